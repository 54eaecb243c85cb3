"""What a release promises. Add to the fixtures freely; never edit or remove what is there."""

import json
import shutil

import arviz
import pandas as pd
import pytest
import surface
from folders import FIXTURES

import epiberg
from epiberg.catalogue import ENTRIES
from epiberg.simulators.flu.measures.kinds import KINDS

FORMAT_1 = FIXTURES / "format1"
SAVED = sorted(path.parent for path in FIXTURES.glob("format*/*/run.json"))


def promises(name):
    """A later line adds to an earlier one of the same name."""
    found = {}
    for key, words in (line.split(": ") for line in (FIXTURES / name).read_text().splitlines()):
        found[key] = found.get(key, []) + words.split()
        if key.startswith("$"):
            found[key].sort(key=lambda word: word * (word[0] == "-"))
    return found


def test_the_public_names_arguments_flags_and_keys_are_those_promised():
    released, added = promises("public_surface.txt"), promises("public_surface_added.txt")
    now = surface.describe()
    kept = {name: [word for word in now.get(name, ()) if word in words] for name, words in released.items()}
    assert kept == released, "this breaks users' programs"
    new = {
        name: [word for word in words if word not in released.get(name, ())]
        for name, words in surface.describe(inherited=False).items()
    }
    new = {name: words for name, words in new.items() if words}
    assert new == added, "a new name is a promise too: add it to public_surface_added.txt"
    for name in added.keys() & released.keys():
        # Flags, bundled scenarios and attributes have no order.
        if not name.startswith(("$", "scenarios")) and not name.endswith(" has"):
            assert now[name][: len(released[name])] == released[name] or "*" in released[name], name


def test_every_kind_of_result_has_a_fixture():
    assert {epiberg.load(folder).record["model"] for folder in SAVED} == {*ENTRIES, "Steady"}


@pytest.mark.parametrize("folder", SAVED, ids=lambda folder: folder.name)
def test_each_format_opens_whole_and_its_report_is_rebuilt_from_it_alone(command, tmp_path, folder):
    fit, written = (
        epiberg.load(folder),
        pd.read_csv(folder / "estimates.csv", dtype={"time": str, "group": str, "by": str}),
    )
    assert fit.record == json.loads((folder / "run.json").read_text(encoding="utf-8"))
    pd.testing.assert_frame_equal(fit.estimates(), written.fillna({"time": ""}), check_dtype=False)
    shutil.copytree(folder, "copy", ignore=shutil.ignore_patterns("*.csv"))
    assert command("report", "copy").status == (0 if fit.converged else 3)
    assert "<figure>" in (tmp_path / "copy" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["groups", "backtest-groups"])
def test_format_2_still_gives_each_group_and_the_file_for_hubs(name):
    folder = FIXTURES / "format2" / name
    fit, written = epiberg.load(folder), pd.read_csv(folder / "quantiles.csv")
    pd.testing.assert_frame_equal(fit.quantiles(), written, check_dtype=False)
    assert fit.groups == ["North", "臺北"]
    for label in fit:
        ours = fit.estimates().query("by == @label").drop(columns="by").reset_index(drop=True)
        pd.testing.assert_frame_equal(fit[label].estimates(), ours)
        assert fit[label].plot().axes


def test_format_1_results_still_feed_the_commands_that_take_them():
    assert epiberg.Anchor.from_fit(epiberg.load(FORMAT_1 / "hiv-ode")).year == 2000
    assert epiberg.delays.parse(FORMAT_1 / "delay").covariance
    assert "126 days" in repr(epiberg.flu.Simulator(posterior=FORMAT_1 / "flu-calibration", people=20_000))
    assert "140 days" in repr(
        epiberg.flu.Simulator(posterior=FORMAT_1 / "flu-calibration-drift", people=20_000)
    )


def test_a_format_1_scenario_still_means_what_it_meant():
    simulator = epiberg.flu.Simulator(FORMAT_1 / "scenario.toml")
    saved = epiberg.load(FORMAT_1 / "flu-run").record["options"]
    assert {measure["kind"] for measure in saved["measures"]} == set(KINDS)
    now = json.loads(json.dumps(simulator._setup.options))
    assert {key: now[key] for key in saved} == saved


@pytest.mark.parametrize("name", ["backproject", "hiv-ode", "own-model"])
def test_a_posterior_opens_in_plain_arviz(tmp_path, name):
    fit = epiberg.load(FORMAT_1 / name)
    fit.save(tmp_path)
    opened = arviz.from_netcdf(tmp_path / "posterior.nc")
    scalar = next(str(key) for key, draws in fit.tree["posterior"].data_vars.items() if draws.ndim == 2)
    mean = arviz.summary(opened, var_names=[scalar], round_to="none")["mean"].item()
    assert mean == pytest.approx(float(fit.tree["posterior"][scalar].mean()))
    assert opened["sample_stats"]["diverging"].dtype == bool
    assert set(opened["observed_data"].data_vars) == set(opened["log_likelihood"].data_vars)
