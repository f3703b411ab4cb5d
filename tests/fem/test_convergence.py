"""Manufactured solutions converge at the order of the elements and of the time scheme."""

from dataclasses import replace

import numpy as np
import pytest

import fem_column as fc
from tests.conftest import petsc_options
from tests.manufactured import SIDES, Field, Problem, orders, write_mesh

COLUMN = {"kind": "column"}
WAVE = "3 + sin(2*z + 0.3)"


def ends(surface, bottom):
    return {"surface": surface, "bottom": bottom}


def around(*kinds):
    return dict(zip(SIDES, kinds, strict=True))


EACH_SIDE = Problem(
    COLUMN,
    {
        "A": Field(WAVE, reaction="-A**2", sides=ends("value", "exchange")),
        "B": Field(WAVE, reaction="-B**2", sides=ends("exchange", "influx")),
        "C": Field(WAVE, reaction="-C**2", sides=ends("influx", "value")),
        "D": Field("exp(4*z/7) * (3 + cos(pi*z))", reaction="-D", sides=ends("closed", "closed")),
        "E": Field("3 + cos(pi*z)", reaction="-E", sides=ends("influx", "outflow")),
        "F": Field("3 + cos(pi*z)", sinking="-0.4", reaction="-F", sides=ends("outflow", "value")),
    },
)
SHADED = Problem(
    COLUMN,
    {"A": Field(WAVE, reaction="A*I/(1 + I) - A**2", sides=ends("exchange", "exchange"))},
    light=("5", "0.2 + 0.1*z + 0.3*A"),
)
VARYING = Problem(
    COLUMN,
    {
        "A": Field(
            "3 + sin(2*z + t)",
            diffusion="0.5 + 0.2*sin(z - t) + 0.1*B",
            sinking="0.3*cos(z + t) + 0.1*A",
            reaction="-A*B*I/10",
            sides=ends("value", "exchange"),
        ),
        "B": Field(
            "2 + cos(3*z - t)",
            diffusion="0.5 + t",
            sinking="0.1*A",
            sides=ends("influx", "influx"),
        ),
    },
    light=("5 + sin(t)", "0.2 + t + 0.1*A"),
)
PERIODIC_COLUMN = Problem(
    COLUMN | {"periodic": ["z"]},
    {"A": Field("3 + sin(pi*z + 0.7)", diffusion="0.5 + 0.1*A", reaction="-A**2")},
)
DRIFTING = Problem(
    {"kind": "slice"},
    {
        "A": Field(
            "3 + sin(x + 0.5)*cos(z) + x*z/5",
            diffusion="0.5 + 0.1*x + 0.1*z",
            drift="0.3 + 0.2*z",
            sinking="0.4 - 0.1*x",
            reaction="A*I/(1 + I) - A**2",
            sides=around("exchange", "influx", "value", "exchange"),
        ),
        "B": Field(
            "3 + cos(pi*x/3)*sin(z + 1)",
            drift="0.5",
            reaction="-A*B",
            sides=around("value", "exchange", "influx", "outflow"),
        ),
    },
    light=("5 + x", "0.2 + 0.3*A"),
)


def seam(periodic, sides):
    exact = "3 + sin(2*pi*x/3 + 0.4)*cos(pi*z + 0.7)"
    field = Field(exact, drift="0.3", reaction="-A**2", sides=dict.fromkeys(sides, "exchange"))
    return Problem({"kind": "slice", "periodic": periodic}, {"A": field})


STEADY = {
    "each side": EACH_SIDE,
    "light": SHADED,
    "periodic column": PERIODIC_COLUMN,
    "slice with drift and light": DRIFTING,
    "seam in x": seam(["x"], ["surface", "bottom"]),
    "seam in z": seam(["z"], ["left", "right"]),
    "both seams": seam(["x", "z"], []),
}
CELLS = {1: (16, 32), 2: (8, 16), 4: (4, 8)}


def assert_order(errors, least):
    found = orders(errors)
    assert min(found.values()) > least, (found, errors)


