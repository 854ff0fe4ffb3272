"""A food web, assembled from standard parts, as ordinary equation text."""

import graphlib
import re
from dataclasses import dataclass, field, replace
from typing import Any

from refugeapp.errors import RefugeError
from refugeapp.model.editing import with_values
from refugeapp.model.grammar import NAME
from refugeapp.model.model import Model, Parameter, Variable

MAX_SPECIES = 50
# Its prey raise such a predator's capacity, rather than turn into its young.
LESLIE_GOWER = "Leslie-Gower"

# In these, {x} is the species itself, and {r} and the like are its parameters.
GROWTHS = {
    "logistic": ("{r}*{x}{fear}", " - {r}*{x}^2/{K}"),
    "Allee effect": ("{r}*{x}*({x}/{A} - 1)*(1 - {x}/{K}){fear}", ""),
    "births and deaths": ("{r}*{x}{fear}", " - {d}*{x}"),
    "only by feeding": ("", " - {d}*{x}"),
    LESLIE_GOWER: ("{r}*{x}{fear}", " - {r}*{x}^2/({q}{food})"),
}
# The intake, and the time spent handling for each unit spent searching. {x} is the prey within reach, {y} the
# predator, and {busy} the factor by which other prey slow its search.
RESPONSES = {
    "Holling I": ("{a}*{x}{slowed}", ""),
    "Holling II": ("{a}*{x} / ({b}{busy} + {x})", "{x}/{b}"),
    "Holling III": ("{a}*{x}^2 / ({b}^2{busy} + {x}^2)", "({x}/{b})^2"),
    "Holling IV": ("{a}*{x} / ({b}{busy} + {x} + {x}^2/{i})", "({x} + {x}^2/{i})/{b}"),
    "Beddington-DeAngelis": ("{a}*{x} / ({b}{busy} + {x} + {c}*{y})", "{x}/{b}"),
    "Crowley-Martin": ("{a}*{x} / (({b}{busy} + {x})*(1 + {c}*{y}))", "{x}/{b}"),
    "ratio-dependent": ("{a}*{x} / ({b}*{y}{busy} + {x})", "{x}/({b}*{y})"),
}
REFUGES = {
    "none": "{x}",
    "a fixed share": "(1 - {m})*{x}",
    "a fixed number": "max({x} - {M}, 0)",
    "proportional to the predators": "max({x} - {s}*{y}, 0)",
}
# Letter: value, range, meaning.
_PARTS = {
    "r": (1.0, (0.0, 4.0), "growth rate of {who}"),
    "K": (3.0, (0.1, 10.0), "carrying capacity of {who}"),
    "A": (0.2, (0.01, 2.0), "Allee threshold of {who}"),
    "d": (0.15, (0.0, 1.0), "death rate of {who}"),
    "h": (0.1, (0.0, 1.0), "competition within {who}"),
    "H": (0.05, (0.0, 1.0), "harvest rate of {who}"),
    "q": (0.1, (0.0, 2.0), "capacity of {who} without prey"),
    "n": (0.5, (0.0, 4.0), "capacity per prey, {who}"),
    "a": (1.0, (0.0, 4.0), "feeding rate, {who}"),
    "b": (1.0, (0.05, 4.0), "half-saturation, {who}"),
    "c": (0.3, (0.0, 3.0), "interference, {who}"),
    "i": (5.0, (0.5, 20.0), "group defence, {who}"),
    "e": (0.5, (0.0, 1.0), "conversion, {who}"),
    "m": (0.2, (0.0, 0.99), "share in the refuge, {who}"),
    "M": (0.1, (0.0, 2.0), "number in the refuge, {who}"),
    "s": (0.1, (0.0, 2.0), "prey hiding per predator, {who}"),
    "k": (0.5, (0.0, 10.0), "fear, {who}"),
    "alpha": (0.1, (0.0, 5.0), "hunting cooperation, {who}"),
    "beta": (0.05, (0.0, 1.0), "competition felt by {who}"),
}


@dataclass(frozen=True)
class Species:
    symbol: str
    title: str
    growth: str = "logistic"
    crowding: bool = False
    harvested: bool = False
    shares_handling: bool = True


