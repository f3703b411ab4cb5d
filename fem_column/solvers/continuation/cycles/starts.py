"""The first cycle of a branch."""

from dataclasses import replace

import numpy as np

from ....arrays import FloatArray
from ....fem.system import State, System
from ....model.populations import staying_zero
from ...core.absence import absent_from, all_but, removed, rows_of
from ...core.eigen.scaling import for_residents
from ...core.eigen.solver import Eigenproblem, rightmost
from ...periodic.boundary_value.schedule import UNFORCED
from ...periodic.boundary_value.sdirk import TIMES
from ...periodic.boundary_value.time_mesh import FEWEST_STEPS, traced
from ...periodic.boundary_value.trajectory import Trajectory, with_stages
from ...periodic.cycle import Cycle
from ...periodic.floquet import floquet_exponent
from ..arclength import Family
from ..bifurcations import Bifurcation
from .bifurcations import CycleBifurcation, invasion_test
from .corrector import corrected, linearised, stepped
from .location import sharpened
from .point import CycleFamily, CyclePoint, Direction, Group
from .updates import moved_along

FIRST_LENGTH = 0.02  # from a bifurcation: far enough for a multiplier to differ from 1
_FIRST_SHARE = 0.004  # of the range: the farthest that the first cycle may lie from there
_RARE = 1e-4  # of its usual size: the peak of an invader on its first cycle


def _leaving(origin: CyclePoint, reach: float = 1.0) -> CyclePoint | None:
    """The tangent of `origin` is across the branch that it lies on."""
    origin = origin.normalised()
    reach /= np.sqrt(np.sum(origin.weights() * origin.tangent.values[:, -1] ** 2))
    for length in reach * FIRST_LENGTH / 4.0 ** np.arange(5):
        guess = moved_along(origin, origin.tangent.times(length))
        first = guess and corrected(guess, patient=True)
        if (
            first
            and abs(first.share - origin.share) < reach * _FIRST_SHARE
            and 0 <= first.share <= 1
        ):
            return first
    return None


def steady_cycle(hopf: Bifurcation, usual: FloatArray) -> CyclePoint:
    """The steady state at a Hopf point, as a cycle without amplitude."""
    point = hopf.point
    system = point.system
    signed = np.flatnonzero([field.signed for field in system.model.fields])
    sizes = system.scales(point.u)
    sizes[signed] = np.maximum(np.maximum(point.sizes, usual), system.amplitudes(point.u))[signed]
    values = np.tile(point.u, (FEWEST_STEPS, TIMES.size, 1, 1))
    path = Trajectory(np.linspace(0, 1, FEWEST_STEPS + 1), values)
    family, period = CycleFamily(point.family, 0, point.absent), 2 * np.pi / hopf.frequency
    still = Direction(0 * values, 0.0, 1.0)
    return CyclePoint(family, point.mesh, path, period, point.share, UNFORCED, still, sizes)


def from_hopf(origin: CyclePoint) -> CyclePoint | None:
    edges, frequency = origin.path.edges, 2 * np.pi / origin.period
    mode = _oscillation(origin.system, origin.path.ends[-1], frequency)
    if mode is None:
        return None
    phases = edges[:-1, None] + origin.path.widths[:, None] * TIMES
    wave = with_stages(edges, (np.exp(2j * np.pi * phases)[..., None, None] * mode).real)
    return _leaving(replace(origin, tangent=Direction(wave.values, 0.0, 0.0)))


def _oscillation(system: System, u: State, frequency: float) -> np.ndarray | None:
    """The eigenvector of a Hopf point."""
    active = all_but(system, absent_from(system, u))
    for count in (6, 24, 60):
        for weights in for_residents(system, u, system.scales(u)):
            problem = Eigenproblem(system, system.jacobian(0.0, u), active, weights)
            if found := rightmost(problem, 0.7123 * frequency, count):
                gaps = np.abs(found.values - 1j * frequency)
                if gaps.min() < 1e-2 * frequency:
                    return found.vectors[np.argmin(gaps)]
    return None


def branching_off(at: CycleBifurcation) -> list[CyclePoint | None]:
    """The first cycle of twice the period; or at a branch point, of each half of the other."""
    point = at.point
    mode = point.floquet.modes[np.argmin(np.abs(point.multipliers - at.multiplier))].real
    linear = linearised(point.equations)
    if at.kind == "branch":
        across = Direction(linear.sweep(mode), 0.0, 0.0)
        along = point.tangent.times(-point.inner(point.tangent, across))
        across = replace(along, values=along.values + across.values)
        # The least error of the steps parts the branches, and gives one a fold nearby.
        return [_leaving(replace(point, tangent=across.times(way)), reach=4) for way in (1, -1)]
    # This takes out the shift in time that a mode may hold.
    wave = linear.sweep(mode - linear.sweep(mode)[-1, -1])
    del linear
    family = replace(point.family, rounds=2 * point.family.rounds)
    period, schedule = family.timing(point.mesh, point.share, 2 * point.period)
    tangent = Direction(point.path.holding(wave).twice(-1).values, 0.0, 0.0)
    doubled = replace(point, family=family, path=point.path.twice(), tangent=tangent)
    return [_leaving(replace(doubled, period=period, schedule=schedule))]


