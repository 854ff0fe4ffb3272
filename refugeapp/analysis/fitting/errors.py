"""How counts scatter about the model. Each error model gives residuals whose squares add up to what is minimised."""

import math
from dataclasses import dataclass

import numpy as np

ERROR_MODELS = {
    "lognormal": "lognormal",
    "normal": "normal",
    "poisson": "Poisson",
    "negative-binomial": "negative binomial",
}
ZERO_RULES = ("omit", "half")
LEAST_SQUARES, LEAST_MEAN, DISPERSIONS = 1e-300, 1e-100, (1e-3, 1e7)


@dataclass(frozen=True)
class Errors:
    """A negative binomial count of mean m has the variance m + m²/`dispersion`."""

    name: str
    dispersion: float = 10.0

    @property
    def is_logged(self) -> bool:
        """If so, counts and the model's values are both held as logarithms."""
        return self.name == "lognormal"

    @property
    def is_discrete(self) -> bool:
        return self.name in ("poisson", "negative-binomial")

    @property
    def own_parameters(self) -> int:
        return 0 if self.name == "poisson" else 1

    def residuals(self, fitted: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Model minus count; for whole counts, the signed root of the deviance."""
        if not self.is_discrete:
            return fitted - counts
        mean = np.maximum(fitted, LEAST_MEAN)
        half = _excess(counts, mean)
        if self.name == "negative-binomial":
            half = half - _excess(counts + self.dispersion, mean + self.dispersion)
        return np.sign(mean - counts) * np.sqrt(2 * np.maximum(half, 0))

    def twice_unlikelihood(self, fitted: np.ndarray, counts: np.ndarray) -> float:
        """-2 log L, of the counts themselves and not of their logarithms."""
        from scipy.special import betaln, gammaln, xlogy

        if not self.is_discrete:
            variance = max(float(np.sum((fitted - counts) ** 2)), LEAST_SQUARES) / len(counts)
            return len(counts) * (math.log(math.tau * variance) + 1) + (
                2 * float(counts.sum()) if self.is_logged else 0
            )
        mean, k = np.maximum(fitted, LEAST_MEAN), self.dispersion
        if self.name == "poisson":
            return -2 * float(np.sum(xlogy(counts, mean) - mean - gammaln(counts + 1)))
        ways = -betaln(k, counts + 1) - np.log(k + counts)
        return -2 * float(np.sum(ways - k * np.log1p(mean / k) + xlogy(counts, mean / (mean + k))))

    def fitted_to(self, fitted: np.ndarray, counts: np.ndarray) -> "Errors":
        from scipy.optimize import minimize_scalar

        def cost(place: float) -> float:
            return Errors(self.name, math.exp(place)).twice_unlikelihood(fitted, counts)

        best = minimize_scalar(cost, bounds=np.log(DISPERSIONS), method="bounded", options={"xatol": 1e-7})
        return Errors(self.name, math.exp(best.x))

    def variance_and_quantile(self, squares: float, count: int, free: int) -> tuple[float, float]:
        """Of a residual, and for 95 %. Where the scatter is itself estimated, from Student's t."""
        from scipy.special import ndtri, stdtrit

        if self.name == "poisson":
            return 1.0, float(ndtri(0.975))
        return (count if self.is_discrete else squares) / (count - free), float(stdtrit(count - free, 0.975))


def _excess(counts: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Half a Poisson count's deviance, without loss of digits near the mean."""
    with np.errstate(divide="ignore", invalid="ignore"):
        share = (mean - counts) / counts
        logarithm = np.where(share > -0.5, np.log1p(share), np.log(mean / counts))
        return np.where(counts > 0, counts * (share - logarithm), mean)
