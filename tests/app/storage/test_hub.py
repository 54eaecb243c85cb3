import json

import hubdata
import numpy as np
import pandas as pd
import pytest
from own_models import Level, regions
from scipy import stats

import epiberg

HEADER = "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
LEVELS = [0.01, 0.025, *(round(0.05 * step, 2) for step in range(1, 20)), 0.975, 0.99]
WEEKLY = regions({"06": 40, "48": 400}, periods=20, freq="7D")


def small_hub(folder, task_ids):
    output_type = {"quantile": {"output_type_id": {"required": LEVELS}, "value": {"type": "double"}}}
    ids = {name: {"required": None, "optional": values} for name, values in task_ids.items()}
    task = {"task_ids": ids, "output_type": output_type}
    only = {"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": [task]}
    (folder / "hub-config").mkdir(parents=True)
    (folder / "hub-config" / "tasks.json").write_text(json.dumps({"rounds": [only]}))
    (folder / "hub-config" / "admin.json").write_text(json.dumps({"file_format": ["csv"]}))
    (folder / "model-output" / "team-level").mkdir(parents=True)
    return folder / "model-output" / "team-level"


def test_hubdata_reads_the_file_from_a_hub_and_finds_the_exact_forecast(tmp_path):
    epiberg.fit(Level(ahead=2), WEEKLY, by="region").save(tmp_path / "out")
    assert (tmp_path / "out" / "quantiles.csv").read_text().splitlines()[0] == HEADER
    tasks = {
        "reference_date": ["2024-05-18"],
        "target": ["new_cases"],
        "horizon": [1, 2],
        "target_end_date": ["2024-05-25", "2024-06-01"],
        "location": ["06", "48", "US"],
    }
    (tmp_path / "out" / "quantiles.csv").rename(
        small_hub(tmp_path / "hub", tasks) / "2024-05-18-team-level.csv"
    )
    table = hubdata.connect_hub(tmp_path / "hub").get_dataset().to_table()
    assert str(table.schema.field("target_end_date").type) == "date32[day]"
    read = table.to_pandas()
    assert len(read) == 2 * 2 * 23 and set(read["model_id"]) == {"team-level"}
    for name, allowed in tasks.items():
        assert set(read[name].astype(str)) == set(map(str, allowed)) - {"US"}
    for (location, _), forecast in read.groupby(["location", "horizon"]):
        cases = WEEKLY["cases"][WEEKLY["region"] == location]
        exact = stats.nbinom(1 + cases.sum(), len(cases) / (len(cases) + 1))
        assert list(forecast["output_type_id"].astype(float)) == LEVELS
        assert forecast["value"].is_monotonic_increasing
        np.testing.assert_allclose(forecast["value"], exact.ppf(LEVELS), atol=1 + 0.15 * exact.std())


def dates_in(fit, **options):
    table = fit.quantiles(**options).drop_duplicates(["reference_date", "horizon"])
    return table[["reference_date", "horizon", "target_end_date"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ({"year": [2021, 2022, 2023]}, [["2023-12-31", 1, "2024-12-31"], ["2023-12-31", 2, "2025-12-31"]]),
        ({"day": [7, 8, 9]}, [["9", 1, "10"], ["9", 2, "11"]]),
        (
            {"date": ["2023-11-01", "2023-12-01", "2024-01-01"]},
            [["2024-01-31", 1, "2024-02-29"], ["2024-01-31", 2, "2024-03-31"]],
        ),
    ],
)
def test_dates_are_the_last_days_of_periods(times, expected):
    fit = epiberg.fit(Level(ahead=2), pd.DataFrame(times | {"cases": [3, 5, 4]}))
    assert dates_in(fit) == expected and set(fit.quantiles()["location"]) == {"all"}
    assert fit.tree["predictions"]["new_cases"].sizes == {"chain": 2, "draw": 2000, "forecast_time": 2}


def test_a_reference_date_moves_the_horizons_and_nothing_else():
    one = WEEKLY.query("region == '06'").drop(columns="region")
    fit = epiberg.fit(Level(ahead=2), one)
    moved = [["2024-05-25", 0, "2024-05-25"], ["2024-05-25", 1, "2024-06-01"]]
    assert dates_in(fit, reference_date="2024-05-25") == moved
    assert [row[1] for row in dates_in(fit, reference_date="2024-05-20")] == [1, 2]
    renamed = fit.quantiles(target="wk inc flu hosp", reference_date="2024-05-25")
    assert set(renamed["target"]) == {"wk inc flu hosp"} and renamed["value"].equals(fit.quantiles()["value"])
    past = epiberg.backtest(Level(), one, "2024-04-06:2024-04-20:2", forecast=1)
    assert dates_in(past, reference_date="2024-04-27") == [
        ["2024-04-13", 0, "2024-04-13"],
        ["2024-04-27", 0, "2024-04-27"],
    ]
    with pytest.raises(epiberg.InputError, match="is not a date"):
        fit.quantiles(reference_date="soon")


def test_a_later_run_with_no_forecast_takes_away_ours_and_never_someone_elses(tmp_path):
    one = regions({"A": 9})
    epiberg.fit(Level(ahead=1), one).save(tmp_path)
    epiberg.fit(Level(), one).save(tmp_path)
    assert not (tmp_path / "quantiles.csv").exists()
    (tmp_path / "quantiles.csv").write_text("mine")
    with pytest.raises(epiberg.InputError, match="not written by epiberg"):
        epiberg.fit(Level(ahead=1), one).save(tmp_path)
    assert (tmp_path / "quantiles.csv").read_text() == "mine"
