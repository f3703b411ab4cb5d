"""One period of a pattern, seen from a frame that moves with it:

du/dt + div((velocity - speed) u - diffusion grad u) = reaction.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....errors import InputError
from ....fem.mesh.space import Layout
from ....fem.system import State, System
from ....fem.transfer import snapshot_of, values_at
from ....model.auxiliary import Auxiliaries
from ....model.derivative import derivative
from ....model.expression import ZERO, Expr, substitute, symbol
from ....model.model import SIDES, Auxiliary, Field, Model
from ...core.absence import absent_from, removed
from ...core.start import consistent

LEAST_CELLS = 3  # in a period. With fewer, a node is its neighbour's neighbour both ways round
_USUAL_CELLS = {True: 12, False: 6}  # at first: for straight bands, and for others
_NIL = symbol("parameter", ":nil")  # zero. UFL cannot take the slope of a plain one
_COPIES = symbol("parameter", ":copies")


def speed_name(axis: str) -> str:
    return f":speed {axis}"


def other_axis(axis: str) -> str:
    return "x" if axis == "z" else "z"


def _depends_on(model: Model, axis: str) -> bool:
    return any(part.has(symbol("position", axis)) for part in model.coefficients())


def free_axes(model: Model) -> tuple[str, ...]:
    """The periodic axes along which a pattern can slide, depth first."""
    source, periodic = model.source, model.domain.periodic
    if not periodic:
        raise InputError(
            f"{source}: --travelling: bands travel along a periodic axis, and this domain has "
            'none. Use a column or a slice, with domain.periodic = ["z"] or ["x"].'
        )
    if axes := tuple(axis for axis in periodic[::-1] if not _depends_on(model, axis)):
        return axes
    raise InputError(
        f"{source}: --travelling: the equations depend on {' and '.join(periodic)}, so a band "
        "cannot keep its shape as it moves. Use `steady` for a pattern that is held in place, or "
        "`orbit` for one that moves."
    )


def may_be_straight(model: Model, axis: str) -> bool:
    """Whether bands that travel along this axis can be the same all across it."""
    across = other_axis(axis)
    if across not in model.domain.axes:
        return True
    if _depends_on(model, across):
        return False
    if across in model.domain.periodic:
        return True
    sides = [side for f in model.fields for side in (*f.boundary, f.on) if side in SIDES]
    by_depth = model.lights or any(a.kind in ("above", "below") for a in model.auxiliaries)
    return not (sides or (by_depth and across == "z")) and is_mirrored(model, axis)


def is_mirrored(model: Model, axis: str) -> bool:
    """Whether straight bands feel no difference between their left and their right."""
    across = other_axis(axis)
    level = {each.symbol: ZERO for each in model.auxiliaries if each.kind == f"d_d{across}"}
    odd = [field.velocity[across] for field in model.fields]
    even = [part for f in model.fields for part in (f.velocity[axis], f.diffusion[axis])]
    odd += [derivative(part, slope) for part in even for slope in level]
    return all(model.simplified(substitute(part, level)) is ZERO for part in odd)


@dataclass(frozen=True, eq=False)
class Frame:
    """The domain of `model` holds `copies` of the period along each axis on which the pattern
    varies. The period of `straight` bands is a column, whose z is their axis."""

    model: Model
    copies: dict[str, int]
    axes: tuple[str, ...]  # along which the frame moves
    straight: bool

    @property
    def axis(self) -> str:
        return self.axes[0]

    @property
    def count(self) -> int:
        return self.copies[self.axis]

    def own(self, axis: str) -> str:
        """What the period calls an axis of the domain."""
        return "z" if self.straight else axis

    @cached_property
    def moving(self) -> Model:
        """On one period, with all the axes of the domain."""
        model, auxiliaries = self.model, Auxiliaries.of(self.model)
        fields = tuple(self._carried(field, auxiliaries) for field in model.fields)
        extent = dict(model.domain.extent)
        values = model.values | {speed_name(axis): 0.0 for axis in self.axes}
        for axis, count in self.copies.items():
            extent[axis] = extent[axis] / symbol("parameter", f":copies {axis}")
            values[f":copies {axis}"] = float(count)
        values[_COPIES.value] = float(np.prod(list(self.copies.values())))
        return replace(
            model,
            fields=fields,
            values=values,
            domain=replace(model.domain, extent=extent),
            auxiliaries=tuple(map(self._over_all_copies, auxiliaries.found.values())),
            outputs=(),
        )

    def _carried(self, field: Field, auxiliaries: Auxiliaries) -> Field:
        """A pool has no flux, so the frame's motion enters by its slope."""
        for axis in self.axes:
            speed = symbol("parameter", speed_name(axis))
            if not field.on:
                velocity = field.velocity | {axis: field.velocity[axis] - speed}
                field = replace(field, velocity=velocity)
            elif self.model.domain.has_extent(field.on):
                slope = auxiliaries.new(f"d_d{axis}", field.symbol)
                field = replace(field, reaction=field.reaction + speed * slope)
        return field

    def _over_all_copies(self, each: Auxiliary) -> Auxiliary:
        if each.kind != "integral":
            return each
        factor: Expr = _COPIES
        if self.straight and self.model.domain.kind == "slice":
            factor = factor * self.model.domain.extent[other_axis(self.axis)]
        return replace(each, operand=each.operand * factor)

    @cached_property
    def period(self) -> Model:
        """What is solved."""
        model, axis = self.moving, self.axis
        if not self.straight or model.domain.kind == "column":
            return model
        domain = replace(
            model.domain, kind="column", extent={"z": model.domain.extent[axis]}, periodic=("z",)
        )
        fields = tuple(
            replace(f, velocity={"z": f.velocity[axis]}, diffusion={"z": f.diffusion[axis]})
            for f in model.fields
        )
        auxiliaries = tuple(
            replace(a, kind="d_dz", operand=a.operand * (1 if a.kind[-1] == axis else _NIL))
            if a.is_slope
            else a
            for a in model.auxiliaries
        )
        values = model.values | {_NIL.value: 0.0}
        return replace(model, domain=domain, fields=fields, auxiliaries=auxiliaries, values=values)

    def period_layout(self, whole: Layout, cells: int | None = None) -> Layout:
        """With even cells along the pattern, which may come to lie anywhere."""
        edges, least = (
            dict(whole.edges),
            LEAST_CELLS if self.model.domain.cells else _USUAL_CELLS[self.straight],
        )
        for axis, copies in self.copies.items():
            count = cells or max(-(-(edges[axis].size - 1) // copies), least)
            edges[axis] = np.linspace(0, 1, count + 1)
        if self.straight:
            return Layout(whole.degree, {"z": edges[self.axis]})
        for axis in self.model.domain.periodic:
            if edges[axis].size <= LEAST_CELLS:
                edges[axis] = np.linspace(0, 1, LEAST_CELLS + 1)
        corners = {axis: at for axis, at in whole.corners.items() if axis not in self.copies}
        return replace(whole, edges=edges, corners=corners, upwind=False)

    def whole_layout(self, period: Layout) -> Layout:
        edges = dict(period.edges)
        if self.straight:
            edges = {axis: np.array([0.0, 1.0]) for axis in self.model.domain.axes}
        for axis, copies in self.copies.items():
            count = period.edges[self.own(axis)].size - 1
            edges[axis] = np.linspace(0, 1, count * copies + 1)
        return replace(period, edges=edges)

    def folded(self, whole: System, u: State, period: System) -> State:
        """The mean of the copies, and of straight bands also the mean across them."""
        snapshot, count = snapshot_of(whole, u[: whole.fields], None), period.space.owned
        at = {axis: along[:count] for axis, along in period.space.position.items()}
        at = {self.axis: at["z"]} if self.straight else at
        parts = []
        for numbers in np.ndindex(*self.copies.values()):
            pairs = zip(self.copies.items(), numbers, strict=True)
            shifted = {axis: (at[axis] + number) / copies for (axis, copies), number in pairs}
            parts.append(values_at(snapshot, at | shifted, count))
        return _completed(period, np.mean(parts, axis=0), absent_from(whole, u))

    def tiled(self, period: System, u: State, whole: System) -> State:
        snapshot, count = snapshot_of(period, u[: period.fields], None), whole.space.owned
        at = {axis: along[:count] for axis, along in whole.space.position.items()}
        at |= {axis: at[axis] * copies % 1 for axis, copies in self.copies.items()}
        rows = values_at(snapshot, {"z": at[self.axis]} if self.straight else at, count)
        return _completed(whole, rows, absent_from(period, u))


def _completed(system: System, fields: State, absent: frozenset[str]) -> State:
    u = np.zeros(system.shape)
    u[: system.fields] = fields
    return removed(system, consistent(system, 0.0, system.with_auxiliaries(0.0, u)), absent)
