"""`epiberg validate`."""

import runpy
import sys
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from epiberg.catalogue import DESIGNS
from epiberg.cli.options import Chains, CountFlags, Draws, RunFlags, Warmup, with_shared_flags
from epiberg.data.errors import InputError, require, require_choice

_OTHER_NAMES = {"backprojection": "backproject", "flu": "flu-calibrate", "flu-calibration": "flu-calibrate"}


@dataclass(frozen=True)
class ValidateFlags(CountFlags, RunFlags):
    pass


@with_shared_flags
def validate(
    flags: ValidateFlags,
    model: Annotated[
        str, Argument(metavar="MODEL", help=f"{', '.join(DESIGNS)}; or your own, as FILE.py:NAME.")
    ],
    file: Annotated[
        str | None, Argument(metavar="[FILE]", help="A table whose layout the simulated ones copy.")
    ] = None,
    replications: Annotated[
        int, Option("--replications", "--replicates", metavar="N", help="Data sets to simulate and fit.")
    ] = 200,
    simulate: Annotated[
        str | None, Option(metavar="FILE.py:NAME", help="Your own simulator of truths and tables.")
    ] = None,
    chains: Chains = 2,
    warmup: Warmup = None,
    draws: Draws = None,
) -> None:
    """Simulation-based calibration and interval coverage.

    The exit status is 3 if the model fails.
    """
    import epiberg
    from epiberg.cli.reading import reading_options
    from epiberg.cli.running import run_study

    if model == "hiv" and file:  # as its own command is spelled
        model, file = f"hiv-{file}", None
    chosen = _own_model(model) if ":" in model or model.endswith(".py") else _OTHER_NAMES.get(model, model)
    reading = reading_options(flags)
    run_study(
        flags, epiberg.validate, chosen, file, simulate=simulate and _imported(simulate),
        replications=replications, chains=chains, warmup=warmup, draws=draws,
        reading=None if reading == type(reading)() else reading,
    )  # fmt: skip


def _own_model(reference: str) -> Any:
    found = _imported(reference)
    try:
        return found() if isinstance(found, type) else found
    except TypeError as error:
        raise InputError(f"{reference}: {error}. Name an instance that the file makes instead.") from None


def _imported(reference: str) -> Any:
    """`NAME` from `FILE.py:NAME` or `MODULE:NAME`. This runs the file."""
    place, _, name = reference.rpartition(":")
    require(place and name.isidentifier(), f"'{reference}': write it as FILE.py:NAME.")
    path = Path(place if place.endswith(".py") else f"{place}.py").absolute()
    is_file = path.is_file()
    require(is_file or not place.endswith(".py"), f"{place}: there is no such file.")
    sys.path.insert(0, str(path.parent))
    try:
        names = runpy.run_path(str(path), run_name=path.stem) if is_file else vars(import_module(place))
    except Exception as error:
        raise InputError(f"{place} could not be imported. {type(error).__name__}: {error}") from None
    require_choice(f"name in {place}", name, [known for known in names if not known.startswith("_")])
    return names[name]
