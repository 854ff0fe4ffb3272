"""A seeded generator of models as ecologists write them. `generated(seed)` always gives the same one.

A model is put together from the usual parts: a growth law, a refuge, a functional response, a way of feeding the
predator, and perhaps a harvest or a delay. Densities are in a unit of 1 to 1,000, and the values are drawn so that
predators often persist, and sometimes cycle.
"""

import math
import random
from dataclasses import dataclass

import tomli_w

from refugeapp import Scenario, Vary
from tests.agreement.plain import PlainRates
from tests.support import typed

ALPHABETS = "xyzw", "NPZW", "uvwz", "XYZV"
CHANCE_OF_ZERO = 0.2  # for a parameter that switches a mechanism off
CHANCE_OF_ROUND_VALUES = 0.4  # which put some models exactly on a threshold
CHANCE_OF_HARVEST = 0.45


@dataclass(frozen=True, eq=False)
class Generated:
    """`kind` is flow, delay or map, and `features` name its parts. `catch` is the formula of what the effort takes."""

    seed: int
    kind: str
    features: frozenset[str]
    equations: str
    parameters: dict[str, float]
    initial: dict[str, float]
    unit: float
    refuge: Vary
    delay: Vary | None
    effort: Vary | None
    catch: str | None
    rates: PlainRates
    scenario: Scenario

    @property
    def toml(self):
        """The model as a file that Refuge opens."""
        table = {"equations": self.equations + "\n", "parameters": self.parameters, "initial": self.initial}
        return tomli_w.dumps(table, multiline_strings=True)


def generated(seed):
    draft = Draft(seed)
    if draft.kind == "map":
        draft.pick(MAPS)(draft)
    else:
        draft.pick(WEBS)(draft)
        if draft.kind == "delay" and "tau" not in draft.parameters:
            _add_delayed_crowding(draft)
        if draft.chance(CHANCE_OF_HARVEST):
            _add_harvest(draft)
    return draft.finished()


class Draft:
    """A model in the making. `rates` has each variable's signed terms."""

    def __init__(self, seed):
        self.seed = seed
        self.random = random.Random(seed)
        self.kind = self.pick({"flow": 64, "delay": 16, "map": 20})
        self.letters = self.pick(dict.fromkeys(ALPHABETS, 1))
        self.unit = self.pick({1: 5, 10: 3, 100: 1, 1000: 1})
        self.digits = 1 if self.chance(CHANCE_OF_ROUND_VALUES) else 3
        self.features = set()
        self.parameters = {}
        self.initial = {}
        self.terms = []
        self.rates = {}
        self.ranges = {}
        self.catch = None

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, weights):
        return self.random.choices(list(weights), list(weights.values()))[0]

    def feature(self, weights):
        """Picks one, and notes that the model has it."""
        name = self.pick(weights)
        self.features.add(name)
        return name

    def has(self, feature, probability):
        if is_chosen := self.chance(probability):
            self.features.add(feature)
        return is_chosen

    def number(self, low, high):
        value = math.exp(self.random.uniform(math.log(low), math.log(high)))
        return float(f"{value:.{self.digits}g}")

    def parameter(self, name, low, high, dimension=0, may_be_zero=False):
        """Its name, numbered if that is taken. `dimension` is the power of density in its unit."""
        numbered = (f"{name}{number}" for number in range(1, 10))
        name = next(each for each in (name, *numbered) if each not in self.parameters)
        scale = self.unit**dimension
        is_zero = may_be_zero and self.has("a parameter at zero", CHANCE_OF_ZERO)
        self.parameters[name] = 0.0 if is_zero else self.number(low * scale, high * scale)
        return name

    def varied(self, name, low, high, limit, dimension=0, may_be_zero=True):
        """A parameter that the analyses take from zero to `limit`."""
        name = self.parameter(name, low, high, dimension, may_be_zero)
        self.ranges[name] = Vary(name, 0.0, limit * self.unit**dimension)
        return name

    def lag(self):
        return self.varied("tau", 0.3, 4, limit=6, may_be_zero=False)

    def wants_lag(self, feature, probability):
        return self.kind == "delay" and "tau" not in self.parameters and self.has(feature, probability)

    def species(self, count):
        """The first starts above any refuge that is a number."""
        names = self.letters[:count]
        for name in names:
            low, high = (0.65, 1.2) if name == names[0] else (0.1, 0.6)
            self.initial[name] = self.number(low * self.unit, high * self.unit)
            self.rates[name] = []
        return names

    def gain(self, name, term):
        self.rates[name].append(f"+ {term}")

    def loss(self, name, term):
        self.rates[name].append(f"- {term}")

    def named(self, formula):
        """Some authors give a term a name of its own."""
        if not self.has("named terms", 0.25):
            return formula
        name = f"F{len(self.terms) + 1}"
        self.terms.append(f"{name} = {formula}")
        return name

    def finished(self):
        left = "{}[n+1]" if self.kind == "map" else "d{}/dt"
        rates = [f"{left.format(name)} = {' '.join(terms).removeprefix('+ ')}" for name, terms in self.rates.items()]
        equations = "\n".join([*self.terms, *rates])
        return Generated(
            seed=self.seed,
            kind=self.kind,
            features=frozenset(self.features),
            equations=equations,
            parameters=self.parameters,
            initial=self.initial,
            unit=self.unit,
            refuge=self.ranges["m"],
            delay=self.ranges.get("tau"),
            effort=self.ranges.get("E"),
            catch=self.catch,
            rates=PlainRates(equations, self.catch),
            scenario=typed(equations, self.initial, **self.parameters),
        )


