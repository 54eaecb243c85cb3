import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from epiberg.inference import compiling, executables, fingerprints, preloading


def tripled(x):
    return 3 * x


@pytest.fixture
def note(tmp_path, monkeypatch):
    """Left by a command that called one function."""
    monkeypatch.setenv("EPIBERG_CACHE", str(tmp_path))
    with preloading.preloading("command"):
        compiling.compiled()(tripled)(np.ones(2))
    return tmp_path / "command.used"


@pytest.fixture
def readers(note, monkeypatch):
    """The thread of each reading."""
    threads, read = [], executables.read
    monkeypatch.setattr(executables, "read", lambda path: threads.append(threading.get_ident()) or read(path))
    return threads


def run_again(size):
    with preloading.preloading("command"):
        for loading in preloading._loading.values():
            loading.result()
        assert_array_equal(compiling.compiled()(tripled)(np.ones(size)), [3] * size)


def test_the_next_run_loads_it_once_on_another_thread(readers, monkeypatch):
    monkeypatch.delattr(compiling, "_compile")
    run_again(2)
    assert len(readers) == 1 and readers != [threading.get_ident()]


def test_a_wrong_guess_is_neither_used_nor_made_again(note):
    before = note.read_text()
    run_again(5)
    assert note.read_text() != before and len(note.read_text().splitlines()) == 2


def test_nothing_of_another_release_is_loaded(note, readers):
    note.write_text(note.read_text().replace(fingerprints.platform_and_code(), "another release"))
    run_again(2)
    assert readers == [threading.get_ident()]


@pytest.mark.parametrize("content", [b"", b"\xff\xfe", None])
def test_a_damaged_note_or_executable_is_mended(note, content):
    before = note.read_text()
    if content is None:
        (note.parent / before.splitlines()[1]).write_bytes(b"damaged")
    else:
        note.write_bytes(content)
    run_again(2)
    assert note.read_text() == before
