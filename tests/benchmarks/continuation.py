"""Continuation of the food chain in m1, with AUTO-07p (Debian's auto-07p) beside it if it is installed."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import refugeapp
from refugeapp.analysis.common.batch import freed
from refugeapp.analysis.thresholds.cycle_branches import CycleBranches
from refugeapp.analysis.thresholds.equilibrium_branches import EquilibriumBranches
from refugeapp.solvers.monitor import Monitor
from tests.benchmarks.common import best_time, ratio, report

CHAIN, VARY = refugeapp.load("food-chain"), refugeapp.Vary("m1", 0, 0.99)
FORTRAN = """
subroutine func(ndim, x, icp, par, ijac, f, dfdu, dfdp)
  integer :: ndim, icp(*), ijac
  double precision :: x(ndim), par(*), f(ndim), dfdu(*), dfdp(*), a, b
  a = 5*(1 - par(1))*x(1)/(1 + 3*(1 - par(1))*x(1))
  b = 0.1d0*x(2)/(1 + 2*x(2))
  f = [x(1)*(1 - x(1)) - a*x(2), a*x(2) - b*x(3) - 0.4d0*x(2), b*x(3) - 0.01d0*x(3)]
end
""" + "".join(f"subroutine {name}\nend\n" for name in ("stpnt", "bcnd", "icnd", "fopt", "pvls"))
SHARED = "NDIM=3, ILP=1, NTST=60, NCOL=4, IAD=3, ISW=1, JAC=0, NMX=5000, NPR=5000, ITMX=8, ITNW=7, NWTN=3, MXBF=0\n"
SHARED += "EPSL=1e-9, EPSU=1e-9, EPSS=1e-7, DSMIN=1e-8, IADS=1\n"


SCENARIO = freed(CHAIN, VARY)
STEADY = EquilibriumBranches(SCENARIO, VARY, Monitor())
list(STEADY)


def equilibria():
    return refugeapp.branches(CHAIN, VARY)


def cycles():
    """The whole branch from the Hopf point, which passes the first doubling."""
    found = CycleBranches(SCENARIO, VARY, STEADY.found, [], Monitor())
    next(iter(found))
    return found.found[0].threshold.value


def doubling_curve():
    """Seconds until the first arrives, and until all curves have."""
    began, arrivals = time.perf_counter(), []

    def listen(_, so_far):
        if so_far and any(each.type == "period-doubling" for each in so_far.curves):
            arrivals.append(time.perf_counter() - began)

    refugeapp.curves(CHAIN, refugeapp.Vary("m1", 0, 0.5), refugeapp.Vary("m2", 0, 0.3), True, monitor=Monitor(listen))
    return arrivals[0], time.perf_counter() - began


def auto(folder, constants, threads=1):
    (folder / "fort.2").write_text(SHARED + constants)
    settings = os.environ | {"OMP_NUM_THREADS": str(threads)}
    return subprocess.run(["./chain.exe"], cwd=folder, env=settings, capture_output=True, text=True, check=True).stdout


def beside_auto(folder):
    """AUTO is handed a start on each branch, and its step sizes; compiling is timed apart."""
    (folder / "chain.f90").write_text(FORTRAN)
    objects = [str(each) for each in Path("/usr/lib/auto-07p/lib").glob("*.o")]
    build = ["gfortran", "-fopenmp", "-O2", "chain.f90", *objects, "-o", "chain.exe"]
    report("AUTO-07p: compiling the model", best_time(lambda: subprocess.run(build, cwd=folder, check=True), 1)[0], "s")
    points = refugeapp.equilibria(CHAIN.with_parameters({"m1": 0})).points
    starts = [", ".join(f"{i}: {value!r}" for i, value in enumerate(each.values.tolist(), 1)) for each in points]
    steady = "IPS=1, IRS=0, ISP=2, ICP=[1], DS=0.01, DSMAX=0.1, RL0=-0.01, RL1=0.99, PAR={{1: 0.0}}, U={{{}}}\n"

    def its_equilibria():
        return [auto(folder, steady.format(each)) for each in starts]

    report("AUTO-07p: the four branches of equilibria", best_time(its_equilibria, 9)[0], "s")
    report("  Refuge takes as long, times", ratio(equilibria, its_equilibria, 9), "x")
    hopf = re.search(r"HB\s+(\d+)", its_equilibria()[-1])[1]
    shutil.copy(folder / "fort.8", folder / "fort.3")

    def its_cycles(threads=1):
        return auto(
            folder,
            f"IPS=2, IRS={hopf}, ISP=2, ICP=[1, 11], DS=0.01, DSMAX=0.1, RL0=0, RL1=0.99, THL={{11: 0.0}}\n",
            threads,
        )

    seconds, listing = best_time(its_cycles, 9)
    doubling = re.search(r"PD\s+\d+\s+(\S+)", listing)[1]
    report(f"AUTO-07p: the branch of cycles (first doubling at {doubling})", seconds, "s")
    report("  Refuge takes as long, times", ratio(cycles, its_cycles, 9), "x")
    report("  AUTO-07p on two threads", best_time(lambda: its_cycles(2), 9)[0], "s")


first, last = doubling_curve()
report("The first curve of period doublings, with all compiling", first, "s", at_most=5)
report("  all curves of that plane", last, "s")
report("All branches of equilibria, found and followed", best_time(equilibria, 9)[0], "s")
seconds, value = best_time(cycles, 9)
report(f"The branch of cycles from the Hopf point (first doubling at {value:.8f})", seconds, "s")
if shutil.which("gfortran") and Path("/usr/lib/auto-07p/lib").is_dir():
    with tempfile.TemporaryDirectory() as name:
        beside_auto(Path(name))
else:
    print("AUTO-07p is not installed, so it was not timed.")
