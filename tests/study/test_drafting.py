import pytest

from refugeapp.model.editing import blank_model
from refugeapp.solvers.monitor import Monitor
from refugeapp.study.drafting import Draft, review


def remedy_of(text):
    return review(Draft(blank_model(), text, "Mine"), monitor=Monitor()).remedy


@pytest.mark.parametrize(
    ("typed", "mended"),
    [
        ("x' = sin x - x", "dx/dt = sin(x) - x"),
        ("x' = 2x - r(x + 1)  # why", "dx/dt = 2*x - r*(x + 1)   # why"),
        ("x' = rx - 1/rx", "x' = r*x - 1/(r*x)"),
        ("x' = r*X", "x' = r*x"),
        ("x' = 0,5*x", "x' = 0.5*x"),
        ("x' = sqr(x)", "x' = sqrt(x)"),
        ("x' = e^(-x) - x", "dx/dt = exp(-x) - x"),
        ("x' = r*x - x   (2.1)", "dx/dt = r*x - x"),
        ("x' = x - x*y, y' = -y", "dx/dt = x - x*y\ndy/dt = -y"),
        ("x[n+1] = rx(1 - x)", "x[n+1] = r*x*(1 - x)"),
    ],
)
def test_a_remedy_mends_the_text(typed, mended):
    assert remedy_of(typed).text == mended


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("a = 1.2\nx' = a*x - b\nb = 1/4\n", {"a": 1.2, "b": 0.25}),
        ("x' = a*x - b\na = 2, b = 3, x(0) = 5\n", {"a": 2, "b": 3, "x": 5}),
    ],
)
def test_values_among_the_equations_go_to_the_table(typed, values):
    assert (remedy_of(typed).text, remedy_of(typed).values) == ("x' = a*x - b\n", values)


@pytest.mark.parametrize("typed", ["x' = r*(1 - x", "x' = x +", "x' = 1,000*x", "F = 2*r\nx' = F*x"])
def test_no_remedy_is_offered_where_none_is_known(typed):
    assert remedy_of(typed) is None
