"""The parts of a calibration's report that are about drift and antibody surveys."""

import numpy as np
from matplotlib.axes import Axes

from epiberg.models.estimates import median_and_bounds
from epiberg.models.flu.drift_checks import MIN_CORRELATION
from epiberg.reports import drawing
from epiberg.reports.blocks import Block, Picture, Table
from epiberg.reports.wording import people, percent, span, when, words
from epiberg.storage.results import Saved

_MAX_MEASURES = 10


def contact_blocks(saved: Saved) -> list[Block]:
    """Contact with the measures' dates, and R."""
    if not saved.has("contact"):
        return []
    measures, falls = saved.details["measure_weeks"][:_MAX_MEASURES], saved.details["contact_falls"]
    figure, (contact, rt, *rest) = drawing.panels(2 + bool(measures), height=2.4)
    x = drawing.times(saved.rows("contact")["time"])
    half_week = (x[1] - x[0]) / 2
    for axis, quantity, title in ((contact, "contact", "Contact"), (rt, "rt", "Reproduction number")):
        drawing.band(axis, saved.rows(quantity), drawing.GREEN if axis is contact else drawing.PURPLE, title)
        axis.axhline(1, color=drawing.GREY, linewidth=0.8)
        if (last := saved.group("observed_data")["time"].to_numpy()[-1]) < x[-1]:
            drawing.hatch(axis, last + half_week, x[-1], "Forecast")
        drawing.label(axis, y=title)
    for place, fall in enumerate(falls):
        first, last = drawing.times([fall["first"], fall["last"]])
        name = "" if place else "A clear fall"
        contact.axvspan(
            first - half_week, last + half_week, color=drawing.RED, alpha=0.1, linewidth=0, label=name
        )
    drawing.legend(contact)
    for axis in rest:
        _draw_measures(axis, measures, half_week)
    for axis in (contact, rt, *rest):
        drawing.time_axis(axis, x)
        axis.set_xlim(x[0] - half_week, x[-1] + half_week)
    caption = (
        "Contact is the weekly factor on all transmission, beyond what the scenario's measures do. The "
        "reproduction number includes contact, measures and immunity."
    )
    return [
        Picture(figure, caption + " The bars are the measures' dates." * bool(measures)),
        *_in_words(saved),
    ]


def survey_blocks(saved: Saved) -> list[Block]:
    if not (surveys := saved.group("surveys")):
        return []
    rows = []
    for place in range(surveys.sizes["survey"]):
        survey = surveys.isel(survey=place)
        positive, tested = float(survey["positive"]), float(survey["tested"])
        fitted = median_and_bounds(survey["share_positive"])
        found = f"{people(positive)} of {people(tested)} ({percent(positive / tested)})"
        labels = when(str(survey["survey_date"].item())), str(survey["survey_ages"].item())
        rows.append((*labels, found, percent(fitted["median"]), span(fitted, percent)))
    return [Table(("Antibody survey", "Ages", "Positive", "Fitted", "95 % interval"), rows)]


def _draw_measures(axis: Axes, measures: list[dict], half_week: np.generic) -> None:
    for place, measure in enumerate(measures):
        first, last = drawing.times([measure["first"], measure["last"]])
        axis.plot(
            [first - half_week, last + half_week],
            [-place] * 2,
            color=drawing.GREY,
            linewidth=3,
            solid_capstyle="butt",
        )
        name = words(measure["name"]) + ", once triggered" * measure["triggered"]
        axis.annotate(
            drawing.literal(name),
            (first - half_week, -place),
            (2, 3),
            textcoords="offset points",
            fontsize=8.5,
        )
    axis.set_ylim(-len(measures) + 0.5, 0.9)
    axis.set_yticks([])
    drawing.label(axis, y="Measures")


def _in_words(saved: Saved) -> list[Block]:
    blocks: list[Block] = []
    if falls := saved.details["contact_falls"]:
        sentences = [
            f"Contact fell by {percent(fall['median'])} ({span(fall, percent)}) in {_weeks(fall)}."
            for fall in falls
        ]
        blocks.append(
            f"{' '.join(sentences)} Each fall is from the three weeks before, and the scenario does not "
            "explain it. If schools closed or another measure began then, add it to the scenario: a what-if "
            "cannot lift a measure that drift stands in for."
        )
    blocks += [
        f"Drift and the measure “{words(measure['name'])}” can explain the same fall in {_weeks(measure)}, "
        "so neither estimate says how large that measure's effect was."
        for measure in saved.details["measure_weeks"]
        if measure["correlation"] >= MIN_CORRELATION
    ]
    return blocks


def _weeks(period: dict) -> str:
    first, last = when(period["first"]), when(period["last"])
    return f"the week of {first}" if first == last else f"the weeks of {first} to {last}"
