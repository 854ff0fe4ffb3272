"""Windows' ways with pipes, files and windowed programs, acted out on any system."""

import ctypes
import errno
import io
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from refugeapp.cli.main import main

ROOT = Path(__file__).parents[2]


def test_piped_output_is_unicode_whatever_the_code_page(tmp_path, monkeypatch):
    (tmp_path / "greek.toml").write_text('equations = "x\' = λ*x"\n[parameters]\n"λ" = 1', "utf-8")
    pipe = io.BytesIO()
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(pipe, "cp1252"))
    assert main(["show", str(tmp_path / "greek.toml")]) == 0
    assert "λ" in pipe.getvalue().decode("utf-8")


@pytest.mark.parametrize("number", [errno.EPIPE, errno.EINVAL])
def test_a_closed_pipe_is_no_fault(number, monkeypatch, capsys):
    class Closed(io.StringIO):
        def write(self, _):
            raise OSError(number, "closed")

    monkeypatch.setattr(sys, "stdout", Closed())
    assert (main(["models"]), capsys.readouterr().err) == (0, "")


def test_a_reader_that_leaves_early_hears_no_complaint():
    words = [sys.executable, "main.py", "simulate", "ricker", "--until", "100000", "--json"]
    with subprocess.Popen(words, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as writer:
        writer.stdout.read(10)
        writer.stdout.close()
        assert b"error" not in writer.stderr.read().lower()
    assert writer.returncode == 0


def test_a_file_that_another_program_holds_is_named_as_such_and_kept(tmp_path, monkeypatch, capsys):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    target = tmp_path / "models.csv"
    target.write_text("old")
    monkeypatch.setattr(Path, "replace", refuse)
    assert main(["models", "-o", str(target)]) == 2
    assert "open in another program" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_windowed_program_says_why_it_cannot_start(monkeypatch, home):
    boxes = []
    user32 = SimpleNamespace(MessageBoxW=lambda _, text, *__: boxes.append(text))
    with monkeypatch.context() as windows:
        windows.setitem(sys.modules, "ui.launch", None)
        windows.setattr(ctypes, "windll", SimpleNamespace(user32=user32), raising=False)
        for name, value in {"platform": "win32", "stdout": None, "stderr": None}.items():
            windows.setattr(sys, name, value)
        assert main([]) == 1
    [text] = boxes
    assert "could not start" in text and "ui.launch" in text and str(home / "refuge.log") in text
    assert "Traceback" in (home / "refuge.log").read_text("utf-8")
