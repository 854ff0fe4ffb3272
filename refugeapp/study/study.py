"""Everything that decides what the panels show. Immutable, so that an undo step is just an earlier one."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from refugeapp.data.observations import Observations, matched_to
from refugeapp.data.timing import aligned
from refugeapp.errors import RefugeError
from refugeapp.model.latex import name_in_unicode
from refugeapp.model.model import Model, Range
from refugeapp.model.scenario import Scenario
from refugeapp.model.starting import started_at, uses_time
from refugeapp.study.figures import Composition
from refugeapp.study.ranges import fitting_range, usual_range, widened
from refugeapp.words import brief

MAX_PINS = 7
# A range that the user set for an axis means nothing once that axis shows another parameter.
SPANS_OF_AXES = {"vary.range": "vary.parameter", "plane2.across": "plane2.x", "plane2.up": "plane2.y"}


@dataclass(frozen=True)
class Study:
    """`options` hold plain JSON values under keys such as 'phase.axes'. `pins` are scenarios to compare with.

    `others` and `figures` are the session's. Once they are known, `learnt` has the variables' usual ranges, and
    `telling` the parameters that change most; both follow from the scenario, and so are not saved.
    """

    scenario: Scenario
    options: Mapping[str, Any] = field(default_factory=dict)
    pins: tuple[Scenario, ...] = ()
    data: Observations | None = None
    preset: str = ""
    others: tuple[Study, ...] = ()
    figures: tuple[Composition, ...] = ()
    learnt: Mapping[str, Range] = field(default_factory=dict, compare=False)
    telling: tuple[str, ...] = field(default=(), compare=False)

    @property
    def model(self) -> Model:
        return self.scenario.model

    def range_of(self, name: str) -> Range:
        """Of a variable's plots, or of a parameter's slider and sweeps. It holds the present value."""
        if name in self.model.variable_names:
            return self.learnt.get(name) or self.scenario.range_of(name)
        usual = usual_range(self.scenario, name, self.learnt)
        return widened(self.span(f"range.{name}", usual), self.scenario.parameters[name])

    @property
    def sizes(self) -> np.ndarray:
        """A typical size for each variable."""
        stated = zip(self.model.variable_names, self.scenario.scale, strict=True)
        return np.array([self.learnt[name][1] / 2 if name in self.learnt else size for name, size in stated])

    def alone(self) -> Study:
        return replace(self, others=(), figures=())

    def with_figure(self, index: int, figure: Composition | None) -> Study:
        """Changes, removes, or after the last adds one."""
        return replace(self, figures=(*self.figures[:index], *([figure] if figure else []), *self.figures[index + 1 :]))

    def with_scenario(self, scenario: Scenario) -> Study:
        return replace(self, scenario=scenario)

    def with_options(self, changes: Mapping[str, Any]) -> Study:
        """None returns an option to its default."""
        return replace(self, options={k: v for k, v in {**self.options, **changes}.items() if v is not None})

    def with_choices(self, changes: Mapping[str, Any]) -> Study:
        """Options, whose keys have a dot, and starts and parameters by name. A range that holds its value stays."""
        starts = {k: v for k, v in changes.items() if k in self.scenario.initial}
        values = {k: v for k, v in changes.items() if "." not in k and k not in starts}
        changed = self.with_scenario(self.scenario.with_initial(starts).with_parameters(values))
        held = {}
        for name in values:
            low, high = self.range_of(name)
            if low <= changed.scenario.parameters[name] <= high and changed.range_of(name) != (low, high):
                held[f"range.{name}"] = [low, high]
        return changed.with_options(held | {k: v for k, v in changes.items() if "." in k})

    def with_typed(self, values: Mapping[str, float | str]) -> Study:
        """As `with_choices`, but a parameter's range follows its new value."""
        changed = self.with_choices(values)
        for name in set(values) & set(self.model.parameter_names):
            fitting = fitting_range(changed.scenario, name, self.range_of(name))
            is_stated = fitting == usual_range(changed.scenario, name, self.learnt)
            changed = changed.with_options({f"range.{name}": None if is_stated else list(fitting)})
        return changed

    def with_model(self, model: Model) -> Study:
        """An edited model. Zooms go; the pins keep the values in which they differed."""
        stale = [key for key in self.options if key.endswith((".limits", ".starts")) or key.startswith("range.")]
        stale += [span for span, axis in SPANS_OF_AXES.items() if axis not in self.options]
        pins = tuple(dict.fromkeys(_carried_over(pin, self.scenario, Scenario.of(model)) for pin in self.pins))
        return Study(
            Scenario.of(model),
            self.with_options(dict.fromkeys(stale)).options,
            pins,
            self.data,
            "",
            self.others,
            self.figures,
        ).on_one_clock()

    def with_start(self, start: float) -> Study:
        """Runs start at this time of the model's clock, the pinned ones too."""
        scenario, *pins = (started_at(each, start) for each in (self.scenario, *self.pins))
        return replace(self, scenario=scenario, pins=tuple(pins))

    def on_one_clock(self) -> Study:
        """Runs start when the counts do, or one of their groups; so every page draws both on one clock."""
        if not (self.observed and uses_time(self.model)):
            return self
        try:
            starts = aligned(self.scenario, self.observed).starts
        except RefugeError:  # the fit says why the clocks cannot be matched
            return self
        return self if self.model.equations.start in starts else self.with_start(starts[0])

    def pinned(self) -> Study:
        if len(self.pins) >= MAX_PINS:
            raise RefugeError(f"at most {MAX_PINS} results can be pinned; unpin them first")
        return self if self.scenario in self.pins else replace(self, pins=(*self.pins, self.scenario))

    def compared(self) -> list[tuple[str, Study]]:
        """The pinned scenarios and the present one, each labelled by the values in which they differ."""
        scenarios = list(dict.fromkeys([*self.pins, self.scenario]))
        tables = [_own_values(each) for each in scenarios]
        differing = [name for name in tables[0] if len({table.get(name) for table in tables}) > 1]
        labels = [
            ", ".join(f"{name} = {brief(table[name], 6)}" for name in differing[:3] if name in table)
            for table in tables
        ]
        if len(set(labels)) < len(labels):
            labels = [f"{label} (run {number})".strip() for number, label in enumerate(labels, 1)]
        return [(label, replace(self, scenario=each, pins=())) for label, each in zip(labels, scenarios, strict=True)]

    def numbers(self, key: str, count: int) -> list[float] | None:
        return as_numbers(self.options.get(key), count)

    def span(self, key: str, default: Range) -> Range:
        return as_span(self.options.get(key)) or default

    @property
    def observed(self) -> Observations | None:
        """The counts, matched to this model's variables, if any are theirs."""
        chosen = self.options.get("data.match")
        pairs = tuple((str(header), str(name)) for header, name in chosen.items()) if isinstance(chosen, dict) else ()
        return self.data and matched_to(self.data, self.model, pairs)


