"""Models as they stand in a paper, a LaTeX manuscript or an R script, translated into our syntax. Nothing is run."""
