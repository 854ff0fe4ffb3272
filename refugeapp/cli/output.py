"""A command's answer, as words, JSON, CSV or a figure."""

import argparse
import json
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from refugeapp.catalogue import VIEWS
from refugeapp.cli.terminal import say
from refugeapp.errors import RefugeError
from refugeapp.export.animation import write_animation
from refugeapp.export.composition import arranged_page, stacks_of
from refugeapp.export.figure_files import KINDS, write_figure
from refugeapp.files import write_atomically
from refugeapp.plots.tables import to_csv
from refugeapp.session.page import Page
from refugeapp.session.sessions import Session
from refugeapp.solvers.monitor import Monitor
from refugeapp.views.command import Answer
from refugeapp.views.view import tabulated


def strict(value: Any) -> Any:
    """Plain JSON values: null for what is not finite, and [re, im] for a complex number."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return strict(value.tolist())
    if isinstance(value, Mapping):
        return {key: strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict(each) for each in value]
    if isinstance(value, complex):
        return [strict(value.real), strict(value.imag)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(data: Mapping[str, Any]) -> str:
    return json.dumps(strict(data), allow_nan=False) + "\n"


def check_destination(path: Path) -> None:
    """Before the work, not after it."""
    if path.suffix.lower() not in (*KINDS, ".csv", ".json", ".gif"):
        raise RefugeError(f"cannot write '{path.name}': end its name with .pdf, .svg, .png, .eps, .tiff, .csv or .json")
    if not path.parent.is_dir():
        raise RefugeError(f"cannot write {path}: there is no folder {path.parent}")


def deliver(answer: Answer, options: argparse.Namespace, monitor: Monitor) -> None:
    if options.output and not answer.written:
        _write(answer, options.output, monitor)
    monitor.report(1.0)
    if options.json:
        say(to_json(answer.data()), sys.stdout)
    elif options.output and options.command != "papers":
        say(f"Wrote {options.output}\n", sys.stdout)
    else:
        say(f"{answer.words()}\n", sys.stdout)


def _write(answer: Answer, path: Path, monitor: Monitor) -> None:
    suffix = path.suffix.lower()
    if suffix == ".json":
        write_atomically(path, to_json(answer.data()))
    elif suffix == ".gif":
        if not (answer.study and answer.study.model.space):
            raise RefugeError("only a model in space is written as a .gif; end the file's name with .pdf, .png or .csv")
        write_animation(answer.study, path, monitor)
    elif suffix == ".csv" and answer.table:
        write_atomically(path, to_csv(answer.table()))
    elif not (answer.study and (panels := answer.panels())):
        kinds = ".json or .csv" if answer.table else ".json"
        raise RefugeError(f"this command draws no figure; end the file's name with {kinds}")
    elif suffix == ".csv":
        key, results = next(iter(panels.items()))
        write_atomically(path, to_csv(tabulated(VIEWS[key], answer.study, results)))
    else:
        study, page = answer.study, Page.fitting(list(panels))
        stacks = [stacks_of(key, study, results) for key, results in panels.items()]
        write_figure(Session(study, page), path, monitor, arranged_page(study, page, stacks))
