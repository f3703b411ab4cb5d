"""The equations that are solved on a space: the model's, with what the nodes cannot show by their
own values put in as arrays."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...arrays import FloatArray
from ...model.expression import ONE, ZERO, Expr, apply, evaluate, substitute, symbol, walk
from ...model.model import OPEN_SKY, Model
from ...runtime.mpi import largest
from ..mesh.space import Layout, Space
from ..mesh.tensor import TensorSpace
from .depth_map import DepthMap
from .projection import corrections

if TYPE_CHECKING:  # it loads DOLFINx
    from ..mesh.unstructured import UnstructuredSpace

_PLAIN = ("add", "sub", "neg", "mul")


class NodalModel:
    """`model` is for the kernels and the weak form. Beside x and z, it may use `arrays`."""

    def __init__(self, model: Model, space: Space) -> None:
        self.space, self.arrays = space, dict[str, FloatArray]()
        self.depth_map = DepthMap(model, space.layout) if space.layout.tracked.size else None
        if self.depth_map:
            assert isinstance(space, TensorSpace)
            self.arrays |= {k: space.by_row(v) for k, v in self.depth_map.at_nodes().items()}
        # Beneath an overhang the optical depth matters little, but must have a value to start from.
        self.under_overhang: Expr | None = None
        if model.domain.kind == "mesh" and model.lights:
            self._add_sky(cast("UnstructuredSpace", space))
        self._values, self._known = model.values, dict[Expr, tuple[object, FloatArray, bool]]()
        self._extent = model.domain.extent
        self._projected = {
            part: symbol("position", f"data {k}") for k, part in enumerate(self._unresolved(model))
        }
        self.model = model if space.position else _with_quadrature(model, space.layout.refine)
        if self._projected:
            self.model = _rewritten(model, lambda root: _blended(root, self._projected))
        self.model = _never_antidiffusive(self.model)
        if space.triangles:
            self.model = self._upwinded(self.model)
        self.use(model)

    def _add_sky(self, mesh: "UnstructuredSpace") -> None:
        self.arrays[OPEN_SKY.value] = mesh.open_sky
        if mesh.sky.roofs.size:
            self.under_overhang = symbol("position", "below surface")
            self.arrays[self.under_overhang.value] = mesh.position["z"] - mesh.sky.level

    def use(self, model: Model) -> None:
        self._values = model.values
        for part, name in self._projected.items():
            self.arrays[name.value] = self._nodal(part, model.values)[0]

    def _unresolved(self, model: Model) -> list[Expr]:
        """A part that depends on a varied parameter may come to be so."""
        if self.depth_map and self.depth_map.moves:
            return []
        volume = [f.reaction for f in model.fields] + [x.attenuation for x in model.lights]
        volume += [p for f in model.fields for p in (*f.diffusion.values(), *f.velocity.values())]
        varied = {("parameter", name) for name in model.varied}
        moving = [*model.domain.extent.values(), *(self.depth_map.knots if self.depth_map else ())]
        shifts = any(varied & each.symbols for each in moving)
        return [
            part
            for part in (_static_parts(volume) if self.space.position else ())
            if self._nodal(part, model.values)[1]
            or ((shifts or varied & part.symbols) and self._can_narrow(part))
        ]

    def _can_narrow(self, root: Expr) -> bool:
        followed = ("lt", "le", "where") if self.depth_map else ()
        return any(p.op not in followed for p in _functions_of_position(root))

    def fractions(self, t: float) -> dict[str, FloatArray]:
        """Where the local nodes are, in the units of `Space.position`."""
        if self.depth_map is None:
            return self.space.position
        return self.space.position | {"z": self.of_map(self.depth_map.depth, t)}

    def layout_at(self, t: float) -> Layout:
        """The ordinary grid that a mapped one is at that moment."""
        return self.depth_map.layout_at(self._values, t) if self.depth_map else self.space.layout

    def of_map(self, expression: Expr, t: float) -> FloatArray:
        return evaluate(expression, self._values | self.arrays | {"t": t})

    def _nodal(self, part: Expr, values: Mapping[str, Any]) -> tuple[FloatArray, bool]:
        """At the local nodes, and whether that differs from its plain values anywhere."""
        space, layout = self.space, self.layout_at(0.0)
        lengths = {a: float(evaluate(self._extent.get(a, ONE), values)) for a in space.position}
        key = (
            [values.get(name) for _, name in sorted(part.symbols)],
            lengths,
            layout.edges.get("z", np.empty(0)).tobytes(),
        )
        if self._known.get(part, (None,))[0] != key:
            values = {**values, "t": 0.0}
            place = {axis: along * lengths[axis] for axis, along in self.fractions(0.0).items()}
            plain = evaluate(part, values | place) + np.zeros(space.local)
            change = space.summed(
                corrections(part, values, space.cells_in(layout, lengths), plain.size)
            )
            differs = bool(largest(space.comm, float(change.any())))
            # What should cancel to zero must not be left as a round-off below it.
            mended = np.where(np.abs(plain + change) < 1e-14 * np.abs(plain), 0, plain + change)
            self._known[part] = key, mended, differs
        return self._known[part][1:]

    def initial(self, expression: Expr, place: Mapping[str, Any]) -> Any:
        """At the owned nodes, for which `place` has the value of every symbol."""
        changes, arrays = {}, {}
        scalars = {name: value for name, value in place.items() if not np.ndim(value)}
        for k, part in enumerate(_static_parts([expression]) if self.space.position else ()):
            values, differs = self._nodal(part, scalars)
            if differs:
                changes[part] = symbol("position", f"start {k}")
                arrays[changes[part].value] = values[: self.space.owned]
        return evaluate(_blended(expression, changes), {**place, **arrays})

    def _upwinded(self, model: Model) -> Model:
        """Linear elements oscillate where a cell's Peclet number is above 2. Only there, diffusion
        is raised to keep it at 2, and refinement takes that away again."""
        fields = []
        for field in model.fields:
            diffusion = dict(field.diffusion)
            for axis, velocity in field.velocity.items():
                if velocity is not ZERO:
                    size = symbol("position", f"cell size {axis}")
                    self.arrays[size.value] = self.space.spacing(axis)
                    least = apply("abs", velocity) * size / 2
                    diffusion[axis] = apply("max", diffusion[axis], least)
            fields.append(replace(field, diffusion=diffusion))
        return replace(model, fields=tuple(fields))


def _functions_of_position(root: Expr) -> list[Expr]:
    """Those in which something could hide."""

    def is_plain(part: Expr) -> bool:
        by_constant = part.op == "div" and not part.args[1].uses("position")
        return part.op in _PLAIN or by_constant or not (part.args and part.uses("position"))

    return [part for part in walk([root]) if not is_plain(part)]


def _static_parts(roots: Iterable[Expr]) -> list[Expr]:
    def is_static(part: Expr) -> bool:
        return not (part.uses("time", "unknown", "noise") or part.has(OPEN_SKY))

    return [p for p in walk(roots, stop=is_static) if is_static(p) and _functions_of_position(p)]


def _blended(root: Expr, arrays: Mapping[Expr, Expr]) -> Expr:
    """A test becomes the fraction in which it holds, and `where` then takes some of each branch."""
    changes = dict(arrays)
    for part in walk([root], stop=arrays.__contains__):
        if part.op == "where" and part not in arrays and part.args[0].uses("position"):
            share, first, second = (substitute(arg, changes) for arg in part.args)
            if share is not part.args[0] and _is_test(part.args[0]):
                mixture = apply(
                    "where", apply("eq", share, ONE), first, second + share * (first - second)
                )
                changes[part] = apply("where", share, mixture, second)
    return substitute(root, changes)


def _is_test(part: Expr) -> bool:
    if part.op in ("mul", "min", "max"):
        return all(map(_is_test, part.args))
    return part.op in ("lt", "le", "eq", "ne")


def _rewritten(model: Model, change: Callable[[Expr], Expr]) -> Model:
    fields = tuple(
        replace(
            field,
            reaction=change(field.reaction),
            diffusion={axis: change(part) for axis, part in field.diffusion.items()},
            velocity={axis: change(part) for axis, part in field.velocity.items()},
        )
        for field in model.fields
    )
    lights = tuple(replace(each, attenuation=change(each.attenuation)) for each in model.lights)
    return replace(model, fields=fields, lights=lights)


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
