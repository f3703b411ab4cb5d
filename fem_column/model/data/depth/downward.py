"""Depths below the surface, from depths, heights or pressures."""

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError
from ...reference import METRES_PER_UNIT
from ..cells.fills import fill_notes, is_no_depth
from ..cells.names import DECIBARS_PER_UNIT, fold
from ..options import ReadOptions, option
from .levels import Levels


def downward(stated: Levels, options: ReadOptions) -> tuple[FloatArray, bool, list[str]]:
    """The depths, whether the file holds heights, and notes."""
    levels = stated.values
    if stated.is_sigma:
        return levels, False, []
    lowest, highest = np.nanmin(levels), np.nanmax(levels)
    vertical, notes = options.vertical or stated.vertical, []
    if is_no_depth(highest) or (is_no_depth(lowest) and highest > 0):
        notes += [f"among the depths, {note}" for note in fill_notes(levels, options)]
    if options.surface is not None:
        vertical = options.vertical or ("down" if stated.unit in DECIBARS_PER_UNIT else "up")
    elif vertical is None and -lowest > highest:
        if highest > 0:
            raise InputError(
                f"the depths run from {lowest:g} to {highest:g}, and may be heights. "
                f"Set {option('vertical', 'up', 'down')}." + "".join(f" Or, {n}" for n in notes)
            )
        vertical = "up"
        notes.append(
            "the depths are negative, so they are read as heights. "
            f"To say so, set {option('vertical', 'up')}."
        )
    if vertical != "up":
        depth = levels - (options.surface or 0.0)
        if lowest < 0 and not options.vertical:
            notes.append("some depths are negative, but depth counts downward from the surface.")
        return depth, False, notes
    surface = options.surface
    if surface is None and -lowest >= highest:
        surface = 0.0
    elif surface is None:
        surface = highest
        notes.append(
            f"the greatest height, {highest:g}, is taken as the surface. "
            f"State its level, as in {option('surface', highest)}."
        )
    return surface - levels, True, notes


def depth_scale(unit: str, model_unit: str | None) -> tuple[float, list[str]]:
    """The factor to the model's unit of length, if the model states one; and notes."""
    ours, theirs = METRES_PER_UNIT.get(fold(model_unit or "")), METRES_PER_UNIT.get(unit)
    if unit == fold(model_unit or ""):
        return 1.0, []
    if metres := DECIBARS_PER_UNIT.get(unit):
        return metres / (ours or 1.0), ["the pressure is read as depth, at 1 m for 1 dbar."]
    if ours and theirs:
        return theirs / ours, []
    if not unit or theirs == 1:
        return 1.0, []
    cure = ' To convert them, state the model\'s own: domain.unit = "m".'
    if not theirs:
        cure = f" State a unit of length or pressure, as in {option('depth_unit', 'm')}."
    return 1.0, [f"depths are in '{unit}' and are not converted.{cure}"]
