"""Whether a change has moved any result: every model by every method, with fixed seeds.

Run `same_results.py save DIR` under each of two installations, and then `same_results.py compare DIR DIR`.
"""

import json
import shlex
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import REFERENCE, report

from epiberg.cli.main import main
from epiberg.data import example

EXAMPLES = Path(__file__).parents[1] / "examples"
SAUNAS, STREET, VISITS = map(example, ("taipei_saunas", "broad_street", "simulated_visits"))
EARLY, LATE = example("taiwan_hiv_1984_2000"), f"{example('taiwan_hiv_2000_2014')} --until 2011"
STATE = f"{REFERENCE}/outbreaks/us_states_daily.csv --where state=Connecticut"
ANCHOR = "--anchor 2000:mean=1796,sd=300"
COMMANDS = {
    "removal": f"removal {SAUNAS}",
    "removal-gibbs": f"removal {SAUNAS} --sampler gibbs",
    "removal-exact": f"removal {SAUNAS} --sampler exact",
    "removal-closed": f"removal {SAUNAS} --growth closed",
    "removal-poisson": f"removal {SAUNAS} --growth poisson",
    "backproject": f"backproject {STREET} --incubation cholera --event 1854-09-08=Pump --forecast 5",
    "backproject-laplace": f"backproject {STREET} --incubation cholera --method laplace",
    "backproject-ems": f"backproject {STREET} --incubation cholera --method ems --generation influenza",
    "backproject-noisy": f"backproject {STATE} --incubation gamma:mean=5,sd=2,n=50 --forecast 7",
    "delay": f"delay {EXAMPLES}/simulated_exposures.csv",
    "ode": f"hiv ode {EARLY} --change 1993 --forecast 4 --threshold 5000 --what-if detection=2",
    "ode-classical": f"hiv ode {EARLY} --from 1993 --until 1998 --method classical",
    "discrete": f"hiv discrete {LATE} {ANCHOR}",
    "discrete-periods": f"hiv discrete {LATE} {ANCHOR} --periods 2004,2007",
    "discrete-3sls": f"hiv discrete {LATE} {ANCHOR} --periods none --method 3sls",
    "activity": f"hiv activity {example('simulated_aids')} --population 100000",
    "activity-simulation": "hiv activity",
    "survey": "hiv activity {folder}/partners.csv",
    "validate-delay": "validate delay --replications 10",
    "validate-removal": "validate removal --replications 10",
    "flu-run": "flu run taiwan-2009 --people 50000 --replicates 2",
    "flu-compare": "flu compare no-measures close-schools --people 50000 --replicates 4",
    "flu-r0": "flu r0 --people 50000 --replicates 2",
    "flu-calibrate": f"flu calibrate {VISITS} one-season --people 50000 --confirm 0 --budget 200",
}


def save(folder, *names):
    Path(folder).mkdir(parents=True, exist_ok=True)
    Path(folder, "partners.csv").write_text("partners,people\n0,40\n1,30\n2,14\n3,8\n5,5\n12,2\n")
    for name in names or COMMANDS:
        with suppress(SystemExit):
            main([*shlex.split(COMMANDS[name].format(folder=folder)), "--quiet", "--out", f"{folder}/{name}"])


def compare(*folders):
    """A mean's Monte Carlo error is sd / √ESS, and the least ESS of each run stands for all."""
    for name in (name for name in COMMANDS if all(Path(folder, name).exists() for folder in folders)):
        records = [json.loads(Path(folder, name, "run.json").read_text()) for folder in folders]
        before, after = (
            pd.read_csv(Path(folder, name, "estimates.csv"), index_col=[0, 1, 2], dtype={"time": str})
            for folder in folders
        )
        if before.equals(after):
            verdict = "equal"
        elif not before.index.equals(after.index):
            verdict = "OTHER ROWS"
        elif before["sd"].isna().all():
            verdict = f"at most {(after['mean'] - before['mean']).abs().max():.2g} apart"
        else:
            luck = np.sqrt(sum(1 / (record["diagnostics"]["min_ess_bulk"] or 2000) for record in records))
            sd = np.fmax(before["sd"], after["sd"]).where(lambda sd: sd > 0)
            gaps = (after["mean"] - before["mean"]).abs() / (sd * luck)
            verdict = f"{gaps.median():.1f} errors apart, at most {gaps.max():.1f} ({gaps.idxmax()[0]})"
        same = [records[0][key] == records[1][key] for key in ("converged", "warnings")]
        report(name + ", with OTHER WARNINGS" * (not all(same)), verdict)


if __name__ == "__main__":
    {"save": save, "compare": compare}[sys.argv[1]](*sys.argv[2:])
