"""Benchmarks: `./run bench` runs them all, and `./run bench solvers` one."""
