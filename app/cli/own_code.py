"""Imports what a user names on the command line, and nothing else."""

import runpy
import sys
import traceback
from importlib import import_module
from pathlib import Path
from typing import Any

from epiberg.data.errors import InputError, require, require_choice


def own_model(reference: str) -> Any:
    found = imported(reference)
    try:
        return found() if isinstance(found, type) else found
    except TypeError as error:
        raise InputError(f"{reference}: {error}. Name an instance that the file makes instead.") from None


def imported(reference: str) -> Any:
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
        lines = [
            each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == str(path)
        ]
        at = f", at line {lines[-1]}" if lines else ""
        raise InputError(f"{place} could not be imported{at}. {type(error).__name__}: {error}") from None
    require_choice(f"name in {place}", name, [known for known in names if not known.startswith("_")])
    return names[name]
