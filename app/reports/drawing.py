"""The look of every figure, and the marks that they share. Nothing here touches Matplotlib's globals."""

import base64
import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epiberg.models.estimates import BOUNDS
from epiberg.reports.fonts import with_fonts
from epiberg.reports.svg import as_svg

BLUE, ORANGE, GREEN, PURPLE, RED = "#1f5f99", "#d1700a", "#2a8a6b", "#8a4f9e", "#b3261e"
INK, GREY, PALE = "#22272e", "#79818b", "#c9ced4"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, GREY)
WIDTH = 8.6


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only once pyplot has been used."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=90)
        return buffer.getvalue()


def panels(
    count: int = 1, columns: int = 1, height: float = 3.7, gap: float = 0.27
) -> tuple[Figure, list[Axes]]:
    """Margins are fixed, because solving a layout takes longer than drawing."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = _Figure(figsize=(WIDTH, height * rows))
    margins = {"left": 0.095, "right": 0.96, "bottom": 0.52 / height / rows, "top": 1 - 0.36 / height / rows}
    grid = figure.add_gridspec(rows, columns, **margins, wspace=gap, hspace=0.88 / (height - 0.88))
    axes = [figure.add_subplot(grid[index]) for index in range(count)]
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.spines[["left", "bottom"]].set_color(GREY)
        axis.tick_params(color=GREY, labelcolor=INK, labelsize=9)
        axis.yaxis.set_major_formatter(tick)
        axis.xaxis.set_major_formatter(tick)
        axis.locator_params(nbins=6 if columns == 1 else 4)
    return figure, axes


def literal(text: object) -> str:
    """A user's label, safe from being read as mathematics, hidden from a legend, or breaking an SVG."""
    printable = re.sub(r"[\x00-\x1f\x7f]", " ", str(text))
    return re.sub("^_", " _", printable).replace("$", r"\$")


def label(axis: Axes, x: str = "", y: str = "", title: str = "") -> None:
    axis.set_xlabel(literal(x), fontsize=9.5, color=INK)
    axis.set_ylabel(literal(y), fontsize=9.5, color=INK)
    if title:
        axis.set_title(literal(title), fontsize=10, color=INK, loc="left", y=1)


def legend(axis: Axes, marks: dict[str, Any] | None = None) -> None:
    """One row above the axes, where it can cover no data. `marks` are by label, if not the axes' own."""
    spacing: dict[str, Any] = {"handlelength": 1.5, "columnspacing": 1.2, "borderaxespad": 0}
    spacing |= {"handles": list(marks.values()), "labels": list(marks)} if marks else {}
    axis.legend(loc="lower left", bbox_to_anchor=(-0.01, 1), ncols=6, frameon=False, fontsize=8.5, **spacing)


def times(labels: Any) -> np.ndarray:
    """The `time` column as dates or numbers."""
    text = np.asarray(labels, dtype=str)
    try:
        return text.astype(float)
    except ValueError:
        return text.astype("datetime64[s]")


def time_axis(axis: Axes, values: np.ndarray, most_ticks: int = 9) -> None:
    if values.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=most_ticks)
        axis.xaxis.set_major_locator(locator)
        formats = ["%Y", "%b %Y", "%d %b\n%Y", "%H:%M", "%H:%M", "%S"]
        axis.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(locator, formats=formats, zero_formats=formats, show_offset=False)
        )
    else:
        axis.xaxis.set_major_locator(ticker.MaxNLocator(most_ticks, integer=True, steps=[1, 2, 5, 10]))
        axis.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.margins(x=0.01)


def band(axis: Axes, rows: pd.DataFrame, colour: str = BLUE, name: str = "", **line: Any) -> None:
    """The median, inside its 95 % interval."""
    x = times(rows["time"])
    axis.fill_between(x, rows["lower"], rows["upper"], color=colour, alpha=0.2, linewidth=0)
    axis.plot(x, rows["median"], color=colour, linewidth=1.8, label=literal(name), **line)


def intervals(axis: Axes, x: Any, rows: Any, colour: str = BLUE, name: str = "") -> None:
    axis.vlines(x, rows["lower"], rows["upper"], color=colour, linewidth=5, alpha=0.35)
    axis.plot(x, rows["median"], "o", color=colour, markersize=6, label=literal(name))


def named_intervals(rows: pd.DataFrame, names: Sequence[str], colours: Any = BLUE) -> tuple[Figure, Axes]:
    """A row for each, from the top."""
    figure, (axis,) = panels(height=1.3 + 0.27 * len(rows))
    y = -np.arange(len(rows))
    axis.hlines(y, rows["lower"], rows["upper"], color=colours, linewidth=5, alpha=0.35)
    axis.scatter(rows["median"], y, color=colours)
    axis.set_yticks(y, [literal(name[:24]) for name in names])
    axis.set_ylim(-len(rows) + 0.4, 0.6)
    axis.set_position(axis.get_position().from_extents(0.24, *axis.get_position().extents[1:]))
    return figure, axis


def dots(axis: Axes, x: Any, y: Any, name: str = "Observed", **style: Any) -> None:
    style = {"marker": "o", "color": INK, "markersize": 3 if len(x) > 30 else 4.5, "label": name} | style
    axis.plot(x, y, linestyle="", **style)


def hatch(axis: Axes, left: Any, right: Any, name: str) -> None:
    """Marks a span that the data say little about."""
    axis.axvspan(left, right, fill=False, hatch="////", edgecolor=PALE, linewidth=0, label=name, zorder=0)


def quantile_rows(draws: np.ndarray, labels: Any) -> pd.DataFrame:
    """Rows like the estimates', from draws shaped (chain, draw, time)."""
    median, lower, upper = np.quantile(draws, [0.5, *BOUNDS], axis=(0, 1))
    time = np.asarray(labels).astype(str)
    return pd.DataFrame({"time": time, "median": median, "lower": lower, "upper": upper})


def as_data_url(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(as_svg(with_fonts(figure)).encode()).decode()


def tick(value: float, _: object) -> str:
    if abs(value) >= 1e6:
        return f"{value / 1e6:g}M" if abs(value) < 1e10 else f"{value:.0e}"
    return f"{round(value, 10):,g}"
