"""Every way of finding the residual and Jacobian equals a weak form that is written out here."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from fem_column.runtime import petsc as stack  # isort: skip - it must load before DOLFINx

import basix.ufl
import dolfinx
import ufl

from fem_column.fem.mesh.space import Layout
from fem_column.fem.system import System, discretise
from fem_column.model.meshes.reader import read_mesh
from tests.manufactured import DEPTH, WIDTH, write_mesh

TIME = 0.3
EDGES = {"x": np.array([0, 0.3, 0.55, 1]), "z": np.array([0, 0.1, 0.45, 0.7, 1])}
MODEL = """
[domain]
{domain}
width = 3
depth = 2
[fields.A]
diffusion = "0.5 + 0.1*B^2"
sinking = "0.4 + 0.1*t*A"
drift = "0.2*B"
reaction = "A*{light}/(1 + {light}) - A*B"
initial = 1
{sides_of_A}
[fields.B]
diffusion = {{ x = "0.3 + t", z = "0.6 + {slope}" }}
sinking = -0.2
drift = 0.1
reaction = "sqrt(A)*exp(-B) + t"
initial = 1
{sides_of_B}
"""
OPEN = {
    "light": "I",
    "slope": "0.1*z",
    "sides_of_A": 'boundary.surface = { influx = "B - A^2" }\nboundary.bottom = "outflow"',
    "sides_of_B": """boundary.surface = { value = "1 + t" }
