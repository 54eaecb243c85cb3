"""The built-in models' forecasts of real counts, against the baseline of no change."""

from measuring import REFERENCE, report

import epiberg
from epiberg.data import example
from epiberg.inference.scoring import scores

INCUBATION = epiberg.delays.gamma(mean=5.5, sd=2.3)
ITALY, STATES = (
    REFERENCE / "outbreaks" / name for name in ("italy_confirmed_2020.csv", "us_states_daily.csv")
)
EARLY_HIV, LATER_HIV = example("taiwan_hiv_1984_2000"), example("taiwan_hiv_2000_2014")
DUTCH_HIV = REFERENCE / "hiv_cd4" / "netherlands.csv"
STUDIES = {
    "Italy": (epiberg.BackProjection(INCUBATION), ITALY, "2020-03-15:2020-06-21:7", None),
    "Eight US states": (
        epiberg.BackProjection(INCUBATION, method="laplace"), STATES, "2021-07-15:2022-03-24:14", "state",
    ),
    "Taiwan, ODE from 1984": (epiberg.HivOde(), EARLY_HIV, "1996:1999", None),
    "Taiwan, ODE from 1993": (epiberg.HivOde(first_year=1993), EARLY_HIV, "1996:1999", None),
    "Taiwan, discrete": (epiberg.HivDiscrete(epiberg.Anchor(2000, 1796, 300)), LATER_HIV, "2009:2013", None),
    "The Netherlands, staged": (epiberg.HivStaged(), DUTCH_HIV, "2008:2017", None),
    "The Netherlands, with survivors": (epiberg.HivStaged(survivors_to=1996), DUTCH_HIV, "2008:2017", None),
}  # fmt: skip

if __name__ == "__main__":
    for name, (model, data, cutoffs, by) in STUDIES.items():
        fit = epiberg.backtest(model, data, cutoffs, by=by)
        rows = fit.tree["forecasts"].to_dataset()
        rows = rows.isel(forecast=(rows["scored"] & (rows["target"] == rows["target"][0])).to_numpy())
        figures = scores(*(rows[each].to_numpy() for each in ("quantiles", "baseline", "observed")))
        held = f"{figures['coverage_95']:.0%} of {rows.sizes['forecast']:,} held"
        report(f"{name}, {cutoffs}", f"{figures['relative_wis']:.2f}, {held}")
        print(" ", fit.diagnostics().verdict)
