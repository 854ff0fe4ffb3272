"""The ranges of `enough` against `classify` and `equilibria`, inside and outside them.

A range that lies wholly between two values of the grid may be missed, as `enough` says. So only the grid's own values
are tried, and those close to an edge that it gives.
"""

from tests.agreement.of_classify import attracts_from_beside
from tests.agreement.trial import agrees, brief, claim

BESIDE = 0.01  # of the range
PROPERTIES = "persist", "above_floor", "steady"
MOST_EDGES = 3


def is_within(value, ranges):
    return any(low - 1e-9 <= value <= high + 1e-9 for low, high in ranges)


def _edges(trial, name):
    ends = trial.grid.low, trial.grid.high
    return [edge for each in getattr(trial.enough(), name) for edge in each if edge not in ends]


def _inner_values(trial):
    """Of the grid, away from any edge."""
    step = BESIDE * trial.grid.high
    edges = [edge for name in PROPERTIES for edge in _edges(trial, name)]
    return [value for value in trial.grid.values[1:-1].tolist() if all(abs(value - edge) > step for edge in edges)]


def _has(trial, name, value):
    """Whether `classify` finds the property at this value of the refuge."""
    verdict = trial.classify(m=value)
    if verdict.regime in ("undecided", "chaos"):  # beside chaos, edges are only approximate
        return None
    if verdict.extinct or verdict.regime in ("diverged", "heteroclinic") or "below zero" in verdict.sentence:
        return False
    if name == "above_floor":
        margin = min(verdict.lowest.values()) / trial.floor - 1
        return None if abs(margin) < 1e-3 else bool(margin > 0)
    return name == "persist" or verdict.regime == "equilibrium"


def _agrees_at(trial, name, value):
    return agrees(is_within(value, getattr(trial.enough(), name)), _has(trial, name, value))


def ranges_agree_with_the_verdict(trial):
    for value in _inner_values(trial):
        for name in PROPERTIES:
            ranges = getattr(trial.enough(), name)
            yield claim(_agrees_at(trial, name, value), f"{name} is {ranges}, but not so by classify at {value:.6g}")


def _is_left_open(trial, edge):
    found = trial.enough()
    return f"at {edge:.4g} and perhaps around it" in " ".join([found.sentence, *found.details])


def edges_lie_where_the_verdict_changes(trial):
    """A disagreement counts only if it holds closer to the edge too, since a narrow range may lie between."""
    step = BESIDE * trial.grid.high
    names_by_edge = {edge: name for name in reversed(PROPERTIES) for edge in _edges(trial, name)}
    for edge, name in list(names_by_edge.items())[:MOST_EDGES]:
        for side in (-step, step):
            if trial.grid.low <= edge + side <= trial.grid.high:
                holds = _agrees_at(trial, name, edge + side)
                if holds is False and _agrees_at(trial, name, edge + side / 5) is not False:
                    holds = None
                if holds is False and _is_left_open(trial, edge):
                    holds = None
                ranges = getattr(trial.enough(), name)
                yield claim(holds, f"{name} is {ranges}, but not so by classify at {edge + side:.6g}")


def steady_ranges_have_a_stable_equilibrium(trial):
    for value in [each for each in _inner_values(trial) if is_within(each, trial.enough().steady)][:1]:
        found, reference = trial.equilibria(m=value), trial.reference_at(trial.grid, value)
        stabilities = [reference.is_stable(point.values) for point in found.points if point.values.all()]
        is_unclear = None in stabilities or not found.isolated
        yield claim(any(stabilities) or (None if is_unclear else False), f"all rest together at {value:.6g}")


def start_matters_where_coexistence_is_missed(trial):
    """Outside the ranges, all species can rest together only if `enough` says that the start matters."""
    found = trial.enough()
    for value in [each for each in _inner_values(trial) if not is_within(each, found.persist)][:2]:
        reference = trial.reference_at(trial.grid, value)
        states = [point.values for point in trial.equilibria(m=value).points if point.values.all()]
        stable = [state for state in states if reference.is_stable(state)]
        is_told = is_within(value, found.depends_on_start)
        if stable and not is_told and _has(trial, "persist", value) is None:
            yield None
        else:
            yield claim(is_told or not stable, f"at {value:.6g}, {', '.join(map(brief, stable))} is stable")


def start_matters_where_two_states_attract(trial):
    for value in _inner_values(trial):
        reference = trial.reference_at(trial.grid, value)
        stable = [point.values for point in trial.equilibria(m=value).points if reference.is_stable(point.values)]
        if len(stable) > 1 and sum(attracts_from_beside(reference, state) for state in stable) > 1:
            said = trial.enough().depends_on_start
            words = f"the start matters for {said}, but {' and '.join(map(brief, stable))} attract at {value:.6g}"
            yield claim(is_within(value, said), words)


COMPARISONS = [
    ranges_agree_with_the_verdict,
    edges_lie_where_the_verdict_changes,
    steady_ranges_have_a_stable_equilibrium,
    start_matters_where_coexistence_is_missed,
    start_matters_where_two_states_attract,
]
