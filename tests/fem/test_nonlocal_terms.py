"""Pools, integrals, slopes and areas in the discrete equations, on every kind of domain."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import fem_column as fc
from fem_column.fem.adapt.first_mesh import first_layout
from fem_column.fem.kernels.bindings import doubles
from fem_column.fem.mesh.space import Layout
from fem_column.fem.outputs import output_values
from fem_column.fem.system import ASSEMBLIES, System, discretise
from fem_column.solvers.core.settings import Settings
from fem_column.solvers.core.start import start_of
from tests.manufactured import write_mesh

from .test_dolfinx_path import assert_paths_agree

MODEL = """
parameters = { H = 2, h = 0.7 }
domain = { kind = "column", depth = "H", width = 3, cells = 3, degree = 3 }
light.I = { surface = "4/(1 + Z)", attenuation = "0.2 + 0.3*A" }
definitions = { probe = "at(A*B, h + 0.01*t)", mixing = 0.5, deep = "below(B^2)" }
time.end = 1
[fields.A]
diffusion = "mixing + 0.01*d_dz(B)^2"
sinking = "0.3 + 0.2*tanh(d_dz(I*B))"
drift = "0.1*d_dx(B)"
reaction = "A*I/(1 + I) - A*Z/(1 + mean(A)) - 0.1*A*above(A) + 0.1*S"
initial = "1 + 0.3*cos(z)"
boundary.bottom = "outflow"
[fields.B]
diffusion = 0.4
reaction = "0.1*probe + 0.1*deep - B*integral(A*mean(B))/10"
initial = "1 + 0.1*z^2"
boundary.bottom = { influx = "0.2*S" }
boundary.surface = { value = 1 }
[pools.S]
on = "bottom"
reaction = "0.3*A - 0.2*S*B + 0.01*Z"
initial = 0.5
[pools.Z]
reaction = "Z*(mean(A)/(1 + mean(A)) - 0.2*Z) + 0.01*S + 0.01*integral(A*B, bottom)"
initial = 0.8
"""
AREA = {"domain.area": "(1 - z/H)*(2 + z)"}
MOVING = {"mixing": "where(z < 1 + 0.3*sin(t), 0.9, 0.2)", "domain.cells": 6}
SLICE = {"domain.kind": "slice", "domain.cells": "3x3", "fields.B.initial": "1 + 0.1*z*cos(2*x)"}
DOMAINS = {
    "column": {},
    "lake": AREA,
    "moving jump": MOVING,
    "lake with a moving jump": AREA | MOVING,
    "slice": SLICE,
    "periodic slice": SLICE | {"domain.periodic": ["x"]},
    "slice with a wall": SLICE | {"pools.S.on": "right"},
    "slice with a moving jump": SLICE | MOVING | {"domain.cells": "3x5"},
    "quadrilaterals": {"domain.kind": "mesh", "domain.file": "skewed.msh"},
    "triangles": {"domain.kind": "mesh", "domain.file": "triangles.msh", "domain.degree": 1},
}


@pytest.fixture(params=DOMAINS)
def model(request, model_from, tmp_path, monkeypatch):
    write_mesh(tmp_path / "skewed.msh", 3, triangles=False)
    write_mesh(tmp_path / "triangles.msh", 6, triangles=True)
    monkeypatch.chdir(tmp_path)
    return model_from(MODEL).set(DOMAINS[request.param])


def started(model):
    system = discretise(model, first_layout(model))
    return system, start_of(system, Settings())[0]


def test_the_jacobian_is_exact_and_its_solves_invert_it(model):
    system, u = started(model)
    random = np.random.default_rng(0)
    u, v = u + random.uniform(0, 0.01, u.shape), random.uniform(-1, 1, u.shape)
    jacobian, sizes = system.jacobian(0.3, u), system.scales(u)
    slope = (system.rhs(0.3, u + 1e-6 * v) - system.rhs(0.3, u - 1e-6 * v)) / 2e-6
    terms = jacobian.times(np.abs(v), absolute=True)
    assert np.all(np.abs(jacobian.times(v) - slope) < 1e-6 * terms)
    matrix = 2 * np.diag(system.mass.ravel()) - jacobian.dense()
    for transposed in (False, True):
        if transposed:
            x, matrix = jacobian.transposed_solver(2.0, sizes)(v).ravel(), matrix.T
        else:
            x = jacobian.factor(2.0, sizes).solve(v).ravel()
        assert np.all(np.abs(matrix @ x - v.ravel()) < 1e-7 * (np.abs(matrix) @ np.abs(x)))


def test_the_fast_paths_equal_the_plain_one(model):
    fast, u = started(model)
    u = u + np.random.default_rng(0).uniform(0, 0.1, u.shape)
    plain = System(model, fast.space, "plain")
    assert fast.rates(0.3, u) == approx(plain.rates(0.3, u), rel=1e-9, abs=1e-9)


def test_the_compiled_path_equals_the_weak_form(model):
    if not first_layout(model).tracked.size:
        return assert_paths_agree(model, t=0.3)
    if model.domain.area or model.domain.kind == "slice":
        pytest.skip("a whole run through DOLFINx takes a minute here; the plain column has one")
    # The two differ within the thin cell of a jump, where the solution does not feel it.
    compiled, assembled = (fc.run(model, until=0.05, every=1, assembly=way) for way in ASSEMBLIES)
    for section in ("fields", "pools"):
        for name, entry in compiled.summary[section].items():
            assert assembled.summary[section][name]["mean"] == approx(entry["mean"], rel=1e-5)


def test_a_state_completed_directly_satisfies_the_equations(model):
    system, u = started(model)
    again = system.with_auxiliaries(0.0, u)
    assert np.all(np.abs(again - u) < 1e-7 * system.scales(u)[:, None])


def test_the_budget_closes(model):
    fixed = {"domain.refine": 0} if model.domain.kind == "mesh" else {}
    for name, entry in fc.run(model.set(fixed), until=0.2, every=0.2).budget.items():
        assert abs(entry["residual"]) < 2e-5 * entry["final"], name


FORMULAS = {
    "mean(A)": lambda x, z: 1 + 4 / 3 + 1.5,
    "integral(A)": lambda x, z: 6 * (1 + 4 / 3 + 1.5),
    "above(A)": lambda x, z: (1 + x) * z + z**3 / 3,
    "below(A)": lambda x, z: (1 + x) * (2 - z) + (8 - z**3) / 3,
    "at(A, 0.77)": lambda x, z: 1 + 0.77**2 + x,
    "at(A, 2) - at(A, 0)": lambda x, z: 4,
    "d_dz(A^2)": lambda x, z: 4 * z * (1 + z**2 + x),
    "d_dx(A*x)": lambda x, z: 1 + z**2 + 2 * x,
    "d_dz(d_dz(A))": lambda x, z: 2,
    "d_dz(I)/I": lambda x, z: -(1 + z**2 + x),
    "above(A - mean(A))": lambda x, z: (x - 4 / 3 - 1.5) * z + z**3 / 3,
}


def test_each_function_of_a_polynomial_is_exact(model_from):
    outputs = "".join(f'outputs.f{k} = "{text}"\n' for k, text in enumerate(FORMULAS))
    system, u = started(
        model_from(f"""
            domain = {{ kind = "slice", depth = 2, width = 3, cells = "2x3" }}
            light.I = {{ surface = 1, attenuation = "A" }}
            fields.A.initial = "1 + z^2 + x"
            {outputs}""")
    )
    place = system.place(0.0)
    for (text, exact), found in zip(FORMULAS.items(), output_values(system, 0.0, u), strict=True):
        assert found == approx(exact(place["x"], place["z"]) + 0 * found, abs=1e-9), text
    assert not system.model.auxiliaries


def test_explicit_steps_on_a_slice_equal_implicit_ones(model_from):
    model = model_from(MODEL).set(SLICE | {"probe": "B", "deep": "B"})
    explicit, implicit = (
        fc.run(model, until=0.3, scheme=scheme, rtol=1e-7) for scheme in ("explicit", "implicit")
    )
    assert explicit.resolution["scheme"] == "ssp"
    for section in ("fields", "pools"):
        for name, entry in implicit.summary[section].items():
            assert explicit.summary[section][name]["mean"] == approx(entry["mean"], rel=2e-5)


@pytest.mark.parametrize("scheme", ["auto", "implicit"])
@pytest.mark.parametrize("kind", ["slice", "column"])
def test_a_slope_gets_no_rate_where_nothing_else_lacks_one(model_from, kind, scheme):
    """Keller and Segel's model, whose smallest waves obey a linear system."""
    across = kind == "slice"
    model = model_from(f"""
        domain = {{ kind = "{kind}", depth = 4, width = 8, periodic = ["z"] }}
        fields.c = {{ diffusion = 1, reaction = "u - c", initial = 1 }}
        [fields.u]
        diffusion = 1
        sinking = "4*d_dz(c)"
        drift = "4*d_dx(c)"
        initial = "1 + 0.001*cos(pi*z/2){"*cos(pi*x/8)" * across}"
        """)
    square = (np.pi / 2) ** 2 + across * (np.pi / 8) ** 2
    growth = expm(np.array([[-square, 4 * square], [1, -1 - square]]))[0, 0]
    found = fc.run(model, until=1, every=1, scheme=scheme).fields["u"]["std"]
    assert found == approx(0.001 * growth / np.sqrt(2 + 2 * across), rel=1e-2)


