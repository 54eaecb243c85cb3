"""Whole back-projections of agencies' daily counts with default options, beside that of Hong Kong's SARS.

python benchmarks/daily_counts_speed.py [INCUBATION]
"""

import json
import sys
import tempfile
from pathlib import Path

from measuring import EPIBERG, REFERENCE, report, run_process

STATES = "California, Colorado, Connecticut, Florida, Georgia, Louisiana, Michigan, New York"
SERIES = {
    "Hong Kong": ["onset/sars_hong_kong_2003.csv"],
    "England": ["agencies/ukhsa_cases_by_day.csv", "--column", "onsets=metric_value"],
    "Calabria": [
        "agencies/italy_regions.csv", "--where", "denominazione_regione=Calabria",
        "--column", "onsets=nuovi_positivi",
    ],
    "Italy, 60 days": ["outbreaks/italy_confirmed_2020.csv", "--until", "2020-04-21"],
    **{state: ["outbreaks/us_states_daily.csv", "--where", f"state={state}"] for state in STATES.split(", ")},
}  # fmt: skip


def main(incubation="gamma:mean=5.5,sd=2.3"):
    yardstick = None
    with tempfile.TemporaryDirectory() as scratch:
        for name, (file, *flags) in SERIES.items():
            spec = "sars" if name == "Hong Kong" else incubation
            command = [EPIBERG, "backproject", REFERENCE / file, *flags, "--incubation", spec]
            command += ["--quiet", "--out", f"{scratch}/out"]
            (first, _, _), (cached, memory, _) = (run_process(command, f"{scratch}/cache") for _ in range(2))
            yardstick = yardstick or cached
            details = json.loads(Path(scratch, "out", "run.json").read_text(encoding="utf-8"))["details"]
            chosen = details["noise"] + ", weekdays" * details["weekday"]
            report(
                f"{name} ({chosen}; {len(details['predictive_failures'])} checks failed)",
                f"{first:.0f} s, cached {cached:.1f} s ({cached / yardstick:.1f} times), {memory:.1f} GB",
                "30 s cached",
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
