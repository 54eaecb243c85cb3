import json
import os
import re
import signal
import subprocess
import sys
import time
from dataclasses import dataclass

import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import psutil
import pytest
import xarray as xr
from helpers import scalar
from hypothesis import given
from hypothesis import strategies as st
from own_models import Level, regions
from pandas.testing import assert_frame_equal

import epiberg
from epiberg.data import ReadOptions, example
from epiberg.storage.groups import folder_names

THREE = regions({"North": 5, "South": 50, "West": 500})
LAPLACE = ["--incubation", "gamma:mean=3,sd=1.5", "--method", "laplace"]


def outbreaks(growth):
    """Simulated counts that grow at a daily rate from 100."""
    table = regions(dict.fromkeys(growth, 0), periods=28)
    expected = 100 * np.exp(table["region"].map(growth) * (table.index % 28))
    return table.assign(cases=np.random.default_rng(1).poisson(expected))


def test_each_group_equals_its_own_run_here_and_once_saved(tmp_path):
    fit = epiberg.fit(Level(ahead=2), THREE, by="region", seed=4)
    fit.save(tmp_path / "first")
    epiberg.load(tmp_path / "first").save(tmp_path / "copy")
    assert fit.converged and fit.record["format"] == 2 and list(fit) == ["North", "South", "West"]
    assert pd.read_csv(tmp_path / "copy" / "estimates.csv").columns[-1] == "by"
    for label in fit:
        alone = epiberg.fit(Level(ahead=2), THREE, reading=ReadOptions(where={"region": [label]}), seed=4)
        for whole in (fit, epiberg.load(tmp_path / "copy")):
            ours = whole.estimates().query("by == @label").drop(columns="by").reset_index(drop=True)
            assert_frame_equal(ours, alone.estimates(), check_exact=True)
            assert_frame_equal(whole[label].estimates(), alone.estimates(), check_exact=True)
            xr.testing.assert_equal(whole[label].tree["posterior"], alone.tree["posterior"])
            assert_frame_equal(whole[label].quantiles(), alone.quantiles().assign(location=label))


def test_groups_that_fail_are_named_and_the_rest_finish():
    table = regions({"North": 5, "Empty": 0, "Stuck": 7})
    table.loc[table.index[-1], "cases"] = 999
    fit = epiberg.fit(Level(), table, by="region")
    assert not fit.converged and fit.groups == ["North", "Stuck"] and fit["North"].converged
    assert "'Empty' could not be fitted; 'Stuck' did not converge" in fit.diagnostics().verdict
    with pytest.raises(KeyError, match="There are no cases"):
        fit["Empty"]
    with pytest.raises(epiberg.InputError, match="No group could be fitted.*no cases"):
        epiberg.fit(Level(), regions({"A": 0, "B": 0}), by="region")


@pytest.mark.slow
def test_the_command_says_where_cases_are_rising_and_exits_3_for_an_empty_group(command, tmp_path):
    table = outbreaks({"Down": -0.05, "Empty": 0, "Up": 0.06})
    table.assign(cases=table["cases"].where(table["region"] != "Empty", 0)).to_csv("t.csv", index=False)
    hub = ["--forecast", 3, "--target", "inc case", "--reference-date", "2024-02-03"]
    outcome = command("backproject", "t.csv", *LAPLACE, *hub, "--by", "region", "--out", "all")
    assert outcome.status == 3 and "'Empty' could not be fitted" in outcome.err
    page = (tmp_path / "all" / "report.html").read_text(encoding="utf-8")
    assert "rising in 1 of 3 groups: Up. They were falling in Down." in page
    assert (
        page.index("groups/Up/report.html") < page.index("groups/Down/report.html") < page.index("<figure>")
    )
    up = json.loads((tmp_path / "all" / "run.json").read_text())["details"]["groups"][2]
    assert up["figures"][0][2] == pytest.approx(np.expm1(7 * 0.06), abs=0.08)
    assert not (tmp_path / "all" / "unfinished.sqlite").exists()

    alone = ["--where", "region=Up", "--counts", "new"]
    assert command("backproject", "t.csv", *LAPLACE, *hub, *alone, "--out", "up").status == 0
    assert (tmp_path / "all/groups/Up/estimates.csv").read_bytes() == (
        tmp_path / "up/estimates.csv"
    ).read_bytes()
    quantiles = pd.read_csv("all/quantiles.csv").query("location == 'Up'").reset_index(drop=True)
    assert_frame_equal(quantiles, pd.read_csv("up/quantiles.csv").assign(location="Up"))
    assert set(quantiles["horizon"]) == {0, 1, 2} and set(quantiles["target"]) == {"inc case"}


