"""A band as a root of the equations in its frame, with its speed and any parameters free."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ....arrays import FloatArray
from ....fem.mesh.space import Layout
from ....fem.mesh.tensor import TensorSpace
from ....fem.system import State, System, discretise
from ....fem.transfer import moved
from ....model.model import Model
from ....model.ranges import Range
from ....runtime.mpi import SELF, total
from ...core.settings import Settings
from ...core.start import start_of, transferred
from ...core.timescales import timescales_of
from .frame import Frame, speed_name


@dataclass(frozen=True, eq=False)
class Trains:
    """The trains of one frame, along none, one or two parameters. Each share runs from 0 to 1."""

    frame: Frame
    spans: tuple[Range, ...]
    home: System  # the whole domain, for the initial data
    settings: Settings
    usual: FloatArray  # the sizes of the fields in the initial data
    _meshes: dict[object, System] = field(default_factory=dict)

    def values(self, shares: FloatArray) -> dict[str, float]:
        pairs = zip(self.spans, shares, strict=True)
        return {span.name: float(span.at(share, span.wide)) for span, share in pairs}

    def mesh(self, layout: Layout, whole: bool = False, serial: bool = False) -> System:
        """Of one period, or of the `whole` domain. A column is faster on each rank by itself."""
        alone = serial or (self.frame.straight and not whole)
        comm = SELF if alone else self.settings.comm
        key = (whole, comm.size, layout.degree, *(e.tobytes() for e in layout.edges.values()))
        if key not in self._meshes:
            model = self.frame.model if whole else self.frame.period
            model = model.at({span.name: span.ordinary for span in self.spans})
            self._meshes[key] = discretise(model, layout, comm, self.settings.assembly)
        return self._meshes[key]

    def tune(self, system: System, shares: FloatArray, speeds: Sequence[float] = ()) -> System:
        """Without `speeds` the frame rests."""
        values = self.values(shares) | {speed_name(axis): 0.0 for axis in self.frame.axes}
        values |= zip(map(speed_name, self.frame.axes), map(float, speeds), strict=False)
        known = system.model.values
        if changes := {name: v for name, v in values.items() if known.get(name, v) != v}:
            system.use(system.model.at(changes))
        return system

    def initial(self, system: System, shares: FloatArray) -> State:
        """The initial data without their noise, evened out along the pattern."""
        u = start_of(self.tune(self.home, shares), self.settings, noise=False)[0]
        return self.evened(system, self.frame.folded(self.home, u, system))

    def evened(self, system: System, u: State) -> State:
        """The mean along each axis on which the pattern varies."""
        grid, axes = system.space, {self.frame.own(axis) for axis in self.frame.copies}
        assert isinstance(grid, TensorSpace)
        table = rows = u.reshape(len(u), grid.rows.size, grid.width)
        if "x" in axes:
            rows = (rows @ grid.column_weights)[..., None]
        if "z" in axes:
            rows = total(system.comm, grid.row_weights[: grid.rows.size] @ rows)[:, None]
        return (rows + 0 * table).reshape(u.shape)


@dataclass(frozen=True)
class Direction:
    du: State
    dspeeds: FloatArray
    dshares: FloatArray

    def __add__(self, other: Direction) -> Direction:
        return Direction(
            self.du + other.du, self.dspeeds + other.dspeeds, self.dshares + other.dshares
        )

    def __mul__(self, factor: float) -> Direction:
        return Direction(self.du * factor, self.dspeeds * factor, self.dshares * factor)


@dataclass(frozen=True, eq=False)
class Band:
    """Or, without `speeds`, a state that is uniform along the axis.

    It is the root at right angles to its `normals`, of which there is one for each parameter.
    Each of its `tangents` is a unit along one normal, and nothing along the other.
    """

    trains: Trains
    mesh: System  # shared with other bands: `system` is this one's view of it
    u: State
    speeds: FloatArray
    shares: FloatArray
    normals: tuple[Direction, ...] = ()
    tangents: tuple[Direction, ...] = ()
    iterations: int = 0

    @property
    def system(self) -> System:
        return self.trains.tune(self.mesh, self.shares, self.speeds.tolist())

    @property
    def values(self) -> dict[str, float]:
        return self.trains.values(self.shares)

    @property
    def model(self) -> Model:
        """Of the whole domain."""
        return self.trains.frame.model.at(self.values)

    @property
    def wavelength(self) -> float:
        frame = self.trains.frame
        return self.model.length(frame.axis) / frame.count

    @cached_property
    def sizes(self) -> FloatArray:
        """For lengths along a branch. A field that has a sign may pass through zero all over."""
        shares = [0.3 if each.signed else 1e-3 for each in self.mesh.model.fields]
        amplitudes, floor = self.mesh.amplitudes(self.u), self.trains.usual * shares
        amplitudes[: floor.size] = np.maximum(amplitudes[: floor.size], floor)
        return self.system.scales_from(amplitudes)

    @cached_property
    def rate(self) -> float:
        """A typical one."""
        return timescales_of(self.system, self.u).typical

    @cached_property
    def ripple(self) -> State:
        """What it has beyond its mean along the axis."""
        return self.u - self.trains.evened(self.mesh, self.u)

    @cached_property
    def amplitude(self) -> float:
        return float(np.sqrt(self.mesh.dot(self.row(self.ripple), self.ripple)))

    def row(self, du: State) -> State:
        return self.mesh.mass * du / self.sizes[:, None] / self.sizes[:, None] / self.mesh.fields

    def inner(self, a: Direction, b: Direction) -> float:
        return self.mesh.dot(self.row(a.du), b.du) + float(a.dshares @ b.dshares)

    def unit(self, direction: Direction) -> Direction:
        return direction * (1 / np.sqrt(self.inner(direction, direction)))

    def along(self, index: int) -> Direction:
        """One parameter alone."""
        return Direction(0 * self.u, 0 * self.speeds, np.eye(self.shares.size)[index])

    def towards(self, other: Band) -> Direction:
        return Direction(other.u - self.u, other.speeds - self.speeds, other.shares - self.shares)

    def shifted(self, by: Direction) -> Band:
        """A guess."""
        u, speeds, shares = self.u + by.du, self.speeds + by.dspeeds, self.shares + by.dshares
        return replace(self, u=u, speeds=speeds, shares=shares)

    def held(self) -> Band:
        """A guess for which the parameters stay as they are."""
        return replace(self, normals=tuple(map(self.along, range(self.shares.size))))

    def on(self, layout: Layout) -> Band:
        """A guess on another mesh."""
        source, target = self.system, self.trains.mesh(layout)
        self.trains.tune(target, self.shares, self.speeds.tolist())
        normals, tangents = (
            tuple(replace(each, du=moved(source, each.du, target)) for each in directions)
            for directions in (self.normals, self.tangents)
        )
        u = transferred(source, self.u, target)
        return replace(self, mesh=target, u=u, normals=normals, tangents=tangents)

    def tiled(self) -> tuple[System, State]:
        """On the whole domain."""
        trains, frame = self.trains, self.trains.frame
        whole = trains.mesh(frame.whole_layout(self.mesh.space.layout), whole=True)
        return whole, frame.tiled(self.system, self.u, trains.tune(whole, self.shares))
