"""The report of a user's own model, drawn from whatever its results hold."""

from functools import cached_property

import pandas as pd
from matplotlib.figure import Figure

from epiberg.models.estimates import as_text, is_time
from epiberg.reports import drawing, predictions
from epiberg.reports.base import SUMMARY_HEADER, Report
from epiberg.reports.blocks import Block, Table
from epiberg.reports.checks import prior_against_posterior
from epiberg.reports.glance import OWN_SCALES, Glance, curve_of, figure_of
from epiberg.reports.wording import with_interval, words
from epiberg.storage.hub import FORECASTS

_MAX_LINES, _MAX_OBSERVED_PANELS, _USUAL_PANELS = 16, 12, 4


class OwnReport(Report):
    drawn_from = "posterior"

    @cached_property
    def observed(self) -> list[predictions.Series]:
        return predictions.predicted_series(self.saved, f"{self.drawn_from}_predictive")

    @property
    def caption(self) -> str:  # type: ignore[override]
        if not self.observed:
            return Report.caption
        shown = f" The first {_MAX_OBSERVED_PANELS} series are shown." * (
            len(self.observed) > _MAX_OBSERVED_PANELS
        )
        return f"Medians with 95 % intervals. Dots are observations, and any forecast is dashed.{shown}"

    def answer(self) -> str:
        row = self._leading()
        at = f" at {row['time']}" if row["time"] else ""
        group = f" in {row['group']}" * (row["group"] != "all")
        text = f"The estimate of {words(row['quantity'])}{group}{at} is {with_interval(row)}."
        forecasts = self.saved.group(FORECASTS)
        if forecasts and self.saved.has(target := str(forecasts["target"].to_numpy()[0])):
            last = self.saved.last(target)
            text += f" The forecast of {words(target)} for {last['time']} is {with_interval(last)}."
        return text

    def notices(self) -> list[str]:
        """All but the first, which only names the kind of file."""
        return self.saved.record["input"]["notes"][1:]

    def summary(self) -> Table:
        """The last time of each quantity, in each of a few groups."""
        estimates, leading = self.saved.estimates, self._leading()["quantity"]
        last = estimates.groupby(["quantity", "group"], sort=False).tail(1)
        few = (last.groupby("quantity")["group"].transform("size") <= _MAX_LINES / 2) & (last["time"] == "")
        rows = last[few | ~last["quantity"].duplicated(keep="last")]
        places = 2 * (rows["quantity"] != leading) + (rows["time"] != "")
        rows = rows.loc[places.sort_values(kind="stable").index[:_MAX_LINES]]
        return Table(SUMMARY_HEADER, [self.named_line(row) for _, row in rows.iterrows()])

    def glance(self) -> Glance:
        if len(self.observed) != 1 or not self.saved.group("observed_data").coords.keys() >= {"time"}:
            return super().glance()
        series, forecasts = self.observed[0], self.saved.group(FORECASTS)
        rows = drawing.quantile_rows(series.draws, as_text(series.x))
        ahead = rows["time"].isin(forecasts["time"].to_numpy() if forecasts else [])
        caption = f"What was observed of “{series.title}”, under the model's 95 % predictive band."
        caption += " The forecast is dashed." * bool(forecasts)
        curve = curve_of(rows, series.observed, ahead.astype(int))
        return Glance([figure_of(*self.named_line(self._leading()))], curve, f"{caption} {OWN_SCALES}")

    def figure(self) -> Figure:
        panels = self.observed[:_MAX_OBSERVED_PANELS]
        panels += self._curves()[: max(_USUAL_PANELS - len(panels), 0)]
        if not panels:
            return prior_against_posterior(self.saved, self.parameters())
        figure, axes = drawing.panels(len(panels), columns=2, height=3.2 if len(panels) <= 4 else 2.4)
        for axis, series in zip(axes, panels, strict=True):
            predictions.draw(axis, series, 9 if len(panels) == 1 else 5, self.drawn_from == "prior")
        return figure

    def fit_to_data(self) -> list[Block]:
        inside, total = predictions.held(self.observed)
        band = f"{self.drawn_from} predictive band"
        return [f"The 95 % {band}, in the first figure, holds {inside:,} of {total:,} observations."] * bool(
            total
        )

    def parameters(self) -> dict[str, str]:
        """Without any that failed in some draws, and so have no estimate."""
        return {name: title for name, title in super().parameters().items() if self.saved.has(name)}

    def _curves(self) -> list[predictions.Series]:
        drawn, predicted = self.saved.group(self.drawn_from), self.saved.group("observed_data")
        names = [
            name
            for name in self.saved.estimates["quantity"].unique()
            if name in drawn and name not in predicted
        ]
        if "cases" in predicted and "expected_cases" in names:  # it is the middle of the first panel
            names.remove("expected_cases")
        return [
            series
            for name in names
            if drawn[name].ndim == 3 and is_time(drawn[name].dims[-1])
            for series in predictions.split_series(words(name), drawn[name])
        ]

    def _leading(self) -> pd.Series:
        """The first of the model's `quantities`, or else the first parameter that it draws."""
        estimates = self.saved.estimates
        rows = estimates[estimates["quantity"] == self.details.get("leading")]
        return (rows if len(rows) else estimates).iloc[0]
