"""`epiberg flu`: the simulator's commands."""

import tomllib
from functools import partial
from importlib import import_module
from typing import Annotated

from typer import Argument, Context, Option, Typer

from epiberg.cli.options import Out, Quiet, RunFlags, Scheduler, with_shared_flags
from epiberg.cli.spelling import pairs

app = Typer(help="Forecast influenza, or simulate it.", rich_markup_mode=None, no_args_is_help=True)

Scenario = Annotated[
    str | None,
    Argument(
        metavar="[SCENARIO]",
        help="A scenario's TOML file, or a bundled scenario such as taiwan-2009.  [default: Taiwan, with "
        "no measures]",
    ),
]
People = Annotated[
    int | None, Option(metavar="N", help="Save time by simulating a scale model with this many people.")
]
Days = Annotated[
    int | None, Option(metavar="D", help="The number of days to simulate.  [default: the scenario's, or 180]")
]
Replicates = Annotated[int, Option(metavar="R", help="How many times to run each simulation.")]
Posterior = Annotated[
    str | None,
    Option(
        metavar="DIR",
        help="Take the fitted values, with their uncertainty, from this folder of `epiberg flu calibrate`.",
    ),
]
ScaleUp = Annotated[
    bool, Option("--scale-up", help="With --people, give the counts for the whole population.")
]
Vary = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUES",
        help="Repeat the work at each value, as in disease.r0=1.3,1.5,1.8. Or draw a value for each run, as "
        "in disease.r0=uniform:low=1.3,high=1.8. Repeat the flag for a grid.",
    ),
]


_by_key = partial(pairs, "--vary", "KEY=VALUES, as in disease.r0=1.3,1.5,1.8")


@app.command()
@with_shared_flags
def run(
    flags: RunFlags,
    scenario: Scenario = None,
    people: People = None,
    days: Days = None,
    replicates: Annotated[
        int | None,
        Option(
            metavar="R",
            help="How many times to run it.  [default: 1, or 40 with --posterior or a prior in --vary]",
        ),
    ] = None,
    posterior: Posterior = None,
    scale_up: ScaleUp = False,
    vary: Vary = None,
    scheduler: Scheduler = None,
) -> None:
    """Simulate an epidemic, with an agent for each person."""
    from epiberg.cli.running import run_study
    from epiberg.flu import Simulator
    from epiberg.flu.scenarios.variation import is_prior
    from epiberg.inference.runtime import meanwhile

    simulator, varied = Simulator(scenario, people=people, days=days, posterior=posterior), _by_key(vary)
    draws = posterior or any(map(is_prior, varied.values()))
    replicates = replicates if replicates is not None else 40 if draws else 1
    with meanwhile(import_module, ["epiberg.reports.page"]):
        run_study(flags, simulator.run, replicates, scale_up=scale_up, vary=varied, scheduler=scheduler)


@app.command()
@with_shared_flags
def compare(
    flags: RunFlags,
    scenarios: Annotated[
        list[str],
        Argument(
            metavar="A B...", help="A scenario for each policy. The others are compared with the first."
        ),
    ],
    people: People = None,
    days: Days = None,
    replicates: Replicates = 20,
    posterior: Posterior = None,
    scale_up: ScaleUp = False,
    vary: Vary = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare what policies avert, and what they use up."""
    from epiberg import flu
    from epiberg.cli.running import run_study

    study = partial(flu.compare, scenarios, people=people, days=days, posterior=posterior)
    run_study(flags, study, replicates=replicates, scale_up=scale_up, vary=_by_key(vary), scheduler=scheduler)


@app.command()
@with_shared_flags
def r0(flags: RunFlags, scenario: Scenario = None, people: People = None, replicates: Replicates = 8) -> None:
    """Work out a scenario's R0 and early growth rate."""
    from epiberg.cli.running import run_study
    from epiberg.flu import Simulator

    run_study(flags, Simulator(scenario, people=people).r0, replicates)


@app.command()
@with_shared_flags
def seir(
    flags: RunFlags,
    scenario: Scenario = None,
    people: People = None,
    days: Days = None,
    replicates: Replicates = 4,
    reunion_contact: Annotated[
        float | None,
        Option(
            metavar="X",
            help="The factor on the SEIR model's contact during a family reunion.  [default: 4.5]",
        ),
    ] = None,
) -> None:
    """Compare the simulator with a simple SEIR model."""
    from epiberg.cli.running import run_study
    from epiberg.flu import Simulator

    simulator = Simulator(scenario, people=people, days=days)
    run_study(flags, simulator.seir, replicates, reunion_contact=reunion_contact)


@app.command()
@with_shared_flags
def experiments(
    flags: RunFlags,
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="[NAME]...",
            help="The experiments to run: households, kindergartens, reunion, reservoirs or steps.  "
            "[default: all]",
        ),
    ] = None,
    people: People = None,
    replicates: Replicates = 4,
    scheduler: Scheduler = None,
) -> None:
    """Repeat the simulator's published experiments.

    At full size, all of them take about a quarter of an hour on two cores.
    """
    from epiberg import flu
    from epiberg.cli.running import run_study

    run_study(flags, flu.experiments, names or (), replicates=replicates, people=people, scheduler=scheduler)


@app.command()
def scenarios(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The scenario to print.")] = None,
) -> None:
    """List the bundled scenarios, or print one to copy and change."""
    from epiberg.data.errors import require_choice
    from epiberg.data.flu.scenario_files import BUNDLED

    texts = {name: path.read_text(encoding="utf-8") for name, path in BUNDLED.items()}
    if name is None:
        print(*(f"{name:<18}{tomllib.loads(text)['description']}" for name, text in texts.items()), sep="\n")
    else:
        require_choice("scenario", name, texts)
        print(texts[name], end="")


@app.command()
def population(
    context: Context, scenario: Scenario = None, people: People = None, out: Out = None, quiet: Quiet = False
) -> None:
    """Compare the simulated people with the tables behind them."""
    from epiberg.cli.terminal import show_table, show_warnings
    from epiberg.flu import Simulator
    from epiberg.flu.scenarios.targets import about_population
    from epiberg.reports.blocks import Table
    from epiberg.reports.wording import number
    from epiberg.storage.folder import check_writable, write_files
    from epiberg.storage.results import write_csv

    folder = RunFlags(context, out).folder
    check_writable(folder)
    simulator = Simulator(scenario, people=people)
    census = simulator.census()
    write_files(folder, {"population.csv": lambda path: write_csv(census, path)})
    if not quiet:
        rows = [(row.figure, row.group, number(row.target), number(row.built)) for row in census.itertuples()]
        show_table(Table(("Figure", "Group", "Target", "Built"), rows))
        print(f"Saved as {folder / 'population.csv'}")
    show_warnings(about_population(simulator._setup))
