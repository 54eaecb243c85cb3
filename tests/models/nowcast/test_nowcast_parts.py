"""The nowcast's parts against plain references. Nothing here compiles a sampler."""

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from triangles import DAY, FIRST_DAY, as_reports, simulate_cells

import epiberg
from epiberg.data.triangle import read_triangle
from epiberg.models.nowcast import equations
from epiberg.models.nowcast.closures import find_closures
from epiberg.models.nowcast.likelihood import count_arrays, log_likelihood
from epiberg.models.nowcast.max_delay import share_by_delay
from epiberg.models.nowcast.mode import Cells, find_mode
from epiberg.models.nowcast.ridge import ridge_through

LADDER = epiberg.Nowcast(method="chain-ladder")


def cells_of(days=40, cases=60, chance=0.3, longest=12, seed=0, shifts=None):
    return simulate_cells(np.full(days, cases), chance, longest, np.random.default_rng(seed), shifts)


def as_snapshots(cells, first):
    totals = cells.cumsum(axis=1)
    rows = [
        (FIRST_DAY + day * DAY, FIRST_DAY + issue * DAY, totals[day, min(issue - day, totals.shape[1] - 1)])
        for issue in range(first, len(cells))
        for day in range(issue + 1)
    ]
    return pd.DataFrame(rows, columns=["date", "issued", "count"])


def values(fit, quantity, statistic="median"):
    return fit.estimates().query("quantity == @quantity")[statistic].to_numpy()


def random_coefficients(data, rng):
    return {
        name: 0.2 * rng.normal(size=[each.shape[1] for each in basis])
        for name, basis in data["bases"].items()
    }


@pytest.mark.parametrize("first_issue", [None, 19])
def test_expected_reports_are_those_of_cases_followed_day_by_day(first_issue):
    cells = cells_of(shifts=np.where(np.arange(60) % 7 == 6, -np.inf, 0))
    dataset = epiberg.Nowcast(max_delay=12).prepare(
        as_snapshots(cells, first_issue) if first_issue else as_reports(cells)
    )
    data, window = dataset.arrays, dataset.source
    coefficients = random_coefficients(data, np.random.default_rng(1))
    surfaces = {name: time @ coefficients[name] @ delay.T for name, (time, delay) in data["bases"].items()}
    usual = np.exp(surfaces["delay_slope"] + surfaces["delay_shape"])[0, :13]
    usual *= data["total_hazard"] / usual.sum()
    on_cases = [name for name in surfaces if name.startswith(("level", "growth", "case"))]
    on_reports = [name for name in surfaces if name not in on_cases and not name.startswith("delay")]

    plain = np.zeros(data["seen"].shape)
    for day in range(40):
        row = day - window.periods[0]
        waiting = np.exp(data["log_level"] + sum(surfaces[name][row, 0] for name in on_cases))
        for delay in range(min(13, 40 - day)):
            shift = sum(surfaces[name][row + delay, delay] for name in on_reports)
            chance = special.expit(special.logit(1 - np.exp(-usual[delay])) + shift)
            arrived = waiting * chance * ((day + delay) % 7 != 6)
            counted_at = min(max(delay, (first_issue or 0) - day), 12)
            plain[row, window.bands[counted_at].argmax()] += arrived
            waiting -= arrived
    np.testing.assert_allclose(equations.expected_counts(np, coefficients, data), plain, rtol=1e-9)
    assert data["counts"].sum() == as_reports(cells)["count"].sum()


def test_the_jacobian_is_that_of_differences():
    shifts = np.where(np.isin(np.arange(60), [30, 31]), -np.inf, 0)
    cells = Cells(epiberg.Nowcast(max_delay=12).prepare(as_snapshots(cells_of(shifts=shifts), 15)).arrays)
    rng, exact = np.random.default_rng(0), np.zeros(len(cells.counts))
    x, direction = 0.2 * rng.normal(size=(2, sum(rows * columns for rows, columns in cells.shapes.values())))
    after, before = (np.log(cells.expected(x + step * direction, exact)) for step in (1e-6, -1e-6))
    np.testing.assert_allclose(cells.jacobian(x) @ direction, (after - before) / 2e-6, atol=1e-6)


