"""Disturbances exp(lambda t + i k.x) v(x) of an endless train, where v has the train's period.

An entry of the Jacobian that joins two nodes a distance d apart gains the factor exp(i k.d).
Across straight bands there are no nodes, and the wave enters the equations exactly.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .....arrays import ComplexArray, FloatArray, IntArray
from .....errors import SolveError
from .....fem.linalg.pencil import sparse_lu
from .....fem.linalg.sparse import SparseJacobian
from .....fem.mesh.tensor import TensorSpace
from .....fem.system import System
from .....model.derivative import derivative
from .....model.expression import ZERO, Expr
from .....model.model import WHOLE
from ....core.constraints import translations
from ....core.error_control import cure
from ....core.timescales import timescales_of
from ..band import Band
from ..frame import other_axis
from .arnoldi import Modes, rightmost_modes

type Wave = tuple[float, float]  # its wavenumbers along the axis, and across it

_JACOBIANS: WeakKeyDictionary[System, SparseJacobian] = WeakKeyDictionary()
_NEUTRAL = 1e-5  # of a typical rate: an eigenvalue that only the mesh keeps from being zero
_LONG = 0.04  # radians in a period: a wave that is long, yet well above the round-off


class _Assembler:
    """Makes sparse matrices of one pattern, whose entries may stand several times."""

    def __init__(self, rows: IntArray, columns: IntArray, mass: FloatArray) -> None:
        size, self.mass = mass.size, mass
        keys = np.append(columns.astype(np.int64) * size + rows, np.arange(size) * (size + 1))
        keys, self._places = np.unique(keys, return_inverse=True)
        starts = np.searchsorted(keys, np.arange(size + 1) * size)
        self._pattern = (keys % size).astype(np.int32), starts.astype(np.int32)

    def __call__(self, values: Any, shift: float = 0.0) -> Any:
        """Plus shift M."""
        from scipy.sparse import csc_array

        values = np.append(values, shift * self.mass)
        sums: Any = np.bincount(self._places, values.real)
        if np.iscomplexobj(values):
            sums = sums + 1j * np.bincount(self._places, values.imag)
        return csc_array((sums, *self._pattern), shape=(self.mass.size,) * 2)


class Bloch:
    """Every rank holds the whole period. Means and pools without a side feel no wave, and are left
    out. `detuning` moves the shift, on which no true eigenvalue depends."""

    def __init__(self, band: Band, detuning: float = 1.0) -> None:
        trains, self.band = band.trains, band
        self.u = np.hstack(band.mesh.comm.allgather(band.u))
        self.mesh = trains.mesh(band.mesh.space.layout, serial=True)
        sizes, system = band.sizes, self.system
        model, nodes = system.model, system.shape[1]
        left_out = [each.symbol for each in model.auxiliaries if each.is_uniform]
        left_out += [pool.symbol for pool in model.pools if pool.on == WHOLE]
        self.kept = np.repeat([each not in left_out for each in model.unknowns], nodes)
        self.mass, self.scale = system.mass.ravel()[self.kept], np.repeat(sizes, nodes)[self.kept]
        parts = [self._jacobian(), *self._across()]
        rows, columns, entries = (np.concatenate([p[k] for p in parts], axis=-1) for k in range(3))
        inside, number = self.kept[rows] & self.kept[columns], np.cumsum(self.kept) - 1
        rows, columns, entries = rows[inside], columns[inside], entries[:, inside]
        self.distances = self._distances(rows % nodes, columns % nodes)
        self.rows, self.columns = number[rows], number[columns]
        entries = np.where(np.isfinite(entries), entries, 0)  # of an absent population
        # Of 1, of i k and of -k^2, with k across straight bands.
        self.entries = entries * self.scale[self.columns] / self.scale[self.rows]
        self.rates = timescales_of(system, self.u)
        passing = np.abs(band.speeds).max(initial=0) * np.pi / band.wavelength
        fastest = max(self.rates.frequency, self.rates.growth, passing, 0.1 * self.rates.typical)
        self.shift = 0.7123 * detuning * fastest
        self._modes: dict[Wave, Modes] = {}

    @property
    def system(self) -> System:
        return self.band.trains.tune(self.mesh, self.band.shares, self.band.speeds.tolist())

    def _jacobian(self) -> tuple[Any, Any, FloatArray]:
        if self.mesh not in _JACOBIANS:
            _JACOBIANS[self.mesh] = SparseJacobian(self.mesh.engine)
        _JACOBIANS[self.system].assemble(0.0, self.u)
        matrix = _JACOBIANS[self.mesh].sparse().tocoo()
        return matrix.row, matrix.col, np.outer([1, 0, 0], matrix.data)

    def _across(self) -> Iterator[tuple[Any, Any, FloatArray]]:
        frame, system = self.band.trains.frame, self.system
        model, axis, nodes = frame.moving, other_axis(frame.axis), np.arange(system.shape[1])
        if not (frame.straight and axis in model.domain.axes):
            return
        terms: list[tuple[int, int, int, Expr]] = []
        for row, field in enumerate(model.fields[: system.equations.carried]):
            terms.append((2, row, row, field.diffusion[axis]))
            flux = field.velocity[axis] * field.symbol
            terms += [(1, row, k, -derivative(flux, by)) for k, by in enumerate(model.unknowns)]
        for each in (each for each in model.auxiliaries if each.kind == f"d_d{axis}"):
            row, operand = model.unknowns.index(each.symbol), each.operand
            terms += [(1, row, k, derivative(operand, by)) for k, by in enumerate(model.unknowns)]
        for power, row, column, part in terms:
            if part is not ZERO:
                entries = np.outer(np.eye(3)[power], system.nodal(part, 0.0, self.u))
                yield row * nodes.size + nodes, column * nodes.size + nodes, entries

    def _distances(self, rows: Any, columns: Any) -> FloatArray:
        """Along and across, the short way round."""
        frame, system, found = self.band.trains.frame, self.system, np.zeros((2, rows.size))
        for axis in system.model.domain.periodic:
            gaps = system.space.position[axis][columns] - system.space.position[axis][rows]
            found[int(axis != frame.own(frame.axis))] = (gaps - gaps.round()) * system.length(axis)
        return found

    @cached_property
    def _assembler(self) -> _Assembler:
        return _Assembler(self.rows, self.columns, self.mass)

    def _solved(self, shifted: Any, mass: FloatArray) -> Modes:
        if (found := rightmost_modes(shifted, mass, self.shift)) is None:
            system = self.system
            raise SolveError(f"{system.model.source}: a sideband did not converge. {cure(system)}")
        return found

    def eigenvalues(self, wave: Wave) -> ComplexArray:
        if wave not in self._modes:
            values = np.array([1, 1j * wave[1], -(wave[1] ** 2)]) @ self.entries
            values *= np.exp(1j * (np.array(wave) @ self.distances))
            self._modes[wave] = self._solved(self._assembler(-values, self.shift), self.mass)
        return self._modes[wave].values

    def growth(self, wave: Wave) -> float:
        return float(self.eigenvalues(wave)[0].real)

    @cached_property
    def neutral(self) -> ComplexArray:
        """The eigenvalues of a shift of the train, and of its conserved totals."""
        values = self.eigenvalues((0.0, 0.0))
        values = values[np.argsort(np.abs(values))]
        return values[: max(int(np.sum(np.abs(values) < _NEUTRAL * self.rates.typical)), 1)]

    def phase_diffusion(self, direction: Wave, closed: bool) -> float:
        """The D with which long waves in this direction grow at -D k^2. `closed` says that the
        system has conserved totals."""
        slopes = translations(self.system, self.u, self.band.sizes)
        if len(slopes) == 1 and not (closed and self.neutral.size > 1):
            return self._by_perturbation(direction, slopes[0].ravel()[self.kept] / self.scale)
        # Several neutral modes mix, so the curvature is extrapolated from two long waves.
        count, k = max(self.neutral.size, len(slopes)), _LONG / self.band.wavelength
        quotients = []
        for size in (k, 2 * k):
            values = self.eigenvalues((size * direction[0], size * direction[1]))
            quotients.append(-values[np.argsort(np.abs(values))[:count]].real.max() / size**2)
        return float(4 * quotients[0] - quotients[1]) / 3

    def _by_perturbation(self, direction: Wave, slope: FloatArray) -> float:
        """With A + i k B - k^2 C for the operator, to second order in k about the shift mode."""
        from scipy.sparse import block_array

        (plain, first, second), d = self.entries, np.array(direction) @ self.distances
        b = self._assembler(d * plain + direction[1] * first)
        c = self._assembler(d * d * plain / 2 + direction[1] ** 2 * second)
        border = self.mass * slope / np.linalg.norm(slope)
        whole = block_array([[self._assembler(plain), border[:, None]], [border[None], None]])
        if (factors := sparse_lu(whole)) is None:
            raise SolveError(f"{self.system.model.source}: the shift of the bands is not simple.")
        solve, last = factors.solve, np.append(0 * slope, 1.0)
        right, left = solve(last)[:-1], solve(last, "T")[:-1]
        left /= left @ (self.mass * right)
        drift = left @ (b @ right)
        change = solve(np.append(drift * self.mass * right - b @ right, 0.0))[:-1]
        return float(left @ (c @ right + b @ change - drift * self.mass * change))

    @cached_property
    def _merged(self) -> tuple[IntArray, FloatArray, _Assembler]:
        """Of a uniform state, whose nodes along the axis are merged: the new number of each
        unknown, the share that each entry has in its new row, and what assembles those."""
        frame, grid = self.band.trains.frame, self.mesh.space
        assert isinstance(grid, TensorSpace)
        numbers = np.arange(self.kept.size).reshape(-1, grid.height, grid.width)
        first = numbers[:, :1] if frame.own(frame.axis) == "z" else numbers[:, :, :1]
        levels = np.unique((first + 0 * numbers).ravel()[self.kept], return_inverse=True)[1]
        weights = np.tile(grid.weights, len(self.u))[self.kept]
        weights /= np.bincount(levels, weights)[levels]
        mass = np.bincount(levels, weights * self.mass).round()
        return levels, weights[self.rows], _Assembler(levels[self.rows], levels[self.columns], mass)

    def on_uniform(self, wavenumber: float) -> tuple[complex, ComplexArray]:
        """The leading eigenvalue of a wave along the axis, on a uniform state, and its amplitude at
        every node. The equations are of second order, so the series in k d ends exactly."""
        (levels, shares, assembler), phase = self._merged, wavenumber * self.distances[0]
        values = shares * self.entries[0] * (1 + 1j * phase - phase**2 / 2)
        found = self._solved(assembler(-values, self.shift), assembler.mass)
        shape = np.zeros(self.kept.size, complex)
        shape[self.kept] = found.vector[levels] * self.scale
        return complex(found.values[0]), shape.reshape(self.u.shape)
