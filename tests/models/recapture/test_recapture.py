import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import rows, scalar
from hypothesis import given, settings
from hypothesis import strategies as st

import epiberg
from epiberg.data import ReadOptions, example
from epiberg.models.recapture.classical import by_aic, independence

HEPATITIS = example("hepatitis_a_taiwan")
THREE = "a,b,c,count|1,0,0,30|0,1,0,25|0,0,1,20|1,1,0,9|1,0,1,8|0,1,1,7"


def read(source, lists=None, **reading):
    return epiberg.Recapture(lists=lists).prepare(source, ReadOptions(**reading)).source


def assert_checked(row, median, lower, upper):
    assert row.median == pytest.approx(median, rel=0.03)
    assert (row.lower, row.upper) == pytest.approx((lower, upper), rel=0.1)


def people(seed, lists, size=400):
    """Some are much likelier to be listed than others."""
    rng = np.random.default_rng(seed)
    on = rng.random((size, lists)) < rng.uniform(0.2, 0.5, lists) * rng.uniform(0.3, 1.7, (size, 1))
    return pd.DataFrame(on[on.any(axis=1)].astype(int), columns=list("abcde")[:lists])


@pytest.mark.slow
def test_hepatitis_a_has_its_checked_values():
    fit = epiberg.fit(epiberg.Recapture(), HEPATITIS, draws=5000)
    assert fit.converged and scalar(fit, "listed").median == 271
    assert_checked(scalar(fit, "population"), 712, 398, 1780)
    assert_checked(scalar(fit, "completeness"), 0.38, 0.15, 0.68)
    assert scalar(fit, "completeness", "serum").median == pytest.approx(0.19, rel=0.03)
    fixed = [scalar(fit, "population_given_ratio", ratio).median for ratio in ("0.5", "1", "2")]
    assert fixed == pytest.approx([491, 712, 1150], rel=0.03) and len(
        rows(fit, "odds_ratio", "serum & field")
    )


@pytest.mark.slow
def test_with_two_lists_the_dependence_is_all_prior(table):
    fit = epiberg.fit(epiberg.Recapture(), table("a,b,count|1,0,900|0,1,900|1,1,100"), draws=5000)
    assert_checked(scalar(fit, "population"), 10_700, 3590, 47_500)
    assert scalar(fit, "population_independence").median == pytest.approx(10_000)
    assert "Two lists cannot show" in fit.warnings[0] and fit.record["details"]["share_assumed"] > 0.95


CHECKED = {
    "hepatitis_a_taiwan": ((712, 398, 1780), (388.5, 1312.8, 479.1)),
    "kosovo_killings": ((13_800, 7860, 30_100), (7394.6, 14_341.7, 8802.9)),
    "edinburgh_taxis": ((391, 319, 596), (368.7, 372.8, 395.0)),
    "hiv_rome": ((14_300, 5900, 40_100), (11_124.6, 12_318.5, 12_158.2)),
    "trafficking_new_orleans": ((1020, 442, 2930), (996.7, 3394.1, 1361.6)),
}


@pytest.mark.parametrize("name", CHECKED)
def test_the_baselines_have_their_checked_values(reference, name):
    fit = epiberg.fit(epiberg.Recapture(method="aic"), reference / "recapture" / f"{name}.csv")
    found = [
        scalar(fit, quantity).median
        for quantity in ("population_independence", "population", "population_chao")
    ]
    assert found == pytest.approx(CHECKED[name][1], abs=0.06)


def test_the_baselines_intervals_have_theirs():
    for method, ends in {"independence": (353, 439), "aic": (664, 3032), "chao": (410, 584)}.items():
        row = scalar(epiberg.fit(epiberg.Recapture(method=method), HEPATITIS), "population")
        assert (row.lower, row.upper) == pytest.approx(ends, abs=0.5)


@pytest.mark.long
@pytest.mark.parametrize("name", list(CHECKED)[1:])
def test_the_posterior_has_its_checked_values(reference, name):
    fit = epiberg.fit(epiberg.Recapture(), reference / "recapture" / f"{name}.csv", draws=5000)
    assert fit.converged
    assert_checked(scalar(fit, "population"), *CHECKED[name][0])