@given(st.integers(0, 10**6), st.floats(0.1, 1e4))
def test_the_likelihood_is_scipys_up_to_a_constant(seed, size):
    rng = np.random.default_rng(seed)
    expected = rng.lognormal(3, 2, (30, 10))
    counts = rng.poisson(expected).astype(float)
    ours = log_likelihood(np, special.gammaln, expected, size, count_arrays(counts))
    theirs = stats.nbinom.logpmf(counts, size, size / (size + expected)) + special.gammaln(counts + 1)
    assert ours == pytest.approx(theirs.sum(), rel=1e-9)


def test_the_chain_ladder_is_the_textbooks():
    cells = np.array([[10, 6, 4], [20, 10, 5], [30, 19, 0], [40, 0, 0]])
    fit = epiberg.fit(epiberg.Nowcast(max_delay=2, sum=2, method="chain-ladder"), as_reports(cells, step=7))
    first, second = (16 + 30 + 49) / (10 + 20 + 30), (20 + 35) / (16 + 30)
    np.testing.assert_allclose(values(fit, "eventual"), [20, 35, 49 * second, 40 * first * second])
    np.testing.assert_allclose(values(fit, "share_reported"), [1 / first / second, 1 / second, 1])
    np.testing.assert_allclose(values(fit, "reported"), [20, 35, 49, 40])
    assert values(fit, "eventual_sum")[0] == 55


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([1, 300]), st.integers(1, 12))
def test_any_nowcast_is_at_least_what_is_reported_and_its_sums_add_up(seed, cases, longest):
    cells = cells_of(cases=cases, seed=seed)
    fit = epiberg.fit(epiberg.Nowcast(max_delay=longest, sum=3, method="chain-ladder"), as_reports(cells))
    assert (values(fit, "eventual", "lower") >= values(fit, "reported")).all()
    draws = fit.tree["posterior"]
    np.testing.assert_allclose(draws["eventual_sum"][..., -1], draws["eventual"][..., -3:].sum("time"))
    table = as_reports(cells)
    later = table["count"][table["report_date"] - table["date"] > np.timedelta64(longest, "D")].sum()
    assert fit.record["details"]["later"] == later == table["count"].sum() - values(fit, "reported").sum()
    assert set(fit.quantiles().query("target == 'eventual'")["horizon"]) == set(range(-longest, 1))


def test_the_default_longest_delay_covers_99_per_cent():
    table = as_reports(cells_of(days=80, longest=40))
    delays = np.repeat((table["report_date"] - table["date"]).dt.days, table["count"])
    assert epiberg.fit(LADDER, table).record["details"]["max_delay"] == np.quantile(
        delays, 0.99, method="inverted_cdf"
    )


def test_the_shares_allow_for_growth_that_hides_long_delays():
    cells = simulate_cells(2000 * np.exp(0.2 * np.arange(30)), 0.25, 29, np.random.default_rng(0))
    np.testing.assert_allclose(
        share_by_delay(read_triangle(as_reports(cells))), 1 - 0.75 ** np.arange(1, 31), atol=0.01
    )


@pytest.mark.parametrize(
    ("days", "options", "message"),
    [
        (8, {}, "still arriving"),
        (8, {"max_delay": 10}, "too short to show a delay of 10"),
        (2, {}, "at least three"),
    ],
)
def test_a_triangle_too_short_for_its_delay_is_refused(days, options, message):
    with pytest.raises(epiberg.InputError, match=message):
        epiberg.fit(epiberg.Nowcast(**options), as_reports(cells_of(days=days, chance=0.1, longest=30)))


