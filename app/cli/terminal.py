"""What the terminal shows."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import zip_longest
from pathlib import Path

from rich import box, progress, table
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from epiberg.inference.settings import Progress, silent
from epiberg.reports.blocks import Table
from epiberg.storage.folder import REPORT
from epiberg.storage.results import Saved

_COUNT = re.compile(r"^Fitted [\d,]+")
_MAX_WARNINGS = 30


@contextmanager
def progress_display(quiet: bool) -> Iterator[Progress]:
    """A bar on a terminal; in a log, a line at each stage and now and then in a slow one."""
    console = Console(stderr=True)
    if quiet:
        yield silent
    elif console.is_terminal:
        naming = progress.SpinnerColumn(), "{task.description}"
        measuring = progress.BarColumn(), progress.TimeElapsedColumn()
        with progress.Progress(*naming, *measuring, console=console, transient=True) as bar:
            task = bar.add_task("Starting", total=1.001)
            yield lambda stage, done: bar.update(task, description=stage, completed=done)
    else:
        shown = ("", console.get_time())

        def log(stage: str, done: float) -> None:
            nonlocal shown
            recounted = stage != shown[0] and _COUNT.sub("", stage) == _COUNT.sub("", shown[0])
            measured = stage == shown[0] and not _COUNT.match(stage)
            wait = 10 if stage == shown[0] else 2 if recounted and done < 1 else -1
            if console.get_time() > shown[1] + wait:
                console.print(Text(f"{stage}... {done:.0%}" if measured else f"{stage}..."))
                shown = stage, console.get_time()

        yield log


def show_results(saved: Saved, folder: Path, quiet: bool) -> None:
    from epiberg.reports.page import report_of

    console, errors = Console(), Console(stderr=True, soft_wrap=True)
    verdict = saved.record["diagnostics"]["verdict"]
    if not quiet:
        report = report_of(saved)
        console.print(Text(f"\n{report.title()}", "bold"))
        console.print(Text(report.headline()))
        show_table(report.summary())
        if saved.record["converged"]:
            console.print(Text(verdict, "green"), soft_wrap=True)
        console.print(Text(f"Report: {folder / REPORT}"), soft_wrap=True)
    show_warnings(saved.record["warnings"])
    if not saved.record["converged"]:
        errors.print(Text(verdict, "bold red"))


def show_warnings(warnings: list[str]) -> None:
    errors = Console(stderr=True, soft_wrap=True)
    for warning in warnings[:_MAX_WARNINGS]:
        errors.print(Text(f"Warning: {warning}", "yellow"))
    if len(warnings) > _MAX_WARNINGS:
        errors.print(Text(f"{len(warnings) - _MAX_WARNINGS:,} more warnings are in the report.", "yellow"))


def show_table(content: Table) -> None:
    console = Console()
    widths = _narrowed(content, console.width)
    columns = [
        table.Column(Text(name), justify="right" if i else "left", overflow="fold", width=width)
        for i, (name, width) in enumerate(zip_longest(content.header, widths))
    ]
    grid = table.Table(*columns, box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1) if widths else (0, 1))
    for row in content.rows:
        grid.add_row(*map(Text, row))
    console.print(grid)


def _narrowed(content: Table, room: int) -> list[int]:
    """Widths that break no number, and few words, if the table is too wide as it stands and they can fit."""
    columns = list(zip(content.header, *content.rows, strict=True))
    whole = [max(map(cell_len, column)) for column in columns]
    words = [" ".join(column).split() for column in columns]
    widths = [max(map(cell_len, each), default=1) for each in words]
    least = [max([4, *(len(word) for word in each if re.fullmatch(r"[-(\d,.)]+", word))]) for each in words]
    usable = room - 2 * len(columns) - 1
    if sum(whole) + 3 * len(columns) < room or sum(least) > usable:
        return []
    while sum(widths) > usable:
        slack = [width * (width > needed) for width, needed in zip(widths, least, strict=True)]
        widths[slack.index(max(slack))] -= 1
    while sum(widths) < usable:
        lines = [max(map(cell_len, c[1:] or c)) / width for c, width in zip(columns, widths, strict=True)]
        widths[lines.index(max(lines))] += 1
    return widths
