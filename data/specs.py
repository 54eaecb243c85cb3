"""The `family:key=value,key=value` notation for distributions."""

import math
from collections.abc import Sequence

from epiberg.data.errors import InputError, require


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    family, _, rest = spec.partition(":")
    settings: dict[str, str] = {}
    for part in filter(str.strip, rest.split(",")):
        key, equals, value = (text.strip().lower() for text in part.partition("="))
        require(equals, f"'{spec}': write each parameter as name=value, as in gamma:mean=5,sd=2.")
        require(key not in settings, f"'{spec}': {key} is given twice.")
        settings[key] = value
    return family.strip().lower(), settings


def spec_number(spec: str, text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"'{spec}': '{text}' is not a number.")


def spec_numbers(spec: str, settings: dict[str, str], forms: Sequence[tuple[str, ...]]) -> dict[str, float]:
    """The settings as numbers, if their names make up one of the accepted forms."""
    require(
        any(set(settings) == set(form) for form in forms),
        f"'{spec}' needs the parameters {'; or '.join(' and '.join(form) for form in forms)}.",
    )
    return {key: spec_number(spec, text) for key, text in settings.items()}
