"""Multigrid, the Krylov eigensolver and Floquet multipliers, each against an outside truth."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import fem_column as fc
from fem_column.fem.linalg import preconditioners, sparse
from fem_column.fem.mesh.space import Layout
from fem_column.fem.system import discretise
from fem_column.solvers.core.eigen.solver import Eigenproblem, dense
from fem_column.solvers.core.settings import Settings
from fem_column.solvers.core.start import start_of
from fem_column.solvers.steady.accuracy import find_steady

LIT_SLICE = {"domain.kind": "slice", "domain.width": 20, "fields.A.initial": "40 + 5*sin(z)*cos(x)"}


@pytest.mark.parametrize("lacking", ["", "hypre"])
def test_multigrid_iterations_stay_flat_under_refinement(monkeypatch, lacking):
    has = preconditioners.has_package
    monkeypatch.setattr(preconditioners, "has_package", lambda name: name != lacking and has(name))
    monkeypatch.setattr(sparse, "DIRECT_LIMIT", 0)
    model, counts = fc.load("algae_bacteria").set(LIT_SLICE), []
    for cells in (8, 16, 32):
        edges = np.linspace(0, 1, cells + 1)
        system = discretise(model, Layout(4, {"x": edges, "z": edges}))
        u = start_of(system, Settings())[0]
        jacobian, sizes, f = system.jacobian(0.0, u), system.scales(u), system.rhs(0.0, u)
        before = jacobian.iterations
        x = jacobian.factor(3.0, sizes, approximate=True).solve(f)
        counts.append(jacobian.iterations - before)
        if cells == 8:
            assert abs(x - jacobian.factor(3.0, sizes).solve(f)).max() < 1e-3 * abs(x).max()
    assert 1 < counts[0] <= counts[-1] <= counts[0] + 3


def test_a_run_by_multigrid_equals_one_by_a_direct_solver(monkeypatch):
    model = fc.load("algae_bacteria").set(LIT_SLICE)
    options = {"until": 0.5, "every": 0.5, "cells": "6x6", "scheme": "implicit"}
    monkeypatch.setattr(sparse, "may_separate", lambda _: False)
    direct = fc.run(model, **options)
    monkeypatch.setattr(sparse, "DIRECT_LIMIT", 0)
    iterative = fc.run(model, **options)
    assert iterative.resolution["linear_solver"] != direct.resolution["linear_solver"]
    for name, entry in direct.fields.items():
        assert iterative.fields[name]["mean"] == approx(entry["mean"], rel=1e-5)


THERMOCLINE = """
domain = { kind = "slice", depth = 20, width = 30 }
time = { end = 6, every = 3 }
light.I = { surface = 200, attenuation = "0.2 + 0.05*P" }
pools.S = { on = "bottom", initial = 1, reaction = "0.2*P - 0.1*S" }
[fields.P]
diffusion = "where(z < 8, 20, 0.5)"
sinking = 0.2
initial = "1 + 0.5*cos(pi*x/30)"
reaction = "(N/(1 + N)*I/(30 + I) - 0.1)*P"
boundary.bottom = "outflow"
[fields.N]
diffusion = "where(z < 8, 20, 0.5)"
initial = 3
reaction = "-N/(1 + N)*I/(30 + I)*P"
boundary.bottom = { influx = "0.1*S" }
"""


@pytest.mark.parametrize(
    ("changes", "solver"),
    [
        ({}, "separation of variables"),
        ({"domain.periodic": ["x"], "domain.width": 60}, "separation of variables"),
        # The mean of the columns knows nothing of a fast loss in half of them.
        ({"fields.N.reaction": "500*(1 + tanh((x - 15)/5))*(3 - N)"}, "sparse LU"),
        ({"fields.N.boundary.left": {"value": 3}}, "sparse LU"),
    ],
)
def test_steps_with_the_mean_column_equal_those_with_the_whole_matrix(
    model_from, monkeypatch, changes, solver
):
    model = model_from(THERMOCLINE).set(changes)
    found = fc.run(model, cells="3x6", degree=3, scheme="implicit")
    monkeypatch.setattr(sparse, "may_separate", lambda _: False)
    exact = fc.run(model, cells="3x6", degree=3, scheme="implicit")
    assert found.resolution["linear_solver"] == solver
    for name, entry in exact.fields.items():
        for key in ("mean", "std"):
            assert found.fields[name][key] == approx(entry[key], abs=3e-6 * entry["mean"])
        residuals = (abs(each.budget[name]["residual"]) for each in (found, exact))
        assert next(residuals) < 1e-7 + 2 * next(residuals)


@pytest.mark.parametrize("changes", [{}, {"m_a": 0.5}, {"D": 1}, {"K_bg": 2}, {"v": -0.2}])
def test_krylov_finds_the_rightmost_of_all_eigenvalues(changes):
    root = find_steady(fc.load("algae_bacteria").set(changes), Settings()).root
    system = root.system
    sizes = system.scales(root.u)[:, None] + 0 * root.u
    problem = Eigenproblem(system, system.jacobian(0.0, root.u), np.ones(len(root.u)), sizes)
    everything = dense(problem).values
    found = root.spectrum.eigenvalues
    assert found.size >= 4
    assert found == approx(everything[: found.size], rel=1e-6)


def test_a_multiplier_obeys_liouvilles_formula(model_from):
    """In the plane it is exp of the integral of the Jacobian's trace over a period."""
    cycle = fc.orbit(
        model_from("""
            domain.kind = "mixed"
            fields.A = { reaction = "A*(1 - A/4) - A*G/(1 + A)", initial = 1 }
            fields.G = { reaction = "(A/(1 + A) - 0.5)*G", initial = 1 }
        """)
    )

    def rates(_, y):
        A, G, _ = y
        trace = 1 - A / 2 - G / (1 + A) ** 2 + A / (1 + A) - 0.5
        return [A * (1 - A / 4) - A * G / (1 + A), (A / (1 + A) - 0.5) * G, trace]

    start = cycle.to_xarray().isel(time=0)
    y = [float(start.A), float(start.G), 0]
    end = solve_ivp(rates, (0, cycle.period), y, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    assert end[:2] == approx(y[:2], rel=1e-5)
    assert cycle.multipliers == approx([1, np.exp(end[2])], abs=1e-4)