@pytest.mark.filterwarnings(
    "ignore:Perfect separation", "ignore:divide by zero"
)  # three lists with every pair leave no residual
@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(3, 4))
def test_the_log_linear_baselines_are_statsmodels_poisson_regressions(seed, lists):
    table = people(seed, lists)
    patterns = list(itertools.product((0, 1), repeat=lists))[1:]
    counts, x = [(table == list(each)).all(axis=1).sum() for each in patterns], np.array(patterns)

    def regression(pairs):
        design = np.column_stack([np.ones(len(x)), x, *(x[:, j] * x[:, k] for j, k in pairs)])
        return sm.GLM(counts, design, sm.families.Poisson()).fit()

    chosen, left = [], list(itertools.combinations(range(lists), 2))
    while (
        left
        and regression([*chosen, best := min(left, key=lambda pair: regression([*chosen, pair]).aic)]).aic
        < regression(chosen).aic
    ):
        chosen.append(left.pop(left.index(best)))
    for ours, theirs in (
        (independence(read(table)), regression([])),
        (by_aic(read(table)), regression(chosen)),
    ):
        intercept, error = theirs.params[0], np.sqrt(theirs.bse[0] ** 2 + np.exp(-theirs.params[0]))
        assert ours[:3] == pytest.approx(np.exp(intercept + np.array([0, -1.96, 1.96]) * error), rel=1e-3)


@settings(max_examples=10)
@given(
    st.integers(0, 10**6),
    st.integers(2, 5),
    st.sampled_from([("0", "1"), ("0.00", "1.00"), ("no", "Yes"), (False, True)]),
)
def test_people_and_their_patterns_are_read_alike(seed, lists, words):
    table = people(seed, lists)
    spelled = table.map(words.__getitem__).assign(id=range(len(table)), age=np.arange(len(table)) % 60)
    by_person, by_pattern = read(spelled), read(table.value_counts().reset_index())
    assert by_person.names == list(table) and list(by_person.sizes) == list(table.sum())
    np.testing.assert_equal(by_person.counts, by_pattern.counts)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,count|1,30", r"1 list, 'a', and it takes at least two"),
        (",".join("abcdefghijk") + "|" + ",".join("1" * 11), "11 list.*the limit is 10"),
        ("a,b,count|1,0,30|0,1,20|1,1,0", "nobody is on two lists"),
        (THREE + "|1,1,1,-4", "row 8, column 'count'.*zero or more"),
        (THREE + "|1,1,1,2.5", "row 8, column 'count'.*whole number"),
        (THREE + "|1,1,1,", "row 8, column 'count'.*blank"),
        (THREE + "|1,2,1,4", "row 8, column 'b'.*not 1 or 0"),
        (THREE + "|1,,1,4", "row 8, column 'b'.*blank.*absent='zero'"),
        (THREE + "|1,1,0,4", "rows 5 and 8: both count the same pattern"),
        (THREE.replace("count", "victims"), "'victims' may be a count"),
        ("a,b,count|1,0,30|0,0,2", "nobody is on 'b', which leaves fewer than two"),
        ("sex,a,b,count|both,1,1,7|f,1,1,3|m,1,1,4", "'both' beside its parts"),
    ],
)
def test_refusals(table, text, message):
    with pytest.raises(epiberg.InputError, match=message):
        read(table(text))


def test_blanks_empty_lists_rows_on_no_list_and_chosen_lists(table):
    lists = read(table("a,b,none,count|1,,0,30|,1,0,20|1,1,0,5|,,0,7"), absent="zero")
    assert (lists.names, list(lists.counts)) == (["a", "b"], [30, 20, 5])
    assert (
        "7 in the table are on none" in lists.origin.warnings[0]
        and "Nobody is on 'none'" in lists.origin.warnings[1]
    )
    assert list(read(table(THREE), lists="c, a").counts) == [27, 39, 8]


def test_a_baseline_with_no_finite_value_says_so(table, command):
    file = table("a,b,c,count|1,0,0,30|0,1,0,25|0,0,1,20|1,1,1,4")
    assert "no finite estimate" in command("recapture", file, "--method", "chao").err
    outcome = command("recapture", file, "--method", "independence", "--out", "out")
    assert outcome.status == 0 and "Only 4 of those listed" in outcome.err
    assert "no finite value" in (file.parent / "out" / "report.html").read_text()


def test_strata_are_fitted_apart_and_never_added():
    strata = pd.concat([people(seed, 3).assign(sex=sex) for seed, sex in enumerate("fm")])
    model = epiberg.Recapture(method="independence")
    fit = epiberg.fit(model, strata, by="sex")
    assert set(fit.estimates()["by"]) == {"f", "m"}
    assert scalar(fit["m"], "unlisted").median == pytest.approx(
        scalar(epiberg.fit(model, people(1, 3)), "unlisted").median
    )


def test_repeated_identifiers_and_a_list_within_another_are_warned_of():
    table = people(0, 3).assign(died=lambda each: each["a"] * each["b"])
    table["id"] = np.arange(len(table)).clip(2)
    warnings = " ".join(epiberg.fit(epiberg.Recapture(method="independence"), table).warnings)
    assert "2 rows repeat another's 'id'" in warnings and "'a & died' and 'b & died'" in warnings
