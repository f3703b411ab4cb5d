"""PETSc objects whose work is done by our own code."""

from collections.abc import Callable, Iterable, Iterator
from itertools import count
from typing import Any

import numpy as np

from ..arrays import ComplexArray, FloatArray
from .mpi import SELF
from .petsc import Comm, PETSc, SLEPc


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


class RitzPairs:
    """Of one Krylov space, converged or not."""

    def __init__(self, shell: ShellMatrix, start: FloatArray, space: int) -> None:
        self._shell, self._eps = shell, SLEPc.EPS().create(SELF)
        eps = self._eps
        eps.setOperators(shell.matrix)
        eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        eps.setInitialSpace(shell.vector(start))
        eps.setDimensions(1, space)
        eps.setConvergenceTest(SLEPc.EPS.Conv.ABS)
        eps.setTolerances(1e300, 1)  # so that every pair is given, with its residual
        eps.solve()
        shell.check()
        numbers = range(eps.getConverged())
        self.values = np.array([eps.getEigenvalue(k) for k in numbers], complex)
        self.residuals = np.array([eps.getErrorEstimate(k) for k in numbers])
        self.is_invariant = len(numbers) < space or space == start.size

    def vector(self, number: int) -> ComplexArray:
        real, imaginary = self._shell.vector(), self._shell.vector()
        self._eps.getEigenvector(number, real, imaginary)
        return np.asarray(real.array_r + 1j * imaginary.array_r)


def ritz_pairs(
    product: Callable[[FloatArray], FloatArray], start: FloatArray, spaces: Iterable[int]
) -> Iterator[RitzPairs]:
    """On one rank, in ever larger spaces, as long as the products are finite. EPS fills a space
    before it tests, so each space begins anew, with the products that are known."""
    known: list[tuple[FloatArray, FloatArray]] = []

    def remembered(x: FloatArray) -> FloatArray:
        number = next(calls)
        if number == len(known) or np.abs(x - known[number][0]).max() > 1e-12:
            known[number:] = [(x, product(x))]
        if not np.isfinite(known[number][1]).all():
            raise FloatingPointError
        return known[number][1]

    for space in spaces:
        calls, shell = count(), ShellMatrix(remembered, start.size, SELF)
        try:
            yield RitzPairs(shell, start, min(space, start.size))
        except FloatingPointError:
            return