def test_a_longest_delay_that_leaves_much_out_is_warned_of():
    fit = epiberg.fit(
        epiberg.Nowcast(max_delay=2, method="chain-ladder"), as_reports(cells_of(cases=5000, longest=30))
    )
    assert any("About 34 % of the reports come more than 2 days late" in each for each in fit.warnings)


def test_days_off_and_outages_are_told_from_zeros_that_come_by_chance():
    days = np.arange(70)
    arrivals = np.where((days % 7 == 6) & (days > 40) | np.isin(days, [22, 23, 24]), 0, 80)
    arrivals[23] = 2
    closures = find_closures(arrivals, 0, daily=True)
    assert closures.days_off == [6] and list(closures.outages) == [22, 23, 24]
    assert list(np.flatnonzero(closures.until(84)[70:])) == [6, 13]
    sparse = np.random.default_rng(0).poisson(0.8, 70)
    assert not find_closures(sparse, 0, daily=True).outages.size


def test_a_backtest_knows_nothing_later_and_is_scored_against_what_came():
    cells = cells_of(days=60)
    table, cutoff = as_reports(cells, known_only=False), FIRST_DAY + 35 * DAY
    changed = table.assign(count=table["count"] * np.where(table["report_date"] > cutoff, 9, 1))
    cutoffs = [str(cutoff), str(cutoff + 7 * DAY)]
    one, other = (epiberg.backtest(LADDER, each, cutoffs) for each in (table, changed))
    alone = epiberg.fit(epiberg.Nowcast(as_of=str(cutoff), method="chain-ladder"), table)
    for fit in one, other:
        then = fit.quantiles().query(f"reference_date == '{cutoff}'").reset_index(drop=True)
        pd.testing.assert_frame_equal(then, alone.quantiles())

    rows = one.tree["forecasts"].to_dataset().drop_dims("level").to_dataframe()
    (latest,) = rows.query(f"cutoff == '{cutoff}' and horizon == 0 and target == 'eventual'").index
    assert rows["observed"][latest] == cells[35, : alone.record["details"]["max_delay"] + 1].sum()
    assert (one.tree["forecasts"]["baseline"][latest] == cells[35, 0]).all()
    assert "Days back" in one._repr_html_() and one.plot().axes


def test_the_command_nowcasts_groups_and_keeps_their_labels_as_text(command, tmp_path):
    regions = {"<b>North": 200, "South": 3}
    pd.concat(as_reports(cells_of(cases=n)).assign(region=name) for name, n in regions.items()).to_csv(
        "in.csv", index=False
    )
    done = command(
        "nowcast", "in.csv", "--method", "chain-ladder", "--by", "region", "--target", "inc", "--out", "out"
    )
    assert done.status == 0 and "<b>North" not in (tmp_path / "out" / "report.html").read_text("utf-8")
    hub = pd.read_csv(tmp_path / "out" / "quantiles.csv")
    assert set(hub["location"]) == set(regions) and set(hub["target"]) == {"inc", "eventual_sum"}


def test_following_the_ridge_keeps_volumes_and_raises_the_density():
    data = epiberg.Nowcast(max_delay=6).prepare(as_reports(cells_of(cases=2000, longest=10))).arrays
    mode, cells = find_mode(data), Cells(data)
    ridge = ridge_through(mode, data)
    white = np.random.default_rng(0).normal(size=len(mode.root))
    assert np.linalg.det(jax.jacobian(ridge)(white)) == pytest.approx(1, abs=1e-3)

    def log_density(white):
        x = mode.coefficients + mode.root @ white
        fit = cells.log_likelihood(cells.expected(x, np.zeros(1)), np.exp(-2 * mode.overdispersion[0]))
        return fit - ((x / np.exp(mode.log_scales)[mode.owner]) ** 2).sum() / 2

    for straight in -3 * ridge.direction, 3 * ridge.direction:
        assert log_density(np.asarray(ridge(straight))) > log_density(straight) + 1
