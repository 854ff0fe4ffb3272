"""Gathers the licence texts of everything in the bundle, from the packages as they are installed."""

import ast
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
# Qt's wheels do not carry these, and Debian's notices only refer to them.
_COMMON = Path("/usr/share/common-licenses")
_COMMON_NAMES = ("LGPL-3", "GPL-3", "LGPL-2.1", "GPL-2", "Apache-2.0")


def notices(root: Path, collected: Path) -> str:
    """`collected` is PyInstaller's list of the files that went into the bundle."""
    needed = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    parts = [
        ("Summary", _read(root / "docs" / "licences.md")),
        *_python_itself(),
        *(_notice(each) for each in _with_dependencies(needed)),
        _notice(metadata.distribution("pyinstaller")),
        *_system_libraries(collected),
        *((name, _read(_COMMON / name)) for name in _COMMON_NAMES if (_COMMON / name).exists()),
    ]
    return "\n\n".join(f"{'=' * 78}\n{title}\n{'=' * 78}\n\n{text.strip()}" for title, text in parts) + "\n"


def _read(path: Path) -> str:
    return path.read_text("utf-8", errors="replace")


def _python_itself() -> list[tuple[str, str]]:
    places = [Path(sysconfig.get_path("stdlib")) / "LICENSE.txt", Path(sys.base_prefix) / "LICENSE.txt"]
    return [("Python", _read(path)) for path in places if path.exists()][:1]


def _with_dependencies(requirements: list[str]) -> list[metadata.Distribution]:
    found: dict[str, metadata.Distribution] = {}
    waiting = list(requirements)
    while waiting:
        requirement = Requirement(waiting.pop())
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            package = metadata.distribution(requirement.name)
            if package.name not in found:
                found[package.name] = package
                waiting += package.requires or []
    return [found[name] for name in sorted(found, key=str.lower)]


def _notice(package: metadata.Distribution) -> tuple[str, str]:
    files = [
        Path(each.locate())
        for each in package.files or []
        if _LICENCE_FILE.search(each.as_posix()) and each.suffix not in (".py", ".pyc", ".pyi")
    ]
    stated = package.metadata.get("License-Expression") or package.metadata.get("License") or ""
    return f"{package.name} {package.version}", "\n\n".join([stated.partition("\n")[0], *map(_read, files)])


def _system_libraries(collected: Path) -> Iterator[tuple[str, str]]:
    if not shutil.which("dpkg-query"):
        return
    [entries] = ast.literal_eval(_read(collected))
    names = {Path(source).resolve().name for _, source, _ in entries if source.startswith(("/lib/", "/usr/lib/"))}
    owners = subprocess.run(["dpkg-query", "-S", *(f"*/{name}" for name in names)], capture_output=True, text=True)
    for package in sorted({line.partition(":")[0] for line in owners.stdout.splitlines()}):
        if (path := Path("/usr/share/doc") / package / "copyright").exists():
            yield package, _read(path)
