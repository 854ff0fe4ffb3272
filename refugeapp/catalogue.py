"""Every analysis, once. The window's pages and menu, the commands and the report are built from this table."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field

from refugeapp.papers.views import ClaimView, ConditionsView
from refugeapp.study.study import Study
from refugeapp.views import (
    basins,
    bifurcation,
    comparison,
    control,
    curves,
    enough,
    equilibria,
    film,
    fit,
    fit_command,
    formulas,
    harvest,
    lyapunov,
    noise,
    phase,
    plane,
    regimes,
    reserve,
    section,
    sensitivity,
    series,
    simulate_command,
    thresholds,
    turing,
    uncertainty,
)
from refugeapp.views.command import Command
from refugeapp.views.view import View


@dataclass(frozen=True)
class Question:
    """A page of the window. It is offered if the view `lead` applies to the model."""

    tab: str
    about: str
    lead: str = ""
    label: str = ""  # if it is not the page's name
    first_row: float = 1.4  # its height, against that of each other row


PAGES = {
    "Explore": Question("Explore", "The motion, and how it changes with one parameter.", first_row=1),
    "Table and phase plane": Question("Equilibria", "Where can the community rest, and does it stay?", "equilibria"),
    "Formulas": Question("Equilibria", "What are the equilibria, conditions and thresholds as formulas?", "formulas"),
    "Basins": Question("Equilibria", "Which start ends where?", "basins"),
    "One parameter": Question("Thresholds", "At exactly which values does the behaviour change?", "thresholds"),
    "Two parameters": Question("Thresholds", "What happens at each pair of values?", "regimes"),
    "How much is enough": Question("Manage", "How much refuge keeps all species?", "enough"),
    "Sensitivity": Question("Manage", "Which parameters matter most?", "sensitivity"),
    "Uncertainty": Question("Manage", "What follows if parameters are known only within ranges?", "uncertainty"),
    "Risk": Question("Manage", "How likely is a species to fall too low, in a noisy world?"),
    "Harvest": Question("Manage", "How much can be taken for ever, and what pays best?", "harvest"),
    "Control": Question("Manage", "Can small nudges hold a map at an unstable fixed point?", "control"),
    "Data": Question("Data", "Field counts beside the model, and the best fit.", label="Counts and fit"),
    "Compare fits": Question("Data", "Which of the session's models do the counts support?"),
    "Figures": Question("Figures", "Panels from any model, arranged and annotated for print."),
    "Film": Question("Space", "What do the populations do in their habitat?", "film", first_row=2.7),
    "Turing patterns": Question("Space", "Does movement break up a uniform state?", "turing"),
    "Reserve size": Question("Space", "How large must a zone be for a rare species to grow?", "reserve"),
    "Paper": Question("Paper", "A published figure, its claim, and the paper's conditions.", "claim"),
}
TABS = tuple(dict.fromkeys(page.tab for page in PAGES.values()))


@dataclass(frozen=True)
class Entry:
    """`pages` gives the view's row and column on each page that shows it; `report` its rank in the report, if any."""

    view: View
    pages: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    command: Command | None = None
    report: int | None = None


ENTRIES = (
    Entry(phase.PhaseView(), {"Explore": (0, 0), "Basins": (0, 1), "Data": (1, 1), "Paper": (0, 0)}, phase.answer, 1),
    Entry(series.SeriesView(), {"Explore": (0, 1), "Data": (1, 0)}, simulate_command.answer, 2),
    Entry(bifurcation.BifurcationView(), {"Explore": (1, 0)}, bifurcation.answer),
    Entry(lyapunov.LyapunovView(), {"Explore": (1, 1)}, lyapunov.answer),
    Entry(equilibria.EquilibriaView(), {"Table and phase plane": (0, 0)}, equilibria.answer, 3),
    Entry(plane.PlaneView(), {"Table and phase plane": (0, 1)}, report=4),
    Entry(formulas.FormulasView(), {"Formulas": (0, 0)}, formulas.answer),
    Entry(section.SectionView()),
    Entry(thresholds.ThresholdsView(), {"One parameter": (0, 0)}, thresholds.answer, 6),
    Entry(curves.CurvesView(), {}, curves.answer),
    Entry(regimes.RegimesView(), {"Two parameters": (0, 0)}, regimes.answer),
    Entry(enough.EnoughView(), {"How much is enough": (0, 0)}, enough.answer, 8),
    Entry(basins.BasinsView(), {"Basins": (0, 0)}, basins.answer),
    Entry(control.ControlView(), {"Control": (0, 0)}, control.answer, 10),
    Entry(noise.NoiseView(), {"Risk": (1, 0)}, noise.answer),
    Entry(noise.HistogramView(), {"Risk": (1, 1)}),
    Entry(harvest.HarvestView(), {"Harvest": (0, 0)}, harvest.answer, 10),
    Entry(uncertainty.UncertaintyView(), {"Uncertainty": (0, 0)}),
    Entry(noise.RiskView(), {"Risk": (0, 0)}),
    Entry(fit.FitView(), {"Data": (0, 0)}, fit_command.answer, 11),
    Entry(comparison.ComparisonView(), {"Compare fits": (0, 0)}, report=12),
    Entry(sensitivity.SensitivityView(), {"Sensitivity": (0, 0)}, sensitivity.answer, 9),
    Entry(film.FilmView(), {"Film": (0, 0)}, report=12),
    Entry(film.MeansView(), {"Film": (1, 0)}, report=12),
    Entry(turing.TuringView(), {"Turing patterns": (0, 0)}, turing.answer, 12),
    Entry(turing.TuringRegionView(), {"Turing patterns": (0, 1)}),
    Entry(reserve.ReserveView(), {"Reserve size": (0, 0)}, reserve.answer, 12),
    Entry(ClaimView(), {"Paper": (1, 0)}, report=13),
    Entry(ConditionsView(), {"Paper": (1, 1)}, report=14),
)
ALL_VIEWS = {entry.view.key: entry.view for entry in ENTRIES}
# Those that can be part of a figure.
VIEWS = {key: view for key, view in ALL_VIEWS.items() if view.cells}


def rows_of(page: str, study: Study) -> list[list[str]]:
    """Of the views that apply to the model."""
    entries = (entry for entry in ENTRIES if page in entry.pages and entry.view.applies(study))
    places = sorted((entry.pages[page], entry.view.key) for entry in entries)
    return [[key for _, key in row] for _, row in itertools.groupby(places, lambda place: place[0][0])]


def pages_for(study: Study) -> list[str]:
    return [name for name, page in PAGES.items() if not page.lead or ALL_VIEWS[page.lead].applies(study)]


def leaves_out_movement(command: str, study: Study) -> bool:
    views = [entry.view for entry in ENTRIES if entry.command and entry.command.name == command != "simulate"]
    return any(view.leaves_out_movement(study) for view in views)


def reported() -> list[View]:
    return [entry.view for entry in sorted(ENTRIES, key=lambda entry: entry.report or 0) if entry.report]
