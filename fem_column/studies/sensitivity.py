"""Designs of parameter sets, and what their outputs say about each parameter."""

import warnings
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..model.ranges import Range

type Indices = dict[str, Any]


def latin_hypercube(ranges: list[Range], count: int, seed: int) -> FloatArray:
    from scipy.stats import qmc

    return _scaled(qmc.LatinHypercube(len(ranges), rng=seed).random(count), ranges)


def saltelli(ranges: list[Range], blocks: int, seed: int) -> FloatArray:
    """Blocks of two more cases than there are parameters. Their number is a power of two."""
    from SALib.sample import sobol

    problem = _unit_cube([each.name for each in ranges])
    return _scaled(sobol.sample(problem, blocks, calc_second_order=False, seed=seed), ranges)


def rank_correlations(points: FloatArray, output: FloatArray, names: list[str]) -> Indices | None:
    """Partial rank correlations, with 95% intervals from Fisher's transformation.

    Failed cases, whose output is NaN, are left out. None if too few remain.
    """
    from scipy.stats import rankdata

    solved = np.isfinite(output)
    freedom = solved.sum() - len(names) - 2
    if freedom < 3:
        return None
    ranks = rankdata(np.column_stack([points, output])[solved], axis=0)
    ranks -= ranks.mean(axis=0)
    found = [_partial_correlation(ranks, column) for column in range(len(names))]
    centre = np.arctanh(np.clip(found, -1 + 1e-15, 1 - 1e-15))
    half = 1.96 * np.sqrt(1.06 / freedom)  # 1.06: these are ranks
    intervals = np.tanh(np.column_stack([centre - half, centre + half])).tolist()
    return {
        "prcc": dict(zip(names, found, strict=True)),
        "prcc_intervals": dict(zip(names, intervals, strict=True)),
    }


def sobol_indices(output: FloatArray, names: list[str], seed: int) -> Indices | None:
    """First-order and total indices with 95% intervals.

    A failed case takes its whole block out. None if too few remain.
    """
    from SALib.analyze import sobol

    blocks = output.reshape(-1, len(names) + 2)
    blocks = blocks[np.isfinite(blocks).all(axis=1)]
    if len(blocks) < 8:
        return None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="unique with argument", category=FutureWarning)
        found = sobol.analyze(
            _unit_cube(names),
            blocks.ravel(),
            calc_second_order=False,
            num_resamples=300,
            seed=seed + 1,  # SALib takes 0 for no seed
        )
    indices: Indices = {name: {} for name in names}
    for key, order in (("S1", "first"), ("ST", "total")):
        values, halves = found[key].tolist(), found[f"{key}_conf"].tolist()
        for name, value, half in zip(names, values, halves, strict=True):
            indices[name] |= {order: value, f"{order}_interval": [value - half, value + half]}
    return {"sobol": indices}


def _partial_correlation(ranks: FloatArray, column: int) -> float:
    """Of one column with the last, after the other columns are regressed out of both."""
    others, pair = np.delete(ranks[:, :-1], column, axis=1), ranks[:, [column, -1]]
    parameter, output = (pair - others @ np.linalg.lstsq(others, pair)[0]).T
    if np.linalg.norm(output) <= 1e-9 * np.linalg.norm(ranks[:, -1]):
        return 0.0  # the others explain the output in full
    return float(parameter @ output / (np.linalg.norm(parameter) * np.linalg.norm(output)))


def _scaled(unit: FloatArray, ranges: list[Range]) -> FloatArray:
    return np.column_stack([each.at(unit[:, k], each.log) for k, each in enumerate(ranges)])


def _unit_cube(names: list[str]) -> dict[str, Any]:
    return {"num_vars": len(names), "names": names, "bounds": [[0.0, 1.0]] * len(names)}
