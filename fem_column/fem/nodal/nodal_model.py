"""The equations that are solved on a space: the model's, with what the nodes cannot show by their
own values put in as arrays."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...arrays import FloatArray
from ...model.derivative import derivative
from ...model.expression import ONE, ZERO, Expr, T, Z, apply, evaluate, substitute, symbol
from ...model.model import OPEN_SKY, Auxiliary, Condition, Model
from ...runtime.mpi import largest, total
from ..mesh.space import Layout, Space
from ..mesh.tensor import TensorSpace
from .depth_map import DepthMap
from .moving_jumps import moving_tests, passed_fraction, share_arrays
from .point_value import GridDelta, MeshDelta
from .projected_data import Projector, blended, functions_of_position, static_parts

if TYPE_CHECKING:  # it loads DOLFINx
    from ..mesh.unstructured import UnstructuredSpace

MEAN_AREA = symbol("position", "mean area")
_SLIVER = 1e-3  # of the area at the node above. The volume that it adds is about 1e-7 of the whole


class NodalModel:
    """`model` is for the kernels and the weak form. Beside x and z, it may use `arrays`."""

    def __init__(self, model: Model, space: Space) -> None:
        self.written, self.space, self.arrays = model, space, dict[str, FloatArray]()
        self.depth_map = DepthMap(model, space.layout) if space.layout.tracked.size else None
        if self.depth_map:
            assert isinstance(space, TensorSpace)
            self.arrays |= {k: space.by_row(v) for k, v in self.depth_map.at_nodes().items()}
        # Beneath an overhang the optical depth matters little, but must have a value to start from.
        self.under_overhang: Expr | None = None
        if model.domain.kind == "mesh" and model.lights:
            self._add_sky(cast("UnstructuredSpace", space))
        self.values, self._projector = model.values, Projector(space, model.domain.extent)
        self._area = model.domain.area if space.position else None
        self.mean_area = 1.0
        self._projected = {
            part: symbol("position", f"data {k}") for k, part in enumerate(self._unresolved(model))
        }
        self.model = model if space.position else _with_quadrature(model, space.layout.refine)
        self.moving_jumps = self._moving_jumps(model)
        moving = {(test, None): fraction for test, fraction in self.moving_jumps.items()}
        if self._projected or moving:
            self.model = _rewritten(model, self._projected | moving)
        self.model = _never_antidiffusive(self.model)
        auxiliaries = (replace(a, operand=self.operand(a)) for a in self.model.auxiliaries)
        self.model = replace(self.model, auxiliaries=tuple(auxiliaries))
        self.area, self.holding_area = self._areas(model)
        self.stretch = self.depth_map.capacity if self.depth_map else ONE
        self.capacity = self.stretch * self.on_grid(self.holding_area)
        self.swelling = derivative(self.capacity, T)
        if space.triangles or space.layout.upwind:
            self.model = self._upwinded(self.model)
        shapes = [*model.domain.extent.values(), self.capacity, self._area or ONE]
        self._shaping = [name for p in shapes for kind, name in p.symbols if kind == "parameter"]
        self.geometry: list[float] | None = None  # the values of those, which set all weights
        self.use(model)

    @property
    def cuts_cells(self) -> bool:
        """Whether an edge in its data, or of a shadow, runs through cells in two dimensions."""
        axes = [symbol("position", axis) for axis in self.space.position]
        parts = [part for part, side in self._projected if not side]
        if self.written.domain.kind == "mesh":
            return bool(parts or self.under_overhang)
        return len(axes) == 2 and any(all(map(part.has, axes)) for part in parts)

    def _add_sky(self, mesh: "UnstructuredSpace") -> None:
        self.arrays[OPEN_SKY.value] = mesh.open_sky
        if mesh.sky.roofs.size:
            self.under_overhang = symbol("position", "below surface")
            self.arrays[self.under_overhang.value] = mesh.position["z"] - mesh.sky.level

    def _areas(self, model: Model) -> tuple[Expr, Expr]:
        """Against their mean: that through which the water is carried, and that which holds it.
        A bottom of no area keeps a sliver of the second, so that its equation still has a rate."""
        if self._area is None:
            return ONE, ONE
        assert isinstance(self.space, TensorSpace)
        points, gap = self.space.lines["z"].points, symbol("position", "gap above bottom")
        self.arrays[gap.value] = self.space.by_row((points == 1) * (1 - points[-2]))
        higher = substitute(self._area, {Z: Z - gap * model.domain.extent["z"]})
        return self._area / MEAN_AREA, apply("max", self._area, higher * _SLIVER) / MEAN_AREA

    @cached_property
    def delta(self) -> GridDelta | MeshDelta:
        delta = (
            GridDelta(self.space, self.depth_map, self.written.domain.extent["z"])
            if isinstance(self.space, TensorSpace)
            else MeshDelta(cast("UnstructuredSpace", self.space))
        )
        self.arrays |= delta.arrays
        return delta

    def weight_of(self, auxiliary: Auxiliary) -> Expr:
        return self.delta.at(auxiliary.depth) if auxiliary.depth else ONE

    def operand(self, auxiliary: Auxiliary) -> Expr:
        """That of `at` is weighted, so that its integral over depth is its value there."""
        return self.weight_of(auxiliary) * auxiliary.operand

    def is_in_volume(self, auxiliary: Auxiliary) -> bool:
        """Whether it sums its operand over the nodes of the water, as on a lake's bed too."""
        if auxiliary.side:
            return self.written.domain.is_bed(auxiliary.side)
        return not (auxiliary.is_slope or auxiliary.depth)

    def use(self, model: Model) -> None:
        self.values = model.values
        before, self.geometry = self.geometry, [model.values[name] for name in self._shaping]
        if self._area is not None and self.geometry != before:
            self.arrays[MEAN_AREA.value] = np.ones(self.space.local)
            self.mean_area = float(total(self.space.comm, self.weights_at(0.0).sum()))
            self.arrays[MEAN_AREA.value] *= self.mean_area
        for (part, side), name in self._projected.items():
            self.arrays[name.value] = self.projected(part, side, model.values)[0]

    def _unresolved(self, model: Model) -> list[tuple[Expr, str | None]]:
        """Each with its side, if it is on one. A part whose parameter is varied may become so."""
        if not self.space.position or (self.depth_map and self.depth_map.moves):
            return []
        volume = [f.reaction for f in model.fields if not f.on]
        volume += [light.attenuation for light in model.lights]
        volume += [p for f in model.fields for p in (*f.diffusion.values(), *f.velocity.values())]
        volume += [each.operand for each in model.auxiliaries if self.is_in_volume(each)]
        parts: list[tuple[Expr, str | None]] = [(part, None) for part in static_parts(volume)]
        for field in model.fields if len(self.space.position) == 2 else ():
            fluxes = {side: c for side, c in field.boundary.items() if c.kind != "value"}
            parts += [(p, side) for side, c in fluxes.items() for p in static_parts([c.expression])]
            if model.domain.has_extent(field.on):
                parts += [(part, field.on) for part in static_parts([field.reaction])]
        for each in model.auxiliaries if len(self.space.position) == 2 else ():
            parts += [(part, each.side) for part in static_parts([each.operand]) if each.side]
        varied = {("parameter", name) for name in model.varied}
        moving = [*model.domain.extent.values(), *(self.depth_map.knots if self.depth_map else ())]
        shifts = any(varied & each.symbols for each in moving)
        return [
            (part, side)
            for part, side in dict.fromkeys(parts)
            if self.projected(part, side, model.values)[1]
            or ((shifts or varied & part.symbols) and self._can_narrow(part))
        ]

    def _moving_jumps(self, model: Model) -> dict[Expr, Expr]:
        tests = moving_tests(field.reaction for field in model.fields if not field.on)
        if not tests or not self.space.position or self.depth_map:
            return {}
        self.arrays |= share_arrays(self.space)
        lengths = {axis: model.domain.extent.get(axis, ONE) for axis in self.space.position}
        return {test: passed_fraction(test, lengths) for test in tests}

    def _can_narrow(self, root: Expr) -> bool:
        followed = ("lt", "le", "where") if self.depth_map else ()
        return any(p.op not in followed for p in functions_of_position(root))

    def fractions(self, t: float) -> dict[str, FloatArray]:
        """Where the local nodes are, in the units of `Space.position`."""
        if self.depth_map is None:
            return self.space.position
        return self.space.position | {"z": self.of_map(self.depth_map.depth, t)}

    def layout_at(self, t: float) -> Layout:
        """The ordinary grid that a mapped one is at that moment."""
        return self.depth_map.layout_at(self.values, t) if self.depth_map else self.space.layout

    def of_map(self, expression: Expr, t: float) -> FloatArray:
        return evaluate(expression, self.values | self.arrays | {"t": t})

    def length(self, axis: str) -> float:
        return float(evaluate(self.model.domain.extent.get(axis, ONE), self.values))

    @property
    def volume(self) -> float:
        return self.space.area * self.mean_area * math.prod(map(self.length, self.space.position))

    def map_at(self, t: float) -> FloatArray | float:
        """By how much a mapped grid stretches the cells around each local node."""
        return self.of_map(self.depth_map.capacity, t) if self.depth_map else 1.0

    def weights_at(self, t: float) -> FloatArray:
        """Each owned node's share of the volume."""
        return self._weighted(self.capacity, t)

    def swelling_at(self, t: float) -> FloatArray:
        """How fast those change."""
        return self._weighted(self.swelling, t)

    def _weighted(self, density: Expr, t: float) -> FloatArray:
        place = self.values | self.space.position | self.arrays | {"t": t}
        return (self.space.weights * evaluate(density, place))[: self.space.owned]

    def on_grid(self, expression: Expr) -> Expr:
        """With x and z as fractions of the extent, or of a mapped grid at rest."""
        fractions = {axis: symbol("position", axis) for axis in self.space.position}
        fractions |= {"z": self.depth_map.depth} if self.depth_map else {}
        extent = self.model.domain.extent
        places = {symbol("position", a): f * extent.get(a, ONE) for a, f in fractions.items()}
        return substitute(expression, places)

    def projected(
        self, part: Expr, side: str | None, values: Mapping[str, Any]
    ) -> tuple[FloatArray, bool]:
        """At the local nodes, and whether that differs from its plain values anywhere."""
        return self._projector(part, side, values, self.layout_at(0.0), self.fractions(0.0))

    def with_mass(self, expression: Expr, place: Mapping[str, Any], side: str | None = None) -> Any:
        """At the owned nodes, for which `place` has the value of every symbol. Its functions of
        position keep their mass, in the water or along a side."""
        changes, arrays, domain = {}, {}, self.written.domain
        if side and not domain.has_extent(side):
            return evaluate(expression, place)
        side = None if domain.is_bed(side) else side
        scalars = {name: value for name, value in place.items() if not np.ndim(value)}
        for k, part in enumerate(static_parts([expression]) if self.space.position else ()):
            values, differs = self.projected(part, side, scalars)
            if differs:
                changes[part] = symbol("position", f"start {k}")
                arrays[changes[part].value] = values[: self.space.owned]
        return evaluate(blended(expression, changes), {**place, **arrays})

    def _spacing(self, axis: str) -> FloatArray:
        """In a column it is even, since a front must not sharpen in the few short cells."""
        spacing = self.space.spacing(axis)
        return (
            spacing
            if self.space.triangles
            else np.full(spacing.size, largest(self.space.comm, spacing.max(initial=0)))
        )

    def _upwinded(self, model: Model) -> Model:
        """Triangles and fronts oscillate where the Peclet number between nodes is above 2. Only
        there, diffusion is raised to keep it at 2."""
        # Another degree must have clearly another diffusion, to show what that does.
        fields, weight = [], 1 if self.space.triangles else (4 / self.space.layout.degree) ** 2
        for field in model.fields:
            diffusion = dict(field.diffusion)
            for axis, velocity in field.velocity.items():
                if velocity is not ZERO:
                    size = symbol("position", f"cell size {axis}")
                    self.arrays[size.value] = self._spacing(axis) * weight
                    least = apply("abs", velocity) * size * model.domain.extent.get(axis, ONE) / 2
                    diffusion[axis] = apply("max", diffusion[axis], least)
            fields.append(replace(field, diffusion=diffusion))
        return replace(model, fields=tuple(fields))


