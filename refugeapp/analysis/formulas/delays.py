"""The critical delay, where one delay enters the characteristic equation of one or two variables."""

from collections.abc import Sequence
from dataclasses import replace

from refugeapp.analysis.formulas.algebra import Ratio, TooLongError
from refugeapp.analysis.formulas.field import Field
from refugeapp.analysis.formulas.resting import Worked
from refugeapp.analysis.formulas.results import Condition, Delay, RestingState
from refugeapp.analysis.formulas.writing import FEW_LINES, Writer
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_formula
from refugeapp.model.expr import Expr

# For z + p0 + q0 exp(-z tau), and for z^2 + p1 z + p0 + (q1 z + q0) exp(-z tau): the frequency, and the first delay.
_FIRST_ORDER = "sqrt(q0^2 - p0^2)", "(pi/2 + atan(p0/omega))/omega"
_SECOND_ORDER = (
    "sqrt((q1^2 + 2*p0 - p1^2 + sqrt((q1^2 + 2*p0 - p1^2)^2 + 4*(q0^2 - p0^2)))/2)",
    "(pi - 2*atan(omega*(q1*(omega^2 - p0) + p1*q0)/(q0*(q0 + p0 - omega^2) + q1*(q1 + p1)*omega^2)))/omega",
)


def critical_delay(
    field: Field, writer: Writer, worked: Worked, entries: Sequence[tuple[Ratio, Ratio]]
) -> RestingState:
    """`entries` are the block's, row by row: the whole of each, and its delayed part.

    If q0^2 > p0^2, roots cross the axis at one frequency only, and always to the right.
    """
    state, lags = worked.state, {each.args[0] for each in field.past}
    now, past = [whole - delayed for whole, delayed in entries], [delayed for _, delayed in entries]
    if len(lags) > 1 or len(entries) > 4 or (len(entries) == 4 and past[0] * past[3] != past[1] * past[2]):
        return replace(state, remark="its critical delay has no closed form")
    exact = {"p0": -now[0], "q0": -past[0]}
    if len(entries) == 4:
        mixed = now[0] * past[3] + past[0] * now[3] - now[1] * past[2] - past[1] * now[2]
        exact = {"p1": -now[0] - now[3], "p0": now[0] * now[3] - now[1] * now[2], "q1": -past[0] - past[3], "q0": mixed}
    names = {name: field.notation.letter(name[0], (0, 1)) + name[1] for name in exact}
    names["omega"] = field.notation.symbol("omega", "Omega", "sigma")
    written = {name: writer.within(value, FEW_LINES) for name, value in exact.items() if value}
    crossing = writer.within(field.ring.whole(worked.facts.reduced(exact["q0"] - exact["p0"])), FEW_LINES)
    if not crossing or None in written.values():
        raise TooLongError
    symbols = {ex.name(name): ex.name(new) if name in (*written, "omega") else ex.ZERO for name, new in names.items()}
    frequency, critical = ex.substitute(
        [*map(parse_formula, _FIRST_ORDER if len(entries) == 1 else _SECOND_ORDER)], symbols
    )
    definitions = (*((names[name], each) for name, each in written.items() if each), (names["omega"], frequency))
    if len(entries) == 1 and not exact["p0"]:
        definitions, critical = (), writer(field.of(ex.PI) / exact["q0"] / 2)
    lag, conditions = lags.pop(), () if crossing is ex.ONE else (crossing,)
    if crossing.op == "number" and crossing is not ex.ONE:
        is_harmless = len(entries) == 1
        return replace(state, stable=state.without_delay, without_delay=(), remark="") if is_harmless else state
    delay = Delay(lag, definitions, critical, conditions, _depend_on_lag(field, lag))
    in_time: Expr = ex.node("sub", critical, lag)
    if conditions and len(entries) == 4:
        return replace(state, delay=delay, remark="")
    in_time = ex.make("if", ex.make("gt", crossing, 0), in_time, 1) if conditions else in_time
    stable = (*state.without_delay, Condition(in_time, "the condition on the delay"))
    return replace(state, stable=stable, delay=delay, remark="")


def _depend_on_lag(field: Field, lag: Expr) -> bool:
    """Whether a parameter of the lag also stands elsewhere in the rates, perhaps through a tie."""
    undelayed = ex.substitute(field.formulas, {each: ex.name(each.label) for each in field.past})
    lag, *rates = ex.substitute([lag, *undelayed], {ex.name(name): tie for name, tie in field.ties.items()})
    return not set(ex.names_in([lag])).isdisjoint(ex.names_in(rates))
