"""What continuation finds."""

from dataclasses import dataclass, field

import numpy as np

# The type of a threshold at which stability changes, and which no test has named.
UNNAMED = "stability-change"


@dataclass(frozen=True, eq=False)
class Threshold:
    """A bifurcation point.

    `coefficient` is that of its normal form; for a Hopf or Neimark-Sacker point it is also `l1`. `visible` is
    False where only unstable states are involved, so that nothing would be seen to change there. `below` and `above`
    are the stability of its state just either side, as for an Equilibrium; None where its branch does not go.
    """

    type: str
    value: float
    state: dict[str, float]
    present: tuple[str, ...]
    visible: bool
    meaning: str
    coefficient: float | None = None
    criticality: str | None = None
    period: float | None = None
    invader: str | None = None
    highest: dict[str, float] | None = None
    below: str | None = None
    above: str | None = None

    @property
    def l1(self) -> float | None:
        return self.coefficient if self.type in ("hopf", "neimark-sacker") else None


@dataclass(frozen=True, eq=False)
class Branch:
    """Arrays along a branch of `kind` 'equilibrium' or 'cycle'. `ends` say why it stops inside the range.

    For equilibria, `lowest` and `highest` are both the state. A cycle of a map has all its `orbit` points.
    It is `neutral` where the linearisation shows neither stability nor growth; of a `centre`, orbits round it were
    also seen to close. A threshold counts with its more stable side. A `sliding` equilibrium lies on a switch.
    """

    kind: str
    present: tuple[str, ...]
    values: np.ndarray
    lowest: dict[str, np.ndarray]
    highest: dict[str, np.ndarray]
    stable: np.ndarray
    ends: list[str]
    period: np.ndarray | None = None
    multipliers: np.ndarray | None = None
    orbit: dict[str, np.ndarray] | None = None
    neutral: np.ndarray | None = None
    sliding: bool = False
    centre: bool = False


@dataclass(frozen=True, eq=False)
class Branches:
    parameter: str
    branches: list[Branch] = field(default_factory=list)
    points: list[Threshold] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    complete: bool = True


@dataclass(frozen=True, eq=False)
class Curve:
    """Bifurcation points of one `type` as two parameters change; `visible` as for a Threshold."""

    type: str
    present: tuple[str, ...]
    values: dict[str, np.ndarray]
    visible: np.ndarray
    ends: list[str]


@dataclass(frozen=True, eq=False)
class CurvePoint:
    type: str
    values: dict[str, float]
    state: dict[str, float]


@dataclass(frozen=True, eq=False)
class Curves:
    parameters: tuple[str, str]
    curves: list[Curve]
    points: list[CurvePoint]
    notes: list[str]
    complete: bool = True
