import sqlite3
import sys
from contextlib import closing

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import epiberg
from epiberg.inference.likelihood_free.runner import BudgetedRunner, Simulator
from epiberg.inference.settings import Sampling
from epiberg.inference.workers import Workers

X = np.arange(300.0)
FACTOR = 2


def helper(x):
    return x


def work(shared, run, tick):
    return [FACTOR * helper(run.values["x"])]


def made(path, **options):
    runner = BudgetedRunner(len(X), Workers(), Sampling(), path, **options)
    outputs = runner.run(Simulator(work, None, "work"), {"x": X}, "Running")
    assert runner.spent == len(X)
    return outputs[:, 0], runner.reused


def test_every_write_waits_for_the_disk(tmp_path, monkeypatch):
    settings, connect = [], sqlite3.connect

    class Watched(sqlite3.Connection):
        def close(self):
            settings.extend(
                self.execute(f"PRAGMA {n}").fetchone()[0] for n in ("synchronous", "journal_mode")
            )
            super().close()

    monkeypatch.setattr(sqlite3, "connect", lambda *given, **named: connect(*given, **named, factory=Watched))
    made(tmp_path / "runs.sqlite")
    assert settings == [2, "delete"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: whole[: len(whole) // 2],
        lambda whole: bytes(4096) + whole[4096:],
        lambda whole: whole[:-4096] + bytes(4096),
        lambda whole: whole.replace(b"CREATE TABLE", b"CREATE \xff\xfeBLE"),
    ],
    ids=["cut short", "header", "last page", "schema"],
)
def test_a_damaged_file_is_set_aside_and_its_runs_are_made_again(tmp_path, caplog, damage):
    made(path := tmp_path / "runs.sqlite")
    (tmp_path / "runs.sqlite.damaged").write_text("earlier")
    path.write_bytes(damaged := damage(path.read_bytes()))
    outputs, reused = made(path)
    assert_array_equal(outputs, 2 * X)
    assert reused == 0 and made(path)[1] == len(X)
    assert "set aside as runs.sqlite.damaged-2" in caplog.text
    assert (tmp_path / "runs.sqlite.damaged-2").read_bytes() == damaged


def test_a_run_whose_numbers_are_damaged_is_made_again(tmp_path):
    made(path := tmp_path / "runs.sqlite")
    path.write_bytes(path.read_bytes().replace(np.float64(598).tobytes(), np.float64(599).tobytes()))
    outputs, reused = made(path)
    assert_array_equal(outputs, 2 * X)
    assert reused == len(X) - 1


def test_someone_elses_file_stays_where_it_is(tmp_path):
    (tmp_path / "notes.txt").write_text("mine, and long enough to be taken for a header\n" * 9)
    with closing(sqlite3.connect(tmp_path / "cases.sqlite")) as database:
        database.execute("CREATE TABLE cases (day)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path in before:
        with pytest.raises(epiberg.InputError, match="not epiberg's"):
            made(path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [("FACTOR", 3, 3 * X), ("helper", lambda x: x * (x != 100), 2 * X * (X != 100))],
    ids=["global", "helper, at one value"],
)
def test_runs_of_a_simulator_that_has_changed_are_not_used(tmp_path, monkeypatch, name, value, expected):
    made(path := tmp_path / "runs", own_code=[work])
    with monkeypatch.context() as patch:
        patch.setattr(sys.modules[__name__], name, value)
        assert_array_equal(made(path, own_code=[work])[0], expected)
    assert made(path, own_code=[work])[1] == len(X)


@pytest.mark.slow
def test_a_resumed_calibration_gives_the_exact_posterior_of_the_changed_simulator(tmp_path):
    def simulate(key, values):
        return [values["m"] + shift + np.random.default_rng(jax.random.key_data(key).tolist()).normal(0, 0.1)]

    options = {"noise": 0.2, "resume": tmp_path / "runs", "budget": 120, "chains": 1, "draws": 400}
    for shift in (0, 1):
        fit = epiberg.calibrate(simulate, {"m": "normal:mean=0,sd=1"}, [0.5], **options)
        assert fit.estimates()["mean"][0] == pytest.approx((0.5 - shift) / 1.05, abs=0.06)
