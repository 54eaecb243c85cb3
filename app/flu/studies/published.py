"""The experiments of Wang et al. (2014), with their figures beside ours. Nothing here is tuned to them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize

from epiberg.data.errors import require_choice
from epiberg.data.flu.regions import TAIWAN_CREDIT
from epiberg.data.flu.scenario_rules import as_scenario
from epiberg.data.sources import Origin
from epiberg.flu.running.replicates import Replication, describe_runs
from epiberg.flu.scenarios.run_setup import RunSetup, make_setup
from epiberg.flu.studies.r0 import measure_growth, r0_by_setting
from epiberg.flu.studies.seir import growth_rate_of, seir_curves
from epiberg.inference.settings import Progress
from epiberg.models.estimates import point_estimate
from epiberg.models.result import Result
from epiberg.results import Fit
from epiberg.simulators.flu.layout import Person

_WHOLE_EPIDEMIC = 500
_REUNION_RATIOS = (1, 1.47, 2.68, 4.14, 5.58, 7.16, 7.68)
_REUNION_CONTACTS = {"household": 8.03, "cluster": 3.7}
_ALLOCATIONS = {"independent": False, "even": True}


class Figure(NamedTuple):
    """`ours` is one number, or one for each replicate."""

    quantity: str
    case: str
    ours: float | xr.DataArray
    published: float = np.nan


class ScaledTaiwan:
    """Makes and runs Taiwan at one scale.

    Counts are scaled up to the whole country, to meet the published.

    Attributes:
        guests: the allocation that the reunion experiment chose, once it has run.
    """

    def __init__(self, people: int | None, replication: Replication) -> None:
        self.replication = replication
        self.guests: str | None = None
        self.usual = make_setup(as_scenario({}), people).check().holding_population()

    def setup(
        self, transmissibility: float | None = 0.09, days: int = _WHOLE_EPIDEMIC, **keys: Any
    ) -> RunSetup:
        keys["disease"] = {"transmissibility": transmissibility} | keys.get("disease", {})
        return make_setup(as_scenario(keys | {"days": days}), self.usual.people)

    def run(self, setup: RunSetup, stage: str) -> xr.Dataset:
        runs = self.replication.run(setup, stage)[["infections", "symptomatic"]]
        return runs.sum("county") * (setup.full_size / setup.people)


def _households(taiwan: ScaledTaiwan) -> Iterator[Figure]:
    """Elders move out. Swapping them with other adults, which keeps households' sizes, is the control."""
    published = {
        None: ((1.02, 1.15, 1.28), 10_579_111, 240, 149_663, 0.1279),
        0.039: ((0.99, 1.12, 1.23), 9_303_728, 253, 117_487, 0.0960),
        0.001: ((0.96, 1.11, 1.22), 8_919_251, 255, 105_817, 0.0862),
    }
    for share, swapping in ((None, False), (0.039, False), (0.001, False), (0.039, True), (0.001, True)):
        r0s, infected, peak_day, peak, elders = published[share]
        setup = taiwan.setup(
            population={"mixed_generations": share, "elders_move_out": bool(share) and not swapping}
        )
        case = f"{100 * (share or 0.15):g} % mixed generations" + " by swapping" * swapping
        runs = taiwan.run(setup, case)["infections"]
        for value, r0 in zip((0.08, 0.09, 0.10), r0s, strict=True):
            ours = r0_by_setting(setup.with_values({"disease.transmissibility": value})).sum()
            yield Figure("r0", f"{case}, transmissibility {value:.2f}", ours, r0)
        daily = runs.sum("age")
        yield Figure("infected", case, daily.sum("time"), infected)
        yield Figure("peak_day", case, daily.argmax("time"), peak_day)
        yield Figure("peak_infections", case, daily.max("time"), peak)
        yield Figure("share_aged_65_plus", case, runs.sel(age="65+").sum("time") / daily.sum("time"), elders)


def _kindergartens(taiwan: ScaledTaiwan) -> Iterator[Figure]:
    for size, infected in {10: 10_685_490, 20: 10_700_351, 30: 10_702_291}.items():
        case = f"kindergarten classes of {size}"
        runs = taiwan.run(taiwan.setup(population={"sizes": {"kindergarten_class": size}}), case)
        yield Figure("infected", case, runs["infections"].sum(("time", "age")), infected)


