"""Which fields can vanish, read from the equations: a population that is absent stays absent."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ..errors import InputError, suggest
from .auxiliary import spelled_out
from .checks import sample
from .derivative import derivative
from .expression import ZERO, Expr, evaluate, substitute, symbol
from .model import Model

type Sources = tuple[tuple[str, tuple[Expr, ...]], ...]


def _sources(model: Model) -> Sources:
    """For each field, all that can add to it: its reaction, its sides and the events."""
    sources = []
    for field in model.fields:
        parts = [field.reaction, *(side.expression for side in field.boundary.values())]
        parts += [each.changes[field.name] for each in model.impulses if field.name in each.changes]
        if model.auxiliaries or model.impulses:
            parts = [spelled_out(model, part) for part in parts]
        sources.append((field.name, tuple(map(model.simplified, parts))))
    return tuple(sources)


def staying_zero(model: Model, names: Iterable[str]) -> frozenset[str]:
    """The largest part of these fields that stays zero once all of that part is zero."""
    names = frozenset(names)
    return _staying_zero(_sources(model), names) if names else names


@lru_cache(maxsize=256)
def _staying_zero(sources: Sources, names: frozenset[str]) -> frozenset[str]:
    zeros = {symbol("unknown", name): ZERO for name in names}
    kept = frozenset(
        name
        for name, parts in sources
        if name in names and all(substitute(part, zeros) is ZERO for part in parts)
    )
    return names if kept == names else _staying_zero(sources, kept)


def populations(model: Model) -> tuple[str, ...]:
    """Fields that only they themselves can bring back, alone or as the stages of a life cycle."""
    unsigned = [field.name for field in model.fields if not field.signed]
    single = {name for name in unsigned if staying_zero(model, [name])}
    staged = staying_zero(model, set(unsigned) - single)
    return tuple(name for name in unsigned if name in single or name in staged)


def vanishing_with(model: Model, names: Iterable[str]) -> list[int]:
    """The rows of the auxiliary unknowns that are zero if these fields are."""
    zeros = {symbol("unknown", name): ZERO for name in names}
    return [
        model.unknowns.index(each.symbol)
        for each in model.auxiliaries
        if substitute(spelled_out(model, each.symbol), zeros) is ZERO
    ]


def sessile(model: Model) -> list[str]:
    """Populations without transport. At each point they return from their own remnant alone."""
    still = [
        field.name
        for field in model.fields
        if not field.signed
        and all(
            model.simplified(p) is ZERO
            for p in (*field.diffusion.values(), *field.velocity.values())
        )
    ]
    return [name for name in still if model.domain.axes and staying_zero(model, [name])]


def invading_groups(model: Model, absent: frozenset[str]) -> tuple[frozenset[str], ...]:
    """The absent fields, in groups that feed each other while they are rare."""
    return _groups(_sources(model), absent) if absent else ()


@lru_cache(maxsize=256)
def _groups(sources: Sources, absent: frozenset[str]) -> tuple[frozenset[str], ...]:
    zeros = {symbol("unknown", name): ZERO for name in absent}
    fed_by = {
        name: {name}
        | {u.value for u in zeros for p in parts if substitute(derivative(p, u), zeros) is not ZERO}
        for name, parts in sources
        if name in absent
    }
    for middle in fed_by:
        for feeders in fed_by.values():
            if middle in feeders:
                feeders |= fed_by[middle]
    groups = (frozenset(o for o in fed_by[name] if name in fed_by[o]) for name in fed_by)
    return tuple(dict.fromkeys(groups))


def invader_with_parts(model: Model, name: str) -> frozenset[str]:
    """The fields that must go for a population to be absent: its life stages, and its quota."""
    if name not in model.names:
        raise InputError(
            f"{model.source}: --invader: no field '{name}'. {suggest(name, model.names)}"
        )
    group = staying_zero(model, model.names)
    for other in model.names:
        if other != name and name in (smaller := staying_zero(model, group - {other})):
            group = smaller
    if name not in group or len(invading_groups(model, group)) > 1:
        others = ", ".join(populations(model)) or "none"
        raise InputError(
            f"{model.source}: --invader: {name} cannot invade, because it is never absent: a side, "
            f"an event or another field supplies it. The populations of this model are: {others}."
        )
    place = {key: np.mean(value) for key, value in sample(model, seed=None).items()}
    place |= {field: place[field] or 1.0 for field in model.names} | dict.fromkeys(group, 0.0)

    def is_defined(gone: str) -> bool:
        return all(
            np.isfinite(evaluate(part, place | {gone: 0.0})) for part in model.coefficients()
        )

    carried = set(model.names) - set(populations(model))
    quotas = {o for o in carried if o in staying_zero(model, group | {o}) and not is_defined(o)}
    return group | quotas
