"""Runs the guides' examples, and rewrites the headlines and pictures that the manual shows: `make docs`.

A guide quotes a result under `<!-- The headline of results/NAME -->`, and shows its figure as `NAME.png`.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import epiberg
from epiberg.data.bundled import CREDITS, example
from epiberg.reports.page import report_of
from epiberg.storage.results import read_results

DOCS = Path(__file__).parent
QUOTATION = re.compile(r"(<!-- The headline of (results/[\w-]+) -->\n)(?:>.*\n)+")


def examples_in(page):
    """The language and code of each block that is not marked `skip`."""
    return re.findall(r"```(sh|python)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run_example(language, code, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = ("bash", "-ec") if language == "sh" else (sys.executable, "-c")
    return subprocess.run(
        [*shell, code],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=1500,
    )


def quoted(results):
    headline = report_of(read_results(results)).headline().replace(" %", "\N{NO-BREAK SPACE}%")
    return (
        textwrap.fill(headline, 120, initial_indent="> ", subsequent_indent="> ", break_on_hyphens=False)
        + "\n"
    )


def refresh(guide, folder):
    for language, code in examples_in(guide):
        done = run_example(language, code, folder)
        print(done.stdout, done.stderr, flush=True)
        done.check_returncode()
    text = QUOTATION.sub(
        lambda found: found[1] + quoted(folder / found[2]), guide.read_text(encoding="utf-8")
    )
    guide.write_text(text, encoding="utf-8")
    for name in re.findall(r"\]\(([\w-]+)\.png\)", text):
        figure = epiberg.load(folder / "results" / name).plot()
        figure.savefig(guide.with_name(f"{name}.png"), dpi=100, bbox_inches="tight")


def draw_broad_street():
    model = epiberg.BackProjection(
        epiberg.delays.parse("cholera"), events={"1854-09-08": "Pump handle removed"}
    )
    figure = epiberg.fit(model, example("broad_street")).plot()
    figure.set_figheight(3.2)
    figure.savefig(DOCS / "broad_street.png", dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    draw_broad_street()
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(DOCS.parent / "examples", Path(scratch, "examples"))
        (data := Path(scratch, "results", "demo", "data")).mkdir(parents=True)
        for name in CREDITS:
            shutil.copy(example(name), data)
        for guide in map(Path, sys.argv[1:]) if sys.argv[1:] else sorted(DOCS.glob("guides/*.md")):
            refresh(guide, Path(scratch))
