"""The [pools] table of a model file: stocks without transport."""

from collections.abc import Iterator, Mapping

from ..expression import ZERO, Expr, Z, substitute
from ..model import SIDES, WHOLE, Domain, Field, Model
from ..toml.section import Section
from .reader import Reader

_KEYS = ("on", "reaction", "initial", "signed", "min", "max", "bloom", "unit", "about")


def side_of(pool: Section, domain: Domain) -> str:
    if "on" not in pool.allow(_KEYS):
        return WHOLE
    side = pool.text("on", choices=() if domain.kind == "mesh" else SIDES)
    if domain.kind in ("column", "slice"):
        if (axis := SIDES[side][0]) not in domain.axes:
            raise pool.error("on", f'a column has no side "{side}". Use kind = "slice".')
        if axis in domain.periodic:
            raise pool.error(
                "on",
                f"this side is periodic and holds no pool. Remove `on`, or remove '{axis}' from "
                "domain.periodic.",
            )
    return side


def read_pool(read: Reader) -> Field:
    section, domain = read.section, read.domain
    section.need("initial")
    read = read.on(side := side_of(section, domain))
    reaction, initial = (
        _on_its_side(read, key, expression)
        for key, expression in (("reaction", read.local("reaction")), ("initial", read.initial()))
    )
    bounds = {k: _on_its_side(read, k, read.local(k)) for k in ("min", "max") if k in section}
    return Field(
        name=section.path[-1],
        diffusion=dict.fromkeys(domain.axes, ZERO),
        velocity=dict.fromkeys(domain.axes, ZERO),
        reaction=read.placed("reaction", reaction),
        local_reaction=reaction,
        initial=read.placed("initial", initial),
        boundary={},
        signed=section.flag("signed"),
        bounds={key: read.placed(key, bound) for key, bound in bounds.items()},
        bloom=read.names.constant(section, "bloom"),
        unit=section.text("unit"),
        about=section.text("about"),
        on=side,
    )


def _on_its_side(read: Reader, key: str, expression: Expr) -> Expr:
    domain = read.domain
    if read.side == WHOLE and domain.axes:
        require_one_number(read, key, expression)
    elif read.side == "surface" and "z" in domain.extent:
        return substitute(expression, {Z: ZERO})
    elif read.side == "bottom" and "z" in domain.extent and domain.area is None:
        return substitute(expression, {Z: domain.extent["z"]})
    return expression


def require_one_number(read: Reader, key: str, expression: Expr) -> None:
    if not read.auxiliaries.is_uniform(expression):
        raise read.section.error(
            key,
            "varies in space, but a pool without `on` is one number. Take fields, light, x and z "
            "through mean() or integral(), or in a column through at().",
        )


def pool_notes(model: Model, averaged: Mapping[str, str]) -> Iterator[str]:
    """`averaged` says where a pool stands for its mean without the file asking for that."""
    for pool in (pool for pool in model.pools if pool.name in averaged):
        name, depth = pool.name, _depth_of(pool, model.domain)
        local = f" at({name}, {depth}) is its value at one place." if depth else ""
        yield (
            f"{averaged[name]}: {name} may vary along the side {pool.on}, and stands here for its "
            f"mean. If that is meant, write mean({name}). integral(..., {pool.on}) adds up any "
            f"expression along that side.{local}"
        )
    for pool in model.fields if not model.domain.axes else ():
        if pool.on not in (None, WHOLE):
            yield (
                f"{model.source}: {pool.key}: a mixed layer has no fluxes through its sides, so "
                f"what {pool.name} gains or loses is not taken from the water or given to it, "
                "unless the reactions of the fields say so."
            )


def _depth_of(pool: Field, domain: Domain) -> str | None:
    """How `at` would reach it."""
    if domain.kind == "mesh" and pool.on != "surface":  # its bed is seldom level
        return None
    return {"surface": "0", "bottom": "depth"}.get(pool.on or WHOLE)
