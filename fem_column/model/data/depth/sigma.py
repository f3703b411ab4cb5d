"""Sigma levels, which follow the bed: each is a share of the depth of the water."""

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError
from ..cells.sheet import Column, Sheet
from ..options import ReadOptions, option

SIGMA_CURE = (
    "give the depth of the water as a number, or the name of its column, as in "
    f"{option('water_depth', 20)}"
)
_ROUNDING = 1e-6  # of single precision


def water_column(sheet: Sheet, options: ReadOptions) -> Column | None:
    """The one that holds the depth of the water, as the user or else the format names it."""
    name = options.water_column or sheet.water_depth
    return sheet.require("water_depth", name) if name else None


def sigma_depths(
    sigma: FloatArray, water: FloatArray, vertical: str | None
) -> tuple[FloatArray, tuple[str, ...]]:
    """The depths, and notes. `water` is the depth of the water at each level."""
    if not np.any(water > 0):
        raise InputError(
            f"the depth of the water is nowhere above 0. Choose a wet place, or {SIGMA_CURE}."
        )
    lowest, highest = np.nanmin(sigma), np.nanmax(sigma)
    is_negative = lowest >= -1 - _ROUNDING and highest <= _ROUNDING
    if not (is_negative or (lowest >= -_ROUNDING and highest <= 1 + _ROUNDING)):
        raise InputError(
            f"the levels run from {lowest:g} to {highest:g}, but sigma runs from 0 to -1, or to 1. "
            "Name its column with `depth_column`, or remove `water_depth`."
        )
    from_bed = vertical == "up" and not is_negative
    shares = 1 - np.abs(sigma) if from_bed else np.abs(sigma)
    # A place that has fallen dry has no depths, so its values are skipped and counted.
    depths = np.where(water > 0, shares * water, np.nan)
    if vertical or is_negative:
        return depths, ()
    return depths, (
        "sigma is read as 0 at the surface. If it is 0 at the bed, set "
        f'{option("vertical", "up")}; if not, vertical = "down".',
    )
