"""All curves over two parameters, and the regime in each region that they bound."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import ndimage

from ....arrays import FloatArray, IntArray
from ....errors import InputError, SolveError
from .locus import Locus, Node, Plane, Special
from .tracing import Curve, traced

type Start = tuple[Locus, Node]
type Search = Callable[[int, float], Iterable[Start]]  # along an axis, at the other's share

PIXELS = 241
_MOST_CURVES, _MOST_REGIONS, _MOST_ROUNDS = 40, 30, 3
_FEWEST_PIXELS = 8  # of a region that gets a regime of its own
UNKNOWN = "not settled"


@dataclass
class Atlas:
    plane: Plane
    curves: list[Curve] = field(default_factory=list)
    specials: list[tuple[Locus, Special]] = field(default_factory=list)
    crossings: list[tuple[float, Locus, Node]] = field(default_factory=list)  # with the value
    regions: list[tuple[str, FloatArray]] = field(default_factory=list)  # with a place in each
    pixels: IntArray = field(default_factory=lambda: np.empty(0, int))  # their regions, by q and p
    warnings: list[str] = field(default_factory=list)


def atlas_of(
    plane: Plane,
    search: Search,
    regime: Callable[[FloatArray], str],
    values: tuple[float, ...],
    progress: Callable[[], None],
    beside_curves: bool = False,
) -> Atlas:
    """`values` are those of the second parameter at which crossings are wanted. `beside_curves`
    takes regimes there too, where a steady state would be slow to settle."""
    survey = _Survey(Atlas(plane), search, regime, progress)
    own = plane.share(1, plane.model.values[plane.spans[1].name])
    shares = {value: plane.share(1, value) for value in values}
    found = {share: survey.along(0, share) for share in dict.fromkeys([own, *shares.values()])}
    for round_ in range(_MOST_ROUNDS + 1):
        if not (odd := survey.label_regions(beside_curves)) or round_ == _MOST_ROUNDS:
            break
        count = len(survey.atlas.curves)
        # The two lines meet, so one of them crosses whatever parts the two places.
        for axis, place in enumerate(odd[0]):
            if len(survey.atlas.curves) == count:
                survey.along(axis, float(place[1 - axis]))
        if len(survey.atlas.curves) == count:
            break
    survey.atlas.warnings += [
        f"The regime differs between {plane.in_words(a)} and {plane.in_words(b)}, but no curve "
        "was found between them. That region is not shaded."
        for a, b in odd
    ]
    for curve, node in survey.unstarted:
        if not any(each.comes_to(curve.locus.kind, node) for each in survey.atlas.curves):
            survey.atlas.warnings += _incomplete(curve)
    for value, share in shares.items():
        survey.add_crossings(value, share, found[share])
    return survey.atlas


class _Survey:
    def __init__(
        self,
        atlas: Atlas,
        search: Search,
        regime: Callable[[FloatArray], str],
        progress: Callable[[], None],
    ) -> None:
        self.atlas, self.search, self.regime, self.progress = atlas, search, regime, progress
        self.known: dict[tuple[int, int], str] = {}  # regimes, by pixel
        self.unstarted: list[tuple[Curve, Node]] = []  # they may yet be reached from elsewhere

    def along(self, axis: int, other: float) -> list[Start]:
        atlas = self.atlas
        try:
            starts = list(self.search(axis, other))
        except SolveError as error:
            span = atlas.plane.spans[1 - axis]
            atlas.warnings.append(
                f"The search at {span.name} = {span.at(other, span.wide):.6g} failed: {error}"
            )
            return []
        waiting = deque(starts)
        while waiting:
            locus, node = waiting.popleft()
            if any(curve.passes(locus, node) for curve in atlas.curves):
                continue
            if len(atlas.curves) == _MOST_CURVES:
                atlas.warnings.append(
                    f"Only {_MOST_CURVES} curves were followed. Narrow the ranges."
                )
                break
            curve = traced(locus, node, self.progress)
            if curve.steps:
                atlas.curves.append(curve)
                atlas.warnings += _incomplete(curve)
            else:
                self.unstarted.append((curve, node))
            for special in curve.specials:
                if not any(
                    special.kind == seen.kind and _is_near(special.node, seen.node)
                    for _, seen in atlas.specials
                ):
                    atlas.specials.append((locus, special))
                    waiting += special.offshoots
        return starts

    def add_crossings(self, value: float, share: float, starts: list[Start]) -> None:
        """The search along that line has the first word. Curves add what it could not reach."""
        found = list(starts)
        for curve in self.atlas.curves:
            for node in curve.crossings(1, share):
                own = curve.locus.kind, curve.locus.identity
                if not any(
                    (locus.kind, locus.identity) == own and _is_near(node, seen)
                    for locus, seen in found
                ):
                    found.append((curve.locus, node))
        found.sort(key=lambda start: start[1].shares[0])
        self.atlas.crossings += [(value, *start) for start in found]

    def label_regions(self, beside_curves: bool) -> list[tuple[FloatArray, FloatArray]]:
        """Returns pairs of places that lie in one region but differ."""
        atlas, odd = self.atlas, []
        walls = _drawn(curve for curve in atlas.curves if curve.locus.kind != "level")
        regions, count = ndimage.label(~walls)
        room = ndimage.distance_transform_edt(~walls) if walls.any() else np.full(walls.shape, 9.0)
        room[[0, -1]] = room[:, [0, -1]] = 0  # a model may be singular on the end of a range
        areas = np.bincount(regions.ravel())[1:]
        atlas.regions, numbers = [], np.full(count + 1, -1)
        for region in np.argsort(-areas)[:_MOST_REGIONS] + 1:
            if np.count_nonzero(inside := np.where(regions == region, room, 0)) < _FEWEST_PIXELS:
                continue
            pixels = self._spread(inside, 1 + min(int(6 * areas[region - 1] / PIXELS**2 + 0.7), 4))
            rim = np.argwhere((inside >= 3) & (inside < 5))
            pixels += [tuple(rim[len(rim) // 2].tolist())] if beside_curves and rim.size else []
            regimes = {self._regime_at(pixel): _shares_of(pixel) for pixel in pixels}
            regimes.pop(UNKNOWN, None)
            if len(regimes) > 1:
                first, second, *_ = regimes.values()
                odd.append((first, second))
            numbers[region] = len(atlas.regions)
            atlas.regions.append(
                (next(iter(regimes)) if len(regimes) == 1 else UNKNOWN, _shares_of(pixels[0]))
            )
        nearest = ndimage.distance_transform_edt(
            numbers[regions] < 0, return_distances=False, return_indices=True
        )
        atlas.pixels = numbers[regions][tuple(nearest)]
        return odd

    def _spread(self, room: FloatArray, count: int) -> list[tuple[int, int]]:
        """The most inward pixel, those that are solved already, and others far from them. Those
        are first the corners of the ranges, where a missing curve is likeliest to show."""
        candidates = np.argwhere(room >= min(room.max(), 6))
        inward = ndimage.distance_transform_edt(room > 0)
        chosen: list[tuple[Any, ...]] = [tuple(np.unravel_index(np.argmax(inward), room.shape))]
        chosen += [pixel for pixel in self.known if room[pixel] >= 4]
        while len(chosen) < count:
            distances = np.linalg.norm(candidates[:, None] - np.array(chosen), axis=2).min(axis=1)
            chosen.append(tuple(candidates[np.argmax(distances)]))
        return [(int(row), int(column)) for row, column in chosen]

    def _regime_at(self, pixel: tuple[int, int]) -> str:
        if pixel not in self.known:
            self.progress()
            try:
                self.known[pixel] = self.regime(_shares_of(pixel))
            except (InputError, SolveError):
                self.known[pixel] = UNKNOWN
        return self.known[pixel]


def _incomplete(curve: Curve) -> list[str]:
    return [f"A {curve.locus.kind} curve is incomplete: {why}." for why in curve.failures]


def _is_near(a: Node, b: Node) -> bool:
    return bool(
        np.abs(a.shares - b.shares).max() < 2e-4 and np.linalg.norm(a.place - b.place) < 1e-2
    )


def _shares_of(pixel: tuple[int, int]) -> FloatArray:
    return np.array(pixel[::-1]) / (PIXELS - 1)


def _drawn(curves: Iterable[Curve]) -> np.ndarray:
    """Curves have broad ends, so that those which end on others meet them."""
    walls, ends = np.zeros((2, PIXELS, PIXELS), bool)
    for curve in curves:
        for a, b in pairwise(curve.nodes):
            count = int(2 * PIXELS * np.abs(b.shares - a.shares).max()) + 2
            columns, rows = (
                np.rint(np.linspace(a.shares, b.shares, count) * (PIXELS - 1))
                .astype(int)
                .clip(0, PIXELS - 1)
                .T
            )
            walls[rows, columns] = True
        for node in (curve.nodes[0], curve.nodes[-1]):
            ends[*np.rint(node.shares[::-1] * (PIXELS - 1)).astype(int).clip(0, PIXELS - 1)] = True
    return np.asarray(walls | ndimage.binary_dilation(ends, np.ones((3, 3)), iterations=2))
