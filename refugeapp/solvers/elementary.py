"""exp, log, powers and sines in terms of plain arithmetic, so that they run on all lanes at once.

The C library would take the lanes one by one. Each function reduces its argument to a small interval and
sums a Taylor series there, to within a few units of the last place.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction

from refugeapp.model.expr import ONE, Expr, fold, make, node, rebuild, walk

MAX_MULTIPLIED_POWER = 64

_LN2 = Fraction("0.69314718055994530941723212145817656807550013436")
_PI = Fraction("3.14159265358979323846264338327950288419716939937")


def lowered(roots: Sequence[Expr]) -> list[Expr]:
    """The same values, using only operations that the processor has as vector instructions."""

    def visit(current: Expr, args: list[Expr]) -> Expr:
        if current.op.startswith("series"):
            return args[1].data.lowered(current.op, *args)
        constant = all(arg.op == "number" for arg in args)
        return _FUNCTIONS[current.op](*args) if current.op in _FUNCTIONS and not constant else rebuild(current, args)

    return _with_fused_products(fold(roots, visit))


def _with_fused_products(roots: Sequence[Expr]) -> list[Expr]:
    """a*b + c as one operation. Chosen here and not by LLVM, so that every routine rounds the same way."""
    order = walk(roots)
    uses = Counter([*roots, *(arg for each in order for arg in each.args)])

    def visit(current: Expr, args: list[Expr]) -> Expr:
        for side in (1, 0) if current.op in ("add", "sub") else ():
            if args[side].op == "mul" and uses[current.args[side]] == 1:
                (a, b), other = args[side].args, args[1 - side]
                if current.op == "sub":
                    a, other = (-a, other) if side else (a, -other)
                return node("fma", a, b, other)
        return node(current.op, *args) if args else current

    return fold(roots, visit)


def _series(x: Expr, coefficients: Sequence[float]) -> Expr:
    """Even and odd terms are summed apart, which halves the chain of dependent operations."""
    square = x * x
    halves = []
    for half in (coefficients[0::2], coefficients[1::2]):
        total = ONE * half[-1]
        for coefficient in reversed(half[:-1]):
            total = total * square + coefficient
        halves.append(total)
    return halves[1] * x + halves[0]


def _minus_multiple(x: Expr, count: Expr, constant: Fraction, pieces: int) -> Expr:
    """x - count*constant. The leading pieces have 25 bits, so that their products are exact."""
    for index in range(pieces):
        unit = Fraction(2) ** (math.frexp(constant)[1] - 25)
        piece = constant if index == pieces - 1 else round(constant / unit) * unit
        x = x - count * float(piece)
        constant -= piece
    return x


def _clipped(x: Expr, limit: float) -> Expr:
    return make("if", make("gt", x, limit), limit, make("if", make("lt", x, -limit), -limit, x))


def _exp_parts(x: Expr) -> tuple[Expr, Expr]:
    """k and q with exp(x) = 2^k (1 + q)."""
    k = make("floor", x * float(1 / _LN2) + 0.5)
    rest = _minus_multiple(x, k, _LN2, 2)
    return k, rest * _series(rest, [1 / math.factorial(n + 1) for n in range(13)])


def _exp(x: Expr) -> Expr:
    k, q = _exp_parts(_clipped(x, 800))
    half = make("floor", k * 0.5)
    return (q + 1) * make("two-to", half) * make("two-to", k - half)


def _expm1(x: Expr) -> Expr:
    k, q = _exp_parts(x)
    power = make("two-to", k)
    return power * q + (power - 1)


def _tanh(x: Expr) -> Expr:
    grown = _expm1(2 * _clipped(x, 20))
    return grown / (grown + 2)


def _cosh(x: Expr) -> Expr:
    return 0.5 * (_exp(x) + 1 / _exp(x))


def _sinh(x: Expr) -> Expr:
    grown = _expm1(_clipped(x, 1))
    near_zero = 0.5 * (grown + grown / (grown + 1))
    return make("if", make("lt", make("abs", x), 1), near_zero, 0.5 * (_exp(x) - 1 / _exp(x)))


def _log(x: Expr) -> Expr:
    subnormal = make("lt", x, 1e-300)
    normal = make("if", subnormal, x * 2.0**200, x)
    mantissa = make("mantissa", normal)
    high = make("gt", mantissa, math.sqrt(2))
    mantissa = make("if", high, 0.5 * mantissa, mantissa)
    exponent = make("exponent", normal) + high - 200 * subnormal
    ratio = (mantissa - 1) / (mantissa + 1)
    value = exponent * float(_LN2) + ratio * _series(ratio * ratio, [2 / (2 * n + 1) for n in range(11)])
    at_edges = make("if", make("eq", x, 0), -math.inf, make("sqrt", x))
    return make("if", make("gt", x, 0), make("if", make("lt", x, math.inf), value, x), at_edges)


def _sine(x: Expr, shift: float) -> Expr:
    """sin(x + shift*pi)."""
    turns = make("floor", x * float(1 / _PI) + (0.5 + shift))
    rest = _clipped(_minus_multiple(x, turns - shift, _PI, 3), 1.6)
    terms = [(-1) ** n / math.factorial(2 * n + 1) for n in range(11)]
    return _sign_of_power(turns) * rest * _series(rest * rest, terms)


def _sign_of_power(whole: Expr) -> Expr:
    return 1 - 2 * (whole - 2 * make("floor", whole * 0.5))


def _power(base: Expr, exponent: Expr) -> Expr:
    value = exponent.value
    if exponent.op == "number" and (2 * value).is_integer() and abs(value) <= MAX_MULTIPLIED_POWER:
        result = ONE if value.is_integer() else make("sqrt", base)
        for bit in reversed(f"{int(abs(value)):b}"):
            result = result * base if bit == "1" else result
            base = base * base
        return result if value >= 0 else 1 / result
    size = _exp(exponent * _log(make("abs", base)))
    whole = make("eq", make("floor", exponent), exponent)
    if_negative = make("if", whole, _sign_of_power(exponent) * size, make("sqrt", base))
    return make("if", exponent, make("if", make("lt", base, 0), if_negative, size), 1)


_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    "exp": _exp,
    "log": _log,
    "log10": lambda x: _log(x) * (1 / math.log(10)),
    "pow": _power,
    "sin": lambda x: _sine(x, 0.0),
    "cos": lambda x: _sine(x, 0.5),
    "tan": lambda x: _sine(x, 0.0) / _sine(x, 0.5),
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": _tanh,
    "sign": lambda x: make("if", make("gt", x, 0), 1, make("if", make("lt", x, 0), -1, x)),
    "within": lambda a, b: make("le", a, b),
    "heav": lambda x: make("ge", x, 0),
    "mod": lambda a, b: a - b * make("floor", a / b),
}
