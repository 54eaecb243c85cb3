import errno
import json
import os
import signal
import subprocess
import sys
import warnings

import pandas as pd
import pytest
from matplotlib.text import Text

import epiberg
from epiberg.data import example
from epiberg.reports.fonts import _families_for

TAIPEI, BROAD_STREET = example("taipei_saunas"), example("broad_street")
EMS = ["backproject", BROAD_STREET, "--incubation", "cholera", "--method", "ems"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_fit_that_has_not_converged_exits_3_and_says_so_everywhere(command, tmp_path):
    outcome = command("removal", TAIPEI, "--draws", 20, "--out", "short", "--quiet")
    assert outcome.status == 3 and "Not converged" in outcome.err
    assert json.loads((tmp_path / "short" / "run.json").read_text())["converged"] is False
    page = (tmp_path / "short" / "report.html").read_text()
    assert page.index('<p class="failed"') < page.index('<p class="answer"')


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["removal", "nowhere.csv"], "nowhere.csv"),
        (["removal", TAIPEI, "--detection", "uniform:low=0,high=0.2"], "improper"),
        (["removal", TAIPEI, "--survival", "2"], "--survival"),
        (["removal", TAIPEI, "--chains", "0"], "--chains"),
        (["removal", TAIPEI, "--column", "fond=found"], "Did you mean 'found'"),
        (["removal", TAIPEI, "--out", TAIPEI], "not a folder"),
        ([*EMS, "--smooth", "3"], "even"),
        ([*EMS, "--event", "soon=x"], "--event"),
        ([*EMS, "--forecast", "3"], "EMS has no"),
        ([*EMS, "--chains", "2"], "EMS takes no --chains"),
        ([*EMS, "--sampler", "pymc"], "EMS takes no --sampler"),
        (["hiv", "ode", TAIPEI, "--prior", "rate_change=normal:mean=0,sd=1"], "no effect without --change"),
        (["hiv", "activity", "--prior", "r0=gamma:mean=5,sd=1"], "no effect on a simulation"),
        (["validate", "nowhere.py:Model"], "no such file"),
        (["delay", TAIPEI], "duration"),
        (["report", "."], "run.json"),
    ],
)
def test_bad_input_exits_2_with_one_message(command, tmp_path, arguments, message):
    outcome = command(*arguments)
    assert outcome.status == 2 and not list(tmp_path.iterdir())
    (line,) = [line for line in outcome.err.splitlines() if not line.endswith("...")]
    assert line.startswith("Error: ") and message in line


def test_labels_stay_text(command, tmp_path):
    labels = ["=1+1", "<script>alert(1)</script>", "$x^$ [/b] 封城"]
    events = [f"--event=1854-09-0{day}={label}" for day, label in enumerate(labels, 1)]
    assert command(*EMS, *events, "--generation", "gamma:mean=3,sd=1", "--out", "out").status == 0
    page = (tmp_path / "out" / "report.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert set(pd.read_csv(tmp_path / "out" / "estimates.csv")["group"]) == {"all", "'=1+1", *labels[1:]}


def test_a_failed_write_leaves_earlier_results_and_other_files_alone(command, tmp_path, monkeypatch):
    assert command(*EMS, "--out", "out").status == 0
    (tmp_path / "out" / "notes.txt").write_text("mine")
    before = contents(tmp_path / "out")

    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    outcome = command(*EMS, "--smooth", 2, "--out", "out")
    assert outcome.status == 1 and "No space left" in outcome.err
    assert contents(tmp_path / "out") == before


def test_chinese_and_korean_labels_have_glyphs(command, tmp_path):
    labels = "封城 武汉", "대구 봉쇄"
    if not _families_for(frozenset(map(ord, "封대"))):
        pytest.skip("no font for Chinese or Korean is installed")
    assert (
        command(
            *EMS, *(f"--event=1854-09-0{day}={label}" for day, label in enumerate(labels, 1)), "--out", "out"
        ).status
        == 0
    )
    figure = epiberg.load(tmp_path / "out").plot()
    assert all(any(label in text.get_text() for text in figure.findobj(Text)) for label in labels)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib warns of each empty box
        figure.savefig(tmp_path / "plot.png")


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_ctrl_c_while_saving_leaves_one_whole_run(command, tmp_path, monkeypatch, step):
    assert command(*EMS, "--out", "out").status == 0
    before, original = contents(tmp_path / "out"), getattr(os, step)
    presses = iter([signal.SIGINT])

    def interrupted(*arguments):
        for press in presses:
            signal.raise_signal(press)
        original(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(os, step, interrupted)
        assert command(*EMS, "--smooth", 2, "--out", "out").status == 130
    after = contents(tmp_path / "out")
    assert after.keys() == before.keys()
    assert {after[name] == before[name] for name in before} == {step == "fsync"}


def test_reading_flags_reach_the_reader(command, table):
    file = table(
        "day;place;cases|" + "|".join(f"0{day}/0{day}/20;{place};{day}" for day in (1, 2) for place in "AB")
    )
    outcome = command("backproject", file, "--incubation", "cholera", "--where", "place=C")
    assert outcome.status == 2 and "Choose from: A, B" in outcome.err


def test_someone_elses_file_is_not_overwritten(command, table):
    mine = table("mine", "estimates.csv")
    assert command(*EMS, "--out", ".").status == 2 and mine.read_text() == "mine\n"


def test_help_imports_neither_jax_nor_matplotlib():
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "epiberg", "--help"], capture_output=True, text=True
    )
    assert "backproject" in trace.stdout
    assert not {"jax", "matplotlib", "numpy"} & {
        line.split("|")[-1].strip() for line in trace.stderr.splitlines()
    }


@pytest.mark.parametrize(("xarray", "hidden"), [("2026.9.0", True), ("2026.12.0", False)])
def test_dask_is_hidden_only_from_an_xarray_that_can_bear_it(xarray, hidden):
    script = (
        f"import importlib.metadata, sys; importlib.metadata.version = lambda name: '{xarray}'\n"
        "from epiberg.cli import main; main.main = lambda: sys.exit(3 * ('dask' in sys.modules)); main.run()"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 3 * hidden


@pytest.mark.slow
@pytest.mark.long
def test_cached_code_gives_the_same_result_and_is_not_used_for_another_prior(tmp_path):
    def run(hash_seed, prior, sampler="nuts"):
        environment = os.environ | {"EPIBERG_CACHE": str(tmp_path / "cache"), "PYTHONHASHSEED": hash_seed}
        arguments = [
            "removal",
            TAIPEI,
            f"--sampler={sampler}",
            f"--detection={prior}",
            f"--out={tmp_path / 'out'}",
        ]
        subprocess.run([sys.executable, "-m", "epiberg", *arguments, "--quiet"], env=environment, check=True)
        return (tmp_path / "out" / "estimates.csv").read_text(), set(os.listdir(tmp_path / "cache"))

    first = run("1", "beta:a=10,b=90")
    assert first[1] and run("2", "beta:a=10,b=90") == first
    assert run("3", "beta:a=10,b=90", "exact")[0] != run("3", "beta:a=12,b=90", "exact")[0]
