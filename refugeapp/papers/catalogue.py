"""The papers and their figures, as read from the resources."""

import functools
import tomllib
from dataclasses import dataclass, field
from typing import Any

from refugeapp.about import shipped
from refugeapp.errors import RefugeError
from refugeapp.model.files.library import built_in
from refugeapp.model.scenario import Scenario
from refugeapp.study.study import Study
from refugeapp.words import shorten, suggestion


@dataclass(frozen=True, eq=False)
class Preset:
    """A published figure. `expect` is its claim in a form that can be checked."""

    id: str
    label: str
    panels: list[str]
    claim: str
    expect: dict[str, Any]
    parameters: dict[str, float] = field(default_factory=dict)
    initial: dict[str, float] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    until: float | None = None
    note: str = ""

    @property
    def model(self) -> str:
        return self.id.partition("/")[0]

    def study(self) -> Study:
        scenario = Scenario.of(built_in(self.model)).with_parameters(self.parameters).with_initial(self.initial)
        return Study(scenario.with_settings(until=self.until), self.options, preset=self.id)


@dataclass(frozen=True, eq=False)
class Statement:
    """A theorem or condition, as inequalities between formulas; docs/architecture.md has the fields."""

    model: str
    title: str
    kind: str
    tests: list[str] = field(default_factory=list)
    then: str = ""
    otherwise: str = ""
    at: list[str] | None = None
    let: dict[str, str] = field(default_factory=dict)
    observe: str = ""
    note: str = ""
    id: str = ""


@dataclass(frozen=True, eq=False)
class Paper:
    short: str
    citation: str
    presets: list[Preset]
    statements: list[Statement]
    scaling: dict[str, Any] | None


@functools.cache
def papers() -> list[Paper]:
    tables = [
        tomllib.loads(path.read_text(encoding="utf-8")) for path in (shipped("resources") / "papers").glob("*.toml")
    ]
    return [
        Paper(
            table["short"],
            ", ".join(filter(None, (table["authors"], table["title"]))),
            [Preset(**entry) for entry in table["figures"]],
            [Statement(**entry) for entry in table["statements"]],
            table.get("scaling"),
        )
        for table in sorted(tables, key=lambda table: table["order"])
    ]


def presets() -> dict[str, Preset]:
    return {preset.id: preset for paper in papers() for preset in paper.presets}


def presets_named(name: str) -> list[Preset]:
    """One figure, all parts of one (`food-chain/fig2`), or all of a paper (`food-chain`)."""
    known = presets()
    if name in known:
        return [known[name]]
    begun = {key: each for key, each in known.items() if key.startswith(name)}
    found = [
        each for key, each in begun.items() if name == each.model or (key[len(name)].isalpha() and name[-1:].isdigit())
    ]
    if not found:
        raise RefugeError(f"there is no figure called '{shorten(name)}'{suggestion(name, list(known))}")
    return found


def paper_of(preset: Preset) -> Paper:
    return next(paper for paper in papers() if preset in paper.presets)
