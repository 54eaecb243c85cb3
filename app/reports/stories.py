"""Which report tells which model's results."""

from epiberg.reports.backprojection import BackProjectionReport
from epiberg.reports.base import Report
from epiberg.reports.delay import DelayReport
from epiberg.reports.flu.calibration import FluCalibrationReport
from epiberg.reports.flu.comparison import FluComparisonReport
from epiberg.reports.flu.experiments import FluExperimentsReport
from epiberg.reports.flu.r0 import FluR0Report
from epiberg.reports.flu.run import FluRunReport
from epiberg.reports.flu.seir import FluSeirReport
from epiberg.reports.hiv_activity import ActivityReport, SurveyReport
from epiberg.reports.hiv_discrete import DiscreteReport
from epiberg.reports.hiv_ode import OdeReport
from epiberg.reports.removal import RemovalReport
from epiberg.reports.validation import ValidationReport
from epiberg.storage.results import Saved

STORIES: dict[str, type[Report]] = {
    "BackProjection": BackProjectionReport,
    "DelayDistribution": DelayReport,
    "FluCalibration": FluCalibrationReport,
    "FluComparison": FluComparisonReport,
    "FluExperiments": FluExperimentsReport,
    "FluSeir": FluSeirReport,
    "FluR0": FluR0Report,
    "FluRun": FluRunReport,
    "HivActivity": ActivityReport,
    "HivDiscrete": DiscreteReport,
    "HivOde": OdeReport,
    "PartnerSurvey": SurveyReport,
    "Removal": RemovalReport,
    "Validation": ValidationReport,
}


def report_of(saved: Saved) -> Report:
    return (STORIES[saved.record["model"]] if saved.record["built_in"] else Report)(saved)
