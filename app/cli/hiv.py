"""`epiberg hiv staged`, `hiv ode`, `hiv discrete` and `hiv activity`."""

import os
from collections.abc import Collection
from typing import Annotated, Any, Literal

from typer import Argument, Option, Typer

from epiberg.cli.options import READING_FLAGS, File, ForecastFlags, ModelFlags, with_shared_flags
from epiberg.cli.spelling import pairs
from epiberg.data.errors import InputError, require_choice
from epiberg.data.specs import spec_number, spec_numbers, split_spec

app = Typer(
    help="Estimate undiagnosed HIV. Start with staged if you have CD4 counts.",
    rich_markup_mode=None,
    no_args_is_help=True,
)

From = Annotated[
    int | None, Option("--from", metavar="YEAR", help="Start from the state at the end of this year.")
]
Until = Annotated[
    int | None, Option(metavar="YEAR", help="Hold out later years, and score the forecast on them.")
]
Forecast = Annotated[int, Option(metavar="YEARS", help="Forecast this far past the last fitted year.")]
Priors = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=SPEC",
        help="Replace a prior, as in overdispersion=lognormal:median=0.2,sdlog=0.5. The model's page in "
        "the manual lists the names.",
    ),
]


@with_shared_flags
def staged(
    file: Annotated[
        str, Argument(metavar="FILE", help="The table, or the zip or folder that ECDC's tool takes.")
    ],
    flags: ForecastFlags,
    first: Annotated[
        int | None,
        Option("--from", metavar="YEAR", help="The first year of HIV diagnoses to fit.  [default: 1984]"),
    ] = None,
    until: Until = None,
    aids_until: Annotated[
        str, Option(metavar="YEAR|none", help="The last year of AIDS cases to fit, before therapy began.")
    ] = "1995",
    survivors_to: Annotated[
        int | None,
        Option(
            metavar="YEAR",
            help="Use this if earlier diagnoses count only the people who were alive when this year began.",
        ),
    ] = None,
    progression: Annotated[
        float,
        Option(
            metavar="FACTOR",
            help="The pace at which untreated HIV progresses. 0.8 is a fifth slower than in ECDC's tool.",
        ),
    ] = 1.0,
    forecast: Forecast = 0,
    method: Annotated[
        Literal["bayes", "laplace"] | None,
        Option(
            help="bayes samples the model. laplace approximates it, and is quicker.  [default: bayes, if "
            "there are CD4 counts]"
        ),
    ] = None,
    prior: Priors = None,
) -> None:
    """Estimate infections and the undiagnosed from CD4 counts.

    FILE has the columns year, new_hiv, cd4_500, cd4_350_499, cd4_200_349, cd4_0_199 and hiv_aids, and
    optionally new_aids and deaths.
    """
    from epiberg.cli.running import run_fit
    from epiberg.models.hiv.staged.model import HivStaged

    if aids_until.lower() != "none" and not aids_until.isdecimal():
        raise InputError(f"--aids-until is a year or 'none', not '{aids_until}'.")
    model = HivStaged(
        first_year=first,
        last_year=until,
        aids_until=int(aids_until) if aids_until.isdecimal() else None,
        survivors_to=survivors_to,
        progression=progression,
        forecast=forecast,
        method=method,
        **_priors(HivStaged, prior),
    )
    run_fit(model, file, flags)


@with_shared_flags
def ode(
    file: File,
    flags: ForecastFlags,
    first: From = None,
    until: Until = None,
    forecast: Forecast = 0,
    method: Annotated[
        Literal["bayes", "classical"],
        Option(help="classical is the published method, which gives no intervals."),
    ] = "bayes",
    change: Annotated[
        list[int] | None,
        Option(
            metavar="YEAR",
            help="A year from which the rates changed, as when therapy became free. Repeatable.",
        ),
    ] = None,
    detected_transmit: Annotated[
        bool, Option("--detected-transmit", help="Let diagnosed people infect others too.")
    ] = False,
    population: Annotated[
        float | None,
        Option(
            metavar="N", help="The number of people at risk. Give it to let the epidemic run short of them."
        ),
    ] = None,
    what_if: Annotated[
        list[str] | None,
        Option(
            metavar="FACTORS",
            help="Also forecast with the rates multiplied, as in detection=2,transmission=0.8.",
        ),
    ] = None,
    threshold: Annotated[
        float | None, Option(metavar="N", help="Forecast the year in which diagnoses pass N in all.")
    ] = None,
    other_death: Annotated[
        float, Option(metavar="RATE", help="The yearly rate of death from other causes.")
    ] = 0.002,
    recruitment: Annotated[
        float | None,
        Option(
            metavar="RATE",
            help="The yearly rate at which people join those at risk.  [default: as --other-death]",
        ),
    ] = None,
    prior: Priors = None,
) -> None:
    """Estimate undiagnosed HIV before 2002, from late diagnoses.

    FILE has the columns year, detected_total and late_total (or yearly detected and late), and optionally
    living_hiv, living_aids_late and living_aids_known.
    """
    from epiberg.cli.running import run_fit
    from epiberg.models.hiv.ode.model import HivOde

    model = HivOde(
        first_year=first,
        last_year=until,
        forecast=forecast,
        method=method,
        changes=sorted(change or ()),
        detected_transmit=detected_transmit,
        population=population,
        what_if=[_numbers("--what-if", text) for text in dict.fromkeys(what_if or ())],
        threshold=threshold,
        other_death=other_death,
        recruitment=recruitment,
        **_priors(HivOde, prior),
    )
    run_fit(model, file, flags)


