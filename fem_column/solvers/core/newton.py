"""Newton's method on PETSc SNES, for every nonlinear problem outside a time step.

`iterate` takes any `Iteration`. `solve` is for those of one state, under constraints or with more
unknowns:  F(t, u) - shift M (u - anchor) = 0.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, Protocol
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import FloatArray
from ...fem.linalg.bordered import Border, Bordered
from ...fem.linalg.jacobian import by_node
from ...fem.system import State, System
from ...runtime.options import chosen, configuring
from ...runtime.petsc import Comm, PETSc
from ...runtime.shells import identity_matrix, use_shell
from .constraints import UNCONSTRAINED, Constraints
from .timescales import timescales_of

_Reason = PETSc.SNES.ConvergedReason
_CONSERVING = 1e-6  # of a typical rate: a shift with which each update keeps every total


type Bordering = tuple[Border, FloatArray, bool]  # with its gaps, and whether J is singular


class Extension(Protocol):
    """Further unknowns, such as a parameter or a speed. They are the last of its border."""

    @property
    def start(self) -> FloatArray: ...

    def use(self, values: FloatArray) -> None:
        """Gives the system these values."""

    def border(self, u: State, f: State) -> Bordering | None:
        """With all constraints. `f` is F at `u`. None if there is no such border."""

    def size_of(self, move: FloatArray) -> float:
        """Relative. It is infinite if the values would lose their meaning."""


@dataclass(frozen=True)
class Problem:
    system: System
    active: FloatArray  # 0 for what stays as it is: for each unknown, or node by node
    t: float = 0.0
    shift: float = 0.0
    anchor: State | None = None
    constraints: Constraints = UNCONSTRAINED
    approximate: bool = False  # whether linear solves may be iterative
    extension: Extension | None = None  # in place of `constraints`
    _rates: list[float] = field(default_factory=list, init=False)

    def rate(self, u: State) -> float:
        """A typical one. That at the first state to be asked about serves for all."""
        if not self._rates:
            self._rates.append(timescales_of(self.system, u).typical)
        return self._rates[0]


@dataclass(frozen=True)
class Rule:
    """When to stop. Updates are relative to each unknown's size, since a residual has units."""

    tolerance: float = 1e-10
    iterations: int = 60
    grace: int = 4  # after so many iterations, each update must be smaller than the last
    largest: float = np.inf  # update
    round_off: float = 1e-7  # an update below this that no longer shrinks is as good as it gets
    quadratic: float = 1e-2  # after a smaller update, the last two foretell the next
    floor: FloatArray | float = 0.0  # of the sizes
    reach: FloatArray | None = None  # how far each unknown may move from the guess
    damped: bool = False  # whether updates are cut to the unknowns' size and sign


@dataclass(frozen=True)
class Solution:
    u: State
    extended: FloatArray  # the values of the extension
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
        factors = jacobian.factor(_CONSERVING * problem.rate(u), sizes, active)
    elif not singular:
        factors = jacobian.factor(problem.shift, sizes, active, problem.approximate)
    if not (factors or problem.shift):
        factors = jacobian.factor(1e-10 * problem.rate(u), sizes, active)
    return Bordered(factors, border, system.dot) if factors else None


class Iteration(ABC):
    """One solve as SNES sees it, in flat vectors, with the rule that stops it."""

    def __init__(self, start: FloatArray, rule: Rule) -> None:
        self.start, self.rule = start, rule
        self.change = self.previous = np.inf  # the sizes of the last two updates

    @abstractmethod
    def residual(self, x: FloatArray) -> FloatArray:
        """Makes x the iterate."""

    @abstractmethod
    def update(self) -> tuple[FloatArray, float] | None:
        """What is to be added to the iterate, and the relative size of that."""

    def has_failed(self, count: int) -> bool:
        grows = self.change > max(self.previous, self.rule.round_off)
        return self.change == np.inf or (grows and count > self.rule.grace)

    def has_converged(self, tolerance: float) -> bool:
        change, previous, rule = self.change, self.previous, self.rule
        expected = change * change / previous if previous < rule.quadratic else change
        return min(change, expected) < tolerance or previous / 1.5 < change < rule.round_off


def iterate(iteration: Iteration, comm: Comm) -> bool:
    """Whether it converges."""
    return _Snes(iteration.start.size, comm).solve(iteration) is not None


def solve(problem: Problem, guess: State, rule: Rule) -> Solution | None:
    iteration, system = _OfState(problem, guess, rule), problem.system
    # A solve may start inside another, and making a SNES costs more than a small solve.
    idle = _IDLE.setdefault(system, {}).setdefault(iteration.extended.size, [])
    snes = idle.pop() if idle else _Snes(iteration.start.size, system.comm)
    count = snes.solve(iteration)
    idle.append(snes)
    if count is None:
        return None
    return Solution(iteration.u, iteration.extended, count, iteration.matrix)


