"""Newton's method on PETSc SNES, for every nonlinear problem outside a time step:

F(t, u; p) - shift M (u - anchor) = 0,   under constraints, and perhaps with p free.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import FloatArray
from ...fem.linalg.bordered import Border, Bordered
from ...fem.linalg.jacobian import by_node
from ...fem.system import State, System
from ...runtime.options import chosen, configuring
from ...runtime.petsc import PETSc
from ...runtime.shells import identity_matrix, use_shell
from .constraints import UNCONSTRAINED, Constraints
from .timescales import timescales_of

_Reason = PETSc.SNES.ConvergedReason
_ROUND_OFF = 1e-7  # an update below this that no longer shrinks is all that precision allows
_CONSERVING = 1e-6  # of a typical rate: a shift with which each update keeps every total
_NUDGE = 1e-7  # of a free parameter, for the slope of F


@dataclass(frozen=True)
class FreeParameter:
    """One more unknown, p, which is about 0 to 1. Its equation is
    dot(row, u - guess) + weight (p - start) = 0."""

    start: float
    row: State
    weight: float
    tune: Callable[[float], object]  # gives the system this value
    constraints: Callable[[], Constraints]  # at the system's present value


class Extension(Protocol):
    """Any number of further unknowns, each with an equation. It keeps their values itself."""

    def border(self, u: State) -> tuple[Border, FloatArray, bool]:
        """Also its gaps, and whether J is singular."""

    def move(self, amounts: FloatArray) -> float:
        """Takes its part of an update. Returns the relative size of that."""


@dataclass(frozen=True)
class Problem:
    system: System
    active: FloatArray  # 0 for what stays as it is: for each unknown, or node by node
    t: float = 0.0
    shift: float = 0.0
    anchor: State | None = None
    constraints: Constraints = UNCONSTRAINED
    parameter: FreeParameter | None = None
    approximate: bool = False  # whether linear solves may be iterative
    extension: Extension | None = None  # in place of `constraints` and `parameter`


@dataclass(frozen=True)
class Rule:
    """When to stop. Updates are relative to each unknown's size, since a residual has units."""

    tolerance: float = 1e-10
    iterations: int = 60
    grace: int = 4  # after so many iterations, each update must be smaller than the last
    largest: float = np.inf  # update
    floor: FloatArray | float = 0.0  # of the sizes
    reach: FloatArray | None = None  # how far each unknown may move from the guess
    damped: bool = False  # whether updates are cut to the unknowns' size and sign


@dataclass(frozen=True)
class Solution:
    u: State
    parameter: float
    iterations: int
    linearisation: Bordered | None  # of the last iteration, until the system's next


def linearised(
    problem: Problem, u: State, sizes: FloatArray, border: Border, singular: bool = False
) -> Bordered | None:
    """shift M - J with its border. Where J is `singular`, a tiny shift stands in for none."""
    system, active, factors = problem.system, problem.active, None
    jacobian = system.jacobian(problem.t, u)
    singular |= bool(system.equations.averaged) and not problem.shift  # its local part may be
    if problem.constraints.countless:
        factors = jacobian.factor(_CONSERVING * timescales_of(system, u).typical, sizes, active)
    elif not singular:
        factors = jacobian.factor(problem.shift, sizes, active, problem.approximate)
    if not (factors or problem.shift):
        factors = jacobian.factor(1e-10 * timescales_of(system, u).typical, sizes, active)
    return Bordered(factors, border, system.dot) if factors else None


def solve(problem: Problem, guess: State, rule: Rule) -> Solution | None:
    # A solve may start inside another, and making a SNES costs more than a small solve.
    idle = _IDLE.setdefault(problem.system, [])
    snes = idle.pop() if idle else _Snes(problem.system)
    solution = snes.solve(_Iteration(problem, guess, rule))
    idle.append(snes)
    return solution


