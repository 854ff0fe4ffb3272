"""A model whose runs start at a time other than 0, as the line `start at 2000` says.

Solvers always count from 0. So the parser adds the start to `t` and takes it from the times of events, and the model
takes it from the times of its series. All that is written stays on one clock, and no analysis need know of the start.
"""

from dataclasses import replace
from typing import NamedTuple

from refugeapp.model import expr as ex
from refugeapp.model.events import formulas_of
from refugeapp.model.model import Model
from refugeapp.model.scenario import Scenario
from refugeapp.model.series import Series
from refugeapp.model.statements import start_line
from refugeapp.words import exact, shorten


def with_start(model: Model, start: float) -> Model:
    """The same equations with another line `start at`; for 0, without one."""
    if model.equations.start == start:
        return model
    text, line = model.text, f"start at {exact(start)}" if start else ""
    if not (old := start_line(text)):
        return replace(model, text=f"{line}\n{text}")
    end = old.start() + len(old[0].rstrip())  # a comment stays
    return replace(model, text=(text[: old.start()] + line + text[end:]).removeprefix("\n"))


def started_at(scenario: Scenario, start: float) -> Scenario:
    return replace(scenario, model=with_start(scenario.model, start))


def _formulas(model: Model) -> list[ex.Expr]:
    equations = model.equations
    moving = [formula for each in equations.fluxes for formula in each.formulas]
    return [*equations.rates, *equations.terms.values(), *formulas_of(equations.dated_events), *moving]


def used_series(model: Model) -> list[Series]:
    names = set(ex.names_in(_formulas(model)))
    return [each for each in model.series if each.name in names]


def uses_time(model: Model) -> bool:
    """Whether it matters when a run starts. A delay alone does not make it matter."""
    has_dates = any(each.kind != "when" for each in model.equations.written_events)
    return has_dates or bool(used_series(model)) or ex.TIME in ex.walk(_formulas(model))


class Appointment(NamedTuple):
    """A time that the model names, `first`; an event may come again at each `interval`."""

    words: str
    first: float
    interval: float | None = None


def appointments(scenario: Scenario) -> list[Appointment]:
    """The times of events, and those with which t is compared, on the model's own clock."""
    model, found = with_start(scenario.model, 0.0), []
    for event in (each for each in model.equations.dated_events if each.kind != "when"):
        timing = [float(each) for each in ex.evaluate(event.timing, scenario.parameters)]
        head = shorten(" ".join(model.text[event.start : event.end].partition(":")[0].split()))
        found.append(Appointment(f"the event '{head}'", timing[-1], timing[0] if event.kind == "every" else None))
    written = [*model.equations.terms.values(), *formulas_of(model.equations.dated_events)]
    # A map's rates hold its events, as comparisons with t that nobody wrote.
    is_folded = bool(model.equations.firings)
    for test in ex.walk(written if is_folded else [*written, *model.equations.rates]):
        sides = test.args[0].args if test.op == "heav" and test.args[0].op == "sub" else ()
        sides = test.args if test.op in ex.COMPARISONS else sides
        others = [each for each in sides if each is not ex.TIME]
        if len(sides) == 2 and len(others) == 1 and set(ex.names_in(others)) <= set(scenario.parameters):
            time = float(ex.evaluate(others, scenario.parameters)[0])
            found.append(Appointment(f"the change at t = {time:.10g}", time))
    return list(dict.fromkeys(found))
