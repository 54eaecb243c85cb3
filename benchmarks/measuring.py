"""Shared by the benchmarks: whole-process timing, printing, and where the reference data are."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

REFERENCE = Path(os.environ.get("EPIBERG_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
EPIBERG = Path(sys.executable).with_name("epiberg")


def run_process(command, cache=None, allowed=(0,)):
    """Seconds, peak memory in GB, and what the process printed."""
    environment = os.environ | ({"EPIBERG_CACHE": str(cache)} if cache else {})
    began = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), env=environment, stdout=subprocess.PIPE, text=True
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in allowed:
        sys.exit(f"{command} ended with status {os.waitstatus_to_exitcode(status)}")
    return (
        time.perf_counter() - began,
        usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
        output,
    )


def run_with_workers(command, cache, allowed=(0,)):
    """Seconds, and the peak in GB of the memory that a process and its children hold together."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(list(map(str, command)), env=os.environ | {"EPIBERG_CACHE": str(cache)})
    family, looked = [process], 0
    while process.poll() is None:
        with suppress(psutil.Error):
            if time.perf_counter() - looked > 2:  # finding the children is slow
                family, looked = [process, *process.children(recursive=True)], time.perf_counter()
            peak = max(peak, sum(each.memory_info().rss for each in family if each.is_running()))
        time.sleep(0.05)
    if process.returncode not in allowed:
        sys.exit(f"{command} ended with status {process.returncode}")
    return time.perf_counter() - began, peak / 1e9


def first_and_cached(*arguments):
    """Seconds for a command with an empty compilation cache, and the median of three more runs."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [EPIBERG, *arguments, "--quiet", "--out", f"{scratch}/out"]
        first, *cached = (run_process(command, f"{scratch}/cache")[0] for _ in range(4))
    return first, float(np.median(cached))


def best_of(repeats, work):
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def describe(fit, quantity, time=None):
    """One estimate's median, with its interval if it has one."""
    rows = fit.estimates().query("quantity == @quantity and group == 'all'")
    (row,) = (rows if time is None else rows[rows["time"] == str(time)]).itertuples()
    return f"{row.median:.5g}" + f" ({row.lower:.5g} to {row.upper:.5g})" * bool(row.lower < row.upper)


def report(what, figure, target=""):
    print(f"{what:<66}{figure!s:>24}   {target and f'target: {target}'}", flush=True)
