def rows(fit, quantity, group="all"):
    estimates = fit.estimates()
    return estimates[(estimates["quantity"] == quantity) & (estimates["group"] == group)].set_index("time")


def scalar(fit, quantity, group="all"):
    (row,) = rows(fit, quantity, group).itertuples()
    return row


def coverage(estimates, truth):
    return ((estimates["lower"].to_numpy() <= truth) & (truth <= estimates["upper"].to_numpy())).mean()
