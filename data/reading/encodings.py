"""Which encoding a text is in.

A table may hold only a word or two that is not ASCII, too little for detectors built on prose. So each legacy
encoding is scored by how ordinary the characters that it gives are, and by the words that health tables use.
"""

import codecs
import math
import re
from contextlib import suppress

from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option

LEGACY = {"cp950": "Big5", "gb18030": "GB18030", "cp949": "CP949", "cp932": "Shift-JIS", "cp1252": "CP1252"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Each standard lists its everyday characters first: its narrower ancestor, their range, and their number.
_EVERYDAY = {
    "cp950": ("big5", 0xA440, 0xC67E, 5401),
    "gb18030": ("gb2312", 0xB0A1, 0xD7F9, 3755),
    "cp949": ("euc_kr", 0xB0A1, 0xC8FE, 2350),
    "cp932": ("shift_jis", 0x889F, 0x9872, 2965),
}
_FAMILIAR = set(
    "年月日週周期季度別别縣县市省區区鄉镇鎮台臺北中南東东西高新民國国病例數数人次發发確确診诊就齡龄歲岁性男女合計计總总死亡備备註注資资料來来源流感"
    "년월일주날짜자발병확진환수건합계지역시도구군서울부산남여성연령세비고출처사망"
    "発症陽者検査県都道府付曜代歳齢報告公表患規累染件施村町京阪"
)
_SAMPLE = 2**16
_RARE, _SURE = 16.0, 3.0


def as_utf8(content: bytes, name: str, stated: str | None = None) -> tuple[bytes, str, str | None]:
    """The text without its mark, the encoding's name, and a warning if that was a close call."""
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    codec, doubt = stated or marked or _unmarked_utf16(content), None
    if codec is None:
        try:
            _check_utf8(content)
            codec = "utf-8"
        except UnicodeDecodeError as error:
            codec, doubt = _legacy(content, error.start, name)
    try:
        text = content if codec == "utf-8" and not stated else content.decode(codec).encode()
    except LookupError:
        raise InputError(
            f"{option('encoding')}: '{stated}' is not known. Try utf-8, big5, gb18030, cp949, cp932 or "
            "cp1252."
        ) from None
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, row {row}: this is not {codec} text. Name the right encoding with {option('encoding')}."
        ) from None
    require(b"\0" not in text, f"{name}: this is not text. Save it as CSV or as .xlsx.")
    return text.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"), LEGACY.get(codec, codec.upper()), doubt


def _check_utf8(content: bytes) -> None:
    """In pieces, since a whole decoded copy would take up to four times the file's memory."""
    view, start = memoryview(content), 0
    while start < len(content):
        try:
            start += codecs.utf_8_decode(
                view[start : start + _SAMPLE], "strict", start + _SAMPLE >= len(content)
            )[1]
        except UnicodeDecodeError as error:
            error.start += start
            raise


def _unmarked_utf16(content: bytes) -> str | None:
    high, low = content[1:4096:2].count(0), content[:4096:2].count(0)
    if max(high, low) < max(len(content[:4096]) / 10, 4 * min(high, low), 1):
        return None
    return "utf-16-le" if high > low else "utf-16-be"


def _legacy(content: bytes, first_fault: int, name: str) -> tuple[str, str | None]:
    row = content.count(b"\n", 0, first_fault) + 1
    before = content[:first_fault]
    require(
        not content.startswith(codecs.BOM_UTF8) and len(before) - len(before.decode()) < 12,
        f"{name}, row {row}: UTF-8 text turns into something else here. Save the whole file in one encoding.",
    )
    start = content.rfind(b"\n", 0, first_fault) + 1
    parts = re.split(rb"[\x00-\x2f]+", content[start : start + _SAMPLE])
    words = {word for word in (parts[:-1] if len(content) > start + _SAMPLE else parts) if not word.isascii()}
    costs = {}
    for codec in LEGACY:
        with suppress(UnicodeError):
            content.decode(codec)
            costs[codec] = sum(_surprise(word.decode(codec, "replace"), codec) for word in words)
    require(
        costs,
        f"{name}, row {row}: the encoding is not one that can be recognised. Name it with "
        f"{option('encoding')}, or save as UTF-8.",
    )
    best, *others = sorted(costs, key=costs.__getitem__)
    if not others or costs[others[0]] - costs[best] > _SURE:
        return best, None
    return (
        best,
        f"{name} was read as {LEGACY[best]}, but could be {LEGACY[others[0]]}. If labels look wrong, pass "
        f"{option('encoding', others[0])}.",
    )


def _surprise(word: str, codec: str) -> float:
    """Minus the log chance of the word, in a table of that encoding's language."""
    total = 0.0
    for before, character in zip(f" {word}", word, strict=False):
        if character.isascii():
            total += 3.0 + 2.0 * (codec != "cp1252" and character.isalpha() and not before.isascii())
        elif codec == "cp1252":
            in_a_word = character.islower() or (character.isupper() and not before.islower())
            usual = in_a_word or character in "\xa0–—‘’“”…€°"
            total += (4.0 if usual else 8.0) + 4.0 * (not before.isascii())
        else:
            total += _surprise_of_ideograph(character, codec) + 3.0 * (before.isascii() and before.isalpha())
    return total


def _surprise_of_ideograph(character: str, codec: str) -> float:
    ancestor, first, last, everyday = _EVERYDAY[codec]
    code = int.from_bytes(character.encode(ancestor, "ignore"))
    if character in "\u3000，。、：（）～" or "０" <= character <= "９":
        return 6.0
    if codec == "cp932" and "ぁ" <= character <= "ー":
        return 5.0
    if not first <= code <= last:
        return _RARE
    return 4.5 if character in _FAMILIAR else math.log(everyday)
