# PyInstaller's recipe for Linux, Windows and macOS. Run packaging/build.py, which adds the notices and the archive.
import fnmatch
import os
import sys
from pathlib import Path

from PyInstaller.depend.bindepend import get_imports, resolve_library_path
from PyInstaller.utils.hooks import collect_data_files, collect_submodules

ROOT = Path(SPECPATH).parent
sys.path.insert(0, str(ROOT))

from refugeapp.about import VERSION
from ui.launch import system_libraries

LINUX, MACOS = sys.platform == "linux", sys.platform == "darwin"
ICON = None if LINUX else str(ROOT / "resources" / "icon.png")

# Imported by name at run time.
HIDDEN = ["ui.launch", "fontpkg_arimo"]
HIDDEN += [f"matplotlib.backends.backend_{each}" for each in ("agg", "pdf", "ps", "svg")]
# FLINT's compiled modules import each other.
HIDDEN += collect_submodules("flint", lambda name: ".test" not in name)
UNUSED_MODULES = """
    IPython PyQt5 PyQt6 dask distributed heyoka hypothesis jinja2 mpmath mypy pandas pde psutil pygments pytest rich
    setuptools sklearn sympy tkinter tornado yaml _hashlib _ssl ssl readline _curses _sqlite3
    PIL.AvifImagePlugin PIL.ImageQt PIL.ImageTk PIL.WebPImagePlugin matplotlib.pyplot
    numba refugeapp.solvers.kernels pyqtgraph.examples pyqtgraph.opengl
    scipy.cluster scipy.io scipy.signal
    PySide6.QtDBus PySide6.QtNetwork PySide6.QtQml PySide6.QtQuick PySide6.QtUiTools
""".split()
UNUSED_FILES = """
    */Qt/translations/* PySide6/translations/* */plugins/egldeviceintegrations/* */plugins/generic/*
    */plugins/xcbglintegrations/* */plugins/tls/* */plugins/networkinformation/* */plugins/platformthemes/*gtk*
    */platforms/*eglfs* */platforms/*linuxfb* */platforms/*minimal* */platforms/*vkkhr* */platforms/*vnc*
    */plugins/wayland-graphics-integration-*/* */plugins/imageformats/*pdf* */plugins/imageformats/*webp*
    *virtualkeyboard* *Qt6Egl* *Qt6Network* *Qt6Qml* *Qt6Quick* *opengl32sw.dll
    matplotlib/mpl-data/images/* matplotlib/mpl-data/sample_data/* pyqtgraph/icons/peegee/*
""".split()


def carried_libraries():
    """Carried, so that the user need install nothing; PyInstaller leaves some of them out."""
    names = [*system_libraries().values(), "libGLX.so.0", "libGLdispatch.so.0"]
    return [(resolve_library_path(name), ".") for name in names]


def used(entries):
    def is_unused(name):
        return any(fnmatch.fnmatch(Path(name).as_posix(), pattern) for pattern in UNUSED_FILES)

    return [entry for entry in entries if not is_unused(entry[0])]


def without_orphans(files, roots):
    """Leaves out the libraries that only something unused had asked for. `roots` are loaded by name."""
    binaries = [entry for entry in files if entry[2] in ("BINARY", "EXTENSION")]
    libraries = {Path(name).name: source for name, source, _ in binaries if Path(name).name.startswith("lib")}
    waiting = [source for name, source, _ in binaries if "plugins" in name or Path(name).name not in libraries]
    needed = {name for name in libraries if name.startswith(roots)}
    waiting += [libraries[name] for name in needed]
    while waiting:
        for name in {Path(name).name for name, _ in get_imports(waiting.pop())} & libraries.keys() - needed:
            needed.add(name)
            waiting.append(libraries[name])
    orphans = {name for name in libraries.keys() - needed if "/plugins/" not in libraries[name]}
    return [entry for entry in files if Path(entry[0]).name not in orphans]


analysis = Analysis(
    [str(ROOT / "main.py")],
    pathex=[str(ROOT)],
    binaries=carried_libraries() if LINUX else [],
    datas=[
        *((str(ROOT / folder), folder) for folder in ("resources", "docs")),
        *collect_data_files("scipy.stats", includes=["_sobol_direction_numbers.npz"]),
        (str(ROOT / "build" / "kernels"), "resources/kernels"),
        *(entry for package in ("ziamath", "ziafont", "latex2mathml", "docx", "fontpkg_arimo") for entry in collect_data_files(package)),
    ],
    hiddenimports=HIDDEN,
    excludes=UNUSED_MODULES,
    hooksconfig={"matplotlib": {"backends": "Agg"}},
)
program = EXE(
    PYZ(analysis.pure),
    analysis.scripts,
    exclude_binaries=True,
    name="refuge" if LINUX else "Refuge",
    console=LINUX,
    icon=ICON,
    # A signed app may run the code that it compiles only with these entitlements.
    codesign_identity=os.environ.get("REFUGE_SIGNING_IDENTITY") or None,
    entitlements_file=str(ROOT / "packaging" / "entitlements.plist") if MACOS else None,
)
files = used(analysis.binaries) + used(analysis.datas)
if LINUX:
    files = without_orphans(files, ("libpython", "libllvmlite", *(Path(path).name for path, _ in carried_libraries())))
folder = COLLECT(program, files, name="Refuge")
if MACOS:
    sessions = {"CFBundleTypeName": "Refuge session", "CFBundleTypeExtensions": ["json"], "LSHandlerRank": "Alternate"}
    BUNDLE(
        folder,
        name="Refuge.app",
        icon=ICON,
        version=VERSION,
        bundle_identifier="app.refuge.Refuge",
        info_plist={
            "NSHighResolutionCapable": True,
            "LSMinimumSystemVersion": "14.0",
            "CFBundleDocumentTypes": [sessions],
        },
    )
