"""The engine's side of the interface: calls each measure's methods, and combines their answers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.gathering import Gathering
from epiberg.simulators.flu.lanes import compact, read, take
from epiberg.simulators.flu.layout import Layout
from epiberg.simulators.flu.measures.interface import Measure, overrides
from epiberg.simulators.flu.measures.schedule import NEVER, Scheduled
from epiberg.simulators.flu.measures.views import Cases, Meeting, Now, People
from epiberg.simulators.flu.parameters import SEEDED, Parameters
from epiberg.simulators.flu.stages import Clock
from epiberg.simulators.flu.state import Running, Shape, State


def not_begun(measures: tuple[Scheduled, ...], people: int) -> tuple[Running, ...]:
    return tuple(Running(jnp.int32(NEVER), each.measure.start(people, each.plan)) for each in measures)


@dataclass(frozen=True)
class MeasuresToday:
    """All of a run's measures, on one day."""

    layout: Layout
    parameters: Parameters
    key: Array
    day: Array
    running: tuple[Running, ...]

    @property
    def day_off(self) -> Array:
        days_off = self.parameters.days_off
        return jnp.array(False) if days_off is None else days_off.by_day[self.day] > 0

    def begin_those_due(self, state: State) -> "MeasuresToday":
        yesterday = state.counts.symptomatic[jnp.maximum(self.day - 1, 0)].sum(axis=0) * (self.day > 0)
        running = []
        for each, (began, own) in zip(self.parameters.measures, self.running, strict=True):
            ill = yesterday.sum() if each.counties is None else (yesterday * each.counties).sum()
            due = (began == NEVER) & (self.day >= each.timing.first_day) & (ill >= each.threshold)
            began = jnp.where(due, jnp.where(each.threshold > 0, self.day, each.timing.first_day), began)
            running.append(Running(began, own))
        return replace(self, running=tuple(running))

    def prepare(self, shape: Shape, state: State) -> "MeasuresToday":
        """Show each its new cases, and let it get ready for the day. Each sees what those before it did."""
        measures, running = self, list(self.running)
        for place, each in enumerate(self.parameters.measures):
            measure, now = each.measure, measures._now(place)
            own = self._show_cases(shape, state, measure, now) if overrides(measure, "respond") else now.state
            running[place] = Running(now.began, measure.morning(replace(now, state=own)))
            measures = replace(self, running=tuple(running))
        return measures

    def screen(self, arrivals: Array, imported: Array) -> tuple[tuple[Running, ...], Array]:
        """The new states, and which of the imported are stopped."""
        running, stopped, people = list(self.running), jnp.zeros_like(imported), People(self.layout, arrivals)
        for place, (measure, now) in enumerate(self._all()):
            if overrides(measure, "screen"):
                real = imported & ~stopped & now.active & now.targets(people)
                own, stops = measure.screen(now, people, real)
                running[place], stopped = Running(now.began, own), stopped | (stops & real)
        return tuple(running), stopped

    def ceiling(self) -> Any:
        product: Any = 1.0
        for measure, now in self._all("ceiling"):
            product *= jnp.where(measure.in_force(now), measure.ceiling(now), 1).astype(jnp.float32)
        return product

    def contact(self, source: Array, target: Array, setting: Array, days_ill: Array) -> Any:
        meeting = Meeting(People(self.layout, source), People(self.layout, target), setting, days_ill)
        return self._product("contact", meeting, source.shape)

    def symptoms(self, infected: Array) -> Any:
        return self._product("symptoms", People(self.layout, infected), infected.shape)

    def gatherings(self) -> list[Now]:
        """In order of precedence: those of the whole country come first."""
        found = [now for _, now in self._all() if isinstance(now.plan, Gathering)]
        return sorted(found, key=lambda now: now._counties is not None)

    def used(self) -> tuple[dict[str, Array], ...]:
        return tuple(
            {name: jnp.asarray(total) for name, total in measure.used(now).items()}
            | {"days_active": now.days_active}
            for measure, now in self._all()
        )

    def _all(self, overriding: str | None = None) -> Iterator[tuple[Measure, Now]]:
        for place, each in enumerate(self.parameters.measures):
            if overriding is None or overrides(each.measure, overriding):
                yield each.measure, self._now(place)

    def _now(self, place: int) -> Now:
        each, (began, own) = self.parameters.measures[place], self.running[place]
        ends = jnp.minimum(each.timing.end_day, began + each.timing.length)
        draws, others = Draws(self.key).apart(each.stream), partial(self._others, place)
        return Now(
            self.day,
            began,
            ends,
            own,
            each.plan,
            draws,
            each.ages,
            each.counties,
            self.layout,
            others,
            self.day_off,
        )

    def _others(self, place: int) -> list[tuple[Measure, Now, bool]]:
        return [(*each, other < place) for other, each in enumerate(self._all()) if other != place]

    def _product(self, method: str, batch: Any, lanes: tuple[int, ...]) -> Any:
        def factors(ask: Callable[[], Any]) -> Array:
            return jnp.broadcast_to(jnp.asarray(ask(), jnp.float32), lanes)

        product: Any = 1.0
        for measure, now in self._all(method):
            ask = partial(getattr(measure, method), now, batch)
            product *= jax.lax.cond(measure.in_force(now), partial(factors, ask), partial(factors, lambda: 1))
        return product

    def _show_cases(self, shape: Shape, state: State, measure: Measure, now: Now) -> Any:
        clock = Clock(self.parameters.stages, shape.steps_per_day, self.key)
        onset_day = self.day - jnp.asarray(measure.delay_days).astype(jnp.int32)
        midnight, today = onset_day * shape.steps_per_day, self.day * shape.steps_per_day
        steps = midnight - clock.incubation.max(), midnight + shape.steps_per_day - clock.incubation.min()
        first, end = (state.logged_before[jnp.clip(step, 0, today)] for step in steps)

        def scan(carry: tuple[Array, Any]) -> tuple[Array, Any]:
            cursor, own = carry
            columns = state.infected.person, state.courses.first_step, state.courses.symptomatic
            person, first_step, symptomatic = (read(column, cursor, shape.scan) for column in columns)
            due = clock.onset(person, first_step) // shape.steps_per_day == onset_day
            order, count = compact(due & (symptomatic == 1) & (cursor + jnp.arange(shape.scan) < end))

            def show(carry: tuple[Array, Any]) -> tuple[Array, Any]:
                shown, own = carry
                entry = cursor + read(order, shown, shape.chunk)
                who = take(state.infected.person, entry)
                real = (shown + jnp.arange(shape.chunk) < count) & now.targets(People(self.layout, who))
                imported = take(state.infected.setting, entry) == SEEDED
                luck = Draws(self.key).uniform(Purpose.DETECTION, who)
                cases = Cases(self.layout, who, real, imported, luck)
                return shown + shape.chunk, measure.respond(replace(now, state=own), cases)

            _, own = jax.lax.while_loop(lambda carry: carry[0] < count, show, (jnp.int32(0), own))
            return cursor + shape.scan, own

        return jax.lax.while_loop(lambda carry: now.active & (carry[0] < end), scan, (first, now.state))[1]
