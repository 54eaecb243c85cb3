"""`epiberg flu`: the simulator's commands."""

import tomllib
from functools import partial
from importlib import import_module
from typing import Annotated

from typer import Argument, Context, Option, Typer

from epiberg.cli.options import Out, Quiet, RunFlags, Scheduler, with_shared_flags
from epiberg.cli.spelling import pairs

app = Typer(help="The agent-based influenza simulator.", rich_markup_mode=None, no_args_is_help=True)

Scenario = Annotated[
    str | None,
    Argument(
        metavar="[SCENARIO]", help="A TOML file, or a bundled one such as taiwan-2009.  [default: Taiwan]"
    ),
]
People = Annotated[int | None, Option(metavar="N", help="Run a scale model of this many people.")]
Days = Annotated[
    int | None, Option(metavar="D", help="The length of the run.  [default: the scenario's, or 180]")
]
Replicates = Annotated[int, Option(metavar="R", help="Independent runs, spread over the cores.")]
Posterior = Annotated[
    str | None, Option(metavar="DIR", help="Give each run its own draw from this calibration.")
]
ScaleUp = Annotated[
    bool, Option("--scale-up", help="Multiply a scale model's counts up to the scenario's own people.")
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
        int | None, Option(metavar="R", help="Independent runs.  [default: 1, or 40 with draws]")
    ] = None,
    posterior: Posterior = None,
    scale_up: ScaleUp = False,
    vary: Vary = None,
    scheduler: Scheduler = None,
) -> None:
    """Simulate an epidemic, one agent for each person."""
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
        list[str], Argument(metavar="A B...", help="Scenarios. The rest are set against the first.")
    ],
    people: People = None,
    days: Days = None,
    replicates: Replicates = 20,
    posterior: Posterior = None,
    scale_up: ScaleUp = False,
    vary: Vary = None,
    scheduler: Scheduler = None,
) -> None:
    """What each policy buys and spends, from paired runs."""
    from epiberg import flu
    from epiberg.cli.running import run_study

    study = partial(flu.compare, scenarios, people=people, days=days, posterior=posterior)
    run_study(flags, study, replicates=replicates, scale_up=scale_up, vary=_by_key(vary), scheduler=scheduler)


@app.command()
@with_shared_flags
def r0(flags: RunFlags, scenario: Scenario = None, people: People = None, replicates: Replicates = 8) -> None:
    """A scenario's R0 and early growth rate."""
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
        float | None, Option(metavar="X", help="Multiplies the SEIR's contact in a reunion.  [default: 4.5]")
    ] = None,
) -> None:
    """The agents beside a homogeneous SEIR model with the same early growth."""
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
            metavar="[NAME]...", help="households, kindergartens, reunion, reservoirs, steps.  [default: all]"
        ),
    ] = None,
    people: People = None,
    replicates: Replicates = 4,
    scheduler: Scheduler = None,
) -> None:
    """Rerun the published experiments, with their figures beside ours."""
    from epiberg import flu
    from epiberg.cli.running import run_study

    run_study(flags, flu.experiments, names or (), replicates=replicates, people=people, scheduler=scheduler)


@app.command()
def scenarios(name: Annotated[str | None, Argument(metavar="[NAME]", help="Print this one.")] = None) -> None:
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
    """Count the synthetic population, beside its targets."""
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
