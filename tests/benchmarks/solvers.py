"""The lane solver against SciPy, heyoka and pynamicalsys: one core each, at equal achieved accuracy."""

import functools
import re
import tempfile
from pathlib import Path

import heyoka
import numba
import numpy as np
import pynamicalsys

import refugeapp
from refugeapp.analysis.motion.lyapunov import WARM_UP
from refugeapp.cli.main import main as command
from refugeapp.solvers.kernel_store import FLOWS
from refugeapp.solvers.kernels import build
from refugeapp.solvers.machine import target_machine, this_processor
from refugeapp.solvers.monitor import Monitor
from refugeapp.solvers.system import system_of
from tests.benchmarks.common import START, UNTIL, best_time, ratio, report, scipy_ends
from tests.support import typed

CHAIN = refugeapp.load("food-chain")
VARY = refugeapp.Vary("m1", 0, 0.6, 4096)
# Errors are judged where the motion is periodic; in chaos they grow for every solver.
REGULAR = 0.2


def our_ends(scenario, vary=VARY, threads=1):
    return np.column_stack(
        list(refugeapp.end_states(scenario, vary, UNTIL, monitor=Monitor(threads=threads)).ends.values())
    )


def heyoka_solver(tolerance, batch):
    u, v, w = heyoka.make_vars("u", "v", "w")
    first, second = 5 * heyoka.par[0] * u / (1 + 3 * heyoka.par[0] * u), 0.1 * v / (1 + 2 * v)
    system = [(u, u * (1 - u) - first * v), (v, first * v - second * w - 0.4 * v), (w, second * w - 0.01 * w)]
    start = np.repeat(np.array(START)[:, None], batch, axis=1)
    solver = heyoka.taylor_adaptive_batch(system, start, tol=tolerance, pars=np.ones((1, batch)), fast_math=True)

    def ends(values):
        found = []
        for group in values.reshape(-1, batch):
            solver.set_time(0.0)
            solver.state[:], solver.pars[0] = start, 1 - group
            solver.propagate_until(float(UNTIL))
            found.append(solver.state.T.copy())
        return np.vstack(found)

    return ends


def error(ends, truth, values):
    return np.median(np.abs(ends / truth - 1).max(axis=1)[values >= REGULAR])


def against_flow_solvers():
    values, truth = VARY.values, heyoka_solver(1e-16, 8)(VARY.values)
    our_ends(CHAIN, refugeapp.Vary("m1", 0, 1, 1))
    ours, ends = best_time(lambda: our_ends(CHAIN), 5)
    accuracy = error(ends, truth, values)
    report("Refuge, tolerance 1e-9: time for one run of the food chain", 1e3 * ours / len(values), "ms")
    report("  its median relative error", accuracy)

    # The loosest setting that is about as accurate, and then the best batch size.
    tolerance = next(
        t for t in 10.0 ** -np.arange(7, 14, 0.5) if error(heyoka_solver(t, 8)(values), truth, values) <= 1.5 * accuracy
    )
    solvers = {batch: heyoka_solver(tolerance, batch) for batch in (4, 8, 16, 32)}
    theirs, batch = min((best_time(lambda solve=solve: solve(values))[0], batch) for batch, solve in solvers.items())
    report(f"heyoka, tolerance {tolerance:.0e}, batch {batch}", 1e3 * theirs / len(values), "ms")
    report("  its median relative error", error(solvers[batch](values), truth, values))
    report(
        "  Refuge is faster by", ratio(lambda: solvers[batch](values), lambda: our_ends(CHAIN), 9), "x", at_least=1.5
    )

    some = slice(64, None, 128)
    scipy, ends = best_time(lambda: scipy_ends(values[some]), 1)
    scipy /= len(ends)
    report(f"SciPy DOP853, tolerance 1e-9, on {len(ends)} of the values", 1e3 * scipy, "ms")
    report("  its median relative error", error(ends, truth[some], values[some]))
    report("  Refuge is faster by", scipy * len(values) / ours, "x", at_least=2000)
    with tempfile.TemporaryDirectory() as folder:
        words = f"simulate food-chain --vary m1=0:0.6:512 --until {UNTIL} --threads 1 -o".split()
        whole = best_time(lambda: command([*words, str(Path(folder) / "ends.json")]))[0]
    report(
        "  the `simulate --vary` command on 512 values, less start-up, is faster by",
        512 * scipy / whole,
        "x",
        at_least=1000,
    )
    report(
        "Two threads against one",
        ratio(lambda: our_ends(CHAIN), lambda: our_ends(CHAIN, threads=2), 9),
        "x",
        at_least=1.8,
    )


