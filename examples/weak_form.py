"""Going on in FEniCS: `python examples/weak_form.py`, or the same under `mpirun`.

It adds a term to a built-in model, and takes backward Euler steps with DOLFINx's own solver.
"""

import fem_column as fc

form = fc.weak_form("algae_bacteria", cells=24, degree=4)

import ufl  # noqa: E402 - fem-column loads PETSc first
from dolfinx import fem  # noqa: E402
from dolfinx.fem.petsc import NonlinearProblem  # noqa: E402

u, w = form.state, ufl.TestFunction(form.space)
A = form.names.index("A")
(z,) = ufl.SpatialCoordinate(form.mesh)

# Mussels on a rope at 3 m filter the algae.
filtering = 0.2 * ufl.exp(-((z - 3) ** 2)) * u[A] * w[A] * form.dx

before, dt = u.copy(), 0.05
step = ufl.action(form.mass, u) - ufl.action(form.mass, before) - dt * (form.residual - filtering)
problem = NonlinearProblem(
    step,
    u,
    bcs=form.bcs,
    petsc_options_prefix="mussels_",
    petsc_options={"snes_error_if_not_converged": True, "ksp_type": "preonly", "pc_type": "lu"},
)
for count in range(1, 101):
    form.update(count * dt)
    problem.solve()
    before.x.array[:] = u.x.array

stock = form.mesh.comm.allreduce(fem.assemble_scalar(fem.form(u[A] * form.dx)))
if form.mesh.comm.rank == 0:
    print(f"Algae after 5 days: {stock:.6g} per square metre")
