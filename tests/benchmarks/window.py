"""The window's responsiveness. It uses the screen if there is one, and otherwise draws off screen."""

import atexit
import gc
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import replace

os.environ.setdefault("QT_QPA_PLATFORM", "xcb" if os.environ.get("DISPLAY") else "offscreen")
gc.disable()
HOME = tempfile.TemporaryDirectory()
os.environ["REFUGE_HOME"] = HOME.name

from PySide6.QtCore import QEventLoop, Qt, QTimer  # noqa: E402
from PySide6.QtWidgets import QApplication  # noqa: E402

from refugeapp.model.builder import Link, Species, Web, assemble  # noqa: E402
from refugeapp.model.files.library import built_in, shelves  # noqa: E402
from refugeapp.solvers.kernel_store import prepare_all  # noqa: E402
from ui.dialogs.editor import EditorDialog  # noqa: E402
from ui.window import MainWindow  # noqa: E402


class Stalls:
    """The longest gap between the ticks of a 2 ms timer."""

    def __init__(self):
        self.timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.tick)
        self.timer.start()
        self.take()

    def tick(self):
        now = time.perf_counter()
        self.longest, self.last = max(self.longest, now - self.last), now

    def take(self):
        longest, self.longest, self.last = getattr(self, "longest", 0), 0, time.perf_counter()
        return 1e3 * longest


def wait(condition, seconds=120):
    loop, poll, deadline = QEventLoop(), QTimer(interval=1), time.time() + seconds
    poll.timeout.connect(lambda: (condition() or time.time() > deadline) and loop.quit())
    poll.start()
    loop.exec()


def settle():
    wait(lambda: False, 0.2)
    wait(lambda: window.jobs.progress() is None)


def until_painted(action, keys=("phase", "series")):
    """Seconds from the action until the panels have painted the study that it made."""
    before, painted, links = window.store.study, {}, []
    for key in keys:
        panel = window.workspaces.panel(key)

        def note(panel=panel, key=key):
            if panel.shown is window.store.study and panel.shown is not before:
                painted.setdefault(key, time.perf_counter())

        links.append((panel.canvas.painted, panel.canvas.painted.connect(note)))
    began = time.perf_counter()
    action()
    wait(lambda: len(painted) == len(keys), 60)
    for signal, link in links:
        signal.disconnect(link)
    return max(painted.values()) - began


