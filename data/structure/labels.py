"""Labels that say that their rows hold other rows: `Total`, `all ages`, or `60+` beside `80+`."""

import re

import numpy as np
import pandas as pd

from epiberg.data.reading.bands import parse_band
from epiberg.data.reading.dates import looks_like_date
from epiberg.data.reading.words import is_total, simplify, starts_as_total

_EVERYONE = re.compile(
    r"all(_(ages?|age_groups|sexes|genders|regions|counties|states|areas|groups|persons|cases))?|both(_sexes)?"
    r"|alle|tous(_[âa]ges)?|toutes|tod[oa]s|tutt[ie]|ambos(_sexos)?|ensemble|kaikki|bundesgebiet|(nation|state|city|country)wide"
    r"|全[國国部體体]|全年[齡龄齢]|전국|전체"
)
_PERHAPS_EVERYONE = re.compile(
    r"(all|alle|tous|toutes|tod[oa]s|tutt[ie]|kaikki)_(?!other|else|remain|ander|autre|otr|muut)\w+"
    r"|na[tcz]ional|world|global"
)
_SUBSET = re.compile(
    r"(of_which|of_whom|thereof|including|darunter|davon|dont|di_cui|de_l[oa]s_cuales|dos_quais|waarvan|varav|heraf)(_.*)?"
    r"|(うち|其中|그_?중).*"
)
_MAX_BANDS = 200


def names_everyone(label: str) -> bool:
    if len(label) > 40:
        return False
    first, after = parse_band(label) or (1, 1)
    return is_total(label) or (first == 0 and after > 99) or bool(_EVERYONE.fullmatch(simplify(label)))


def may_name_everyone(label: str) -> bool:
    """`National` may also be one part among others, and `Total North` the total of only some."""
    if len(label) > 60:
        return False
    return (
        names_everyone(label) or starts_as_total(label) or bool(_PERHAPS_EVERYONE.fullmatch(simplify(label)))
    )


def names_a_subset(label: str) -> bool:
    return bool(_SUBSET.fullmatch(simplify(label[:100])))


def nested_bands(column: pd.Categorical) -> list[tuple[int, np.ndarray]]:
    """The code of each band that holds several others, with theirs; the widest first."""
    if len(column.categories) > _MAX_BANDS:
        return []
    bands = {
        code: band
        for code, text in enumerate(column.categories)
        if (band := parse_band(text)) and not (looks_like_date(text) or re.search("[a-z]{3}-", text.lower()))
    }
    nested = []
    for wide, (first, after) in sorted(bands.items(), key=lambda item: item[1][0] - item[1][1]):
        inside = [
            code for code, (a, b) in bands.items() if first <= a and b <= after and b - a < after - first
        ]
        # `<5, <10, <15` do not overlap.
        if len(inside) > 1 and any(bands[code][0] > first for code in inside):
            nested.append((wide, np.array(inside)))
    return nested
