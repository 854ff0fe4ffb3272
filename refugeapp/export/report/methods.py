"""The methods that a report has used, with their references."""

from collections.abc import Collection, Iterator

from refugeapp.about import NAME, VERSION
from refugeapp.analysis.formulas.results import Derivation
from refugeapp.model.traits import Trait
from refugeapp.plots.document import Block, Heading, said
from refugeapp.study.study import Study

REFERENCES = {
    "Benettin et al. 1980": "Benettin, G., Galgani, L., Giorgilli, A. and Strelcyn, J.-M. (1980). Lyapunov "
    "characteristic exponents for smooth dynamical systems and for Hamiltonian systems. Meccanica 15, 9–30.",
    "Goh 1977": "Goh, B. S. (1977). Global stability in many-species systems. The American Naturalist 111, 135–143.",
    "Hairer et al. 1993": "Hairer, E., Nørsett, S. P. and Wanner, G. (1993). Solving Ordinary Differential Equations "
    "I: Nonstiff Problems. Second edition. Springer.",
    "Hairer and Wanner 1996": "Hairer, E. and Wanner, G. (1996). Solving Ordinary Differential Equations II: Stiff and "
    "Differential-Algebraic Problems. Second edition. Springer.",
    "Kuznetsov 2004": "Kuznetsov, Y. A. (2004). Elements of Applied Bifurcation Theory. Third edition. Springer.",
}


def methods(study: Study, views: Collection[str], derived: Derivation | None) -> Iterator[Block]:
    text = " ".join(_sentences(study, views, derived))
    yield from (Heading("Methods"), said(text))
    if cited := [said(reference) for key, reference in REFERENCES.items() if key in text]:
        yield Heading("References")
        yield from cited


def _sentences(study: Study, views: Collection[str], derived: Derivation | None) -> Iterator[str]:
    settings = study.scenario.settings
    yield f"All results were computed by {NAME} {VERSION}."
    if derived:
        yield (
            "Formulas were derived in exact arithmetic, and signs were decided from those of the coefficients. "
            "They were then checked numerically against the equations, at random values of the parameters."
        )
    if derived and any(each.kind == "global" and "LaSalle" in each.argument.words for each in derived.theorems):
        yield "The Lyapunov function is of Volterra's type (Goh 1977)."
    if study.model.clock.stepped:
        yield f"Time series show {settings.until:g} steps; runs for long-term results were extended as needed."
    elif Trait.PLACES not in study.model.traits:
        yield (
            "The equations were integrated by Dormand and Prince's method of order 8 (Hairer et al. 1993), or where "
            "stiff by a Rosenbrock method (Hairer and Wanner 1996), "
            f"at a relative tolerance of {settings.tolerance:g}. "
            f"Time series run to time {settings.until:g}; runs for long-term results were extended as needed."
        )
    if "film" in views:
        yield (
            "In the habitat, constant diffusion was solved spectrally with exponential steps of order 4 where every "
            "density allowed; all else by finite volumes with Rosenbrock steps of order 3. The run was repeated on a "
            "second grid, at another tolerance, to estimate its error."
        )
    if "reserve" in views:
        yield (
            "A rare species' growth rate is the leading eigenvalue of its linearised rates. "
            "The rates and their thresholds were each compared on two grids."
        )
    if "equilibria" in views:
        yield "Numerical equilibria were found by Newton's method from many starts, with exact derivatives."
    if {"thresholds", "curves"} & set(views):
        yield "Thresholds were located by numerical continuation (Kuznetsov 2004)."
    if "enough" in views:
        yield "The ranges of a parameter rest on long runs at a row of its values, and on more beside each edge."
    if "lyapunov" in views:
        yield "Lyapunov exponents were computed from the tangent equations (Benettin et al. 1980)."
    if {"noise", "risk"} & set(views):
        yield "Noise is in Itô's sense; any that is not written in the model is proportional to the density."
    if "fit" in views:
        yield "The fit maximises the likelihood of its stated errors, from many starts; it takes the model as exact."
