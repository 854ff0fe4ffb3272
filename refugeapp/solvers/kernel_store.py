"""The compiled kernels: shipped with the double-click app, or else compiled on first use and kept in the cache."""

import atexit
import contextlib
import ctypes
import hashlib
import os
import subprocess
import sys
import threading
from concurrent.futures import Future, wait
from pathlib import Path

from refugeapp.about import cache_folder
from refugeapp.errors import RefugeError
from refugeapp.files import make_folder, write_atomically
from refugeapp.once import once
from refugeapp.solvers.layout import Plan, packed
from refugeapp.solvers.machine import SHIPPED_KERNELS, MachineCode, Processor, this_processor
from refugeapp.solvers.monitor import Monitor

# Modules of `kernels/`, in the order in which users are likely to need them.
KERNELS = FLOWS, MAPS, SWITCHING, STIFF_FLOWS, VOLUMES = "flows", "maps", "switching", "stiff_flows", "volumes"
ENTRY = "advance"
# A kernel that takes longer than the first to arrive is being compiled.
LOADING_SECONDS, POLL_SECONDS = 0.6, 0.05
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p)  # which lets other threads run meanwhile
_HERE = Path(__file__).parent


def run_kernel(name: str, plan: Plan, monitor: Monitor) -> None:
    """The plan holds the owner of every address that the kernel is given."""
    kernel(name, monitor).call(packed(plan))


def kernel(name: str, monitor: Monitor) -> MachineCode:
    """The wait can be cancelled. The compiling then goes on, for whoever asks next."""
    loading = _loading(name)
    if not loading.done() and not wait([loading], LOADING_SECONDS).done:
        monitor.on_preparing(True)
        try:
            while not wait([loading], POLL_SECONDS).done:
                monitor.check()
        finally:
            monitor.on_preparing(False)
    return loading.result()


def prepare_all() -> None:
    """One after another, so that none delays the first."""
    for name in KERNELS:
        wait([_loading(name)])


@once
def _loading(name: str) -> Future[MachineCode]:
    loading: Future[MachineCode] = Future()

    def load() -> None:
        try:
            loading.set_result(MachineCode(object_file(name), ENTRY, _SIGNATURE))
        except Exception as error:
            loading.set_exception(error)

    threading.Thread(target=load, name="refuge-kernel", daemon=True).start()
    return loading


def object_file(name: str) -> bytes:
    processor = this_processor()
    if SHIPPED_KERNELS.is_dir():
        path = SHIPPED_KERNELS / shipped_name(name, processor.name)
        if code := _read(path):
            return code
        raise RefugeError(f"this copy of Refuge is damaged at {path}; unpack or download it again")
    path = cache_folder() / f"{name}-{_version(processor)}.kernel"
    if code := _read(path):
        return code
    code = _compiled_apart(name, processor) or _compiled_here(name, processor)
    # Without a cache all still works, only the next start is slow again.
    with contextlib.suppress(RefugeError):
        make_folder(path.parent)
        write_atomically(path, sealed(code))
    return code


def shipped_name(name: str, level: str) -> str:
    return f"{name}-{level}.kernel"


def sealed(code: bytes) -> bytes:
    """With a checksum in front, since damaged machine code would crash the program or falsify its results."""
    return hashlib.sha256(code).digest() + code


def _unsealed(content: bytes) -> bytes | None:
    code = content[_CHECKSUM_BYTES:]
    return code if sealed(code) == content else None


def _read(path: Path) -> bytes | None:
    try:
        return _unsealed(path.read_bytes())
    except OSError:
        return None


def _version(processor: Processor) -> str:
    """Of all that the code depends on. Where Refuge is installed is no part of that."""
    import llvmlite

    tables = (_HERE / f"{each}.py" for each in ("layout", "dop853", "rodas", "space/plan"))
    sources = [*tables, *sorted(_HERE.glob("kernels/*.py"))]
    platform = f"{sys.platform} {processor} {llvmlite.__version__}"
    return hashlib.sha256(b"".join([platform.encode(), *(path.read_bytes() for path in sources)])).hexdigest()[:16]


def _compiled_apart(name: str, processor: Processor) -> bytes | None:
    """In another process, where numba neither stalls the window nor stays in memory. None if that fails."""
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    # numba's own optimising would only be repeated.
    settings = {"PYTHONPATH": os.pathsep.join([str(_HERE.parents[1]), *sys.path]), "NUMBA_OPT": "0"}
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", "refugeapp.solvers.kernels.build", name, processor.name, processor.features],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")} | settings,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return None
    atexit.register(child.kill)
    return _unsealed(child.communicate()[0])


def _compiled_here(name: str, processor: Processor) -> bytes:
    from refugeapp.solvers.kernels.build import compile_kernel

    return compile_kernel(name, processor)
