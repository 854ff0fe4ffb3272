"""A session inside an exported figure."""

import base64
import io
import re
import zlib
from pathlib import Path

from refugeapp.errors import RefugeError
from refugeapp.files import read_bytes
from refugeapp.session.sessions import MAX_FILE, Session, session_from_json, session_to_json

CARRIERS = (".pdf", ".svg", ".png")
_MARK = "refuge-session:"
_PACKED = re.compile(rf"{_MARK}([A-Za-z0-9+/=]+)".encode())


def packed(session: Session) -> str:
    return _MARK + base64.b64encode(zlib.compress(session_to_json(session).encode())).decode()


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
