"""Conserved totals: the densities y for which the mean of y . u never changes.

They are the left null vectors that the Jacobian has at every state. Most are plain sums of fields,
which the budget shows. Others are weighted by depth, or count a stock on a side.
"""

from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import FloatArray
from ...fem.impulses import after_impulse
from ...fem.initial import rough_state
from ...fem.linalg.jacobian import Solver
from ...fem.system import State, System
from ...runtime.mpi import total
from .absence import TRACE, absent_from, all_but
from .timescales import timescales_of

_SHIFT = 1e-7  # of inverse iteration, against a typical rate
_LEAK = 1e-10  # likewise: a total that changes more slowly counts as conserved


@dataclass(frozen=True)
class Totals:
    densities: list[State]
    countless: bool = False  # there are more, as when each point has one of its own

    def __len__(self) -> int:
        return len(self.densities)


@dataclass
class _Memory:
    """Of one system, whose parameters may change."""

    patterns: FloatArray  # of trial states, each between 0.1 and 1
    last: tuple[object, Totals] | None = None
    all_plain: set[object] = field(default_factory=set)  # for these fields and zero parameters


_MEMORY: WeakKeyDictionary[System, _Memory] = WeakKeyDictionary()


def conserved_totals(system: System, sizes: FloatArray, active: FloatArray) -> Totals:
    if system not in _MEMORY:
        _MEMORY[system] = _Memory(_patterns(system))
    memory, key = _MEMORY[system], (system.model, active.tobytes())
    if memory.last is None or memory.last[0] != key:
        states = memory.patterns * np.where(active, sizes, TRACE)[:, None]
        if not system.model.is_local:
            states = np.array([system.with_auxiliaries(0.0, state) for state in states])
        totals = Totals(_plain(system, states, sizes, active))
        kind = (active.tobytes(), len(totals), *(v == 0 for v in system.model.values.values()))
        if system.space.position and active[: system.fields].any() and kind not in memory.all_plain:
            if found := _weighted(system, states, sizes * active, totals):
                totals = found
            if found is None:
                memory.all_plain.add(kind)
        memory.last = key, totals
    return memory.last[1]


def with_totals_of(system: System, u: State, origin: State) -> State:
    """What an inexact update has added or lost is taken back, in proportion to each field."""
    if u is origin:
        return u
    sizes = system.scales(origin)
    totals = conserved_totals(system, sizes, all_but(system, absent_from(system, origin))).densities
    if not totals:
        return u
    pushes = [y * np.abs(u) * sizes[:, None] for y in totals]
    gram = [[system.dot(y, push) for push in pushes] for y in totals]
    amounts = np.linalg.lstsq(gram, [system.dot(y, origin - u) for y in totals])[0]
    return u + np.tensordot(amounts, pushes, 1)


def _patterns(system: System) -> FloatArray:
    """Smooth, so that round-off in their rates is small, and the same on any ranks."""
    random, count = np.random.default_rng(1), 2 * system.fields + 4
    waves = np.zeros((count, *system.shape))
    for along in system.space.position.values():
        along = along[None, : system.space.owned] + np.zeros(system.shape)
        share = along / system.amplitudes(along)[0]
        phases, numbers = random.uniform(0, 6, (2, count, system.shape[0], 1))
        waves += np.cos(phases + numbers * share) / len(system.space.position)
    return random.uniform(0.2, 0.7, (count, system.shape[0], 1)) * (1 + 0.4 * waves)


def _times(system: System, count: int) -> FloatArray:
    """A source may be off at the start."""
    end = system.model.time.period or system.model.time.end
    return np.linspace(0, 0.9371, count) * (system.model.number(end) if end else 1.0)


def _plain(
    system: System, states: FloatArray, sizes: FloatArray, active: FloatArray
) -> list[State]:
    fields, owners = np.flatnonzero(active[: system.fields]), [k for k, _ in system.tallies]
    states = states[: fields.size + 2]
    rates = [
        system.rates(t, u)[system.size :]
        for t, u in zip(_times(system, len(states)), states, strict=True)
    ]
    changes = [np.bincount(owners, row) for row in total(system.comm, np.array(rates))]
    changes += [system.means(change) for change in _by_impulses(system, states)]
    budgets = np.array([row[fields] for row in changes])
    budgets[np.abs(budgets) < 1e30 * TRACE * sizes[fields]] = 0  # what mere traces contribute
    if not (fields.size and np.all(np.isfinite(budgets))):
        return []
    norms = np.abs(budgets).max(axis=0)
    norms[norms == 0] = 1
    _, singular, directions = np.linalg.svd(budgets / norms)
    null = _echelon(directions[singular < 1e-12])
    weights = np.zeros((len(null), system.shape[0]))
    weights[:, fields] = null / norms * norms[np.argmax(null != 0, axis=1)][:, None]
    fixed = np.array([k for k in system.equations.fixed_by if k < system.equations.carried], int)
    return [row[:, None] + np.zeros(system.shape) for row in weights if not row[fixed].any()]


