"""`epiberg recapture`."""

from dataclasses import dataclass
from typing import Annotated, Literal

from typer import Option

from epiberg.cli.options import File, LineList, ModelFlags, with_shared_flags


@dataclass(frozen=True)
class RecaptureFlags(ModelFlags):
    by: Annotated[str | None, Option(metavar="COLUMN", help="Fit each stratum in this column apart.")] = None
    absent: Annotated[
        Literal["unobserved", "zero"], Option(help="With zero, a blank cell means not on that list.")
    ] = "unobserved"
    line_list: LineList = False


@with_shared_flags
def recapture(
    file: File,
    flags: RecaptureFlags,
    lists: Annotated[
        str | None, Option(metavar="A,B,C", help="The lists' columns.  [default: all those of 1 and 0]")
    ] = None,
    unlisted_sd: Annotated[
        float,
        Option(metavar="SD", help="How far the unlisted may be from what the pairs imply, on a log scale."),
    ] = 0.5,
    method: Annotated[
        Literal["bayes", "independence", "aic", "chao"], Option(help="All but bayes are classical estimates.")
    ] = "bayes",
) -> None:
    """How many are on none of several overlapping lists.

    FILE has a column of 1 and 0, or of yes and no, for each of 2 to 10 lists. It has a row for each person,
    or for each pattern with a column `count`.
    """
    from epiberg.cli.running import run_fit
    from epiberg.models.recapture.model import Recapture

    run_fit(Recapture(lists=lists, unlisted_sd=unlisted_sd, method=method), file, flags)
