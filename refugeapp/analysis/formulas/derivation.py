"""Everything that can be derived of a model, within a fixed amount of work."""

import contextlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from refugeapp.analysis.formulas.algebra import Ratio, TooLongError
from refugeapp.analysis.formulas.crossings import Crossings
from refugeapp.analysis.formulas.field import Field, NotSmoothError
from refugeapp.analysis.formulas.notation import Notation
from refugeapp.analysis.formulas.resting import Faces, Worked, pieces_of
from refugeapp.analysis.formulas.results import Derivation, Kind, Theorem, not_shown, with_formulas
from refugeapp.analysis.formulas.scaling import scaling_of
from refugeapp.analysis.formulas.stability import Stability, entry_name, general_jacobian
from refugeapp.analysis.formulas.theorems.common import NotShownError, Prover
from refugeapp.analysis.formulas.theorems.comparison import bounded_one_by_one, extinction
from refugeapp.analysis.formulas.theorems.dulac import no_cycles
from refugeapp.analysis.formulas.theorems.positivity import positivity
from refugeapp.analysis.formulas.theorems.totals import bounded_total
from refugeapp.analysis.formulas.theorems.volterra import coexistence
from refugeapp.analysis.formulas.writing import Writer
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.model import Model
from refugeapp.model.roles import refuges_of
from refugeapp.model.scenario import Scenario
from refugeapp.model.tidying import size, tidy
from refugeapp.model.traits import TIMED, Trait
from refugeapp.solvers.monitor import Monitor

MOST_VARIABLES = 6
WORK_FOR_EQUILIBRIA, WORK_FOR_THRESHOLDS, WORK_PER_STATE, WORK_PER_PROOF = 1_500_000, 300_000, 200_000, 150_000
# A group gets a name if it has so many symbols, and that saves so many more.
LEAST_GROUP, LEAST_SAVING, MOST_GROUPS = 5, 16, 8
KINDS = ("positive", "bounded", "no-cycles", "global")


def derive(
    model: Model,
    kinds: Mapping[str, Kind],
    parameter: str,
    ties: Mapping[str, Expr],
    weights: Sequence[float],
    monitor: Monitor,
) -> Derivation:
    """Thresholds are solved for `parameter`. `weights` are those of a conserved total. Nothing is checked yet."""
    rates, usual = model.written_out(model.equations.rates), Scenario.of(model)
    scaling = None if model.wiener else scaling_of(model, rates, kinds, refuges_of(model))
    notation = Notation(model, [name for name, _ in scaling.parameters if name not in kinds] if scaling else ())
    field = Field(model, kinds, ties, notation, monitor)
    writer = Writer(field, usual.parameters | usual.initial)
    found = Derivation(kinds, {name: notation.star(name) for name in field.names}, parameter=parameter, scaling=scaling)
    states: list[Worked] = []
    if len(field.names) > MOST_VARIABLES:
        found = replace(found, notes=(f"Equilibria are derived for {MOST_VARIABLES} variables at most.",))
    else:
        places = range(len(field.names))
        entry_names = tuple(tuple(entry_name(field, row, column) for column in places) for row in places)
        found = replace(found, entry_names=entry_names)
        try:
            found, states = _with_equilibria(found, field, writer, weights)
        except (TooLongError, ZeroDivisionError):
            found = replace(
                found, notes=("The rates have too many terms or switches for their equilibria to be derived.",)
            )
    monitor.report(0.7)
    found = _with_groups(with_formulas(replace(found, theorems=_theorems(field, writer, states)), tidy), field)
    return replace(found, new_symbols=tuple(notation.new_symbols))


def _with_equilibria(
    found: Derivation, field: Field, writer: Writer, weights: Sequence[float]
) -> tuple[Derivation, list[Worked]]:
    ring, states = field.ring, list[Worked]()
    is_timed = bool(field.model.traits & TIMED)
    with ring.allowing(WORK_FOR_EQUILIBRIA):
        pieces = pieces_of(field, field.formulas)
        total = _conserved(field, [each.rates for each in pieces], weights)
        if total:
            name = field.notation.symbol("T", "S", "M")
            found = replace(found, total=(name, writer(total)))
            writer.usual[name] = writer.value_of(writer(total))
            total -= ring.symbol(ring.leaf(ex.name(name), Kind.POSITIVE))
        if len(pieces) == 1 and not is_timed:
            with contextlib.suppress(TooLongError, NotSmoothError), ring.allowing(WORK_PER_STATE):
                found = replace(found, jacobian=general_jacobian(field, writer, pieces[0]))
        faces = Faces(field, writer, total)
        for worked in faces.equilibria(pieces):
            with ring.allowing(WORK_PER_STATE):
                Stability(field, writer, worked, total).add_to_state()
            states.append(worked)
    ring.monitor.report(0.5)
    if found.parameter:
        with contextlib.suppress(TooLongError), ring.allowing(WORK_FOR_THRESHOLDS):
            found = replace(found, thresholds=tuple(Crossings(field, writer, found.parameter).of(states)))
    notes = list(dict.fromkeys(faces.notes))
    if is_timed:
        notes.insert(0, "The rates change with time, so only the states that are at rest at all times are sought.")
    elif Trait.SWITCHES in field.model.traits:
        notes.append("States that slide on a switch are not derived; the table of equilibria has them.")
    return replace(found, states=tuple(each.state for each in states), notes=tuple(notes[:3])), states


