import subprocess
import sys
from pathlib import Path

ONE_MORE_ENTRY = """
import os, sys
os.environ["QT_QPA_PLATFORM"] = "offscreen"
from refugeapp import catalogue
from refugeapp.plots.plot import Figure
from refugeapp.study.study import Study
from refugeapp.study.tasks import task
from refugeapp.views import command, flags, view

def total(scenario, *, monitor):
    return sum(scenario.start)

class TotalView(view.View):
    key, title = "total", "The total"
    def tasks(self, study):
        return {view.MAIN: task(total, study.scenario)}
    def figure(self, study, results):
        return Figure(notes=[f"Together {results[view.MAIN]:g}."])

@command.command("total", "the sum of the starts", *flags.MODEL)
def answer(request):
    found = total(request.load(), monitor=request.monitor)
    return command.shown(Study(request.load()), TotalView(), {view.MAIN: found}, lambda: {"total": found})

catalogue.ENTRIES += (catalogue.Entry(TotalView(), {"Sensitivity": (0, 1)}, answer, report=20),)
catalogue.ALL_VIEWS["total"] = TotalView()

from refugeapp.cli.main import main
main(["total", "ricker", "--init", "N=7"])
main(["report", "ricker", "-o", sys.argv[1]])

from PySide6.QtWidgets import QApplication
from ui.window import MainWindow
application, window = QApplication([]), MainWindow()
window.workspaces.switch_to("Sensitivity")
print(sorted(window.workspaces.open_keys()), flush=True)
os._exit(0)
"""


def test_one_entry_gives_a_command_a_part_of_the_report_and_a_panel(tmp_path):
    words = [sys.executable, "-c", ONE_MORE_ENTRY, str(tmp_path / "report.html")]
    done = subprocess.run(words, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.stdout.splitlines()[::2] == ["Together 7.", "['sensitivity', 'total']"], done.stderr
    assert "<h3>The total</h3>" in (tmp_path / "report.html").read_text("utf-8")