def test_an_output_is_not_taken_for_the_slope_of_a_lakes_area(model_from):
    system, u = started(
        model_from("""
            domain = { kind = "column", depth = 2, area = "5 - z" }
            fields.A = { diffusion = 1, initial = "1 + 3*z", boundary.bottom.influx = 1 }
            outputs = { stock = "integral(A)", slope = "d_dz(A)" }""")
    )
    assert output_values(system, 0.0, u)[1] == approx(3)


THREE_MEANS = """
domain = { kind = "column", depth = 4 }
fields.A = { diffusion = 1, initial = "1e-6*(1 + z)", reaction = "2*mean(A) + 3e-12*mean(B) - A" }
fields.B = { diffusion = 2, initial = "1e6*(5 - z)", reaction = "5e12*mean(A) - mean(B*C) - B" }
fields.C = { diffusion = 3, initial = 2, reaction = "4e-6*mean(B) - C" }
"""


def test_the_solve_of_a_time_step_is_exact_with_means_that_feed_each_other(model_from):
    """At a shift of 1, the first of them alone would be singular."""
    system = discretise(model_from(THREE_MEANS), Layout(4, {"z": np.linspace(0, 1, 5)}))
    u, members = start_of(system, Settings())[0], system.matrix.stepping()
    sizes, (b, x) = system.scales(u), np.zeros((2, system.size + len(system.tallies)))
    matrix = np.diag(system.mass.ravel()) - system.jacobian(0.0, u).dense()
    b[: system.size] = matrix @ u.ravel()
    assert not members["factor"](members["solver"], 0.0, doubles(u), 1.0, doubles(sizes))
    assert not members["solve"](members["solver"], doubles(b), doubles(x))
    assert x[: system.size] == approx(u.ravel(), rel=1e-9)
