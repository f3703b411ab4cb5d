"""Curves of folds, Hopf points, branch points and levels, and the special points on them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from ....arrays import ComplexArray, FloatArray
from ....errors import SolveError
from ....fem.adapt.indicator import ErrorIndicator, error_indicator
from ...core.eigen.invasion import invasion
from ...core.settings import Settings
from ..arclength import Point, stepped
from ..bifurcations import Bifurcation, Level
from ..lyapunov import Direction, lyapunov_coefficient
from .locus import Locus, Node, Plane, Special
from .special_points import Test, located
from .steady_locus import SteadyLocus


class _Critical(SteadyLocus):
    """Some eigenvalue has no real part here. Special points are where another has none."""

    def others(self, node: Node) -> list[tuple[complex, frozenset[str]]]:
        """The other eigenvalues, the rightmost first, each with its invader if it has one."""
        found = node.data.point.spectrum
        pairs = [(value, frozenset[str]()) for value in self.residents(node)]
        pairs += [
            (complex(each.rate), each.group)
            for each in found.invasions
            if (each.group, node.data.sample.absent) != self.identity
        ]
        return sorted(pairs, key=lambda pair: -pair[0].real)

    def residents(self, node: Node) -> ComplexArray:
        return np.asarray(node.data.point.spectrum.resident, complex)

    def own_tests(self, a: Node, b: Node) -> Iterator[tuple[str, Test]]:
        yield from ()

    def specials(self, a: Node, b: Node) -> list[Special]:
        found = [
            Special(kind, node, is_last=kind == "bogdanov_takens")
            for kind, test in self.own_tests(a, b)
            if (node := located(self, a, b, test))
        ]
        floor = 1e-9 * b.data.point.spectrum.rate
        index, last = sorted(sum(value.real > floor for value, _ in self.others(n)) for n in (a, b))
        while index < last:
            if node := located(self, a, b, partial(self._real_part, index)):
                value, invader = self.others(node)[index]
                found.append(self._meeting(node, value, invader))
                index += abs(value.imag) > 1e5 * floor
            index += 1
        return sorted(found, key=lambda each: float(np.linalg.norm(each.node.place - a.place)))

    def _real_part(self, index: int, node: Node) -> float:
        others = self.others(node)
        return others[index][0].real if index < len(others) else -node.data.point.spectrum.rate

    def _meeting(self, node: Node, value: complex, invader: frozenset[str]) -> Special:
        point, axis = node.data.point, node.data.axis
        oscillates = abs(value.imag) > 1e-4 * point.spectrum.rate
        kind = ("double_zero", "zero_hopf", "double_hopf")[int(oscillates) + (self.kind == "hopf")]
        if self.kind == "fold" and not (oscillates or invader) and _is_defective(point):
            kind, oscillates, value = "bogdanov_takens", True, 0j
        other = (
            "hopf"
            if oscillates
            else "fold"
            if abs(point.dshare) < 1e-2 and not invader
            else "branch"
        )
        found = Bifurcation(other, point, 0.0, abs(value.imag) * oscillates, invader)
        offshoot = start_at(
            self.plane, self.settings, self.sizes, found, axis, node.shares[1 - axis]
        )
        return Special(kind, node, offshoots=[offshoot] * (kind != "double_zero" or bool(invader)))


def _is_defective(point: Point) -> bool:
    """A Jordan block's eigenvalues part like the root of a change, and others in proportion."""
    beside = [stepped(point, length) for length in (1e-4, 4e-4)]
    sizes = [np.prod(np.sort(np.abs(each.spectrum.resident))[:2]) for each in beside if each]
    return len(sizes) == 2 and bool(sizes[1] < 8 * sizes[0])


class Branch(_Critical):
    """A real eigenvalue is zero, and the branch goes on through it."""

    kind = "branch"

    def test(self, point: Point, square: float) -> tuple[float, float]:
        return float(min(point.spectrum.resident, key=abs).real), 0.0

    def residents(self, node: Node) -> ComplexArray:
        """Two that are near zero together are only accurate in their sum."""
        values = super().residents(node)
        values = values[np.argsort(np.abs(values))]
        values[1:2] += values[:1]
        return values[1:]


