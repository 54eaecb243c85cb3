"""Flags that several commands share."""

import inspect
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from typer import Argument, Context, Option

File = Annotated[str, Argument(metavar="FILE", help="The table to read, or - for standard input.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The folder for the results.  [default: results/COMMAND]")
]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same result.")]
LineList = Annotated[bool, Option("--line-list", help="Read each row as one case.")]
Repeats = Annotated[
    Literal["first", "all"] | None,
    Option(help="If rows share a case's identifier, keep the first or all of them."),
]
Quiet = Annotated[bool, Option("--quiet", help="Print only warnings and errors.")]
Chains = Annotated[int, Option(metavar="N", help="The number of the sampler's independent chains.")]
Warmup = Annotated[
    int | None,
    Option(metavar="N", help="The steps in which each chain tunes itself.  [default: set by the model]"),
]
Draws = Annotated[
    int | None, Option(metavar="N", help="The draws to keep from each chain.  [default: enough to converge]")
]
Backtest = Annotated[
    str | None,
    Option(
        metavar="FROM:TO[:EVERY]",
        help="Score the model on the past. It is fitted to the data up to each date from FROM to TO, in "
        "steps of EVERY periods.",
    ),
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this Dask cluster, which must be on a trusted network."),
]


@dataclass(frozen=True)
class RunFlags:
    context: Context
    out: Out = None
    seed: Seed = 0
    quiet: Quiet = False
    always_forecasts: ClassVar = False

    @property
    def command(self) -> str:
        return "-".join(self.context.command_path.split()[1:])

    @property
    def folder(self) -> Path:
        return self.out or Path("results", self.command)


@dataclass(frozen=True)
class SamplingFlags(RunFlags):
    chains: Chains = 4
    warmup: Warmup = None
    draws: Draws = None
    sampler: Annotated[
        Literal["nuts", "pymc"], Option(help="nuts is NumPyro's sampler, and pymc is a slower cross-check.")
    ] = "nuts"

    @property
    def sampling(self) -> dict[str, Any]:
        return {"chains": self.chains, "warmup": self.warmup, "draws": self.draws, "sampler": self.sampler}


@dataclass(frozen=True)
class ReadingFlags:
    column: Annotated[
        list[str] | None,
        Option(
            metavar="ROLE=NAME", help="Say which of your columns to use, as in date=day_of_onset. Repeatable."
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=VALUE", help="Keep only the rows that match, as in region=North. Repeatable."),
    ] = None
    dates: Annotated[
        str | None,
        Option(
            metavar="ORDER",
            help="How to read doubtful dates: day-first, month-first, year-first, minguo (Taiwan's years) "
            "or 1904 (an old Mac spreadsheet's numbers).",
        ),
    ] = None
    decimal: Annotated[
        str | None,
        Option(metavar="point|comma", help="The decimal mark, if 1.234 could be read in two ways."),
    ] = None
    encoding: Annotated[
        str | None,
        Option(metavar="NAME", help="The file's text encoding, such as big5.  [default: detected]"),
    ] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook to read.")] = None
    pool: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="Add up the rows that this column tells apart, even if they look like totals or different "
            "measures.",
        ),
    ] = None


@dataclass(frozen=True)
class PeriodFlags(ReadingFlags):
    absent: Annotated[
        Literal["unobserved", "zero"],
        Option(help="Whether a period with no row is unknown, or had no cases."),
    ] = "unobserved"
    counts: Annotated[
        Literal["new", "cumulative"] | None,
        Option(help="Whether the counts are new cases or a running total."),
    ] = None
    weeks: Annotated[
        str | None,
        Option(
            metavar="mmwr|iso|taiwan",
            help="How weeks are numbered. mmwr is the US CDC's numbering.  [default: as the headers imply, "
            "or mmwr]",
        ),
    ] = None
    week_dates: Annotated[
        Literal["start", "end"] | None,
        Option(help="Whether a weekly count is dated by the start or the end of its week."),
    ] = None


@dataclass(frozen=True)
class SeriesFlags(PeriodFlags):
    blanks: Annotated[
        Literal["batched", "unobserved"] | None,
        Option(
            help="batched means that the cases of blank days are in the next count. unobserved means that "
            "they are unknown."
        ),
    ] = None


@dataclass(frozen=True)
class CaseFlags:
    line_list: LineList = False
    repeats: Repeats = None
    from_: Annotated[str | None, Option("--from", metavar="DATE", help="Leave out earlier periods.")] = None
    until: Annotated[str | None, Option(metavar="DATE", help="Leave out later periods.")] = None


@dataclass(frozen=True)
class CountFlags(CaseFlags, SeriesFlags):
    zeros: Annotated[
        Literal["batched", "real"] | None,
        Option(
            help="batched means that the cases of days with a zero are in the next count. real means that "
            "there were none."
        ),
    ] = None


@dataclass(frozen=True)
class FitFlags(ReadingFlags, SamplingFlags):
    pass


@dataclass(frozen=True)
class HubFlags:
    target: Annotated[
        str | None, Option(metavar="NAME", help="The name that quantiles.csv gives to what is forecast.")
    ] = None
    reference_date: Annotated[
        str | None,
        Option(
            metavar="DATE",
            help="The day from which quantiles.csv counts horizons.  [default: the last day used]",
        ),
    ] = None


@dataclass(frozen=True)
class ModelFlags(FitFlags):
    by: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Fit each group in this column separately, such as each region."),
    ] = None
    scheduler: Scheduler = None
    runs_own_code: ClassVar = False
    pools_groups: ClassVar = False


@dataclass(frozen=True)
class ForecastFlags(HubFlags, ModelFlags):
    backtest: Backtest = None


READING_FLAGS = tuple(field.name for field in fields(ReadingFlags))


def with_shared_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of the command's `flags` dataclass as options of the command itself."""
    own = dict(inspect.signature(command).parameters)
    kind = own.pop("flags").annotation

    @wraps(command)
    def gathered(**arguments: Any) -> None:
        flags = kind(**{field.name: arguments.pop(field.name) for field in fields(kind)})
        with _spare_process(flags), _preloading(flags):
            command(flags=flags, **arguments)

    parameters = [*own.values(), *inspect.signature(kind).parameters.values()]
    gathered.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered


def _spare_process(flags: RunFlags) -> AbstractContextManager[None]:
    many = (
        isinstance(flags, ModelFlags)
        and not flags.runs_own_code
        and not flags.scheduler
        and ((flags.by and not flags.pools_groups) or getattr(flags, "backtest", None))
    )
    if not many or "jax" in sys.modules:
        return nullcontext()
    from epiberg.inference.processes import room_for_processes, spare_process

    return spare_process("epiberg.workflows.groups") if room_for_processes() > 1 else nullcontext()


def _preloading(flags: RunFlags) -> AbstractContextManager[None]:
    """Only a process that has yet to import its libraries has time to hide the loading in."""
    simulates = isinstance(flags, RunFlags) and flags.command == "flu-run"
    if not (isinstance(flags, FitFlags) or simulates) or "jax" in sys.modules:
        return nullcontext()
    from epiberg.inference.preloading import preloading

    return preloading(flags.command)