# Refuges


def _share(draft):
    draft.features.add("refuge as a share")
    return draft.varied("m", 0.1, 0.8, limit=0.95)


def _refuge(draft):
    """The prey within reach, with {x} for the prey."""
    form = draft.pick({"share": 75, "number": 17, "bare number": 8})
    if form == "share":
        return f"(1 - {_share(draft)})*{{x}}"
    draft.features.add("refuge as a number")
    m = draft.varied("m", 0.03, 0.4, limit=0.6, dimension=1)
    return f"max({{x}} - {m}, 0)" if form == "number" else f"({{x}} - {m})"


def _cost_of_refuge(draft):
    """A factor on the prey's births."""
    if "refuge as a share" not in draft.features or not draft.has("cost of the refuge", 0.25):
        return ""
    c = draft.parameter("c", 0.1, 0.9, may_be_zero=True)
    return draft.pick({f"*(1 - {c}*m)": 3, f"/(1 + {c}*m)": 1})


def _fear(draft, predator):
    """A factor on the prey's births."""
    if not predator or not draft.has("fear", 0.2):
        return ""
    return f"/(1 + {draft.parameter('f', 0.2, 5, -1, may_be_zero=True)}*{predator})"


def _mate_finding(draft, x):
    """A factor on the prey's births."""
    if not draft.has("Allee effect", 0.1):
        return ""
    return f"*{x}/({x} + {draft.parameter('A', 0.02, 0.3, 1)})"


# Growth

GROWTH_LAWS = {
    "logistic": 40,
    "births and deaths": 18,
    "strong Allee effect": 10,
    "theta-logistic": 5,
    "Smith's growth": 4,
    "Beverton-Holt births": 6,
    "Ricker births": 4,
    "Gompertz growth": 2,
    "exponential growth": 4,
    "constant supply": 4,
}


