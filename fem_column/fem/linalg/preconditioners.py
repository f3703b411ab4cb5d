"""Which of PETSc's linear solvers to use, from those that this build of it has."""

from ...runtime.options import chosen
from ...runtime.petsc import Comm, PETSc

type Options = dict[str, object]

_HYPRE: Options = {
    "pc_type": "hypre", "pc_hypre_type": "boomeramg", "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i", "pc_hypre_boomeramg_P_max": 4,
    "pc_hypre_boomeramg_relax_type_all": "SOR/Jacobi",
}  # fmt: skip
# With a threshold, short steps leave too few strong links, and the levels fill in.
_GAMG: Options = {
    "pc_type": "gamg", "pc_gamg_threshold": 0.0, "pc_gamg_aggressive_coarsening": 1,
    "pc_gamg_reuse_interpolation": True, "pc_gamg_agg_nsmooths": 1,
    "mg_levels_ksp_type": "richardson", "mg_levels_ksp_max_it": 2, "mg_levels_pc_type": "sor",
}  # fmt: skip


def has_package(name: str) -> bool:
    return bool(PETSc.Sys.hasExternalPackage(name))


def _lu(comm: Comm, margin: int) -> Options:
    """PETSc's own LU comes last: it does not pivot, and needs the whole matrix on each rank."""
    if has_package("mumps"):
        return {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": margin}
    if comm.size > 1 and has_package("superlu_dist"):
        return {"pc_type": "lu", "pc_factor_mat_solver_type": "superlu_dist"}
    package = next((name for name in ("umfpack", "superlu") if has_package(name)), "petsc")
    serial: Options = {"pc_type": "lu", "pc_factor_mat_solver_type": package}
    return serial if comm.size == 1 else {"pc_type": "redundant"} | _within("redundant_", serial)


def direct(comm: Comm, margin: int) -> Options:
    if chosen("linear").get("pc_type", "lu") != "lu":
        return {"ksp_rtol": 1e-12}
    return {"ksp_type": "preonly"} | _lu(comm, margin)


def iterative(comm: Comm, fields: int, unknowns: int, margin: int) -> Options:
    """Field after field, each with a multigrid cycle. For light, LU is cheap."""
    kind = chosen("linear").get("pc_type", "fieldsplit")
    if kind != "fieldsplit":
        return direct(comm, margin) if kind == "lu" else {"ksp_rtol": 1e-5}
    options: Options = {"ksp_type": "gmres", "ksp_rtol": 1e-4, "ksp_max_it": 100}
    options |= {"pc_type": "fieldsplit", "pc_fieldsplit_type": "multiplicative"}
    multigrid = _HYPRE if has_package("hypre") else _GAMG
    for k in range(unknowns):
        options |= _within(f"fieldsplit_{k}_", multigrid if k < fields else _lu(comm, margin))
    return options


def _within(prefix: str, options: Options) -> Options:
    return {prefix + name: value for name, value in options.items()}
