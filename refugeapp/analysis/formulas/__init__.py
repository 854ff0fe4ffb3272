"""The algebra of a model: equilibria, conditions, thresholds and theorems as formulas. `core.py` is the way in."""
