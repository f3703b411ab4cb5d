"""The parser against Python's arithmetic, and the derivative against complex steps."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fem_column import InputError
from fem_column.model.derivative import derivative
from fem_column.model.expression import evaluate, symbol
from fem_column.model.parser import Scope, parse

NAMES = ("N", "I", "lambda", "μ")
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=200)


def parsed(text):
    return parse(text, Scope(NAMES, lambda name: symbol("unknown", name)), "lake.toml: key")


def smaller(a, b):
    return a if a.real < b.real else b


# Each is safe for any real argument, and carries a complex step through its active branch.
FUNCTIONS = {
    "({} + {})": lambda a, b: a + b,
    "({}-{})": lambda a, b: a - b,
    "({} * -{})": lambda a, b: -a * b,
    "({}/(2 + sin({})))": lambda a, b: a / (2 + np.sin(b)),
    "((2 + cos({}))^tanh({}))": lambda a, b: (2 + np.cos(a)) ** np.tanh(b),
    "log(1 + {}**2 + exp(sin({})))": lambda a, b: np.log(1 + a * a + np.exp(np.sin(b))),
    "sqrt(2 + tan(cos({})) + {}^2)": lambda a, b: np.sqrt(2 + np.tan(np.cos(a)) + b * b),
    "min({}, {} + 0.123)": lambda a, b: smaller(a, b + 0.123),
    "max({}, {} + 0.123)": lambda a, b: -smaller(-a, -b - 0.123),
    "abs({} - {} + 0.123)": lambda a, b: (a - b + 0.123) * np.sign((a - b + 0.123).real),
    "where({0} > 0.123, {0}, {1})": lambda a, b: a if a.real > 0.123 else b,
    "(mod({}, 0.7123)*{})": lambda a, b: (a - 0.7123 * np.floor(a.real / 0.7123)) * b,
}
trees = st.recursive(
    st.sampled_from([*NAMES, 0.0, 1.0, 2.0, 0.25, 1.5e-3]),
    lambda inner: st.tuples(st.sampled_from(list(FUNCTIONS)), inner, inner),
    max_leaves=10,
)
places = st.integers(0, 1000).map(
    lambda seed: dict(zip(NAMES, np.random.default_rng(seed).uniform(-2, 2, 4), strict=True))
)


def text_of(tree):
    return tree[0].format(*map(text_of, tree[1:])) if isinstance(tree, tuple) else str(tree)


def value_of(tree, place):
    if isinstance(tree, tuple):
        return FUNCTIONS[tree[0]](*(value_of(branch, place) for branch in tree[1:]))
    return place.get(tree, tree)


@SEEDED
@given(trees, places)
def test_values_and_derivatives_are_those_of_the_written_formula(tree, place):
    expression = parsed(text_of(tree))
    assert evaluate(expression, place) == pytest.approx(value_of(tree, place), rel=1e-9, abs=1e-11)
    for name in NAMES:
        slope = value_of(tree, place | {name: place[name] + 1e-30j}).imag / 1e-30
        found = evaluate(derivative(expression, symbol("unknown", name)), place)
        assert found == pytest.approx(slope, rel=1e-8, abs=1e-10)


@SEEDED
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["+", "-", "*", "/", "**", "*-", "**-", "--"]),
            st.sampled_from(["1.5", "2.", ".5", "12e-1"]),
        ),
        max_size=6,
    )
)
def test_precedence_is_that_of_python(pairs):
    text = "-1.1" + "".join(mark + number for mark, number in pairs)
    assume(text.count("**") < 4)
    assert evaluate(parsed(text), {}) == pytest.approx(eval(text), rel=1e-12)
    assert parsed(text.replace("**", "^")) is parsed(text)


@SEEDED
@given(
    st.text(max_size=12)
    | st.lists(st.sampled_from([*"()+-*/^,.<=e10 Nt²", "min(", "during(", "1e999"])).map("".join)
)
def test_any_text_parses_or_is_refused_with_a_pointer(text):
    try:
        expression = parsed(text)
    except InputError as refusal:
        assert str(refusal).startswith("lake.toml: key: ")
        assert str(refusal).endswith("^")
    else:
        assert np.shape(evaluate(expression, dict.fromkeys([*NAMES, *"xzt"], 0.5))) == ()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("1 < 2 <= 2", 1),
        ("3 > 2 > 2", 0),
        ("(1 == 1) + (1 != 1)", 1),
        ("mod(-1, 365)", 364),
        ("max(1, 5, 3)", 5),
        ("2×3 − 2·2 – 1", 1),
        ("2*pi", math.tau),
        ("during(10, 20, 365)", 1),
        ("during(5, 10, 365)", 0),
        ("during(350, 11, 365)", 1),
        ("1 +\n\t2", 3),
    ],
)
def test_conventions(text, value):
    assert evaluate(parsed(text), {"t": 375.0}) == value


def test_a_root_of_a_clamped_field_has_no_slope_below_zero():
    slope = derivative(parsed("sqrt(max(N, 0)) + max(N, 0)^0.3"), symbol("unknown", "N"))
    assert evaluate(slope, {"N": -1.0}) == 0
