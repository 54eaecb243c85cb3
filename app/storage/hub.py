"""`quantiles.csv`: forecasts in the hubverse's model-output format."""

from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from epiberg.data import cells
from epiberg.data.calendar import Calendar
from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option

FORECASTS = "forecasts"
"""The group of the tree that holds them, with a row of quantiles for each."""
Day = str | int | date


def hub_table(
    forecasts: xr.Dataset, target: str | None = None, reference_date: Day | None = None
) -> pd.DataFrame:
    """A row for each forecast and level. `target` renames the main one."""
    table = forecasts.drop_dims([dim for dim in forecasts.dims if dim != "forecast"]).to_dataframe()
    if target is not None:
        main = table["target"] == table["target"].iloc[0]
        require(
            target.strip() and target not in set(table["target"][~main]),
            f"{option('target', target)} is empty, or is the name of another target. Choose another.",
        )
        table.loc[main, "target"] = target
    if reference_date is not None:
        table = _moved(table, reference_date)
    levels = forecasts["level"].to_numpy()
    tasks = table[["reference_date", "target", "horizon", "target_end_date", "location"]]
    return (
        tasks.iloc[np.arange(len(tasks)).repeat(len(levels))]
        .reset_index(drop=True)
        .assign(
            output_type="quantile",
            output_type_id=np.tile(levels, len(tasks)),
            value=forecasts["quantiles"].to_numpy().ravel(),
        )
    )


def day_texts(days: np.ndarray, has_dates: bool) -> np.ndarray:
    return (np.asarray(days).astype("datetime64[D]") if has_dates else np.asarray(days)).astype(str)


def parse_day(day: Day, has_dates: bool | None = None) -> int:
    """Counted as `Calendar.last_days` is. With `has_dates` left out, a date or a number will do."""
    text = str(day).strip()
    is_number = cells.accepts(cells.whole, text) if has_dates is None else not has_dates
    try:
        return int((cells.whole if is_number else cells.day)(text))
    except ValueError:
        form = "a day number, as the table has" if is_number else "a date, such as 2024-11-23"
        raise InputError(f"{option('reference_date', text)} is not {form}.") from None


def _moved(table: pd.DataFrame, reference_date: Day) -> pd.DataFrame:
    """Horizon 1 is the first period to end after that day. A backtest's earlier cut-offs move alike."""
    has_dates = not cells.accepts(cells.whole, table["reference_date"].iloc[0])
    wanted = parse_day(reference_date, has_dates)
    days = table["reference_date"].to_numpy(str).astype("datetime64[D]" if has_dates else int).astype(int)
    latest = np.full(len(days), days.max()) if "cutoff" in table else days.copy()
    for (unit, last), places in table.groupby([table["unit"], latest]).indices.items():
        calendar = Calendar(unit, last + 1 if unit in ("day", "week") else 0, has_dates and unit != "year")
        ended, own = calendar.periods_at(wanted + 1) - 1, calendar.periods_at(days[places])
        shift = ended - calendar.periods_at(last)
        days[places] = calendar.last_days(own + shift) + wanted - calendar.last_days(ended)
        table.loc[table.index[places], "horizon"] -= shift
    return table.assign(reference_date=day_texts(days, has_dates))
