"""HDF5 files that all ranks write together, and that appear whole or not at all.

HDF5 only lays the file out, in memory. The bytes are then written by plain system calls, so a full
disk is an ordinary error, and no parallel build of HDF5 is needed.
"""

import io
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.mpi import together
from ...runtime.petsc import Comm
from ..folder import partial, writing


@dataclass(frozen=True)
class Block:
    """This rank's rows of a dataset."""

    rows: np.ndarray
    start: int
    total: int


class _Sketch(io.RawIOBase):
    """A file of which only the written parts exist."""

    def __init__(self) -> None:
        self.parts: list[tuple[int, bytes]] = []
        self.position = self.size = 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self.position = offset + (0, self.position, self.size)[whence]
        return self.position

    def write(self, data: Any) -> int:
        self.parts.append((self.position, bytes(data)))
        self.position += len(data)
        self.size = max(self.size, self.position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        wanted, first = bytearray(len(buffer)), self.position
        for start, data in self.parts:
            low, high = max(start, first), min(start + len(data), first + len(wanted))
            if low < high:
                wanted[low - first : high - first] = data[low - start : high - start]
        memoryview(buffer).cast("B")[:] = wanted
        self.position += len(wanted)
        return len(wanted)

    def truncate(self, size: int | None = None) -> int:
        self.size = self.position if size is None else size
        return self.size


def _lay_out(
    blocks: Mapping[str, Block], attributes: Mapping[str, Any]
) -> tuple[_Sketch, list[int]]:
    import h5py

    sketch, offsets = _Sketch(), []
    plan = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    plan.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    plan.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    plan.set_obj_track_times(False)
    links = h5py.h5p.create(h5py.h5p.LINK_CREATE)
    links.set_create_intermediate_group(True)
    with h5py.File(sketch, "w") as file:
        file.attrs.update(attributes)
        for name, block in blocks.items():
            shape = h5py.h5s.create_simple((block.total, *block.rows.shape[1:]))
            kind = h5py.h5t.py_create(block.rows.dtype)
            offsets.append(
                h5py.h5d.create(file.id, name.encode(), kind, shape, plan, links).get_offset()
            )
    return sketch, offsets


def _put(
    path: Path, parts: list[tuple[int, Any]], size: int | None = None, durable: bool = False
) -> None:
    with open(path, "r+b" if size is None else "wb") as file:
        if size is not None:
            file.truncate(size)
        for offset, data in parts:
            file.seek(offset)
            file.write(data)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def write_hdf(
    path: Path,
    comm: Comm,
    blocks: Mapping[str, Block],
    attributes: Mapping[str, Any],
    durable: bool = False,
) -> None:
    offsets: list[int] = []
    try:
        with together(comm), writing(path):
            if comm.rank == 0:
                sketch, offsets = _lay_out(blocks, attributes)
                _put(partial(path), sketch.parts, sketch.size)
        offsets = comm.bcast(offsets)
        with together(comm), writing(path):
            parts = [
                (offset + block.start * block.rows[:1].nbytes, np.ascontiguousarray(block.rows))
                for offset, block in zip(offsets, blocks.values(), strict=True)
            ]
            _put(partial(path), parts, durable=durable)
        with together(comm), writing(path):
            if comm.rank == 0:
                partial(path).replace(path)
    finally:
        if comm.rank == 0:
            partial(path).unlink(missing_ok=True)
