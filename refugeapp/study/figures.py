"""The session's figures. Each panel keeps the model and values that it was added with."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from refugeapp.errors import RefugeError
from refugeapp.plots.sheet import Format, Place
from refugeapp.plots.styles import Style

if TYPE_CHECKING:
    from refugeapp.study.study import Study

MOST_PANELS, MOST_NOTES, MOST_SPANNED = 26, 200, 6
FIRST_INSET = (0.56, 0.56, 0.4, 0.4)


@dataclass(frozen=True)
class Part:
    """A panel of a figure. `number` stays the same while it is moved and changed."""

    number: int
    view: str
    study: Study
    place: Place = field(default_factory=Place)
    style: Style = field(default_factory=Style)


@dataclass(frozen=True)
class Composition:
    """Until it `is_sized` by the user, its size follows its panels. Like panels have `shared` scales."""

    name: str
    parts: tuple[Part, ...] = ()
    format: Format = field(default_factory=Format)
    is_sized: bool = False
    shared: bool = True

    def added(self, view: str, study: Study) -> Composition:
        if len(self.parts) >= MOST_PANELS:
            raise RefugeError(f"a figure can have {MOST_PANELS} panels at most")
        number = max((each.number for each in self.parts), default=0) + 1
        return replace(self, parts=(*self.parts, Part(number, view, study)))

    def changed(self, number: int, **changes: Any) -> Composition:
        return replace(
            self, parts=tuple(replace(each, **changes) if each.number == number else each for each in self.parts)
        )

    def _groups(self) -> list[list[Part]]:
        """Each panel with its insets."""
        groups: list[list[Part]] = []
        for part in self.parts:
            groups += [] if part.place.inset and groups else [[]]
            groups[-1].append(part)
        return groups

    def removed(self, number: int) -> Composition:
        """Its insets become panels."""
        freed = [each.number for group in self._groups() if group[0].number == number for each in group]
        kept = (each for each in self.parts if each.number != number)
        return replace(
            self, parts=tuple(replace(each, place=Place()) if each.number in freed else each for each in kept)
        )

    def moved(self, number: int, target: int | None) -> Composition:
        """To the place of the panel `target`, or to the end. An inset goes into that panel."""
        groups = self._groups()
        [own] = (group for group in groups if number in (each.number for each in group))
        goal = next((group for group in groups if target in [each.number for each in group]), None)
        if own[0].number != number:
            [inset] = (each for each in own if each.number == number)
            own.remove(inset)
            (goal or own).append(inset)
        elif goal is not own:
            index = groups.index(goal) if goal else len(groups)
            groups.remove(own)
            groups.insert(index, own)
        return replace(self, parts=tuple(part for group in groups for part in group))

    def with_inset(self, number: int, is_inset: bool) -> Composition:
        """It goes into the panel before it, and the first into the next. An inset that is freed follows its host."""
        groups = self._groups()
        [own] = (index for index, group in enumerate(groups) if number in [each.number for each in group])
        if not is_inset:
            return self.moved(number, groups[own][0].number).changed(number, place=Place())
        if len(groups) == 1:
            raise RefugeError("an inset needs another panel to lie in")
        figure = self if own else self.moved(number, groups[1][0].number)
        return figure.changed(number, place=Place(inset=FIRST_INSET, legend="none"))


def unused_name(figures: Sequence[Composition]) -> str:
    names = (f"Figure {number}" for number in itertools.count(1))
    return next(name for name in names if all(each.name != name for each in figures))
