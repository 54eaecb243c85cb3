"""What is built in. Entries name their code as text, so that nothing is imported until it is used."""

from importlib import import_module
from typing import Any, NamedTuple


class Entry(NamedTuple):
    """Where the parts of one model or study are.

    Attributes:
        report: the class that presents its results, as `module:name`.
        model: the module with its `Model` class. The simulator's studies have none.
        command: the words of its command, and the function behind them.
        validation: its name in `epiberg validate`, and the function that gives its design.
        format: of its saved results. Those of format 1 open in release 0.1.0.
        with_groups: the entry that presents a run of it with groups.
    """

    report: str
    model: str | None = None
    command: tuple[str, str] | None = None
    validation: tuple[str, str] | None = None
    format: int = 1
    with_groups: str = "Groups"


ENTRIES = {
    "Removal": Entry(
        "reports.removal:RemovalReport",
        "models.removal.model",
        ("removal", "cli.removal:removal"),
        ("removal", "models.removal.model:validation_design"),
    ),
    "BackProjection": Entry(
        "reports.backprojection:BackProjectionReport",
        "models.backprojection.model",
        ("backproject", "cli.backproject:backproject"),
        ("backproject", "models.backprojection.model:validation_design"),
    ),
    "DelayDistribution": Entry(
        "reports.delay:DelayReport",
        "models.delay.model",
        ("delay", "cli.delay:delay"),
        ("delay", "models.delay.model:validation_design"),
    ),
    "HivOde": Entry(
        "reports.hiv_ode:OdeReport",
        "models.hiv.ode.model",
        ("hiv ode", "cli.hiv:ode"),
        ("hiv-ode", "models.hiv.ode.model:validation_design"),
    ),
    "HivDiscrete": Entry(
        "reports.hiv_discrete:DiscreteReport",
        "models.hiv.discrete.model",
        ("hiv discrete", "cli.hiv:discrete"),
        ("hiv-discrete", "models.hiv.discrete.model:validation_design"),
    ),
    "HivActivity": Entry(
        "reports.hiv_activity:ActivityReport",
        "models.hiv.activity.model",
        ("hiv activity", "cli.hiv:activity"),
        ("hiv-activity", "models.hiv.activity.model:validation_design"),
    ),
    "PartnerSurvey": Entry(
        "reports.hiv_activity:SurveyReport",
        "models.hiv.activity.survey",
        validation=("partner-survey", "models.hiv.activity.survey:validation_design"),
    ),
    "FluCalibration": Entry(
        "reports.flu.calibration:FluCalibrationReport",
        command=("flu calibrate", "cli.flu_calibrate:calibrate"),
        validation=("flu-calibrate", "flu.calibration.validation:validation_design"),
    ),
    "FluComparison": Entry("reports.flu.comparison:FluComparisonReport"),
    "FluExperiments": Entry("reports.flu.experiments:FluExperimentsReport"),
    "FluR0": Entry("reports.flu.r0:FluR0Report"),
    "FluRun": Entry("reports.flu.run:FluRunReport"),
    "FluSeir": Entry("reports.flu.seir:FluSeirReport"),
    "FluRunSweep": Entry("reports.flu.sweep:RunSweepReport", format=2),
    "FluComparisonSweep": Entry("reports.flu.comparison_sweep:ComparisonSweepReport", format=2),
    "Groups": Entry("reports.groups:GroupsReport", format=2),
    "Backtest": Entry("reports.backtest:BacktestReport", format=2),
    "BacktestGroups": Entry("reports.backtest:BacktestGroupsReport", format=2),
    "PriorPredictive": Entry("reports.priors:PriorReport", format=2),
    "Validation": Entry("reports.validation:ValidationReport"),
    "HivStaged": Entry(
        "reports.hiv_staged:StagedReport",
        "models.hiv.staged.model",
        ("hiv staged", "cli.hiv:staged"),
        ("hiv-staged", "models.hiv.staged.model:validation_design"),
    ),
    "Nowcast": Entry(
        "reports.nowcast:NowcastReport",
        "models.nowcast.model",
        ("nowcast", "cli.nowcast:nowcast"),
        ("nowcast", "models.nowcast.model:validation_design"),
        format=2,
    ),
    "FluForecastGroups": Entry("reports.flu.forecast_briefing:ForecastBriefing", format=2),
    "FluForecast": Entry(
        "reports.flu.forecast:FluForecastReport",
        "models.forecast.model",
        ("flu forecast", "cli.flu_forecast:forecast"),
        ("flu-forecast", "models.forecast.model:validation_design"),
        format=2,
        with_groups="FluForecastGroups",
    ),
    "Recapture": Entry(
        "reports.recapture:RecaptureReport",
        "models.recapture.model",
        ("recapture", "cli.recapture:recapture"),
        ("recapture", "models.recapture.model:validation_design"),
        format=2,
    ),
}
"""Under the name that `run.json` gives as its `model`."""

MODELS = {name: entry.model for name, entry in ENTRIES.items() if entry.model}
COMMANDS = dict(entry.command for entry in ENTRIES.values() if entry.command)
DESIGNS = dict(entry.validation for entry in ENTRIES.values() if entry.validation)


def imported(place: str) -> Any:
    module, name = place.split(":")
    return getattr(import_module(f"epiberg.{module}"), name)


def holds(kind: type) -> bool:
    """A user's class may have a built-in model's name."""
    return kind.__module__ == f"epiberg.{MODELS.get(kind.__name__)}"