def test_a_small_group_of_running_totals_is_not_fitted_as_new_cases(command):
    table = regions({"Large": 50, "Larger": 90, "Small": 0.1})
    table.assign(cases=table.groupby("region")["cases"].cumsum()).to_csv("t.csv", index=False)
    outcome = command("backproject", "t.csv", *LAPLACE, "--by", "region")
    assert outcome.status == 2 and "--counts cumulative" in outcome.err


@pytest.mark.slow
def test_a_model_with_no_time_series_is_fitted_by_group_too(command):
    rounds = pd.read_csv(example("taipei_saunas"))
    pd.concat([rounds.assign(city="A"), rounds[:-1].assign(city="B")]).to_csv("t.csv", index=False)
    assert command("removal", "t.csv", "--sampler", "exact", "--by", "city", "--out", "both").status == 0
    assert command("removal", example("taipei_saunas"), "--sampler", "exact", "--out", "one").status == 0
    assert_frame_equal(epiberg.load("both")["A"].estimates(), epiberg.load("one").estimates())


def test_labels_stay_text_in_files_and_in_their_names(tmp_path):
    labels = ["=1+1", "<b>", "../x", "臺北市", "$x_{$", "CON", "a/b", "007", "NA", "x" * 300]
    out = tmp_path / "deep" / "out"
    epiberg.fit(Level(ahead=1), regions(dict.fromkeys(labels, 9), periods=5), by="region").save(out)
    assert epiberg.load(out).groups == labels and list(out.parent.iterdir()) == [out]
    assert len(list((out / "groups").glob("*/report.html"))) == len(labels)
    assert (out / "groups" / "臺北市" / "run.json").exists()
    for name, column in (("estimates.csv", "by"), ("quantiles.csv", "location")):
        written = pd.read_csv(out / name, dtype=str, keep_default_na=False)[column].unique()
        assert list(written) == ["'=1+1", *labels[1:]]
    pages = [path.read_text(encoding="utf-8") for path in out.rglob("*.html")]
    assert not any("<b>" in page for page in pages) and any("&lt;b&gt;" in page for page in pages)


@given(st.lists(st.text(min_size=1) | st.sampled_from(["a", "A", "a-2", ".", "..", "nul"]), unique=True))
def test_folder_names_are_distinct_and_plain_on_any_disk(labels):
    names = list(folder_names(labels).values())
    assert len({name.casefold() for name in names}) == len(labels)
    assert all(
        re.fullmatch(r'[^./\\:*?"<>|\s\x00-\x1f]+', name) and len(name.encode()) < 120 for name in names
    )


def test_only_spellings_of_one_label_share_a_group():
    table = regions(dict.fromkeys(["1.2", "2.1", "2024-03-04", "2024-04-03", "臺北"], 9), periods=4)
    table.loc[table.index[-1], "region"] = " 台北"
    assert epiberg.fit(Level(), table, by="region").groups == list(table["region"].unique()[:5])
    assert (
        epiberg.data.read_counts(table, ReadOptions(where={"region": ["1.2"]})).values.sum()
        == table["cases"][:4].sum()
    )


def test_a_column_of_identifiers_is_refused_before_any_fit(command, tmp_path):
    pd.DataFrame({"date": "2024-01-01", "id": range(5000)}).to_csv("t.csv", index=False)
    outcome = command("backproject", "t.csv", *LAPLACE, "--by", "id", "--out", "out")
    assert outcome.status == 2 and "5,000 different values" in outcome.err and "1,000 groups" in outcome.err
    assert not (tmp_path / "out").exists()


