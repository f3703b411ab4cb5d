"""First Lyapunov coefficients, against normal forms and against the cycles themselves."""

import numpy as np
import pytest
from pytest import approx

import fem_column as fc
from fem_column.fem.adapt.first_mesh import first_layout
from fem_column.fem.higher_derivatives import HigherDerivatives
from fem_column.fem.system import discretise
from fem_column.solvers.core.settings import Settings
from fem_column.solvers.core.start import start_of
from tests.fem.test_nonlocal_terms import DOMAINS, MODEL

ROTATION = """
parameters = { mu = -0.1, w = 2, c = -3 }
domain = { kind = "mixed", depth = 2 }
definitions = { g = "mu + c*(u^2 + v^2)", extra = 0 }
fields.u = { diffusion = 1, reaction = "g*u - w*v + extra", initial = 0.01, signed = true }
fields.v = { diffusion = 1, reaction = "g*v + w*u", initial = 0, signed = true }
"""


def hopf_point(model, vary="mu=-0.2:0.3"):
    points = fc.continuation(model, vary=vary).points
    return next(point for point in points if point["kind"] == "hopf")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, -3),  # 2c/w, since |q| = 1 makes the radius sqrt(2) |z|
        ({"c": 0.5}, 0.5),
        ({"domain.kind": "column"}, -3),
        ({"domain.kind": "column", "g": "mu + c*mean(u^2 + v^2)", "domain.area": "3 - z"}, -3),
        ({"g": "mu + c*2*(sqrt(1 + u^2 + v^2) - 1)"}, -3),  # its first slope is zero there
        ({"c": 0, "extra": "u^2 + u*v"}, 1 / 16),  # Guckenheimer and Holmes's a = 2/(16 w)
    ],
)
def test_the_coefficient_of_a_normal_form(model_from, changes, expected):
    point = hopf_point(model_from(ROTATION).set(changes))
    assert point["lyapunov"] == approx(expected, rel=1e-6)
    assert point["criticality"] == ("subcritical" if expected > 0 else "supercritical")


def test_a_linear_model_has_no_direction(model_from):
    assert hopf_point(model_from(ROTATION).set(c=0))["criticality"] == "degenerate"


def test_a_closed_system_has_the_direction_of_its_reduced_form(model_from):
    text = """
    parameters = { total = 4 }
    domain.kind = "mixed"
    definitions.grazing = "P*Z/(1 + P)"
    fields.N = { reaction = "0.5*grazing + 0.2*Z - 0.1*N*P", initial = "total - 1" }
    fields.P = { reaction = "0.1*N*P - grazing", initial = 0.5 }
    fields.Z = { reaction = "0.5*grazing - 0.2*Z", initial = 0.5 }
    """
    closed = hopf_point(model_from(text), "total=2:8")
    lines = [line for line in text.splitlines() if "fields.N" not in line]
    reduced = hopf_point(
        model_from("\n".join([*lines, 'definitions.N = "total - P - Z"'])), "total=2:8"
    )
    P, Z, w = (*(closed["fields"][name]["mean"] for name in "PZ"), closed["frequency"])
    q = np.array([1j * w, 0.5 * Z / (1 + P) ** 2])  # N makes the eigenvector longer
    shorter = np.vdot(q, q).real / (np.vdot(q, q).real + abs(q.sum()) ** 2)
    assert closed["lyapunov"] == approx(reduced["lyapunov"] * shorter, rel=1e-5)


def test_a_kink_that_the_field_moves_counts(model_from):
    """The mean of the minimum over this column is a smooth function, with a closed form."""
    model = model_from(ROTATION).set({"c": 0, "definitions.s": "u + 0.7"})
    kinked = {"domain.kind": "column", "domain.cells": 40, "extra": "mean(min(s, z)*z)"}
    smooth = {"extra": "s - s^3/12"}
    found, exact = (hopf_point(model.set(each), "mu=-0.6:-0.2") for each in (kinked, smooth))
    assert found["lyapunov"] == approx(exact["lyapunov"], rel=1e-2)


@pytest.mark.parametrize("domain", ["column", "lake", "slice with a wall"])
def test_higher_derivatives_are_those_of_the_jacobian(model_from, domain):
    model = model_from(MODEL).set(DOMAINS[domain] | {"fields.A.boundary.bottom": "closed"})
    system = discretise(model, first_layout(model))
    u = start_of(system, Settings())[0]
    a, b, c = np.random.default_rng(0).uniform(-1, 1, (3, *u.shape))

    def at(state):
        return HigherDerivatives(system, state, np.ones(len(u)))

    second = np.subtract(*(system.jacobian(0, u + h * b).times(a) for h in (1e-5, -1e-5))) / 2e-5
    third = np.subtract(*(at(u + h * c)(a, b) for h in (1e-5, -1e-5))) / 2e-5
    assert at(u)(a, b) == approx(second, rel=1e-5, abs=1e-5)
    assert at(u)(a, b, c) == approx(third, rel=1e-5, abs=1e-5)
