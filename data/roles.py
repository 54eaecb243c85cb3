"""The parts that columns play, and the headers that name them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from epiberg.data.reading.words import spellings


@dataclass(frozen=True)
class Role:
    """
    Attributes:
        names: what the option `columns` calls it; the first is the usual header.
        patterns: regular expressions for simplified headers, best first.
        adds: whether `columns` may name several columns, joined by `+`, to be added.
    """

    names: tuple[str, ...]
    patterns: tuple[str, ...] = ()
    adds: bool = False

    def candidates(self, headers: Sequence[str]) -> list[str]:
        forms = {header: spellings(header[:200]) for header in headers}
        for pattern in (self.names[0].replace("_", "_?"), *self.patterns):
            if found := [h for h in headers if any(re.fullmatch(pattern, form) for form in forms[h])]:
                return found
        return []
