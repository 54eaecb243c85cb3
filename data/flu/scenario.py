"""What a scenario can say. Defaults are those of Wang et al. (2014), or of FluTE (Chao et al. 2010)."""

from datetime import date
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

MIN_PEOPLE, MAX_DAYS = 10_000, 2000
AGE_BANDS = ("0-4", "5-18", "19-29", "30-64", "65+")
LARGEST_HOUSEHOLD = 30
ADDED_SECTIONS = ("drift", "calendar")
"""Newer than release 0.1.0. A record leaves them out unless they are used, as it does ADDED_KEYS."""
ADDED_KEYS = {
    "population": ("elders_move_out", "household_sizes", "school_enrolment"),
    "outcomes": ("days_to_admission", "days_in_hospital", "intensive_care", "beds", "intensive_care_beds"),
}
RATES = ("hospitalisations", "deaths", "intensive_care")
CAPACITIES = ("beds", "intensive_care_beds")
DRIFT_KEYS = ("drift.sd", "drift.persistence", "drift.group_sd")

Share = Annotated[float, Meta(ge=0, le=1)]
Shares = Annotated[list[Share], Meta(min_length=1, max_length=50)]
Days = Annotated[list[Annotated[float, Meta(gt=0, le=60)]], Meta(min_length=1, max_length=50)]
Three = Annotated[list[Share], Meta(min_length=3, max_length=3)]
Four = Annotated[list[Share], Meta(min_length=4, max_length=4)]
Size = Annotated[int, Meta(ge=2, le=100_000)]
Rate = Share | dict[str, Share]
Wait = Annotated[float, Meta(ge=0, le=365)] | str
Beds = Annotated[float, Meta(ge=0, le=2e9)]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Sizes(Section, frozen=True, kw_only=True):
    """People in each kind of group, but households in a cluster."""

    cluster: Annotated[int, Meta(ge=1, le=8)] = 4
    neighbourhood: Annotated[int, Meta(ge=60, le=100_000)] = 500
    community: Annotated[int, Meta(ge=60, le=1_000_000)] = 2000
    play_group: Size = 4
    kindergarten_class: Size | None = None
    elementary_school: Size = 79
    middle_school: Size = 128
    high_school: Size = 155
    school_class: Size = 27
    work_group: Size = 20


class Enrolment(Section, frozen=True, kw_only=True):
    """The share of the children of each level's ages who attend. That of kindergarten is of preschoolers."""

    kindergarten: Share | None = None
    elementary_school: Share = 1.0
    middle_school: Share = 1.0
    high_school: Share = 1.0


class Population(Section, frozen=True, kw_only=True):
    """`regions`, `ages` and `flows` are paths to the user's tables; without them it is Taiwan in 2010.

    `household_sizes` are shares from a size of 1. With a mean `household_size`, the last is of that or more.
    """

    people: Annotated[int, Meta(ge=MIN_PEOPLE)] | None = None
    regions: str | None = None
    ages: str | None = None
    flows: str | None = None
    household_size: Annotated[float, Meta(ge=1.5, le=20)] | None = None
    mixed_generations: Share | None = None
    employment: Share = 0.72
    long_distance: Share = 0.01
    seed: Annotated[int, Meta(ge=0, lt=2**32)] = 0
    sizes: Sizes = field(default_factory=Sizes)
    elders_move_out: bool = False
    household_sizes: Annotated[list[Share], Meta(min_length=1, max_length=LARGEST_HOUSEHOLD)] | None = None
    school_enrolment: Enrolment | None = None


class Contacts(Section, frozen=True, kw_only=True):
    """Contact probabilities for a half-day. Any left out come from the `preset`.

    `household` and `cluster` are child-child, mixed and adult-adult. `neighbourhood` and `community` are to
    ages 0-4, 5-18, 19-64 and 65+.
    """

    preset: Literal["taiwan", "germann"] = "taiwan"
    household: Three | None = None
    cluster: Three | None = None
    neighbourhood: Four | None = None
    community: Four | None = None
    play_group: Share | None = None
    kindergarten: Share | None = None
    elementary_school: Share | None = None
    middle_school: Share | None = None
    high_school: Share | None = None
    work_group: Share | None = None


