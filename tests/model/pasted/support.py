import zlib

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from refugeapp.errors import RefugeError
from refugeapp.model import expr as ex
from refugeapp.model.equations import parse_equations

NAMES = ("x", "y", "r", "K", "a1", "d", "e", "alpha", "beta2", "growth", "K_max", "t", "pi")
FORMS = (
    *(f"({{}}) {sign} ({{}})" for sign in "+-*/^"),
    *(f"{name}({{}})" for name in ("exp", "sqrt", "abs", "sin", "log10", "heav", "-")),
    *("min({}, {})", "mod({}, {})", "if(({}) < ({}), x, 2)", "(({}) >= ({}))"),
)


@st.composite
def equation_texts(draw):
    formulas = st.recursive(
        st.sampled_from([*NAMES, "2", "0.5", "1e-7", "x", "y"]),
        lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
        max_leaves=8,
    )
    left = draw(st.sampled_from(["{}'", "{}[n+1]"]))
    text = f"F = x + {draw(formulas)}\n{left.format('x')} = {draw(formulas)} - F\n{left.format('y')} = {draw(formulas)}"
    try:
        parse_equations(text)
    except RefugeError:
        assume(False)
    return text


def rates_at(equations, values):
    """A delayed value differs from the present one by its delay."""
    rates = ex.fold(
        equations.rates, lambda old, args: ex.name(old.label) + args[0] if old.op == "delay" else ex.rebuild(old, args)
    )
    with np.errstate(all="ignore"):
        return np.array(ex.evaluate(rates, values), dtype=float)


def assert_same_rates(text, expected):
    found, meant = parse_equations(text), parse_equations(expected)
    assert (found.kind, found.variables) == (meant.kind, meant.variables), text
    names = {"t", *meant.variables, *meant.free_names}
    assert set(found.free_names) <= names, text
    values = {name: 0.3 + zlib.crc32(name.encode()) % 1000 / 701 for name in names}
    np.testing.assert_allclose(rates_at(found, values), rates_at(meant, values), rtol=1e-9, atol=1e-12, err_msg=text)


def first_rates(scenario):
    """Before time 0, everything has its starting value."""
    rates = ex.fold(
        scenario.model.equations.rates,
        lambda old, args: ex.name(old.label) if old.op == "delay" else ex.rebuild(old, args),
    )
    return ex.evaluate(rates, scenario.parameters | scenario.initial | {"t": 0})
