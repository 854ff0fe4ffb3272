"""Work that a panel or a dialog asks for."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from refugeapp.solvers.monitor import Monitor


@dataclass(frozen=True)
class Task:
    """A call of an analysis. Equal tasks have equal results, so they are computed once.

    A `quick` one follows a slider, and never waits behind the others. If it is also `patient`, it lets the other
    quick ones go first, and a plot may keep its previous result for that moment.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    quick: bool = field(default=False, compare=False)
    patient: bool = field(default=False, compare=False)

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def _hash(self) -> int:
        return hash((self.function, self.arguments))

    @property
    def urgent(self) -> bool:
        return self.quick and not self.patient

    def run(self, monitor: Monitor) -> Any:
        return self.function(*self.arguments, monitor=monitor)


def task(function: Callable[..., Any], *arguments: Any, quick: bool = False, patient: bool = False) -> Task:
    return Task(function, arguments, quick, patient)
