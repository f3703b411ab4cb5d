"""Pseudo-arclength steps along one parameter, of bands or of uniform states."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import FloatArray
from ....errors import SolveError
from ...core.positivity import undershoot
from .accuracy import smooth
from .band import Band, Direction
from .corrector import corrected

FAINT = 0.01  # the amplitude at which bands are taken up from their onset, and given back to it
LONGEST, SHORTEST = 0.15, 1e-6
MOST_STEPS = 600
_SHARPEST = 0.3  # radians by which a step may turn


def headed(band: Band, index: int, way: float) -> Band | None:
    """Ready to go along one parameter, up or down, while any other stays."""
    others = [band.along(k) for k in range(band.shares.size) if k != index]
    return corrected(replace(band, normals=(band.along(index) * way, *others)))


def longest_step(band: Band, heading: Direction, widest: float) -> float:
    """Faint bands change fast for their size, and must not be stepped through zero."""
    length = min(LONGEST, widest / max(np.abs(heading.dshares).max(), 1e-12))
    if not band.speeds.size:
        return length
    return min(length, band.amplitude * (0.6 if is_fading(band, heading) else 1.5))


def is_fading(band: Band, heading: Direction) -> bool:
    return band.mesh.dot(band.row(band.ripple), heading.du) < 0


def has_faded(band: Band, heading: Direction) -> bool:
    return bool(band.speeds.size) and band.amplitude < FAINT and is_fading(band, heading)


def to_edge(band: Band, heading: Direction) -> tuple[float, int]:
    """The length to the end of a range, and which range that is."""
    moves = np.abs(heading.dshares) > 1e-9
    lengths = ((heading.dshares > 0) - band.shares) / np.where(moves, heading.dshares, 1)
    lengths = np.where(moves, lengths, np.inf)
    return float(lengths.min()), int(lengths.argmin())


def is_admissible(band: Band) -> bool:
    inside = np.all(np.abs(band.shares - 0.5) < 0.5 + 1e-9)
    return bool(inside and undershoot(band.system, band.u, band.sizes).max() < 1e-3)


@dataclass
class Walk:
    """Iterating gives each step as its two ends. Afterwards, `end` says why there are no more:
    `range`, `onset`, `loop` or `halving`."""

    first: Band
    widest: float  # the most by which a step changes the share
    end: str = ""
    roughest: float = np.inf  # that a band may be, as second solutions have shown

    def __iter__(self) -> Iterator[tuple[Band, Band]]:
        band, length = self.first, 0.02
        for count in range(MOST_STEPS):
            heading = _heading(band)
            if has_faded(band, heading) or to_edge(band, heading)[0] < 1e-9:
                self.end = "onset" if has_faded(band, heading) else "range"
                return
            after, length = _next(
                band, heading, min(length, longest_step(band, heading, self.widest))
            )
            if after is None and to_edge(band, heading)[0] * np.abs(heading.dshares).max() < 1e-3:
                self.end = "range"  # many models are singular right on the end of a range
                return
            if after is None:
                raise SolveError("Newton's method does not converge beyond it")
            if _has_halved(band, after):
                self.end = "halving"
                return
            yield band, (after := smooth(after, self.roughest))
            if count > 5 and passes(band, after, self.first):
                self.end = "loop"
                return
            band = after
        raise SolveError(f"the branch has not ended after {MOST_STEPS} steps")


def _heading(band: Band) -> Direction:
    """Round-off must not move a parameter that is held, which may be at the end of its range."""
    heading = band.unit(band.tangents[0])
    held = np.any([each.dshares != 0 for each in band.normals[1:]], axis=0)
    return replace(heading, dshares=np.where(held, 0, heading.dshares))


def _next(band: Band, heading: Direction, length: float) -> tuple[Band | None, float]:
    start = replace(band, normals=(heading, *band.normals[1:]))
    while length > SHORTEST:
        if (left := to_edge(band, heading)[0]) <= length:
            length = left
            landed = corrected(start.shifted(heading * left).held())
            after = landed and corrected(replace(landed, normals=start.normals))
        else:
            after = corrected(start.shifted(heading * length))
        if after and is_admissible(after):
            turn = np.arccos(min(band.inner(heading, band.unit(after.tangents[0])), 1))
            miss = start.shifted(heading * length).towards(after)
            if turn < _SHARPEST and band.inner(miss, miss) < (0.5 * length) ** 2:
                return after, length * (1.8 if turn < 0.15 and after.iterations <= 5 else 1)
        length /= 2
    return None, length


def _has_halved(a: Band, b: Band) -> bool:
    """Where bands join those of half their length, their first Fourier mode passes through zero.
    Beyond that lies the same branch again, shifted."""
    frame = a.trains.frame
    if not a.speeds.size or len(frame.copies) > 1:
        return False
    turn = 2 * np.pi * a.mesh.space.position[frame.own(frame.axis)][: a.mesh.space.owned]
    parts = (
        [a.trains.evened(a.mesh, each.ripple * wave(turn)) for each in (a, b)]
        for wave in (np.cos, np.sin)
    )
    return sum(a.mesh.dot(a.row(mine), theirs) for mine, theirs in parts) < 0


def signature(band: Band) -> FloatArray:
    """What tells two states apart, on any mesh and wherever their crests lie."""
    means = band.mesh.means(band.u)[: band.mesh.fields] / band.trains.usual
    return np.array([*band.shares, band.amplitude, *np.arcsinh(3 * means) / 5])


def distance_from(line: FloatArray, point: FloatArray) -> FloatArray:
    """Of each step of a line."""
    starts, ways = line[:-1], np.diff(line, axis=0)
    shares = np.sum((point - starts) * ways, axis=1) / (np.sum(ways**2, axis=1) + 1e-300)
    return np.linalg.norm(starts + np.clip(shares, 0, 1)[:, None] * ways - point, axis=1)


def lies_on(path: list[FloatArray], point: FloatArray) -> bool:
    """Of signatures. A long step strays further from its branch."""
    line = np.array([path[0], *path])
    slack = 0.15 * np.linalg.norm(np.diff(line, axis=0), axis=1) + 1e-3
    return bool(np.any(distance_from(line, point) < slack))


def passes(a: Band, b: Band, home: Band) -> bool:
    return lies_on([signature(a), signature(b)], signature(home))
