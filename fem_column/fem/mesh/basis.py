"""Polynomials on the reference cell, for measuring and interpolating a solution."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ...arrays import FloatArray


@cache
def lobatto(degree: int) -> FloatArray:
    """The nodes of a cell on [0, 1], rising."""
    inner = np.sort(legendre.Legendre.basis(degree).deriv().roots().real)
    return (np.concatenate([[-1], (inner - inner[::-1]) / 2, [1]]) + 1) / 2


@cache
def lobatto_weights(degree: int) -> FloatArray:
    return to_legendre(degree)[0]


@cache
def to_legendre(degree: int) -> FloatArray:
    """Maps nodal values to Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(2 * lobatto(degree) - 1, degree)).astype(float)


def basis(degree: int, points: FloatArray) -> FloatArray:
    """The nodal basis at points of [0, 1]; the last index runs over the nodes."""
    return legendre.legvander(2 * points - 1, degree) @ to_legendre(degree)


@cache
def differentiation(degree: int) -> FloatArray:
    """Maps nodal values to the nodal values of the slope."""
    slopes = legendre.legder(to_legendre(degree), scl=2)
    return legendre.legvander(2 * lobatto(degree) - 1, degree - 1) @ slopes


@cache
def antiderivative(degree: int) -> FloatArray:
    """Maps nodal values to those of the polynomial whose slope is nearest them, from 0."""
    root = np.sqrt(lobatto_weights(degree))
    inner = np.linalg.lstsq(root[:, None] * differentiation(degree)[:, 1:], np.diag(root))[0]
    return np.vstack([0 * root, inner])


@cache
def gauss(degree: int, dimension: int, triangle: bool) -> tuple[FloatArray, FloatArray]:
    """The basis at points that integrate a squared field exactly, and the points' weights."""
    if triangle:
        return (1 - np.eye(3)) / 2, np.full(3, 1 / 3)
    points, weights = legendre.leggauss(degree + 1)
    values, weights = basis(degree, (points + 1) / 2), weights / 2
    if dimension == 1:
        return values, weights
    return np.kron(values, values).astype(float), np.kron(weights, weights).astype(float)
