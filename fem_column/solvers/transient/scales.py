"""What the errors of time steps are measured against: each field's present size."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import FloatArray
from ...fem.kernels.bindings import library, struct
from ...fem.system import System
from ...model.populations import populations, sessile
from ..core.absence import rows_of
from .schemes.scheme import Scheme

_SESSILE = 1e-130  # any less, and the square of an error in such units overflows
_FAINTEST = 1e-60
_SIGNED = 1e-3  # of its peak: the least size of a field that passes through zero


class Scales:
    """The arrays of the C struct of this name. They are changed in place."""

    def __init__(self, system: System, by_node: bool) -> None:
        axes = len(system.space.position)
        self.system, self.by_node = system, by_node and axes == 1
        names = "amplitude", "peak", "floor", "of_peak", "active", "share", "size"
        arrays = dict(zip(names, np.zeros((len(names), system.shape[0])), strict=True))
        self.amplitude, self.peak, self.floor, of_peak, self.active, *rest = arrays.values()
        self._share, self._size = rest
        of_peak[: system.fields] = [_SIGNED * field.signed for field in system.model.fields]
        self.struct = struct("Scales", **arrays)
        self._usual_share = 1.0 if axes == 2 else 0.1

    @property
    def are_plain(self) -> bool:
        """Whether the C code can renew those of the fields alone."""
        return self.system.comm.size == 1 and not self.by_node

    def serve(self, scheme: Scheme, explicit: bool) -> None:
        self._scheme, self._explicit = scheme, explicit
        self._share[:] = self._usual_share
        if not explicit:
            self._share[rows_of(self.system, sessile(self.system.model))] = _SESSILE
        self.renew()

    def renew(self) -> None:
        """The tolerances, from `amplitude`."""
        library().set_tolerances(self._scheme.stepping, self.struct)
        if self.system.model.auxiliaries:
            self._of_auxiliaries(self._size)
        if self.by_node and not self._explicit:
            self._by_node(self._size)

    def _of_auxiliaries(self, sizes: FloatArray) -> None:
        """A slope follows its field exactly, and would only magnify that field's updates."""
        scheme, auxiliaries = self._scheme, self.system.model.auxiliaries
        for row, size in enumerate(self.system.auxiliary_scales(sizes), -len(auxiliaries)):
            scheme.sizes[row] = size = max(size, 1e-280)
            scheme.judged[row] = np.inf if auxiliaries[row].is_slope else size

    def _by_node(self, sizes: FloatArray) -> None:
        """Against its neighbours too, since a thin tail may wiggle through zero."""
        system, reach, work = self.system, self.system.space.layout.degree, self._scheme.work
        u, atol = (each[: system.size].reshape(system.shape) for each in (work.values, work.atol))
        for row in rows_of(system, populations(system.model)) if system.size else ():
            near = sliding_window_view(np.pad(np.abs(u[row]), reach), 2 * reach + 1)
            atol[row] *= np.maximum(near.max(axis=1) / max(sizes[row], 1e-280), _FAINTEST)
            np.maximum(atol[row], 1e-300, out=atol[row])