@dataclass(frozen=True)
class Link:
    """Indices into the species."""

    predator: int
    prey: int
    response: str = "Holling II"
    refuge: str = "none"
    fear: bool = False
    cooperation: bool = False


@dataclass(frozen=True)
class Web:
    species: tuple[Species, ...]
    links: tuple[Link, ...] = ()
    rivals: tuple[tuple[int, int], ...] = ()

    @classmethod
    def from_table(cls, table: Any) -> "Web | None":
        """The reverse of `asdict`; None for anything else."""
        try:
            web = cls(
                tuple(Species(**each) for each in table["species"]),
                tuple(Link(**each) for each in table["links"]),
                tuple((a, b) for a, b in table["rivals"]),
            )
            assemble(web)
        except (RefugeError, LookupError, TypeError, ValueError):
            return None
        return web if all(isinstance(each.title, str) for each in web.species) else None

    def without_species(self, gone: int) -> "Web":
        def shifted(pair: tuple[int, int]) -> tuple[int, int]:
            return pair[0] - 1 if pair[0] > gone else pair[0], pair[1] - 1 if pair[1] > gone else pair[1]

        kept = [
            (link, shifted((link.predator, link.prey))) for link in self.links if gone not in (link.predator, link.prey)
        ]
        links = tuple(replace(link, predator=predator, prey=prey) for link, (predator, prey) in kept)
        return Web(
            self.species[:gone] + self.species[gone + 1 :],
            links,
            tuple(shifted(pair) for pair in self.rivals if gone not in pair),
        )

    def levels(self) -> list[int]:
        """For the diagram: one above the highest prey. In a loop of feeding, all share a level."""
        levels = [0] * len(self.species)
        prey = {i: {link.prey for link in self.links if link.predator == i} for i in range(len(levels))}
        try:
            for index in graphlib.TopologicalSorter(prey).static_order():
                levels[index] = max((levels[each] + 1 for each in prey[index]), default=0)
        except graphlib.CycleError:
            return [0] * len(levels)
        return levels


@dataclass
class _Writer:
    parameters: dict[str, Parameter] = field(default_factory=dict)

    def fill(self, template: str, suffix: int | str, who: str, **texts: str) -> str:
        """Each letter in braces becomes a parameter of this species or link."""
        for letter in re.findall(r"{(\w+)}", template):
            if letter not in texts:
                value, limits, about = _PARTS[letter]
                texts[letter] = f"{letter}{suffix}"
                self.parameters.setdefault(
                    texts[letter], Parameter(texts[letter], value, limits, about.format(who=who))
                )
        return template.format(**texts)


def assemble(web: Web, name: str = "My food web") -> Model:
    _check(web)
    writer, terms = _Writer(), []
    fears, gains, losses = ([""] * len(web.species) for _ in range(3))
    for number, link in enumerate(web.links, 1):
        hunter, hunted = web.species[link.predator], web.species[link.prey]
        who, y = f"{hunter.title} on {hunted.title}", hunter.symbol
        reach = writer.fill(
            ("(1 + {alpha}*{y})*" if link.cooperation else "") + REFUGES[link.refuge], number, who, x=hunted.symbol, y=y
        )
        if reach != hunted.symbol:
            terms.append(f"R{number} = {reach}   # {hunted.title} within reach")
            reach = f"R{number}"
        terms += _feeding(writer, web, number, reach, who)
        gain = f" + {{n}}*{reach}" if hunter.growth == LESLIE_GOWER else f" + {{e}}*F{number}*{y}"
        gains[link.predator] += writer.fill(gain, number, who)
        losses[link.prey] += f" - F{number}*{y}"
        fears[link.prey] += writer.fill(f" + {{k}}*{y}", number, who) if link.fear else ""
    for pair in web.rivals:
        for own, other in (pair, pair[::-1]):
            a, b = web.species[own], web.species[other]
            losses[own] += writer.fill(
                f" - {{beta}}*{a.symbol}*{b.symbol}", f"_{a.symbol}_{b.symbol}", f"{a.title} from {b.title}"
            )
    rates = [_rate(writer, each, i + 1, fears[i], gains[i], losses[i]) for i, each in enumerate(web.species)]
    for each in web.species:
        if each.symbol in writer.parameters or re.fullmatch(r"[FRT]\d+|t|pi", each.symbol):
            raise RefugeError(f"the symbol {each.symbol} is needed for something else; choose another")
    variables = tuple(
        Variable(each.symbol, round(1 / (1 + level), 2), None, each.title)
        for each, level in zip(web.species, web.levels(), strict=True)
    )
    refuges_first = sorted(writer.parameters.values(), key=lambda each: not re.fullmatch(r"[mMs]\d+", each.name))
    return Model("\n".join([*terms, *rates]) + "\n", tuple(refuges_first), variables, name=name)


