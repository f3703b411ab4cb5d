"""Designs of parameter sets, and what their outputs say about each parameter."""

import warnings
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..model.ranges import Range

type Indices = dict[str, Any]


def scaled(unit: FloatArray, ranges: list[Range]) -> FloatArray:
    return np.column_stack(
        [each.at(column, each.log) for each, column in zip(ranges, unit.T, strict=True)]
    )


def latin_hypercube(dimension: int, count: int, seed: int) -> FloatArray:
    from scipy.stats import qmc

    return qmc.LatinHypercube(dimension, rng=seed).random(count)


def rank_correlations(points: FloatArray, output: FloatArray, names: list[str]) -> Indices:
    """Partial rank correlations, with 95% intervals from Fisher's transformation."""
    from scipy.stats import rankdata

    ranks = np.column_stack([rankdata(points, axis=0), rankdata(output)])
    ranks -= ranks.mean(axis=0)
    found = []
    for column in range(len(names)):
        others, pair = np.delete(ranks[:, :-1], column, axis=1), ranks[:, [column, -1]]
        mine, theirs = (pair - others @ np.linalg.lstsq(others, pair)[0]).T
        # If the others explain the output's ranks in full, nothing is left to correlate.
        left = np.linalg.norm(theirs) > 1e-9 * np.linalg.norm(ranks[:, -1])
        found.append(
            float(mine @ theirs / np.sqrt((mine @ mine) * (theirs @ theirs))) if left else 0.0
        )
    centre = np.arctanh(np.clip(found, -1 + 1e-15, 1 - 1e-15))
    half = 1.96 * np.sqrt(1.06 / (len(output) - len(names) - 2))  # 1.06: these are ranks
    intervals = np.tanh(centre[:, None] + [-half, half]).tolist()
    return {
        "prcc": dict(zip(names, found, strict=True)),
        "prcc_intervals": dict(zip(names, intervals, strict=True)),
    }


def _problem(names: list[str]) -> dict[str, Any]:
    return {"num_vars": len(names), "names": names, "bounds": [[0.0, 1.0]] * len(names)}


def saltelli(names: list[str], base: int, seed: int) -> FloatArray:
    from SALib.sample import sobol

    return sobol.sample(_problem(names), base, calc_second_order=False, seed=seed)


def sobol_indices(output: FloatArray, names: list[str], seed: int) -> Indices:
    """First-order and total indices with 95% intervals. A failed case takes its whole block out."""
    from SALib.analyze import sobol

    blocks = output.reshape(-1, len(names) + 2)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="unique with argument", category=FutureWarning)
        found = sobol.analyze(
            _problem(names), blocks[np.isfinite(blocks).all(axis=1)].ravel(),
            calc_second_order=False, num_resamples=300, seed=seed + 1,  # it takes 0 for no seed
        )  # fmt: skip
    indices: Indices = {name: {} for name in names}
    for key, label in (("S1", "first"), ("ST", "total")):
        for name, value, half in zip(
            names, found[key].tolist(), found[f"{key}_conf"].tolist(), strict=True
        ):
            indices[name] |= {label: value, f"{label}_interval": [value - half, value + half]}
    return {"sobol": indices}
