"""Choices that belong to a solve, not to the model."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, suggest
from ...fem.mesh.space import Layout
from ...fem.transfer import Snapshot
from ...model.expression import ZERO
from ...model.model import Model
from ...runtime.mpi import SELF, WORLD
from ...runtime.petsc import Comm

SCHEMES = ("auto", "explicit", "implicit")
_SPLIT_COLUMNS_FROM = 20_000  # nodes; a smaller column is faster on one rank


@dataclass(frozen=True)
class Earlier:
    """A stored result to start from, with the names of its rows."""

    names: tuple[str, ...]
    snapshot: Snapshot


@dataclass(frozen=True)
class Settings:
    rtol: float | None = None
    seed: int = 0
    scheme: str = "auto"
    earlier: Earlier | None = None
    excluded: frozenset[str] = frozenset()  # populations that start absent
    comm: Comm = dataclasses.field(
        default_factory=lambda: SELF
    )  # the ranks that solve one system together

    def __post_init__(self) -> None:
        if self.rtol is not None and not 1e-13 <= self.rtol <= 0.1:
            raise InputError(f"--rtol: expected a number from 1e-13 to 0.1, found {self.rtol}.")
        if self.scheme not in SCHEMES:
            raise InputError(
                f"--scheme: unknown choice '{self.scheme}'. {suggest(self.scheme, SCHEMES)}"
            )


def ranks_for(model: Model, layout: Layout, split: bool) -> Comm:
    """All ranks where sharing the mesh pays, or was asked for; else each rank by itself."""
    if model.domain.kind in ("mixed", "mesh"):
        return WORLD if model.domain.kind == "mesh" else SELF
    rows = (layout.edges["z"].size - 1) * layout.degree
    wanted = split or model.domain.kind == "slice" or rows >= _SPLIT_COLUMNS_FROM
    return WORLD if wanted and rows >= WORLD.size else SELF


def tolerance(model: Model) -> float:
    """The error that a result may have unless it warns: at any depth in a column, and in means
    and standard deviations in two dimensions."""
    return 1e-4 if len(model.domain.axes) < 2 else 1e-3


def mesh_in_words(model: Model, layout: Layout) -> str:
    counts = "x".join(str(np.size(edges) - 1) for edges in layout.edges.values())
    return (
        f"{counts} cells of degree {layout.degree}" if counts else f"the {model.domain.kind} domain"
    )


def cure(model: Model, layout: Layout) -> str:
    """What to do about a mesh that is too coarse."""
    if model.domain.kind == "mixed":
        return "Try a smaller --rtol; a chaotic model cannot be followed for long by any solver."
    for field in model.fields:
        still = [
            a
            for a, d in field.diffusion.items()
            if model.simplified(d) is ZERO and a not in model.domain.periodic
        ]
        moving = any(model.simplified(field.velocity[axis]) is not ZERO for axis in still)
        if moving and all(condition.kind != "outflow" for condition in field.boundary.values()):
            return (
                f"{field.name} moves but does not diffuse, so it piles up in a layer of no "
                'thickness. Give it diffusion, or a side that is "outflow".'
            )
    if model.domain.kind == "mesh":
        halve = f"--set domain.refine={layout.refine + 1}"
        return f"Refine the mesh there, or halve every cell with {halve}."
    doubled = "x".join(str(2 * (np.size(edges) - 1)) for edges in layout.edges.values())
    if model.domain.cells:
        return f"Leave out --cells to let the mesh refine itself, or try --cells {doubled}."
    return f"Try --cells {doubled}, or smooth whatever changes abruptly in the model."