def from_state(
    family: CycleFamily, mesh: System, u: State, period: float, share: float
) -> CyclePoint | None:
    """Through a state of a known cycle, and heading toward larger values of the parameter."""
    period, schedule = family.timing(mesh, share, period)
    path = traced(family.models.tune(mesh, share), u, period, schedule)
    rising, sizes = Direction(0 * path.values, 0.0, 1.0), mesh.scales_from(path.peaks)
    guess = CyclePoint(family, mesh, path, period, share, schedule, rising, sizes)
    return corrected(guess, fixed_share=True, patient=True)


def from_cycle(models: Family, cycle: Cycle, share: float, rounds: int) -> CyclePoint | None:
    mesh = cycle.system
    peaks = np.max([mesh.amplitudes(frame) for frame in cycle.frames], axis=0)
    family = CycleFamily(models, rounds, absent_from(mesh, peaks[:, None] + 0 * cycle.u))
    return from_state(family, mesh, cycle.u, cycle.period, share)


def of_half_period(point: CyclePoint) -> CyclePoint | None:
    """The cycle from which this one has just doubled."""
    family = replace(point.family, rounds=point.family.rounds // 2)
    middle = point.path.at(np.array([0.5, 1.0])).mean(axis=0)
    return from_state(family, point.mesh, middle, point.period / 2, point.share)


def invaded(at: CycleBifurcation, usual: FloatArray) -> CyclePoint | None:
    """The first cycle on which the invader is present."""
    point, system = at.point, at.point.system
    still_absent = staying_zero(system.model, point.family.absent - at.invader)
    own, new = rows_of(system, at.invader), rows_of(system, point.family.absent - still_absent)
    u = point.path.ends[-1].copy()
    shape = floquet_exponent(system, u, point.period, at.invader)[1]
    u[own] = 1e-40 * shape[own]
    run = traced(system, u, point.period, point.schedule)
    edges = np.union1d(run.edges, point.path.edges)
    edges = edges[np.diff(edges, prepend=-1) > 1e-9]
    run, point = run.on(edges), point.on(edges)
    growth = np.zeros(run.values.shape)
    growth[:, :, new] = run.values[:, :, new] / np.max(run.peaks[own] / usual[own])
    sizes = point.sizes.copy()
    sizes[new] = np.maximum(run.holding(growth).peaks[new], 1e-50)
    family = replace(point.family, absent=still_absent)
    for amount in (_RARE, _RARE / 100):
        path = point.path.holding(point.path.values + amount * growth)
        guess = replace(point, family=family, path=path, tangent=Direction(growth, 0.0, 0.0))
        if first := corrected(guess.normalised(sizes), patient=True):
            return first
    return None


def both_sides(point: CyclePoint) -> list[CyclePoint | None]:
    """The first cycles of its own branch, each heading away from it."""
    length = min(_FIRST_SHARE, point.share, 1 - point.share) / 2
    return [stepped(way, length) for way in (point, point.reversed())]


def extinction(near: CyclePoint, dying: Group) -> CycleBifurcation | None:
    """On the branch without the dying, the cycle that they could just invade."""
    system, absent = near.system, near.family.absent | dying
    rows, values = rows_of(system, absent), near.path.values.copy()
    values[:, :, rows] = removed(system, near.path.ends[-1], absent)[rows]
    guess = replace(
        near,
        family=replace(near.family, absent=absent),
        path=near.path.holding(values),
        tangent=Direction(0 * values, 0.0, 1.0),
    )
    point = corrected(guess, fixed_share=True, patient=True)
    if (
        point is None
        or (beside := stepped(point, length := 1e-3 * (0.5 - point.share or 1))) is None
    ):
        return None
    candidates = [group for group in point.groups if group & dying]
    group = min(candidates, key=lambda each: abs(point.invasion_rate(each)))
    test = invasion_test(group)
    slope = (test(beside) - test(point)) / length
    if not abs(test(point) * point.tangent.share) < 0.02 * abs(slope):
        return None
    return CycleBifurcation("branch", *sharpened(point, test, slope), invader=group)
