"""Which durations had ended when they were recorded."""

import re

import numpy as np

from epiberg.data import cells
from epiberg.data.errors import Ambiguous, require, typed
from epiberg.data.reading.words import simplify, spellings
from epiberg.data.roles import Role
from epiberg.data.table import Table

OBSERVED = Role(("observed",), ("(is_)?(uncensored|not_censored|ended)|event(_(observed|occurred))?|status",))
CENSORED = Role(
    ("censored",),
    (
        r"(is_|was_)?(right_?)?censored(_(flag|yn|right))?|ongoing|(rechts_?)?zensiert|censur([ée]e?|[ae]d[oa]|ato)"
        r"|gecensureerd|打ち?切り|右?[删刪]失|右?設限|중도_?절단",
    ),
)
# In survival analysis, a column called `cens` is 1 where the event was seen as often as where it was not.
_DOUBTFUL = re.compile(
    r"(.*_)?(\w*[cz]ens\w*|flag|indicator|delta|outcome|complete\w*|died|dead|death)(_.*)?"
)
_TRAIT = re.compile(
    r"(.*_)?(sex|gender|(fe)?male|vaccin\w*|treat\w*|group|arm|age\w*|hospital\w*|travel\w*|import\w*|severe)(_.*)?"
)


def read_ended(table: Table) -> np.ndarray:
    """1 where a duration ended, 0 where it was cut short, and NaN where that is unknown."""
    require(
        not (table.chosen(OBSERVED) and table.chosen(CENSORED)), "Name only one of observed and censored."
    )
    says_censored = not table.chosen(OBSERVED) and CENSORED.candidates(
        [h for h in table.unused if h not in table.pooled]
    )
    if table.chosen(CENSORED) or says_censored:
        header = table.need(CENSORED)
        table.origin.notes.append(f"In '{header}', 1 marks a duration that had not ended.")
        return 1 - table.parse(header, cells.flag)
    if table.chosen(OBSERVED) or OBSERVED.candidates([h for h in table.unused if h not in table.pooled]):
        header = table.need(OBSERVED)
        if simplify(header) == "status" and not table.chosen(OBSERVED):
            table.origin.warnings.append(
                f"In '{header}', 1 was taken to mark a duration that ended. If it marks one that had not, "
                f"pass --column {typed(f'censored={header}')}."
            )
        return table.parse(header, cells.flag)
    for header in table.unused:
        if header not in (*table.pooled, *table.selected) and _may_mark_censoring(table, header):
            raise Ambiguous(
                f"{table.name}: column '{header}' may mark censoring, and does not say what 1 means. Pass "
                f"--column {typed(f'observed={header}')} if it marks a duration that ended, or --column "
                f"{typed(f'censored={header}')} if one that had not. If neither, pass --pool {typed(header)}."
            )
    return np.ones(len(table))


def _may_mark_censoring(table: Table, header: str) -> bool:
    forms = spellings(header)
    if any("censor" in form for form in forms):
        return True
    two_valued = table.holds(header, cells.flag) and len(set(map(cells.flag, table.sample(header)))) == 2
    alone = len(table.unused) == 1 and not any(map(_TRAIT.fullmatch, forms))
    return two_valued and (alone or any(map(_DOUBTFUL.fullmatch, forms)))
