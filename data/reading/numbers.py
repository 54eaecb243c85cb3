"""Numbers with thousands separators and either decimal mark. A column keeps to one convention."""

import re
from collections.abc import Iterable

from epiberg.data.errors import Ambiguous
from epiberg.data.option_names import option

MARKS = {"point": ".", "comma": ","}
_PLAIN = re.compile(r"[-+]?\d+")
_SHAPES = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}(?P<gap>[{other} '])(\d{{2,3}}(?P=gap))*\d{{3}})(\{mark}\d*)?(e[-+]?\d+)?",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}


def as_plain_numbers(
    texts: list[str], whole: bool, stated: str | None, separator: str, others: Iterable[str]
) -> list[str]:
    """Written as Python would. What is not a number is left for the caller to refuse.

    `others` are cells from the rest of the table, which settle the mark if the column does not.
    """
    spelled = [text for text in texts if not _PLAIN.fullmatch(text)]
    if not spelled:
        return texts
    mark = (
        MARKS[stated]
        if stated
        else _shown_by(spelled) or _settle(spelled, len(texts), whole, separator, others)
    )
    removed = str.maketrans(mark, ".", ",. '".replace(mark, ""))
    return [text.translate(removed) if _SHAPES[mark].fullmatch(text) else text for text in texts]


def _fits(text: str) -> str:
    return "".join(mark for mark, shape in _SHAPES.items() if shape.fullmatch(text))


def _shown_by(texts: Iterable[str]) -> str | None:
    shown = {fits: text for text in texts if len(fits := _fits(text)) == 1 and any(map(str.isdigit, text))}
    if len(shown) > 1:
        raise Ambiguous(
            f"'{shown['.']}' has a decimal point and '{shown[',']}' a decimal comma. Write them all one way."
        )
    return next(iter(shown), None)


def _settle(spelled: list[str], distinct: int, whole: bool, separator: str, others: Iterable[str]) -> str:
    """Every number here that has a mark has just one, before three digits, as in 1,234 or 1.234."""
    doubtful = [text for text in spelled if len(_fits(text)) == 2 and re.search("[.,]", text)]
    if not doubtful:
        return "."
    seen = {"." if "." in text else "," for text in doubtful}
    mark, other = (".", ",") if "." in doubtful[0] else (",", ".")
    try:
        elsewhere = _shown_by(others)
    except Ambiguous:
        elsewhere = None
    if len(seen) == 1:
        if elsewhere:
            return elsewhere
        if separator == ",":
            if not (whole and mark == "." and len(doubtful) < distinct):
                return "."
        elif whole and not (len(doubtful) == distinct and all(text.endswith("000") for text in doubtful)):
            return other
        elif (separator == ";") == (mark == ",") and not whole:
            return mark
    raise Ambiguous(
        f"'{doubtful[0]}' could be {float(doubtful[0].replace(',', '.')):g} or "
        f"{re.sub('[.,]', '', doubtful[0])}. Say which mark is the decimal one, with "
        f"{option('decimal', 'point')} or {option('decimal', 'comma')}."
    )