def reassembled(web: Web, earlier: Model) -> Model:
    """With the earlier values. A parameter's number shifts when a part is removed, so it is known by its meaning."""
    model = assemble(web, earlier.name)
    by_meaning = {each.about: each.value for each in earlier.parameters if not isinstance(each.value, str)}
    by_name = {each.name: each.value for each in earlier.parameters if not isinstance(each.value, str)}
    is_same = model.parameter_names == earlier.parameter_names
    values = by_name if is_same else {each.name: by_meaning.get(each.about, each.value) for each in model.parameters}
    starts = {each.name: each.value for each in earlier.variables if each.name in model.variable_names}
    return replace(with_values(model, {**values, **starts}), settings=earlier.settings)


def _feeding(writer: _Writer, web: Web, number: int, reach: str, who: str) -> list[str]:
    link = web.links[number - 1]
    hunter, (intake, handling) = web.species[link.predator], RESPONSES[link.response]
    others = [
        (place, each)
        for place, each in enumerate(web.links, 1)
        if each.predator == link.predator and place != number and hunter.shares_handling
    ]
    times = "".join(f" + T{place}" for place, each in others if RESPONSES[each.response][1])
    texts = {"x": reach, "y": hunter.symbol, "busy": times and f"*(1{times})", "slowed": times and f"/(1{times})"}
    terms = [f"F{number} = {writer.fill(intake, number, who, **texts)}   # {link.response}"]
    if others and handling:
        terms.insert(0, f"T{number} = {writer.fill(handling, number, who, **texts)}   # time spent handling")
    return terms


def _rate(writer: _Writer, species: Species, number: int, fear: str, gains: str, losses: str) -> str:
    births, deaths = GROWTHS[species.growth]
    if species.growth == "logistic" and not fear:
        births, deaths = "{r}*{x}*(1 - {x}/{K})", ""
    food, gains = (gains, "") if species.growth == LESLIE_GOWER else ("", gains)
    if species.growth == LESLIE_GOWER and not fear:
        births, deaths = "{r}*{x}*(1 - {x}/({q}{food}))", ""
    damping = f"/(1{fear})" if fear else ""
    if fear and not births:
        gains = f" + ({gains.removeprefix(' + ') or 0}){damping}"
    crowding, harvest = " - {h}*{x}^2" if species.crowding else "", " - {H}*{x}" if species.harvested else ""
    template = births + gains + deaths + crowding + losses + harvest
    rate = writer.fill(template, number, species.title, x=species.symbol, fear=damping, food=food)
    return f"d{species.symbol}/dt = {re.sub('^ - ', '-', rate.removeprefix(' + '))}"


def _check(web: Web) -> None:
    symbols = [each.symbol for each in web.species]
    if not 1 <= len(symbols) <= MAX_SPECIES:
        raise RefugeError(f"a web has from 1 to {MAX_SPECIES} species")
    for symbol in symbols:
        if not re.fullmatch(NAME, symbol) or symbols.count(symbol) > 1:
            raise RefugeError(f"'{symbol}' cannot be a symbol: each species needs its own, beginning with a letter")
    pairs = [(link.predator, link.prey) for link in web.links]
    for group, verb in ((pairs, "eat"), ([tuple(sorted(pair)) for pair in web.rivals], "compete with")):
        for a, b in group:
            if a == b or group.count((a, b)) > 1:
                raise RefugeError(
                    f"{web.species[a].title} cannot {verb} {'itself' if a == b else web.species[b].title + ' twice'}"
                )
