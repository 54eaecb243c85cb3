"""`epiberg demo`: the other commands, run on the bundled tables."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import typer

from epiberg.cli.options import SamplingFlags, with_shared_flags
from epiberg.data.errors import InputError

INDEX = "index.html"
_IN_THE_BACKGROUND = ("flu-policies", "flu-calibration")
"""The longest analyses. The others spend much of their time compiling, which leaves a core idle."""
_BYTES_FOR_THE_BACKGROUND = 4e9


def analyses(folder: Path) -> dict[str, list[str]]:
    """Each analysis's command line, under the name of its folder."""
    data = folder / "data"
    return {
        "removal": ["removal", f"{data / 'taipei_saunas.csv'}"],
        "recapture": ["recapture", f"{data / 'hepatitis_a_taiwan.csv'}"],
        "backprojection": [
            "backproject", f"{data / 'broad_street.csv'}", "--incubation", "cholera",
            "--event", "1854-09-08=Pump handle removed",
        ],
        "nowcast": ["nowcast", f"{data / 'simulated_reports.csv'}"],
        "hiv-staged": ["hiv", "staged", f"{data / 'simulated_hiv_stages.csv'}", "--forecast", "3"],
        "hiv-ode": [
            "hiv", "ode", f"{data / 'taiwan_hiv_1984_2000.csv'}", "--change", "1993", "--change", "1997",
            "--forecast", "8", "--threshold", "10000", "--what-if", "detection=2",
        ],
        "hiv-discrete": [
            "hiv", "discrete", f"{data / 'taiwan_hiv_2000_2014.csv'}", "--anchor", f"{folder / 'hiv-ode'}",
            "--until", "2011",
        ],
        "hiv-activity": ["hiv", "activity", f"{data / 'simulated_aids.csv'}", "--population", "100000"],
        "flu-forecast": ["flu", "forecast", f"{data / 'simulated_flu_seasons.csv'}", "--by", "region"],
        "flu": ["flu", "run"],
        "flu-policies": [
            "flu", "compare", "no-measures-beds", "close-schools", "treat", "vaccinate", "vaccinate-elders",
            "--vary", "disease.r0=1.2,1.5,2", "--replicates", "10", "--people", "200000", "--scale-up",
        ],
        "flu-calibration": [
            "flu", "calibrate", f"{data / 'simulated_visits.csv'}", "one-season", "--drift",
            "--people", "300000", "--confirm", "1000000", "--until", "2031-01-05", "--forecast", "4",
        ],
    }  # fmt: skip


@with_shared_flags
def demo(flags: SamplingFlags) -> None:
    """Run an example of each analysis, on the bundled data.

    It takes a few minutes, and writes index.html, which links to the reports.
    """
    from epiberg.cli.running import NOT_CONVERGED
    from epiberg.cli.terminal import progress_display, show_results
    from epiberg.data.bundled import CREDITS, example
    from epiberg.data.cgroups import cores
    from epiberg.data.memory import free_bytes
    from epiberg.reports.page import render_index
    from epiberg.storage.folder import check_writable, write_files
    from epiberg.storage.results import read_results

    folder = flags.folder
    check_writable(folder)
    index = folder / INDEX
    if index.exists() and b"<title>epiberg examples" not in index.read_bytes():
        raise InputError(f"{index} was not written by epiberg. Move it, or choose another --out.")
    # The tables are copied out, so that each report's command can be rerun and adapted.
    copies = {example(name).name: example(name).read_bytes() for name in CREDITS}
    for name, content in copies.items():
        path = folder / "data" / name
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} was edited. Move it, or choose another --out.")
    write_files(folder / "data", {name: lambda path: path.write_bytes(copies[path.name]) for name in copies})

    shared = [
        f"--{name}={value}" for name, value in flags.sampling.items() if value != getattr(SamplingFlags, name)
    ]
    commands = {
        name: [*command, f"--out={folder / name}", f"--seed={flags.seed}", *["--quiet"] * flags.quiet]
        + shared * (command[0] != "flu" or command[1] == "forecast")
        for name, command in analyses(folder).items()
    }
    root = flags.context.find_root().command
    with ExitStack() as stack:
        has_room = cores() > 1 and free_bytes() > _BYTES_FOR_THE_BACKGROUND
        begun = {name: stack.enter_context(_begun(commands[name])) for name in _IN_THE_BACKGROUND if has_room}
        for name, arguments in commands.items():
            if name in begun:
                with progress_display(flags.quiet) as progress:
                    progress(f"Finishing {name}", 0)
                    finished = begun[name].wait() in (0, NOT_CONVERGED)
                if finished:  # otherwise it is run again here, where any error is shown
                    show_results(read_results(folder / name), folder / name, flags.quiet)
                    continue
            status = root.main(list(arguments), "epiberg", standalone_mode=False, obj=arguments)
            if status not in (None, NOT_CONVERGED):
                raise typer.Exit(status)

    runs = {name: read_results(folder / name) for name in analyses(folder)}
    write_files(folder, {INDEX: lambda path: path.write_text(render_index(runs), encoding="utf-8")})
    if not flags.quiet:
        typer.echo(f"\nOpen {index}")
    if not all(saved.record["converged"] for saved in runs.values()):
        raise typer.Exit(NOT_CONVERGED)


@contextmanager
def _begun(arguments: list[str]) -> Iterator[subprocess.Popen[bytes]]:
    """A command in a process of its own, which prints nothing and gives way to this one."""
    command, nowhere = [sys.executable, "-P", "-m", "epiberg", *arguments], subprocess.DEVNULL
    with subprocess.Popen(command, stdout=nowhere, stderr=nowhere) as process:
        with suppress(OSError, AttributeError):  # not every system has priorities
            os.setpriority(os.PRIO_PROCESS, process.pid, 19)
        try:
            yield process
        finally:
            process.kill()
