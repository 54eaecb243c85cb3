"""The staged model's report."""

from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiberg.models.hiv.years import FIRST_TESTS, TARGET
from epiberg.reports import drawing
from epiberg.reports.base import SUMMARY_HEADER, Line
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.glance import LIKELY, OWN_SCALES, Glance, curve_of, figure_of
from epiberg.reports.hiv import HivReport
from epiberg.reports.wording import people, percent, span, with_span

MOSTLY_PRIOR_YEARS = 3


def _share(value: float) -> str:
    """A share just under the target is not rounded up to it."""
    return f"{100 * (min(value, TARGET - 0.001) if value < TARGET else value):.1f}\N{NO-BREAK SPACE}%"


def _roughly(value: float) -> str:
    return f"about {people(float(f'{value:.2g}'))}"


def _years(value: float) -> str:
    return f"{value:.1f}"


_QUANTITIES: dict[str, tuple[str, Callable[[float], str]]] = {
    "undiagnosed": ("Undiagnosed", people),
    "share_diagnosed": ("Share diagnosed", _share),
    "living_with_hiv": ("Living with HIV", people),
    "infections": ("New infections", people),
    "years_to_diagnosis": ("Years from infection to diagnosis", _years),
}
_PARAMETERS = {
    "growth_drift": "Drift in the growth of infections",
    "testing_drift": "Drift in testing",
    "stage_drift": "Drift between stages",
    "overdispersion": "Overdispersion",
}
_SERIES = {
    "cd4_500": "CD4 of 500 or more",
    "cd4_350_499": "CD4 of 350 to 499",
    "cd4_200_349": "CD4 of 200 to 349",
    "cd4_0_199": "CD4 under 200",
    "unstaged": "No CD4 count",
    "new_hiv": "All diagnoses, where AIDS is not counted apart",
    "hiv_aids": "AIDS at diagnosis",
    "new_aids": "All AIDS cases, before therapy",
}


