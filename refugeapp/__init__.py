"""Predator-prey models with refuges. What is exported here keeps working in every later release.

>>> scenario = load("food-chain").with_parameters({"m1": 0.2})
>>> classify(scenario).regime
'cycle'
"""

from refugeapp.about import VERSION as __version__
from refugeapp.analysis.basins import basins
from refugeapp.analysis.batch import Vary
from refugeapp.analysis.continuation.branches import branches
from refugeapp.analysis.continuation.curves import curves
from refugeapp.analysis.control import control
from refugeapp.analysis.enough import enough
from refugeapp.analysis.equilibria import equilibria
from refugeapp.analysis.fit import fit
from refugeapp.analysis.lyapunov import lyapunov, lyapunov_sweep
from refugeapp.analysis.noise import Noise, ensemble, risk
from refugeapp.analysis.regimes import regimes
from refugeapp.analysis.sensitivity import sensitivity
from refugeapp.analysis.sweep import sweep
from refugeapp.analysis.trajectory import end_states, simulate
from refugeapp.analysis.verdict import classify
from refugeapp.api import figure, load, read_data
from refugeapp.errors import RefugeError
from refugeapp.model.scenario import Scenario

__all__ = [
    "Noise",
    "RefugeError",
    "Scenario",
    "Vary",
    "__version__",
    "basins",
    "branches",
    "classify",
    "control",
    "curves",
    "end_states",
    "enough",
    "ensemble",
    "equilibria",
    "figure",
    "fit",
    "load",
    "lyapunov",
    "lyapunov_sweep",
    "read_data",
    "regimes",
    "risk",
    "sensitivity",
    "simulate",
    "sweep",
]
