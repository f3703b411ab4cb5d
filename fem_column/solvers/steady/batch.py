"""The fast path of studies on a mixed layer: thousands of steady states in one call."""

from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray, ComplexArray, FloatArray
from ...fem.kernels.bindings import doubles, library
from ...fem.linalg.banded import BandedJacobian
from ...model.expression import evaluate
from ..core.estimates import ROUND_OFF
from ..core.totals import conserved_totals
from .accuracy import Steady

_CROSS_CHECK = 4  # every so many cases are also solved without a warm start


@dataclass(frozen=True)
class Batch:
    states: FloatArray  # a row for each case
    outputs: FloatArray  # likewise
    leading: ComplexArray
    errors: FloatArray  # between the solves from its two neighbours, relative
    settled: BoolArray  # stable, admissible and not invadable
    cycling: BoolArray  # likewise, but unstable to oscillations. The rest need the general search


def batch_of(known: Steady, values: dict[str, FloatArray]) -> Batch | None:
    """None if the model is not an open mixed layer, or shows signs of having several attractors."""
    system, origin = known.root.system, known.origin
    model, matrix = system.model, system.matrix
    if model.domain.axes or system.engine.assembly or not isinstance(matrix, BandedJacobian):
        return None
    if len(conserved_totals(system, system.scales(origin), np.ones(len(origin)))):
        return None
    count, place = len(next(iter(values.values()))), model.values | values | {"t": 0.0}
    constants = np.empty((count, len(system.engine.kernels.constants)))
    for column, part in enumerate(system.engine.kernels.constants):
        constants[:, column] = evaluate(part, place)
    anchor, sign = (
        origin[:, 0].copy(),
        np.array([float(not field.signed) for field in model.fields]),
    )

    def solve(rows: FloatArray, warm: bool) -> tuple[FloatArray, FloatArray]:
        rows = np.ascontiguousarray(rows)
        states, jacobians = (
            np.empty((len(rows), anchor.size)),
            np.empty((len(rows), anchor.size, anchor.size)),
        )
        library().settle_batch(
            matrix.band, *rows.shape, doubles(rows), doubles(anchor), doubles(sign),
            known.root.spectrum.rate, warm, doubles(states), doubles(jacobians),
        )  # fmt: skip
        return states, jacobians

    states, jacobians = solve(constants, warm=True)
    backward, fresh = (
        solve(constants[::-1], warm=True)[0][::-1],
        solve(constants[::_CROSS_CHECK], warm=False)[0],
    )
    system.use(model)
    for mine, other in ((states, backward), (states[::_CROSS_CHECK], fresh)):
        if np.any(np.abs(mine - other) > 1e-6 * (np.abs(mine) + np.abs(other))):
            return None

    settled = np.isfinite(jacobians).all(axis=(1, 2))
    spectra = np.linalg.eigvals(np.where(settled[:, None, None], jacobians, 0)).astype(complex)
    leading = np.take_along_axis(spectra, spectra.real.argmax(axis=1)[:, None], axis=1)[:, 0]
    zero = 1e-8 * known.root.spectrum.rate
    # Where a population is absent, the eigenvalues alone do not say whether it can invade.
    absent = states == 0
    blocks = np.where(absent[:, :, None] & absent[:, None, :], jacobians, 0)
    cycling = settled & (leading.real > zero) & (leading.imag != 0)
    cycling[cycling] = np.linalg.eigvals(blocks[cycling]).real.max(axis=1) <= 0
    settled &= cycling | (leading.real < -zero)
    starts = {
        f.name: evaluate(f.initial, place | {f"noise:{f.name}": 0.0}) + np.zeros(count)
        for f in model.fields
    }
    for field, start, state, first in zip(
        model.fields, starts.values(), states.T, anchor, strict=True
    ):
        settled &= (
            np.isfinite(start) & (field.signed | (start >= 0)) & ((start == 0) == (first == 0))
        )
        for key, bound in field.bounds.items():
            for fields, value in (
                (starts, start),
                (dict(zip(model.names, states.T, strict=True)), state),
            ):
                limit = evaluate(bound, place | fields)
                settled &= value <= limit if key == "max" else value >= limit
    errors = np.max(np.abs(states - backward) / np.where(states, np.abs(states), np.inf), axis=1)
    errors = np.maximum(errors, ROUND_OFF)
    place |= dict(zip(model.names, states.T, strict=True))
    outputs = np.empty((count, len(model.outputs)))
    for column, output in enumerate(model.outputs):
        outputs[:, column] = evaluate(output.expression, place)
    settled &= np.isfinite(errors) & np.isfinite(outputs).all(axis=1)
    leading = leading.real + 1j * np.abs(leading.imag)
    return Batch(states, outputs, leading, errors, settled & ~cycling, settled & cycling)
