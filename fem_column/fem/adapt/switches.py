"""The error at switches whose place the solution decides, as in Liebig's law or `I > 2`.

They spoil the integral of a reaction over a cell, however smooth the fields stay.
"""

from functools import lru_cache

import numpy as np

from ...arrays import FloatArray
from ...model.analysis.regularity import CORNERS, JUMPS
from ...model.expression import ZERO, Expr, walk
from ...model.model import Model
from ...runtime.mpi import largest, total
from ..system import State, System
from .tails import legendre_tails


def add_switch_errors(errors: dict[str, FloatArray], system: System, t: float, u: State) -> float:
    """Raises the errors by axis, field and cell. Returns the largest that is due to a jump: 1 if a
    whole pulse lies between two nodes."""
    switching = switching_reactions(system.model)
    if not (switching or system.pulses.terms):
        return 0.0
    local = system.with_ghosts(_with_traces(system, u))
    hiding = {axis: _hiding_cells(system, t, local, axis) for axis in errors}
    unseen = max(cells.max(initial=0) for cells in hiding.values())
    for row, jumps in switching.items() if system.space.layout.degree > 1 else ():
        for axis, error in _of_quadrature(system, t, local, row).items():
            errors[axis][row] = np.maximum(errors[axis][row], error)
            unseen = max(unseen, jumps * (len(errors) == 1) * error.max(initial=0))
    for axis, error in errors.items():
        np.maximum(error, hiding[axis], out=error)
    return float(largest(system.comm, unseen))


def share_at_pulse(system: System, t: float, dt: float, path: list[State]) -> float:
    """Of a path as `StatePulses.missed` takes it. 1 if it passes over none."""
    places = {name: values for name, values in system.place(t).items() if np.ndim(values)}
    if not places and "z" in system.model.domain.extent:  # a mixed layer, at several depths
        places = {"z": np.linspace(0, system.length("z"), 9)}
        path = [np.repeat(part, 9, axis=1) for part in path]
    return -float(largest(system.comm, -system.pulses.missed(t, dt, path, places).min(initial=1)))


def has_pulse_between(system: System, first: State, second: State) -> bool:
    """Of two steady states, as when a population grows only in a narrow range of its food."""
    if not system.pulses.terms:
        return False
    first, second = _with_traces(system, first), _with_traces(system, second)
    return share_at_pulse(system, 0.0, 0.0, [first, second - first, 0 * first]) < 1


def _with_traces(system: System, u: State) -> State:
    """The growth of an absent population switches just the same, and sets its invasion rate."""
    absent = system.amplitudes(u) < 1e-30
    absent[system.fields :] = False
    return u + 1e-30 * absent[:, None]


def switching_reactions(model: Model) -> dict[int, bool]:
    """Their rows, and whether each also jumps."""
    return _switching(tuple(field.reaction for field in model.fields if not field.on))


@lru_cache(maxsize=32)
def _switching(reactions: tuple[Expr, ...]) -> dict[int, bool]:
    def switches(part: Expr) -> bool:
        is_guard = part.op == "max" and part.args[0].op == "unknown" and part.args[1] is ZERO
        return part.op in (*JUMPS, *CORNERS) and part.uses("unknown") and not is_guard

    found = {k: list(filter(switches, walk([reaction]))) for k, reaction in enumerate(reactions)}
    return {k: any(p.op in JUMPS for p in parts) for k, parts in found.items() if parts}


def _of_quadrature(system: System, t: float, local: FloatArray, row: int) -> dict[str, FloatArray]:
    space, reaction = system.space, system.model.fields[row].reaction
    # Where gain and loss cancel, what is left is noise. It is held against a state just beside.
    beside = local * np.linspace(0.99, 0.98, len(local))[:, None]
    rates, nearby = (np.nan_to_num(system.nodal(reaction, t, u)) for u in (local, beside))
    size, usual = largest(system.comm, np.abs([rates, nearby]).max(axis=1, initial=1e-300))
    tails = legendre_tails(system, rates[None, space.cells] / max(size, usual))
    # Against the room that the reaction fills, which is little for a narrow source.
    room = max(total(system.comm, np.abs(rates[: space.owned]) @ system.weights) / size, 1e-6)
    lengths = np.minimum(space.volumes.mean(axis=1) / room, 1) ** (1 / len(tails))
    return {axis: tail[0] * lengths for axis, tail in tails.items()}


def _hiding_cells(system: System, t: float, local: FloatArray, axis: str) -> FloatArray:
    """1 for each cell in which a pulse lies between two nodes, as a narrow window of light can."""
    cells, pulses = system.space.cells, system.pulses
    if not pulses.terms:
        return np.zeros(len(cells))
    if system.space.triangles:
        nodes = np.array([[0, 1], [1, 2]])
    else:
        nodes = np.arange(cells.shape[1]).reshape(system.space.layout.degree + 1, -1)
    nodes = nodes.T if axis == "x" else nodes
    first, second = cells[:, nodes[:-1]].ravel(), cells[:, nodes[1:]].ravel()
    places = {name: v[first] for name, v in system.place(t, local).items() if np.ndim(v)}
    path = local[:, first], local[:, second] - local[:, first], 0 * local[:, first]
    missed = pulses.missed(t, 0.0, path, places) < 1
    return missed.reshape(len(cells), nodes[1:].size).any(axis=1).astype(float)
