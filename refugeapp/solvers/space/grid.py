"""The cells of a habitat, and the values in them of whatever depends on the place."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from refugeapp.model import calculus
from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.model.space import LETHAL, PERIODIC, Space

WIDTHS = ex.name("width of a cell"), ex.name("height of a cell")
# Where a formula jumps, each cell is divided so often along each side: on a line, and on a rectangle.
DIVISIONS = {1: 16, 2: 2}
_RISING = {"gt": 1, "ge": 1, "heav": 1, "sign": 1, "lt": -1, "le": -1}


@dataclass(frozen=True)
class Grid:
    """Arrays over it are [row, column], and a line has one row."""

    space: Space
    cells: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return (*self.cells, 1)[1], self.cells[0]

    @property
    def widths(self) -> list[float]:
        return [length / count for length, count in zip(self.space.size, self.cells, strict=True)]

    @property
    def in_words(self) -> str:
        return f"{' × '.join(f'{each:,}' for each in self.cells)} cells"

    def centres(self, divisions: int = 1) -> dict[str, np.ndarray]:
        sides = zip(self.space.coordinates, self.cells, self.widths, strict=True)
        return {name: (np.arange(count * divisions) + 0.5) * width / divisions for name, count, width in sides}

    def places(self, divisions: int = 1) -> dict[str, np.ndarray | float]:
        """For `ex.evaluate`."""
        centres = self.centres(divisions).items()
        places: dict = {name: at[:, None] if side else at[None] for side, (name, at) in enumerate(centres)}
        return places | {symbol.label: width / divisions for symbol, width in zip(WIDTHS, self.widths, strict=False)}

    def values_of(self, formula: Expr, known: Mapping[str, float], *, harmonic: bool = False) -> np.ndarray:
        """Of a `softened` formula: at the centres; or, if it jumps, its mean over each cell."""
        (rows, columns), sides = self.shape, len(self.cells)
        divisions = DIVISIONS[sides] if any(each.op in ex.JUMPS for each in ex.walk([formula])) else 1
        shape = rows, divisions if sides > 1 else 1, columns, divisions
        [values] = ex.evaluate([formula], {**known, **self.places(divisions)})
        parts = np.broadcast_to(values, (shape[0] * shape[1], columns * divisions)).reshape(shape)
        with np.errstate(all="ignore"):
            return 1 / (1 / parts).mean(axis=(1, 3)) if harmonic and (parts >= 0).all() else parts.mean(axis=(1, 3))

    def faces(self) -> np.ndarray:
        """Runs of them, as the kernel takes them."""
        (rows, columns), edges = self.shape, self.space.edges
        starts, last_row = range(0, rows * columns, columns), (rows - 1) * columns
        runs = [(first, columns - 1, 1, 0) for first in starts]
        runs += [(first, columns, columns, 1) for first in starts[:-1]]
        if edges == PERIODIC:
            runs += [(first + columns - 1, 1, 1 - columns, 0) for first in starts]
            runs += [(last_row, columns, -last_row, 1)] if rows > 1 else []
        if edges == LETHAL:
            runs += [(first + side, 1, 0, 0) for first in starts for side in (0, columns - 1)]
            runs += [(first, columns, 0, 1) for first in (0, last_row) if rows > 1]
        return np.array(runs, dtype=np.int64)


def softened(roots: Sequence[Expr], coordinates: Sequence[str], variables: Collection[Expr] = ()) -> list[Expr]:
    """A test of the place becomes the share of the cell in which it holds, so a border counts wherever it falls."""
    axes = [ex.name(each) for each in coordinates]
    placed = ex.dependents(roots, axes) - ex.dependents(roots, variables)
    tests = {each for each in placed if each.op in _RISING}
    shares = ex.dependents(roots, tests) & placed

    def visit(current: Expr, args: list[Expr]) -> Expr:
        if current in tests:
            gap = current.args[0] - current.args[1] if len(args) > 1 else current.args[0]
            slopes = (calculus.derivative([gap], {axis: ex.ONE})[0] for axis in axes)
            across = sum((ex.make("abs", slope) * width for slope, width in zip(slopes, WIDTHS, strict=False)), ex.ZERO)
            share = ex.make("min", ex.make("max", 0.5 + _RISING[current.op] * gap / across, 0), 1)
            return ex.make("if", ex.make("gt", across, 0), 2 * share - 1 if current.op == "sign" else share, current)
        if current in placed and current.op in ex.JUMPS:
            return current
        if current.op == "if" and current.args[0] in shares:
            share, inside, outside = ex.make("abs", args[0]), args[1], args[2]
            mixed = ex.make("if", share, share * inside + (1 - share) * outside, outside)
            return ex.make("if", ex.make("ge", share, 1), inside, mixed)
        return ex.rebuild(current, args)

    return ex.fold(roots, visit)
