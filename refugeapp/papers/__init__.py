"""The published figures, conditions and scalings: data in resources/papers, recomputed each time."""
