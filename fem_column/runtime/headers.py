"""How C code that calls PETSc and SLEPc is compiled: with their headers, or with our stand-in."""

import shlex
from pathlib import Path

import numpy as np

from ..errors import SolveError
from .jit import compiles
from .petsc import PETSc

# The versions with whose headers the declarations in `c/petsc.h` have been compared.
_KNOWN_VERSIONS = ((3, 25),)
_PROBE = """
#include <petscts.h>
#include <slepcst.h>
_Static_assert(PETSC_VERSION_MAJOR == {0} && PETSC_VERSION_MINOR == {1}, "another PETSc");
_Static_assert(sizeof(PetscInt) == {width} && sizeof(PetscScalar) == 8, "another build");
"""


def petsc_flags() -> list[str]:
    """Flags of the compiler. They name the version, so that another PETSc gets other code."""
    version, width = PETSc.Sys.getVersion(), np.dtype(PETSc.IntType).itemsize
    named = [f"-DBUILT_FOR_PETSC={'_'.join(map(str, version))}", f"-DPETSC_INT_BYTES={width}"]
    includes = _includes()
    if includes and compiles(_PROBE.format(*version, width=width), [*named, *includes]):
        return [*named, *includes, "-DWITH_PETSC_HEADERS"]
    if version[:2] not in _KNOWN_VERSIONS:
        known = " or ".join(f"{major}.{minor}" for major, minor in _KNOWN_VERSIONS)
        raise SolveError(
            f"The C headers of PETSc {version[0]}.{version[1]}, of its SLEPc or of its MPI were "
            f"not found, and without them fem-column can only call PETSc {known}. Install them, "
            "set CC=mpicc if only mpi.h is missing, or use the build in environment.yml."
        )
    return named


def _includes() -> list[str]:
    """Empty if the headers are not installed."""
    import petsc4py
    import slepc4py

    petsc, slepc = petsc4py.get_config(), slepc4py.get_config()
    arch = petsc.get("PETSC_ARCH", "")
    homes = [Path(petsc.get("PETSC_DIR", "")), Path(slepc.get("SLEPC_DIR", ""))]
    if not (homes[0] / "include" / "petscts.h").is_file():
        return []
    flags = [f"-I{home / part / 'include'}" for home in homes for part in ("", arch)]
    # PETSc records where its build found MPI.
    variables = homes[0] / arch / "lib" / "petsc" / "conf" / "petscvariables"
    lines = variables.read_text(errors="replace").splitlines() if variables.is_file() else []
    for name, _, value in (line.partition(" = ") for line in lines):
        if name in ("PETSC_CC_INCLUDES", "MPICC_SHOW"):
            flags += [word for word in shlex.split(value) if word.startswith("-I")]
    return list(dict.fromkeys(flags))
