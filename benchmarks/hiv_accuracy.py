"""The HIV models' answers for the Netherlands and Amsterdam, beside those that ECDC's tool has stored."""

from dataclasses import replace

import pandas as pd
from measuring import REFERENCE, describe, report

import epiberg
from epiberg.data.stages import CD4

FOLDER = REFERENCE / "hiv_cd4"
MODELS = {
    "netherlands": epiberg.HivStaged(survivors_to=1996),
    "amsterdam": epiberg.HivStaged(first_year=2002, aids_until=None),
}


def beside_the_tool(place, fit):
    tool = pd.read_csv(FOLDER / f"{place}_ecdc.csv", index_col="year")
    tool["share_diagnosed"] = 1 - tool["undiagnosed"] / tool["living_with_hiv"]
    for quantity in tool.columns.intersection(fit.estimates()["quantity"].unique()):
        for year in (2010, 2018):
            theirs = f"the tool has {tool.loc[year, quantity]:.4g}"
            report(f"{place}, {quantity} in {year}: {theirs}", describe(fit, quantity, year))


def other_paces(model, table, fit):
    """Each report approximates these from its own fit."""
    for name, factor in (("slower", 0.8), ("faster", 1.2)):
        report(f"Progression {name}, approximated", describe(fit, f"undiagnosed_{name}", 2018))
        in_full = epiberg.fit(replace(model, progression=factor), table)
        report("  fitted in full", describe(in_full, "undiagnosed", 2018))


def with_less(table):
    whole = table.dropna(subset="hiv_aids").set_index("year").round()
    early_and_late = pd.DataFrame(
        {"detected": whole["new_hiv"] - whole["hiv_aids"], "late": whole["hiv_aids"]}
    )
    for name, model, data, quantity in (
        ("No options", epiberg.HivStaged(), table, "undiagnosed"),
        ("  and no CD4 counts", epiberg.HivStaged(), table.assign(**dict.fromkeys(CD4)), "undiagnosed"),
        ("`hiv ode`", epiberg.HivOde(), early_and_late, "undetected"),
        ("  from 2010", epiberg.HivOde(first_year=2010), early_and_late, "undetected"),
    ):
        fit = epiberg.fit(model, data)
        report(name, describe(fit, quantity, 2018))
        print(*(f"    {warning}" for warning in fit.warnings), sep="\n")


if __name__ == "__main__":
    fits = {place: epiberg.fit(model, FOLDER / f"{place}.csv") for place, model in MODELS.items()}
    for place, fit in fits.items():
        beside_the_tool(place, fit)
    print("The undiagnosed in the Netherlands in 2018")
    dutch = pd.read_csv(FOLDER / "netherlands.csv")
    other_paces(MODELS["netherlands"], dutch, fits["netherlands"])
    with_less(dutch)
