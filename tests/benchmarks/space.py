"""Turing spots against py-pde; time against the number of cells; and the memory of a film."""

import numpy as np
import pde

import refugeapp
from refugeapp.analysis.space.film import film
from refugeapp.solvers.monitor import Monitor
from tests.benchmarks.common import best_time, report
from tests.support import TANNER_SPOTS, TANNER_STATE, tanner

CELLS, UNTIL = 128, 100
# A term that changes nothing, and yet rules the waves out.
IN_VOLUMES = " + 1e-300*X"


def spots(cells, more="", tolerance=1e-9):
    scenario = tanner(cells=(cells, cells), initial=TANNER_SPOTS, more=more).with_settings(tolerance=tolerance)
    return refugeapp.simulate(scenario, UNTIL, 2).fields["u"]


def py_pde():
    """Its quickest route here: compiled Euler steps, just within their limit of stability."""
    grid = pde.CartesianGrid([[0, 40]] * 2, CELLS)
    u = pde.ScalarField.from_expression(grid, TANNER_SPOTS["u"].replace("X", "x").replace("Y", "y"), label="u")
    state = pde.FieldCollection([u, pde.ScalarField(grid, TANNER_STATE["v"], label="v")])
    rates = {"u": "laplace(u) + u*(1 - u) - 0.9*u*v/(0.1 + 0.9*u)", "v": "100*laplace(v) + 0.5*v*(1 - v/(0.9*u))"}
    stepper = pde.EulerSolver(pde.PDE(rates), backend="numba").make_stepper(state, dt=0.99 * (40 / CELLS) ** 2 / 400)
    stepper(state.copy(), 0.0, 0.01)
    return best_time(lambda: stepper(state, 0.0, float(UNTIL)), 1)[0], state[0].data.T


exact = spots(CELLS, tolerance=1e-13)
theirs, field = py_pde()
report("py-pde on 128 x 128 cells, without its compiling", theirs, "s")
report("  its greatest error in the prey", np.abs(field - exact).max())
for name, more in (("waves", ""), ("finite volumes", IN_VOLUMES)):
    ours, field = best_time(lambda more=more: spots(CELLS, more), 5)
    report(f"Refuge, in {name}", ours, "s")
    report("  its greatest error in the prey", np.abs(field - exact).max())
    report("  faster than py-pde by", theirs / ours, "x")

for name, more in (("waves", ""), ("finite volumes", IN_VOLUMES)):
    times = [
        best_time(lambda cells=cells, more=more: spots(cells, more), 2 if cells < 512 else 1)[0]
        for cells in (128, 256, 512)
    ]
    report(f"Time for 16 times the cells, in {name}", times[2] / times[0], "x")

large = film(tanner(cells=(1024, 1024), initial=TANNER_SPOTS).with_settings(until=100), monitor=Monitor())
report("Frames of a run on 1024 x 1024 cells", large.frames.nbytes / 1e6, "MB")
