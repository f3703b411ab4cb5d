"""Interval arithmetic, and the formulas for where an expression switches."""

import numpy as np
import pytest
from pytest import approx

from fem_column.model.analysis.crossings import switch_points
from fem_column.model.analysis.intervals import enclosures
from fem_column.model.expression import Z, evaluate, walk
from fem_column.model.parser import Scope, parse


def parsed(text):
    return parse(text, Scope((), lambda name: name), "test")


@pytest.mark.parametrize(
    "text",
    [
        "z*t - z/(t + 0.3)", "z*z - t^3", "z^-2 + abs(z)^t + 2^z", "sin(3*z)*cos(t) + tan(z)",
        "log(z) + sqrt(t)", "min(z, t) - max(z, -t)", "where(z < t, exp(z), tanh(t))",
        "mod(3*z, 1.1) + (z <= 0.2)", "(mod(z, 1) == z) - (t != z)",
    ],
)  # fmt: skip
def test_every_value_in_a_box_lies_within_its_bounds(text):
    expression, random = parsed(text), np.random.default_rng(0)
    low = random.uniform(-3, 3, (2, 500))
    high = low + 10 ** random.uniform(-3, 0.7, low.shape)
    box = {name: (low[k], high[k]) for k, name in enumerate("zt")}
    least, most = enclosures(walk([expression]), box)[expression]
    points = low + (high - low) * random.uniform(size=(200, *low.shape))
    values = evaluate(expression, {"z": points[:, 0], "t": points[:, 1]})
    assert np.all(np.isnan(values) | ((least <= values) & (values <= most)))
    assert np.nanmedian((most - least)[np.max(high - low, axis=0) < 0.01]) < 0.1


@pytest.mark.parametrize(
    ("text", "depths"),
    [
        ("2*(z - t) < 1 - z", [7 / 3]),
        ("abs(z - 5) < t", [2, 8]),
        ("(z - 1)^2 < 4", [-1, 3]),
        ("min(0.25, 90*exp(-z)/(30 + 90*exp(-z)))", [np.log(9)]),
        ("max(0, (z - 1)*(4 - z))", [1, 4]),
    ],
)
def test_a_switch_is_solved_for_its_depths(text, depths):
    found = [evaluate(point, {"t": 3.0}) for point in switch_points(parsed(text), Z)]
    assert sorted(found) == approx(depths)


def test_a_switch_without_a_formula_says_so():
    assert switch_points(parsed("z < sin(z)"), Z) is None
