"""What the kernel for finite volumes is told, and its method.

The method is ROS34PW2 of Rang and Angermann. It keeps its third order whatever stands for the Jacobian, so the
matrix of a step can be a product: one factor for each direction, and one for what happens within each cell.
"""

from typing import NamedTuple

import numpy as np

from refugeapp.solvers.layout import Code, Numbers, Wholes

GAMMA, STAGES = 0.435866521508459, 4
_ALPHA = np.array(
    [[0, 0, 0, 0], [0.871733043016918, 0, 0, 0], [0.8445706001536942, -0.11299064236484185, 0, 0], [0, 0, 1, 0]]
)
_GAMMAS = np.array(
    [
        [GAMMA, 0, 0, 0],
        [-0.871733043016918, GAMMA, 0, 0],
        [-0.9033805701304408, 0.054180672388095326, GAMMA, 0],
        [0.24212380706095346, -1.2232505839045147, 0.5452602553351021, GAMMA],
    ]
)
_RESULT = np.array([0.24212380706095346, -1.2232505839045147, 1.545260255335102, GAMMA])
_CHECK = np.array([0.3781090314536937, -0.0960422922079232, 0.5, GAMMA / 2])
# In the form that needs no product with the Jacobian.
_INVERSE = np.linalg.inv(_GAMMAS)
NODES, TO_STAGE, FEEDBACK = _ALPHA.sum(axis=1), _ALPHA @ _INVERSE, np.eye(STAGES) - GAMMA * _INVERSE
TO_RESULT, TO_ERROR = _RESULT @ _INVERSE, (_RESULT - _CHECK) @ _INVERSE

# A smaller value counts as zero, since the processor is slow with those that have all but underflowed.
FLUSHED = 1e-150
# A row of `fluxes`: the variable; planes, of which OWN_SLOPE is -1 if the target lacks the variable; and two flags.
ROW, FACTOR, COEFFICIENT, TARGET, OWN_SLOPE, IS_FIXED, LEAVES, PER_FLUX = range(8)
# A row of `faces`: so many cells from the first on, each with its neighbour that far on; or with a lethal edge, if 0.
FIRST, COUNT, OFFSET, DIRECTION, PER_RUN = range(5)
# The planes of one variable's matrix in one direction.
LOWER, DIAGONAL, UPPER, WRAP, PER_MATRIX = range(5)


class SpacePlan(NamedTuple):
    """A plane holds a number for each cell. The last fields are the numbers of the first planes of their kinds."""

    rates_code: Code
    slopes_code: Code
    memory: Numbers  # a pack for the time, then those of the parameters
    planes: Numbers
    fluxes: Wholes
    faces: Wholes
    clock: Numbers  # the time, and the step: without one, only the rates are found
    weights: Numbers  # for each direction, 1 over the square of a cell's width
    caution: float  # how many times its own movement a variable's matrix holds
    stride: int
    columns: int
    rows: int
    is_periodic: int
    variables: int
    flux_count: int
    run_count: int
    stage: int
    rates: int
    jacobian: int
    state: int
    error: int
    solved: int
    matrices: int
    flows: int