def _conserved(field: Field, pieces: Sequence[Sequence[Ratio]], weights: Sequence[float]) -> Ratio | None:
    """The weights were found numerically, and count only if they cancel at all values of the parameters."""
    ring = field.ring
    if not weights or min(weights) < 0:
        return None
    exact = [ring.number(Fraction(each).limit_denominator(10**6)) for each in weights]
    total = sum((w * ring.symbol(index) for w, index in zip(exact, field.variables, strict=True)), ring.zero)
    sums = (sum((w * rate for w, rate in zip(exact, rates, strict=True)), ring.zero) for rates in pieces)
    return total if all(each == total * field.is_map for each in sums) else None


def _theorems(field: Field, writer: Writer, states: Sequence[Worked]) -> tuple[Theorem, ...]:
    def tried(kind: str, *proofs: Callable[[], list[Theorem]], needs_one: bool = False) -> list[Theorem]:
        found: list[Theorem] = []
        why = []
        for proof in proofs:
            try:
                with field.ring.allowing(WORK_PER_PROOF):
                    found += [] if needs_one and found else proof()
            except NotShownError as error:
                why.append(str(error))
            except (TooLongError, NotSmoothError, ZeroDivisionError):
                why.append("the usual argument does not go through in a few lines")
        return found or [not_shown(kind, "; and ".join(dict.fromkeys(why)))]

    try:
        prover = Prover(field, writer)
    except (TooLongError, ZeroDivisionError):
        return tuple(not_shown(kind, "the rates have too many terms") for kind in KINDS)
    if field.model.wiener:
        return tuple(not_shown(kind, "the model has noise of its own") for kind in KINDS)
    needed: list = []

    def positive() -> list[Theorem]:
        theorem, conditions = positivity(prover)
        needed.extend(conditions)
        return [theorem]

    [first], plane = tried("positive", positive), tried("no-cycles", lambda: [no_cycles(prover)])
    if not (first.shown and all(map(field.is_density, field.variables))):
        why = "the usual arguments need all variables to stay positive"
        return first, not_shown("bounded", why), *plane, not_shown("global", why)
    bounds = [lambda: [bounded_total(prover, needed)], lambda: [bounded_one_by_one(prover, needed)]]
    attracting = tried("global", lambda: coexistence(prover, states), lambda: [extinction(prover, needed)])
    return first, *tried("bounded", *bounds[field.is_map :], needs_one=True), *plane, *attracting


def _with_groups(found: Derivation, field: Field) -> Derivation:
    """Sums of parameters that recur get names."""
    letter = field.notation.letter("G", range(1, MOST_GROUPS + 1))
    parameters, groups = set(field.model.parameter_names), list[Expr]()
    formulas: dict[Expr, None] = {}
    as_shown = replace(found, scaling=None, theorems=tuple(replace(each, certificate=None) for each in found.theorems))
    with_formulas(as_shown, lambda each: formulas.setdefault(each) or each)
    for _ in range(MOST_GROUPS):
        uses: Counter[Expr] = Counter()
        for formula in (*formulas, *groups):
            parts = ex.walk([formula], known=set(groups) - {formula})
            uses.update({arg for each in parts if each.op not in ("add", "sub") for arg in each.args})
        savings = {
            each: (count - 1) * (size(each) - 1)
            for each, count in uses.items()
            if each.op in ("add", "sub") and each not in groups and count > 2 and size(each) >= LEAST_GROUP
            if set(ex.names_in([each])) <= parameters
            and not any(part.op in ("log", "sqrt") for part in ex.walk([each]))
        }
        best = max(savings, key=lambda each: (savings[each], str(ex.names_in([each]))), default=None)
        if best is None or savings[best] < LEAST_SAVING:
            break
        groups.append(best)
    named = {group: f"{letter}{number}" for number, group in enumerate(sorted(groups, key=size), 1)}

    def shortened(formula: Expr) -> Expr:
        def visit(old: Expr, args: list[Expr]) -> Expr:
            is_named = old in named and old is not formula
            return ex.name(named[old]) if is_named else ex.node(old.op, *args, label=old.label, value=old.value)

        return ex.fold([formula], visit)[0]

    let = tuple((name, shortened(group)) for group, name in named.items())
    return replace(with_formulas(found, shortened), let=let)
