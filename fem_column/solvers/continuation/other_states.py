"""Steady states that no known branch leads to: without each population, and from several starts."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations

import numpy as np

from ...errors import InputError, SolveError
from ...fem.adapt.indicator import error_indicator
from ...fem.system import State, System
from ...model.populations import invader_with_parts, populations
from ..core.absence import absent_from, all_but, removed
from ..core.constraints import constraints_for
from ..core.roots import root_near
from ..core.start import consistent, start_of
from ..steady.search import Root, saturated
from .arclength import Family, Point, point_at
from .bifurcations import error_of_state
from .samples import Sample, alike, sample_of

_STARTS = (16, 4, 2)  # at random, by the number of axes
_DECADES = 2  # by which they are smaller or larger than a known state
_LADDER = np.geomspace(1e-4, 1e4, 16)  # in a mixed layer, these multiples of it are tried too


def other_states(
    family: Family,
    system: System,
    share: float,
    known: list[Sample],
    typical: State,
    stable: bool = False,
) -> Iterator[Point]:
    """`known` may grow while this runs. `typical` is any steady state on this mesh."""
    try:
        origin = start_of(family.tune(system, share), family.settings, noise=False)[0]
    except (InputError, SolveError):  # the model is not defined here
        return
    roots: list[State] = []
    for guess in _guesses(system, origin, typical, [] if stable else roots):
        with suppress(SolveError):
            family.tune(system, share)
            root = root_near(system, consistent(system, 0.0, guess), origin, damped=True)
            if root is None:
                continue
            sizes = np.maximum(system.scales(root), 1e-3 * system.amplitudes(origin))
            if any(np.all(system.amplitudes(root - each) < 1e-4 * sizes) for each in roots):
                continue
            roots.append(root)
            active = all_but(system, absent_from(system, root))
            if constraints_for(system, root, origin, sizes, active).historic:
                continue  # one of a family, with a total that only the guess has chosen
            point = point_at(family, system, root, share, sizes)
            if point is None or any(alike(sample_of(point), each, point, 3e-3) for each in known):
                continue
            found = Root(system, root, point.spectrum)
            holds = found.attracts and not found.invaders(absent_from(system, origin))
            if (holds or not stable) and _is_real(point):
                yield point


def _guesses(system: System, origin: State, typical: State, roots: list[State]) -> Iterator[State]:
    model, barred = system.model, absent_from(system, origin)
    groups = []
    for name in populations(model):
        with suppress(InputError):
            groups.append(invader_with_parts(model, name))
    for absent in dict.fromkeys([frozenset[str](), *groups, frozenset[str]().union(*groups)]):
        yield (start := removed(system, origin, absent))
        yield removed(system, typical, absent | absent_from(system, typical))
        # Without a grazer, the others may lie too far from both for Newton's method alone.
        is_missing = all(absent_from(system, root) != absent | barred for root in roots)
        if absent and roots and is_missing and len(system.space.position) < 2:
            with suppress(SolveError):
                if far := saturated(system, start, system.scales(typical), origin, absent | barred):
                    yield far.u
    random, signed = np.random.default_rng(0), np.array([each.signed for each in model.fields])
    base = np.where(
        system.amplitudes(typical)[:, None] > 1e-6 * system.amplitudes(origin)[:, None],
        typical,
        origin,
    )
    base[: system.fields][signed & (system.amplitudes(base)[: system.fields] == 0)] = 1
    for _ in range(_STARTS[len(system.space.position)]):
        guess, factors = base.copy(), 10 ** random.uniform(-_DECADES, _DECADES, system.fields)
        factors *= np.where(signed, random.choice([-1, 1], system.fields), 1)
        guess[: system.fields] *= factors[:, None]
        yield removed(system, guess, barred)
    for factor in () if system.space.position else _LADDER:
        guess = base.copy()
        guess[: system.fields] *= factor
        yield removed(system, guess, barred)
    for a, b in list(combinations(roots[:5], 2)):  # a saddle lies between two stable states
        yield (a + b) / 2


def _is_real(point: Point) -> bool:
    """An isolated state of the equations, and not one of the mesh."""
    found = point.spectrum
    if error_indicator(point.system, point.u).worst > 1e-2 or error_of_state(point) > 3e-2:
        return False
    return bool(np.all(np.abs(found.eigenvalues) > 1e-7 * found.rate))
