"""A habitat: a line or a rectangle, and the zones on it in which parameters take other values."""

import functools
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from refugeapp.errors import RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_formula
from refugeapp.model.expr import Expr
from refugeapp.model.grammar import NAME
from refugeapp.words import listing, shorten

EDGES = CLOSED, PERIODIC, LETHAL = "closed", "periodic", "lethal"
LONGEST_SIDE, FEWEST_CELLS, MAX_ZONES = 1024, 4, 50
MAX_CELLS = LONGEST_SIDE**2
SIZES = (1e-12, 1e12)
# The first pair that the model does not use for anything else.
COORDINATES = (("X", "Y"), ("x", "y"), ("east", "north"), ("place_x", "place_y"))

Value = float | str


def formula_of(value: Value) -> Expr:
    return parse_formula(value) if isinstance(value, str) else ex.number(value)


@dataclass(frozen=True)
class Zone:
    """A box from the corner `low` to `high`, or the ellipse within it. Each number may be a formula of parameters."""

    name: str
    low: tuple[Value, ...]
    high: tuple[Value, ...]
    values: tuple[tuple[str, Value], ...] = ()
    is_round: bool = False

    @property
    def texts(self) -> list[str]:
        return [each for each in (*self.low, *self.high, *dict(self.values).values()) if isinstance(each, str)]

    def corners(self, parameters: Mapping[str, float]) -> tuple[list[float], list[float]]:
        low, high = (ex.evaluate([*map(formula_of, side)], parameters) for side in (self.low, self.high))
        return [*map(float, low)], [*map(float, high)]

    def inside(self, coordinates: Sequence[str]) -> Expr:
        """1 within, and else 0."""
        sides = list(zip(map(ex.name, coordinates), map(formula_of, self.low), map(formula_of, self.high), strict=True))
        if self.is_round and len(sides) > 1:
            shares = [(2 * at - low - high) / (high - low) for at, low, high in sides]
            return ex.make("lt", ex.make("sqrt", sum((each * each for each in shares), ex.ZERO)), 1)
        # A difference rather than a product, so that a zone narrower than a cell still gets its true share of it.
        within = (ex.make("max", ex.make("gt", at, low) - ex.make("gt", at, high), 0) for at, low, high in sides)
        return functools.reduce(Expr.__mul__, within)


@dataclass(frozen=True)
class Space:
    """Coordinates run from 0 to `size`. Without `cells`, the grid chooses itself. A later zone lies over an earlier."""

    size: tuple[float, ...]
    coordinates: tuple[str, ...]
    edges: str = CLOSED
    cells: tuple[int, ...] = ()
    zones: tuple[Zone, ...] = ()

    def __post_init__(self) -> None:
        sides = len(self.size)
        if sides not in (1, 2) or not all(SIZES[0] <= each <= SIZES[1] for each in self.size):
            raise RefugeError("the habitat's size is one length for a line, or two, each from 1e-12 to 1e12")
        if len(set(self.coordinates)) != sides or not all(re.fullmatch(NAME, each) for each in self.coordinates):
            raise RefugeError("the habitat's coordinates need a name for each side, and different ones")
        if self.edges not in EDGES:
            raise RefugeError(f"the habitat's edges are {listing(EDGES, 'or')}, not '{shorten(self.edges)}'")
        if self.cells and (len(self.cells) != sides or min(self.cells) < FEWEST_CELLS):
            raise RefugeError(f"the habitat's cells need a number for each side, of at least {FEWEST_CELLS}")
        if math.prod(self.cells) > MAX_CELLS:
            asked = " × ".join(f"{each:,}" for each in self.cells)
            raise RefugeError(f"the limit is {MAX_CELLS:,} cells ({LONGEST_SIDE} × {LONGEST_SIDE}), not {asked}")
        if len(self.zones) > MAX_ZONES:
            raise RefugeError(f"a habitat can have {MAX_ZONES} zones at most")
        for zone in self.zones:
            if not len(zone.low) == len(zone.high) == sides:
                raise RefugeError(f"the zone '{shorten(zone.name)}' needs a 'from' and a 'to' for each side")

    @property
    def centre(self) -> tuple[tuple[str, float], ...]:
        return tuple((name, length / 2) for name, length in zip(self.coordinates, self.size, strict=True))

    @property
    def zoned(self) -> set[str]:
        return {name for zone in self.zones for name, _ in zone.values}

    def with_zones(self, roots: Sequence[Expr], values: Mapping[str, Value]) -> list[Expr]:
        """With each parameter as it is at each place. One that is tied to a zone's parameter follows it there."""
        placed: dict[Expr, Expr] = {}

        def place(formulas: Sequence[Expr]) -> list[Expr]:
            for name in (each for each in ex.names_in(formulas) if each in values and ex.name(each) not in placed):
                here, tie = ex.name(name), values[name]
                if isinstance(tie, str) and (followed := place([parse_formula(tie)])[0]) is not parse_formula(tie):
                    here = followed
                for zone in (each for each in self.zones if name in dict(each.values)):
                    here = ex.make("if", zone.inside(self.coordinates), formula_of(dict(zone.values)[name]), here)
                placed[ex.name(name)] = here
            return ex.substitute(formulas, placed)

        return place(roots)


def free_coordinates(taken: Collection[str], sides: int) -> tuple[str, ...]:
    return next((pair for pair in COORDINATES if not set(pair) & set(taken)), COORDINATES[-1])[:sides]
