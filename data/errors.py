"""The one exception that means "the input is at fault", its commonest checks, and words for its messages."""

from collections.abc import Collection, Sequence
from difflib import get_close_matches

from epiberg.data.option_names import option


class InputError(ValueError):
    """Bad data or options. The message names the place and the remedy, and is fit to show as it is."""


class Ambiguous(InputError):
    """The input has two readings, and the message names the option that settles it."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


def require_choice(what: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        nearest = get_close_matches(str(value), list(choices), n=1)
        hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
        gap = "" if what.endswith("=") else " "
        raise InputError(f"Unknown {what}{gap}'{value}'.{hint} Choose from: {', '.join(choices)}.")


def require_within(name: str, value: float | None, low: float, high: float, unit: str = "") -> None:
    """For an option that may be left out."""
    require(
        value is None or low <= value <= high,
        f"{option(name)} must be from {low:,.12g} to {high:,.12g}{unit and ' '}{unit}, not {value}.",
    )


def counted(count: float, noun: str, verb: str = "") -> str:
    """As in "1 row was" and "2 rows were". The noun and the verb are given in the singular."""
    if round(count) != 1:
        noun, verb = f"{noun}s", {"is": "are", "was": "were", "has": "have"}.get(verb, verb.removesuffix("s"))
    return f"{count:,.0f} {noun} {verb}".rstrip()


def joined(texts: Sequence[str], conjunction: str = "and") -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def listed(texts: Sequence[str], conjunction: str = "and", most: int = 20) -> str:
    """Quoted, for a message."""
    more = [f"{len(texts) - most:,} more"] * (len(texts) > most)
    return joined([f"'{text[:40]}'" for text in texts[:most]] + more, conjunction)
