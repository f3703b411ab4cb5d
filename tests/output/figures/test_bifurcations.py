"""The figures of branches and curves."""

import pytest

import fem_column as fc
from fem_column.output.figures.bifurcations.curves import _bounds_a_regime
from tests.output.figures.results import LOGISTIC, drawn


def test_the_diagram_is_solid_where_stable_and_dashed_where_not(model_from):
    axes = drawn(fc.continuation(model_from(LOGISTIC), vary="m=0.1:2"))["diagram"].axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("loss rate (1/day)", "algae (mg/m³)")
    *curves, mark = axes.lines
    assert mark.get_xydata()[0] == pytest.approx([1, 0], abs=1e-6)
    for curve in curves:
        m, algae = curve.get_data()
        stable = algae.max() > 1e-6 or m.min() > 1 - 1e-6
        assert (curve.get_linestyle() == "-") == stable
    assert {curve.get_linestyle() for curve in curves} == {"-", "--"}


def test_of_many_curves_only_those_between_regimes_are_named():
    summary = {"regions": [{"regime": text} for text in ("none", "A", "A+B or B (2 states)")]}
    curves = {("A", "BC"): True, ("B", "C"): True, ("C", "B"): False, ("", "ABC"): True}
    for (invader, absent), bounds in curves.items():
        curve = {"invader": [*invader], "absent": [*absent]}
        assert _bounds_a_regime(curve, summary) == bounds