class _Iteration:
    """The callbacks of one solve. Their vectors end in the parameter, on every rank."""

    def __init__(self, problem: Problem, guess: State, rule: Rule) -> None:
        self.problem, self.system, self.guess, self.rule = problem, problem.system, guess, rule
        self.u, self.p = guess, problem.parameter.start if problem.parameter else 0.0
        self.free = by_node(problem.active) > 0
        self.units = self.system.scales(guess)[:, None]  # of the residual that PETSc sees
        self.change = self.previous = np.inf
        self.beyond = 0.0  # the size of the extension's last update
        self.matrix: Bordered | None = None

    def _imbalance(self) -> State:
        problem = self.problem
        f = self.system.rhs(problem.t, self.u)
        if problem.anchor is not None:
            f -= problem.shift * self.system.mass * (self.u - problem.anchor)
        return np.where(self.free, f, 0)

    def residual(self, x: FloatArray, out: FloatArray) -> None:
        self.u, self.p = x[:-1].reshape(self.system.shape).copy(), float(x[-1])
        if self.problem.parameter:
            self.problem.parameter.tune(self.p)
        self.f = self._imbalance()
        out[:-1], out[-1] = (self.f / self.units).ravel(), 0

    def _border(self) -> tuple[Border, FloatArray, bool] | None:
        """Also its gaps, and whether J is singular. None if the constraints change in kind."""
        system, free, constraints = self.system, self.problem.parameter, self.problem.constraints
        if self.problem.extension:
            return self.problem.extension.border(self.u)
        if free is None:
            gaps = constraints.gaps(system, self.u)
            return Border(constraints.rows, constraints.pushes), gaps, bool(gaps.size)
        nudge = _NUDGE if self.p < 0.5 else -_NUDGE
        free.tune(self.p + nudge)
        slope, gaps_beside = (
            (self._imbalance() - self.f) / nudge,
            free.constraints().gaps(system, self.u),
        )
        free.tune(self.p)
        constraints = free.constraints()
        gaps = constraints.gaps(system, self.u)
        if gaps.size != gaps_beside.size:
            return None
        corner = np.zeros((gaps.size + 1, gaps.size + 1))
        corner[:, -1] = *(gaps - gaps_beside) / nudge, free.weight
        own_gap = system.dot(free.row, self.guess - self.u) + free.weight * (free.start - self.p)
        border = Border([*constraints.rows, free.row], [*constraints.pushes, slope], corner)
        return border, np.append(gaps, own_gap), bool(gaps.size)

    def _newton_step(self) -> tuple[State, float]:
        if (found := self._border()) is not None:
            border, gaps, singular = found
            self.matrix = linearised(self.problem, self.u, self.sizes, border, singular)
            if self.matrix is not None:
                step, amounts = self.matrix.solve(self.f, gaps)
                if self.problem.extension:
                    self.beyond = self.problem.extension.move(amounts)
                return np.where(self.free, step, 0), amounts[-1] if self.problem.parameter else 0.0
        return self.u * np.nan, 0.0

    def update(self, out: FloatArray) -> None:
        self.sizes = np.maximum(self.system.scales(self.u), self.rule.floor)
        step, move = self._newton_step()
        change = max(
            float(np.max(self.system.amplitudes(step) / self.sizes)), abs(move), self.beyond
        )
        # Beyond its range, a parameter may have no meaning.
        if not (change < self.rule.largest and -0.05 < self.p + move < 1.05):
            step, move, change = np.zeros(step.shape), 0.0, np.inf
        elif self.rule.damped:
            step = self._damped(step / max(1.0, change))
        self.previous, self.change = self.change, change
        out[:-1], out[-1] = -step.ravel(), -move

    def _damped(self, step: State) -> State:
        for row, field in enumerate(self.system.model.fields):
            if not field.signed:  # an iterate beyond zero may be beyond a pole too
                step[row] = np.maximum(step[row], -self.u[row] - 1e-6 * self.sizes[row])
        return step

    def has_failed(self, iteration: int) -> bool:
        rule, change = self.rule, self.change
        if rule.reach is not None and np.any(
            self.system.amplitudes(self.u - self.guess) > rule.reach
        ):
            return True
        return change == np.inf or (
            iteration > rule.grace and change > max(self.previous, _ROUND_OFF)
        )

    def has_converged(self, tolerance: float) -> bool:
        change, previous = self.change, self.previous
        expected = change * change / previous if previous < 1e-2 else change  # the next update
        return min(change, expected) < tolerance or previous / 1.5 < change < _ROUND_OFF


class _Snes:
    def __init__(self, system: System) -> None:
        matrix = identity_matrix(system.size + 1, system.comm)
        self.x, residual = matrix.createVecs()
        self.snes = PETSc.SNES().create(system.comm)
        self.relay = relay = _Relay(chosen("newton"))
        self.snes.setFunction(relay.residual, residual)
        self.snes.setJacobian(lambda *_: None, matrix)
        use_shell(self.snes, "python").setPythonContext(relay)
        with configuring(self.snes, "newton", snes_linesearch_type="basic", snes_max_it=1000):
            self.snes.setFromOptions()
        self.snes.setConvergenceTest(relay.verdict)

    def solve(self, iteration: _Iteration) -> Solution | None:
        self.relay.iteration = iteration
        self.x.array_w[:] = np.append(iteration.guess, iteration.p)
        try:
            with np.errstate(all="ignore"):
                self.snes.solve(None, self.x)
        except PETSc.Error as error:
            raise (error.__cause__ or error) from None  # what a callback raised
        finally:
            del self.relay.iteration  # it would keep the system alive
        if self.snes.getConvergedReason() <= 0:
            return None
        return Solution(iteration.u, iteration.p, self.snes.getIterationNumber(), iteration.matrix)


class _Relay:
    """From PETSc to the present solve. The user's options come before its rule."""

    iteration: _Iteration

    def __init__(self, options: dict[str, str]) -> None:
        self.options = options

    def _option(self, name: str, default: float) -> float:
        return float(self.options.get(f"snes_{name}", default))

    def residual(self, _snes: Any, x: Any, f: Any) -> None:
        self.iteration.residual(x.array_r, f.array_w)

    def apply(self, _pc: Any, _residual: Any, y: Any) -> None:
        self.iteration.update(y.array_w)

    def verdict(self, _snes: Any, count: int, norms: tuple[float, float, float]) -> int:
        iteration, rule, residual = self.iteration, self.iteration.rule, norms[2]
        if count == 0:
            self._enough = max(self._option("atol", 0), self._option("rtol", 0) * residual)
            return _Reason.CONVERGED_ITERATING
        if iteration.has_failed(count):
            return _Reason.DIVERGED_LOCAL_MIN
        if residual < self._enough:
            return _Reason.CONVERGED_FNORM_ABS
        if iteration.has_converged(self._option("stol", rule.tolerance)):
            return _Reason.CONVERGED_SNORM_RELATIVE
        if count >= self._option("max_it", rule.iterations):
            return _Reason.DIVERGED_MAX_IT
        return _Reason.CONVERGED_ITERATING


_IDLE: WeakKeyDictionary[System, list[_Snes]] = WeakKeyDictionary()
