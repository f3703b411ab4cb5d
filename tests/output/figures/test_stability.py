"""The figures of thresholds, cycles, waves and eigenvalues."""

import pytest
import xarray as xr

import fem_column as fc
from fem_column.output.figures import draw
from tests.output.figures.results import LOGISTIC, drawn, words_of


def test_the_threshold_is_marked(model_from):
    model = model_from(LOGISTIC)
    figure = drawn(fc.threshold(model, invader="A", vary="m=0:2"))["threshold"]
    assert figure.axes[0].lines[-1].get_xydata()[0] == pytest.approx([1, 0])
    assert figure.axes[0].get_xlabel() == "loss rate (1/day)"
    assert {"growth rate of algae while rare (1/day)", "threshold at 1/day"} <= words_of(figure)
    assert "algae can invade" in drawn(fc.threshold(model, invader="A"))["threshold"].get_suptitle()


def test_an_orbit_that_settles_gets_the_figures_of_a_steady_state(model_from):
    model = model_from(LOGISTIC)
    assert list(drawn(fc.orbit(model))) == ["eigenvalues"]
    forced = model.set({"m": "0.5 + 0.2*sin(2*pi*t/10)", "time.period": 10})
    assert "period 10 day" in drawn(fc.orbit(forced))["cycle"].get_suptitle()


def test_dispersion_marks_the_onset():
    result = fc.dispersion("plankton_bands", vary="v=0:2")
    mark = drawn(result)["dispersion"].axes[2].lines[-1]
    assert mark.get_xydata()[0] == pytest.approx([0.1385628, 0.6294035], rel=1e-4)


def test_fast_eigenvalues_do_not_hide_the_slow_ones():
    summary = {"command": "steady", "eigenvalues": [[-(10.0**k), 0] for k in range(-2, 20)]}
    axes = draw(summary, xr.Dataset())["eigenvalues"].axes[0]
    assert len(axes.collections[0].get_offsets()) == 10
    assert axes.get_xscale() == "symlog"
