"""Lays a report out as HTML."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import PurePath

import jinja2

from epiberg import catalogue
from epiberg.reports import checks
from epiberg.reports.base import Report
from epiberg.reports.blocks import Block, Code
from epiberg.reports.drawing import as_data_url
from epiberg.reports.own import OwnReport
from epiberg.storage.results import Saved


def report_of(saved: Saved) -> Report:
    if not saved.record["built_in"]:
        return OwnReport(saved)
    return catalogue.imported(catalogue.ENTRIES[saved.record["model"]].report)(saved)


def render_report(saved: Saved) -> str:
    """A user's model can hold what no figure allows for, and its results must still be saved."""
    try:
        return _in_full(saved)
    except Exception as error:
        if saved.record["built_in"]:
            raise
        problem = (
            f"The figures could not be drawn ({type(error).__name__}: {error}). The other files are whole."
        )
        return _page(report_of(saved), [problem], {"How to rerun": _rerun(saved)})


def _in_full(saved: Saved) -> str:
    report = report_of(saved)
    parameters = report.parameters()
    usual: dict[str, list[Block]] = {
        "Convergence": checks.convergence(saved),
        "Fit to the data": report.fit_to_data(),
        "The classical estimate": report.baseline(),
        "Prior against posterior": checks.priors(saved, parameters),
        "What the data cannot tell": report.limits() + checks.sensitivity(saved, parameters),
        "Rank and trace plots": checks.traces(saved, parameters),
        "How the input was read": [" ".join(saved.record["input"]["notes"])],
        "How to rerun": _rerun(saved),
    }
    return _page(report, report.opening(), report.sections() | usual)


def _page(report: Report, opening: list[Block], sections: dict[str, list[Block]]) -> str:
    return _template("report.html").render(
        report=report,
        record=report.saved.record,
        source=PurePath(report.saved.record["input"]["name"]).name,
        answer_blocks=opening,
        sections={title: blocks for title, blocks in sections.items() if blocks},
    )


def render_summary(saved: Saved) -> str:
    return _template("summary.html").render(report=report_of(saved), record=saved.record)


def render_index(runs: Mapping[str, Saved]) -> str:
    """A page that links the reports in the named folders."""
    entries = [(folder, report_of(saved), saved.record) for folder, saved in runs.items()]
    return _template("index.html").render(entries=entries)


def _rerun(saved: Saved) -> list[Block]:
    record = saved.record
    options = "\n".join(
        f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in saved.options.items()
    )
    how = record["command"] or f"From Python, with seed={record['seed']} and these options:\n{options}"
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    checksum = f" The input's SHA-256 is {record['input']['sha256']}." if record["input"]["sha256"] else ""
    return [Code(how), f"Seed {record['seed']}; {versions}.{checksum}"]


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epiberg.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_url"] = as_data_url
    return environment.get_template(name)
