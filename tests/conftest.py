import os
import signal
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from epiberg.cli.main import main
from epiberg.inference import compiling

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
# A shell starts background jobs with Ctrl-C ignored, and several tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def reference():
    folder = Path(os.environ.get("EPIBERG_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the reference data are absent: set EPIBERG_REFERENCE_DATA")
    return folder


@pytest.fixture
def table(tmp_path):
    """Writes a table whose rows are separated by `|`."""

    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def compilations(monkeypatch):
    made, original = [], compiling._compile
    monkeypatch.setattr(compiling, "_compile", lambda *given: made.append(1) or original(*given))
    return made


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
