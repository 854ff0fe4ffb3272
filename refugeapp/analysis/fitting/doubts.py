"""What a reader of a fit should be warned of."""

import numpy as np

from refugeapp.words import listing

INSEPARABLE, IDLE, CORRELATED = 1e-5, 1e-7, 0.995
# Of residuals that follow each other: the correlation, and its size in standard errors, that count as waves.
WAVY, SURELY = 0.5, 3.0


def spread_of(slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coordinates' covariance for residuals of variance 1; which do nothing; and which only do what others do."""
    lengths = np.linalg.norm(slopes, axis=0)
    idle = lengths <= IDLE * lengths.max()
    lengths = np.where(idle, np.inf, lengths)
    _, values, axes = np.linalg.svd(slopes / lengths, full_matrices=False)
    flat = values <= INSEPARABLE * values[0]
    tangled = (np.abs(axes[flat]) > 0.05).any(axis=0) & ~idle
    return axes[~flat].T / values[~flat] ** 2 @ axes[~flat] / np.outer(lengths, lengths), idle, tangled


def about_values(names: np.ndarray, slopes: np.ndarray, at_limit: np.ndarray, at_bound: np.ndarray) -> list[str]:
    covariance, idle, tangled = spread_of(slopes)
    idle, spread, doubts = idle & ~at_limit, np.sqrt(np.diag(covariance)), []
    if idle.any():
        doubts.append(f"The fit does not depend on {listing(names[idle])}, so these counts say nothing about it.")
    if tangled.any():
        doubts.append(
            f"These counts cannot tell {listing(names[tangled])} apart: other combinations fit as well. Fix one."
        )
    close = np.triu(np.abs(covariance) > CORRELATED * np.outer(spread, spread), 1) & np.outer(~tangled, ~tangled)
    for i, j in np.argwhere(close)[:3]:
        correlation = covariance[i, j] / spread[i] / spread[j]
        doubts.append(f"{names[i]} and {names[j]} can hardly be told apart: their correlation is {correlation:.3f}.")
    if at_bound.any():
        doubts.append(f"The best value of {listing(names[at_bound])} lies at a bound that you set.")
    if (at_limit := at_limit & ~at_bound & ~tangled).any():
        doubts.append(f"For {listing(names[at_limit])}, the fit is best at the very end of the interval.")
    return doubts


def about_residuals(series: list[np.ndarray]) -> list[str]:
    known = [each[np.isfinite(each)] for each in series]
    squares, count = sum(each @ each for each in known), sum(map(len, known))
    correlation = sum(each[1:] @ each[:-1] for each in known) / squares if squares else 0.0
    if correlation < max(WAVY, SURELY / count**0.5):
        return []
    return [
        f"The residuals run in waves (correlation {correlation:.2f}): the model misses something, "
        "and the intervals are too narrow."
    ]
