"""Predator-prey models with refuges. What is exported here keeps working in every later release.

>>> scenario = load("food-chain").with_parameters({"m1": 0.2})
>>> classify(scenario).regime
'cycle'
"""

from refugeapp.about import VERSION as __version__
from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.equilibria.search import equilibria
from refugeapp.analysis.fitting.comparison import compare
from refugeapp.analysis.fitting.fit import fit
from refugeapp.analysis.formulas.core import formulas
from refugeapp.analysis.management.control import control
from refugeapp.analysis.management.enough import enough
from refugeapp.analysis.management.harvest import harvest
from refugeapp.analysis.management.noise import Noise, ensemble, risk
from refugeapp.analysis.management.sensitivity import sensitivity
from refugeapp.analysis.management.uncertainty import uncertainty
from refugeapp.analysis.motion.lyapunov import lyapunov, lyapunov_sweep
from refugeapp.analysis.motion.sweep import sweep
from refugeapp.analysis.space.reserve import reserve
from refugeapp.analysis.space.turing import turing
from refugeapp.analysis.thresholds.branches import branches
from refugeapp.analysis.thresholds.curves import curves
from refugeapp.analysis.verdict.basins import basins
from refugeapp.analysis.verdict.classify import classify
from refugeapp.analysis.verdict.regimes import regimes
from refugeapp.api import end_states, figure, load, simulate
from refugeapp.data.reading import read_data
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
    "compare",
    "control",
    "curves",
    "end_states",
    "enough",
    "ensemble",
    "equilibria",
    "figure",
    "fit",
    "formulas",
    "harvest",
    "load",
    "lyapunov",
    "lyapunov_sweep",
    "read_data",
    "regimes",
    "reserve",
    "risk",
    "sensitivity",
    "simulate",
    "sweep",
    "turing",
    "uncertainty",
]
