"""A model in the making, and the finished one."""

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
