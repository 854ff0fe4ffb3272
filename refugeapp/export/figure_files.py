"""Figure files. PNG, SVG and PDF carry the session that drew them, so that opening one restores it."""

import pprint
from dataclasses import replace
from pathlib import Path

from refugeapp.about import NAME, VERSION
from refugeapp.catalogue import VIEWS, rows_of
from refugeapp.errors import RefugeError
from refugeapp.export.composition import Arrangement, arranged, arranged_page, computed_stacks
from refugeapp.files import write_atomically
from refugeapp.session.embedded import packed
from refugeapp.session.page import Page
from refugeapp.session.sessions import Layout, Session, session_to_table
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.figures import Composition
from refugeapp.study.learning import with_learnt_ranges
from refugeapp.words import shorten

KINDS = {".pdf": "pdf", ".svg": "svg", ".eps": "eps", ".png": "png", ".tiff": "tiff", ".tif": "tiff"}


def kind_of(path: Path) -> str:
    if path.suffix.lower() not in KINDS:
        raise RefugeError(f"cannot write a figure as '{path.name}': end its name with .pdf, .svg, .eps, .png or .tiff")
    return KINDS[path.suffix.lower()]


def page_of(session: Session) -> Page:
    """The figure last exported; failing that, the panels that were on the screen."""
    motion, along_a_parameter = rows_of("Explore", session.study)
    usual = [*motion, *along_a_parameter] if session.study.model.parameters else motion
    usual = ["film"] if session.study.model.space else usual
    return session.page or Page.fitting([key for key in session.layout.panels if key in VIEWS] or usual)


def chosen(session: Session, name: str | None = None) -> Session:
    """With the one figure that is to be drawn: the named one; or else the page, if there is one, or the first figure.

    A figure is sent to others, so the session's other models and figures stay behind.
    """
    figures = {each.name: each for each in reversed(session.study.figures) if each.parts}
    if name is not None and name not in figures:
        others = f"choose from {', '.join(reversed(figures))}" if figures else "it has none with panels"
        raise RefugeError(f"the session has no figure called '{shorten(name)}'; {others}")
    if name is None and (session.page or not figures):
        page = page_of(session)
        study = max((VIEWS[key].essence(session.study) for key in page.panels), key=lambda each: len(each.others))
        return replace(session, study=study, page=page)
    return carrying(figures[name] if name is not None else next(each for each in session.study.figures if each.parts))


def carrying(figure: Composition) -> Session:
    return Session(replace(figure.parts[0].study.alone(), figures=(figure,)), None, Layout("Figures"))


def arrangement_of(session: Session, monitor: Monitor) -> Arrangement:
    """Of a session that was `chosen`."""
    study, page = session.study, session.page
    if page:
        return arranged_page(study, page, [computed_stacks(key, study, monitor) for key in page.panels])
    [figure] = study.figures
    return arranged(figure, [computed_stacks(part.view, part.study, monitor) for part in figure.parts])


def figure_bytes(session: Session, kind: str, arrangement: Arrangement) -> bytes:
    from refugeapp.export.drawing import render

    carried, maker = packed(chosen(session)), f"{NAME} {VERSION}"
    metadata: dict[str, dict[str, str | None]] = {
        "pdf": {"Creator": maker, "Keywords": carried, "CreationDate": None},
        "svg": {"Creator": maker, "Description": carried, "Date": None},
        "png": {"Software": maker, "Comment": carried},
    }
    return render(arrangement.stacks, arrangement.format, kind, metadata.get(kind), arrangement.places)


def write_figure(session: Session, path: Path, monitor: Monitor, arrangement: Arrangement | None = None) -> None:
    kind, session = kind_of(path), chosen(session)
    if session.page:
        session = replace(session, study=with_learnt_ranges(session.study, monitor))
    content = figure_bytes(session, kind, arrangement or arrangement_of(session, monitor))
    monitor.check()
    write_atomically(path, content)


def python_script(session: Session) -> str:
    """A script that draws the same figure; its values can be edited."""
    table = session_to_table(replace(chosen(session), layout=Layout()))
    written = pprint.pformat(table, width=100, sort_dicts=False, compact=True)
    return f'import refugeapp\n\nsession = {written}\n\nrefugeapp.figure(session, "figure.pdf")\n'
