"""`--assembly dolfinx` and `fc.weak_form`, against the compiled path and closed forms."""

import numpy as np
import pytest
from pytest import approx

import fem_column as fc
from fem_column.fem.adapt.first_mesh import first_layout
from fem_column.fem.system import System, discretise
from fem_column.solvers.core.settings import Settings
from fem_column.solvers.core.start import start_of
from tests.conftest import ROOT, finish, start
from tests.manufactured import write_mesh
from tests.pond import assert_budget_closes, pond, write_ponds

SHIPPED = [*fc.models(), *sorted(ROOT.glob("examples/*.toml"))]


def assert_paths_agree(model, t=37.3):
    compiled = discretise(model, first_layout(model))
    assembled = System(model, compiled.space, "dolfinx")
    u = start_of(compiled, Settings())[0]
    u = u + compiled.scales(u)[:, None] * np.random.default_rng(0).uniform(0, 0.3, u.shape)
    u = compiled.with_auxiliaries(t, u)
    for changed in (model, model.at({name: 1.1 * value for name, value in model.values.items()})):
        rates, slopes = [], []
        for system in (compiled, assembled):
            system.use(changed)
            rates.append(system.rhs(t, u))
            slopes.append(system.jacobian(t, u).dense() * np.repeat(system.scales(u), u.shape[1]))
        # Row by row, against the sizes of the terms that are summed there.
        sizes = np.abs(slopes[0]).sum(axis=1) + np.abs(rates[0]).ravel()
        assert np.all(np.abs(rates[1] - rates[0]).ravel() <= 1e-10 * sizes)
        assert np.all(np.abs(slopes[1] - slopes[0]).max(axis=1) <= 1e-10 * sizes)


@pytest.mark.parametrize("name", SHIPPED, ids=lambda name: getattr(name, "stem", name))
def test_both_paths_agree_on_all_that_ships(name):
    model = fc.load(name)
    assert_paths_agree(
        model.set({"domain.cells": "3x4"}) if model.domain.kind == "slice" else model
    )


EVERY_FUNCTION = """
[domain]
kind = "column"
depth = "L"
width = 3
degree = 2
cells = 3
[parameters]
L = 2
n = 1.5
F = { file = "forcing.csv", column = "f", repeat = 50 }
[fields.A]
diffusion = "0.1 + min(A, B) + max(z, 0.7)"
sinking = "F * tanh(B) - abs(A - 1.1)"
reaction = "A^n + sqrt(max(A - 1.2, 0)) + 2^B + mod(3*B, 1) + mod(t, 7)*z + log(A) * tan(B/4)"
initial = "1 + 0.1*z"
[fields.B]
reaction = "where(A > 1.15, sin(A*B), cos(z)) + (t < 50) * exp(-A) / B^2"
initial = 1
"""


@pytest.mark.parametrize(
    "domain",
    [
        {},
        {"kind": "mixed"},
        {"periodic": ["z"]},
        {"kind": "slice", "periodic": ["x", "z"]},
        {"kind": "slice", "periodic": ["x", "z"], "cells": "1x2"},
    ],
    ids=str,
)
def test_both_paths_agree_on_every_function(model_from, tmp_path, domain):
    rows = [f"{t},{z},{1 + t * z / 40}" for t in (0, 20, 45) for z in (0, 0.9, 2)]
    (tmp_path / "forcing.csv").write_text("\n".join(["time,depth,f", *rows]))
    model = model_from(EVERY_FUNCTION)
    assert_paths_agree(model.set({f"domain.{key}": value for key, value in domain.items()}))


def test_outflow_at_a_corner_counts_only_where_it_leaves(model_from, tmp_path):
    """One side goes right round the mesh. Only its bed lets a sinking field out."""
    write_mesh(tmp_path / "box.msh", 3, triangles=True)
    text = (tmp_path / "box.msh").read_text()
    for name in ("surface", "bottom", "left", "right"):
        text = text.replace(f'"{name}"', '"shore"')
    (tmp_path / "box.msh").write_text(text)
    model = model_from("""
        domain = { kind = "mesh", file = "box.msh" }
        fields.A = { sinking = 2, drift = -1, initial = 1, boundary.shore = "outflow" }
    """)
    assert_paths_agree(model)


