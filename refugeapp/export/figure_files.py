"""Figure files. PNG, SVG and PDF carry the session that drew them, so that opening one restores it."""

import pprint
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from refugeapp.about import NAME, VERSION
from refugeapp.catalogue import VIEWS, rows_of
from refugeapp.errors import RefugeError
from refugeapp.export.composition import cells_of, results_for
from refugeapp.files import write_atomically
from refugeapp.session.embedded import packed
from refugeapp.session.page import Page
from refugeapp.session.sessions import Layout, Session, session_to_table
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.learning import with_learnt_ranges
from refugeapp.views.view import Results

KINDS = {".pdf": "pdf", ".svg": "svg", ".eps": "eps", ".png": "png", ".tiff": "tiff", ".tif": "tiff"}


def kind_of(path: Path) -> str:
    if path.suffix.lower() not in KINDS:
        raise RefugeError(f"cannot write a figure as '{path.name}': end its name with .pdf, .svg, .eps, .png or .tiff")
    return KINDS[path.suffix.lower()]


def page_of(session: Session) -> Page:
    """The figure last exported; failing that, the panels that were on the screen."""
    motion, along_a_parameter = rows_of("Explore", session.study)
    usual = [*motion, *along_a_parameter] if session.study.model.parameters else motion
    return session.page or Page.fitting([key for key in session.layout.panels if key in VIEWS] or usual)


def _carried(session: Session) -> Session:
    """A figure is sent to others, so the session's other models stay behind."""
    return replace(session, study=replace(session.study, others=()), page=page_of(session))


def figure_bytes(session: Session, kind: str, results: Mapping[str, Results]) -> bytes:
    from refugeapp.export.drawing import render

    page = page_of(session)
    carried, maker = packed(_carried(session)), f"{NAME} {VERSION}"
    metadata: dict[str, dict[str, str | None]] = {
        "pdf": {"Creator": maker, "Keywords": carried, "CreationDate": None},
        "svg": {"Creator": maker, "Description": carried, "Date": None},
        "png": {"Software": maker, "Comment": carried},
    }
    return render(cells_of(session.study, page, results), page, kind, metadata.get(kind))


def write_figure(session: Session, path: Path, monitor: Monitor, results: Mapping[str, Results] | None = None) -> None:
    kind, session = kind_of(path), replace(session, study=with_learnt_ranges(session.study, monitor))
    content = figure_bytes(session, kind, results or results_for(session.study, page_of(session), monitor))
    monitor.check()
    write_atomically(path, content)


def python_script(session: Session) -> str:
    """A script that draws the same figure; its values can be edited."""
    table = session_to_table(replace(_carried(session), layout=Layout()))
    written = pprint.pformat(table, width=100, sort_dicts=False, compact=True)
    return f'import refugeapp\n\nsession = {written}\n\nrefugeapp.figure(session, "figure.pdf")\n'