boundary.bottom = { exchange = "0.5*A", outside = 2 }
[light.I]
surface = 4
attenuation = "0.2 + 0.3*A*B"
""",
}
CLOSED = {"light": "B", "slope": "0.1*cos(pi*z)", "sides_of_A": "", "sides_of_B": ""}


def measure(kind, mesh, degree, **more):
    rule, order = ("vertex", 1) if degree == 1 else ("GLL", 2 * degree - 2)
    if kind == "ds" and mesh.topology.dim == 1:
        return ufl.Measure(kind, mesh, **more)
    metadata = {"quadrature_rule": rule, "quadrature_degree": order}
    return ufl.Measure(kind, mesh, metadata=metadata, **more)


def weak_forms(mesh, degree, unknowns, w):
    """MODEL once more, in physical lengths: one form for A, for B and for the optical depth."""
    down = mesh.topology.dim - 1
    z, dx = ufl.SpatialCoordinate(mesh)[down], measure("dx", mesh, degree)
    A, B, *tau = unknowns
    is_open = bool(tau)
    light = 4 * ufl.exp(-tau[0]) if is_open else B
    slope = 0.1 * z if is_open else 0.1 * ufl.cos(np.pi * z)
    mixing = 0.5 + 0.1 * B**2
    sinking = 0.4 + 0.1 * TIME * A
    of_A = (A * light / (1 + light) - A * B) * w + (sinking * A - mixing * A.dx(down)) * w.dx(down)
    of_B = (ufl.sqrt(A) * ufl.exp(-B) + TIME) * w
    of_B += (-0.2 * B - (0.6 + slope) * B.dx(down)) * w.dx(down)
    if down:
        of_A += (0.2 * B * A - mixing * A.dx(0)) * w.dx(0)
        of_B += (0.1 * B - (0.3 + TIME) * B.dx(0)) * w.dx(0)
    if not is_open:
        return [of_A * dx, of_B * dx]
    normal, ds = ufl.FacetNormal(mesh)[down], measure("ds", mesh, degree)
    surface, bottom = (ufl.conditional(sign * normal > 0.5, 1, 0) for sign in (-1, 1))
    return [
        of_A * dx + (surface * (B - A**2) - bottom * sinking * A) * w * ds,
        of_B * dx + bottom * 0.5 * A * (2 - B) * w * ds,
        (0.2 + 0.3 * A * B - tau[0].dx(down)) * w.dx(down) * dx,
    ]


def dolfinx_mesh(model):
    if model.domain.file:
        file = read_mesh(model.domain.file)
        points, cells = file.points, file.cells
        cell = "triangle" if cells.shape[1] == 3 else "quadrilateral"
        cells = cells if cell == "triangle" else cells[:, [0, 1, 3, 2]]
    elif model.domain.kind == "column":
        points, cell = DEPTH * EDGES["z"][:, None], "interval"
        cells = np.arange(len(points) - 1)[:, None] + np.arange(2)
    else:
        grid = np.stack(np.meshgrid(WIDTH * EDGES["x"], DEPTH * EDGES["z"]), axis=-1)
        points, cell, row = grid.reshape(-1, 2), "quadrilateral", grid.shape[1]
        first = np.arange(len(points)).reshape(-1, row)[:-1, :-1].reshape(-1, 1)
        cells = first + np.array([0, 1, row, row + 1])
    geometry = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(points.shape[1],)))
    return dolfinx.mesh.create_mesh(stack.MPI.COMM_SELF, cells.copy(), geometry, points.copy())


def prolongation(system, space):
    """From the nodes of the system to those of DOLFINx, matched by position."""
    domain, place = system.model.domain, system.place(0.0)
    theirs = space.tabulate_dof_coordinates()[:, : len(domain.axes)].copy()
    for axis in domain.periodic:
        along = theirs[:, domain.axes.index(axis)]
        along[np.isclose(along, system.length(axis))] = 0
    distance, nearest = KDTree(np.stack([place[a] for a in domain.axes], axis=1)).query(theirs)
    assert distance.max() < 1e-12
    return np.eye(system.shape[1])[nearest]


def assembled(system, state):
    mesh, degree = dolfinx_mesh(system.model), system.space.layout.degree
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", degree))
    P, w = prolongation(system, space), ufl.TestFunction(space)
    unknowns = [dolfinx.fem.Function(space) for _ in state]
    for function, values in zip(unknowns, state, strict=True):
        function.x.array[:] = P @ values
    forms = weak_forms(mesh, degree, unknowns, w)
    slopes = [ufl.derivative(form, u) for form in forms for u in unknowns]
    mass, *rows = (
        P.T @ dolfinx.fem.assemble_vector(compiled).array
        for compiled in compiled_together([w * measure("dx", mesh, degree), *forms])
    )
    count, size = state.shape
    blocks = [
        P.T @ dolfinx.fem.assemble_matrix(a).to_dense() @ P for a in compiled_together(slopes)
    ]
    residual = np.array(rows) / mass
    jacobian = np.array(blocks).reshape(count, count, size, size).swapaxes(1, 2)
    jacobian = jacobian / mass[:, None, None]
    top = np.flatnonzero(np.isclose(system.place(0.0)["z"], 0))
    for row, value in {1: 1 + TIME, 2: 0}.items() if count == 3 else ():
        residual[row, top] = value - state[row, top]
        jacobian[row, top] = 0
        jacobian[row, top, row, top] = -1
    return residual, jacobian.reshape(state.size, state.size)


def compiled_together(forms):
    return dolfinx.fem.form(forms, jit_options={"cffi_extra_compile_args": ["-O0", "-g0"]})


def assert_equal(found, expected, tolerance=1e-12):
    error = np.abs(found - expected).max() / np.abs(expected).max()
    assert error < tolerance


def system_of(model, degree):
    axes = () if model.domain.file else model.domain.axes
    return discretise(model, Layout(degree, {axis: EDGES[axis] for axis in axes}))


def random_state(system):
    return np.random.default_rng(0).uniform(0.5, 1.5, system.shape)


@pytest.mark.parametrize(
    ("domain", "terms", "degree"),
    [
        pytest.param('kind = "column"', OPEN, 4, id="column"),
        pytest.param('kind = "slice"', OPEN, 4, id="slice"),
        pytest.param('kind = "slice"\nperiodic = ["x"]', OPEN, 4, id="periodic in x"),
        pytest.param('kind = "slice"\nperiodic = ["x", "z"]', CLOSED, 2, id="periodic in both"),
        pytest.param('kind = "mesh"\nfile = "skewed.msh"', OPEN, 4, id="quadrilaterals"),
        pytest.param('kind = "mesh"\nfile = "triangles.msh"', OPEN, 1, id="triangles"),
    ],
)
def test_residual_and_jacobian_equal_the_weak_form(model_from, tmp_path, domain, terms, degree):
    write_mesh(tmp_path / "skewed.msh", 3, triangles=False)
    write_mesh(tmp_path / "triangles.msh", 6, triangles=True)
    fast = system_of(model_from(MODEL.format(domain=domain, **terms)), degree)
    state = random_state(fast)
    residual, jacobian = assembled(fast, state)
    for assembly in ("compiled", "plain", "dolfinx"):
        system = System(fast.model, fast.space, assembly)
        assert_equal(system.rhs(TIME, state), residual)
        assert_equal(system.jacobian(TIME, state).dense(), jacobian)


CONSTANT = """
[domain]
kind = "column"
width = 3
depth = 2
[fields.A]
diffusion = 0.5
sinking = "0.4 + 0.1*B"
drift = 0.2
reaction = "A - A*B"
initial = 1
[fields.B]
diffusion = { x = 0.3, z = 0.6 }
reaction = "A*B - B^2"
initial = 1
"""


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 10])
@pytest.mark.parametrize(
    ("kind", "periodic"),
    [("column", ""), ("column", "z"), *(("slice", axes) for axes in ("", "x", "z", "xz"))],
)
def test_stencil_and_banded_solver_equal_the_plain_path(model_from, kind, periodic, degree):
    model = model_from(CONSTANT).set({"domain.kind": kind, "domain.periodic": list(periodic)})
    fast = system_of(model, degree)
    plain, state = System(model, fast.space, "plain"), random_state(fast)
    assert_equal(fast.rates(TIME, state), plain.rates(TIME, state))
    matrix = 5 * np.diag(plain.mass.ravel()) - plain.jacobian(TIME, state).dense()
    for system in (fast, plain):
        factors = system.jacobian(TIME, state).factor(5.0, system.scales(state))
        assert_equal(matrix @ factors.solve(state.copy()).ravel(), state.ravel(), 1e-9)
