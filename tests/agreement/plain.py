"""Equations and formulas as plain Python functions, so that nothing of Refuge's parser or evaluator is trusted."""

import cmath
import functools
import math
import re

import numpy as np

REAL = {
    **{name: getattr(math, name) for name in ("exp", "log", "sqrt", "atan", "pi")},
    "max": max,
    "min": min,
    "abs": abs,
}
# For derivatives by a complex step, a corner is decided by the real parts.
COMPLEX = {
    **{name: getattr(cmath, name) for name in ("exp", "log", "sqrt")},
    "max": lambda a, b: a if a.real > b.real else b,
}
# For Refuge's formulas, which may have no value here: NumPy gives NaN where Python would raise.
LENIENT = {
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "abs", "sign", "pi")},
    "ln": np.log,
    "atan": np.arctan,
    "max": np.maximum,
    "min": np.minimum,
    "heav": lambda x: np.heaviside(x, 1),
    "choose": np.where,
}
# What Python raises where a rate has no value. A fractional power of a negative number ends as a TypeError.
UNDEFINED = ArithmeticError, ValueError, TypeError
RATE = re.compile(r"d(\w+)/dt|(\w+)\[n\+1\]")
DELAYED = re.compile(r"(\w+)\(t - tau\)")


class PlainRates:
    """The right sides of generated equations. `at(values)` gives f(state, past); for a map, that is the next state."""

    def __init__(self, equations, catch):
        terms, self.names, rates = [], [], []
        for line in DELAYED.sub(r"\1_past", equations).replace("^", "**").splitlines():
            left, right = line.split(" = ")
            if rate := RATE.fullmatch(left):
                self.names.append(rate[1] or rate[2])
                rates.append(right)
            else:
                terms.append(line)
        now = ", ".join(self.names)
        past = ", ".join(f"{name}_past" for name in self.names)
        opening = "; ".join([f"[{now}] = state", f"[{past}] = past", *terms])
        source = (
            f"def rates(state, past): {opening}; return [{', '.join(rates)}]\n"
            f"def catch(state, past): {opening}; return {(catch or '0').replace('^', '**')}\n"
        )
        self._code = compile(source, "<generated model>", "exec")

    def at(self, values, functions=REAL):
        return self._defined(values, functions)["rates"]

    def catch(self, values, state):
        return self._defined(values, REAL)["catch"](state, state)

    def _defined(self, values, functions):
        scope = {**functions, **values}
        exec(self._code, scope)
        return scope


@functools.lru_cache(maxsize=1024)
def _compiled(text):
    return compile(re.sub(r"\bif\(", "choose(", text).replace("^", "**"), "<formula>", "eval")


def evaluate(text, values):
    """One of Refuge's formulas, at values that may be numbers, arrays or NumPy's polynomials."""
    numbers = {name: np.float64(value) if isinstance(value, int | float) else value for name, value in values.items()}
    with np.errstate(all="ignore"):
        return eval(_compiled(text), {"__builtins__": {}, **LENIENT}, numbers)
