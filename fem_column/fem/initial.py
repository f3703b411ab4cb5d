"""A model's initial data at the nodes of a mesh."""

import zlib
from collections.abc import Mapping
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import FloatArray
from ..model.expression import evaluate
from .system import State, System

_ROUGH: WeakKeyDictionary[System, dict[str, State]] = WeakKeyDictionary()


def initial_state(
    system: System, seed: int | None, equilibria: Mapping[str, float], plain: bool = False
) -> State:
    """Without a seed there is no noise. Optical depths are left at zero.

    `plain` gives the values at the nodes even where those do not keep the mass.
    """
    model, u = system.model, np.zeros(system.shape)
    place = system.place(0.0) | dict(equilibria)
    for index, field in enumerate(model.fields):
        if field.initial.uses("noise"):
            place[f"noise:{field.name}"] = 0.0 if seed is None else noise(system, field.name, seed)
        with_mass = partial(system.engine.nodal.with_mass, side=field.on)
        u[index] = (evaluate if plain else with_mass)(field.initial, place)
    return system.with_auxiliaries(0.0, u)


def new_rough_state(system: System, label: str = "") -> State:
    """Noise in every unknown, to start an iteration from."""
    return np.array([noise(system, f"{label}{k}", 0) for k in range(system.shape[0])])


def rough_state(system: System, label: str = "") -> State:
    """The same, kept for the next time."""
    known = _ROUGH.setdefault(system, {})
    if label not in known:
        known[label] = new_rough_state(system, label)
    return known[label]


def noise(system: System, field: str, seed: int) -> FloatArray:
    """A hash of the position, so that it does not depend on the ranks or the order of nodes."""
    bits = np.full(
        system.space.owned, (seed * 2**32 + zlib.crc32(field.encode())) % 2**64, np.uint64
    )
    resolution = 1e-9 * np.sqrt(system.space.area)
    for position in [np.zeros(1), *system.space.position.values()]:
        # The odd offset keeps round coordinates away from the edge between two roundings.
        steps = np.floor(position[: bits.size] / resolution + 0.3819).astype(np.int64)
        bits = (bits ^ steps.view(np.uint64)) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in (
            (30, 0xBF58476D1CE4E5B9),
            (27, 0x94D049BB133111EB),
            (31, 1),
        ):  # SplitMix64
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return (bits >> np.uint64(11)).astype(float) * 2.0**-52 - 1
