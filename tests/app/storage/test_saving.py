"""What saving leaves behind: in the folder, and in the process."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import matplotlib as mpl
import pytest
from folders import FIXTURES

import epiberg
from epiberg.inference import run_store
from epiberg.reports import drawing
from epiberg.storage.folder import write_files
from epiberg.storage.results import read_results, write_results

SHARED = {"estimates.csv", "report.html", "run.json"}
HALF_WRITTEN = """
import pathlib, sys
from epiberg.storage.folder import write_files
write_files(pathlib.Path(sys.argv[1]), {"x": lambda path: (path.touch(), print(flush=True), input())})
"""


@pytest.fixture(scope="module")
def save():
    saved = read_results(FIXTURES / "format1" / "removal")

    def save(folder, **record):
        write_results(replace(saved, record=saved.record | record), "A report", folder)

    return save


def names(folder):
    return {path.name for path in folder.iterdir()}


def test_a_run_removes_what_an_earlier_kind_of_run_wrote(save, tmp_path):
    with run_store.opened(tmp_path / "runs.sqlite"):
        pass
    for _ in range(2):
        save(tmp_path, sampling={"runs_found_on_disk": 0})
    assert names(tmp_path) == SHARED | {"posterior.nc", "runs.sqlite"}
    save(tmp_path, method="simulation")
    assert names(tmp_path) == SHARED | {"simulation.nc"}
    with run_store.opened(tmp_path / "runs.sqlite"):  # of a calibration that is still to be resumed
        save(tmp_path)
    assert names(tmp_path) == SHARED | {"posterior.nc", "runs.sqlite"}


def test_a_users_files_stay_though_they_have_our_names(save, tmp_path):
    save(tmp_path, method="simulation", sampling={"runs_found_on_disk": 0})
    (tmp_path / ".epiberg-settings").mkdir()
    mine = ["posterior.nc", "runs.sqlite", "population.csv", ".epiberg-settings/mine.toml", ".epiberg-rc"]
    for name in mine:
        (tmp_path / name).write_text("mine")
    save(tmp_path, method="simulation")
    with pytest.raises(epiberg.InputError, match="posterior.nc was not written by epiberg"):
        save(tmp_path)
    with pytest.raises(epiberg.InputError, match="population.csv was not written by epiberg"):
        write_files(tmp_path, {"population.csv": lambda path: path.write_text("figure,group\n")})
    assert [(tmp_path / name).read_text() for name in mine] == ["mine"] * len(mine)


def test_a_hidden_folder_is_removed_only_once_its_run_is_dead(save, tmp_path):
    (earlier_release := tmp_path / ".epiberg-k3x_9a0q").mkdir()
    shutil.copy(__file__, earlier_release / "posterior.nc")
    line = [sys.executable, "-c", HALF_WRITTEN, tmp_path]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        save(tmp_path)
        alive = list(tmp_path.glob(".epiberg-*/*"))
        other.kill()
    assert [path.name for path in alive] == ["x"]
    save(tmp_path)
    assert names(tmp_path) == SHARED | {"posterior.nc"}


def test_drawing_never_touches_matplotlibs_settings():
    seen = []

    def draw(_):
        figure, (axis,) = drawing.panels()
        axis.plot([1, 2], "o")
        figure.canvas.mpl_connect("draw_event", lambda _: seen.append(dict.copy(mpl.rcParams)))
        return drawing.as_data_url(figure)

    before = dict.copy(mpl.rcParams)
    with ThreadPoolExecutor(3) as pool:
        pictures = set(pool.map(draw, range(3)))
    assert len(pictures) == 1 and len(seen) >= 3
    assert all(settings == before for settings in [*seen, dict.copy(mpl.rcParams)])