@pytest.mark.parametrize("question", [fc.run, fc.steady])
@pytest.mark.parametrize("name", ["column", "lake"])
def test_both_paths_give_the_same_result(tmp_path, question, name):
    model = pond(write_ponds(tmp_path), name)
    options = {"until": 0.5} if question is fc.run else {}
    compiled, assembled = (question(model, assembly=a, **options) for a in ("compiled", "dolfinx"))
    for field, measures in compiled.fields.items():
        assert assembled.fields[field]["mean"] == approx(measures["mean"], rel=1e-6)
    if question is fc.run:
        assert_budget_closes(assembled.budget)


def test_an_unknown_assembly_is_refused():
    with pytest.raises(fc.InputError, match="Did you mean 'dolfinx'"):
        fc.steady("algae_bacteria", assembly="dolfin")


def solved_in_fenics(form):
    from dolfinx.fem.petsc import NonlinearProblem

    options = {"snes_error_if_not_converged": True, "ksp_type": "preonly", "pc_type": "lu"}
    NonlinearProblem(
        form.residual, form.state, bcs=form.bcs, petsc_options_prefix="test_", petsc_options=options
    ).solve()
    return form.space.tabulate_dof_coordinates().T, form.state.x.array.reshape(
        -1, len(form.names)
    ).T


def test_fenics_solves_the_form_with_its_fixed_values_and_light(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 2 }
        parameters = { k = 1, top = 1 }
        light.I = { surface = 1, attenuation = "A" }
        [fields.A]
        diffusion = 1
        reaction = "-k^2 * A"
        initial = 1
        boundary.surface = { value = "top * (1 + t)" }
    """)
    form = fc.weak_form(model, cells=8, degree=5)
    form.parameters["top"].value = 1.5
    form.update(1.0)
    (z, _, _), (A, tau) = solved_in_fenics(form)
    assert form.names == ("A", "tau:I")
    assert approx(3 * np.cosh(2 - z) / np.cosh(2), rel=1e-8) == A
    assert tau == approx(3 * (np.sinh(2) - np.sinh(2 - z)) / np.cosh(2), abs=1e-8)


def test_the_space_of_a_periodic_slice_is_periodic(model_from):
    model = model_from("""
        domain = { kind = "slice", width = 3, depth = 2, periodic = ["x", "z"] }
        fields.A = { diffusion = 1, reaction = "2 + sin(2*pi*x/3) * sin(pi*z) - A", initial = 1 }
    """)
    (x, z, _), (A,) = solved_in_fenics(fc.weak_form(model, cells="5x4", degree=6))
    wave = np.sin(2 * np.pi * x / 3) * np.sin(np.pi * z)
    assert approx(2 + wave / (1 + (2 * np.pi / 3) ** 2 + np.pi**2), abs=1e-6) == A
    with pytest.raises(fc.InputError, match="at least 3 cells along x"):
        fc.weak_form(model, cells="2x4")


def test_the_example_agrees_with_the_same_term_in_the_model_file():
    done = finish(start(ROOT / "examples" / "weak_form.py", ranks=2))
    assert done.returncode == 0, done.stderr
    model = fc.load("algae_bacteria")
    reaction = model.document.tables["fields"]["A"]["reaction"]
    mussels = model.set({"fields.A.reaction": f"{reaction} - 0.2*exp(-(z - 3)^2)*A"})
    stock = fc.run(mussels, until=5).budget["A"]["final"]
    assert float(done.stdout.split()[4]) == approx(stock, rel=0.02)  # it is first order in time


def test_both_paths_agree_on_the_lesser_of_two_fields(model_from):
    assert_paths_agree(
        model_from("""
            domain = { kind = "column", depth = 2 }
            fields.A = { diffusion = 1, initial = 1.9, reaction = "min(A, B) - 2*A + 1" }
            fields.B = { diffusion = 1, initial = 2, reaction = "1 - B" }
        """)
    )


def test_a_form_has_a_measure_for_each_side(tmp_path):
    script = """
import fem_column as fc
form = fc.weak_form("algae_bacteria", cells=8)
import ufl
from dolfinx import fem
(z,) = ufl.SpatialCoordinate(form.mesh)
sums = [fem.assemble_scalar(fem.form((1 + z) * ds)) for ds in form.ds.values()]
assert [round(form.mesh.comm.allreduce(each), 9) for each in sums] == [1, 11]
"""
    done = finish(start("-c", script, ranks=2, cwd=tmp_path))
    assert done.returncode == 0, done.stderr
