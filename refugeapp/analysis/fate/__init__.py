"""What becomes of each of many runs: the engine behind verdicts, regime maps and basins."""
