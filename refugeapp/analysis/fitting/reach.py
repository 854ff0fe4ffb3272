"""Which of a model's events and series the counts do not reach."""

import math

from refugeapp.analysis.fitting.sample import Sample
from refugeapp.model.model import Range
from refugeapp.model.scenario import Scenario
from refugeapp.model.series import Series
from refugeapp.model.starting import Appointment, appointments, used_series
from refugeapp.words import capital

# A series that misses less than this share of the counts' span is as good as complete.
SMALL_GAP = 0.01


def out_of_reach(scenario: Scenario, sample: Sample) -> list[str]:
    """A sentence for each."""
    spans = [
        (start, start + float(sample.times[rows[-1]])) for start, rows in zip(sample.starts, sample.rows, strict=True)
    ]
    first, last = min(start for start, _ in spans), max(end for _, end in spans)
    counts = f"the counts, which run from t = {first:.10g} to {last:.10g}"
    notes = [
        f"{capital(each.words)} lies outside {counts}, so they say nothing about it."
        for each in appointments(scenario)
        if not any(_falls_within(each, span) for span in spans)
    ]
    measured = [each for each in used_series(scenario.model) if not each.repeat and each.points.shape[1] > 1]
    return notes + [note for each in measured if (note := _about_series(each, (first, last), counts))]


def _falls_within(appointment: Appointment, span: Range) -> bool:
    """What is due at a later start has happened already; at time 0, it is still to come."""
    (start, end), due = span, appointment.first
    if due == start == 0:
        return True
    if appointment.interval and due <= start:
        due += appointment.interval * (math.floor((start - due) / appointment.interval) + 1)
    return start < due <= end


def _about_series(series: Series, span: Range, counts: str) -> str:
    (start, end), (first, last) = span, series.points[0, [0, -1]]
    measured = f"The series {series.name}, measured from t = {first:.10g} to {last:.10g},"
    if last <= start or first >= end:
        return f"{measured} lies outside {counts}. It is held at one value, so they say nothing about its effect."
    if max(first - start, end - last) > SMALL_GAP * (end - start):
        return f"{measured} covers only part of {counts}. Beyond its ends it is held at their values."
    return ""
