"""Small multiples. A sheet is drawn on one pair of axes, since hundreds of axes would take a minute."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from epiberg.reports import drawing
from epiberg.reports.wording import number

COLUMNS, ON_A_SHEET = 4, 24
_HEIGHT = 1.55
_LEFT, _WIDE, _BOTTOM, _TALL = 0.02, 0.9, 0.16, 0.56
"""Of a panel, whose cell is 1 by 1."""
_LONGEST_TITLE = 24


class Panel(NamedTuple):
    """`curve` is as in `Glance`."""

    title: str
    note: str
    colour: str
    curve: pd.DataFrame


def sheet(panels: Sequence[Panel]) -> Figure:
    """Each panel has scales of its own."""
    columns = min(COLUMNS, max(len(panels), 2))
    rows = -(-len(panels) // columns)
    figure, (axis,) = drawing.panels(height=_HEIGHT * rows * (COLUMNS / columns) ** 0.5)
    axis.set(position=(0, 0, 1, 1), xlim=(0, columns), ylim=(0, rows))
    axis.set_axis_off()
    counts, bands, lines, rules, colours, dashes = [], [], [], [], [], []
    for place, (title, note, colour, curve) in enumerate(panels):
        left, bottom = place % columns + _LEFT, rows - 1 - place // columns + _BOTTOM
        times = drawing.times(curve["time"]).astype(float)
        half = np.diff(np.unique(times)).min(initial=np.inf) / 2 if np.ptp(times) else 0.5
        x = left + _WIDE * (times - times.min() + half) / (np.ptp(times) + 2 * half)
        half *= _WIDE / (np.ptp(times) + 2 * half)
        least, most = _scale(curve)
        y = {
            name: bottom + _TALL * ((curve[name].to_numpy() - least) / (most - least)).clip(0, 1)
            for name in ("observed", "lower", "median", "upper")
        }
        if (seen := ~np.isnan(y["observed"])).any():
            edges = (x[seen, None] + half * np.array([-1, -1, 1, 1])).ravel()
            heights = np.where([False, True, True, False], y["observed"][seen, None], bottom).ravel()
            counts.append(np.column_stack([edges, heights]))
        pieces, estimated = curve["piece"].to_numpy(), ~np.isnan(y["median"])
        for piece in np.unique(pieces[estimated]):
            on = np.flatnonzero(estimated & (pieces == piece))
            on, along = (on, x[on]) if len(on) > 1 else (on.repeat(2), x[on] + [-half, half])
            lower, upper = (
                np.where(np.isnan(y[name]), y["median"], y[name])[on] for name in ("lower", "upper")
            )
            bands.append(np.column_stack([np.append(along, along[::-1]), np.append(lower, upper[::-1])]))
            lines.append(np.column_stack([along, y["median"][on]]))
            colours.append(colour)
            dashes.append((0, (2, 1)) if piece and (pieces[estimated] == 0).any() else "solid")
        rules += [[(left, bottom), (left + _WIDE, bottom)]]
        first, last = curve["time"].iloc[[times.argmin(), times.argmax()]]
        short = title if len(title) <= _LONGEST_TITLE else f"{title[: _LONGEST_TITLE - 1]}…"
        small: dict[str, Any] = {"fontsize": 7, "color": drawing.GREY}
        axis.text(left, bottom + 0.72, drawing.literal(short), fontsize=9.5, weight="bold", color=drawing.INK)
        axis.text(left, bottom + 0.61, drawing.literal(note), fontsize=8, color=colour)
        axis.text(
            left + _WIDE,
            bottom + 0.61,
            f"{f'{number(least)} ' * (least < 0)}to {number(most)}",
            ha="right",
            **small,
        )
        axis.text(left, bottom - 0.09, _short(first), **small)
        axis.text(left + _WIDE, bottom - 0.09, _short(last), ha="right", **small)
    for marks in (
        PolyCollection(counts, facecolors=drawing.PALE, linewidths=0),
        PolyCollection(bands, facecolors=colours, alpha=0.22, linewidths=0),
        LineCollection(lines, colors=colours, linewidths=1.5, linestyles=dashes or "solid"),
        LineCollection(rules, colors=drawing.GREY, linewidths=0.6),
    ):
        axis.add_collection(marks, autolim=False)
    return figure


def _scale(curve: pd.DataFrame) -> tuple[float, float]:
    """The estimates set it, so that neither a lone spike nor a forecast's tail flattens them."""
    fitted = curve[curve["piece"] == 0]
    observed = curve["observed"].quantile(0.95 if fitted["median"].notna().any() else 1)
    middle = np.nanmax([observed, fitted["median"].max(), 0])
    most = np.nanmax(
        [middle, min(np.nanmax([fitted["upper"].max(), curve["median"].max(), 0]), 2 * middle or np.inf)]
    )
    least = np.nanmin([curve["lower"].min(), curve["median"].min(), 0])
    return float(least), float(f"{1.1 * most:.2g}") if most > 0 else abs(least) or 1.0


def _short(label: str) -> str:
    try:
        day = date.fromisoformat(label)
    except ValueError:
        return label
    return f"{day.day} {day:%b %Y}"
