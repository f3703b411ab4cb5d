"""Compiles `bands_yardstick.c`, and gives it its operators. It shows what a step can cost."""

import ctypes
import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.polynomial.legendre import Legendre

from . import bands_case
from .bands_case import DEPTH, WIDTH, Array, D

DEGREE, CELLS_ACROSS, CELLS_DOWN = 4, 15, 55
STEPS = 331  # to day 200, just inside the limit of stability
UNKNOWNS = 2 * (DEGREE * CELLS_ACROSS + 1) * DEGREE * CELLS_DOWN
_CONSTANTS = ("N0", "K", "ALPHA", "BETA", "EPSILON", "M", "F_P", "H_N", "H_P")


def _axis(length: float, cells: int) -> tuple[Array, Array, Array, Array]:
    """Gauss-Lobatto nodes, their masses, and diffusion and advection divided by those."""
    legendre, h = Legendre.basis(DEGREE), length / cells
    points = np.array([-1, *legendre.deriv().roots().real, 1])
    weights = h / (DEGREE * (DEGREE + 1) * legendre(points) ** 2)
    powers = np.vander(points, increasing=True)
    slopes = 2 / h * powers @ np.diag(np.arange(1.0, DEGREE + 1), 1) @ np.linalg.inv(powers)
    count = DEGREE * cells + 1
    nodes, mass = np.zeros((2, count))
    diffusion, advection = np.zeros((2, count, count))
    for cell in range(cells):
        own = slice(DEGREE * cell, DEGREE * (cell + 1) + 1)
        nodes[own] = h * (cell + (points + 1) / 2)
        mass[own] += weights
        diffusion[own, own] -= D * (slopes.T * weights) @ slopes
        advection[own, own] += slopes.T * weights
    return nodes, mass, diffusion / mass[:, None], advection / mass[:, None]


def _compiled() -> ctypes.CDLL:
    defined = {name: getattr(bands_case, name) for name in _CONSTANTS}
    defined |= {"COLUMNS": DEGREE * CELLS_ACROSS + 1, "CELLS": CELLS_DOWN}
    flags = ["-O3", "-march=native", *(f"-D{name}={value}" for name, value in defined.items())]
    flags += ["-mprefer-vector-width=512"] * (platform.machine() == "x86_64")
    with tempfile.TemporaryDirectory() as folder:
        library, source = f"{folder}/yardstick.so", Path(__file__).with_suffix(".c")
        compiler = shlex.split(os.environ.get("CC") or "cc")
        subprocess.run([*compiler, *flags, "-fPIC", "-shared", source, "-o", library], check=True)
        return ctypes.CDLL(library)


def prepare() -> Callable[[], dict[str, float]]:
    """The call to time. It returns the mean and the standard deviation of P on day 200."""
    x, x_mass, across, _ = _axis(WIDTH, CELLS_ACROSS)
    z, z_mass, down, advection = _axis(DEPTH, CELLS_DOWN)
    padded, columns = np.pad(across, ((0, 0), (DEGREE, DEGREE))), np.arange(x.size)
    diagonals = padded[columns, columns + np.arange(2 * DEGREE + 1)[:, None]]
    cell = np.s_[DEGREE : 2 * DEGREE, : 2 * DEGREE + 1]  # on a periodic axis all are like this one
    operators = diagonals, down[cell], advection[cell], bands_case.sinking_speed(x)
    code = _compiled()
    code.set_operators(*(np.ascontiguousarray(each).ctypes for each in operators))
    shares = np.outer(np.tile(z_mass[cell[0]], CELLS_DOWN), x_mass) / (WIDTH * DEPTH)
    start = bands_case.initial(x, z[:-1]).swapaxes(1, 2)

    def solve() -> dict[str, float]:
        u = start.copy(order="C")
        code.advance(u.ctypes, STEPS, ctypes.c_double(200 / STEPS))
        mean = float(np.sum(shares * u[1]))
        return {"mean": mean, "std": float(np.sqrt(np.sum(shares * (u[1] - mean) ** 2)))}

    return solve
