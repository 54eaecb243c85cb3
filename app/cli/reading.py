"""From the reading flags to the reader's options."""

from dataclasses import fields

from epiberg.cli.options import ReadingFlags
from epiberg.cli.spelling import pairs
from epiberg.data.options import ReadOptions


def reading_options(flags: ReadingFlags) -> ReadOptions:
    where: dict[str, list[str]] = {}
    for text in flags.where or ():
        ((column, value),) = pairs("--where", "COLUMN=VALUE", [text]).items()
        where.setdefault(column, []).append(value)
    given = {each.name: getattr(flags, each.name) for each in fields(ReadOptions) if each.name in vars(flags)}
    columns = pairs("--column", "ROLE=NAME", flags.column)
    given |= {"columns": columns, "where": where, "pool": flags.pool or ()}
    return ReadOptions(**given)
