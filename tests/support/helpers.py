import warnings

import arviz
import pytest

from epiberg.inference.loo import compare_by_loo


def rows(fit, quantity, group="all"):
    estimates = fit.estimates()
    return estimates[(estimates["quantity"] == quantity) & (estimates["group"] == group)].set_index("time")


def scalar(fit, quantity, group="all"):
    (row,) = rows(fit, quantity, group).itertuples()
    return row


def coverage(estimates, truth):
    return ((estimates["lower"].to_numpy() <= truth) & (truth <= estimates["upper"].to_numpy())).mean()


def in_arviz(fit, folder):
    fit.save(folder)
    return arviz.from_netcdf(folder / "posterior.nc")


def assert_arviz_agrees_on_loo(fit, folder, observations, group=None):
    """`group` names the fit's own `elpd_loo`, where it reports one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = arviz.loo(in_arviz(fit, folder))
    (values,) = fit.tree["log_likelihood"].data_vars.values()
    posterior = fit.tree["posterior"].to_dataset()
    assert values.shape == (posterior.sizes["chain"], posterior.sizes["draw"], observations)
    ours = compare_by_loo({"fit": values.to_numpy()}, posteriors={"fit": posterior})["elpd"].item()
    elpd = theirs.elpd_loo if hasattr(theirs, "elpd_loo") else theirs.elpd  # ArviZ 0.23, or 1
    assert (scalar(fit, "elpd_loo", group).mean if group else ours) == pytest.approx(elpd, abs=0.02)
    assert theirs.n_data_points == observations and theirs.se > 0