class _OfState(Iteration):
    """Its vectors end in the values of the extension, on every rank."""

    def __init__(self, problem: Problem, guess: State, rule: Rule) -> None:
        self.problem, self.system, self.guess = problem, problem.system, guess
        self.u, self.extended = guess, problem.extension.start if problem.extension else np.empty(0)
        super().__init__(np.append(guess, self.extended), rule)
        self.free = by_node(problem.active) > 0
        self.units = self.system.scales(guess)[:, None]  # of the residual that PETSc sees
        self.matrix: Bordered | None = None

    def residual(self, x: FloatArray) -> FloatArray:
        problem, system, x = self.problem, self.system, x.copy()
        self.u, self.extended = x[: system.size].reshape(system.shape), x[system.size :]
        if problem.extension:
            problem.extension.use(self.extended)
        self.f = self.imbalance = np.where(self.free, system.rhs(problem.t, self.u), 0)
        if problem.anchor is not None:
            inertia = problem.shift * system.mass * (self.u - problem.anchor)
            self.imbalance = np.where(self.free, self.f - inertia, 0)
        return np.concatenate([(self.imbalance / self.units).ravel(), 0 * self.extended])

    def _border(self) -> Bordering | None:
        if self.problem.extension:
            return self.problem.extension.border(self.u, self.f)
        constraints = self.problem.constraints
        gaps = constraints.gaps(self.system, self.u)
        return Border(constraints.rows, constraints.pushes), gaps, bool(gaps.size)

    def update(self) -> tuple[FloatArray, float] | None:
        self.sizes = np.maximum(self.system.scales(self.u), self.rule.floor)
        if (bordering := self._border()) is None:
            return None
        border, gaps, singular = bordering
        self.matrix = linearised(self.problem, self.u, self.sizes, border, singular)
        if self.matrix is None:
            return None
        step, amounts = self.matrix.solve(self.imbalance, gaps)
        step, move = np.where(self.free, step, 0), amounts[amounts.size - self.extended.size :]
        change = float(np.max(self.system.amplitudes(step) / self.sizes))
        if self.problem.extension:
            change = max(change, self.problem.extension.size_of(move))
        if self.rule.damped:
            step = self._damped(step / max(1.0, change))
        return np.concatenate([step.ravel(), move]), change

    def _damped(self, step: State) -> State:
        for row, each in enumerate(self.system.model.fields):
            if not each.signed:  # an iterate beyond zero may be beyond a pole too
                step[row] = np.maximum(step[row], -self.u[row] - 1e-6 * self.sizes[row])
        return step

    def has_failed(self, count: int) -> bool:
        reach = self.rule.reach
        if reach is not None and np.any(self.system.amplitudes(self.u - self.guess) > reach):
            return True
        return super().has_failed(count)


class _Snes:
    def __init__(self, size: int, comm: Comm) -> None:
        matrix = identity_matrix(size, comm)
        self.x, residual = matrix.createVecs()
        self.snes = PETSc.SNES().create(comm)
        self.relay = relay = _Relay(chosen("newton"))
        self.snes.setFunction(relay.residual, residual)
        self.snes.setJacobian(lambda *_: None, matrix)
        use_shell(self.snes, "python").setPythonContext(relay)
        with configuring(self.snes, "newton", snes_linesearch_type="basic", snes_max_it=1000):
            self.snes.setFromOptions()
        self.snes.setConvergenceTest(relay.verdict)

    def solve(self, iteration: Iteration) -> int | None:
        """How many iterations it took, if it converged."""
        self.relay.iteration = iteration
        self.x.array_w[:] = iteration.start
        try:
            with np.errstate(all="ignore"):
                self.snes.solve(None, self.x)
        except PETSc.Error as error:
            raise (error.__cause__ or error) from None  # what a callback raised
        finally:
            del self.relay.iteration  # it would keep the system alive
        return self.snes.getIterationNumber() if self.snes.getConvergedReason() > 0 else None


class _Relay:
    """From PETSc to the present solve. The user's options come before its rule."""

    iteration: Iteration

    def __init__(self, options: dict[str, str]) -> None:
        self.options = options

    def _option(self, name: str, default: float) -> float:
        return float(self.options.get(f"snes_{name}", default))

    def residual(self, _snes: Any, x: Any, f: Any) -> None:
        f.array_w[:] = self.iteration.residual(x.array_r)

    def apply(self, _pc: Any, _residual: Any, y: Any) -> None:
        iteration = self.iteration
        step, change = iteration.update() or (0.0, np.inf)
        if not change < iteration.rule.largest:
            step, change = 0.0, np.inf
        iteration.previous, iteration.change = iteration.change, change
        y.array_w[:] = -step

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


_IDLE: WeakKeyDictionary[System, dict[int, list[_Snes]]] = WeakKeyDictionary()