def _reunion(taiwan: ScaledTaiwan) -> Iterator[Figure]:
    """The report does not say how guests are dealt to hosts, but gives the rise in contacts. That is an
    input, so the allocation nearest to it is used. Nor does it say which contacts it took.
    """

    def setup(first: int | None, preset: str = "taiwan", guests: str = "even") -> RunSetup:
        reunion = {"kind": "reunion", "from": first, "days": 5, "even": _ALLOCATIONS[guests]}
        return taiwan.setup(days=200, measures=[reunion] * (first is not None), contacts={"preset": preset})

    @cache
    def ill(first: int | None, preset: str, guests: str = "even") -> xr.DataArray:
        stage = "no reunion" if first is None else f"reunion from day {first}"
        return taiwan.run(setup(first, preset, guests), stage)["symptomatic"].sum("age")

    def ratios(
        case: str, first: int, ours: xr.DataArray, usual: xr.DataArray, published: Sequence[float]
    ) -> Iterator[Figure]:
        for day, theirs in enumerate(published):
            ratio = ours[..., first + day] / usual[..., first + day].where(lambda cases: cases > 0)
            yield Figure("ratio_of_new_cases", f"{case}, day {day + 1}", ratio, theirs)

    theirs = list(_REUNION_CONTACTS.values())
    rises = {guests: list(_contact_ratios(setup(90, guests=guests))) for guests in _ALLOCATIONS}
    gaps = {guests: np.linalg.norm(np.log(np.divide(ours, theirs))) for guests, ours in rises.items()}
    nearest = taiwan.guests = min(gaps, key=gaps.__getitem__)
    for first, preset, guests, variation in (
        *((first, "taiwan", nearest, "") for first in (90, 30, 190)),
        (90, "germann", nearest, " with Germann's contacts"),
        *((90, "taiwan", guests, f" with {guests} guests") for guests in _ALLOCATIONS),
    ):
        case = f"reunion from day {first}{variation}"
        yield from ratios(case, first, ill(first, preset, guests), ill(None, preset), _REUNION_RATIOS)
        if (first, preset) == (90, "taiwan"):
            for (setting, published), ours in zip(_REUNION_CONTACTS.items(), rises[guests], strict=True):
                yield Figure("ratio_of_contacts", f"{case}, {setting}", ours, published)

    growth_rate = growth_rate_of(setup(None), measure_growth(setup(None), taiwan.replication))
    unpublished = [np.nan] * len(_REUNION_RATIOS)
    for contact in (3, 6):
        seir, ordinary = (
            seir_curves(setup(90), growth_rate, factor)["symptomatic"] for factor in (contact, 1)
        )
        yield from ratios(f"SEIR with contact × {contact} from day 90", 90, seir, ordinary, unpublished)


def _contact_ratios(setup: RunSetup) -> Iterator[float]:
    """Of the people met in a day, counting each half-day: a gathering meets in both."""
    person, gathering = Person.unpack(setup.population.layout.person), setup.parameters.measures[0].plan
    for place, size in (
        (person.household_place, person.household_size),
        (person.cluster_place, person.cluster_size),
    ):
        first = gathering.host - place[gathering.host]
        gathered = gathering.moved[first + size[gathering.host]] - gathering.moved[first]
        yield 2 * (gathered - 1).mean() / (size - 1).mean()


def _reservoirs(taiwan: ScaledTaiwan) -> Iterator[Figure]:
    """The report gives no dose-response scale, only that R_0 rose from 2 to 5.5. That fixes ours."""

    def excess(scale: float, setup: RunSetup) -> float:
        return r0_by_setting(setup.with_values({"reservoirs.dose_response": scale})).sum() - 5.5

    direct = taiwan.setup(None, disease={"r0": 2.0}).parameters.transmissibility
    for survival, peak in {0.6: 612_660, 0.7: 615_936}.items():
        case = f"reservoirs, {survival:.0%} surviving"
        setup = taiwan.setup(direct, 120, reservoirs={"survival": survival})
        scale = optimize.brentq(excess, 0, 0.1, args=(setup,))
        runs = taiwan.run(setup.with_values({"reservoirs.dose_response": scale}), case)
        daily = runs["infections"].sum("age")
        yield Figure("dose_response", case, scale)
        yield Figure("peak_day", case, daily.argmax("time"), 58)
        yield Figure("peak_infections", case, daily.max("time"), peak)


def _steps(taiwan: ScaledTaiwan) -> Iterator[Figure]:
    for steps, hours in ((2, 0), (4, 0), (8, 0), (24, 0), (4, 6), (8, 6), (24, 6)):
        disease = {"latent_hours": [hours] * 3} if hours else {}
        case = f"{steps} steps a day" + f", latent for {hours} hours" * bool(hours)
        seeding = {"infections": 2000, "scaled": True}
        setup = taiwan.setup(0.10, 150, steps_per_day=steps, disease=disease, seeding=seeding)
        daily = taiwan.run(setup, case)["infections"].sum("age")
        yield Figure("infected", case, daily.sum("time"))
        yield Figure("mean_day_of_infection", case, (daily * daily["time"]).sum("time") / daily.sum("time"))


EXPERIMENTS: dict[str, Callable[[ScaledTaiwan], Iterator[Figure]]] = {
    "households": _households,
    "kindergartens": _kindergartens,
    "reunion": _reunion,
    "reservoirs": _reservoirs,
    "steps": _steps,
}


def experiments(
    names: Sequence[str] = (),
    *,
    replicates: int = 4,
    people: int | None = None,
    seed: int = 0,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Rerun the experiments of Wang et al. (2014): those named, or all."""
    origin = Origin("the experiments of Wang et al. (2014)", "", [TAIWAN_CREDIT])
    return Replication(replicates, seed, progress, scheduler).carry_out(
        "FluExperiments", partial(_rerun, names, people), {"names": list(names), "people": people}, origin
    )


def _rerun(names: Sequence[str], people: int | None, replication: Replication) -> Result:
    for name in names:
        require_choice("experiment", name, EXPERIMENTS)
    taiwan, tables, listed = ScaledTaiwan(people, replication), [], {}
    for name in dict.fromkeys(names or EXPERIMENTS):
        figures = list(EXPERIMENTS[name](taiwan))
        listed[name] = [(figure.quantity, figure.case) for figure in figures]
        for quantity, case, ours, published in figures:
            if np.ndim(ours):
                tables.append(describe_runs(xr.Dataset({quantity: ours})).assign(group=case))
            else:
                tables.append(point_estimate(quantity, None, ours).assign(group=case))
            tables.append(point_estimate(f"published_{quantity}", None, published).assign(group=case))
    details = {"people": taiwan.usual.people, "full_size": taiwan.usual.full_size, "experiments": listed}
    return replication.result({}, tables, [], details | {"reunion_guests": taiwan.guests})
