"""Text as it is compared: headers, and the words that tables use for a gap or a total."""

import re
import unicodedata
from functools import lru_cache

_NOT_AVAILABLE = {"na", "n/a", "#n/a", "n.a.", "<na>", "nan", "nat", "null", "none"}
_PLACEHOLDERS = {"", "x", "-", "--", ".", "..", "...", "?", "00/00/0000", "0000-00-00"}
_UNKNOWN = {"unknown", "missing", "不詳", "不详", "不明", "미상"}
_MISSING = frozenset(_NOT_AVAILABLE | _PLACEHOLDERS | _UNKNOWN)
_TOTAL = re.compile(
    r"(grand |sub-?)?totals?|sum|overall|(ins)?gesamt|summe|totaal|totale|totaux|totales|totalt"
    r"|i ?alt|yhteensä|celkem|ogółem|razem|toplam|összesen|skupaj|kokku|всего|итого|jumlah|รวม|総[数計]"
    r"|[合總总小共累][計计]|[總总]和|[합총소누]\s?계|계|총합"
)
_LOOKALIKES = str.maketrans("−–—‐‑’", "-----'", "\u200b\u200e\u200f\ufeff")
_UNITS = re.compile(r"\s*[(\[][^)\]]*[)\]]\s*$")


def tidy(text: str) -> str:
    """Without full-width forms, odd spaces and dashes,
    or the marks that keep a cell as text in a spreadsheet.
    """
    text = (text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)).strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def simplify(header: str) -> str:
    return re.sub(r"[\W_]+", "_", tidy(header).casefold().replace("%", " percent ")).strip("_")


@lru_cache(maxsize=4096)
def spellings(header: str) -> frozenset[str]:
    """Simplified; also without a closing remark in brackets, and with `OnsetDate` as two words."""
    forms = header, _UNITS.sub("", tidy(header))
    return frozenset(
        simplify(each) for form in forms for each in (form, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", form))
    )


def is_missing(text: str) -> bool:
    return tidy(text).lower() in _MISSING


def is_total(text: str) -> bool:
    return len(text) < 20 and bool(_TOTAL.fullmatch(tidy(text).casefold().strip(":* ")))


def starts_as_total(text: str) -> bool:
    return is_total(re.split(r"[\s:(]", tidy(text), maxsplit=1)[0])
