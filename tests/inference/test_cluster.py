"""A real Dask scheduler and worker processes, on loopback."""

import os
import shutil
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from functools import partial

import pytest
from distributed import Client
from folders import ROOT
from own_models import regions
from pandas.testing import assert_frame_equal

import epiberg
from epiberg import data, flu
from epiberg.inference.workers import Workers

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(tmp_path):
    """A client, and a function that starts a worker."""
    processes = []

    def start(role, *arguments, **environment):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--scheduler-file", str(tmp_path / "address.json"), *arguments]
        options = {"cwd": tmp_path, "stderr": subprocess.DEVNULL, "env": os.environ | environment}
        processes.append(subprocess.Popen(command, **options))
        return processes[-1]

    def start_worker(**environment):
        return start("worker", "--nthreads", "1", "--no-nanny", **environment)

    start_worker.scheduler = start("scheduler", "--port", "0")
    try:
        with Client(scheduler_file=str(tmp_path / "address.json"), set_as_default=False) as client:
            yield client, start_worker
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.long
def test_results_are_those_of_a_local_run_even_if_a_worker_is_lost(cluster):
    client, start_worker = cluster
    workers = [start_worker(), start_worker()]
    client.wait_for_workers(2, 120)
    address, scenarios = client.scheduler.address, ["no-measures", "treat"]
    vary = {"disease.r0": [1.3, 1.6], "measures.antivirals.coverage": "uniform:low=0.2,high=0.6"}
    local, remote = (
        flu.compare(scenarios, replicates=4, people=20_000, vary=vary, scheduler=where)
        for where in (None, address)
    )
    assert_frame_equal(remote.estimates(), local.estimates(), check_exact=True)

    def end_a_worker_midway(stage, done):
        if done > 0.3 and workers[0].poll() is None:
            assert stage.startswith("Ensemble") and len(client.nthreads()) == 2
            workers[0].kill()
            workers[0].wait()

    job = {
        "visits": data.example("simulated_visits"),
        "scenario": "one-season",
        "drift": True,
        "people": 50_000,
        "confirm": 0,
        "budget": 200,
        "draws": 100,
    }
    local, remote = (
        flu.calibrate(**job),
        flu.calibrate(**job, scheduler=address, progress=end_a_worker_midway),
    )
    assert len(client.nthreads()) == 1
    assert_frame_equal(remote.estimates(), local.estimates(), check_exact=True)


@pytest.mark.long
def test_with_no_workers_left_a_calibration_says_so_stops_and_later_resumes(
    cluster, command, tmp_path, monkeypatch
):
    client, start_worker = cluster
    worker = start_worker()
    client.wait_for_workers(1, 120)
    monkeypatch.setattr("epiberg.inference.cluster._SECONDS_FOR_A_NEW_WORKER", 2)
    job = ["flu", "calibrate", data.example("simulated_visits"), "one-season", "--people", 50_000]
    job += ["--confirm", 0, "--budget", 150, "--chains", 1, "--draws", 50, "--out", "out", "--quiet"]

    def runs_kept():
        address = f"file:{tmp_path}/out/runs.sqlite?mode=ro"
        with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as store:
            return store.execute("SELECT count(*) FROM runs").fetchone()[0]
        return 0

    def end_the_worker_midway():
        while runs_kept() < 10 and worker.poll() is None:
            time.sleep(0.05)
        worker.kill()

    threading.Thread(target=end_the_worker_midway, daemon=True).start()
    stopped, kept = command(*job, "--scheduler", client.scheduler.address), runs_kept()
    warning, error = stopped.err.splitlines()
    assert stopped.status == 1 and 10 <= kept < 150
    assert "has no workers. Waiting up to 2 seconds" in warning and "no workers for 2 seconds" in error
    command(*job)
    assert epiberg.load("out").record["sampling"]["runs_found_on_disk"] == kept


def test_a_late_worker_with_other_code_makes_no_run_and_a_lost_scheduler_ends_the_wait(
    cluster, tmp_path, monkeypatch
):
    client, start_worker = cluster
    monkeypatch.setattr("epiberg.inference.cluster._SECONDS_TO_CONNECT", 3)
    root, edited = ROOT, tmp_path / "edited" / "epiberg"
    shutil.copytree(root / "app", edited)
    for name in ("data", "inference", "models", "simulators"):
        shutil.copytree(root / name, edited / name)
    with open(edited / "simulators" / "removal.py", "a") as file:
        file.write("EDITED = True\n")

    def add(shared, task, tick):
        return shared + task

    first = start_worker()
    with Workers(client.scheduler.address) as workers:
        assert dict(workers.each(add, 1, [1, 2], lambda done: None)) == {0: 2, 1: 3}
        first.kill()
        start_worker(PYTHONPATH=str(edited.parent))
        with pytest.raises(epiberg.InputError, match="runs other code"):
            next(workers.each(add, 1, [3], lambda done: None))
        with pytest.raises(epiberg.InputError, match="runs other code"), Workers(client.scheduler.address):
            pass
        client.close()
        start_worker.scheduler.kill()
        with pytest.raises(ConnectionError, match="no longer answers"):
            next(workers.each(add, 1, [4], lambda done: None))


def test_groups_and_cutoffs_on_a_cluster_are_those_of_a_local_run(cluster):
    client, start_worker = cluster
    start_worker()
    client.wait_for_workers(1, 120)
    model = epiberg.BackProjection(epiberg.delays.gamma(mean=3, sd=1.5), method="laplace", forecast=2)
    table = regions({"North": 20, "Empty": 0, "South": 60}, periods=28)
    for run in (epiberg.fit, partial(epiberg.backtest, cutoffs="2024-01-29:2024-01-30")):
        local, remote = (
            run(model, table, by="region", scheduler=where) for where in (None, client.scheduler.address)
        )
        assert remote.groups == ["North", "South"]
        assert_frame_equal(remote.estimates(), local.estimates(), check_exact=True)
        assert_frame_equal(remote.quantiles(), local.quantiles(), check_exact=True)