def _carried_over(pin: Scenario, old: Scenario, new: Scenario) -> Scenario:
    """Ties are the model's, and may no longer hold."""
    own = {name: value for name, value in pin.parameters.items() if value != old.parameters[name]}
    free = {name for name, tie in zip(new.parameters, new.ties, strict=True) if not tie}
    starts = {name: value for name, value in pin.initial.items() if name in new.initial and value != old.initial[name]}
    with contextlib.suppress(RefugeError):
        return new.with_parameters({name: own[name] for name in free & set(own)}).with_initial(starts)
    return new


def _own_values(scenario: Scenario) -> dict[str, float]:
    given = zip(scenario.model.parameter_names, scenario.values, strict=True)
    free = {name_in_unicode(name): value for name, value in given if not isinstance(value, str)}
    return free | {f"{name_in_unicode(name)}(0)": value for name, value in scenario.initial.items()}


def is_number(value: Any) -> bool:
    return (
        isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300 and not math.isnan(value)
    )


def as_numbers(value: Any, count: int) -> list[float] | None:
    """Options come from files too, so their form is never taken on trust."""
    fits = isinstance(value, list | tuple) and len(value) == count and all(map(is_number, value))
    return [float(each) for each in value] if fits else None


def as_span(value: Any) -> Range | None:
    pair = as_numbers(value, 2)
    return (pair[0], pair[1]) if pair and pair[1] - pair[0] > 1e-12 * max(1e-280, abs(pair[0])) else None


@dataclass(frozen=True)
class Option:
    """A choice that a panel offers. Changing it returns the options in `resets` to their defaults."""

    key: str
    label: str
    about: str
    default: Any
    kind: Literal["choice", "toggle", "number", "several", "span", "text"] = "choice"
    choices: Sequence[tuple[str, str]] = ()
    allowed: Range = (-1e300, 1e300)
    resets: tuple[str, ...] = ()
    prominent: bool = True

    def of(self, study: Study) -> Any:
        """The value in the study if it suits this model, otherwise the default."""
        value, known = study.options.get(self.key), [key for key, _ in self.choices]
        checks: dict[str, Callable[[], bool]] = {
            "choice": lambda: value in known,
            "toggle": lambda: isinstance(value, bool),
            "number": lambda: is_number(value) and self.allowed[0] <= value <= self.allowed[1],  # type: ignore[operator]
            "several": lambda: isinstance(value, list) and all(each in known for each in value),
            "text": lambda: isinstance(value, str),
            "span": lambda: as_span(value) is not None,
        }
        return value if checks[self.kind]() else self.default

    def tucked_away(self) -> Option:
        return replace(self, prominent=False)


def toggle(key: str, label: str, about: str, default: bool = False, **more: Any) -> Option:
    return Option(key, label, about, default, "toggle", **more)


def named(model: Model, names: Sequence[str]) -> list[tuple[str, str]]:
    return [(name, model.label(name)) for name in names]