class Fold(Branch):
    kind = "fold"

    def test(self, point: Point, square: float) -> tuple[float, float]:
        return point.dshare, 0.0

    def own_tests(self, a: Node, b: Node) -> Iterator[tuple[str, Test]]:
        def bend(node: Node) -> float:
            """Of the branch. It does not depend on the way in which that is passed."""
            point = self.in_chart(node, self.chart_of(a, b))
            ahead, behind = (point and stepped(point, length) for length in (3e-4, -3e-4))
            return ahead.dshare - behind.dshare if ahead and behind else np.nan

        yield "cusp", bend


class Hopf(_Critical):
    kind = "hopf"

    def __init__(self, plane: Plane, settings: Settings, sizes: FloatArray) -> None:
        super().__init__(plane, settings, sizes)
        self._known: dict[bytes, Direction] = {}

    def _pair(self, point: Point, square: float) -> list[int]:
        """Conjugate or real. Their sum and product are smooth where they change between the two."""
        values, scale = point.spectrum.resident, np.sqrt(abs(square)) + 1e-3 * point.spectrum.rate
        pairs = [
            [i, j]
            for i, j in combinations(range(values.size), 2)
            if abs((values[i] + values[j]).imag) < 1e-9 * scale
        ]
        if not pairs:
            raise SolveError("its pair of eigenvalues was lost")
        return min(
            pairs, key=lambda p: abs(values[p].sum()) * scale + abs(values[p].prod() - square)
        )

    def test(self, point: Point, square: float) -> tuple[float, float]:
        pair = point.spectrum.resident[self._pair(point, square)]
        return float(pair.sum().real), float(pair.prod().real)

    def residents(self, node: Node) -> ComplexArray:
        return np.delete(super().residents(node), self._pair(node.data.point, node.data.square))

    def direction(self, node: Node) -> Direction:
        point, square = node.data.point, node.data.square
        if square < 1e-9 * point.spectrum.rate**2:
            return Direction()
        if (key := node.place.tobytes()) not in self._known:
            self._known[key] = lyapunov_coefficient(point.system, point.u, np.sqrt(square))
        return self._known[key]

    def own_tests(self, a: Node, b: Node) -> Iterator[tuple[str, Test]]:
        yield "bogdanov_takens", lambda node: node.data.square
        if {self.direction(each).criticality for each in (a, b)} == {
            "supercritical",
            "subcritical",
        }:
            yield "bautin", lambda node: float(np.asarray(self.direction(node).lyapunov, float))

    def holds(self, node: Node) -> bool:
        return bool(node.data.square >= 0)  # else the pair is real

    def natural_end(self, node: Node, stuck: bool) -> str | None:
        if not self.holds(node):
            return "it ends in a bogdanov_takens point"
        return super().natural_end(node, stuck)

    def described(self, node: Node) -> dict[str, Any]:
        frequency = float(np.sqrt(max(node.data.square, 0)))
        return super().described(node) | {
            "frequency": frequency,
            "lyapunov": self.direction(node).lyapunov,
        }


class Invasion(_Critical):
    kind = "branch"
    group: frozenset[str]

    def test(self, point: Point, square: float) -> tuple[float, float]:
        return invasion(point.system, point.u, self.group).rate, 0.0

    def roughness(self, point: Point) -> ErrorIndicator:
        shape = invasion(point.system, point.u, self.group).shape
        return super().roughness(point) | error_indicator(point.system, shape)

    def described(self, node: Node) -> dict[str, Any]:
        return super().described(node) | {"invader": self.group}


class Contour(SteadyLocus):
    kind = "level"
    level: Level

    def test(self, point: Point, square: float) -> tuple[float, float]:
        return self.level.gap(point), 0.0

    def described(self, node: Node) -> dict[str, Any]:
        return super().described(node) | {"level": self.level}


def start_at(
    plane: Plane, settings: Settings, sizes: FloatArray, found: Bifurcation, axis: int, other: float
) -> tuple[Locus, Node]:
    """The curve through a point of the branch in the parameter `axis`, at the `other`'s share."""
    locus: SteadyLocus
    if found.level:
        locus = Contour(plane, settings, sizes)
        locus.level = found.level
    elif found.invader:
        locus = Invasion(plane, settings, sizes)
        locus.group = found.invader
    else:
        kind = Fold if found.kind == "fold" else Hopf if found.kind == "hopf" else Branch
        locus = kind(plane, settings, sizes)
    locus.identity = found.level or found.invader, found.point.absent
    node = locus.node(found.point, axis, other, found.frequency**2)
    return locus, replace(node, error=found.error)
