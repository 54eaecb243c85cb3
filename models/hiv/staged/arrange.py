"""The staged model's table, and which of its counts are fitted."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epiberg.data import cells
from epiberg.data.ecdc import load_table_or_files
from epiberg.data.errors import listed, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.roles import Role
from epiberg.data.stages import CD4, COLUMNS, STAGES, refuse_excess
from epiberg.data.times import YEAR, parse_years
from epiberg.data.yearly import Yearly, as_yearly, yearly_format
from epiberg.models.dataset import Dataset
from epiberg.models.hiv.staged.curves import Onset
from epiberg.models.hiv.years import FIRST_INFECTIONS, FIRST_TESTS, FIRST_THERAPY, Years, outcomes_until
from epiberg.simulators.staged_hiv import MAX_YEARS, PROGRESSION, Progression, survival

if TYPE_CHECKING:
    from epiberg.models.hiv.staged.model import HivStaged

ROLES = [Role((name,)) for name in COLUMNS]
STAGED_TABLE = yearly_format(*ROLES)._replace(load=load_table_or_files)
SERIES = (*CD4, "unstaged", "new_hiv", "hiv_aids", "new_aids")
LAST_YEAR = FIRST_INFECTIONS + MAX_YEARS - 1
MIN_YEARS = 4
YEARLY = (
    "infections", "new_diagnoses", "undiagnosed", "living_with_hiv", "share_diagnosed", "years_to_diagnosis",
)  # fmt: skip


def read_stages(rows: RawTable) -> Yearly:
    """It ends with the last year of diagnoses, since a register of deaths may run later."""
    if not (rows.chosen(ROLES[0]) or ROLES[0].candidates(rows.unused)):
        raise rows.lacks(ROLES[0])
    table = as_yearly(rows, ROLES, cells.amount)
    headers = {role.names[0]: header for role in ROLES if (header := rows.used_for(role))}
    years = parse_years(rows, str(rows.used_for(YEAR)))
    refuse_excess(
        {name: rows.parse(header, cells.amount) for name, header in headers.items()},
        lambda place: f"{rows.name}, row {rows.row(place)}, year {years[place]:.0f}",
    )
    counted = table.years[~np.isnan(table["new_hiv"])]
    require(len(counted), f"{rows.name}: the column '{headers['new_hiv']}' is empty.")
    require(
        FIRST_TESTS < counted[-1] <= LAST_YEAR,
        f"{rows.name}: the diagnoses end in {counted[-1]}. Give calendar years from {FIRST_INFECTIONS} on.",
    )
    if counted[-1] < table.years[-1]:
        rows.note(f"The years after {counted[-1]} have no diagnoses, and are left out.")
    if table.years[0] < FIRST_INFECTIONS:
        rows.note(f"The epidemic is taken to begin in {FIRST_INFECTIONS}, so earlier years are left out.")
    return table.between(FIRST_INFECTIONS, counted[-1])


def arrange_stages(model: "HivStaged", table: Yearly) -> Dataset:
    name, ends = table.origin.name, int(table.years[-1])
    for which in ("first_year", "last_year", "survivors_to"):
        year = getattr(model, which)
        require(year is None or year <= ends, f"{option(which, year)} is after {name} ends, in {ends}.")
    whole = _from_the_beginning(table)
    last = model.last_year or ends
    fitted, final = whole.between(0, last), max(last + model.forecast, ends)
    require(final <= LAST_YEAR, f"The model runs only to {LAST_YEAR}. Shorten the {option('forecast')}.")

    counts = _fitted_counts(fitted, first := _first_year(model, fitted), model.aids_until)
    diagnoses = fitted["new_hiv"][(fitted.years >= first) & ~np.isnan(fitted["new_hiv"])]
    require(
        len(diagnoses) >= MIN_YEARS,
        f"{name}: a fit needs at least {MIN_YEARS} years of diagnoses, and has {len(diagnoses)}. Check "
        f"{option('first_year')} and {option('last_year')}.",
    )
    require(diagnoses.any(), f"{name}: nobody was diagnosed in the fitted years, so there is nothing to fit.")
    require(
        model.method or any(np.nansum(counts[:, SERIES.index(each)]) for each in (*STAGES, "new_aids")),
        f"{name} has no CD4 counts or AIDS cases to fit, and diagnoses alone cannot tell how many people "
        f"are undiagnosed. Add the columns {listed(STAGES)}, or use the discrete model with an anchor.",
    )
    arrays = {
        "years": fitted.years,
        "onset": _onset(diagnoses, early_counts=counts[fitted.years < FIRST_THERAPY]),
        "counts": np.nan_to_num(counts),
        "seen": ~np.isnan(counts),
        "staged": np.nan_to_num(counts[:, : len(CD4)].sum(axis=1)),
        "share_staged": np.nan_to_num(share_staged(fitted)),
    } | progression_arrays(model, fitted.years, model.progression)
    coords = {
        "year": np.arange(FIRST_INFECTIONS, final + 1),
        "count_time": fitted.years,
        "series": list(SERIES),
        "stage": list(CD4),
    }
    dims: dict[str, tuple[str, ...]] = dict.fromkeys((*YEARLY, "diagnosed_total"), ("year",))
    dims |= {"counts": ("count_time", "series"), "diagnosis_rate": ("stage", "year")}
    outcomes = outcomes_until(model, table, last)
    return Dataset(arrays, table.origin, coords, dims, Years(fitted, whole), "year", outcomes)


def _onset(diagnoses: np.ndarray, early_counts: np.ndarray) -> Onset:
    """With no early counts, a wide prior would allow a vast epidemic that was over before the table began."""
    if np.isnan(early_counts).all():
        return Onset(math.log((diagnoses[:3].mean() + 1) / 10), level_sd=0.5, growth_sd=0.1)
    return Onset(math.log(diagnoses.mean() / 10))


def progression_arrays(model: "HivStaged", years: np.ndarray, factor: float) -> dict[str, Any]:
    """`recorded` is the share of each stage's diagnoses that the table holds, shaped (stage, year)."""
    waits = np.maximum((model.survivors_to or 0) - years, 0)
    rates = factor * PROGRESSION
    return {"progression": Progression.at(rates), "recorded": survival(waits, rates)}


