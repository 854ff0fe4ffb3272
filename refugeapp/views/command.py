"""A command: its flags, what it is asked, and its answer. `cli/` reads the words and delivers the answer."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from refugeapp.analysis.common.batch import Vary
from refugeapp.errors import RefugeError
from refugeapp.model.scenario import Scenario
from refugeapp.plots.plot import Table
from refugeapp.plots.tables import to_text
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.study import Study
from refugeapp.views.flags import Flag, ranges
from refugeapp.views.view import Results, View

ROWS_SHOWN = 21


@dataclass(frozen=True)
class Request:
    """`load()` opens the model with the flags' values. `tell(*notes)` speaks beside the answer."""

    flags: argparse.Namespace
    monitor: Monitor
    load: Callable[[], Scenario]
    tell: Callable[..., None]

    @property
    def is_drawn(self) -> bool:
        return bool(self.flags.output) and self.flags.output.suffix.lower() not in (".csv", ".json")

    def varied(self, times: int, count: int = 200) -> list[Vary]:
        if len(self.flags.vary) != times:
            form = "NAME=LO:HI:N" if count > 2 else "NAME=LO:HI"
            raise RefugeError(f"{self.flags.command} needs --vary {form} {'once' if times == 1 else 'twice'}")
        return ranges(self.flags.vary, "--vary", count)


@dataclass(frozen=True)
class Answer:
    """Each form is made only if it is asked for. `panels` gives the results by panel, for figures and CSV."""

    data: Callable[[], Mapping[str, Any]]
    words: Callable[[], str]
    study: Study | None = None
    panels: Callable[[], Mapping[str, Results]] = field(default=dict)
    table: Callable[[], Table] | None = None
    written: bool = False


@dataclass(frozen=True)
class Command:
    """`output` is 'own' if the command writes other kinds of file than the usual, and 'required' if it must."""

    name: str
    about: str
    flags: Sequence[Flag]
    run: Callable[[Request], Answer]
    output: str = "usual"


def command(
    name: str, about: str, *flags: Flag, output: str = "usual"
) -> Callable[[Callable[[Request], Answer]], Command]:
    return lambda run: Command(name, about, flags, run, output)


def shown(study: Study, view: View, results: Results, data: Any, words: Any = None) -> Answer:
    """Unless given, the words are those that the panel has beside its plot."""

    def beside() -> str:
        figure = view.figure(study, results)
        return "\n\n".join([*figure.sentences, *map(to_text, figure.tables)])

    return Answer(data, words or beside, study, lambda: {view.key: results})


def thinned(headers: list[str], columns: list[np.ndarray]) -> str:
    count = len(columns[0])
    rows = np.column_stack(columns)[np.unique(np.linspace(0, count - 1, min(count, ROWS_SHOWN)).round().astype(int))]
    remark = f"({len(rows)} of {count:,} rows; --json or -o FILE.csv gives all)" if len(rows) < count else ""
    return to_text(Table(headers, rows.tolist(), remark=remark))
