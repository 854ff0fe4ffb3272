"""One module for each kind of panel."""

from refugeapp.figures.view import View
from refugeapp.figures.views.basins import BasinsView
from refugeapp.figures.views.bifurcation import BifurcationView, ThresholdsView
from refugeapp.figures.views.control import ControlView
from refugeapp.figures.views.enough import EnoughView
from refugeapp.figures.views.equilibria import EquilibriaView
from refugeapp.figures.views.fit import FitView, SensitivityView
from refugeapp.figures.views.lyapunov import LyapunovView
from refugeapp.figures.views.noise import NoiseView, RiskView
from refugeapp.figures.views.phase import PhaseView
from refugeapp.figures.views.plane import PlaneView, SectionView
from refugeapp.figures.views.regimes import CurvesView, RegimesView
from refugeapp.figures.views.series import SeriesView

VIEWS: dict[str, View] = {
    view.key: view
    for view in (
        PhaseView(),
        SeriesView(),
        BifurcationView(),
        LyapunovView(),
        EquilibriaView(),
        PlaneView(),
        SectionView(),
        ThresholdsView(),
        CurvesView(),
        RegimesView(),
        EnoughView(),
        BasinsView(),
        ControlView(),
        NoiseView(),
        RiskView(),
        FitView(),
        SensitivityView(),
    )
}
