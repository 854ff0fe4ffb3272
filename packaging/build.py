"""Builds the double-click app for this platform, and packs it into one file in dist/."""

import os
import platform
import runpy
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

from notices import notices

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
DIST, WORK = ROOT / "dist", ROOT / "build"
FOLDER = DIST / "Refuge"


def compile_kernels() -> None:
    """For every level of processor, so that the app never compiles them, and needs no numba."""
    sys.path.append(str(ROOT))
    os.environ["NUMBA_OPT"] = "0"
    from refugeapp.solvers.kernel_store import KERNELS, sealed, shipped_name
    from refugeapp.solvers.kernels.build import compile_kernel
    from refugeapp.solvers.machine import LEVELS, Processor

    folder = WORK / "kernels"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for name in KERNELS:
        for level in LEVELS:
            (folder / shipped_name(name, level)).write_bytes(sealed(compile_kernel(name, Processor(level))))


def freeze() -> None:
    places = ["--distpath", str(DIST), "--workpath", str(WORK)]
    options = ["--noconfirm", "--log-level", "WARN", *places]
    subprocess.run([sys.executable, "-m", "PyInstaller", *options, str(HERE / "refuge.spec")], check=True)


def strip_symbols() -> None:
    """Only where it pays: stripping corrupts some of the libraries that numpy and SciPy carry."""
    patterns = ("libpython*", "python3.*/**/*.so", "llvmlite/**/*.so", "fontTools/**/*.so", "kiwisolver/*.so")
    paths = [path for pattern in patterns for path in (FOLDER / "_internal").glob(pattern)]
    subprocess.run(["strip", "--strip-unneeded", *paths], check=True)


def furnish() -> None:
    shutil.copy(ROOT / "LICENSE", FOLDER / "LICENSE.txt")
    (FOLDER / "THIRD-PARTY-NOTICES.txt").write_text(notices(ROOT, WORK / "refuge" / "COLLECT-00.toc"), "utf-8")
    if sys.platform == "linux":
        for name in ("refuge.desktop", "add-to-menu.sh"):
            shutil.copy(HERE / name, FOLDER)


def pack() -> Path:
    version = runpy.run_path(str(ROOT / "refugeapp" / "about.py"))["VERSION"]
    stem = DIST / f"Refuge-{version}-{platform.system().replace('Darwin', 'macOS')}-{platform.machine()}"
    if sys.platform == "linux":
        with tarfile.open(f"{stem}.tar.xz", "w:xz", preset=1) as archive:
            archive.add(FOLDER, FOLDER.name)
        return Path(f"{stem}.tar.xz")
    if sys.platform == "darwin":
        return _disk_image(Path(f"{stem}.dmg"))
    return Path(shutil.make_archive(str(stem), "zip", DIST, FOLDER.name))


def _disk_image(image: Path) -> Path:
    contents = WORK / "image"
    shutil.rmtree(contents, ignore_errors=True)
    shutil.copytree(DIST / "Refuge.app", contents / "Refuge.app", symlinks=True)
    for text in FOLDER.glob("*.txt"):
        shutil.copy(text, contents)
    subprocess.run(["hdiutil", "create", "-ov", "-volname", "Refuge", "-srcfolder", contents, image], check=True)
    return image


def main() -> None:
    compile_kernels()
    freeze()
    if sys.platform == "linux":
        strip_symbols()
    furnish()
    archive = pack()
    size = sum(path.lstat().st_size for path in FOLDER.rglob("*"))
    print(f"{archive}: {archive.stat().st_size / 1e6:.0f} MB, {size / 1e6:.0f} MB unpacked")


if __name__ == "__main__":
    main()
