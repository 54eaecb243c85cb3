"""Whether a population fits in memory, and how many runs of it fit at once."""

from epiberg.data.errors import require
from epiberg.data.memory import free_bytes
from epiberg.data.option_names import option

MAX_PEOPLE = 2_000_000_000
_PROGRAM_BYTES = 0.4e9
_POPULATION_BYTES = 32
_RUN_BYTES = 20
_MEASURE_BYTES = 6
_COUNT_BYTES = 40


def has_room(people: int, measures: int) -> bool:
    return _PROGRAM_BYTES + people * (_POPULATION_BYTES + _run_bytes(measures)) <= free_bytes()


def require_room(people: int, measures: int) -> None:
    each, free = _POPULATION_BYTES + _run_bytes(measures), free_bytes()
    fitting = min(MAX_PEOPLE, int(max(free - _PROGRAM_BYTES, 0) / each))
    require(
        people <= fitting,
        f"{people:,} people need about {(_PROGRAM_BYTES + each * people) / 1e9:,.1f} GB of memory, and "
        f"{free / 1e9:.1f} GB is free. Run a scale model with "
        f"{option('people', fitting // 10_000 * 10_000)} or fewer.",
    )


def require_room_for_counts(cells: int) -> None:
    need, free = _COUNT_BYTES * cells, free_bytes()
    require(
        need < free,
        f"These results need about {need / 1e9:,.1f} GB of memory, and {free / 1e9:.1f} GB is free. Ask for "
        f"fewer {option('replicates')} or {option('days')}.",
    )


def runs_at_once(people: int, measures: int) -> int:
    return max(1, int((free_bytes() - _PROGRAM_BYTES) / (_run_bytes(measures) * people)))


def _run_bytes(measures: int) -> int:
    return _RUN_BYTES + _MEASURE_BYTES * measures
