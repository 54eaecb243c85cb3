"""Limits on cores and memory. The control groups are trees of plain files."""

import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import jax
import psutil
import pytest

from epiberg.data import cgroups, example
from epiberg.data.cgroups import cores
from epiberg.data.memory import free_bytes

GB = 10**9
linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """64 cores and 100 GB, with the groups and files that are given."""
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))

    def build(groups, mounts, files):
        lines = [
            f"30 20 0:25 {root} {tmp_path}/my\\040groups/{place} rw shared:4 - {kind}\n"
            for root, place, kind in mounts
        ]
        (tmp_path / "mountinfo").write_text("".join(["20 1 8:1 / / rw - ext4 /dev/sda rw\n", *lines]))
        (tmp_path / "cgroup").write_text(groups)
        for name, content in files.items():
            (path := tmp_path / "my groups" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{content}\n")

    return build


def test_version_2_takes_the_tightest_of_a_group_and_its_parents(machine):
    files = {
        "slurm/cpu.max": "800000 100000",
        "slurm/job/cpu.max": "250000 100000",
        "slurm/job/step/cpu.max": "max 100000",
        "slurm/other/cpu.max": "100000 100000",
        "slurm/memory.max": 40 * GB,
        "slurm/memory.current": 39 * GB,
        "slurm/memory.stat": f"anon {36 * GB}\nactive_file {GB}\ninactive_file {2 * GB}",
        "slurm/job/memory.max": 30 * GB,
        "slurm/job/step/memory.max": "max",
        "slurm/other/memory.max": GB,
    }
    machine("0::/slurm/job/step\n", [("/", "", "cgroup2 cgroup2 rw")], files)
    assert (cores(), free_bytes()) == (3, 4 * GB)


@pytest.mark.parametrize(("root", "job"), [("/", "job/"), ("/job", "")], ids=["host", "container"])
def test_version_1_has_a_tree_for_each_controller(machine, root, job):
    files = {
        f"cpu/{job}cpu.cfs_quota_us": 50000,
        f"cpu/{job}cpu.cfs_period_us": 100000,
        f"cpu/{job}a/cpu.cfs_quota_us": -1,
        f"cpu/{job}a/cpu.cfs_period_us": 100000,
        f"memory/{job}memory.limit_in_bytes": 9223372036854771712,
        f"memory/{job}b/memory.limit_in_bytes": 30 * GB,
        f"memory/{job}b/memory.usage_in_bytes": 25 * GB,
        f"memory/{job}b/memory.stat": f"inactive_file 0\ntotal_inactive_file {5 * GB}",
    }
    mounts = [(root, "cpu", "cgroup cgroup rw,cpu,cpuacct"), (root, "memory", "cgroup cgroup rw,memory")]
    machine("4:memory:/job/b\n3:cpuset:/\n2:cpu,cpuacct:/job/a\n0::/\n", mounts, files)
    assert (cores(), free_bytes()) == (1, 10 * GB)


def test_without_groups_the_whole_machine_is_used(machine):
    assert (cores(), free_bytes()) == (64, 100 * GB)


def test_jax_running_out_of_memory_gets_one_message_and_its_other_errors_do_not(command, monkeypatch):
    def fail(*_):
        raise jax.errors.JaxRuntimeError(reason)

    monkeypatch.setattr("epiberg.storage.folder.read_record", fail)
    reason = "RESOURCE_EXHAUSTED: Out of memory allocating 8 bytes."
    outcome = command("report", "anywhere")
    assert outcome.status == 2 and outcome.err.startswith("Error: out of memory.")
    reason = "INTERNAL: something else"
    with pytest.raises(jax.errors.JaxRuntimeError):
        command("report", "anywhere")


def limited(kilobytes, *arguments, **options):
    line = ["sh", "-c", f'ulimit -v {kilobytes}; exec "$@"', "sh", sys.executable, *map(str, arguments)]
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


@linux
@pytest.mark.parametrize(
    "kilobytes", [400_000, *(pytest.param(size, marks=pytest.mark.slow) for size in (1_500_000, 1_800_000))]
)
def test_too_little_memory_gets_one_message(tmp_path, kilobytes):
    arguments = "-m", "epiberg", "removal", example("taipei_saunas"), "--sampler", "exact", "--quiet"
    with limited(kilobytes, *arguments, cwd=tmp_path) as process:
        try:
            errors = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    if process.returncode == 0:  # what libraries reserve depends on their builds, and on the cores
        assert kilobytes > 400_000 and (tmp_path / "results" / "removal" / "run.json").exists()
    else:
        (line,) = errors.splitlines()
        assert process.returncode == 2 and line.startswith("Error: out of memory.") and "ulimit -v" in line


@linux
@pytest.mark.parametrize(
    ("ending", "status", "said"),
    [
        ("os.write(2, b'a library speaks'); sys.exit(3)", 3, "a library speaks"),
        ("os.write(2, b'cannot allocate memory for thread-local data'); os._exit(127)", 2, "Error: out of"),
        ("time.sleep(60)", 128 + signal.SIGTERM, ""),
    ],
    ids=["finishes", "aborts", "is stopped"],
)
def test_under_a_tight_limit_the_command_is_watched_to_its_end(ending, status, said):
    start = "import os, sys, time; from epiberg.cli.memory_limit import watch_if_tight; watch_if_tight()"
    with limited(2_000_000, "-c", f"{start}; print(flush=True); {ending}") as process:
        process.stdout.readline()
        if "sleep" in ending:
            process.terminate()
        errors = process.communicate(timeout=30)[1]
    assert process.returncode == status and errors.startswith(said) and "thread-local" not in errors