@pytest.mark.parametrize("degree", CELLS)
@pytest.mark.parametrize("name", STEADY)
def test_steady_states_converge_in_space(model_from, name, degree):
    problem = STEADY[name]
    model = model_from(problem.text)
    errors = [problem.errors(fc.steady(model, cells=n, degree=degree)) for n in CELLS[degree]]
    assert_order(errors, degree + 0.8)


@pytest.mark.parametrize("degree", CELLS)
def test_coefficients_that_depend_on_position_time_and_fields_converge(model_from, degree):
    model = model_from(VARYING.text)
    results = [
        fc.run(model, until=0.5, every=0.5, cells=n, degree=degree, rtol=1e-11)
        for n in CELLS[degree]
    ]
    assert_order([VARYING.errors(result) for result in results], degree + 0.8)


def errors_on_meshes(model_from, folder, counts, triangles, degree):
    problem = replace(DRIFTING, domain={"kind": "mesh", "file": "section.msh", "refine": 0})
    model, errors = model_from(problem.text), []
    for count in counts:
        write_mesh(folder / f"{count}.msh", count, triangles)
        result = fc.steady(model.set({"domain.file": folder / f"{count}.msh"}), degree=degree)
        errors.append(problem.errors(result))
    return errors


def test_unstructured_triangles_converge_with_the_light(model_from, tmp_path):
    found = orders(errors_on_meshes(model_from, tmp_path, (10, 20, 40), True, 1))
    assert min(found["A"], found["B"]) > 1.8
    # The form of the light controls its slope along z only, and falls short of second order.
    assert found["I"] > 1.5


@pytest.mark.parametrize("degree", CELLS)
def test_skewed_quadrilaterals_converge_with_the_light(model_from, tmp_path, degree):
    assert_order(errors_on_meshes(model_from, tmp_path, CELLS[degree], False, degree), degree + 0.8)


# Quadratic in z, so that the elements are exact and all error is that of the steps.
SWINGING = Field(
    "3 + sin(3*t + 1)*(1 + z**2/4)",
    diffusion="0.02",
    sinking="0.05",
    reaction="-A**2/4",
    sides=ends("exchange", "influx"),
)
IN_TIME = Problem(COLUMN | {"cells": 2, "degree": 2}, {"A": SWINGING})
CONSTRAINED = Problem(
    COLUMN | {"cells": 2},
    {"A": replace(SWINGING, reaction="-A*I/4", sides=ends("value", "influx"))},
    light=("2 + sin(t)", "0.1*A"),
)


@pytest.mark.parametrize(
    ("problem", "scheme", "petsc", "order"),
    [
        (IN_TIME, "explicit", {}, 4),
        (IN_TIME, "explicit", {"ts_type": "rk", "ts_rk_type": "3bs"}, 3),
        (IN_TIME, "implicit", {"ts_bdf_order": 2}, 2),
        (IN_TIME, "implicit", {"ts_type": "beuler"}, 1),
        (CONSTRAINED, "implicit", {"ts_bdf_order": 2}, 2),
    ],
)
def test_fixed_steps_converge_at_the_order_of_the_scheme(model_from, problem, scheme, petsc, order):
    model, errors, taken = model_from(problem.text), [], []
    for steps in (400, 800):
        with petsc_options(ts_adapt_type="none", ts_time_step=1 / steps, **petsc):
            result = fc.run(model, until=1, every=1, scheme=scheme, rtol=1e-10)
        # Steps also end wherever the forcing has changed much.
        taken.append(result.resolution["steps"])
        assert steps <= taken[-1] < steps + 100
        errors.append(problem.errors(result)["A"])
    slope, _ = np.polyfit(np.log(taken), np.log(errors), 1)
    assert -slope > order - 0.2


@pytest.mark.parametrize(
    ("problem", "scheme"), [(IN_TIME, "explicit"), (IN_TIME, "implicit"), (CONSTRAINED, "implicit")]
)
def test_adaptive_steps_follow_the_tolerance(model_from, problem, scheme):
    model = model_from(problem.text)
    for rtol in (1e-4, 1e-6, 1e-8, 1e-10):
        result = fc.run(model, until=3, every=3, scheme=scheme, rtol=rtol)
        assert problem.errors(result)["A"] < 30 * rtol
