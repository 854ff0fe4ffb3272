"""A model with its parameter values, starting state and settings: what every analysis takes."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from refugeapp.errors import RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.model import Model, Range, Settings, ties_in_order
from refugeapp.words import is_number, read_number


@dataclass(frozen=True, repr=False)
class Scenario:
    """Immutable: the `with_` methods return a changed copy."""

    model: Model
    values: tuple[float | str, ...]
    start: tuple[float, ...]
    settings: Settings

    @classmethod
    def of(cls, model: Model) -> Scenario:
        values = tuple(each.value for each in model.parameters)
        return cls(model, values, tuple(each.value for each in model.variables), model.settings)

    def __post_init__(self) -> None:
        for name, value in [*self.parameters.items(), *self.initial.items()]:
            if not math.isfinite(value):
                raise RefugeError(f"{name} must be a finite number, not {value}")

    def __repr__(self) -> str:
        return f"<Scenario {self.model.name!r}: {self.parameters}, from {self.initial}>"

    @functools.cached_property
    def parameters(self) -> dict[str, float]:
        """Every parameter's value, with ties worked out."""
        given = dict(zip(self.model.parameter_names, self.values, strict=True))
        ties = ties_in_order(given)
        tied = dict(zip(ties, ex.evaluate(list(ties.values()), given), strict=True))
        return {name: float(tied.get(name, value)) for name, value in given.items()}

    @property
    def initial(self) -> dict[str, float]:
        return dict(zip(self.model.variable_names, self.start, strict=True))

    @property
    def ties(self) -> tuple[str | None, ...]:
        return tuple(value if isinstance(value, str) else None for value in self.values)

    @property
    def signed(self) -> tuple[bool, ...]:
        """Which variables may be negative. The others are densities."""
        return tuple(
            self.model.signed or min(value, each.value, *(each.range or ())) < 0
            for each, value in zip(self.model.variables, self.start, strict=True)
        )

    @property
    def scale(self) -> np.ndarray:
        """A typical size for each variable."""
        sizes = np.array(
            [
                max(map(abs, each.range)) / 2 if each.range else max(abs(value), abs(each.value))
                for each, value in zip(self.model.variables, self.start, strict=True)
            ]
        )
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    def range_of(self, name: str) -> Range:
        """The model's range for a parameter or variable; failing that, from zero to twice its value."""
        model = self.model
        if name in model.variable_names:
            index = model.variable_index(name)
            size = 2 * float(self.scale[index]) if model.variables[index].value == 0 else 0.0
            size = size or 2 * abs(model.variables[index].value)
            return model.variables[index].range or (-size if self.signed[index] else 0.0, size)
        parameter = model.parameters[model.parameter_index(name)]
        value = self.parameters[name] if isinstance(parameter.value, str) else parameter.value
        return parameter.range or ((min(0.0, 2 * value), max(0.0, 2 * value)) if value else (0.0, 1.0))

    def with_parameters(self, changes: Mapping[str, float | str]) -> Scenario:
        """A number sets a parameter, and frees it if it was tied; a formula such as '0.4*a2' ties it."""
        values = list(self.values)
        for name, value in changes.items():
            if isinstance(value, str):
                value = read_number(value) if is_number(value) else value.strip()
            values[self.model.parameter_index(name)] = value if isinstance(value, str) else float(value)
        return replace(self, values=tuple(values))

    def with_initial(self, changes: Mapping[str, float]) -> Scenario:
        start = list(self.start)
        for name, value in changes.items():
            start[self.model.variable_index(name)] = float(value)
        return replace(self, start=tuple(start))

    def with_settings(
        self, *, until: float | None = None, transient: float | None = None, tolerance: float | None = None
    ) -> Scenario:
        """A run made shorter than its transient gets a transient of half its length."""
        old = self.settings
        until = old.until if until is None else float(until)
        if transient is None:
            transient = old.transient if old.transient < until else until / 2
        settings = Settings(until, float(transient), old.tolerance if tolerance is None else float(tolerance))
        return replace(self, settings=settings)

    def as_model(self) -> Model:
        """The model with this scenario's values as its defaults."""
        model = self.model
        parameters = tuple(replace(p, value=v) for p, v in zip(model.parameters, self.values, strict=True))
        variables = tuple(replace(x, value=v) for x, v in zip(model.variables, self.start, strict=True))
        return replace(model, parameters=parameters, variables=variables, settings=self.settings)