@with_shared_flags
def discrete(
    file: File,
    flags: ForecastFlags,
    anchor: Annotated[
        str | None,
        Option(
            metavar="SPEC",
            help="The number undiagnosed in one year, which you must give. Write it as "
            "2000:mean=1796,sd=300, or name the results of `epiberg hiv ode`.",
        ),
    ] = None,
    first: From = None,
    until: Until = None,
    periods: Annotated[
        str | None,
        Option(
            metavar="YEARS",
            help="Hold the rates constant except in these years, as in 2004,2007. With none, they never "
            "change.  [default: rates drift]",
        ),
    ] = None,
    forecast: Forecast = 0,
    method: Annotated[
        Literal["bayes", "3sls"], Option(help="3sls is the published method, three-stage least squares.")
    ] = "bayes",
    start: Annotated[
        str | None,
        Option(
            metavar="STOCKS",
            help="For a table of yearly counts, the totals before its first year, as in "
            "known=120,aids=8,deaths=3.",
        ),
    ] = None,
    prior: Priors = None,
) -> None:
    """Follow undiagnosed HIV on from a year when it is known.

    FILE has the columns year, known, aids and deaths, or the yearly counts new_hiv, new_aids and aids_deaths.
    """
    from epiberg.cli.running import run_fit
    from epiberg.models.hiv.discrete.model import HivDiscrete

    years = [] if periods in (None, "none") else str(periods).split(",")
    if not all(year.strip().isdecimal() for year in years):
        raise InputError(f"--periods '{periods}': write years, as 2004,2007.")
    model = HivDiscrete(
        _anchor(anchor),
        first_year=first,
        last_year=until,
        periods=None if periods is None else sorted(map(int, years)),
        forecast=forecast,
        method=method,
        start=_numbers("--start", start) if start else None,
        **_priors(HivDiscrete, prior),
    )
    run_fit(model, file, flags)


