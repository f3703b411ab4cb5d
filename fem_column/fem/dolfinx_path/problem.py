"""The weak form of a model with all that DOLFINx needs to assemble it."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.expression import ZERO, Expr, T, evaluate, symbol, walk
from ...model.model import WHOLE, Auxiliary, Model
from ..mesh.assembly import dolfinx, element
from ..mesh.forms import UFL, Form, nodal_quadrature, ufl
from ..mesh.space import BED, OFF, OVERHANG, SURFACE, VOLUME
from ..mesh.whole import WholeMesh
from ..nodal.nodal_model import NodalModel
from ..nonlocal_values import NonlocalValues
from ..weak_form import over_habitat, residual
from .translation import Translation, is_beyond_ufl

_STARTS = {"above": SURFACE, "below": BED}


class WeakForm:
    """`mass` applied to the rate of `state` equals `residual`, under the conditions `bcs`.

    `mesh`, `space`, `state`, `residual`, `mass`, `bcs`, `dx`, `ds`, `names`, `parameters` and
    `update` are public; the rest serves the solvers.
    """

    def __init__(self, nodal: NodalModel) -> None:
        self._nodal, model, space = nodal, nodal.model, nodal.space
        self._model, self._space, self._whole = model, space, WholeMesh(space)
        mesh, degree, count = self._whole.mesh, self._whole.degree, len(model.unknowns)
        self.mesh, self.names = mesh, tuple(unknown.value for unknown in model.unknowns)
        self.space = dolfinx.fem.functionspace(
            mesh, element(self._whole.cell, degree, not degree, (count,))
        )
        self.state = dolfinx.fem.Function(self.space, name="state")
        self.nodes = _by_dof(self.space, self._whole.cell_nodes)  # ours, at each of the state's
        self._scalars = dolfinx.fem.functionspace(
            mesh, element(self._whole.cell, degree, not degree)
        )
        self._of_scalars = _by_dof(self._scalars, self.space.dofmap.list)  # the state's, likewise
        self.parameters = {name: self._constant() for name in model.values}
        self._time, self._lengths = self._constant(), {a: self._constant() for a in space.position}
        parts = walk([*model.coefficients(), nodal.area, nodal.holding_area], stop=is_beyond_ufl)
        self._data = {part: self._holder(part) for part in parts if is_beyond_ufl(part)}
        # The slope of the area is that of its interpolant, which has the same volume.
        if model.slope_of_area is not ZERO and model.domain.area is not None:
            self._data[model.domain.area] = self._function()

        self.dx = nodal_quadrature("dx", mesh, degree)
        sides = self._whole.sides
        facets = [(k, self._whole.facets(side).ravel()) for k, side in enumerate(sides, 1)]
        ds = nodal_quadrature("ds", mesh, degree, subdomain_data=facets)
        self.ds = {side: ds(k) for k, side in enumerate(sides, 1)}
        self._in_ufl, w = Translation(self._symbols()), ufl.TestFunction(self.space)
        self.residual = residual(nodal, self.state, w, self._in_ufl, self.dx, self.ds)
        self.use(model)

    def _constant(self) -> Any:
        return dolfinx.fem.Constant(self.mesh, 0.0)

    def _function(self) -> Any:
        """For data at the nodes."""
        return dolfinx.fem.Function(self._scalars)

    def _holder(self, part: Expr) -> Any:
        return self._function() if part.uses("position", "unknown") else self._constant()

    def _symbols(self) -> dict[Expr, UFL]:
        model, coordinates = self._model, ufl.SpatialCoordinate(self.mesh)
        given = {symbol("parameter", name): value for name, value in self.parameters.items()}
        given |= {unknown: self.state[k] for k, unknown in enumerate(model.unknowns)}
        for k, axis in enumerate(model.domain.axes):
            position = coordinates[k]
            if axis in model.domain.periodic:  # its far end is its start
                position *= ufl.conditional(position < (1 - 1e-12) * self._lengths[axis], 1, 0)
            given[symbol("position", axis)] = position
        return given | {T: self._time} | self._data

    @cached_property
    def mass(self) -> Form:
        rate, w = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        context = self._nodal, self._in_ufl, self.dx, self.ds
        fields = enumerate(self._model.fields)
        terms = [over_habitat(rate[k] * w[k], field, *context) for k, field in fields]
        return sum(terms[1:], terms[0])

    @cached_property
    def _means(self) -> dict[int, tuple[str, Expr, Auxiliary]]:
        """The unknowns that take a mean: where they do, a symbol for it, and what it is of."""
        model, found = self._model, {}
        for pool in model.pools:
            if pool.on and pool.on != WHOLE and not model.domain.is_bed(pool.on):
                found[pool.symbol] = OFF + pool.on, Auxiliary(ZERO, "mean", pool.symbol, pool.on)
        found |= {
            a.symbol: (VOLUME, replace(a, depth=None)) for a in model.auxiliaries if a.is_uniform
        }
        return {
            model.unknowns.index(u): (side, symbol("parameter", f"mean of {u.value}"), of)
            for u, (side, of) in found.items()
        }

    @cached_property
    def _fixed(self) -> list[tuple[int, str, Expr, Any]]:
        """Each Dirichlet condition: its unknown, its side, its value, and a function for that."""
        fields = self._model.fields
        conditions = [
            (k, side, condition.expression)
            for k, field in enumerate(fields)
            for side, condition in reversed(field.boundary.items())  # at a corner the first wins
            if condition.kind == "value"
        ]
        model = self._model
        starts = dict.fromkeys(model.optical_depths, SURFACE)
        starts |= {a.symbol: _STARTS[a.kind] for a in model.auxiliaries if a.kind in _STARTS}
        conditions += [(model.unknowns.index(u), side, ZERO) for u, side in starts.items()]
        if depth := self._nodal.under_overhang:
            lights = enumerate(self._model.lights, len(fields))
            conditions += [(k, OVERHANG, light.attenuation * depth) for k, light in lights]
            above = [a.symbol for a in model.auxiliaries if a.kind == "above"]
            conditions += [(model.unknowns.index(u), OVERHANG, ZERO) for u in above]
        conditions += [(k, side, mean) for k, (side, mean, _) in self._means.items()]
        return [(*condition, self._function()) for condition in conditions]

    @cached_property
    def bcs(self) -> list[Any]:
        """Fixed values, the zeros from which integrals over depth start, and the means."""
        found = []
        for k, name, _, function in self._fixed:
            side = self._space.part(name)
            on_side = np.isin(self.nodes[self._of_scalars], [*side.nodes, *side.ghosts])
            scalar = np.flatnonzero(on_side).astype(np.int32)
            dofs = [self._of_scalars[scalar] * len(self.names) + k, scalar]
            found.append(dolfinx.fem.dirichletbc(function, dofs, self.space.sub(k)))
        return found

    def update(self, t: float) -> None:
        """Set the time. Data from files, fixed values and means follow it, the state and
        `parameters`."""
        self.set_time(t)
        self._fill(
            [(value, function) for _, _, value, function in self._fixed], self._mean_values()
        )

    def _mean_values(self) -> dict[str, float]:
        if not self._means:
            return {}
        place, nodal = self._place(), self._nodal
        nodal.use(self._model.at({name: place[name] for name in self.parameters}))
        owned = np.argsort(self.nodes)[: self._space.owned]
        place = {name: v[owned] if np.ndim(v) else v for name, v in place.items()}
        values, found = NonlocalValues(nodal), {}
        for row, (_, mean, of) in self._means.items():
            found[mean.value] = values.number(of, evaluate(of.operand, place), place["t"])
            if of.symbol is not ZERO:  # a later one may use it
                place[self.names[row]] = found[mean.value]
        return found

    def set_time(self, t: float) -> None:
        self._time.value = t
        if self._nodal.depth_map:
            self._stretch()
        self._fill(self._data.items())

    def _fill(self, holders: Collection[tuple[Expr, Any]], more: Mapping[str, float] = {}) -> None:
        place = self._place() | dict(more) if holders else {}
        for expression, holder in holders:
            value = evaluate(expression, place)
            if isinstance(holder, dolfinx.fem.Function):
                holder.x.array[:] = np.broadcast_to(value, self.nodes.size)[self._of_scalars]
            else:
                holder.value = value

    def set_state(self, local: FloatArray) -> None:
        """From a row for each unknown, at this rank's owned and ghost nodes."""
        self._by_node[:] = local.T[self.nodes]

    def use(self, model: Model) -> None:
        """Take the parameter values of a model with the same equations."""
        for name, constant in self.parameters.items():
            constant.value = model.values[name]
        for axis, constant in self._lengths.items():
            constant.value = model.length(axis)
        self._stretch()

    def _stretch(self) -> None:
        lengths = [float(length.value) for length in self._lengths.values()]
        self._whole.stretch(lengths, self._nodal.layout_at(float(self._time.value)))

    @property
    def _by_node(self) -> FloatArray:
        return self.state.x.array.reshape(-1, len(self.names))

    def _place(self) -> dict[str, Any]:
        """The value of every symbol at the state's nodes."""
        constants = self.parameters | {"t": self._time}
        place: dict[str, Any] = {name: float(each.value) for name, each in constants.items()}
        for axis, position in self._nodal.fractions(place["t"]).items():
            place[axis] = position[self.nodes] * self._lengths[axis].value
        place |= {name: values[self.nodes] for name, values in self._nodal.arrays.items()}
        return place | dict(zip(self.names, self._by_node.T, strict=True))


def _by_dof(space: Any, by_cell: IntArray) -> IntArray:
    numbers = space.dofmap.index_map
    found = np.empty(numbers.size_local + numbers.num_ghosts, np.int32)
    found[space.dofmap.list] = by_cell
    return found
