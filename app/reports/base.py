"""What a report says about a model. This default serves a user's own; each built-in model has a subclass."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from epiberg.models.estimates import is_time
from epiberg.models.misfit import MISFIT
from epiberg.reports import drawing
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.checks import prior_against_posterior
from epiberg.reports.glance import OWN_SCALES, Glance, curve_of, figure_of
from epiberg.reports.wording import number, span, with_interval, words
from epiberg.storage.hub import FORECASTS
from epiberg.storage.results import Saved

SUMMARY_HEADER = ("Quantity", "Median", "95 % interval")
Line = tuple[str, str, str]


class Report:
    failure = "Not converged"
    caption = "Posterior medians with 95 % intervals."

    def __init__(self, saved: Saved) -> None:
        self.saved, self.details, self.options = saved, saved.details, saved.options

    def title(self) -> str:
        return self.saved.record["model"]

    def headline(self) -> str:
        return f"{MISFIT}. " * bool(self.details.get("misfit")) + self.answer()

    def answer(self) -> str:
        """The opening sentence or two."""
        row = self.saved.estimates.iloc[0]
        at = f" at {row['time']}" if row["time"] else ""
        return f"The estimate of {words(row['quantity'])}{at} is {with_interval(row)}."

    def warnings(self) -> list[str]:
        """Those that stand beside the answer."""
        return self.saved.record["warnings"]

    def notices(self) -> list[str]:
        """What a notebook says of how the table was read."""
        return []

    def opening(self) -> list[Block]:
        """What follows the answer."""
        return [Picture(self.figure(), self.caption), self.summary(), *self.findings()]

    def sections(self) -> dict[str, list[Block]]:
        """Any that come before the usual ones."""
        return {}

    def glance(self) -> Glance:
        """The first line of the summary, and the first curve."""
        figures = [figure_of(*self.summary().rows[0])]
        curves = self.saved.estimates.query("time != '' and group == 'all'")
        if curves.empty:
            return Glance(figures)
        name, forecasts = curves["quantity"].iloc[0], self.saved.group(FORECASTS)
        rows = self.saved.rows(name)
        ahead = rows["time"].isin(forecasts["time"].to_numpy() if forecasts else [])
        caption = f"The estimate of “{words(name)}”, with its 95 % interval."
        caption += " The forecast is dashed." * bool(forecasts)
        return Glance(
            figures,
            curve_of(rows, piece=ahead.astype(int)),
            f"{caption} {OWN_SCALES}",
        )

    def summary(self) -> Table:
        """The headline estimates, for the page and the terminal."""
        rows = self.saved.estimates.groupby("quantity", sort=False).tail(1).head(12)
        return Table(SUMMARY_HEADER, [self.named_line(row) for _, row in rows.iterrows()])

    def figure(self) -> Figure:
        curves = self.saved.estimates.query("time != '' and group == 'all'")
        names = list(curves["quantity"].unique()[:4])
        if not names:
            return prior_against_posterior(self.saved, self.parameters())
        figure, axes = drawing.panels(len(names), columns=2, height=3.2)
        for axis, name in zip(axes, names, strict=True):
            drawing.band(axis, self.saved.rows(name))
            drawing.time_axis(axis, drawing.times(self.saved.rows(name)["time"]), 5)
            drawing.label(axis, title=words(name))
        return figure

    def findings(self) -> list[Block]:
        """Whatever else belongs with the answer."""
        return []

    def fit_to_data(self) -> list[Block]:
        observed, predicted = self.saved.group("observed_data"), self.saved.group("posterior_predictive")
        names = [str(name) for name in observed if name in predicted and observed[name].ndim == 1][:6]
        if not names:
            return []
        figure, axes = drawing.panels(len(names), columns=2, height=3.2)
        inside = []
        for axis, name in zip(axes, names, strict=True):
            dim, values = observed[name].dims[0], observed[name].to_numpy()
            x = observed[dim].to_numpy() if is_time(dim) else np.arange(len(values))
            rows = drawing.quantile_rows(predicted[name].to_numpy(), x)
            if np.isnan(values).any() and len(values) < 60:  # after a gap, a count may span several periods
                axis.set_xlim(x[0] - (x[1] - x[0]), x[-1] + (x[1] - x[0]))
                drawing.intervals(axis, x[~np.isnan(values)], rows[~np.isnan(values)])
            else:
                drawing.band(axis, rows)
            drawing.dots(axis, x, values)
            drawing.time_axis(axis, x, 9 if len(names) == 1 else 5)
            drawing.label(axis, title=self.name(name))
            inside += list(((rows["lower"] <= values) & (values <= rows["upper"]))[~np.isnan(values)])
        held = f"{sum(inside)} of {len(inside)}"
        caption = f"Observations (dots) and the model's 95 % predictive band, which holds {held}."
        return [Picture(figure, caption)]

    def baseline(self) -> list[Block]:
        """The classical estimate beside the posterior."""
        return []

    def limits(self) -> list[Block]:
        """What the data cannot tell, beyond what the sensitivity table shows."""
        return []

    def parameters(self) -> dict[str, str]:
        """The scalars to plot against their priors and as traces, with their names in words."""
        posterior = self.saved.group("posterior")
        return {str(name): self.name(str(name)) for name in posterior if posterior[name].ndim == 2}

    def name(self, quantity: str) -> str:
        return words(quantity)

    def estimated(self, titles: Mapping[str, str]) -> dict[str, str]:
        """The titles of those quantities that the results have."""
        return {name: title for name, title in titles.items() if self.saved.has(name)}

    def lines(self, titles: Mapping[str, str], style: Callable[[float], str] = number) -> list[Line]:
        """The last estimate of each of those quantities that the results have, under its title."""
        return [self.line(titles[name], self.saved.last(name), style) for name in self.estimated(titles)]

    def named_line(self, row: Any) -> Line:
        """Under its own quantity, group and time."""
        parts = words(row["quantity"]), row["group"] * (row["group"] != "all"), row["time"]
        return self.line(", ".join(filter(None, parts)), row)

    @staticmethod
    def line(name: str, row: Any, style: Callable[[float], str] = number) -> Line:
        return name, style(row["median"]), span(row, style)
