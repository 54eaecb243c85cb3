"""The experiments of Wang et al. (2014), with their figures beside ours. Nothing here is tuned to them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize

from epiberg.data.errors import require_choice
from epiberg.data.flu.scenario_rules import as_scenario
from epiberg.models.estimates import point_estimate
from epiberg.models.flu.growth import measure_growth, r0_by_setting
from epiberg.models.flu.homogeneous import growth_rate_of, homogeneous_curves
from epiberg.models.flu.replicates import Replication, describe_runs
from epiberg.models.flu.world import World, make_world
from epiberg.models.result import Result
from epiberg.simulators.flu.layout import Person

_WHOLE_EPIDEMIC = 500
_REUNION_RATIOS = (1, 1.47, 2.68, 4.14, 5.58, 7.16, 7.68)


class Figure(NamedTuple):
    """`ours` is one number, or one for each replicate."""

    quantity: str
    case: str
    ours: Any
    published: float = np.nan


class Bench:
    """Makes and runs Taiwan at one scale.

    Counts are scaled up to the whole country, to meet the published.
    """

    def __init__(self, people: int | None, replication: Replication) -> None:
        self.replication = replication
        self.usual = make_world(as_scenario({}), people).check()

    def world(self, transmissibility: float | None = 0.09, days: int = _WHOLE_EPIDEMIC, **keys: Any) -> World:
        keys["disease"] = {"transmissibility": transmissibility} | keys.get("disease", {})
        return make_world(as_scenario(keys | {"days": days}), self.usual.people)

    def run(self, world: World, stage: str) -> xr.Dataset:
        runs = self.replication.run(world, stage)[["infections", "symptomatic"]]
        return runs.sum("county") * (world.full_size / world.people)


def _households(bench: Bench) -> Iterator[Figure]:
    published = {
        None: ((1.02, 1.15, 1.28), 10_579_111, 240, 149_663, 0.1279),
        0.039: ((0.99, 1.12, 1.23), 9_303_728, 253, 117_487, 0.0960),
        0.001: ((0.96, 1.11, 1.22), 8_919_251, 255, 105_817, 0.0862),
    }
    for share, (r0s, infected, peak_day, peak, elders) in published.items():
        world = bench.world(population={"mixed_generations": share})
        case = f"{100 * (share or 0.15):g} % mixed generations"
        runs = bench.run(world, case)["infections"]
        for value, r0 in zip((0.08, 0.09, 0.10), r0s, strict=True):
            ours = r0_by_setting(world.with_values({"disease.transmissibility": value})).sum()
            yield Figure("r0", f"{case}, transmissibility {value:.2f}", ours, r0)
        daily = runs.sum("age")
        yield Figure("infected", case, daily.sum("time"), infected)
        yield Figure("peak_day", case, daily.argmax("time"), peak_day)
        yield Figure("peak_infections", case, daily.max("time"), peak)
        yield Figure("share_aged_65_plus", case, runs.sel(age="65+").sum("time") / daily.sum("time"), elders)


def _kindergartens(bench: Bench) -> Iterator[Figure]:
    for size, infected in {10: 10_685_490, 20: 10_700_351, 30: 10_702_291}.items():
        case = f"kindergarten classes of {size}"
        runs = bench.run(bench.world(population={"sizes": {"kindergarten_class": size}}), case)
        yield Figure("infected", case, runs["infections"].sum(("time", "age")), infected)


def _reunion(bench: Bench) -> Iterator[Figure]:
    """The report says neither which contact probabilities it used here,
    nor how evenly hosts got their guests.
    """

    def world(first: int | None, preset: str = "taiwan", even: bool = False) -> World:
        measures = [{"kind": "reunion", "from": first, "days": 5, "even": even}] * (first is not None)
        return bench.world(days=200, measures=measures, contacts={"preset": preset})

    def ill(world: World, case: str) -> xr.DataArray:
        return bench.run(world, case)["symptomatic"].sum("age")

    def ratios(
        case: str, first: int, ours: xr.DataArray, usual: xr.DataArray, published: bool = True
    ) -> Iterator[Figure]:
        for day, theirs in enumerate(_REUNION_RATIOS):
            ratio = ours[..., first + day] / usual[..., first + day].where(lambda cases: cases > 0)
            yield Figure(
                "ratio_of_new_cases", f"{case}, day {day + 1}", ratio, theirs if published else np.nan
            )

    usual = {preset: ill(world(None, preset), "no reunion") for preset in ("taiwan", "germann")}
    cases = [(first, "taiwan", False) for first in (90, 30, 190)] + [
        (90, "germann", False),
        (90, "taiwan", True),
    ]
    for first, preset, even in cases:
        case = (
            f"reunion from day {first}"
            + " with Germann's contacts" * (preset == "germann")
            + " with even guests" * even
        )
        gathered = world(first, preset, even)
        yield from ratios(case, first, ill(gathered, case), usual[preset])
        if (first, preset) == (90, "taiwan"):
            for setting, ratio, published in zip(
                ("household", "cluster"), _contact_ratios(gathered), (8.03, 3.7), strict=True
            ):
                yield Figure("ratio_of_contacts", f"{case}, {setting}", ratio, published)

    growth_rate = growth_rate_of(world(None), measure_growth(world(None), bench.replication))
    for contact in (3, 6):
        seir, ordinary = (
            homogeneous_curves(world(90), growth_rate, factor)["symptomatic"] for factor in (contact, 1)
        )
        yield from ratios(f"SEIR with contact × {contact} from day 90", 90, seir, ordinary, False)


def _contact_ratios(world: World) -> Iterator[float]:
    """Of the people met in a day, counting each half-day: a gathering meets in both."""
    person, gathering = Person.unpack(world.town.built.layout.person), world.parameters.measures[0].plan
    for place, size in (
        (person.household_place, person.household_size),
        (person.cluster_place, person.cluster_size),
    ):
        first = gathering.host - place[gathering.host]
        gathered = gathering.moved[first + size[gathering.host]] - gathering.moved[first]
        yield 2 * (gathered - 1).mean() / (size - 1).mean()


def _reservoirs(bench: Bench) -> Iterator[Figure]:
    """The report gives no dose-response scale, only that R_0 rose from 2 to 5.5. That fixes ours."""
    direct = bench.world(None, disease={"r0": 2.0}).parameters.transmissibility
    for survival, peak in {0.6: 612_660, 0.7: 615_936}.items():
        world, case = (
            bench.world(direct, 120, reservoirs={"survival": survival}),
            f"reservoirs, {survival:.0%} surviving",
        )

        def excess(scale: float, world: World = world) -> float:
            return r0_by_setting(world.with_values({"reservoirs.dose_response": scale})).sum() - 5.5

        scale = optimize.brentq(excess, 0, 0.1)
        daily = bench.run(world.with_values({"reservoirs.dose_response": scale}), case)["infections"].sum(
            "age"
        )
        yield Figure("dose_response", case, scale)
        yield Figure("peak_day", case, daily.argmax("time"), 58)
        yield Figure("peak_infections", case, daily.max("time"), peak)


def _steps(bench: Bench) -> Iterator[Figure]:
    for steps, hours in ((2, 0), (4, 0), (8, 0), (24, 0), (4, 6), (8, 6), (24, 6)):
        disease = {"latent_hours": [hours] * 3} if hours else {}
        case = f"{steps} steps a day" + f", latent for {hours} hours" * bool(hours)
        world = bench.world(
            0.10, 150, steps_per_day=steps, disease=disease, seeding={"infections": 2000, "scaled": True}
        )
        daily = bench.run(world, case)["infections"].sum("age")
        yield Figure("infected", case, daily.sum("time"))
        yield Figure("mean_day_of_infection", case, (daily * daily["time"]).sum("time") / daily.sum("time"))


EXPERIMENTS: dict[str, Callable[[Bench], Iterator[Figure]]] = {
    "households": _households,
    "kindergartens": _kindergartens,
    "reunion": _reunion,
    "reservoirs": _reservoirs,
    "steps": _steps,
}


def rerun(names: Sequence[str], people: int | None, replication: Replication) -> Result:
    for name in names:
        require_choice("experiment", name, EXPERIMENTS)
    bench, tables, listed = Bench(people, replication), [], {}
    bench.usual.town  # noqa: B018  held here, it is built once for every experiment
    for name in dict.fromkeys(names or EXPERIMENTS):
        figures = list(EXPERIMENTS[name](bench))
        listed[name] = [(figure.quantity, figure.case) for figure in figures]
        for quantity, case, ours, published in figures:
            table = (
                describe_runs(xr.Dataset({quantity: ours}))
                if np.ndim(ours)
                else point_estimate(quantity, None, ours)
            )
            tables += [
                table.assign(group=case),
                point_estimate(f"published_{quantity}", None, published).assign(group=case),
            ]
    details = {"people": bench.usual.people, "full_size": bench.usual.full_size, "experiments": listed}
    return replication.result({}, tables, [], details)
