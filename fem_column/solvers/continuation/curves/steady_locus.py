"""Curves on the surface of steady states over two parameters.

Near a node, the surface is charted by the value of one parameter and the length along the branch in
the other. So each point of it is one pseudo-arclength step, at folds and cusps too.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from ....fem.adapt.indicator import ErrorIndicator, error_indicator, refined
from ....fem.mesh.space import Layout
from ....fem.system import System
from ....fem.transfer import moved
from ...core.estimates import Companion
from ...core.settings import Settings
from ...core.start import transferred
from ...core.tolerances import PARAMETER, tolerance
from ..arclength import Family, Point, stepped
from ..samples import Sample, sample_of
from .locus import Fixed, Locus, Node, Plane, zero_of

_ROUGH, FINE = 3e-8, 1e-11  # errors of a node along a curve, and of one that is reported


@dataclass(frozen=True)
class State:
    point: Point  # on the branch in the parameter `axis`
    axis: int
    sample: Sample
    square: float = 0.0  # of the frequency: the product of the two critical eigenvalues
    slope: float | None = None  # of the test, across the curve


class SteadyLocus(Locus):
    def __init__(self, plane: Plane, settings: Settings, sizes: FloatArray) -> None:
        super().__init__(plane)
        self.settings, self.sizes, self.accuracy = settings, sizes, _ROUGH

    @abstractmethod
    def test(self, point: Point, square: float) -> tuple[float, float]:
        """Zero on the curve. Also the new `square`, given a guess of it."""

    def roughness(self, point: Point) -> ErrorIndicator:
        return error_indicator(point.system, point.u)

    def family(self, axis: int, shares: FloatArray) -> Family:
        return Family(self.plane.at(shares), self.plane.spans[axis], self.settings)

    def node(
        self, point: Point, axis: int, other: float, square: float, slope: float | None = None
    ) -> Node:
        sample = sample_of(point)
        count = sample.means.size
        levels = np.append(sample.means, sample.stds[:count]) / np.tile(self.sizes[:count], 2)
        shares = np.array([point.share, other])[:: 1 - 2 * axis]
        place = np.append(shares, 0.3 * np.arcsinh(levels / 0.3) / np.sqrt(count))
        return Node(place, State(point, axis, sample, square, slope))

    def in_chart(self, node: Node, axis: int) -> Point | None:
        """With the direction of the branch in that parameter."""
        state: State = node.data
        if state.axis == axis:
            return state.point
        point = replace(state.point, family=self.family(axis, node.shares), share=node.shares[axis])
        headings = (point, replace(point, du=0 * point.u, dshare=1.0))
        beside = (stepped(each.normalised(point.sizes), 1e-6) for each in headings)
        found = next(filter(None, beside), None)
        return found and replace(point, du=found.du, dshare=found.dshare)

    def chart_of(self, a: Node, b: Node) -> int:
        """The branch must cross the curve, so its parameter is the one that changes less."""
        axis, moves = b.data.axis, np.abs(b.shares - a.shares)
        return int(axis if moves[axis] <= 2 * moves[1 - axis] else 1 - axis)

    def near(self, a: Node, b: Node, t: float, fixed: Fixed | None = None) -> Node | None:
        axis = 1 - fixed[0] if fixed else self.chart_of(a, b)
        if (base := self.in_chart(b, axis)) is None:
            return None
        start, end = a.data.point.u, base.u
        shares = a.shares + t * (np.eye(2)[1 - axis] if a is b else b.shares - a.shares)
        sizes = np.maximum(base.mesh.scales(end), 0.1 * self.sizes)
        base, square = base.normalised(sizes), a.data.square + t * (b.data.square - a.data.square)
        # The curve's direction in the chart, and the one across it.
        along = (
            (b.shares - a.shares)[1 - axis],
            base.inner(end - start, (b.shares - a.shares)[axis]),
        )
        length = float(np.hypot(*along))
        normal = (
            np.array([0.0, 1.0]) if fixed or a is b else np.array([-along[1], along[0]]) / length
        )
        normal *= 1 if normal[1] >= 0 else -1
        if fixed:
            shares[fixed[0]] = fixed[1]
        guess = replace(base, u=start + t * (end - start), share=shares[axis])
        found: dict[float, tuple[Point, float]] = {}

        def test_at(s: float) -> float | None:
            family = self.family(axis, shares + s * normal[0] * np.eye(2)[1 - axis])
            point = stepped(replace(guess, family=family), s * normal[1])
            if point is None or point.absent != base.absent:
                return None
            value, own = self.test(point, square)
            found[s] = point, own
            return value

        reach = 0.02 if a is b or fixed else max(length * max(t - 1, 0.3), 1e-4)
        slope = b.data.slope if b.data.axis == axis and normal[1] > 0.2 and not fixed else None
        error = FINE if fixed else min(self.accuracy, 1e-3 * reach**2)
        if not (zero := zero_of(test_at, slope, reach, error)):
            return None
        (first, low), (second, high) = found[zero.first], found[zero.second]
        shares[1 - axis] += zero.at * normal[0]
        point = replace(first.toward(second, zero.share), family=self.family(axis, shares))
        if error > FINE and abs(zero.at - zero.second) < 3e-5:
            point = second.sharing_spectrum(point)
        return self.node(point, axis, shares[1 - axis], low + zero.share * (high - low), zero.slope)

    def on(self, system: System, node: Node) -> Node:
        """As a guess on another mesh."""
        point = node.data.point
        u, du = transferred(point.system, point.u, system), moved(point.mesh, point.du, system)
        return replace(node, data=replace(node.data, point=replace(point, mesh=system, u=u, du=du)))

    def again(self, system: System, a: Node, b: Node) -> tuple[Node, Node] | None:
        """Two neighbours, solved on another mesh."""
        a, b = self.on(system, a), self.on(system, b)
        edges = np.flatnonzero(np.abs(b.shares - 0.5) >= 0.5 - 1e-12)
        fixed = (int(edges[0]), float(b.shares[edges[0]])) if edges.size else None
        first, second = self.near(a, b, 0.0), self.near(a, b, 1.0, fixed)
        return (first, second) if first and second else None

    def error_of(self, a: Node, b: Node, fixed: Fixed | None = None) -> float:
        """Of `b`, by a second solution."""
        system = Companion(b.data.point.system).system
        other = self.near(self.on(system, a), self.on(system, b), 1.0, fixed)
        return self.plane.relative(b.shares, other.shares) if other else 1.0

    def verified(self, a: Node, b: Node, thoroughly: bool) -> tuple[Node, Node]:
        for _ in range(8):
            point = b.data.point
            rough, limit = error_indicator(point.system, point.u), tolerance(point.mesh.model)
            flat = len(point.mesh.space.position) == 2
            excess = rough.unseen / limit if flat else 4 * rough.worst / limit
            error = self.error_of(a, b) if thoroughly and excess <= 1 else a.error
            finer = self._finer(
                point, excess, error * thoroughly / (limit if flat else PARAMETER / 2)
            )
            b = replace(b, error=error)
            if not finer or not (pair := self.again(point.system.on(finer), a, b)):
                return a, b
            (a, b), thoroughly = pair, True
        raise SolveError("refining the mesh does not settle its place")

    def _finer(self, point: Point, of_state: float, of_place: float) -> Layout | None:
        if of_state > 1:
            return refined(point.system, error_indicator(point.system, point.u), 20 * of_state)
        if of_place > 1:
            return refined(point.system, self.roughness(point), min(20 * of_place, 100), 1.2)
        return None

    def natural_end(self, node: Node, stuck: bool) -> str | None:
        point = node.data.point
        shares = (point.mesh.amplitudes(point.u) / self.sizes)[: point.mesh.fields]
        if shares.max() > (1e2 if stuck else 1e4):
            return "its state grows without bound"
        fields = zip(point.mesh.model.fields, shares, strict=True)
        dying = [
            f.name
            for f, share in fields
            if share < 1e-2 and not f.signed and f.name not in point.absent
        ]
        return f"{', '.join(dying)} dies out on it" if stuck and dying else None

    def described(self, node: Node) -> dict[str, Any]:
        return {"sample": node.data.sample}