def _add_growth(draft, x, predator=None):
    r = draft.parameter("r", 0.6, 2.5)
    if draft.wants_lag("maturation delay with survival", 0.25):
        _add_delayed_births(draft, x, r)
        return
    law = draft.feature(GROWTH_LAWS)
    if law == "constant supply":
        draft.gain(x, f"{r}*({draft.parameter('K', 1, 4, 1)} - {x})")
        return
    births = f"{r}{_cost_of_refuge(draft)}*{x}{_fear(draft, predator)}"
    if law == "births and deaths":
        draft.gain(x, births + _mate_finding(draft, x))
        draft.loss(x, f"{draft.parameter('d', 0.05, 0.3, may_be_zero=True)}*{x}")
        draft.loss(x, f"{draft.parameter('b', 0.3, 1.2, -1, may_be_zero=True)}*{x}^2")
        return
    if law == "exponential growth":
        draft.gain(x, births)
        return
    capacity = draft.parameter("K", 1, 4, 1)
    room = f"(1 - {x}/{capacity})"
    if law == "logistic":
        draft.gain(x, f"{births}*{room}{_mate_finding(draft, x)}")
    elif law == "strong Allee effect":
        draft.features.add("Allee effect")
        draft.gain(x, f"{births}*{room}*({x} - {draft.parameter('A', 0.03, 0.4, 1, may_be_zero=True)})/{capacity}")
    elif law == "theta-logistic":
        power = "2" if draft.chance(0.5) else draft.parameter("theta", 0.5, 3)
        draft.gain(x, f"{births}*(1 - ({x}/{capacity})^{power})")
    elif law == "Smith's growth":
        slowing = draft.parameter("s", 0.2, 2, may_be_zero=True)
        draft.gain(x, f"{births}*({capacity} - {x})/({capacity} + {slowing}*{x})")
    elif law == "Gompertz growth":
        draft.gain(x, f"{births}*log({capacity}/{x})")
    else:
        crowding = f"/(1 + {x}/{capacity})" if law == "Beverton-Holt births" else f"*exp(-{x}/{capacity})"
        draft.gain(x, births + crowding)
        draft.loss(x, f"{draft.parameter('d', 0.15, 0.5)}*{x}")


def _survival(draft):
    """Of the young, through the delay."""
    return f"exp(-{draft.parameter('dj', 0.03, 0.3, may_be_zero=True)}*{draft.lag()})"


def _add_delayed_births(draft, x, r):
    births = f"{r}*{_survival(draft)}*{x}(t - tau)"
    if draft.has("Nicholson's blowflies", 0.5):
        draft.gain(x, f"{births}*exp(-{x}(t - tau)/{draft.parameter('K', 0.4, 1.5, 1)})")
        draft.parameters[r] = draft.number(3, 20)
        draft.loss(x, f"{draft.parameter('d', 0.3, 1)}*{x}")
    else:
        draft.gain(x, births)
        draft.loss(x, f"{draft.parameter('b', 0.3, 1.2, -1)}*{x}^2")


def _add_delayed_crowding(draft):
    """Hutchinson's delay, for a model that has found no other place for one."""
    draft.features.add("delayed crowding")
    x = draft.letters[0]
    draft.lag()
    terms = draft.rates[x]
    delayed = [term.replace(f"(1 - {x}/K)", f"(1 - {x}(t - tau)/K)") for term in terms]
    if delayed == terms:
        draft.loss(x, f"{draft.parameter('b', 0.1, 0.6, -1)}*{x}*{x}(t - tau)")
    else:
        draft.rates[x] = delayed


# Predation

RESPONSES = {
    "Holling I": 22,
    "Holling II": 36,
    "Holling III": 10,
    "Holling IV": 5,
    "Ivlev": 4,
    "Beddington-DeAngelis": 8,
    "Crowley-Martin": 3,
    "ratio-dependent": 4,
    "hunting cooperation": 5,
    "herd": 2,
}
# A bare x - m can be negative, and authors use it only with these.
PLAIN_RESPONSES = {"Holling I": 1, "Holling II": 2}


