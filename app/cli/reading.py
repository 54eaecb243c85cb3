"""From the reading flags to the reader's options."""

from dataclasses import fields

from epiberg.cli.options import ReadingFlags
from epiberg.data.errors import require
from epiberg.data.options import ReadOptions


def reading_options(flags: ReadingFlags) -> ReadOptions:
    where: dict[str, list[str]] = {}
    for text in flags.where or ():
        ((column, value),) = pairs("--where", "COLUMN=VALUE", [text]).items()
        where.setdefault(column, []).append(value)
    given = {
        each.name: getattr(flags, each.name) for each in fields(ReadOptions) if hasattr(flags, each.name)
    }
    given |= {
        "columns": pairs("--column", "ROLE=NAME", flags.column),
        "where": where,
        "pool": flags.pool or (),
    }
    return ReadOptions(**given)


def pairs(flag: str, form: str, values: list[str] | None) -> dict[str, str]:
    """Repeated KEY=VALUE flags."""
    parsed: dict[str, str] = {}
    for text in values or ():
        key, _, value = (part.strip() for part in text.partition("="))
        require(key and value, f"{flag} '{text}': write it as {form}.")
        require(key not in parsed, f"{flag}: {key} is given twice. Keep one.")
        parsed[key] = value
    return parsed
