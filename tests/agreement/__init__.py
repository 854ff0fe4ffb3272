"""Generated models, on which Refuge's analyses are held against each other and against SciPy."""
