"""Figure files. PNG, SVG and PDF carry the session that drew them, so that opening one restores it."""

import base64
import io
import pprint
import re
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from refugeapp.about import NAME, VERSION
from refugeapp.errors import RefugeError
from refugeapp.figures.page import Page, cells_of, results_for
from refugeapp.figures.view import Results
from refugeapp.figures.views import VIEWS
from refugeapp.files import read_bytes, write_atomically
from refugeapp.session.sessions import MAX_FILE, Layout, Session, session_from_json, session_to_json, session_to_table
from refugeapp.solvers.monitor import Monitor

KINDS = {".pdf": "pdf", ".svg": "svg", ".eps": "eps", ".png": "png", ".tiff": "tiff", ".tif": "tiff"}
CARRIERS = (".pdf", ".svg", ".png")
FIRST_PANELS = ("phase", "series", "bifurcation", "lyapunov")
_MARK = "refuge-session:"
_PACKED = re.compile(rf"{_MARK}([A-Za-z0-9+/=]+)".encode())


def kind_of(path: Path) -> str:
    if path.suffix.lower() not in KINDS:
        raise RefugeError(f"cannot write a figure as '{path.name}': end its name with .pdf, .svg, .eps, .png or .tiff")
    return KINDS[path.suffix.lower()]


def page_of(session: Session) -> Page:
    """The figure last exported; failing that, the panels that were on the screen."""
    usual = FIRST_PANELS if session.study.model.parameters else FIRST_PANELS[:2]
    return session.page or Page.fitting([key for key in session.layout.panels if key in VIEWS] or usual)


def figure_bytes(session: Session, kind: str, results: Mapping[str, Results]) -> bytes:
    from refugeapp.figures.writer import render

    page = page_of(session)
    packed = _MARK + base64.b64encode(zlib.compress(session_to_json(replace(session, page=page)).encode())).decode()
    maker = f"{NAME} {VERSION}"
    metadata: dict[str, dict[str, str | None]] = {
        "pdf": {"Creator": maker, "Keywords": packed, "CreationDate": None},
        "svg": {"Creator": maker, "Description": packed, "Date": None},
        "png": {"Software": maker, "Comment": packed},
    }
    return render(cells_of(session.study, page, results), page, kind, metadata.get(kind))


def write_figure(session: Session, path: Path, monitor: Monitor, results: Mapping[str, Results] | None = None) -> None:
    kind = kind_of(path)
    content = figure_bytes(session, kind, results or results_for(session.study, page_of(session), monitor))
    monitor.check()
    write_atomically(path, content)


def embedded_session(path: Path) -> Session:
    content = read_bytes(path, 3 * MAX_FILE)
    found = _PACKED.search(_pdf_keywords(content) if content.startswith(b"%PDF") else content)
    if not found:
        raise RefugeError(
            f"{path.name} holds no Refuge session: it was not exported by Refuge, or was saved again by another program"
        )
    try:
        text = zlib.decompressobj().decompress(base64.b64decode(found[1]), MAX_FILE).decode()
    except (ValueError, zlib.error):
        raise RefugeError(f"the session in {path.name} is damaged") from None
    return session_from_json(text)


def _pdf_keywords(content: bytes) -> bytes:
    import logging

    from pypdf import PdfReader

    logging.getLogger("pypdf").setLevel(logging.CRITICAL)
    try:
        metadata = PdfReader(io.BytesIO(content)).metadata
        return str(metadata.keywords if metadata else "").encode(errors="replace")
    except Exception:  # a damaged PDF can fail in any way
        return b""


def python_script(session: Session) -> str:
    """A script that draws the same figure; its values can be edited."""
    table = session_to_table(replace(session, page=page_of(session), layout=Layout()))
    written = pprint.pformat(table, width=100, sort_dicts=False, compact=True)
    return f'import refugeapp\n\nsession = {written}\n\nrefugeapp.figure(session, "figure.pdf")\n'