def with_exp_and_powers():
    equations = (
        "F = 1.6*(1 - exp(-2.5*(1 - m1)*u))\nG = 0.1*v^q/(1 + 2*v^q)\nu' = u*(1 - u) - F*v\nv' = F*v - G*w - 0.4*v\n"
        "w' = G*w - 0.01*w"
    )
    scenario = typed(equations, dict(zip("uvw", START, strict=True)), m1=0, q=1.05)
    our_ends(scenario, refugeapp.Vary("m1", 0, 1, 1))
    report(
        "A chain with exp and a real power: one run", 1e3 * best_time(lambda: our_ends(scenario))[0] / VARY.count, "ms"
    )
    code = system_of(scenario).lanes.rates.assembly()
    arithmetic = code[: re.search(r"^_?routine:", code, re.MULTILINE).start()]  # the entry point calls the passes
    report("  calls to scalar functions in its rates", len(re.findall(r"\b(call|bl)q?\s", arithmetic)), at_most=0)
    report("  vector instructions in its rates", vector_instructions(arithmetic), at_least=1)


def vector_instructions(assembly):
    return len(
        re.findall(r"\bv?(?:fn?m(?:add|sub)\d+|mul|add|sub|div)pd\b|\bf(?:mla|mul|add|div)\S*\s+v\d+\.2d", assembly)
    )


def vector_code():
    machine = target_machine(this_processor(), build.EFFORT)
    assembly = machine.emit_assembly(build.optimised(FLOWS, machine))
    report("Vector instructions in the flow kernel", vector_instructions(assembly), at_least=1)


@numba.njit
def discrete_refuge(state, p):
    x, y = state
    return np.array([p[0] * x * (1 - x) - 3 * (x - 0.08 * y) * y, 3.5 * (x - 0.08 * y) * y])


@numba.njit
def discrete_jacobian(state, p, *_):
    x, y = state
    return np.array([[p[0] * (1 - 2 * x) - 3 * y, -3 * (x - 0.16 * y)], [3.5 * y, 3.5 * (x - 0.16 * y)]])


def against_pynamicalsys():
    scenario, vary, steps = refugeapp.load("discrete-refuge"), refugeapp.Vary("a", 2.5, 4.4, 1000), 10_000
    discarded = int(scenario.settings.transient + WARM_UP * steps)
    peer = pynamicalsys.DiscreteDynamicalSystem(
        mapping=discrete_refuge, jacobian=discrete_jacobian, system_dimension=2, number_of_parameters=1
    )

    def theirs(values):
        return np.array(
            [peer.lyapunov(scenario.start, steps + discarded, parameters=[a], transient_time=discarded) for a in values]
        )

    theirs([3.0])
    spectra = functools.partial(refugeapp.lyapunov_sweep, scenario, vary, steps, monitor=Monitor(threads=1))
    ours, found = best_time(spectra, 5)
    expected = theirs(vary.values)
    report("Spectra of the map at 1,000 values, 10,000 steps each", ours, "s")
    report("  largest difference from pynamicalsys", np.abs(found.exponents - np.sort(expected)[:, ::-1]).max())
    report("  Refuge is faster by", 10 * ratio(lambda: theirs(vary.values[::10]), spectra, 9), "x", at_least=100)


against_flow_solvers()
with_exp_and_powers()
against_pynamicalsys()
vector_code()
