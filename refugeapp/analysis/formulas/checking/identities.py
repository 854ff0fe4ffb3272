"""The checks of what is said of the model as a whole: its conserved total, its scaling, its symbols and its ripples."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from refugeapp.analysis.formulas.certificates import Definitions
from refugeapp.analysis.formulas.checking.dynamics import Dynamics
from refugeapp.analysis.formulas.checking.points import real_roots
from refugeapp.analysis.formulas.checking.samples import RefutedError, Sample
from refugeapp.analysis.formulas.notation import own_symbols
from refugeapp.analysis.formulas.results import Scaling, TuringConditions
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_equations
from refugeapp.model.expr import Expr
from refugeapp.model.latex import name_latex
from refugeapp.model.model import Model
from refugeapp.model.movement import diffusion_matrix

JACOBIANS = 6000
# A determinant from LAPACK is right to this share of its terms.
LINEAR_ALGEBRA_ERROR = 1e-8


def check_symbols(model: Model, definitions: Definitions, allowed: Sequence[str] = ()) -> None:
    """Each that is defined must have no other meaning, as typeset. Only those `allowed` may be the model's."""
    own = {name_latex(name) for name in own_symbols(model) if name not in allowed}
    for symbol, count in Counter(name_latex(name) for name, _ in definitions).items():
        if count > 1 or symbol in own:
            raise RefutedError(f"{symbol} means two things")


def check_total(dynamics: Dynamics, total: Expr, states: Sample) -> None:
    if dynamics.is_map:
        [following] = ex.substitute([total], {ex.name(name): rate for name, rate in dynamics.rates.items()})
        states.require_equal(following, total, "the next total")
    else:
        states.require_equal(dynamics.rate_of(total), ex.ZERO, "the rate of the total")


def check_scaling(dynamics: Dynamics, scaling: Scaling, states: Sample) -> None:
    """The scaled rates at the scaled state must be the user's rates, in the new units."""
    units, pace = dict(scaling.units), scaling.pace
    check_symbols(dynamics.model, tuple(each for each in scaling.parameters if each[1] is not ex.name(each[0])))
    scaled = _with_a_past(parse_equations(scaling.equations).rates, ex.ONE)
    changes = {ex.name(name): formula for name, formula in scaling.parameters}
    changes |= {ex.name(name): ex.name(name) / unit for name, unit in units.items()}
    scaled = ex.substitute(scaled, changes | {ex.TIME: pace * ex.TIME})
    for name, said, true in zip(dynamics.names, scaled, _with_a_past(dynamics.written, pace), strict=True):
        states.require_equal(said * units[name] * pace, true, f"the scaled rate of {name}")


def _with_a_past(rates: Sequence[Expr], pace: Expr) -> list[Expr]:
    """Each delayed value as a function of the present one and of its scaled lag, so that a wrong lag shows."""
    delayed = (each for each in ex.walk(rates) if each.op == "delay")
    return ex.substitute(rates, {each: ex.name(each.label) / (1 + pace * each.args[0]) for each in delayed})


def check_turing(
    dynamics: Dynamics, turing: TuringConditions, entry_names: Sequence[Sequence[str]], states: Sample
) -> None:
    """On random Jacobians that are stable without movement: by determinants, and by the polynomial's roots."""
    random, size = np.random.default_rng(0), len(entry_names)
    check_symbols(dynamics.model, (*turing.definitions, (turing.square, ex.ZERO)))
    sample = states.rows(random.integers(states.size, size=JACOBIANS))
    jacobians = random.normal(0, 1, (JACOBIANS, size, size)) * 10 ** random.normal(0, 0.3, (JACOBIANS, size, 1))
    entries = dict(zip(np.ravel(entry_names).tolist(), jacobians.reshape(JACOBIANS, -1).T, strict=True))
    sample = sample.having({**entries, turing.square: 10 ** random.normal(size=JACOBIANS)}).defining(turing.definitions)
    formulas = np.ravel(np.array(diffusion_matrix(dynamics.model.equations.fluxes, list(map(ex.name, dynamics.names)))))
    diffusion = np.array([each.value for each in sample.measure_all(list(formulas))]).T.reshape(jacobians.shape)
    matrices = sample[turing.square][:, None, None] * diffusion - jacobians
    is_usable = np.isfinite(matrices).all(axis=(1, 2)) & (np.linalg.eigvals(jacobians).real < 0).all(axis=1)
    sample, matrices = sample.rows(is_usable), matrices[is_usable]
    error = LINEAR_ALGEBRA_ERROR * np.abs(matrices).sum(axis=2).prod(axis=1)
    differs = np.abs(sample.measure(turing.polynomial).value - np.linalg.det(matrices)) > error
    sample.refute(differs, "the polynomial is not the determinant")

    coefficients = [ex.name(name) for name, _ in reversed(turing.definitions)]
    if turing.critical:
        sample = sample.rows(sample.meets(coefficients[:1]))
    rows, roots = real_roots(sample, coefficients)
    dips = np.isin(np.arange(sample.size), rows[roots.value > 0])
    conditions = [each.formula for each in turing.conditions]
    sample.refute(sample.meets(conditions) & ~dips, "no ripple grows although the conditions hold")
    sample.refute(sample.breaks(conditions) & dips, "a ripple grows although the conditions fail")
    if turing.critical:
        growing = sample.rows(sample.meets(conditions))
        heights = [
            growing.defining(((turing.square, factor * turing.critical),)).measure(turing.polynomial)
            for factor in (0.99, 1, 1.01)
        ]
        lower_beside = np.minimum(heights[0].value, heights[2].value) < heights[1].value - 2 * heights[1].error
        growing.refute(lower_beside, "the polynomial is not least at the critical wavenumber")
    if turing.ratio:
        promoting = sample[turing.activator] > 0
        margin = sample.measure(turing.ratio[0] - turing.ratio[1])
        is_wrong = np.where(dips, margin.is_negative, margin.is_positive)
        sample.refute(promoting & is_wrong, "the least ratio of diffusion is not as said")
