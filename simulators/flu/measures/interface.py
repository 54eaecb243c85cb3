"""The interface that every measure implements, built in or a user's own."""

from dataclasses import dataclass, fields
from datetime import date
from numbers import Real
from typing import Annotated, Any

import jax
from msgspec import Meta

from epiberg.simulators.flu.measures.views import Cases, Meeting, Now, People, Site

Day = Annotated[int, Meta(ge=-10_000, le=10_000)]
Period = Annotated[int, Meta(ge=1, le=365)]
Supply = Annotated[float, Meta(ge=0, le=2e9)]


@dataclass(frozen=True, kw_only=True)
class Measure:
    """Subclass as a frozen dataclass, and override only the methods that you need.

    All but `plan` run inside compiled code, on arrays of people: write them with `jax.numpy`. There, numeric
    fields are traced, text is kept, and any other field is None, so put tables in the plan. The factors of
    different measures multiply.

    Attributes:
        from_: the day or date on whose morning it begins; `from` in a scenario file.
        days: how long it lasts; or `until`, its last day. With neither, to the end.
        trigger: it waits until this many in 100,000 residents of its counties fell ill the day before.
        ages: whom it targets, as in `("6-18", "65+")`; and `counties`. By default, everyone.
    """

    name: str = ""
    from_: Day | date = 0
    days: Annotated[int, Meta(ge=0, le=10_000)] | None = None
    until: Day | date | None = None
    trigger: Annotated[float, Meta(ge=0, le=100_000)] | None = None
    ages: tuple[str, ...] = ()
    counties: tuple[str, ...] = ()

    delay_days = 1  # from the day of onset to the morning on which `respond` sees a case

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, _flatten, lambda kept, numbers: _rebuild(cls, kept, numbers))

    def plan(self, site: Site) -> Any:
        """Arrays worked out once, with NumPy, which later arrive as `now.plan`."""
        return None

    def start(self, people: int, plan: Any) -> Any:
        """The first `now.state`: any tree of JAX arrays."""
        return None

    def in_force(self, now: Now) -> Any:
        """Whether `contact` and `symptoms` apply today. Override it if effects outlast the measure."""
        return now.active

    def screen(self, now: Now, arrivals: People, real: Any) -> tuple[Any, Any]:
        """The new state, and which imported cases are stopped. Only the `real` ones can be."""
        return now.state, False

    def respond(self, now: Now, cases: Cases) -> Any:
        """The new state, given a batch of people who fell ill `delay_days` ago."""
        return now.state

    def morning(self, now: Now) -> Any:
        """The new state: every morning, active or not, after `respond`."""
        return now.state

    def contact(self, now: Now, meeting: Meeting) -> Any:
        """The factor on each meeting's hazard of infection, from 0 to `ceiling`."""
        return 1.0

    def ceiling(self, now: Now) -> Any:
        """The most that `contact` can return today."""
        return 1.0

    def symptoms(self, now: Now, infected: People) -> Any:
        """The factor on each newly infected person's chance of falling ill."""
        return 1.0

    def used(self, now: Now) -> dict[str, Any]:
        """Totals of what it has spent, such as `{"doses": ...}`, asked on the last day."""
        return {}


def overrides(measure: Measure, method: str) -> bool:
    """The engine compiles no code for a method that is left alone."""
    return getattr(type(measure), method) is not getattr(Measure, method)


def _flatten(measure: Measure) -> tuple[list[Any], Any]:
    """Timing and targets are left out: the schedule holds them, so that changing them does not recompile."""
    if traced := vars(measure).get("_traced"):
        return [getattr(measure, name) for name in traced[0]], traced
    own = {field.name: getattr(measure, field.name) for field in fields(measure)[len(fields(Measure)) :]}
    numbers = tuple(name for name, value in own.items() if _all(value, Real) and not _all(value, bool))
    others = tuple(
        (name, value if _all(value, str | bool) else None)
        for name, value in own.items()
        if name not in numbers
    )
    return [own[name] for name in numbers], (numbers, others)


def _rebuild(kind: type, kept: Any, numbers: Any) -> Any:
    measure: Any = object.__new__(kind)
    vars(measure).update(zip(kept[0], numbers, strict=True), **dict(kept[1]), _traced=kept)
    return measure


def _all(value: Any, kind: Any) -> bool:
    return all(isinstance(item, kind) for item in (value if isinstance(value, tuple) else (value,)))
