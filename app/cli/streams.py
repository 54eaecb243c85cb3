"""Standard output and error, made to take any text in any encoding."""

import codecs
import io
import logging
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from epiberg.data.escaping import escaped

_HANDLER = "epiberg.nearest"
_PLAIN = {"–": "-", "—": "-", "−": "-", "‘": "'", "’": "'", "“": '"', "”": '"', "×": "x"}
_PLAIN |= {"±": "+/-", "≤": "<=", "≥": ">=", "…": "..."}


@contextmanager
def printing_anything() -> Iterator[None]:
    """Also shows the library's notices, such as of a cluster with no workers, as warnings."""
    codecs.register_error(_HANDLER, _nearest)
    with ExitStack() as undo:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                undo.callback(_restore, stream, stream.errors)
                stream.reconfigure(errors=_HANDLER)
        logger, notices = logging.getLogger("epiberg"), _Notices()
        logger.addHandler(notices)
        undo.callback(logger.removeHandler, notices)
        yield


def _restore(stream: io.TextIOWrapper, errors: str | None) -> None:
    with suppress(OSError, ValueError):  # its reader may have gone
        stream.reconfigure(errors=errors)


def _nearest(error: UnicodeError) -> tuple[str, int]:
    """Spaces and signs get their plain forms. Letters are escaped, so that two names stay distinct."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = escaped(error.object[error.start : error.end])
    plain = (" " if unicodedata.category(each) == "Zs" else _PLAIN.get(each, each) for each in lacking)
    return "".join(plain).encode("ascii", "backslashreplace").decode(), error.end


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar puts its own in place.
        print(f"Warning: {record.getMessage()}", file=sys.stderr, flush=True)
