"""PETSC_OPTIONS. Each option reaches the solvers that it is for, or is reported as unused.

A solver reads a private copy of the options that it may have. The others would replace what makes
it right, such as its shell matrix or its end time.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from typing import Any

from ..errors import InputError
from .petsc import PETSc

_TS = (
    "ts_type", "ts_time_step", "ts_max_steps", "ts_adapt_*", "ts_monitor*", "ts_view",
    "ts_bdf_*", "ts_rk_*", "ts_ssp_*", "ts_theta_*", "ts_arkimex_*", "ts_dirk_*", "ts_rosw_*",
    "ts_alpha_*",
)  # fmt: skip
_SNES = (
    "snes_rtol", "snes_atol", "snes_stol", "snes_max_it", "snes_linesearch_*", "snes_monitor*",
    "snes_converged_reason", "snes_view",
)  # fmt: skip
_KSP = ("ksp_*", "pc_*", "mat_*", "fieldsplit_*", "mg_*", "sub_*", "redundant_*")
_EPS = (
    "eps_type", "eps_nev", "eps_ncv", "eps_mpd", "eps_tol", "eps_max_it", "eps_krylovschur_*",
    "eps_monitor*", "eps_converged_reason", "eps_view",
)  # fmt: skip
_ALLOWED = {
    "time": _TS + _SNES,
    "newton": _SNES,
    "linear": _KSP,
    "eigen": _EPS,
    "shooting": ("ksp_*",),
    "floquet": _EPS,
}
_PREFIXED_ONLY = ("shooting", "floquet")  # what suits the Jacobian does not suit a period map
_PRIVATE = "fem_column_"
_READ_AT_EXIT = (
    "log_view*",
    "options_left",
    "options_view",
    "memory_view",
    "malloc_*",
    "citations",
)


def _given() -> dict[str, str]:
    options = PETSc.Options().getAll()
    return {name: value or "" for name, value in options.items() if not name.startswith(_PRIVATE)}


def _spellings(solver: str) -> dict[str, str]:
    """For each option of a solver, its name as the user wrote it. One with a prefix wins."""
    given, prefix = _given(), f"{solver}_"
    names = {} if solver in _PREFIXED_ONLY else {name: name for name in given}
    names |= {name.removeprefix(prefix): name for name in given if name.startswith(prefix)}
    if "ts_dt" in names:  # its old name, at which PETSc prints a notice and deletes the option
        names.setdefault("ts_time_step", names.pop("ts_dt"))
    return {name: written for name, written in names.items() if _matches(name, _ALLOWED[solver])}


def _matches(name: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def chosen(solver: str) -> dict[str, str]:
    """The user's options for one solver, without its prefix. A flag has the empty value."""
    given = _given()
    return {name: given[at] for name, at in _spellings(solver).items()} if given else {}


def prefix_of(solver: str) -> str:
    return f"{_PRIVATE}{solver}_"


@contextmanager
def configuring(target: Any, solver: str, **defaults: object) -> Iterator[None]:
    """In the block, `target.setFromOptions()` finds the user's options, or else these defaults."""
    database, prefix, theirs = PETSc.Options(), prefix_of(solver), chosen(solver)
    for name in database.getAll():
        if name.startswith(prefix) and name.removeprefix(prefix) not in theirs:
            del database[name]
    target.setOptionsPrefix(prefix)
    for name, value in (defaults | theirs).items():
        database[prefix + name] = None if value == "" else value
    try:
        with blaming_options(solver):
            yield
    finally:  # the user's stay, since monitors and views are read when a solve ends
        for name in defaults.keys() - theirs.keys():
            del database[prefix + name]


@contextmanager
def blaming_options(solver: str) -> Iterator[None]:
    """An error of PETSc's in the block is put down to the user's options, if there are any."""
    try:
        yield
    except (PETSc.Error, SystemError) as error:  # slepc4py wraps PETSc's error in the second
        if not (written := as_written(solver)):
            raise
        last_line = str(error.__cause__ or error).strip().splitlines()[-1]
        said = re.sub(r"^\[\d+\] ", "", last_line)
        raise InputError(f"PETSC_OPTIONS: PETSc refused '{written}': {said}") from None


def as_written(*solvers: str) -> str:
    """The user's options for these solvers, or for any."""
    given = _given()
    names = dict.fromkeys(n for each in solvers or _ALLOWED for n in _spellings(each).values())
    return " ".join(f"-{name} {given[name]}".strip() for name in names)


def without_effect() -> list[str]:
    """The user's options that nothing has read so far."""
    database, given = PETSc.Options(), _given()
    read = {name for name in given if database.used(name) or _matches(name, _READ_AT_EXIT)}
    for solver in _ALLOWED if given else ():
        for name, written in _spellings(solver).items():
            if database.used(prefix_of(solver) + name):
                database.hasName(written)  # so that -options_left agrees
                read.add(written)
    return [f"-{name}" for name in given if name not in read]