def _response(draft, reach):
    """What one predator eats, with {x} for the prey and {y} for the predator."""
    form = draft.feature(PLAIN_RESPONSES if reach.startswith("({x} -") else RESPONSES)
    if form in ("Holling I", "hunting cooperation"):
        a = draft.parameter("a", 0.5, 3, -1)
        if form == "Holling I":
            return f"{a}*{reach}"
        return f"({a} + {draft.parameter('alpha', 0.3, 3, -2, may_be_zero=True)}*{{y}})*{reach}"
    if form == "herd":
        return f"{draft.parameter('a', 0.5, 2, -0.5)}*sqrt({reach})"
    if form == "Holling II" and draft.chance(0.5):
        a = draft.parameter("a", 1, 6, -1)
        return f"{a}*{reach}/(1 + {a}*{draft.parameter('h', 0.2, 1, may_be_zero=True)}*{reach})"
    a = draft.parameter("a", 1, 4)
    if form == "ratio-dependent":
        return f"{a}*{reach}/({reach} + {draft.parameter('k', 0.5, 3)}*{{y}})"
    k = draft.parameter("k", 0.2, 1.2, 1)
    if form == "Holling II":
        return f"{a}*{reach}/({k} + {reach})"
    if form == "Holling III":
        return f"{a}*({reach})^2/({k}^2 + ({reach})^2)"
    if form == "Holling IV":
        return f"{a}*{reach}/({k} + {reach} + ({reach})^2/{draft.parameter('ki', 0.5, 4, 1)})"
    if form == "Ivlev":
        return f"{a}*(1 - exp(-{reach}/{k}))"
    if form == "Beddington-DeAngelis":
        return f"{a}*{reach}/({k} + {reach} + {draft.parameter('b', 0.1, 1.5, may_be_zero=True)}*{{y}})"
    return f"{a}*{reach}/(({k} + {reach})*(1 + {draft.parameter('b', 0.1, 1.5, -1, may_be_zero=True)}*{{y}}))"


def _add_predation(draft, x, y, reach="{x}", young=None):
    """y eats x. Its offspring join `young`, if it has stages."""
    intake = _response(draft, reach) + "*{y}"
    eaten = draft.named(intake.format(x=x, y=y))
    draft.loss(x, eaten)
    e = draft.parameter("e", 0.3, 0.9)
    if not young and draft.wants_lag("gestation delay with survival", 0.7):
        earlier = intake.format(x=f"{x}(t - tau)", y=f"{y}(t - tau)")
        draft.gain(y, f"{e}*{_survival(draft)}*{earlier}")
    else:
        draft.gain(young or y, f"{e}*{eaten}")


def _add_deaths(draft, y):
    draft.loss(y, f"{draft.parameter('d', 0.1, 0.5)}*{y}")
    if draft.has("crowded predators", 0.3):
        draft.loss(y, f"{draft.parameter('g', 0.03, 0.4, -1, may_be_zero=True)}*{y}^2")


def _add_generalists(draft, x, reach):
    """Predators whose number does not depend on this prey."""
    draft.features.add("constant predators")
    draft.loss(x, f"{_response(draft, reach)}*{{y}}".format(x=x, y=draft.parameter("G", 0.05, 0.5, 1)))


def _add_maturation(draft, young, adult):
    draft.features.add("stages")
    rate = draft.parameter("gamma", 0.3, 2)
    draft.loss(young, f"{rate}*{young}")
    draft.gain(adult, f"{rate}*{young}")
    draft.loss(young, f"{draft.parameter('d', 0.03, 0.3, may_be_zero=True)}*{young}")


def _add_staged_prey(draft, adult, young, predator=None):
    r = draft.parameter("r", 1, 4)
    draft.gain(young, f"{r}{_cost_of_refuge(draft)}*{adult}{_fear(draft, predator)}")
    _add_maturation(draft, young, adult)
    draft.loss(adult, f"{draft.parameter('d', 0.05, 0.4, may_be_zero=True)}*{adult}")
    draft.loss(adult, f"{draft.parameter('b', 0.3, 1.2, -1)}*{adult}^2")


# Webs


def _one_population(draft):
    [x] = draft.species(1)
    reach = _refuge(draft)
    _add_growth(draft, x)
    _add_generalists(draft, x, reach)


