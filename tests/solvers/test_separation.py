"""Eigenvalues of slices by separation of variables, against those of the whole matrix."""

import numpy as np
import pytest
from pytest import approx

import fem_column as fc
from fem_column.fem.system import discretise
from fem_column.solvers.core.eigen.separation import separated
from fem_column.solvers.core.eigen.spectrum import spectrum
from fem_column.solvers.core.settings import Settings
from fem_column.solvers.steady.accuracy import find_steady
from tests.textbook import BRUSSELATOR

SLICE = {"domain.kind": "slice", "domain.width": 5, "domain.cells": [3, 5], "fields.u.initial": "a"}
LIT = """
domain = { kind = "slice", width = 40, depth = 10, cells = [2, 8] }
light.I = { surface = 10, attenuation = "0.2 + 0.1*A" }
[fields]
A = { diffusion = "1 + 0.1*A", sinking = 0.1, reaction = "(I/(3 + I) - 0.2)*A", initial = 1 }
B = { diffusion = 3, reaction = "(0.01*A - 1)*B", initial = 0 }
"""


@pytest.mark.parametrize(
    ("text", "changes", "separates", "repeats"),
    [
        (BRUSSELATOR, SLICE, True, True),
        (BRUSSELATOR, SLICE | {"fields.u.sinking": 0.7, "domain.periodic": ["x", "z"]}, True, True),
        (BRUSSELATOR, SLICE | {"fields.v.diffusion": "8 + sin(2*pi*z/L)"}, True, False),
        (BRUSSELATOR, SLICE | {"fields.v.diffusion": "8 + x/100"}, False, False),
        (LIT, {}, True, False),
        (LIT, {"fields.B.boundary.left": {"exchange": 1, "outside": 0}}, False, False),
    ],
    ids=["uniform", "sinking", "layered", "uneven", "lit", "open side"],
)
def test_separation_gives_the_eigenvalues_of_the_whole(
    model_from, text, changes, separates, repeats
):
    model = model_from(text).set(changes)
    root = find_steady(model, Settings()).root
    system, sizes = root.system, root.system.scales(root.u)[:, None] + 0 * root.u
    parts = separated(system, system.jacobian(0.0, root.u), sizes)
    assert (bool(parts), bool(parts and parts.repeats(sizes))) == (separates, repeats)

    whole = spectrum(discretise(model, system.space.layout, assembly="plain"), root.u)
    for mine, theirs in ((root.spectrum, whole), (whole, root.spectrum)):
        for value in mine.resident[:3]:  # Krylov's method may find a double one only once
            assert np.abs(theirs.resident - value).min() < 1e-8
    assert [i.rate for i in root.spectrum.invasions] == approx([i.rate for i in whole.invasions])


def test_a_turing_mode_of_a_uniform_slice_is_real_and_has_its_rate(model_from):
    found = fc.steady(model_from(BRUSSELATOR).set(SLICE, b=4))
    squares = [
        (np.pi * m / 5) ** 2 + (2 * np.pi * n / 7.5) ** 2 for m in range(4) for n in range(4)
    ]
    rates = [np.linalg.eigvals([[3 - s, 4], [-4, -4 - 8 * s]]).real.max() for s in squares]
    assert found.eigenvalues[0].real == approx(max(rates), rel=1e-5)
    assert found.eigenvalues[0].imag == 0