@with_shared_flags
def activity(
    flags: ModelFlags,
    file: Annotated[
        str | None, Argument(metavar="[FILE]", help="AIDS counts, or a survey of partners.")
    ] = None,
    mean: Annotated[float, Option(help="The mean number of new partners a year.")] = 5.0,
    variance: Annotated[float, Option(help="The variance of that number. 0 makes everyone alike.")] = 25.0,
    r0: Annotated[
        float | None, Option(help="The reproduction number, from which --beta follows.  [default: 5]")
    ] = None,
    beta: Annotated[float | None, Option(help="The chance of transmission in a partnership.")] = None,
    duration: Annotated[
        float | None, Option(metavar="YEARS", help="The mean infectious period.  [default: 7]")
    ] = None,
    classes: Annotated[
        str,
        Option(
            metavar="published|N",
            help="The classes of activity: the six published ones, or N that keep the variance exactly.",
        ),
    ] = "published",
    incubation: Annotated[
        str | None,
        Option(metavar="SPEC", help="The years from infection to AIDS, as in weibull:shape=2.5,scale=8."),
    ] = None,
    population: Annotated[
        float | None,
        Option(metavar="N", help="The number of people at risk, which a fit to AIDS counts needs."),
    ] = None,
    aids_share: Annotated[float, Option(help="The share of the infected who go on to AIDS.")] = 0.3,
    count_recovered: Annotated[
        bool,
        Option("--count-recovered", help="Count people who are no longer infectious as possible partners."),
    ] = False,
    years: Annotated[int, Option(help="The number of years to simulate.")] = 40,
    lead: Annotated[
        int, Option(metavar="YEARS", help="The years from the epidemic's start to the first AIDS count.")
    ] = 5,
    other_death: Annotated[
        float, Option(metavar="RATE", help="The yearly rate of death from other causes.")
    ] = 0.02,
    aids_death: Annotated[float, Option(metavar="RATE", help="The yearly rate of death with AIDS.")] = 1.0,
    recruitment: Annotated[
        float,
        Option(
            metavar="RATE",
            help="The people who join those at risk each year, as a share of the first population.",
        ),
    ] = 0.0133,
    recall_months: Annotated[float, Option(help="The number of months that a survey asked about.")] = 12.0,
    prior: Priors = None,
) -> None:
    """Model HIV where some people have far more partners.

    With no FILE it simulates. With the columns year and aids_cases, and --population, it infers transmission.
    With a column partners it infers the mean and variance of partner change.
    """
    from epiberg.cli.reading import reading_options
    from epiberg.cli.running import run_fit
    from epiberg.data.raw_table import RawTable
    from epiberg.data.yearly import yearly_format
    from epiberg.delays import parse
    from epiberg.models.hiv.activity.arrange import AIDS_CASES
    from epiberg.models.hiv.activity.model import HivActivity
    from epiberg.models.hiv.activity.survey import PARTNERS, PEOPLE, PartnerSurvey

    if classes != "published" and not classes.isdecimal():
        raise InputError(f"--classes is 'published' or a number, not '{classes}'.")
    options: dict[str, Any] = {
        "mean": mean, "variance": variance, "r0": r0, "beta": beta, "duration": duration,
        "classes": None if classes == "published" else int(classes),
        "incubation": None if incubation is None else parse(incubation, unit="years"),
        "population": population, "aids_share": aids_share, "count_recovered": count_recovered,
        "years": years, "lead": lead, "other_death": other_death, "aids_death": aids_death,
        "recruitment": recruitment,
    }  # fmt: skip
    either = yearly_format(AIDS_CASES, PARTNERS, PEOPLE)
    table = RawTable(file, either, reading_options(flags)) if file else None
    if table and (table.chosen(PARTNERS) or PARTNERS.candidates(table.unused)):
        _refuse_given(flags, options, "a survey of partners")
        survey = PartnerSurvey(recall_months=recall_months, **_priors(PartnerSurvey, prior))
        run_fit(survey, file, flags, table)
    else:
        _refuse_given(
            flags, ["recall_months", *(() if table else ("lead", "by", *READING_FLAGS))], "this run"
        )
        run_fit(HivActivity(**options, **_priors(HivActivity, prior)), file, flags, table)


def _refuse_given(flags: ModelFlags, names: Collection[str], what: str) -> None:
    for name in names:
        source = flags.context.get_parameter_source(name)
        if not source or source.name != "DEFAULT":
            raise InputError(f"--{name.replace('_', '-')} has no effect on {what}. Drop it.")


def _numbers(flag: str, text: str) -> dict[str, float]:
    given = pairs(flag, "NAME=NUMBER", text.split(","))
    return {name: spec_number(text, value) for name, value in given.items()}


def _priors(model: Any, specs: list[str] | None) -> dict[str, Any]:
    from epiberg.models.priors import parse_prior, prior_names

    names = {name.removesuffix("_prior"): name for name in prior_names(model)}
    given = pairs("--prior", "NAME=SPEC", specs)
    for name in given:
        require_choice("--prior", name, names)
    return {names[name]: parse_prior(spec) for name, spec in given.items()}


def _anchor(spec: str | None) -> Any:
    from epiberg.models.hiv.discrete.anchor import Anchor
    from epiberg.results import load

    year, _, rest = (spec or "").partition(":")
    if spec and os.path.isdir(spec):
        return Anchor.from_fit(load(spec))
    if spec and year.isdecimal():
        if os.path.isdir(rest):
            return Anchor.from_fit(load(rest), int(year))
        values = spec_numbers(spec, split_spec(spec)[1], [("mean", "sd")])
        return Anchor(int(year), values["mean"], values["sd"])
    raise InputError(
        "The counts cannot tell a large hidden epidemic that is slowly reported from a small one that is "
        "quickly reported. Give the number undiagnosed in one year: --anchor 2000:mean=1796,sd=300, or "
        "--anchor with the folder of an `epiberg hiv ode` "
        f"run.{f' There is no folder {spec}.' if spec else ''}"
    )
