"""The package is copied, so that it can be edited under a running process."""

import os
import shutil
import subprocess
import sys

import pytest
from folders import ROOT

START = """
import importlib, pathlib, epiberg
def edit(name, old, new):
    path = pathlib.Path("epiberg", name)
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
"""
VERSION = "from epiberg.inference.source_code import code_version; print(code_version())"


@pytest.fixture
def python(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "app", tmp_path / "epiberg", ignore=ignore)
    for name in ("data", "inference", "models", "simulators"):
        shutil.copytree(ROOT / name, tmp_path / "epiberg" / name, ignore=ignore)
    (tmp_path / "epiberg" / "models" / "factor.py").write_text("FACTOR = 2\n")

    def run(*lines):
        done = subprocess.run(
            [sys.executable, "-B", "-c", "\n".join([START, *lines])],
            cwd=tmp_path,
            env=os.environ | {"EPIBERG_CACHE": str(tmp_path / "cache")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    return run


def test_the_version_is_that_of_the_code_as_it_was_imported(python):
    load, change = "import epiberg.models.factor as factor", "edit('models/factor.py', '{}', '{}')".format
    two = python(VERSION)
    assert python(load, change(2, 3), VERSION) == two
    three = python(VERSION)
    assert python(change(3, 2), VERSION, load, VERSION) == three + two and two != three
    assert python(load, change(2, 3), "importlib.reload(factor)", VERSION) not in (two, three)
    python("edit('workflows/pymc_bridge.py', '_PROBES = 4', '_PROBES = 5')")
    assert python(VERSION) != three


@pytest.mark.slow
@pytest.mark.parametrize("lazily", [False, True], ids=["edited after import", "imported while tracing"])
def test_code_is_never_saved_under_the_name_of_other_code(python, tmp_path, lazily):
    (tmp_path / "epiberg" / "models" / "times.py").write_text(
        "from epiberg.inference.compiling import compiled\n"
        + "import epiberg.models.factor\n" * (not lazily)
        + "@compiled()\ndef times(x):\n    from epiberg.models.factor import FACTOR\n    return FACTOR * x\n"
    )
    load, call = "from epiberg.models.times import times", "print(times(1))"
    assert python(load, "edit('models/factor.py', '2', '3')", call) == ["3" if lazily else "2"]
    (tmp_path / "epiberg" / "models" / "factor.py").write_text(f"FACTOR = {2 if lazily else 3}\n")
    assert python(load, call) == ["2" if lazily else "3"]
