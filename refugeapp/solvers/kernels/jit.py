"""How the kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any

import numba
from numba import types

from refugeapp.solvers.kernel_cache import kernel_folder
from refugeapp.solvers.layout import Plan

# Kernels allocate nothing, so they run without numba's reference counting.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nsz"}, "_nrt": False, "no_cfunc_wrapper": True}

# Typed as Any: mypy cannot follow packs and pointers through numba.
inlined: Any = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
called: Any = numba.njit(no_cpython_wrapper=True, **_OPTIONS)

_PLAN = numba.typeof(Plan(*(kind() for kind in Plan.__annotations__.values())))
_VECTOR, _TABLE, _STACK = (types.Array(types.float64, dimensions, "C") for dimensions in (1, 2, 3))
_INDICES = types.int64[::1]
# plan, memory, traits, which, headers, rows, times, events, past, stop
RUN_SIGNATURE = types.void(_PLAN, _VECTOR, _TABLE, _INDICES, _TABLE, _STACK, _VECTOR, _STACK, _STACK, _INDICES)


def entry_point(signature: Any) -> Callable[[Any], Any]:
    """Compile now, or load from our own cache folder; numba's setting is put back for other users of it."""

    def compile_now(function: Any) -> Any:
        folder = kernel_folder()
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            return numba.njit(signature, cache=folder is not None, nogil=True, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = previous

    return compile_now
