"""The population on disk: used when it is sound, and built again when it is not."""

import mmap
import os
import subprocess
import sys
from unittest.mock import Mock

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from epiberg.flu import Simulator
from epiberg.flu.scenarios import population, population_files

SCENARIO = {"population": {"seed": 4242}}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIBERG_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(population, "build_population", Mock(wraps=population.build_population))
    return tmp_path / "cache"


def arrays(scenario=SCENARIO):
    """As a new process would get them."""
    population._IN_USE.clear()
    shared = Simulator(scenario, people=10_000)._setup.population
    return [*jax.tree.leaves(shared.layout), shared.residents, shared.household_types]


def builds():
    return population.build_population.call_count


def test_a_second_run_maps_the_file_and_jax_does_not_copy_it(cache):
    built, mapped = arrays(), arrays()
    assert builds() == 1 and isinstance(mapped[0].base.base.obj, mmap.mmap)
    assert jax.device_put(mapped[0]).unsafe_buffer_pointer() == mapped[0].ctypes.data
    for ours, theirs in zip(mapped, built, strict=True):
        assert_array_equal(ours, theirs, strict=True)


def flipped(content, place):
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-1000],
        lambda content: content + b"\0",
        lambda content: flipped(content, 5),
        lambda content: content.replace(b'"<i4"', b'"<f4"', 1),
        lambda content: flipped(content, 5000),
        lambda content: flipped(content, len(content) - 100),
    ],
)
def test_a_damaged_file_is_built_again(cache, damage):
    built = arrays()
    (path,) = cache.glob("*.population")
    sound = path.read_bytes()
    path.write_bytes(damage(sound))
    jax.tree.map(assert_array_equal, arrays(), built)
    assert builds() == 2 and path.read_bytes() == sound


def test_another_table_setting_or_version_does_not_get_a_stale_population(cache, table, monkeypatch):
    own = {"population": {"regions": table("region,population|Town,50000")}}
    arrays(own)
    (first,) = cache.glob("*.population")
    table("region,population,percent_65_plus|Town,50000,30")
    assert arrays(own)[-2][-1].sum() == pytest.approx(3000, abs=5)
    (second,) = set(cache.glob("*.population")) - {first}
    os.replace(first, second)
    assert arrays(own)[-2][-1].sum() == pytest.approx(3000, abs=5) and builds() == 3
    arrays({"population": own["population"] | {"employment": 0.5}})
    monkeypatch.setattr(population, "code_version", lambda: "an upgrade")
    arrays(own)
    assert builds() == 5


def test_old_files_make_room_without_disturbing_a_run_that_maps_them(cache, monkeypatch):
    monkeypatch.setattr(population_files, "MAX_FILES", 2)
    built, mapped = arrays(), arrays()
    (oldest,) = cache.glob("*.population")
    (cache / "mine.txt").write_text("kept")
    for seed in range(2):
        arrays({"population": {"seed": seed}})
    assert not oldest.exists() and len(list(cache.iterdir())) == 3 and (cache / "mine.txt").exists()
    jax.tree.map(assert_array_equal, mapped, built)


def test_a_full_disk_only_costs_time(cache, monkeypatch):
    monkeypatch.setattr(os, "replace", Mock(side_effect=OSError(28, "No space left on device")))
    assert arrays()[-2].sum() == 10_000 and not list(cache.iterdir())


def test_processes_that_write_and_read_one_file_at_once_never_see_a_part_of_it(tmp_path):
    code = """
import sys, pathlib, numpy as np
from epiberg.flu.scenarios.population_files import read_arrays, write_arrays
path, values, held = pathlib.Path(sys.argv[1]), np.arange(500_000), []
print(flush=True), input()
for _ in range(40):
    write_arrays(path, [values])
    held.append(read_arrays(path)[0])
assert all((each == values).all() for each in held)
"""
    command, pipe = [sys.executable, "-c", code, tmp_path / "1-a.population"], subprocess.PIPE
    processes = [subprocess.Popen(command, stdin=pipe, stdout=pipe) for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        os.write(process.stdin.fileno(), b"\n")
    assert [(process.communicate(), process.returncode)[1] for process in processes] == [0, 0]
    assert np.array_equal(*population_files.read_arrays(tmp_path / "1-a.population"), np.arange(500_000))
    assert len(list(tmp_path.iterdir())) == 1