def _one_population_in_stages(draft):
    adult, young = draft.species(2)
    reach = _refuge(draft)
    _add_staged_prey(draft, adult, young)
    _add_generalists(draft, adult, reach)


def _add_pair(draft, x, y, young=None):
    """The prey with its refuge, and its predator. Returns the prey within reach."""
    reach = _refuge(draft)
    _add_growth(draft, x, y)
    _add_predation(draft, x, y, reach, young)
    _add_deaths(draft, y)
    return reach


def _prey_and_predator(draft):
    _add_pair(draft, *draft.species(2))


def _added_food(draft):
    draft.features.add("added food")
    x, y = draft.species(2)
    reach = _refuge(draft).format(x=x)
    _add_growth(draft, x, y)
    a = draft.parameter("a", 1, 4)
    e = draft.parameter("e", 0.3, 0.9)
    food = draft.parameter("xi", 0.05, 0.8, 1, may_be_zero=True)
    handling = f"({draft.parameter('k', 0.7, 1.5, 1)} + {draft.parameter('alpha', 0.3, 3)}*{food} + {reach})"
    draft.loss(x, f"{a}*{reach}*{y}/{handling}")
    draft.gain(y, f"{e}*{a}*({reach} + {food})*{y}/{handling}")
    _add_deaths(draft, y)


def _leslie_gower(draft):
    draft.features.add("Leslie-Gower")
    x, y = draft.species(2)
    reach = f"(1 - {_share(draft)})*{{x}}"
    _add_growth(draft, x, y)
    draft.loss(x, f"{_response(draft, reach)}*{{y}}".format(x=x, y=y))
    capacity = f"{draft.parameter('n', 0.3, 2)}*{reach.format(x=x)}"
    if draft.has("added food", 0.6):
        capacity += f" + {draft.parameter('k', 0.03, 0.4, 1, may_be_zero=True)}"
    draft.gain(y, f"{draft.parameter('s', 0.05, 0.8)}*{y}*(1 - {y}/({capacity}))")


def _add_top_predator(draft, y, z):
    _add_predation(draft, y, z)
    draft.loss(z, f"{draft.parameter('d', 0.03, 0.25)}*{z}")


def _chain(draft):
    x, y, z = draft.species(3)
    reach = _add_pair(draft, x, y)
    _add_top_predator(draft, y, z)
    if draft.has("omnivory", 0.25):
        _add_predation(draft, x, z, reach)


def _add_second_prey(draft, x, y, other):
    draft.features.add("two prey")
    rivals = f" - {draft.parameter('c', 0.05, 0.6, -1, may_be_zero=True)}*{x}" if draft.chance(0.6) else ""
    room = f"(1 - {other}/{draft.parameter('K', 0.5, 3, 1)}{rivals})"
    draft.gain(other, f"{draft.parameter('r', 0.6, 2.5)}*{other}*{room}")
    if rivals:
        draft.loss(x, f"{draft.parameter('c', 0.05, 0.6, -1, may_be_zero=True)}*{x}*{other}")
    _add_predation(draft, other, y)


def _two_prey(draft):
    x, y, other = draft.species(3)
    _add_pair(draft, x, y)
    _add_second_prey(draft, x, y, other)


def _two_predators(draft):
    draft.features.add("two predators")
    x, y, z = draft.species(3)
    reach = _add_pair(draft, x, y)
    _add_predation(draft, x, z, reach if draft.chance(0.5) else "{x}")
    _add_deaths(draft, z)


def _predator_in_stages(draft):
    x, y, young = draft.species(3)
    _add_pair(draft, x, y, young)
    _add_maturation(draft, young, y)


def _prey_in_stages(draft):
    x, y, young = draft.species(3)
    reach = _refuge(draft)
    _add_staged_prey(draft, x, young, y)
    _add_predation(draft, x, y, reach)
    _add_deaths(draft, y)


