"""Steady states near a guess: roots of F that a model can really have."""

import numpy as np

from ...arrays import FloatArray
from ...fem.system import State, System
from .absence import absent_from, all_but, removed
from .constraints import constraints_for
from .newton import Problem, Rule, solve
from .positivity import is_non_negative
from .timescales import timescales_of


def root_near(
    system: System,
    guess: State,
    origin: State,
    reach: FloatArray | None = None,
    damped: bool = False,
) -> State | None:
    """A non-negative root with the totals of `origin`, or None.

    No unknown may move further than its `reach`. Populations absent from the guess stay absent.
    """
    active, sizes = all_but(system, absent_from(system, guess)), system.scales(guess)
    problem = Problem(
        system, active, constraints=constraints_for(system, guess, origin, sizes, active)
    )
    rule = Rule(floor=sizes, reach=reach, damped=damped, grace=60 if damped else 4)
    if (solution := solve(problem, guess, rule)) is None:
        return None
    root = removed(system, solution.u, absent_from(system, solution.u, 1e-9 * sizes))
    vanished = system.amplitudes(root) < 1e-14 * sizes
    for row, field in enumerate(system.model.fields):
        if field.signed and vanished[row]:  # what is left is round-off of the guess
            root[row] = 0
    return root if _is_admissible(problem, root, sizes) else None


def _is_admissible(problem: Problem, root: State, guess_sizes: FloatArray) -> bool:
    system = problem.system
    sizes = np.maximum(system.scales(root), 1e-6 * guess_sizes)
    if not is_non_negative(system, root, sizes):
        return False
    if not problem.constraints.rows:
        return True
    # A constraint can hold a travelling pattern still by force. A thin cell's rates are round-off.
    drift = system.means(np.abs(system.rhs(0.0, root)) * system.mass * problem.active[:, None])
    return bool(np.max(drift / sizes) < 1e-4 * timescales_of(system, root).typical)
