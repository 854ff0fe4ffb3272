"""A derivation without the claims that failed their checks, or whose conditions cannot be met."""

from collections.abc import Iterator
from dataclasses import replace

from refugeapp.analysis.formulas.checking.review import Claim, Review
from refugeapp.analysis.formulas.results import Derivation, RestingState, Theorem, not_shown, with_formulas
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.words import listing

FAILED = "it failed Refuge's own check"
_THEOREMS = {
    "positive": "positivity",
    "bounded": "boundedness",
    "no-cycles": "the absence of cycles",
    "global": "global stability",
}
_OF_THE_WHOLE = {
    "all": "every formula",
    "scaling": "the dimensionless model",
    "jacobian": "the general Jacobian",
    "turing": "the conditions for Turing patterns",
}


def equilibrium_in_words(state: RestingState) -> str:
    return f"equilibrium with {listing(state.present) or 'no species'}"


def claim_in_words(derived: Derivation, claim: Claim) -> str:
    topic, number = claim
    if topic == "theorem":
        return f"a theorem on {_THEOREMS[derived.theorems[number].kind]}"
    if topic in ("existence", "stability"):
        what = "a formula" if topic == "existence" else "the stability"
        return f"{what} of the {equilibrium_in_words(derived.states[number])}"
    return _OF_THE_WHOLE[topic]


def passed(derived: Derivation, review: Review) -> Derivation:
    if ("all", 0) in review.refuted:
        kinds = dict.fromkeys(each.kind for each in derived.theorems)
        theorems = tuple(not_shown(kind, FAILED) for kind in kinds)
        return Derivation(derived.assumptions, derived.stars, parameter=derived.parameter, theorems=theorems)
    kept = [
        number
        for number in range(len(derived.states))
        if ("existence", number) in review.possible and ("existence", number) not in review.refuted
    ]
    thresholds = tuple(
        replace(each, state=kept.index(each.state))
        for each in derived.thresholds
        if each.state in kept and ("stability", each.state) not in review.refuted
    )
    return _without_unused_groups(
        replace(
            derived,
            states=tuple(_state(derived.states[number], ("stability", number) in review.refuted) for number in kept),
            thresholds=thresholds,
            theorems=tuple(_theorems(derived, review)),
            jacobian=() if ("jacobian", 0) in review.refuted else derived.jacobian,
            scaling=None if ("scaling", 0) in review.refuted else derived.scaling,
            notes=(*derived.notes, *_left_out(derived, review)),
        )
    )


def _state(state: RestingState, is_stability_refuted: bool) -> RestingState:
    if not is_stability_refuted:
        return state
    return RestingState(state.present, state.definitions, state.root, state.implicit, state.exists, remark=FAILED)


def _left_out(derived: Derivation, review: Review) -> list[str]:
    """A search among values can miss a rare case, so the reader is told."""
    tried = review.possible | review.refuted.keys()
    faces = dict.fromkeys(
        equilibrium_in_words(state) for number, state in enumerate(derived.states) if ("existence", number) not in tried
    )
    return [f"One root for the {face} is left out, since no values were found at which it exists." for face in faces]


def _theorems(derived: Derivation, review: Review) -> Iterator[Theorem]:
    """At least one of each kind, be it only to say why it was not shown."""
    is_positivity_lost = False
    for kind in dict.fromkeys(each.kind for each in derived.theorems):
        own = {("theorem", number): each for number, each in enumerate(derived.theorems) if each.kind == kind}
        kept = [
            each for claim, each in own.items() if not each.shown or claim in review.possible - review.refuted.keys()
        ]
        if is_positivity_lost and kind in ("bounded", "global"):
            yield not_shown(kind, "the usual arguments need all variables to stay positive")
        elif kept:
            yield from kept
        else:
            is_positivity_lost |= kind == "positive"
            is_refuted = not review.refuted.keys().isdisjoint(own)
            why = "no values were found that meet the argument's conditions"
            yield not_shown(kind, f"an argument was found, but {FAILED}" if is_refuted else why)


def _without_unused_groups(derived: Derivation) -> Derivation:
    formulas: list[Expr] = []

    def collect(formula: Expr) -> Expr:
        formulas.append(formula)
        return formula

    with_formulas(replace(derived, let=()), collect)
    used = set(ex.names_in(formulas))
    for name, formula in reversed(derived.let):
        used.update(ex.names_in([formula]) if name in used else ())
    return replace(derived, let=tuple(each for each in derived.let if each[0] in used))
