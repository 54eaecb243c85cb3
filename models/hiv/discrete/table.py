"""The discrete model's table, and its arrays."""

from dataclasses import replace
from typing import Any

import numpy as np

from epiberg.data.errors import require
from epiberg.data.options import ReadOptions
from epiberg.data.raw_table import RawTable
from epiberg.data.roles import Role
from epiberg.data.yearly import Yearly, as_yearly, yearly_format
from epiberg.models.dataset import Dataset
from epiberg.models.hiv.years import Increments, Prepared, fitted_years, period_labels
from epiberg.models.priors import log_moments

STOCKS = ("known", "aids", "deaths")
FLOWS = ("new_hiv", "new_aids", "aids_deaths")
ROLES = [Role((name,)) for name in (*STOCKS, *FLOWS)]
BY_PERIOD = (
    "infection_rate", "reporting_rate", "onset_rate", "death_rate", "years_to_report", "years_to_aids",
    "years_to_death", "r0", "growth_factor",
)  # fmt: skip


def prepare_table(model: Any, source: Any, reading: ReadOptions | None) -> Dataset:
    table = _with_stocks(RawTable(source, yearly_format(*ROLES), reading), model.start)
    name = table.origin.name
    fitted = fitted_years(
        table, ~np.isnan(sum(table[stock] for stock in STOCKS)), model.first_year, model.last_year
    )
    years, added = fitted.years, flows(fitted)
    require(
        added["new_hiv"].seen.sum() >= 2, f"{name}: new diagnoses are known for fewer than two fitted years."
    )
    require(added["new_hiv"].values.any(), f"{name}: nobody was diagnosed in the fitted years.")
    require(
        years[0] <= model.anchor.year <= years[-1],
        f"--anchor is for {model.anchor.year}, outside the fitted years {years[0]} to {years[-1]}. "
        "Anchor one of those years, or change --from or --until.",
    )
    periods = period_labels(years, model.periods or (), "--periods")
    ahead = max(model.forecast, table.years[-1] - years[-1])
    arrays = {
        "stocks": np.array([fitted[stock] for stock in STOCKS]).T,
        "flows": added,
        "anchor": np.array(log_moments(model.anchor.mean, model.anchor.sd)),
        "anchor_index": np.array(model.anchor.year - years[0]),
        "period": np.searchsorted(model.periods or (), years[1:], side="right"),
    }
    coords: dict[str, Any] = {
        "year": np.arange(years[0], years[-1] + ahead + 1),
        "count_time": years[1:],
        "period": periods,
    }
    dims = {
        **dict.fromkeys(FLOWS, ("count_time",)),
        **dict.fromkeys(BY_PERIOD, ("count_time" if model.drifts else "period",)),
    }
    prepared = Prepared(fitted, table.between(years[0], coords["year"][-1]))
    return Dataset(arrays, table.origin, coords, dims, prepared, default_dim="year")


def flows(table: Yearly) -> dict[str, Increments]:
    if "new_hiv" in table.columns:
        return {name: Increments.of_flows(table[name]) for name in FLOWS}
    return {name: Increments.of_totals(total) for name, total in zip(FLOWS, _ever(table), strict=True)}


def _ever(table: Yearly) -> tuple[np.ndarray, ...]:
    """Everyone ever diagnosed, ever ill with AIDS, and dead."""
    return table["known"] + table["deaths"], table["aids"] + table["deaths"], table["deaths"]


def _with_stocks(cells: RawTable, start: dict[str, float] | None) -> Yearly:
    table = as_yearly(cells, ROLES)
    if set(STOCKS) <= set(table.columns):
        require(not start, f"--start is for yearly flows, and {cells.name} already has stocks.")
        table = replace(table, columns={stock: table[stock] for stock in STOCKS})
        for total, what in zip(
            _ever(table)[::-1], ("'deaths'", "'aids' + 'deaths'", "'known' + 'deaths'"), strict=True
        ):
            table.require_rising(total, what)
        remedy = "'known' includes those with AIDS."
    else:
        require(
            set(FLOWS) <= set(table.columns),
            f"{cells.name}: give the stocks 'known', 'aids' and 'deaths', or the yearly flows 'new_hiv', "
            "'new_aids' and 'aids_deaths'. Other headers can be named with --column ROLE=NAME.",
        )
        table = table.with_year_before()
        diagnosed, ill, dead = (np.append(0, table[flow][1:].cumsum()) for flow in FLOWS)
        changes = dict(zip(STOCKS, (diagnosed - dead, ill - dead, dead), strict=True))
        stocks = {stock: (start or {}).get(stock, 0) + change for stock, change in changes.items()}
        table = replace(table, columns=table.columns | stocks)
        table.origin.notes.append(
            f"Stocks are running sums of the flows, from {'--start' if start else 'zero'} at the end of "
            f"{table.years[0]}."
        )
        remedy = "Give the stocks before the first year with --start."
    wrong = (table["aids"] > table["known"]) | (table["aids"] < 0)
    require(
        not wrong.any(),
        f"{cells.name}: in {table.years[wrong.argmax()]} the number with AIDS is negative, or more than "
        f"those known. {remedy}",
    )
    return table
