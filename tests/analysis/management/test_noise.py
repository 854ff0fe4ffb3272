import math

import numpy as np
import pytest
from scipy.stats import norm

from refugeapp.analysis.common.batch import Vary
from refugeapp.analysis.management.noise import Noise, ensemble, risk
from refugeapp.model.files.xpp_import import model_from_xpp
from refugeapp.model.scenario import Scenario
from refugeapp.solvers.monitor import Monitor
from tests.support import shipped, typed


@pytest.mark.parametrize("equation", ["x' = 0.1*x", "x[n+1] = exp(0.1)*x"])
def test_moments_of_geometric_brownian_motion(equation):
    found = ensemble(typed(equation, {"x": 1}), Noise((0.2,), 4000), 4)
    mean, variance = math.exp(0.4), math.exp(0.8) * (math.exp(0.16) - 1)
    assert found.mean[-1, 0] == pytest.approx(mean, abs=3.5 * math.sqrt(variance / 4000))
    assert found.variance[-1, 0] == pytest.approx(variance, rel=0.12)
    expected = np.exp(0.32 + 0.4 * norm.ppf([0.05, 0.25, 0.5, 0.75, 0.95]))
    assert found.quantiles[:, -1, 0] == pytest.approx(expected, rel=0.04)


def test_wiener_term_gives_an_ornstein_uhlenbeck_process():
    found = ensemble(Scenario.of(model_from_xpp("wiener w\nx'=-x+0.5*w")), Noise((0,), 1000), 8)
    assert found.variance[200:, 0].mean() == pytest.approx(0.125, rel=0.07)


def test_seed_decides_and_threads_do_not():
    def means(seed, threads):
        return ensemble(shipped("ricker"), Noise((0.1,), 600, seed), 20, monitor=Monitor(threads=threads)).mean

    assert np.array_equal(means(1, 1), means(1, 2))
    assert not np.array_equal(means(1, 1), means(2, 1))


def test_risk_is_the_first_passage_probability():
    found = risk(typed("x' = r*x", {"x": 1}, r=0), Noise((0.3,), 1500), Vary("r", -0.05, 0.15, 3), 0.5, 5)
    drift, depth, spread = found.values - 0.045, math.log(0.5), 0.3 * math.sqrt(5)
    exact = norm.cdf((depth - 5 * drift) / spread) + np.exp(2 * drift * depth / 0.09) * norm.cdf(
        (depth + 5 * drift) / spread
    )
    assert found.anyone == pytest.approx(exact, abs=0.04)
    assert ((found.interval[0] < found.anyone) & (found.anyone < found.interval[1])).all()
