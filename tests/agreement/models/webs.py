"""Flows of one to four variables, and their harvests."""

from tests.agreement.models.parts import (
    add_deaths,
    add_generalists,
    add_growth,
    add_maturation,
    add_predation,
    add_staged_prey,
    prey_within_reach,
    refuge_as_share,
    response,
)

CHANCE_OF_HARVEST = 0.45


def _one_population(draft):
    [x] = draft.species(1)
    reach = prey_within_reach(draft)
    add_growth(draft, x)
    add_generalists(draft, x, reach)


def _one_population_in_stages(draft):
    adult, young = draft.species(2)
    reach = prey_within_reach(draft)
    add_staged_prey(draft, adult, young)
    add_generalists(draft, adult, reach)


def add_pair(draft, x, y, young=None):
    """The prey with its refuge, and its predator. Returns the prey within reach."""
    reach = prey_within_reach(draft)
    add_growth(draft, x, y)
    add_predation(draft, x, y, reach, young)
    add_deaths(draft, y)
    return reach


def _prey_and_predator(draft):
    add_pair(draft, *draft.species(2))


def _added_food(draft):
    draft.features.add("added food")
    x, y = draft.species(2)
    reach = prey_within_reach(draft).format(x=x)
    add_growth(draft, x, y)
    a = draft.parameter("a", 1, 4)
    e = draft.parameter("e", 0.3, 0.9)
    food = draft.parameter("xi", 0.05, 0.8, 1, may_be_zero=True)
    handling = f"({draft.parameter('k', 0.7, 1.5, 1)} + {draft.parameter('alpha', 0.3, 3)}*{food} + {reach})"
    draft.loss(x, f"{a}*{reach}*{y}/{handling}")
    draft.gain(y, f"{e}*{a}*({reach} + {food})*{y}/{handling}")
    add_deaths(draft, y)


def _leslie_gower(draft):
    draft.features.add("Leslie-Gower")
    x, y = draft.species(2)
    reach = f"(1 - {refuge_as_share(draft)})*{{x}}"
    add_growth(draft, x, y)
    draft.loss(x, f"{response(draft, reach)}*{{y}}".format(x=x, y=y))
    capacity = f"{draft.parameter('n', 0.3, 2)}*{reach.format(x=x)}"
    if draft.has("added food", 0.6):
        capacity += f" + {draft.parameter('k', 0.03, 0.4, 1, may_be_zero=True)}"
    draft.gain(y, f"{draft.parameter('s', 0.05, 0.8)}*{y}*(1 - {y}/({capacity}))")


def _add_top_predator(draft, y, z):
    add_predation(draft, y, z)
    draft.loss(z, f"{draft.parameter('d', 0.03, 0.25)}*{z}")


def _chain(draft):
    x, y, z = draft.species(3)
    reach = add_pair(draft, x, y)
    _add_top_predator(draft, y, z)
    if draft.has("omnivory", 0.25):
        add_predation(draft, x, z, reach)


def _add_second_prey(draft, x, y, other):
    draft.features.add("two prey")
    rivals = f" - {draft.parameter('c', 0.05, 0.6, -1, may_be_zero=True)}*{x}" if draft.chance(0.6) else ""
    room = f"(1 - {other}/{draft.parameter('K', 0.5, 3, 1)}{rivals})"
    draft.gain(other, f"{draft.parameter('r', 0.6, 2.5)}*{other}*{room}")
    if rivals:
        draft.loss(x, f"{draft.parameter('c', 0.05, 0.6, -1, may_be_zero=True)}*{x}*{other}")
    add_predation(draft, other, y)


def _two_prey(draft):
    x, y, other = draft.species(3)
    add_pair(draft, x, y)
    _add_second_prey(draft, x, y, other)


def _two_predators(draft):
    draft.features.add("two predators")
    x, y, z = draft.species(3)
    reach = add_pair(draft, x, y)
    add_predation(draft, x, z, reach if draft.chance(0.5) else "{x}")
    add_deaths(draft, z)


def _predator_in_stages(draft):
    x, y, young = draft.species(3)
    add_pair(draft, x, y, young)
    add_maturation(draft, young, y)


def _prey_in_stages(draft):
    x, y, young = draft.species(3)
    reach = prey_within_reach(draft)
    add_staged_prey(draft, x, young, y)
    add_predation(draft, x, y, reach)
    add_deaths(draft, y)


def _reserve(draft):
    """The refuge is a patch, which the prey enter at the rate m."""
    draft.features.add("refuge as a patch")
    x, y, hidden = draft.species(3)
    add_growth(draft, x, y)
    add_predation(draft, x, y)
    add_deaths(draft, y)
    own_rate = draft.parameter("s", 0.1, 1, may_be_zero=True)
    draft.gain(hidden, f"{own_rate}*{hidden}*(1 - {hidden}/{draft.parameter('L', 0.3, 1.5, 1)})")
    entering = f"{draft.varied('m', 0.1, 1.5, limit=2)}*{x}"
    leaving = f"{draft.parameter('sigma', 0.1, 1.5)}*{hidden}"
    draft.loss(x, entering)
    draft.gain(x, leaving)
    draft.gain(hidden, entering)
    draft.loss(hidden, leaving)


def _four_variables(draft):
    x, y, z, fourth = draft.species(4)
    if draft.chance(0.5):
        add_pair(draft, x, y)
        _add_second_prey(draft, x, y, fourth)
    else:
        add_pair(draft, x, y, fourth)
        add_maturation(draft, fourth, y)
    _add_top_predator(draft, y, z)


WEBS = {
    _one_population: 8,
    _one_population_in_stages: 3,
    _prey_and_predator: 34,
    _added_food: 7,
    _leslie_gower: 7,
    _chain: 11,
    _two_prey: 7,
    _two_predators: 5,
    _predator_in_stages: 5,
    _prey_in_stages: 4,
    _reserve: 4,
    _four_variables: 5,
}


def add_harvest(draft):
    form = draft.feature(
        {
            "proportional harvest": 5,
            "harvest outside the refuge": 2,
            "saturating harvest": 2,
            "harvest with competing boats": 1,
            "harvest of two species": 2,
        }
    )
    effort = draft.varied("E", 0.03, 0.5, limit=2)
    names = list(draft.rates)[:2]
    if form != "harvest of two species":
        names = [names[-1] if form != "harvest outside the refuge" and draft.chance(0.3) else names[0]]
    catches = []
    for x in names:
        rate = effort if len(names) == 1 and draft.chance(0.4) else f"{draft.parameter('q', 0.3, 1.2)}*{effort}"
        if form == "harvest outside the refuge" and "refuge as a share" in draft.features:
            taken = f"{rate}*(1 - m)*{x}"
        elif form == "saturating harvest":
            taken = f"{rate}*{x}/({draft.parameter('l', 0.3, 2)}*{effort} + {draft.parameter('l', 0.5, 2, -1)}*{x})"
        elif form == "harvest with competing boats":
            taken = f"{rate}*{x}/(1 + {draft.parameter('l', 0.2, 1.5, may_be_zero=True)}*{effort})"
        else:
            taken = f"{rate}*{x}"
        draft.loss(x, taken)
        catches.append(taken)
    draft.catch = " + ".join(catches)
