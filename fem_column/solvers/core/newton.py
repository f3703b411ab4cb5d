"""Newton's method for F(u) = 0, on PETSc SNES."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import FloatArray
from ...fem.system import State, System
from ...runtime.options import defaults
from ...runtime.petsc import PETSc
from .absence import absent_from, all_but, removed
from .constraints import Constraints, constraints_for
from .positivity import is_non_negative
from .timescales import timescales_of

_Reason = PETSc.SNES.ConvergedReason


class Linearisation:
    """Solves -J x = b under the pins. With any, J is singular and a tiny shift stands in."""

    def __init__(
        self, system: System, u: State, constraints: Constraints, shifted: bool = False
    ) -> None:
        self.system, self.constraints, linear = system, constraints, system.linear
        linear.assemble(0.0, u)
        self.regular = not (shifted or constraints.rows) and linear.factor(0.0)
        self.regular = self.regular or linear.factor(1e-10 * timescales_of(system, u).typical)
        self._responses = (
            [linear.solve(push) for push in constraints.pushes] if self.regular else []
        )

    def solve(self, b: State, gaps: FloatArray) -> State:
        """`gaps` are the values that the pins' rows must give for x."""
        system, rows = self.system, self.constraints.rows
        x = system.linear.solve(b)
        if rows:
            matrix = np.array([[system.dot(row, z) for z in self._responses] for row in rows])
            missing = gaps - [system.dot(row, x) for row in rows]
            with np.errstate(all="ignore"):
                amounts = (
                    np.linalg.solve(matrix, missing)
                    if np.linalg.cond(matrix) < np.inf
                    else missing * np.nan
                )
            x += np.tensordot(amounts, self._responses, 1)
        return x


def has_converged(change: float, previous: float) -> bool:
    """The next update would be below 1e-10, or updates have reached the level of round-off."""
    return (
        change < 1e-10
        or change * change < 1e-10 * previous < 1e-12
        or previous / 1.5 < change < 1e-7
    )


class _Search:
    """The callbacks of one solve. Convergence is judged on updates, field by field."""

    def __init__(
        self,
        system: System,
        guess: State,
        constraints: Constraints,
        reach: FloatArray | None,
        damped: bool,
    ) -> None:
        self.system, self.guess, self.constraints, self.reach, self.damped = (
            system,
            guess,
            constraints,
            reach,
            damped,
        )
        self.sizes, self.u = system.scales(guess), guess
        self.change = self.previous = np.inf

    def residual(self, x: Any, f: Any) -> None:
        self.u = x.array_r.reshape(self.system.shape).copy()
        with np.errstate(all="ignore"):
            self.f = np.where(self.system.linear.active[:, None], self.system.rhs(0.0, self.u), 0)
            f.array_w[:] = (self.f / self.sizes[:, None]).ravel()

    def update(self, y: Any) -> None:
        system, u = self.system, self.u
        sizes = system.linear.scale[:] = np.maximum(self.sizes, system.amplitudes(u))
        linear = Linearisation(system, u, self.constraints)
        step = (
            linear.solve(self.f, self.constraints.gaps(system, u)) if linear.regular else u * np.nan
        )
        self.previous, self.change = self.change, float(np.max(system.amplitudes(step) / sizes))
        if not np.isfinite(self.change):
            step = np.zeros(system.shape)
        elif self.damped:
            step /= max(1.0, self.change)
            for row, field in enumerate(system.model.fields):
                if not field.signed:  # an iterate beyond zero may be beyond a pole too
                    step[row] = np.maximum(step[row], -u[row] - 1e-6 * sizes[row])
        y.array_w[:] = -step.ravel()

    def verdict(self, iteration: int) -> int:
        if iteration == 0:
            return _Reason.CONVERGED_ITERATING
        strayed = self.reach is not None and np.any(
            self.system.amplitudes(self.u - self.guess) > self.reach
        )
        slow = not self.damped and iteration > 4 and self.change > max(self.previous, 1e-7)
        if strayed or slow or not np.isfinite(self.change):
            return _Reason.DIVERGED_LOCAL_MIN
        done = has_converged(self.change, self.previous)
        return _Reason.CONVERGED_SNORM_RELATIVE if done else _Reason.CONVERGED_ITERATING


class _Snes:
    """One SNES a system, since making it costs more than a small solve."""

    def __init__(self, system: System) -> None:
        sizes = (system.size, None)
        self.x, residual = (PETSc.Vec().createMPI(sizes, comm=system.comm) for _ in range(2))
        placeholder = PETSc.Mat().createConstantDiagonal((sizes, sizes), 1.0, comm=system.comm)
        snes = self.snes = PETSc.SNES().create(system.comm)
        self.relay = relay = _Relay()
        snes.setFunction(lambda _, x, f: relay.search.residual(x, f), residual)
        snes.setJacobian(lambda *_: None, placeholder)
        pass_to_shell(snes, "python")
        snes.getKSP().getPC().setPythonContext(relay)
        with defaults(snes_linesearch_type="basic", snes_max_it=60):
            snes.setFromOptions()
        snes.setConvergenceTest(lambda _, iteration, norms: relay.search.verdict(iteration))


class _Relay:
    search: _Search

    def apply(self, _pc: Any, _residual: Any, y: Any) -> None:
        self.search.update(y)


def pass_to_shell(snes: Any, kind: str) -> None:
    """Linear systems go to `System.linear`, which is what -ksp and -pc options then act on."""
    ksp = snes.getKSP()
    ksp.setOptionsPrefix("fem_column_shell_")
    ksp.setType("preonly")
    ksp.getPC().setType(kind)


_SOLVERS: WeakKeyDictionary[System, _Snes] = WeakKeyDictionary()


def newton(
    system: System,
    guess: State,
    origin: State | None = None,
    reach: FloatArray | None = None,
    damped: bool = False,
) -> State | None:
    """A non-negative root with the totals of `origin`, or None.

    No unknown may move further than its `reach`. Populations absent from the guess stay absent.
    """
    active = all_but(system, absent_from(system, guess))
    sizes = system.scales(guess)
    constraints = constraints_for(system, guess, guess if origin is None else origin, sizes, active)
    system.linear.active[:] = active
    solver = _SOLVERS.get(system) or _SOLVERS.setdefault(system, _Snes(system))
    solver.relay.search = _Search(system, guess, constraints, reach, damped)
    solver.x.array_w[:] = guess.ravel()
    try:
        solver.snes.solve(None, solver.x)
    finally:
        del solver.relay.search  # it would keep the system alive
    if solver.snes.getConvergedReason() <= 0:
        return None
    root = solver.x.array_r.reshape(system.shape).copy()
    root = removed(system, root, absent_from(system, root, 1e-9 * sizes))
    for row in np.flatnonzero(
        system.amplitudes(root)[: system.fields] < 1e-14 * sizes[: system.fields]
    ):
        root[row] = 0 if system.model.fields[row].signed else root[row]  # round-off of the guess
    return root if is_admissible(system, root, sizes, constraints) else None


def is_admissible(
    system: System, root: State, guess_sizes: FloatArray, constraints: Constraints
) -> bool:
    sizes = np.maximum(system.scales(root), 1e-6 * guess_sizes)
    if not is_non_negative(system, root, sizes):
        return False
    if not constraints.rows:
        return True
    # A pin can hold a travelling pattern still by force.
    drift = system.amplitudes(system.rhs(0.0, root) * system.mass * system.linear.active[:, None])
    return bool(np.max(drift / sizes) < 1e-4 * timescales_of(system, root).typical)
