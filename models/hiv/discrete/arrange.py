"""The discrete model's table, and its arrays."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.roles import Role
from epiberg.data.yearly import Yearly, as_yearly
from epiberg.models.dataset import Dataset
from epiberg.models.hiv.years import Increments, Years, fitted_years, outcomes_until, period_labels
from epiberg.models.priors import log_moments

if TYPE_CHECKING:
    from epiberg.models.hiv.discrete.model import HivDiscrete


STOCKS = ("known", "aids", "deaths")
FLOWS = ("new_hiv", "new_aids", "aids_deaths")
ROLES = [Role((name,)) for name in (*STOCKS, *FLOWS)]
BY_PERIOD = (
    "infection_rate", "reporting_rate", "onset_rate", "death_rate", "years_to_report", "years_to_aids",
    "years_to_death", "r0", "growth_factor",
)  # fmt: skip


def arrange_years(model: "HivDiscrete", table: Yearly) -> Dataset:
    name = table.origin.name
    can_start = ~np.isnan(sum(table[stock] for stock in STOCKS))
    fitted = fitted_years(table, can_start, model.first_year, model.last_year)
    years, added = fitted.years, flows(fitted)
    if added["new_hiv"].seen.sum() < 2:
        raise InputError(f"{name}: new diagnoses are known for fewer than two fitted years.")
    require(added["new_hiv"].values.any(), f"{name}: nobody was diagnosed in the fitted years.")
    require(
        years[0] <= model.anchor.year <= years[-1],
        f"{option('anchor')} is for {model.anchor.year}, outside the fitted years {years[0]} to {years[-1]}. "
        f"Anchor one of those years, or change {option('first_year')} or {option('last_year')}.",
    )
    periods = period_labels(years, model.periods or (), "periods")
    ahead = max(model.forecast, table.years[-1] - years[-1])
    arrays = {
        "stocks": np.array([fitted[stock] for stock in STOCKS]).T,
        "flows": added,
        "anchor": np.array(log_moments(model.anchor.mean, model.anchor.sd)),
        "anchor_index": np.array(model.anchor.year - years[0]),
        "period": np.searchsorted(model.periods or (), years[1:], side="right"),
    }
    reported = np.arange(years[0], years[-1] + ahead + 1)
    coords = {"year": reported, "count_time": years[1:], "period": periods}
    dims = {
        **dict.fromkeys(FLOWS, ("count_time",)),
        **dict.fromkeys(BY_PERIOD, ("count_time" if model.drifts else "period",)),
    }
    spans = Years(fitted, table.between(years[0], reported[-1]))
    return Dataset(arrays, table.origin, coords, dims, spans, "year", outcomes_until(model, table, years[-1]))


def flows(table: Yearly) -> dict[str, Increments]:
    if "new_hiv" in table.columns:
        return {name: Increments.of_flows(table[name]) for name in FLOWS}
    return {name: Increments.of_totals(total) for name, total in zip(FLOWS, _ever(table), strict=True)}


def _ever(table: Yearly) -> tuple[np.ndarray, ...]:
    """Everyone ever diagnosed, ever ill with AIDS, and dead."""
    return table["known"] + table["deaths"], table["aids"] + table["deaths"], table["deaths"]


def with_stocks(model: "HivDiscrete", cells: RawTable) -> Yearly:
    table, start = as_yearly(cells, ROLES), model.start
    if set(STOCKS) <= set(table.columns):
        require(
            not start,
            f"{option('start')} is for a table of yearly counts, and {cells.name} already has totals.",
        )
        table = replace(table, columns={stock: table[stock] for stock in STOCKS})
        names = "'deaths'", "'aids' + 'deaths'", "'known' + 'deaths'"
        for total, what in zip(_ever(table)[::-1], names, strict=True):
            table.require_rising(total, what)
        remedy = "'known' includes those with AIDS."
    else:
        require(
            set(FLOWS) <= set(table.columns),
            f"{cells.name}: give the totals 'known', 'aids' and 'deaths', or the yearly counts 'new_hiv', "
            "'new_aids' and 'aids_deaths'. Other headers can be named with "
            f"{option('columns', {'ROLE': 'NAME'})}.",
        )
        table = table.with_year_before()
        diagnosed, ill, dead = (np.append(0, table[flow][1:].cumsum()) for flow in FLOWS)
        changes = dict(zip(STOCKS, (diagnosed - dead, ill - dead, dead), strict=True))
        stocks = {stock: (start or {}).get(stock, 0) + change for stock, change in changes.items()}
        table = replace(table, columns=table.columns | stocks)
        table.origin.notes.append(
            f"The yearly counts were added up, starting from {option('start') if start else 'zero'} at the "
            f"end of {table.years[0]}."
        )
        remedy = f"Give the totals before the first year with {option('start')}."
    wrong = (table["aids"] > table["known"]) | (table["aids"] < 0)
    require(
        not wrong.any(),
        f"{cells.name}: in {table.years[wrong.argmax()]} the number with AIDS is negative, or more than "
        f"those known. {remedy}",
    )
    return table
