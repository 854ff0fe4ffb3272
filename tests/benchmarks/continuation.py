"""Continuation of the food chain in m1, with AUTO-07p (Debian's auto-07p) beside it if it is installed."""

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
from tests.benchmarks.common import best_time, report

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


def first_doubling():
    """The whole branch from the Hopf point is followed, which passes the doubling."""
    scenario = freed(CHAIN, VARY)
    steady = EquilibriumBranches(scenario, VARY, Monitor())
    list(steady)
    began = time.perf_counter()
    cycles = CycleBranches(scenario, VARY, steady.found, [], Monitor())
    next(iter(cycles))
    return time.perf_counter() - began, cycles.points[0].value


def auto(folder, constants):
    (folder / "fort.2").write_text(SHARED + constants)
    return best_time(
        lambda: subprocess.run(["./chain.exe"], cwd=folder, capture_output=True, text=True, check=True).stdout, 2
    )


def beside_auto(folder):
    """AUTO is handed a start on each branch, and its step sizes; compiling is timed apart."""
    (folder / "chain.f90").write_text(FORTRAN)
    objects = [str(each) for each in Path("/usr/lib/auto-07p/lib").glob("*.o")]
    build = ["gfortran", "-fopenmp", "-O2", "chain.f90", *objects, "-o", "chain.exe"]
    report("AUTO-07p: compiling the model", best_time(lambda: subprocess.run(build, cwd=folder, check=True), 1)[0], "s")
    total = 0.0
    for point in refugeapp.equilibria(CHAIN.with_parameters({"m1": 0})).points:
        start = ", ".join(f"{i}: {value!r}" for i, value in enumerate(point.values.tolist(), 1))
        seconds, listing = auto(
            folder,
            f"IPS=1, IRS=0, ISP=2, ICP=[1], DS=0.01, DSMAX=0.1, RL0=-0.01, RL1=0.99, PAR={{1: 0.0}}, U={{{start}}}\n",
        )
        total += seconds
    report("AUTO-07p: the four branches of equilibria", total, "s")
    shutil.copy(folder / "fort.8", folder / "fort.3")
    hopf = re.search(r"HB\s+(\d+)", listing)[1]
    seconds, listing = auto(
        folder, f"IPS=2, IRS={hopf}, ISP=2, ICP=[1, 11], DS=0.01, DSMAX=0.1, RL0=0, RL1=0.99, THL={{11: 0.0}}\n"
    )
    doubling = re.search(r"PD\s+\d+\s+(\S+)", listing)
    report(
        f"AUTO-07p: the branch of cycles (first doubling at {doubling[1] if doubling else 'none found'})", seconds, "s"
    )


report(
    "All branches of equilibria, found and followed",
    best_time(lambda: refugeapp.branches(CHAIN, VARY))[0],
    "s",
    at_most=0.5,
)
seconds, value = min(first_doubling() for _ in range(2))
report(f"The branch of cycles from the Hopf point (first doubling at {value:.8f})", seconds, "s", at_most=3)
if shutil.which("gfortran") and Path("/usr/lib/auto-07p/lib").is_dir():
    with tempfile.TemporaryDirectory() as name:
        beside_auto(Path(name))
else:
    print("AUTO-07p is not installed, so it was not timed.")
