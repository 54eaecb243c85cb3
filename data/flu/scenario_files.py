"""Reads scenarios from files and mappings."""

import hashlib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec

from epiberg.data.errors import InputError, require, require_choice
from epiberg.data.flu.checking import errors_begin_with
from epiberg.data.flu.days_off import COUNTRY_CODE
from epiberg.data.flu.extending import extended
from epiberg.data.flu.rescaling import for_the_childs_people
from epiberg.data.flu.scenario import Scenario
from epiberg.data.flu.scenario_rules import as_scenario
from epiberg.data.flu.written import Written, written_in
from epiberg.data.sources import Origin, read_text

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any] | None
BUNDLED = {path.stem: path for path in sorted((Path(__file__).parent / "scenarios").glob("*.toml"))}
_TABLES = ("regions", "ages", "flows", "series", "holidays", "deliveries")
_DELAYS = ("days_to_admission", "days_in_hospital")
_MAX_EXTENDED = 20


def read_scenario(
    source: ScenarioSource, days: int | None = None, seeds_scale: bool = False
) -> tuple[Scenario, Origin, Written]:
    """From a TOML file, a bundled scenario's name, or a mapping. Paths in a file are relative to it.

    With `seeds_scale`, inherited seeding follows a change of scale whatever `seeding.scaled` says.
    """
    keys, origin, written = _read_keys(source, Path(), 0, seeds_scale)
    with errors_begin_with(f"{origin.name}:"):
        scenario = as_scenario(keys | ({} if days is None else {"days": days}))
    origin.sha256 = origin.sha256 or hashlib.sha256(msgspec.json.encode(scenario, enc_hook=str)).hexdigest()
    return scenario, origin, written


def _read_keys(
    source: ScenarioSource, folder: Path, depth: int, seeds_scale: bool
) -> tuple[dict[str, Any], Origin, Written]:
    if source is None or isinstance(source, Mapping):
        keys, origin = dict(source or {}), Origin("the scenario" if source else "the default scenario", "")
    else:
        path = folder / source
        if bundled := not path.is_file() and not path.suffix and str(source) != "-":
            require_choice("file or bundled scenario", str(source), BUNDLED)
            path = BUNDLED[str(source)]
        text, origin = read_text(path)
        origin.name, folder = str(source) if bundled else origin.name, path.parent
        try:
            keys = tomllib.loads(re.sub("[\xa0\u3000]", " ", text))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{origin.name}: not valid TOML. {error}.") from None

    require(
        isinstance(keys.get("measures", []), list | tuple),
        f"{origin.name}: write [[measures]], with two brackets.",
    )
    keys = {key: _with_full_paths(value, folder) for key, value in keys.items()}
    origin.notes = []
    if (parent := keys.pop("extends", None)) is None:
        return keys, origin, (written_in(keys, keys, 0),)
    require(isinstance(parent, str | os.PathLike), f"{origin.name}: extends is a scenario's file or name.")
    require(depth < _MAX_EXTENDED, f"{origin.name}: these scenarios extend each other in a circle.")
    inherited, earlier, written = _read_keys(parent, folder, depth + 1, seeds_scale)
    with errors_begin_with(f"{origin.name}:"):
        inherited, notes = for_the_childs_people(inherited, keys, seeds_scale)
        merged = extended(inherited, keys)
    origin.notes = earlier.notes + notes
    return merged, origin, (*written, written_in(keys, merged, len(inherited.get("measures", []))))


def _with_full_paths(value: Any, folder: Path) -> Any:
    if isinstance(value, list | tuple):
        return [_with_full_paths(item, folder) for item in value]
    if not isinstance(value, Mapping):
        return value
    return {
        key: os.path.abspath(folder / item) if _is_path(key, item, folder) else item
        for key, item in value.items()
    }


def _is_path(key: str, value: Any, folder: Path) -> bool:
    if key in _DELAYS and isinstance(value, str):
        return bool(value) and os.path.exists(folder / value)
    is_country = key == "holidays" and isinstance(value, str) and COUNTRY_CODE.fullmatch(value)
    return key in _TABLES and isinstance(value, str | os.PathLike) and not is_country
