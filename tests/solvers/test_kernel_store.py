import os
import platform
import shutil
import subprocess
import sys
import threading
from concurrent.futures import Future
from pathlib import Path

import pytest

from refugeapp.errors import CancelledError, RefugeError
from refugeapp.solvers import kernel_store, machine
from refugeapp.solvers.kernel_store import MAPS, object_file, sealed, shipped_name
from refugeapp.solvers.monitor import Monitor

ROOT = Path(__file__).parents[2]


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """An empty cache, and a compiler that only notes its calls."""
    calls = []
    monkeypatch.setenv("REFUGE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(kernel_store, "_compiled_apart", lambda name, _: calls.append(name) or b"machine code")
    return calls


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda old: old[:-1], lambda old: bytes(len(old)), lambda old: old.replace(b"code", b"mode")],
)
def test_a_damaged_cache_is_rebuilt_once(compiled, tmp_path, damage):
    object_file(MAPS)
    [path] = (tmp_path / "cache").iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert object_file(MAPS) == object_file(MAPS) == b"machine code"
    assert compiled == [MAPS, MAPS]


def test_a_cache_that_cannot_be_written_is_done_without(compiled, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert object_file(MAPS) == b"machine code"


def test_the_cache_outlives_a_move_of_the_program_but_not_of_the_processor(compiled, tmp_path, monkeypatch):
    object_file(MAPS)
    monkeypatch.setattr(kernel_store, "_HERE", shutil.copytree(kernel_store._HERE, tmp_path / "elsewhere"))
    object_file(MAPS)
    assert compiled == [MAPS]
    monkeypatch.setattr(kernel_store, "this_processor", lambda: machine.Processor("another"))
    object_file(MAPS)
    assert compiled == [MAPS, MAPS]


def test_the_app_compiles_nothing_and_names_its_own_damage(compiled, tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_store, "SHIPPED_KERNELS", tmp_path)
    path = tmp_path / shipped_name(MAPS, machine.this_processor().name)
    path.write_bytes(sealed(b"shipped"))
    assert (object_file(MAPS), compiled) == (b"shipped", [])
    path.write_bytes(b"")
    with pytest.raises(RefugeError, match="download it again"):
        object_file(MAPS)


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="only x86 has levels")
def test_a_processor_gets_the_best_level_of_which_it_has_every_feature():
    haswell = {"sse4.2", "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
    assert machine.best_level(haswell - {"avx2"}) == "x86-64-v2"
    assert machine.best_level(haswell | {"avx512f", "avx512cd"}) == "x86-64-v3"
    assert machine.best_level(haswell | {f"avx512{each}" for each in ("f", "bw", "cd", "dq", "vl")}) == "x86-64-v4"


def test_the_wait_for_a_kernel_is_announced_and_can_be_cancelled(monkeypatch):
    monkeypatch.setattr(kernel_store, "_loading", lambda _: Future())
    monitor, heard = Monitor(), []
    monitor.on_preparing = lambda waiting: (heard.append(waiting), threading.Timer(0.1, monitor.cancel).start())
    with pytest.raises(CancelledError):
        kernel_store.kernel(MAPS, monitor)
    assert heard == [True, False]


def test_two_instances_compile_at_once_and_only_what_they_need(tmp_path):
    """One compiles in a process of its own; the other has no Python to start."""
    script = (
        "import sys, refugeapp as r; {}; print(r.simulate(r.load('ricker'), 50).states[-1, 0], 'numba' in sys.modules)"
    )
    options = {
        "cwd": ROOT,
        "env": os.environ | {"REFUGE_CACHE": str(tmp_path)},
        "stdout": subprocess.PIPE,
        "text": True,
    }

    def started(first_line):
        return subprocess.Popen([sys.executable, "-c", script.format(first_line)], **options)

    apart, inside = (each.communicate()[0].split() for each in [started("pass"), started("sys.executable = ''")])
    cached = started("sys.executable = ''").communicate()[0].split()
    assert apart[0] == inside[0] == cached[0]
    assert (apart[1], inside[1], cached[1]) == ("False", "True", "False")
    assert [path.name.partition("-")[0] for path in tmp_path.glob("*.kernel")] == [MAPS]
