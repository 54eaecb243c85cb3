"""`epiberg removal` and `epiberg removal-study`."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

from typer import Option

from epiberg.cli.options import File, ModelFlags, RunFlags, with_shared_flags


@dataclass(frozen=True)
class RemovalFlags(ModelFlags):
    sampler: Annotated[
        Literal["nuts", "pymc", "gibbs", "exact"],
        Option(
            help="pymc is a cross-check of nuts, gibbs is the published sampler, and exact needs no sampling."
        ),
    ] = "nuts"  # type: ignore[assignment]


@with_shared_flags
def removal(
    file: File,
    flags: RemovalFlags,
    detection: Annotated[
        str | None,
        Option(
            metavar="SPEC",
            help=("The prior on the chance of being found in round 1, as in uniform:low=0.02,high=0.2."),
        ),
    ] = None,
    survival: Annotated[
        float, Option(help="The share of known cases who stay from one round to the next.")
    ] = 1.0,
    growth: Annotated[
        Literal["flat", "poisson", "closed"] | None,
        Option(
            help="How the population may grow: by any amount (flat, as published), by random arrivals "
            "(poisson), or not at all (closed).  [default: nearly steadily]"
        ),
    ] = None,
    initial: Annotated[
        str | None,
        Option(
            metavar="SPEC",
            help="With --growth poisson, the prior on the first population, as in "
            "lognormal:median=100,sdlog=1.",
        ),
    ] = None,
    recruitment: Annotated[
        str | None,
        Option(
            metavar="SPEC",
            help="With --growth poisson, the prior on each round's newcomers, as a share of the first "
            "population.",
        ),
    ] = None,
) -> None:
    """Estimate how many people rounds of screening miss.

    FILE has the columns round, found and tested. Without tested, the rounds are taken to be of equal effort.
    """
    from epiberg.cli.running import run_fit
    from epiberg.models.priors import parse_prior
    from epiberg.models.removal.model import Removal

    specs = {"detection": detection, "initial": initial, "recruitment": recruitment}
    priors = {name: parse_prior(spec) for name, spec in specs.items() if spec is not None}
    own, whose_nuts = (
        ("nuts", flags) if flags.sampler == "pymc" else (flags.sampler, replace(flags, sampler="nuts"))
    )
    run_fit(Removal(sampler=own, growth=growth, survival=survival, **priors), file, whose_nuts)


@with_shared_flags
def removal_study(
    flags: RunFlags,
    replicates: Annotated[int, Option(help="The number of data sets to simulate for each design.")] = 500,
) -> None:
    """Repeat the removal model's published simulation study."""
    from epiberg.cli.terminal import progress_display, show_table
    from epiberg.reports.blocks import Table
    from epiberg.storage.folder import check_writable, write_files
    from epiberg.storage.results import write_csv
    from epiberg.workflows.removal_study import simulation_study

    check_writable(flags.folder)
    with progress_display(flags.quiet) as progress:
        study = simulation_study(replicates, flags.seed, progress)
    write_files(flags.folder, {"removal_study.csv": lambda path: write_csv(study, path)})
    if not flags.quiet:
        rows = []
        for row in study.query("round == 5").itertuples():
            figures = f"{row.median_estimate:.0f}", f"{row.mean_estimate:.0f}", f"{row.coverage:.0%}"
            rows.append((row.chances, str(row.truth), row.prior, *figures))
        show_table(
            Table(("Chances of being found", "True population", "Prior", "Median", "Mean", "Coverage"), rows)
        )
        print(f"Simulated data. Every round is in {flags.folder / 'removal_study.csv'}")
