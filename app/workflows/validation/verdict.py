"""From the outcomes of all cases to coverage, tests of the ranks, and a verdict."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from epiberg.data.errors import InputError, require
from epiberg.inference.diagnostics import Diagnostics
from epiberg.inference.ranks import FALSE_ALARM, uniformity_p_value
from epiberg.inference.settings import Sampling
from epiberg.models.estimates import BOUNDS, KEYS, point_estimate, tabulate
from epiberg.models.result import Result
from epiberg.workflows.validation.outcomes import Outcome

MAX_UNCONVERGED = 0.1
ENOUGH_CASES = 100
_MAX_RIVALS = 200


def judge(outcomes: Sequence[Outcome | InputError], sampling: Sampling) -> Result:
    """Fits that did not converge are counted, and not ranked: a user is told not to use those."""
    fitted = {i: each for i, each in enumerate(outcomes) if isinstance(each, Outcome)}
    require(fitted, str(outcomes[0]))
    converged = {i: each.figures for i, each in fitted.items() if each.converged}
    require(converged, "No fit converged, so there is nothing to rank. See what `epiberg.fit` says first.")
    table = _tested(pd.concat(converged, names=["replication"]).reset_index("replication"))
    ranks = table["rank"]
    defined = ranks.notnull()
    p_values = ranks.isel(replication=0, drop=True).copy(
        data=[uniformity_p_value(row[~np.isnan(row)]) for row in ranks.to_numpy()]
    )
    rivals = table["truth"][:, :_MAX_RIVALS].rename(replication="rival")
    rivals_held = ((table["lower"] <= rivals) & (rivals <= table["upper"])).where(defined & rivals.notnull())
    estimates = [
        _coverage("coverage_95", table["truth"], table["lower"], table["upper"], defined),
        _coverage("coverage_50", table["truth"], table["first_quartile"], table["third_quartile"], defined),
        point_estimate("mean_rank", p_values, ranks.mean("replication")),
        point_estimate("rank_p_value", p_values, p_values),
        point_estimate("prior_share", p_values, rivals_held.mean(("replication", "rival"))),
    ]
    failed = list(p_values["tested"][p_values < FALSE_ALARM / p_values.size].to_numpy())
    details = {"replications": len(outcomes), "converged_fits": len(converged), "failed": failed}
    verdict = _verdict(failed, len(converged), len(outcomes))
    result = Result("simulation", {"ranks": table}, pd.concat(estimates, ignore_index=True), verdict)
    result.settings, result.details = {"chains": sampling.chains}, details
    if len(converged) < ENOUGH_CASES:
        result.warnings.append(f"With under {ENOUGH_CASES} replications, only gross faults can show.")
    return result


def _tested(rows: pd.DataFrame) -> xr.Dataset:
    """Each scalar, and the first, middle and last point of each curve that the data leave uncertain."""
    cells = rows.groupby(list(KEYS), sort=False)
    uncertain = (rows["upper"] - rows["lower"] > 1e-9 * rows["upper"].abs()) & rows["rank"].notna()
    usable = uncertain.groupby(cells.ngroup()).any().to_numpy()
    labels = cells.size().reset_index()[usable]
    ends = labels.groupby("quantity", sort=False).nth([0, -1]).index
    middles = [part.index[len(part) // 2] for _, part in labels.groupby("quantity")]
    chosen = labels.loc[ends.union(middles), list(KEYS)]
    names = chosen.apply(lambda row: ", ".join(x for x in row if x not in ("", "all")), axis=1)
    rows = rows.assign(tested=cells.ngroup().map(names)).dropna(subset="tested").drop(columns=list(KEYS))
    table = rows.set_index(["tested", "replication"]).to_xarray().sel(tested=list(names))
    return table.assign_coords(tested=names.to_numpy(str))


def _coverage(
    name: str, truth: xr.DataArray, lower: xr.DataArray, upper: xr.DataArray, defined: xr.DataArray
) -> pd.DataFrame:
    """With Jeffreys' interval, for the luck of so few replications."""
    covered = ((lower <= truth) & (truth <= upper) & defined).sum("replication")
    count = defined.sum("replication")
    low, high = (stats.beta.ppf(bound, covered + 0.5, count - covered + 0.5) for bound in BOUNDS)
    share = covered / count
    return tabulate(name, share, {"mean": share, "median": share, "lower": low, "upper": high})


def _verdict(failed: list[str], converged: int, replications: int) -> Diagnostics:
    fits = f"{converged} of {replications} fits converged"
    if failed:
        more = f" and {len(failed) - 3} more" * (len(failed) > 3)
        faults = f"the truth's ranks are not uniform for {'; '.join(failed[:3])}{more}"
        return Diagnostics(False, f"Failed: {faults}. Do not trust this model's intervals.")
    if converged < (1 - MAX_UNCONVERGED) * replications:
        return Diagnostics(False, f"Failed: only {fits}.")
    return Diagnostics(True, f"Passed: no quantity's ranks depart from uniform, and {fits}.")
