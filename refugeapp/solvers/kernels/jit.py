"""How the kernels' functions are compiled."""

from typing import Any

import numba
from numba import types

from refugeapp.solvers.layout import Code, Numbers, Wholes

# Kernels allocate nothing, so they run without numba's reference counting.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "_nrt": False,
    "no_rewrites": True,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}

# Typed as Any: mypy cannot follow packs and pointers through numba.
inlined: Any = numba.njit(forceinline=True, **_OPTIONS)
called: Any = numba.njit(**_OPTIONS)

_KINDS = {
    int: types.int64,
    float: types.float64,
    Code: types.int64,
    Numbers: types.CPointer(types.float64),
    Wholes: types.CPointer(types.int64),
}


def type_of(plan: Any) -> Any:
    return types.NamedTuple([_KINDS[kind] for kind in plan.__annotations__.values()], plan)
