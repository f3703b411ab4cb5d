"""The stability of an endless train of bands, to waves of any length."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .....arrays import FloatArray
from .....runtime.mpi import together
from ....core.absence import absent_from, all_but
from ....core.eigen.spectrum import Spectrum, spectrum
from ....core.totals import conserved_totals
from ..band import Band
from ..corrector import slope_along
from ..frame import is_mirrored, other_axis
from .bloch import Bloch, Wave

# Of the shortest sideband, which repeats after two periods. Long waves get more samples.
_ALONG = np.array([0, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1])
_OBLIQUE = np.array([0, 1 / 2, 1])
_RATIO = 1.35  # between two samples across straight bands
_PEAKS = 3  # of the samples, which are searched for their top
_SWEEPS = 6  # of such a search
ORIGIN = (0.0, 0.0)


@dataclass(frozen=True)
class Disturbance:
    wave: Wave
    eigenvalue: complex


NO_DISTURBANCE = Disturbance(ORIGIN, 0j)


class Sidebands:
    """Each part is found when it is first asked for."""

    def __init__(self, band: Band, detuning: float = 1.0) -> None:
        self.band, self.detuning, self.frame = band, detuning, band.trains.frame
        frame, model, other = self.frame, band.model, other_axis(self.frame.axis)
        self.wraps = other in model.domain.periodic
        self.has_across = other in model.domain.axes and (frame.straight or self.wraps)
        self.mirrored = not self.has_across or (frame.straight and is_mirrored(model, frame.axis))
        self.width = model.length(other)
        self.shortest = np.pi / band.wavelength

    @cached_property
    def bloch(self) -> Bloch:
        return Bloch(self.band, self.detuning)

    @cached_property
    def of_period(self) -> Spectrum:
        """Of disturbances that repeat with the bands."""
        return spectrum(self.band.system, self.band.u, detuning=self.detuning)

    @cached_property
    def diffusion(self) -> dict[str, float]:
        """Of the phase: at right angles to the crests (`eckhaus`), and along them (`zigzag`). The
        second counts oblique waves too, so that no long wave grows if both are positive."""
        band, bloch = self.band, self.bloch
        active = all_but(band.mesh, absent_from(band.mesh, band.u))
        closed = bool(conserved_totals(band.system, band.sizes, active))
        a, b = self.normal
        found = {"eckhaus": bloch.phase_diffusion((a, b), closed)}
        if self.has_across:
            found["zigzag"] = bloch.phase_diffusion((-b, a), closed)
        if not self.mirrored:
            mixed = (bloch.phase_diffusion((a - b, b + a), closed) - sum(found.values())) / 2
            if abs(mixed) > 1e-6 * sum(map(abs, found.values())):
                found["zigzag"] -= mixed**2 / found["eckhaus"]
        return found

    @cached_property
    def normal(self) -> Wave:
        """To the crests. Only oblique stripes have one that is not the axis."""
        band, frame = self.band, self.frame
        if len(frame.copies) == len(frame.axes):
            return 1.0, 0.0
        system, axes = band.system, (frame.axis, other_axis(frame.axis))
        along, across = (slope_along(system, band.u, a) / system.length(a) for a in axes)
        tilt = system.dot(band.row(along), across) / system.dot(band.row(along), along)
        return 1 / np.hypot(1, tilt), tilt / np.hypot(1, tilt)

    @cached_property
    def _across(self) -> FloatArray:
        """The wavenumbers to sample."""
        if not self.has_across:
            return np.zeros(1)
        axis, system, u = other_axis(self.frame.axis), self.bloch.system, self.bloch.u
        if not self.frame.straight:
            half = np.linspace(0, 1, 5) * np.pi / system.length(axis)
        else:
            # Beyond this, diffusion outweighs every reaction.
            spreads = [
                system.nodal(f.diffusion[axis], 0.0, u).mean() for f in self.frame.model.fields
            ]
            slopes = np.nan_to_num(system.reaction_jacobians(0.0, u, u.shape[1]), posinf=0)
            gain = max(slopes.diagonal(0, 1, 2).max(), self.bloch.rates.growth, 0)
            least = min((each for each in spreads if each > 0), default=np.inf)
            low, high = self.shortest / 3, max(4 * self.shortest, 1.5 * np.sqrt(gain / least))
            count = int(np.log(high / low) / np.log(_RATIO)) + 2
            half = np.append(0, np.geomspace(low, high, count))
        return half if self.mirrored else np.append(-half[:0:-1], half)

    def growths(self, waves: list[Wave]) -> FloatArray:
        """The ranks of a period in two dimensions share the waves out."""
        comm, bloch = self.band.mesh.comm, self.bloch
        with together(comm):
            mine = {wave: bloch.growth(wave) for wave in waves[comm.rank :: comm.size]}
        found = {wave: rate for part in comm.allgather(mine) for wave, rate in part.items()}
        return np.array([found[wave] for wave in waves])

    @cached_property
    def samples(self) -> dict[Wave, float]:
        waves = [
            (float(share * self.shortest), float(across))
            for across in self._across
            for share in (_OBLIQUE if across else _ALONG)
        ]
        return dict(zip(waves, self.growths(waves).tolist(), strict=True))

    def _box(self, wave: Wave) -> list[tuple[float, float]]:
        """From the nearest sample up to the next on either side."""
        along, across = (_OBLIQUE if wave[1] else _ALONG) * self.shortest, self._across
        along = np.concatenate([-along[1:2], along, [2 * along[-1] - along[-2]]])
        across = np.append(-across[1:2], across) if self.mirrored else across
        box = []
        for grid, k in zip((along, across), wave, strict=True):
            nearest = int(np.argmin(np.abs(grid - k)))
            box.append((grid[max(nearest - 1, 0)], grid[min(nearest + 1, grid.size - 1)]))
        return box

    def top_near(self, wave: Wave) -> Disturbance:
        """A local maximum of growth, by a search along each wavenumber in turn."""
        for _ in range(_SWEEPS):
            before = self.bloch.growth(wave)
            for index in (1, 0) if self.has_across else (0,):
                wave, box = self._top_along(wave, index), self._box(wave)[index]
            is_inside = min(wave[0] - box[0], box[1] - wave[0]) > 0.02 * (box[1] - box[0])
            gain = self.bloch.growth(wave) - before
            if gain < 1e-8 * self.band.rate + 1e-4 * abs(before) or (is_inside and not wave[1]):
                break
        return self._disturbance(wave)

    def _top_along(self, wave: Wave, index: int) -> Wave:
        from scipy.optimize import minimize_scalar

        def varied(k: float) -> Wave:
            return (wave[0], float(k)) if index else (float(k), wave[1])

        (low, high), growth = self._box(wave)[index], self.bloch.growth
        enough = growth(wave) + 1e-10 * self.band.rate
        # On a line of symmetry, one look tells whether the top lies beside it.
        on_line = wave[index] == 0 or (not index and np.isclose(wave[0], self.shortest))
        if on_line and self.mirrored and growth(varied(wave[index] + 0.02 * (high - low))) < enough:
            return wave
        best = minimize_scalar(
            lambda k: -growth(varied(k)),
            bounds=(low, high),
            method="bounded",
            options={"xatol": 2e-3 * (high - low)},
        )
        return varied(best.x) if -best.fun > enough else wave

    def _disturbance(self, wave: Wave) -> Disturbance:
        """With the wavenumber along the axis between 0 and that of the shortest sideband."""
        along = (wave[0] + self.shortest) % (2 * self.shortest) - self.shortest
        across = abs(wave[1]) if self.mirrored else wave[1] * np.copysign(1, along)
        same = abs(along) if not 0 <= wave[0] <= self.shortest else wave[0]
        return Disturbance((same, float(across) + 0.0), complex(self.bloch.eigenvalues(wave)[0]))

    @cached_property
    def peaks(self) -> list[Disturbance]:
        """The highest local maxima of growth away from the origin, the highest first."""
        samples, tops = self.samples, []
        for wave, rate in samples.items():
            (left, right), (low, high) = self._box(wave)
            near = [r for (a, b), r in samples.items() if left <= a <= right and low <= b <= high]
            if wave != ORIGIN and rate >= max(near):
                tops.append(wave)
        tops = sorted(tops, key=lambda wave: -samples[wave])[:_PEAKS]
        return sorted(map(self.top_near, tops), key=lambda each: -each.eigenvalue.real)

    @cached_property
    def zero(self) -> float:
        """A smaller growth is that which the mesh gives to a shift of the bands."""
        return 1e-8 * self.band.rate + 2 * float(np.abs(self.bloch.neutral[0].real))

    @property
    def endless(self) -> bool:
        """Whether an endless train is stable. The cheap tests come first."""
        return (
            min(self.diffusion.values()) > 0
            and self.of_period.stable
            and max(self.samples.values()) < self.zero
            and all(each.eigenvalue.real < self.zero for each in self.peaks)
        )

    @cached_property
    def worst(self) -> Disturbance:
        """Of an endless train. If it is stable, that is its shift, which neither grows nor dies."""
        found = [*self.peaks, *(Disturbance(ORIGIN, v) for v in self.of_period.eigenvalues[:1])]
        for index, value in enumerate(self.diffusion.values()):
            if value < 0:  # the top may lie before the first sample
                first = (0.0, self._box(ORIGIN)[1][1] / 2) if index else (self.shortest / 32, 0.0)
                found.append(self.top_near(first))
        worst = max(found, key=lambda each: each.eigenvalue.real)
        grows = worst.eigenvalue.real > 0 and not self.endless
        return worst if grows else NO_DISTURBANCE
