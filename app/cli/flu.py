"""`epiberg flu run`, `flu r0` and `flu population`."""

from typing import Annotated

from typer import Argument, Context, Option, Typer

from epiberg.cli.options import Out, Quiet, RunFlags, with_shared_flags

app = Typer(help="The agent-based influenza simulator.", rich_markup_mode=None, no_args_is_help=True)

Scenario = Annotated[str | None, Argument(metavar="[SCENARIO]", help="A TOML file.  [default: Taiwan]")]
People = Annotated[int | None, Option(metavar="N", help="Run a scale model of this many people.")]
Replicates = Annotated[int, Option(metavar="R", help="Independent runs, spread over the cores.")]


@app.command()
@with_shared_flags
def run(
    flags: RunFlags,
    scenario: Scenario = None,
    people: People = None,
    days: Annotated[int | None, Option(metavar="D", help="[default: 180]")] = None,
    replicates: Replicates = 1,
) -> None:
    """Simulate an epidemic, one agent for each person."""
    _study("run", flags, scenario, people, days, replicates)


@app.command()
@with_shared_flags
def r0(flags: RunFlags, scenario: Scenario = None, people: People = None, replicates: Replicates = 8) -> None:
    """A scenario's R0 and early growth rate."""
    _study("r0", flags, scenario, people, None, replicates)


@app.command()
def population(
    context: Context, scenario: Scenario = None, people: People = None, out: Out = None, quiet: Quiet = False
) -> None:
    """Count the synthetic population, beside its targets."""
    from epiberg.cli.terminal import show_table
    from epiberg.flu import Simulator
    from epiberg.reports.blocks import Table
    from epiberg.reports.wording import number
    from epiberg.storage.folder import check_writable, write_files
    from epiberg.storage.results import write_csv

    folder = RunFlags(context, out).folder
    check_writable(folder)
    census = Simulator(scenario, people=people).census()
    write_files(folder, {"population.csv": lambda path: write_csv(census, path)})
    if not quiet:
        rows = [(row.figure, row.group, number(row.target), number(row.built)) for row in census.itertuples()]
        show_table(Table(("Figure", "Group", "Target", "Built"), rows))
        print(f"Saved as {folder / 'population.csv'}")


def _study(
    name: str, flags: RunFlags, scenario: str | None, people: int | None, days: int | None, replicates: int
) -> None:
    from epiberg.cli.running import conclude, save
    from epiberg.cli.terminal import progress_display
    from epiberg.flu import Simulator
    from epiberg.inference.settings import Sampling
    from epiberg.models.flu.runs import check_replicates
    from epiberg.storage.folder import check_writable

    check_replicates(replicates)
    Sampling(flags.seed)  # refuses a bad seed before the population is built
    check_writable(flags.folder)
    with progress_display(flags.quiet) as progress:
        progress("Building the population", 0)
        study = getattr(Simulator(scenario, people=people, days=days), name)
        result = study(replicates, seed=flags.seed, progress=progress)
        save(result, flags, progress)
    conclude(result, flags)
