"""Models in discrete generations."""

from tests.agreement.models.parts import cost_factor, fear_factor, mate_finding_factor, refuge_as_share
from tests.agreement.models.webs import CHANCE_OF_HARVEST, add_harvest, add_pair


def _recruits(draft):
    """The next generation without enemies, with {x} for the parents."""
    law = draft.feature({"Ricker map": 5, "Beverton-Holt map": 3, "Hassell map": 1, "logistic map": 1})
    capacity = draft.parameter("K", 1.5, 4, 1)
    if law == "Ricker map":
        growth = f"{{x}}*exp({draft.parameter('r', 0.5, 3)}{cost_factor(draft)}*(1 - {{x}}/{capacity}))"
    elif law == "logistic map":
        growth = f"{draft.parameter('r', 1.5, 3.4)}*{{x}}*(1 - {{x}}/{capacity})"
    else:
        power = f"^{draft.parameter('b', 1.5, 5)}" if law == "Hassell map" else ""
        growth = f"{draft.parameter('R', 1.5, 8)}{cost_factor(draft)}*{{x}}/(1 + {{x}}/{capacity}){power}"
    return growth + mate_finding_factor(draft, "{x}")


def _set_survivors(draft, x, survivors):
    """`survivors` is the next generation, with {x} for the parents. A harvest comes before growth, or after it."""
    if not draft.chance(CHANCE_OF_HARVEST):
        draft.gain(x, survivors.format(x=x))
        return
    form = draft.feature({"harvest after growth": 3, "harvest before growth": 2, "harvest for a season": 1})
    if form == "harvest for a season":
        effort = draft.varied("E", 0.05, 0.6, limit=2)
        left, taken = f"exp(-{effort})", f"(1 - exp(-{effort}))"
    else:
        effort = draft.varied("E", 0.05, 0.4, limit=0.9)
        left, taken = f"(1 - {effort})", effort
    if form == "harvest before growth":
        draft.gain(x, survivors.format(x=f"{left}*{x}"))
        draft.catch = f"{taken}*{x}"
    else:
        draft.gain(x, f"{left}*{survivors.format(x=x)}")
        draft.catch = f"{taken}*{survivors.format(x=x)}"


def _escape(draft, y):
    """The share of the hosts within reach that no parasitoid finds."""
    a = draft.parameter("a", 0.8, 4, -1)
    if draft.feature({"random search": 3, "clumped search": 1}) == "random search":
        return f"exp(-{a}*{y})"
    k = draft.parameter("k", 0.4, 3)
    return f"(1 + {a}*{y}/{k})^(-{k})"


def _one_population_by_generations(draft):
    [x] = draft.species(1)
    m = refuge_as_share(draft)
    draft.features.add("constant predators")
    escape = _escape(draft, draft.parameter("G", 0.05, 0.5, 1))
    _set_survivors(draft, x, f"{_recruits(draft)}*({m} + (1 - {m})*{escape})")


def _host_and_parasitoids(draft):
    x, y, *second = draft.species(3 if draft.has("two predators", 0.25) else 2)
    m = refuge_as_share(draft)
    escape = draft.named(_escape(draft, y))
    draft.gain(y, f"{draft.parameter('e', 0.6, 2)}*(1 - {m})*{x}*(1 - {escape})")
    for z in second:
        later = _escape(draft, z)
        draft.gain(z, f"{draft.parameter('e', 0.6, 2)}*(1 - {m})*{x}*{escape}*(1 - {later})")
        escape = f"{escape}*{later}"
    if draft.has("overlapping generations", 0.25):
        draft.gain(y, f"{draft.parameter('s', 0.1, 0.6, may_be_zero=True)}*{y}")
    _set_survivors(draft, x, f"{_recruits(draft)}{fear_factor(draft, y)}*({m} + (1 - {m})*{escape})")


def _discretised_pair(draft):
    """A flow made into a map by Euler's step, as many papers do."""
    draft.features.add("Euler's step")
    x, y = draft.species(2)
    add_pair(draft, x, y)
    if draft.chance(CHANCE_OF_HARVEST):
        add_harvest(draft)
    step = draft.parameter("delta", 0.2, 1)
    for name, terms in draft.rates.items():
        draft.rates[name] = [f"{name} + {step}*({' '.join(terms).removeprefix('+ ')})"]
    draft.catch = draft.catch and f"{step}*({draft.catch})"


def _exponential_pair(draft):
    draft.features.add("Ricker map")
    x, y = draft.species(2)
    attack = f"{draft.parameter('a', 0.5, 3, -1)}*(1 - {refuge_as_share(draft)})"
    if draft.has("Holling II", 0.5):
        attack += f"/(1 + {draft.parameter('h', 0.2, 1.5, -1, may_be_zero=True)}*(1 - m)*{x})"
    growth = f"{draft.parameter('r', 0.5, 2.8)}*(1 - {{x}}/{draft.parameter('K', 1, 3, 1)})"
    _set_survivors(draft, x, f"{{x}}*exp({growth} - {attack}*{y})")
    draft.gain(y, f"{y}*exp({draft.parameter('e', 0.2, 0.8)}*{attack}*{x} - {draft.parameter('d', 0.1, 0.5)})")


MAPS = {_one_population_by_generations: 3, _host_and_parasitoids: 8, _discretised_pair: 4, _exponential_pair: 4}
