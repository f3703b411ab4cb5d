"""Which DOLFINx is installed: an official build, a third party's wheel, both or neither."""

import sys
from importlib.util import find_spec
from pathlib import Path

from ..errors import SolveError


def _folder_of(package: str) -> Path | None:
    """The folder from which a package would be imported. Nothing is imported."""
    spec = find_spec(package)
    return Path(spec.origin).parent.parent if spec and spec.origin else None


def require_dolfinx() -> None:
    missing = [name for name in ("dolfinx", "petsc4py", "slepc4py") if not _folder_of(name)]
    if missing:
        raise SolveError(
            f"{sys.prefix} has no {' and no '.join(missing)}. With micromamba, mamba or conda on "
            "PATH, `make setup` in a checkout of fem-column builds an environment that has them."
        )


def uses_wheel() -> bool:
    """False too where an official build comes before the wheel, as a site's modules do."""
    wheel = _folder_of("dolfinx_solver")
    if wheel is None or wheel != _folder_of("dolfinx"):
        return False

    from importlib.metadata import distributions  # slow, and only the wheel needs it

    official = [Path(str(each.locate_file(""))) for each in distributions(name="fenics-dolfinx")]
    if wheel in official:
        raise SolveError(
            f"{sys.prefix}: pip has written dolfinx-solver-real over the official DOLFINx, PETSc "
            "and MPI. Remove this environment and create it again, then install fem-column with "
            "`make setup` or `pip install --no-deps`."
        )
    if official:
        raise SolveError(
            f"dolfinx-solver-real in {wheel} hides the official DOLFINx in {official[0]}. "
            f"Remove it, and the MPI that came with it: {sys.executable} -m pip uninstall "
            "dolfinx-solver-real mpich"
        )
    return True
