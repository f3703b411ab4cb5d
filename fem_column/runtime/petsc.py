"""The one place that loads MPI and PETSc, in the order that they need."""

import importlib
import importlib.util
import os
import sys

import numpy as np

from .builds import require_dolfinx, uses_wheel


def _load_hdf5_bindings() -> None:
    # PETSc makes its own HDF5 global. Bindings loaded later would call it instead of theirs.
    flags = sys.getdlopenflags()
    if "petsc4py.PETSc" in sys.modules:
        sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        for name in ("h5py", "netCDF4"):
            if importlib.util.find_spec(name):
                importlib.import_module(name)
    finally:
        sys.setdlopenflags(flags)


require_dolfinx()
if uses_wheel():
    _load_hdf5_bindings()
    importlib.import_module("dolfinx_solver")

import petsc4py  # noqa: E402
from mpi4py import MPI  # noqa: E402

# PETSc must neither read our command line nor take over Ctrl-C and SIGTERM.
petsc4py.init(["fem-column", "-no_signal_handler"])

from petsc4py import PETSc  # noqa: E402
from slepc4py import SLEPc  # noqa: E402

if PETSc.ScalarType is not np.float64:
    raise ImportError("fem-column needs a PETSc with real, double-precision scalars.")

type Comm = MPI.Intracomm

__all__ = ["MPI", "Comm", "PETSc", "SLEPc"]
