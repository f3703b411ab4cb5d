"""The one loop that solves, judges the error, refines and solves again."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import SolveError
from ...fem.adapt.fronts import degenerate, may_form_front, undiffused, upwinded
from ...fem.adapt.indicator import ErrorIndicator, refined
from ...fem.mesh.space import THIN, Layout
from ...fem.system import System
from ...model.analysis.regularity import CORNERS, JUMPS
from ...model.expression import ZERO, evaluate, walk
from ...model.model import Model
from .tolerances import EXTREMES, tolerance

MOST_TRIALS = 12


@dataclass(frozen=True)
class Resolution:
    layout: Layout
    rtol: float | None = None  # of time steps, if there are any


@dataclass(frozen=True)
class Trial[T]:
    layout: Layout
    rtol: float | None
    number: int
    last: bool
    previous: T | None  # the last result that was reached


class Unresolved(SolveError):
    """A failure that a mesh should cure whose error indicator is `gain` times smaller."""

    def __init__(
        self, message: str, system: System | None = None, indicator: ErrorIndicator | None = None
    ) -> None:
        super().__init__(message)
        self.system, self.indicator, self.gain = system, indicator, 30.0

    def __reduce__(self) -> tuple[Any, ...]:
        """Other ranks get the message. A system cannot be sent."""
        return Unresolved, self.args, {"result": self.result}

    def finer(self, failures: int) -> Layout | None:
        if self.system is None or self.indicator is None:
            return None
        model, layout = self.system.model, self.system.space.layout
        if failures >= 2 and not layout.upwind and may_form_front(model):
            return upwinded(model, layout)
        return refined(self.system, self.indicator, self.gain, broadening(self.system, failures))


def until_accurate[T](
    first: Resolution,
    solve: Callable[[Trial[T]], tuple[T, Resolution | None]],
    trials: int = MOST_TRIALS,
) -> T:
    """`solve` gives a result, and a better resolution unless that is needless or of no use."""
    resolution, previous = first, None
    for number in range(trials):
        last = number == trials - 1
        try:
            result, better = solve(
                Trial(resolution.layout, resolution.rtol, number, last, previous)
            )
        except Unresolved as problem:
            if last or (finer := problem.finer(number)) is None:
                raise
            resolution = Resolution(finer, resolution.rtol)
            continue
        if better is None or last:
            break
        resolution, previous = better, result
    return result


def broadening(system: System, failures: int) -> float:
    """A front that keeps outrunning local refinement calls for shorter cells all along a column."""
    return 1 + 0.25 * min(failures, 2) if system.space.layout.is_profile else 1.0


def too_coarse(system: System, t: float | None, what: str, indicator: ErrorIndicator) -> Unresolved:
    when = "" if t is None else f" at t = {t:.6g}"
    message = f"the mesh ({mesh_in_words(system)}) is too coarse: {what}{when}. {cure(system)}"
    return Unresolved(f"{system.model.source}: {message}", system, indicator)


def accuracy_warning(
    system: System, error: float, field: int, when: float | None = None, advice: str = ""
) -> list[str]:
    model = system.model
    if error <= tolerance(model):
        return []
    at = "" if when is None else f" at t = {when:.6g}"
    advice = advice or cure(system, error / tolerance(model))
    return [
        f"The estimated error of {model.reported[field].name}{at} is {error:.1e} on "
        f"{mesh_in_words(system)}, above {tolerance(model):g}. {advice}"
    ]


def extremes_warning(system: System, error: float | None) -> list[str]:
    if error is None or error <= EXTREMES:
        return []
    return [
        f"On {mesh_in_words(system)}, a `min`, `max`, `surface` or `bottom` may be off by "
        f"{error:.1e} of its field's largest value. {cure(system, error / EXTREMES)}"
    ]


def mesh_in_words(system: System) -> str:
    layout = system.space.layout
    if not system.space.position:
        return "the mixed domain"
    counts = "x".join(str(edges.size - 1) for edges in layout.edges.values())
    counts = counts or str(getattr(system.space, "cell_count", ""))
    return f"{counts} cells of degree {layout.degree}"


def cure(system: System, excess: float = 100.0) -> str:
    """What to do about a mesh on which an error is `excess` times too large."""
    model, layout = system.model, system.space.layout
    if model.domain.kind == "mixed" and layout.refine:
        halve = f"--set domain.refine={layout.refine + 1}"
        return f"If a coefficient varies sharply with depth, try {halve}."
    if model.domain.kind == "mixed":
        return "Try a smaller --rtol; a chaotic model cannot be followed for long by any solver."
    if cause := piling_up(model) or _fixed_at_a_point(model):
        return cause
    if layout.upwind and (names := ", ".join(field.name for field in degenerate(model))):
        return (
            f"The diffusivity of {names} vanishes with it, so it has a sharp front, which the mesh "
            "places to within a cell. Means are far more accurate."
        )
    if layout.upwind:
        names = ", ".join(dict.fromkeys(field.name for field, _ in undiffused(model)))
        return (
            f"{names} moves with next to no diffusion, so its fronts are smeared over the mesh. "
            "Means are far more accurate. Give it the diffusion that it really has."
        )
    if layout.marks:
        return "Refine the mesh file where the fields are steep. Flat cells suit a thin layer best."
    # A coarse mesh does not yet show a high order, and triangles may be upwinded.
    order = 1.5 if system.space.triangles else min(layout.degree + 1, 4)
    factor = max((3 * excess) ** (1 / order), 2)
    if model.domain.kind == "mesh":
        halve = f"--set domain.refine={layout.refine + math.ceil(math.log2(factor))}"
        if model.domain.refine is not None:
            return f"Without domain.refine, the mesh refines itself. Or try {halve}."
        return f"Halve the cells with {halve}, or refine the mesh file where the fields are steep."
    more = "x".join(str(math.ceil(factor * (edges.size - 1))) for edges in layout.edges.values())
    if model.domain.cells:
        return f"Without a number of cells, the mesh refines itself. Or try --cells {more}."
    widths = {
        axis: np.where(np.diff(e) > 2 * THIN, np.diff(e), np.nan)
        for axis, e in layout.edges.items()
    }
    axis = max(widths, key=lambda name: np.nanmax(widths[name]) / np.nanmin(widths[name]))
    if np.nanmax(widths[axis]) < 4 * np.nanmin(widths[axis]):
        return f"Try --cells {more}."
    # A fixed number of cells would be spread evenly, and do worse than these.
    where = layout.edges[axis][np.nanargmin(widths[axis])] * model.length(axis)
    return (
        f"Something changes too abruptly for refinement, near {axis} = {where:.3g}. Smooth it: "
        f"add diffusion, or write {_smoother(model)}."
    )


def _smoother(model: Model) -> str:
    parts = [p for p in walk(model.coefficients()) if p.uses("position", "unknown")]
    if any(p.op in JUMPS for p in parts) or not any(p.op in CORNERS for p in parts):
        return "a switch a < b as (1 + tanh((b - a)/width))/2"
    return "min(a, b) as (a + b - sqrt((a - b)^2 + width^2))/2, and max likewise"


def _fixed_at_a_point(model: Model) -> str | None:
    names = [f.name for f in model.fields if (c := f.boundary.get("bottom")) and c.kind == "value"]
    if not (names and model.domain.area and model.domain.is_bed("bottom")):
        return None
    ends = evaluate(model.domain.area, model.values | {"z": np.array([0, model.length("z")])})
    if np.min(ends) > 1e-9 * np.max(ends):
        return None
    return (
        f"{names[0]} is fixed where the lake has no area, so what enters there depends on the "
        "mesh. Give its bottom an `exchange`, which acts on the whole bed."
    )


def piling_up(model: Model) -> str | None:
    for field in model.fields:
        closed = all(condition.kind != "outflow" for condition in field.boundary.values())
        for axis in set(model.domain.axes) - set(model.domain.periodic):
            mixes, moves = (
                model.simplified(part[axis]) is not ZERO
                for part in (field.diffusion, field.velocity)
            )
            has_flux = any(c.kind in ("exchange", "influx") for c in field.boundary.values())
            if closed and moves and not mixes:
                return (
                    f"{field.name} moves but does not diffuse, so it piles up in a layer of no "
                    'thickness. Give it diffusion, or a side that is "outflow".'
                )
            if has_flux and not (moves or mixes) and len(model.domain.axes) == 1:
                return (
                    f"{field.name} has no transport to carry the flux of its side into the water, "
                    "so that piles up in a layer of no thickness. Give it diffusion."
                )
    return None