def _by_impulses(system: System, states: FloatArray) -> list[State]:
    """What each event would change, as a rate."""
    if not system.model.impulses:
        return []
    rate, times = timescales_of(system, states[0]).typical, _times(system, len(states))
    return [
        rate * system.mass * (after_impulse(system, impulse, t, u) - u)
        for impulse in system.model.impulses
        for t, u in zip(times, states, strict=True)
    ]


def _echelon(rows: FloatArray) -> FloatArray:
    """The one basis that changes smoothly with the parameters."""
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done < len(rows) and np.abs(rows[done:, column]).max() > 1e-7:
            pivot = done + int(np.argmax(np.abs(rows[done:, column])))
            rows[[done, pivot]] = rows[[pivot, done]]
            lead = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], lead)
            rows[done], done = lead, done + 1
    return np.where(np.abs(rows) > 1e-10, rows, 0)


def _weighted(
    system: System, states: FloatArray, sizes: FloatArray, plain: Totals
) -> Totals | None:
    """All totals, by inverse iteration with the transposed Jacobian. None if the plain are all."""
    typical = timescales_of(system, states[0]).typical
    jacobian = system.jacobian(0.0, states[0])
    solve = jacobian.transposed_solver(_SHIFT * typical, sizes)
    if solve is None:
        return None
    room = len(plain) + system.fields + 1
    if len(_null_vectors(system, solve, sizes, _SHIFT * typical, len(plain) + 1)) <= len(plain):
        return None
    null = _null_vectors(system, solve, sizes, _SHIFT * typical, room)
    if len(null) == room:
        return Totals(plain.densities, countless=True)
    # What does not change at one state must not at any other.
    allowed = _LEAK * typical * states[0] + 1e-14 * jacobian.times(states[0], absolute=True)
    null /= np.array([system.dot(np.abs(y), allowed) for y in null])[:, None, None]
    rates = [system.rhs(t, u) for t, u in zip(_times(system, len(states)), states, strict=True)]
    rates += _by_impulses(system, states)
    changes = np.array([[system.dot(y, np.where(y, f, 0)) for y in null] for f in rates])
    if not np.all(np.isfinite(changes)):
        return None
    _, singular, directions = np.linalg.svd(changes)
    kept = np.tensordot(directions[singular < 10], null, 1) * system.mass
    # The budget shows a leak from a plain sum that the round-off of transport hides here.
    if len(kept) <= len(plain) or all(_is_plain(system, y * sizes[:, None]) for y in kept):
        return None
    # The one basis that changes smoothly with the parameters.
    gram = [[system.dot(y, u) for u in states[: len(kept)]] for y in kept]
    return Totals(list(np.tensordot(np.linalg.inv(gram), kept, 1)))


def _is_plain(system: System, y: State) -> bool:
    levels = system.means(y) / np.maximum(system.means(system.mass), 1e-300)
    deviations = system.amplitudes(y - levels[:, None] * system.mass)
    return bool(deviations.max() < 1e-6 * system.amplitudes(y).max())


def _null_vectors(
    system: System, solve: Solver, sizes: FloatArray, shift: float, count: int
) -> FloatArray:
    """At most `count`. The iteration is on densities times sizes, which have no units."""
    sizes, inverse = sizes[:, None], np.divide(1, sizes, where=sizes > 0, out=0 * sizes)[:, None]
    weights = system.row_weights
    vectors = np.array([1 + rough_state(system, f"{k} ") for k in range(count)])
    for least in (0, 1e-4, 0.25, 0.25):  # the square of a gain, which is 1 for a null vector
        images = [solve(shift * y * inverse * system.mass * weights) for y in vectors]
        vectors = np.array(images) * sizes / weights
        gram = np.array([[system.dot(a * system.mass, b) for a in vectors] for b in vectors])
        if not np.all(np.isfinite(gram)):
            return vectors[:0]
        gains, directions = np.linalg.eigh(gram)
        kept = gains > max(least, 1e-12 * gains.max())
        if not kept.any():
            return vectors[:0]
        vectors = np.tensordot(directions[:, kept].T / np.sqrt(gains[kept])[:, None], vectors, 1)
    return vectors * inverse