class Disease(Section, frozen=True, kw_only=True):
    """`incubation_days` and `latent_days` go in pairs.

    The lists about visits are for ages 0-19, 20-64, 65+. In `immune`, `all` stands for every band left out.
    """

    transmissibility: Share | None = None
    r0: Annotated[float, Meta(ge=0, le=100)] | None = None
    incubation_days: Days = field(default_factory=lambda: [1.0, 2.0, 3.0])
    latent_days: Days = field(default_factory=lambda: [1.0, 1.0, 2.0])
    incubation_chances: Shares = field(default_factory=lambda: [0.3, 0.5, 0.2])
    infectious_days: Days = field(default_factory=lambda: [3.0, 4.0, 5.0, 6.0])
    infectious_chances: Shares = field(default_factory=lambda: [0.3, 0.4, 0.2, 0.1])
    symptomatic: Share = 0.67
    asymptomatic_infectiousness: Share = 0.5
    immune: dict[str, Share] = field(default_factory=dict)
    # The middles of the ranges in Meltzer et al. (1999).
    visits: Three = field(default_factory=lambda: [0.195, 0.0625, 0.0595])
    visits_at_high_risk: Three = field(default_factory=lambda: [0.346, 0.1095, 0.1045])
    high_risk: Three = field(default_factory=lambda: [0.064, 0.144, 0.40])


class Seeding(Section, frozen=True, kw_only=True):
    """Both kinds land on random susceptible residents of `counties`, or of anywhere.

    If `scaled`, they shrink in a scale model, as supplies do.
    """

    scaled: bool = False
    infections: Annotated[int, Meta(ge=0)] = 30
    imports_per_day: Annotated[float, Meta(ge=0, le=1e6)] = 0.0
    counties: list[str] = field(default_factory=list)


class Reservoirs(Section, frozen=True, kw_only=True):
    """Virus left in places. A half-day in one infects with chance 1 − exp(−dose_response × rate × load).

    `shedding` is what a case adds each day, by age band, and the rest are each setting's rate of exposure.
    """

    dose_response: Annotated[float, Meta(ge=0, le=0.1)] = 1e-4
    survival: Annotated[float, Meta(ge=0, le=0.95)] = 0.65
    shedding: Annotated[list[Annotated[float, Meta(ge=0, le=1e4)]], Meta(min_length=5, max_length=5)] = field(
        default_factory=lambda: [300.0, 250.0, 200.0, 100.0, 100.0]
    )
    household: Share = 0.03
    cluster: Share = 0.008
    neighbourhood: Share = 0.002
    community: Share = 0.001
    play_group: Share = 0.02
    kindergarten: Share = 0.02
    elementary_school: Share = 0.01
    middle_school: Share = 0.01
    high_school: Share = 0.01
    work_group: Share = 0.01


class Drift(Section, frozen=True, kw_only=True):
    """All contact is multiplied by exp(w), where w is a weekly AR(1) process with this `sd`.

    In a calibration by age or county, each group has a further one with `group_sd`.
    """

    sd: Annotated[float, Meta(ge=0, le=1)] = 0.15
    persistence: Annotated[float, Meta(ge=0, lt=1)] = 0.85
    group_sd: Annotated[float, Meta(ge=0, le=1)] = 0.08


class Calendar(Section, frozen=True, kw_only=True):
    """Days on which schools and workplaces close. `holidays` is a country's code, or a table of dates."""

    weekends: bool = True
    holidays: str | None = None
    working_share: Share = 0.0


class Outcomes(Section, frozen=True, kw_only=True):
    """The first two are chances for someone who falls ill, and `intensive_care` for someone admitted.

    A wait is a number of days or a delay's text. The beds are capacities, which change no outcome.
    """

    hospitalisations: Rate | None = None
    deaths: Rate | None = None
    days_to_admission: Wait | None = None
    days_in_hospital: Wait | None = None
    intensive_care: Rate | None = None
    beds: Beds | None = None
    intensive_care_beds: Beds | None = None


class Scenario(Section, frozen=True, kw_only=True):
    description: str = ""
    start: date | None = None
    days: Annotated[int, Meta(ge=1, le=MAX_DAYS)] = 180
    steps_per_day: Annotated[int, Meta(ge=2, le=24, multiple_of=2)] = 2
    population: Population = field(default_factory=Population)
    contacts: Contacts = field(default_factory=Contacts)
    disease: Disease = field(default_factory=Disease)
    seeding: Seeding = field(default_factory=Seeding)
    reservoirs: Reservoirs | None = None
    outcomes: Outcomes = field(default_factory=Outcomes)
    measures: Annotated[list[Any], Meta(max_length=100)] = field(default_factory=list)
    fit: dict[str, str] = field(default_factory=dict)
    drift: Drift | None = None
    calendar: Calendar | None = None
