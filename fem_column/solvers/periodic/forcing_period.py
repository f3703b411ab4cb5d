"""The period of a model's forcing."""

import math

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...errors import InputError
from ...model.analysis.boxes import Boxes, subdivided
from ...model.analysis.events import data_in
from ...model.analysis.regularity import Regularity
from ...model.expression import Expr, T, evaluate, substitute, walk
from ...model.meshes.checks import checked_mesh
from ...model.model import OPEN_SKY, Model

_FAR = 1009  # periods later, a slow drift has grown large
_CONFIRMED: set[object] = set()


def forcing_period(model: Model) -> float:
    declared = {forcing.period for forcing in model.forcings() if forcing.timed}
    declared |= set(intervals := _intervals_of_events(model))
    if model.time.period is None and (len(declared) != 1 or None in declared):
        raise InputError(
            f"{model.source}: time.period: the model depends on time, and a cycle needs the "
            "period of that forcing. Add it under [time], such as period = 365."
        )
    period = model.number(model.time.period) if model.time.period else declared.pop() or 0.0
    for impulse, every in zip(model.impulses, intervals, strict=True):
        if abs(period / every - round(period / every)) > 1e-9 * period / every:
            raise InputError(
                f"{model.source}: time.period: events.{impulse.name} comes every {every:g}, so it "
                f"does not repeat after {period:g}. Give a period that is a multiple of that."
            )
    for forcing in model.forcings():
        forcing.require_cover(0.0, period)
    rounds = math.ceil(model.number(model.time.end) / period) if model.time.end else 1
    changes = [part for impulse in model.impulses for part in impulse.changes.values()]
    for part in data_in(map(model.simplified, [*model.coefficients(local=True), *changes])):
        # A table that does not repeat by itself is taken to do so.
        ends = any(p.op == "table" and p.value.timed and not p.value.period for p in walk([part]))
        if part.uses("time") and not ends:
            _require_repeat(model, part, period, rounds)
    return period


def _intervals_of_events(model: Model) -> list[float]:
    intervals = []
    for impulse in model.impulses:
        if impulse.every is None:
            raise InputError(
                f"{model.source}: events.{impulse.name}.at: these times do not repeat, and this "
                "question does not run past them. For a yearly event write `every = 365` and "
                f"`first = ...`; or switch it off with --set 'events.{impulse.name}.at=[]'."
            )
        intervals.append(model.number(impulse.every))
    return intervals


def _require_repeat(model: Model, part: Expr, period: float, rounds: int) -> None:
    """The first round against each early one and a far one; and each against the next."""
    spans = {"t": (0.0, period)} | _spans(model, part)
    key = (part, rounds, *spans.items(), *(model.values.get(n) for _, n in sorted(part.symbols)))
    if key in _CONFIRMED:
        return
    values = model.values | {OPEN_SKY.value: 1.0}
    shifts = [*range(1, min(rounds, 20) + 1), _FAR]
    for length, shift in [*((1, each) for each in shifts), (max(rounds, _FAR), 1)]:
        spans["t"] = 0.0, length * period
        later = substitute(part, {T: T + shift * period})
        points = dict(zip(spans, _telling_points([part, later], values, spans), strict=True))
        now, then = (evaluate(each, values | points) for each in (part, later))
        gaps = np.nan_to_num(np.abs(then - now))
        if gaps.max() > (1e-6 if shift < _FAR else 1e-2) * np.nanmax(np.abs(now)):
            at = {name: along[np.argmax(gaps)] for name, along in points.items()}
            raise InputError(
                f"{model.source}: time.period: the forcing does not repeat after {period:g}: at "
                f"{', '.join(f'{name} = {value:.4g}' for name, value in at.items())} it differs "
                f"from what it is {shift * period:g} later. Give a period that all of it shares."
            )
    _CONFIRMED.add(key)


def _spans(model: Model, part: Expr) -> dict[str, tuple[float, float]]:
    axes = [axis for axis in "xz" if ("position", axis) in part.symbols]
    if model.domain.kind == "mesh" and axes:
        points = dict(zip("xz", checked_mesh(model).points.T, strict=True))
        return {axis: (points[axis].min(), points[axis].max()) for axis in axes}
    return {axis: (0.0, model.length(axis)) for axis in axes}


def _telling_points(
    parts: list[Expr], values: dict[str, float], spans: dict[str, tuple[float, float]]
) -> FloatArray:
    """A few in each box in which all the parts are regular, so that none is missed."""
    regularity = Regularity(parts)

    def is_irregular(boxes: Boxes) -> BoolArray:
        box = {name: (boxes.low[k], boxes.high[k]) for k, name in enumerate(spans)}
        return regularity(values | box, len(boxes))[0]

    low, high = np.array(list(spans.values())).T[..., None]
    regular, left = subdivided(Boxes(low, high, np.zeros(1, int)), is_irregular, 4000)
    # Right beside a jump, round-off would choose the side.
    wide = [boxes[(boxes.high - boxes.low)[0] > 1e-7 * high[0]] for boxes in (regular, left)]
    shares = np.random.default_rng(0).uniform(0.1, 0.9, (8, len(spans), 1))
    return np.hstack([b.low + (b.high - b.low) * share for b in wide for share in shares])