def test_a_later_run_takes_away_the_groups_that_it_lacks_and_nothing_else(tmp_path):
    epiberg.fit(Level(), THREE, by="region").save(tmp_path)
    (tmp_path / "groups" / "West" / "notes.txt").write_text("mine")
    epiberg.fit(Level(), THREE.query("region == 'North'"), by="region").save(tmp_path)
    assert sorted(path.name for path in (tmp_path / "groups").iterdir()) == ["North", "West"]
    assert [path.name for path in (tmp_path / "groups" / "West").iterdir()] == ["notes.txt"]


def test_many_groups_keep_fewer_draws_and_the_same_estimates(command):
    table = regions({f"r{number}": 20 for number in range(21)}, periods=60)
    epiberg.fit(Level(), table, by="region").save("out")
    alone, among = epiberg.fit(Level(), table.query("region == 'r7'")), epiberg.load("out")["r7"]
    assert_frame_equal(among.estimates(), alone.estimates(), check_exact=True)
    assert among.tree.nbytes < 0.6 * alone.tree.nbytes
    assert command("report", "out/groups/r7").status == 0


def test_a_rerun_fits_only_the_groups_that_are_new_or_changed(tmp_path, monkeypatch):
    fitted, estimate, stages = [], Level.estimate_from, []

    def counted(self, dataset, sample):
        fitted.append(dataset.arrays["cases"].sum())
        return estimate(self, dataset, sample)

    def run(table, **options):
        fitted.clear()
        return epiberg.fit(Level(), table, by="region", resume=tmp_path / "kept.sqlite", **options)

    monkeypatch.setattr(Level, "estimate_from", counted)
    monkeypatch.setattr("epiberg.workflows.many_fits.digest_of_code", lambda *_, **__: "")  # `fitted` changes
    first = run(THREE)
    again = run(THREE, progress=lambda stage, done: stages.append(stage))
    assert not fitted and "Fitted 3 of 3 groups" in stages
    assert_frame_equal(again.estimates(), first.estimates())
    run(THREE, seed=1)
    assert len(fitted) == 3
    changed = THREE.assign(cases=THREE["cases"] + (THREE["region"] == "West"))
    assert_frame_equal(run(changed).estimates(), epiberg.fit(Level(), changed, by="region").estimates())


@pytest.mark.slow
def test_a_model_that_pools_its_groups_gets_them_all_and_says_so():
    @dataclass(frozen=True)
    class Pooled(epiberg.Model):
        pools_groups = True

        def __call__(self, data):
            rate = numpyro.sample("rate", dist.Gamma(2.0, 0.01).expand([3]))
            numpyro.sample("cases", dist.Poisson(rate[data["by"]]), obs=data["cases"])

    fit = epiberg.fit(Pooled(), THREE, by="region")
    assert "pools the groups" in repr(fit)
    for label, cases in THREE.groupby("region")["cases"]:
        assert scalar(fit[label], "rate").mean == pytest.approx((2 + cases.sum()) / 30.01, rel=0.01)


@pytest.mark.slow
def test_ctrl_c_keeps_the_finished_groups_and_leaves_no_process(command, tmp_path):
    outbreaks({f"r{number}": number / 500 for number in range(24)}).to_csv("t.csv", index=False)
    arguments = ["backproject", "t.csv", *LAPLACE, "--by", "region"]
    assert command(*arguments, "--out", "whole").status == 0
    started = [sys.executable, "-m", "epiberg", *arguments, "--out", "out"]
    with subprocess.Popen(started, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        while (
            not (tmp_path / "out/unfinished.sqlite").exists()
            or os.stat("out/unfinished.sqlite").st_size < 3e6
        ):
            assert process.poll() is None
            time.sleep(0.02)
        others = psutil.Process(process.pid).children()
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 130 and "Traceback" not in process.stderr.read()
    assert not any(other.is_running() for other in others)
    resumed = subprocess.run(started, capture_output=True, text=True, check=True)
    assert 0 < int(re.search(r"Fitted (\d+) of 24", resumed.stderr)[1]) < 24
    assert (tmp_path / "out/estimates.csv").read_bytes() == (tmp_path / "whole/estimates.csv").read_bytes()
