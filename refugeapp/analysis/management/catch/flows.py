"""The catch of a flow: every term that has the effort must be a loss which ends when the effort does."""

from refugeapp.analysis.management.catch.rates import Rates, at_rest
from refugeapp.analysis.management.catch.results import Doubt, Reading, Take
from refugeapp.analysis.management.catch.suggestions import doubt_of, last_resorts, taken_from
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.tidying import factors_of, summed, tidy


def catch_of_flow(rates: Rates) -> Reading | Doubt:
    found = [losses(rates, variable, rates.of[variable]) for variable in rates.affected]
    takes = [take for own, _ in found for take in own]
    reason = next((reason for _, reason in found if reason), "")
    if takes and not reason:
        return taken_from(rates, takes)
    suggestions = [taken_from(rates, takes)] if takes else []
    suggestions += [Reading((each,), f"one loss of {rates.model.species(each.variable)} alone") for each in takes]
    return doubt_of(rates, reason or f"{rates.effort.label} takes nothing.", suggestions or list(last_resorts(rates)))


def losses(rates: Rates, variable: str, rate: Expr) -> tuple[list[Take], str]:
    """What the effort takes from this rate; and, if it does anything else there, a sentence that says what."""
    takes, reason, effort, who = [], "", rates.effort.label, rates.model.species(variable)
    changes_growth = f"{effort} changes how {who} grows, and does not only take from it."
    for sign, term in rates.terms_with_effort(rate):
        amount = summed([(-sign, rates.parameters_first(tidy(at_rest(term))))])
        taken, sources = rates.value(amount), rates.variables_in(term)
        # Outside a refuge of R individuals, E*(x - R) is a catch, although it is negative for the fewest.
        is_outside_refuge = (
            sources == {variable} and len(rates.affected) == 1 and (rates.when_abundant(amount, variable) > 0).all()
        )
        if not rates.is_without_effort(term, 0.0):
            reason = changes_growth
        elif (taken < 0).any() and not is_outside_refuge:
            reason = f"{effort} can also add to {who}, so what it removes may not all be caught."
        elif (rates.when_abundant(amount, variable) < 0).any() or (sources and variable not in sources):
            reason = changes_growth
        elif sign < 0 or taken.any():  # a gain whose parameter is zero is no part of the catch
            takes.append(Take(variable, amount))
    if not reason and _scales_a_gain(rates, variable, rate):
        reason = changes_growth
    if any(each.op == "delay" and each in rates.with_effort for each in ex.walk([rate])):
        reason = f"{effort} changes a delay."
    return takes, reason


def _scales_a_gain(rates: Rates, variable: str, rate: Expr) -> bool:
    """As in (1 - E)*b*x: multiplied out it has a loss, but that may be births which never happen."""
    products = [factors_of(tidy(each)) for each in ex.walk([rate]) if each.op == "mul" and each in rates.with_effort]
    for factors in products:
        shares = [each for each in factors if each.op == "sub" and each.args[0] is ex.ONE and rates.is_share_left(each)]
        if shares and [each for each in factors if each not in shares] != [ex.name(variable)]:
            return True
    return False