def _reserve(draft):
    """The refuge is a patch, which the prey enter at the rate m."""
    draft.features.add("refuge as a patch")
    x, y, hidden = draft.species(3)
    _add_growth(draft, x, y)
    _add_predation(draft, x, y)
    _add_deaths(draft, y)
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
        _add_pair(draft, x, y)
        _add_second_prey(draft, x, y, fourth)
    else:
        _add_pair(draft, x, y, fourth)
        _add_maturation(draft, fourth, y)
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


def _add_harvest(draft):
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


# Maps


def _recruits(draft):
    """The next generation without enemies, with {x} for the parents."""
    law = draft.feature({"Ricker map": 5, "Beverton-Holt map": 3, "Hassell map": 1, "logistic map": 1})
    capacity = draft.parameter("K", 1.5, 4, 1)
    if law == "Ricker map":
        growth = f"{{x}}*exp({draft.parameter('r', 0.5, 3)}{_cost_of_refuge(draft)}*(1 - {{x}}/{capacity}))"
    elif law == "logistic map":
        growth = f"{draft.parameter('r', 1.5, 3.4)}*{{x}}*(1 - {{x}}/{capacity})"
    else:
        power = f"^{draft.parameter('b', 1.5, 5)}" if law == "Hassell map" else ""
        growth = f"{draft.parameter('R', 1.5, 8)}{_cost_of_refuge(draft)}*{{x}}/(1 + {{x}}/{capacity}){power}"
    return growth + _mate_finding(draft, "{x}")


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
    m = _share(draft)
    draft.features.add("constant predators")
    escape = _escape(draft, draft.parameter("G", 0.05, 0.5, 1))
    _set_survivors(draft, x, f"{_recruits(draft)}*({m} + (1 - {m})*{escape})")


def _host_and_parasitoids(draft):
    x, y, *second = draft.species(3 if draft.has("two predators", 0.25) else 2)
    m = _share(draft)
    escape = draft.named(_escape(draft, y))
    draft.gain(y, f"{draft.parameter('e', 0.6, 2)}*(1 - {m})*{x}*(1 - {escape})")
    for z in second:
        later = _escape(draft, z)
        draft.gain(z, f"{draft.parameter('e', 0.6, 2)}*(1 - {m})*{x}*{escape}*(1 - {later})")
        escape = f"{escape}*{later}"
    if draft.has("overlapping generations", 0.25):
        draft.gain(y, f"{draft.parameter('s', 0.1, 0.6, may_be_zero=True)}*{y}")
    _set_survivors(draft, x, f"{_recruits(draft)}{_fear(draft, y)}*({m} + (1 - {m})*{escape})")


def _discretised_pair(draft):
    """A flow made into a map by Euler's step, as many papers do."""
    draft.features.add("Euler's step")
    x, y = draft.species(2)
    _add_pair(draft, x, y)
    if draft.chance(CHANCE_OF_HARVEST):
        _add_harvest(draft)
    step = draft.parameter("delta", 0.2, 1)
    for name, terms in draft.rates.items():
        draft.rates[name] = [f"{name} + {step}*({' '.join(terms).removeprefix('+ ')})"]
    draft.catch = draft.catch and f"{step}*({draft.catch})"


def _exponential_pair(draft):
    draft.features.add("Ricker map")
    x, y = draft.species(2)
    attack = f"{draft.parameter('a', 0.5, 3, -1)}*(1 - {_share(draft)})"
    if draft.has("Holling II", 0.5):
        attack += f"/(1 + {draft.parameter('h', 0.2, 1.5, -1, may_be_zero=True)}*(1 - m)*{x})"
    growth = f"{draft.parameter('r', 0.5, 2.8)}*(1 - {{x}}/{draft.parameter('K', 1, 3, 1)})"
    _set_survivors(draft, x, f"{{x}}*exp({growth} - {attack}*{y})")
    draft.gain(y, f"{y}*exp({draft.parameter('e', 0.2, 0.8)}*{attack}*{x} - {draft.parameter('d', 0.1, 0.5)})")


MAPS = {_one_population_by_generations: 3, _host_and_parasitoids: 8, _discretised_pair: 4, _exponential_pair: 4}
