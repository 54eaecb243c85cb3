"""`epiberg recapture`."""

from dataclasses import dataclass
from typing import Annotated, Literal

from typer import Option

from epiberg.cli.options import File, LineList, ModelFlags, with_shared_flags


@dataclass(frozen=True)
class RecaptureFlags(ModelFlags):
    by: Annotated[str | None, Option(metavar="COLUMN", help="Fit each group in this column separately.")] = (
        None
    )
    absent: Annotated[
        Literal["unobserved", "zero"],
        Option(help="With zero, a blank cell means that the person is not on that list."),
    ] = "unobserved"
    line_list: LineList = False


@with_shared_flags
def recapture(
    file: File,
    flags: RecaptureFlags,
    lists: Annotated[
        str | None,
        Option(
            metavar="A,B,C",
            help="The columns that are lists.  [default: every column of 1 and 0, or of yes and no]",
        ),
    ] = None,
    unlisted_sd: Annotated[
        float,
        Option(
            metavar="SD",
            help="How far the number on no list may be from what the overlaps imply, as a standard "
            "deviation of its logarithm.",
        ),
    ] = 0.5,
    method: Annotated[
        Literal["bayes", "independence", "aic", "chao"],
        Option(help="bayes allows for dependence between all the lists. The others are classical methods."),
    ] = "bayes",
) -> None:
    """Estimate how many cases are on none of several lists.

    FILE has a column of 1 and 0, or of yes and no, for each of 2 to 10 lists. It has a row for each person,
    or for each pattern with a column `count`.
    """
    from epiberg.cli.running import run_fit
    from epiberg.models.recapture.model import Recapture

    run_fit(Recapture(lists=lists, unlisted_sd=unlisted_sd, method=method), file, flags)