def _rewritten(model: Model, arrays: Mapping[tuple[Expr, str | None], Expr]) -> Model:
    def changed(root: Expr, side: str | None = None) -> Expr:
        return blended(root, {part: name for (part, at), name in arrays.items() if at == side})

    fields = tuple(
        replace(
            field,
            reaction=changed(field.reaction, field.on),
            diffusion={axis: changed(part) for axis, part in field.diffusion.items()},
            velocity={axis: changed(part) for axis, part in field.velocity.items()},
            boundary={
                side: Condition(
                    c.kind, *(changed(p, side) for p in (c.expression, c.rate, c.outside))
                )
                if c.kind != "value"
                else c
                for side, c in field.boundary.items()
            },
        )
        for field in model.fields
    )
    lights = tuple(replace(each, attenuation=changed(each.attenuation)) for each in model.lights)
    auxiliaries = tuple(
        each
        if each.is_slope or each.depth
        else replace(
            each,
            operand=changed(each.operand, None if model.domain.is_bed(each.side) else each.side),
        )
        for each in model.auxiliaries
    )
    return replace(model, fields=fields, lights=lights, auxiliaries=auxiliaries)


def _never_antidiffusive(model: Model) -> Model:
    """A diffusivity that vanishes with a field must not follow its wiggles below zero, which
    would make them grow. One that the model itself takes there is refused by the guards."""
    fields = []
    for field in model.fields:
        diffusion = {
            a: apply("max", d, ZERO) if d.uses("unknown") else d for a, d in field.diffusion.items()
        }
        fields.append(replace(field, diffusion=diffusion))
    return replace(model, fields=tuple(fields))


def _with_quadrature(model: Model, refine: int) -> Model:
    """Of a mixed layer."""
    if refine == (model.domain.refine or 0):
        return model
    return replace(_refined(model.build, model.document, refine), values=model.values)


@lru_cache(maxsize=8)
def _refined(build: Callable[[Any], Model], document: Any, refine: int) -> Model:
    return build(document.override({"domain.refine": refine}))