def start_up(cache):
    """Times in a new process, from before Python starts."""
    began = time.time()
    lines = subprocess.run(
        [sys.executable, "-m", __spec__.name, "start"],
        env=os.environ | cache,
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    shown, drawn, stall, told = map(float, lines.split())
    return shown - began, drawn - began, stall, told


def slider_moves(name, keys):
    slider, times = window.sidebar.parameters.row_of(name).slider, []
    for notch in range(5, 155, 5):
        times.append(1e3 * until_painted(lambda notch=notch: slider.setValue(notch), keys))
        wait(lambda: False, 0.04)
    return times


def during_a_sweep():
    window.workspaces.set_open("regimes", True)
    window.store.choose({"regimes.cells": 500, "regimes.curves": False}, "a long sweep")
    wait(lambda: False, 1)
    stalls.take()
    times = slider_moves("m1", ("phase", "series"))
    report("Slider to both trajectories painted, during a sweep: median", statistics.median(times), "ms", at_most=50)
    report("  slowest of 30", max(times), "ms")
    report("  longest stall of the event loop", stalls.take(), "ms", at_most=50)
    window.workspaces.reset()


def large_web():
    species = tuple(
        Species(f"x{i}", f"species {i}", "logistic" if i < 10 else "only by feeding", crowding=True) for i in range(20)
    )
    links = tuple(Link(10 + i, (i + k) % 10, refuge="a fixed share") for i in range(10) for k in (0, 3))
    model = assemble(Web(species, links))
    stalls.take()
    began = time.perf_counter()
    report("A web of 20 species: first trajectory", until_painted(lambda: window.commands.use_model(model)), "s")
    wait(lambda: window.status.verdict)
    report(f"  its verdict ({window.status.verdict.regime})", time.perf_counter() - began, "s")
    settle()
    report("  longest stall until all four panels are complete", stalls.take(), "ms")


def playing():
    model = built_in("turing-spots")
    window.commands.use_model(replace(model, space=replace(model.space, size=(300, 300), cells=(256, 256))))
    window.workspaces.go_home()
    panel, frames = window.workspaces.panel("film"), set()
    wait(lambda: panel.film and len(panel.film.times) > 3)
    stalls.take()
    wait(lambda: panel.is_current)
    report("A film of 256 x 256 cells: longest stall while it is computed", stalls.take(), "ms")
    panel.canvas.painted.connect(lambda: frames.add(panel.slider.value()))
    panel.play.click()
    wait(lambda: False, 5)
    report("  different frames painted in a second", len(frames) / 5, at_least=20)
    report("  longest stall while it plays", stalls.take(), "ms")


def restyling():
    desk = window.desk
    for name, views in (
        ("food-chain", ["phase", "series", "bifurcation", "lyapunov"]),
        ("bazykin", ["regimes", "thresholds"]),
    ):
        window.commands.use_model(built_in(name))
        desk.add(views, window.store.study)
    window.workspaces.switch_to("Figures")
    wait(lambda: desk.is_current)
    settle()
    times = []
    analyses = {each for each in window.jobs.finished_results() if each.function.__module__.startswith("refugeapp")}
    stalls.take()
    for turn in range(18):
        part, began = desk.figure.parts[1 + turn % 5], time.perf_counter()
        line = next(iter(desk.proof.lines(part.number)))
        style = part.style.with_line(line, colour=f"#{turn:02}8080").with_axis("x0", label=f"Label $x_{{{turn}}}$")
        desk.restyle(part.number, style)
        wait(lambda: desk.is_current)
        window.figures.sheet.repaint()
        times.append(time.perf_counter() - began)
    report("A change of style in a figure of six panels: median", statistics.median(times), "s", at_most=0.3)
    report("  slowest of 18", max(times), "s")
    report("  longest stall", stalls.take(), "ms")
    now = {each for each in window.jobs.finished_results() if each.function.__module__.startswith("refugeapp")}
    report("  analyses computed for it", len(now - analyses), at_most=0)
    window.workspaces.switch_to("Explore")


def everything():
    import psutil

    shown, drawn, _, _ = start_up({})
    report("Warm start: the window appears", shown, "s", at_most=1.5)
    report("  first trajectory", drawn, "s", at_most=3)
    with tempfile.TemporaryDirectory() as empty:
        _, drawn, stall, told = start_up({"REFUGE_CACHE": empty})
    report(
        f"Very first start ({'says' if told else 'DOES NOT SAY'} that it prepares the solvers): first trajectory",
        drawn,
        "s",
    )
    report("  longest stall", stall, "ms")
    settle()
    report("Memory with all four panels filled", psutil.Process().memory_info().rss / 1e6, "MB", at_most=600)
    during_a_sweep()
    window.workspaces.switch_to("Table and phase plane")
    settle()
    report(
        "Slider to equilibria painted: median", statistics.median(slider_moves("m1", ("equilibria",))), "ms", at_most=50
    )
    window.workspaces.switch_to("Explore")
    switches = [
        until_painted(lambda name=name: window.commands.use_model(built_in(name)))
        for name in shelves()["From the papers"][::-1]
    ]
    report("Switching to a model for the first time: slowest of seven", max(switches), "s", at_most=0.5)
    settle()
    editor = EditorDialog(window, window.store, window.jobs, window.store.study.model, bool)
    edit = until_painted(
        lambda: editor.text.setPlainText(editor.text.toPlainText().replace("n2*w", "n2*w - 0.0001*w^2"))
    )
    report("From an edit of the equations to the new trajectory", edit, "s", at_most=0.5)
    editor.accept()
    restyling()
    large_web()
    playing()


application = QApplication([])
window = MainWindow()
window.resize(1366, 768)
window.show()
gc.freeze()
stalls = Stalls()
if sys.argv[1:] == ["start"]:
    wait(lambda: True)
    threading.Thread(target=prepare_all, daemon=True).start()
    shown = time.time()
    stalls.take()
    wait(lambda: window.workspaces.panel("phase").shown or window.jobs.is_preparing())
    told = "Preparing" in window.status.sentence.text()
    wait(lambda: window.workspaces.panel("phase").shown)
    print(shown, time.time(), stalls.take(), int(told), flush=True)
    atexit._run_exitfuncs()
    os._exit(0)

from tests.benchmarks.common import report  # noqa: E402

{"figures": restyling, "film": playing}.get("".join(sys.argv[1:]), everything)()
window.jobs.close()