class StagedReport(HivReport):
    caption = (
        "Medians with 95 % intervals. Few of those infected in the last years have been diagnosed yet, so "
        "the hatched infections are mostly extrapolated from the trend before them."
    )
    hidden = "undiagnosed"

    @property
    def first_drawn(self) -> int:
        first = self.details["first_fitted_year"]
        return first if first > FIRST_TESTS else super().first_drawn

    def title(self) -> str:
        return "Undiagnosed HIV, from CD4 counts at diagnosis"

    def answer(self) -> str:
        doubt = "" if self.details["share_with_cd4"] else ", a rough figure without recent CD4 counts"
        wait, infections = self.at("years_to_diagnosis"), self.at("infections")
        sentences = [
            f"{self.undiagnosed_clause()}{doubt}.",
            self._other_progressions(),
            self._against_target(),
            f"At that year's rates of testing, diagnosis takes {_years(wait['median'])} years on average "
            f"({span(wait, _years)}).",
            f"About {people(infections['median'])} were infected in {self.year} "
            f"({span(infections, people)}), but the data say little about the infections of the last "
            f"{MOSTLY_PRIOR_YEARS} years.",
        ]
        return " ".join(filter(None, sentences))

    def _other_progressions(self) -> str:
        if not self._has_progressions:
            return ""
        slower, faster = (_roughly(self.at(f"undiagnosed_{pace}")["median"]) for pace in ("slower", "faster"))
        return (
            f"If HIV progresses 20 % more slowly than assumed it is {slower}, and if 20 % faster, {faster}."
        )

    def _against_target(self) -> str:
        if not self.saved.has("share_diagnosed"):
            reason = self.details.get("no_share_since", "the table has no deaths")
            return f"The share diagnosed cannot be given, since {reason}."
        return f"The share diagnosed is {with_span(self.at('share_diagnosed'), _share)}, {self._verdict()}."

    def _verdict(self) -> str:
        """It is firm only if it holds at the other rates of progression too."""
        if not self.details["share_with_cd4"]:
            return "but without CD4 counts it cannot be compared with the 95 % target"
        shares = [self.at(name) for name in self._paces("share_diagnosed") if self.saved.has(name)]
        if all(share["upper"] < TARGET for share in shares):
            return "short of the 95 % target"
        if all(share["lower"] >= TARGET for share in shares):
            return "which meets the 95 % target"
        chance = self.details["chance_of_target"]
        if 1 - LIKELY < chance < LIKELY or len({share["median"] < TARGET for share in shares}) > 1:
            return "too close to the 95 % target to say whether it is met"
        return "probably short of the 95 % target" if chance < 0.5 else "which probably meets the 95 % target"

    def summary(self) -> Table:
        rows = list(self._latest().values())
        settled = self.saved.rows("infections").set_index("time").loc[str(self.year - MOSTLY_PRIOR_YEARS)]
        rows.insert(-2, self.line(f"New infections, {settled.name}", settled, people))
        if self.forecasts:
            last = self.saved.last("new_diagnoses")
            rows.append(self.line(f"Forecast new diagnoses, {last['time']}", last, people))
        return Table(SUMMARY_HEADER, rows)

    def _latest(self) -> dict[str, Line]:
        notes = {"infections": " (mostly extrapolated)"}
        return {
            name: self.line(f"{title}, {self.year}{notes.get(name, '')}", self.at(name), style)
            for name, (title, style) in self._shown.items()
        }

    def glance(self) -> Glance:
        rows = self.drawn_rows("undiagnosed")
        figures = [figure_of(*line) for name, line in self._latest().items() if name != "living_with_hiv"]
        curve = curve_of(rows, piece=(rows["time"].astype(int) > self.year).astype(int))
        return Glance(figures, curve, f"The undiagnosed, with their 95 % interval. {OWN_SCALES}")

    def figure(self) -> Figure:
        names = [
            name
            for name in ("infections", "undiagnosed", "share_diagnosed", "years_to_diagnosis")
            if self.saved.has(name)
        ]
        figure, axes = drawing.panels(len(names), columns=2, height=3)
        for axis, name in zip(axes, names, strict=True):
            self._panel(axis, name)
        return figure

    def _panel(self, axis: Axes, name: str) -> None:
        self.curve(axis, name, drawing.BLUE)
        title = _QUANTITIES[name][0]
        if name == "infections":
            self.observations(axis, "new_diagnoses")
            drawing.hatch(axis, self.year - MOSTLY_PRIOR_YEARS + 0.5, int(self.final_year), "")
            title += " (dots are diagnoses)"
        self.finish_axis(axis, title=title)
        if name == "share_diagnosed":
            axis.axhline(TARGET, color=drawing.GREEN, linestyle="--", linewidth=1)
            axis.set_ylim(0, 1)
            axis.yaxis.set_major_formatter(lambda value, _: percent(value))
            drawing.label(axis, title=f"{title}, and the 95 % target")

    def findings(self) -> list[Block]:
        return [*self._progression_table(), *self.outlook(["new_diagnoses"])]

    def _progression_table(self) -> list[Block]:
        if not self._has_progressions:
            return []
        columns = {"Progression": ["20 % slower", "As assumed", "20 % faster"]} | {
            f"{title}, {self.year}": [with_span(self.at(each), style) for each in self._paces(name)]
            for name, (title, style) in self._shown.items()
            if name in ("undiagnosed", "share_diagnosed", "years_to_diagnosis")
        }
        return [
            "The pace at which untreated HIV lowers the CD4 count comes from earlier cohorts, and the "
            "intervals take it as known. If it is slower, people had been infected for longer when they were "
            "found. These rows approximate a refit at two other paces.",
            Table.of(columns),
        ]

    def fit_to_data(self) -> list[Block]:
        observed, predicted = (
            self.saved.group(name)["counts"] for name in ("observed_data", "posterior_predictive")
        )
        names = [name for name in _SERIES if observed.sel(series=name).notnull().any()]
        figure, axes = drawing.panels(len(names), columns=2, height=2.3)
        inside = []
        for axis, name in zip(axes, names, strict=True):
            counts = observed.sel(series=name).dropna("count_time")
            years, values = counts["count_time"].to_numpy(), counts.to_numpy()
            rows = drawing.quantile_rows(predicted.sel(series=name, count_time=years).to_numpy(), years)
            axis.vlines(years, rows["lower"], rows["upper"], color=drawing.BLUE, linewidth=4, alpha=0.35)
            drawing.dots(axis, years, values, markersize=3)
            drawing.time_axis(axis, years, 5)
            axis.set(
                xlim=(min(years[0], self.details["first_fitted_year"]) - 1, self.year + 1), ylim=(0, None)
            )
            drawing.label(axis, title=_SERIES[name])
            inside += list((rows["lower"] <= values.round()) & (values.round() <= rows["upper"]))
        held = f"{sum(inside)} of {len(inside)}"
        return [
            Picture(figure, f"Counts (dots) and the model's 95 % predictive intervals, which hold {held}.")
        ]

    def limits(self) -> list[Block]:
        blocks: list[Block] = [
            f"Infections after {self.year - MOSTLY_PRIOR_YEARS} are mostly extrapolated: the model carries "
            "on the trend before them. Diagnoses that have yet to be reported look like a decline, so "
            "adjust the last years for reporting delay, or leave them out.",
            "Migration is ignored. People who were infected abroad count as infected here, and as "
            "undiagnosed here before they arrived. Emigrants stay among the living.",
            "A high CD4 count is read as a recent infection, and a low one as an old one. People whose count "
            "dips just after infection, or who were already diagnosed elsewhere, blur that.",
        ]
        if share := self.details["share_with_cd4"]:
            blocks.append(
                f"In the last five years, {percent(share)} of those diagnosed without AIDS had a CD4 count. "
                "Any without one are taken to be like those with one."
            )
        if self.first_drawn > FIRST_TESTS:
            blocks.append(
                f"Diagnoses are fitted from {self.first_drawn}. The estimates of earlier years are "
                "extrapolated, and are not drawn."
            )
        if self.forecasts:
            blocks.append(
                "In the forecast, infections and testing go on drifting, and deaths stay as they are."
            )
        return blocks

    def parameters(self) -> dict[str, str]:
        return _PARAMETERS

    @property
    def _shown(self) -> dict[str, tuple[str, Callable[[float], str]]]:
        return {name: look for name, look in _QUANTITIES.items() if self.saved.has(name)}

    @property
    def _has_progressions(self) -> bool:
        return all(map(self.saved.has, self._paces("undiagnosed")))

    @staticmethod
    def _paces(quantity: str) -> list[str]:
        return [f"{quantity}_slower", quantity, f"{quantity}_faster"]
