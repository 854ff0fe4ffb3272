"""Runs each benchmark in a process of its own, so that memory and start-up are measured fairly."""

import subprocess
import sys

NAMES = (
    "solvers",
    "stiff",
    "maps",
    "analyses",
    "fits",
    "management",
    "space",
    "cases",
    "continuation",
    "formulas",
    "window",
    "bundle",
    "literature",
    "units",
)

failed = [
    name
    for name in sys.argv[1:] or NAMES
    if subprocess.run([sys.executable, "-m", f"tests.benchmarks.{name}"]).returncode
]
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
