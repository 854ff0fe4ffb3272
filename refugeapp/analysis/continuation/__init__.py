"""Follows equilibria, cycles and bifurcation points as parameters change, and locates thresholds."""
