"""The stability of bands on their own domain, into which only some waves fit."""

from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from .....arrays import ComplexArray
from ....core.eigen.solver import ordered
from ..band import Band
from ..frame import other_axis
from .bloch import Wave
from .sidebands import ORIGIN, Disturbance, Sidebands

_REPORTED = 8


class Stability(Sidebands):
    @property
    def _spacing(self) -> Wave:
        """Of the waves that fit into the domain. Between closed sides, half a wave fits."""
        across = (1 + self.wraps) * np.pi / self.width * self.has_across
        return 2 * self.shortest / self.frame.count, across

    def _fitting(self, count: int) -> list[tuple[Disturbance, ComplexArray]]:
        """The waves that fit and grow fastest: from beside each peak and the origin, the search
        goes on to the neighbours of the best `count`."""
        frame, (along, across) = self.frame, self._spacing
        most = frame.copies.get(other_axis(frame.axis), 1) // 2
        most = int(self._across[-1] / across) + 1 if frame.straight and across else most
        columns, rows = range(frame.count // 2 + 1), range(0 if self.mirrored else -most, most + 1)
        rates, seeds = {(0, 0): self.of_period.leading}, {(0, 0)}
        if len(columns) * len(rows) > 1:
            tops = [each.wave for each in self.peaks]
            seeds |= {(round(a / along), round(b / across) if across else 0) for a, b in tops}
        while True:
            around = {(j + a, m + b) for j, m in seeds for a, b in product((-1, 0, 1), repeat=2)}
            new = sorted(n for n in around - rates.keys() if n[0] in columns and n[1] in rows)
            if not new:
                break
            waves = [(j * along, m * across) for j, m in new]
            rates |= zip(new, self.growths(waves).tolist(), strict=True)
            seeds = set(sorted(rates, key=lambda numbers: -rates[numbers])[:count])
        own = self._paired(self.of_period.eigenvalues, 0, 0)
        found = [(Disturbance(ORIGIN, complex(ordered(own)[0])), own)]
        for j, m in sorted(rates.keys() - {(0, 0)}, key=lambda n: (-rates[n], n))[:count]:
            values = self.bloch.eigenvalues(wave := (j * along, m * across))
            found.append((Disturbance(wave, complex(values[0])), self._paired(values, j, m)))
        return found

    def _paired(self, values: ComplexArray, along: int, across: int) -> ComplexArray:
        """With those of the opposite wave, which are their conjugates. It may be the same wave."""
        values = np.where(np.abs(values.imag) < 1e-9 * self.band.rate, values.real, values)
        if 2 * along % self.frame.count or (
            across and not (self.mirrored or self._is_half(across))
        ):
            return np.append(values, values.conj())
        return np.append(values[values.imag >= 0], values[values.imag > 0].conj())

    def _is_half(self, across: int) -> bool:
        return 2 * abs(across) == self.frame.copies.get(other_axis(self.frame.axis))

    @cached_property
    def leading(self) -> Disturbance:
        """On the domain."""
        return max((each for each, _ in self._fitting(1)), key=lambda each: each.eigenvalue.real)

    @property
    def stable(self) -> bool:
        return self.leading.eigenvalue.real < 0

    @cached_property
    def eigenvalues(self) -> ComplexArray:
        """On the domain, in the moving frame. The zero of a shift is left out."""
        values = ordered(np.concatenate([values for _, values in self._fitting(_REPORTED // 2)]))
        known = max(values[:_REPORTED][-1].real, self.of_period.eigenvalues[-1].real)
        return values[values.real >= min(known, values[0].real) - 1e-9 * self.band.rate]


@lru_cache(maxsize=8)
def stability_of(band: Band) -> Stability:
    return Stability(band)
