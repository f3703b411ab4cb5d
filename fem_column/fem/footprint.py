"""The memory that a system will take, judged before any of it is asked for."""

import math

from ..errors import InputError
from ..model.meshes.checks import checked_mesh
from ..model.model import Model
from ..runtime.memory import free_for_each
from ..runtime.mpi import on_first
from ..runtime.petsc import Comm
from .mesh.space import Layout

# Bytes, a little below what was measured, so that nothing is refused that would fit.
_INTERVAL, _MESH = 340, 500  # for each node that DOLFINx assembles on
_STEPS = 120  # for each unknown: the state, its copies and its rates
_BAND, _PER_FIELD = 350, 400  # for each unknown of a column's matrix
_SPARSE = 1100
_SMALL = 100e6  # not worth a look


def require_room_for_mesh(model: Model, layout: Layout, comm: Comm, implicit: bool = False) -> None:
    """With its matrix, if that is sure to be needed."""
    lines = [(edges.size - 1) * layout.degree + 1 for edges in layout.edges.values()]
    nodes, need = float(math.prod(lines)), float(_INTERVAL * sum(lines))
    if model.domain.kind == "mesh" and layout.refine:
        cells, corners = on_first(comm, lambda: checked_mesh(model).cells.shape)
        nodes = cells * 4**layout.refine * (0.5 if corners == 3 else layout.degree**2)
        need = _MESH * nodes / comm.size
    need += _STEPS * nodes * len(model.unknowns) / comm.size
    implicit |= bool(model.lights) or (model.domain.kind == "column" and not model.domain.periodic)
    _require(model, nodes, need + implicit * _of_matrix(model, nodes, comm), comm)


def require_room_for_matrix(model: Model, nodes: float, comm: Comm) -> None:
    _require(model, nodes, _of_matrix(model, nodes, comm), comm)


def _of_matrix(model: Model, nodes: float, comm: Comm) -> float:
    count, is_banded = len(model.unknowns), len(model.domain.axes) < 2 and comm.size == 1
    return nodes * count * (_BAND + _PER_FIELD * count if is_banded else _SPARSE) / comm.size


def _require(model: Model, nodes: float, need: float, comm: Comm) -> None:
    if need > _SMALL and need > (free := free_for_each(comm)):
        each = " for each rank" if comm.size > 1 else ""
        fewer = "a lower domain.refine" if model.domain.kind == "mesh" else "fewer --cells"
        raise InputError(
            f"{model.source}: {nodes * len(model.unknowns):,.0f} unknowns need at least "
            f"{need / 1e9:.2g} GB of memory{each}, and {max(free, 0) / 1e9:.2g} GB is free. "
            f"Use {fewer}, or more machines under mpirun."
        )
