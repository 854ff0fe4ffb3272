"""What the editor makes of the equations and values typed so far."""

import contextlib
from dataclasses import dataclass, replace

from refugeapp.errors import EquationError, RefugeError
from refugeapp.model.editing import doubts, revised, with_meanings, with_values
from refugeapp.model.model import Model, Parameter, Settings, Variable
from refugeapp.model.pasted.reading import holds_equations
from refugeapp.model.pasted.remedies import Remedy, remedy_for
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.learning import with_fitting_length

Entry = Parameter | Variable


@dataclass(frozen=True)
class Draft:
    """`entries` were edited in the table, and `values`, `until` and `meanings` came with text. `pasted` is new."""

    original: Model
    text: str
    title: str
    entries: tuple[Entry, ...] = ()
    values: tuple[tuple[str, float | str], ...] = ()
    until: float | None = None
    pasted: str = ""
    meanings: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Review:
    """With a model, the `problems` are only doubts. `is_foreign` if what was pasted needs translating."""

    model: Model | None
    problems: tuple[RefugeError, ...] = ()
    remedy: Remedy | None = None
    is_foreign: bool = False


def review(draft: Draft, *, monitor: Monitor) -> Review:
    original = draft.original
    # A name that has been given a value or a meaning is meant.
    names = {*original.parameter_names, *(each.name for each in draft.entries), *dict(draft.values)}
    model, problems = None, list[RefugeError]()
    try:
        model = _model_of(draft, monitor)
        defined = {each.name for each in model.equations.statements}
        problems += doubts(model, (names - defined) | set(original.equations.terms))
    except RefugeError as error:
        problems.append(error)
    placed = [each for each in problems if isinstance(each, EquationError)]
    remedy = remedy_for(draft.text, placed, names) if placed else None
    return Review(model, tuple(problems), remedy, bool(problems) and holds_equations(draft.pasted))


def _model_of(draft: Draft, monitor: Monitor) -> Model:
    typed = revised(draft.original, draft.text, {each.name: each for each in draft.entries})
    model = replace(with_meanings(with_values(typed, dict(draft.values)), dict(draft.meanings)), name=draft.title)
    Scenario.of(model)  # its ties must have values
    if draft.until:
        return replace(model, settings=Settings(draft.until, draft.until / 2))
    if model != draft.original:
        with contextlib.suppress(RefugeError):  # the panels will say why it cannot be run
            return with_fitting_length(model, monitor)
    return model
