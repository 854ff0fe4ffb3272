"""Every analysis, once. The window's pages and menu, the commands and the report are built from this table."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from refugeapp.papers.views import ClaimView, ConditionsView
from refugeapp.views import (
    basins,
    bifurcation,
    control,
    curves,
    enough,
    equilibria,
    fit,
    lyapunov,
    noise,
    phase,
    plane,
    regimes,
    section,
    sensitivity,
    series,
    thresholds,
)
from refugeapp.views.command import Command
from refugeapp.views.view import View

PAGES = {
    "Explore": "The motion, and how it changes with one parameter.",
    "Stability": "Equilibria, nullclines and sections.",
    "Thresholds": "The exact values at which the behaviour changes.",
    "Enough?": "How much refuge is enough, and which parameters matter most.",
    "Map": "The behaviour over two parameters.",
    "Basins": "Which start ends where.",
    "Control": "Holding a map at an unstable fixed point.",
    "Noise": "Random fluctuations, and the risk that they bring.",
    "Data": "Field counts beside the model, and the best fit.",
    "Paper": "A published figure, its claim, and the paper's conditions.",
}


@dataclass(frozen=True)
class Entry:
    """`pages` gives the view's row and column on each page that shows it; `report` its rank in the report, if any."""

    view: View
    pages: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    command: Command | None = None
    report: int | None = None


ENTRIES = (
    Entry(phase.PhaseView(), {"Explore": (0, 0), "Basins": (0, 1), "Data": (0, 1), "Paper": (0, 0)}, phase.answer, 1),
    Entry(series.SeriesView(), {"Explore": (0, 1), "Data": (0, 0)}, series.answer, 2),
    Entry(bifurcation.BifurcationView(), {"Explore": (1, 0)}, bifurcation.answer),
    Entry(lyapunov.LyapunovView(), {"Explore": (1, 1)}, lyapunov.answer, 7),
    Entry(equilibria.EquilibriaView(), {"Stability": (0, 0)}, equilibria.answer, 3),
    Entry(plane.PlaneView(), {"Stability": (1, 0)}, report=4),
    Entry(section.SectionView(), {"Stability": (1, 1)}, report=5),
    Entry(thresholds.ThresholdsView(), {"Thresholds": (0, 0)}, thresholds.answer, 6),
    Entry(curves.CurvesView(), {}, curves.answer),
    Entry(regimes.RegimesView(), {"Map": (0, 0)}, regimes.answer),
    Entry(enough.EnoughView(), {"Enough?": (0, 0)}, enough.answer, 8),
    Entry(basins.BasinsView(), {"Basins": (0, 0)}, basins.answer),
    Entry(control.ControlView(), {"Control": (0, 0)}, control.answer, 10),
    Entry(noise.NoiseView(), {"Noise": (0, 0)}, noise.answer),
    Entry(noise.RiskView(), {"Noise": (1, 0)}),
    Entry(fit.FitView(), {"Data": (1, 0)}, fit.answer, 11),
    Entry(sensitivity.SensitivityView(), {"Enough?": (0, 1)}, sensitivity.answer, 9),
    Entry(ClaimView(), {"Paper": (1, 0)}, report=12),
    Entry(ConditionsView(), {"Paper": (1, 1)}, report=13),
)
ALL_VIEWS = {entry.view.key: entry.view for entry in ENTRIES}
# Those that can be part of a figure.
VIEWS = {key: view for key, view in ALL_VIEWS.items() if view.cells}


def rows_of(page: str) -> list[list[str]]:
    places = sorted((entry.pages[page], entry.view.key) for entry in ENTRIES if page in entry.pages)
    return [[key for (row, _), key in places if row == number] for number in range(places[-1][0][0] + 1)]


def reported() -> list[View]:
    return [entry.view for entry in sorted(ENTRIES, key=lambda entry: entry.report or 0) if entry.report]
