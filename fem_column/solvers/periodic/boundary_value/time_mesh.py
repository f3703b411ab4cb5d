"""The steps of a cycle: their errors, better ones, and the first ones from a run."""

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from ....fem.system import State, System
from ...core.tolerances import CYCLE_STEPS
from ...transient.events import events_of
from ...transient.integrator import Integrator
from .linearisation import Linearisation
from .schedule import INSTANT, Schedule, distinct
from .sdirk import ERROR, TIMES
from .trajectory import Trajectory, with_stages

FEWEST_STEPS = 24  # which follow a small oscillation to 1e-5 of itself
_FARTHEST = 0.05  # of the period: a break that seems to move further is another
_ORDER = 4  # of the error estimate of one step
_GRADING = 0.4  # by how much of its width a step may be wider than its neighbour
_CHANGE_IN_A_STEP = 0.25  # of a field's size, in the first steps


def step_errors(path: Trajectory, linear: Linearisation) -> FloatArray:
    """Relative to the size of each field at that time."""
    equations = linear.equations
    errors = linear.damped(np.tensordot(path.values, ERROR, (1, 0)))
    return np.abs(errors * equations.mass / equations.sizes[..., None]).max(axis=(1, 2))


def equidistributed(edges: FloatArray, excess: FloatArray, schedule: Schedule) -> FloatArray:
    """Edges on which each error would be as allowed, if it is now `excess` times that."""
    widths = np.diff(edges)
    return _spread(edges, widths / np.clip(excess ** (1 / _ORDER), 0.4, 6), schedule)


def _spread(edges: FloatArray, wanted: FloatArray, schedule: Schedule) -> FloatArray:
    """`wanted` is a width for each old step."""
    middles = (edges[:-1] + edges[1:]) / 2
    # What is fast moves from one cycle of a branch to the next, and must still find short steps.
    slope = _GRADING * np.concatenate([middles - 1, middles, middles + 1])
    graded = np.tile(np.minimum(wanted, 1 / FEWEST_STEPS), 3)
    graded = np.minimum.accumulate(graded - slope) + slope
    graded = np.minimum.accumulate((graded + slope)[::-1])[::-1] - slope
    counts = np.append(0, np.cumsum(np.diff(edges) / np.split(graded, 3)[1]))
    stops = schedule.stops
    apart = np.abs(stops[:, None] - schedule.breaks).min(axis=1) > 1e3 * INSTANT
    fixed = distinct(np.append(schedule.breaks, stops[apart]))
    marks = np.interp(fixed, edges, counts)
    steps = np.maximum(np.ceil(np.diff(marks) - 1e-6), 1).astype(int)
    places = np.append(0, np.cumsum(steps))
    found = np.interp(np.interp(np.arange(places[-1] + 1), places, marks), counts, edges)
    found[places] = fixed
    return found


def rescheduled(edges: FloatArray, old: Schedule, new: Schedule) -> FloatArray:
    """As many steps, which end on the new breaks."""
    if new is old:
        return edges
    if new.breaks.size == old.breaks.size and np.abs(new.breaks - old.breaks).max() < _FARTHEST:
        return np.interp(edges, old.breaks, new.breaks)
    # A break has come, gone or passed the end of the period. Each takes the nearest free edge.
    if (room := edges.size - new.breaks.size) < 0:
        raise SolveError("the forcing gains more switches than the cycle has steps")
    order = np.arange(new.breaks.size)
    nearest = np.rint(np.interp(new.breaks, edges, np.arange(edges.size))).astype(int)
    taken = np.minimum(np.maximum.accumulate(nearest - order), room) + order
    return np.interp(edges, edges[taken], new.breaks)


def halved(edges: FloatArray) -> FloatArray:
    return np.interp(np.arange(2 * edges.size - 1) / 2, np.arange(edges.size), edges)


def traced(system: System, u: State, period: float, schedule: Schedule) -> Trajectory:
    """A run over one period from this state, as a guess of a cycle."""
    rtol = max(CYCLE_STEPS[len(system.space.position)], 1e-8)
    run = Integrator(system, rtol, period, events_of(system, 0.0, period, periodic=True))
    run.start(0.0, u, traces=False)
    phases, states = [0.0], [run.u.copy()]

    def record(_: object) -> None:
        phases.append(max(run.t / period, phases[-1] + 1e-3 * INSTANT))
        states.append(run.u.copy())

    run.on_impulse = record
    run.advance(period, record)
    known, found = np.array(phases), np.array(states)
    sizes = np.abs(found).max(axis=2)[:, : system.fields]
    signed = np.array([field.signed for field in system.model.fields])
    sizes = np.maximum(sizes[1:], np.where(signed, 1, 1e-280) * sizes.max(axis=0) + 1e-300)
    changes = np.abs(np.diff(found[:, : system.fields], axis=0)).max(axis=2)
    changes = (changes / np.maximum(sizes, changes)).max(axis=1)
    changes[np.diff(known) < INSTANT] = 0  # an event
    edges = _spread(known, np.diff(known) * _CHANGE_IN_A_STEP / (changes + 1e-300), schedule)
    inside = np.clip(TIMES, 1e-6, 1 - 1e-6)
    place = np.interp(edges[:-1, None] + np.diff(edges)[:, None] * inside, known, range(known.size))
    before = np.minimum(place.astype(int), known.size - 2)
    share = (place - before)[..., None, None]
    return with_stages(edges, found[before] * (1 - share) + found[before + 1] * share)
