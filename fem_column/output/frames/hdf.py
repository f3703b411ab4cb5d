"""HDF5 files that all ranks write together, and that appear whole or not at all.

HDF5 only lays the file out, in memory, so it never meets a full disk and no parallel build of it
is needed. The ranks then put their bytes in place through MPI-IO.
"""

import fcntl
import io
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.mpi import together
from ...runtime.petsc import MPI, Comm
from ..folder import partial, writing

type Parts = list[tuple[int, Any]]  # bytes or arrays, each with its offset in the file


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


def _put(path: Path, parts: Parts, durable: bool, size: int | None = None) -> None:
    with open(path, "r+b" if size is None else "wb") as file:
        if size is not None:
            file.truncate(size)
        for offset, data in parts:
            file.seek(offset)
            file.write(data)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def _has_locks(path: Path) -> bool:
    """On NFS, MPI-IO locks what it writes, and MPICH ends the job if it cannot."""
    with open(path, "r+b") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def _put_at_once(path: Path, comm: Comm, parts: Parts, durable: bool) -> bool:
    """Through MPI-IO. False on every rank if it failed on any."""
    try:
        file = MPI.File.Open(comm, os.fsencode(path), MPI.MODE_WRONLY)
    except MPI.Exception:
        return comm.allreduce(False, MPI.LAND)
    whole, status = True, MPI.Status()
    try:
        for offset, data in parts:
            file.Write_at(offset, [data, MPI.BYTE], status)
            whole &= status.Get_count() == data.nbytes  # a short write need not be an error
    except MPI.Exception:
        whole = False
    # These are collective, so a rank that has failed must still call them.
    for finish in (file.Sync, file.Close) if durable else (file.Close,):
        try:
            finish()
        except MPI.Exception:
            whole = False
    return comm.allreduce(whole, MPI.LAND)


def write_hdf(
    path: Path,
    comm: Comm,
    blocks: Mapping[str, Block],
    attributes: Mapping[str, Any],
    durable: bool = False,
) -> None:
    offsets: list[int] = []
    at_once = False
    try:
        with together(comm), writing(path):
            if comm.rank == 0:
                sketch, offsets = _lay_out(blocks, attributes)
                _put(partial(path), sketch.parts, durable, sketch.size)
                at_once = comm.size > 1 and _has_locks(partial(path))
        offsets, at_once = comm.bcast((offsets, at_once))
        parts = [
            (offset + block.start * block.rows[:1].nbytes, np.ascontiguousarray(block.rows))
            for offset, block in zip(offsets, blocks.values(), strict=True)
            if block.rows.size
        ]
        if not (at_once and _put_at_once(partial(path), comm, parts, durable)):
            # Taking turns is safe on any file system. It also tells why MPI-IO failed: its own
            # errors do not say reliably that the disk is full.
            for turn in range(comm.size):
                with together(comm), writing(path):
                    if comm.rank == turn:
                        _put(partial(path), parts, durable)
        with together(comm), writing(path):
            if comm.rank == 0:
                partial(path).replace(path)
    finally:
        if comm.rank == 0:
            partial(path).unlink(missing_ok=True)