def share_staged(table: Yearly) -> np.ndarray:
    """Of those diagnosed without AIDS, the share with a CD4 count. It is NaN if their number is unknown."""
    staged, without_aids = np.nan_to_num(_staged(table)), table["new_hiv"] - table["hiv_aids"]
    return staged / np.maximum(np.maximum(without_aids, staged), 1e-9)


def _staged(table: Yearly) -> np.ndarray:
    return np.sum([table[name] for name in CD4], axis=0)


def _from_the_beginning(table: Yearly) -> Yearly:
    before = table.years[0] - FIRST_INFECTIONS
    columns = {
        name: np.pad(each, (before, 0), constant_values=np.nan) for name, each in table.columns.items()
    }
    return replace(table, years=np.arange(FIRST_INFECTIONS, table.years[-1] + 1), columns=columns)


def _first_year(model: "HivStaged", table: Yearly) -> int:
    """Many countries counted AIDS for years before they counted HIV, and ECDC's files hold zeros there."""
    if model.first_year:
        return max(model.first_year, FIRST_TESTS)
    first = int(table.years[(table["new_hiv"] > 0).argmax()])
    uncounted = (table.years >= FIRST_TESTS) & (table.years < first) & (table["new_hiv"] == 0)
    if not (table["new_aids"][uncounted] > 0).any():
        return FIRST_TESTS
    table.origin.warnings.append(
        f"Before {first} the table has AIDS cases but no HIV diagnoses, so those are taken not to have been "
        f"counted, and are fitted from {first}. Choose another year with {option('first_year')}."
    )
    return first


def _fitted_counts(table: Yearly, first: int, aids_until: int | None) -> np.ndarray:
    """Shaped (year, series), and NaN where a count is unknown or would count people a second time."""
    total, late, staged = table["new_hiv"], table["hiv_aids"], _staged(table)
    aids = np.where(table.years <= (aids_until or 0), table["new_aids"], np.nan)
    unstaged = total - late - np.nan_to_num(staged)
    diagnoses = {name: np.where((staged > 0) & ~np.isnan(total), table[name], np.nan) for name in CD4} | {
        "unstaged": np.where(share_staged(table) < 1 - 1e-6, unstaged.clip(0), np.nan),
        "new_hiv": np.where(np.isnan(late), total, np.nan),
        "hiv_aids": np.where(np.isnan(aids), late, np.nan),
    }
    partial = np.isnan(staged) & np.any([table[name] > 0 for name in CD4], axis=0) & (table.years >= first)
    if partial.any():
        table.origin.warnings.append(
            f"The CD4 counts of {', '.join(map(str, table.years[partial]))} are not used, since a stage is "
            "blank. If it had no cases, write 0."
        )
    return np.column_stack(
        [*(np.where(table.years >= first, each, np.nan) for each in diagnoses.values()), aids]
    )
