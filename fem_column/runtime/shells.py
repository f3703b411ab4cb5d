"""PETSc objects whose work is done by our own code."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import FloatArray
from .petsc import Comm, PETSc


def identity_matrix(local_size: int, comm: Comm) -> Any:
    """Stands where PETSc wants a matrix and only takes its layout."""
    sizes = (local_size, None)
    return PETSc.Mat().createConstantDiagonal((sizes, sizes), 1.0, comm=comm)


def use_shell(snes: Any, kind: str) -> Any:
    """The preconditioner, which is to do the whole linear solve."""
    ksp = snes.getKSP()
    ksp.setType("preonly")
    ksp.getPC().setType(kind)
    return ksp.getPC()


class ShellMatrix:
    """A matrix that is a function. Call `check` after each solve with it."""

    def __init__(self, product: Callable[[FloatArray], FloatArray], size: int, comm: Comm) -> None:
        self._context = _Product(product)
        self.matrix = PETSc.Mat().createPython(((size, None), (size, None)), self._context, comm)
        self.matrix.setUp()

    def vector(self, values: FloatArray | float = 0.0) -> Any:
        vector = self.matrix.createVecRight()
        vector.array_w[:] = values
        return vector

    def check(self) -> None:
        """Raises what the function raised."""
        if self._context.error is not None:
            raise self._context.error


class _Product:
    def __init__(self, product: Callable[[FloatArray], FloatArray]) -> None:
        self.product = product
        self.error: BaseException | None = None

    def mult(self, _matrix: Any, x: Any, y: Any) -> None:
        """Raised through PETSc, an error would leave its objects locked."""
        result = np.zeros(x.getLocalSize())
        if self.error is None:
            try:
                result = self.product(x.array_r.copy())
            except BaseException as error:
                self.error = error
        y.array_w[:] = result
