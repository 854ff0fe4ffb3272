"""The one place where users' files are read and written."""

import codecs
import os
import shutil
import uuid
from pathlib import Path

from refugeapp.errors import RefugeError

MEGABYTE = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise RefugeError(f"cannot read {path}: {_cause(error)}") from None
    if len(content) > limit:
        raise RefugeError(f"{path.name} is larger than the limit of {limit / MEGABYTE:g} MB")
    return content


def read_text(path: Path, limit: int, *, legacy: bool = False) -> str:
    """The file's text with plain line ends. `legacy` lets what is not Unicode pass as Windows-1252."""
    content = read_bytes(path, limit)
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError as error:
        if not legacy:
            line = content.count(b"\n", 0, error.start) + 1
            raise RefugeError(f"{path.name}, line {line}: the text is not Unicode; save the file as UTF-8") from None
        text = content.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise RefugeError(f"{path.name} is not a text file")
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every ASCII character.
    head = content[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write the whole file, or leave the old one as it was."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".refuge-{uuid.uuid4().hex[:12]}.tmp")
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(13, "the file is read-only")
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, draft)
            _replace(target, draft)
        finally:
            if draft.exists():
                draft.unlink()
    except OSError as error:
        raise RefugeError(f"cannot write {path}: {_cause(error)}") from None


def _replace(target: Path, draft: Path) -> None:
    """The folder has just proved writable, so a refusal here is Windows guarding a file that is in use."""
    try:
        draft.replace(target)
    except PermissionError as error:
        if not target.is_file():
            raise
        raise RefugeError(
            f"cannot write {target}: it seems to be open in another program, such as Excel; "
            "close it there, or choose another name"
        ) from error


def make_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RefugeError(f"cannot make the folder {path}: {_cause(error)}") from None
    return path


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
