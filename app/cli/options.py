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
Out = Annotated[Path | None, Option(metavar="DIR", help="Where to write.  [default: results/COMMAND]")]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same result.")]
LineList = Annotated[bool, Option("--line-list", help="Each row is one case.")]
Repeats = Annotated[
    Literal["first", "all"] | None, Option(help="Which rows to keep, of those with one case's identifier.")
]
Quiet = Annotated[bool, Option("--quiet", help="Print only warnings and errors.")]
Chains = Annotated[int, Option(metavar="N", help="Markov chains, spread over the cores.")]
Warmup = Annotated[int | None, Option(metavar="N", help="Warm-up steps for each chain.")]
Draws = Annotated[int | None, Option(metavar="N", help="Draws for each chain.  [default: until converged]")]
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
        Literal["nuts", "pymc"], Option(help="NumPyro's NUTS, or PyMC's, which is slower.")
    ] = "nuts"

    @property
    def sampling(self) -> dict[str, Any]:
        return {"chains": self.chains, "warmup": self.warmup, "draws": self.draws, "sampler": self.sampler}


@dataclass(frozen=True)
class ReadingFlags:
    column: Annotated[
        list[str] | None, Option(metavar="ROLE=NAME", help="Say which column plays a role.")
    ] = None
    where: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=VALUE", help="Keep only such rows. Repeat it for more values."),
    ] = None
    dates: Annotated[
        str | None,
        Option(
            metavar="ORDER",
            help="day-first, month-first, year-first, minguo or 1904, if dates leave a doubt.",
        ),
    ] = None
    decimal: Annotated[
        str | None, Option(metavar="point|comma", help="The decimal mark, if 1.234 leaves a doubt.")
    ] = None
    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as big5.  [default: detected]")] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="Which sheet of a workbook.")] = None
    pool: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Pool the rows, whatever this column says.")
    ] = None


@dataclass(frozen=True)
class PeriodFlags(ReadingFlags):
    absent: Annotated[Literal["unobserved", "zero"], Option(help="What a period with no row means.")] = (
        "unobserved"
    )
    counts: Annotated[
        Literal["new", "cumulative"] | None, Option(help="Whether the counts are a running total.")
    ] = None
    weeks: Annotated[
        str | None,
        Option(
            metavar="mmwr|iso|taiwan", help="How weeks are numbered.  [default: mmwr, or as headers imply]"
        ),
    ] = None
    week_dates: Annotated[
        Literal["start", "end"] | None, Option(help="Which day of its week a weekly count is dated by.")
    ] = None


@dataclass(frozen=True)
class SeriesFlags(PeriodFlags):
    blanks: Annotated[
        Literal["batched", "unobserved"] | None,
        Option(help="Whether the next count includes days with none."),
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
        Literal["batched", "real"] | None, Option(help="Whether the next count includes days of zero.")
    ] = None


@dataclass(frozen=True)
class FitFlags(ReadingFlags, SamplingFlags):
    pass


@dataclass(frozen=True)
class HubFlags:
    target: Annotated[
        str | None, Option(metavar="NAME", help="What quantiles.csv calls the main quantity forecast.")
    ] = None
    reference_date: Annotated[
        str | None,
        Option(
            metavar="DATE", help="From which quantiles.csv counts horizons.  [default: the last day used]"
        ),
    ] = None


@dataclass(frozen=True)
class ModelFlags(FitFlags):
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="Fit each value of this column as a series of its own.")
    ] = None
    scheduler: Scheduler = None
    runs_own_code: ClassVar = False
    pools_groups: ClassVar = False


@dataclass(frozen=True)
class ForecastFlags(HubFlags, ModelFlags):
    backtest: Annotated[
        str | None,
        Option(metavar="FROM:TO[:EVERY]", help="Refit at each of these cut-offs, and score the forecasts."),
    ] = None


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
