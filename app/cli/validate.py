"""`epiberg validate`."""

from dataclasses import dataclass
from typing import Annotated

from typer import Argument, Option

from epiberg.catalogue import DESIGNS
from epiberg.cli.options import Chains, CountFlags, Draws, RunFlags, Warmup, with_shared_flags
from epiberg.cli.own_code import imported, own_model

_OTHER_NAMES = {"backprojection": "backproject", "flu": "flu-calibrate", "flu-calibration": "flu-calibrate"}


@dataclass(frozen=True)
class ValidateFlags(CountFlags, RunFlags):
    pass


@with_shared_flags
def validate(
    flags: ValidateFlags,
    model: Annotated[
        str,
        Argument(metavar="MODEL", help=f"Your own model, as FILE.py:NAME, or one of {', '.join(DESIGNS)}."),
    ],
    file: Annotated[
        str | None, Argument(metavar="[FILE]", help="A table whose layout the simulated ones copy.")
    ] = None,
    replications: Annotated[
        int,
        Option(
            "--replications", "--replicates", metavar="N", help="The number of data sets to simulate and fit."
        ),
    ] = 200,
    simulate: Annotated[
        str | None,
        Option(metavar="FILE.py:NAME", help="Your own function that simulates true values and a table."),
    ] = None,
    chains: Chains = 2,
    warmup: Warmup = None,
    draws: Draws = None,
) -> None:
    """Check on simulated data that intervals hold the truth.

    This is simulation-based calibration. The exit status is 3 if the model fails.
    """
    import epiberg
    from epiberg.cli.reading import reading_options
    from epiberg.cli.running import run_study

    if model == "hiv" and file:  # as its own command is spelled
        model, file = f"hiv-{file}", None
    chosen = own_model(model) if ":" in model or model.endswith(".py") else _OTHER_NAMES.get(model, model)
    reading = reading_options(flags)
    run_study(
        flags, epiberg.validate, chosen, file, simulate=simulate and imported(simulate),
        replications=replications, chains=chains, warmup=warmup, draws=draws,
        reading=None if reading == type(reading)() else reading,
    )  # fmt: skip
