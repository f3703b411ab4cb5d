"""Which fields can vanish, read from the equations: a population that is absent stays absent."""

from collections.abc import Iterable
from functools import lru_cache

from .derivative import derivative
from .expression import ZERO, Expr, substitute, symbol
from .model import Model

type Sources = tuple[tuple[str, tuple[Expr, ...]], ...]


def _sources(model: Model) -> Sources:
    """For each field, all that can add to it: its reaction and its sides."""
    return tuple(
        (f.name, tuple(map(model.simplified, [f.reaction, *(c.expression for c in f.boundary.values())])))
        for f in model.fields
    )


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
