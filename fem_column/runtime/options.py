"""Defaults for PETSc objects that yield to whatever the user put in PETSC_OPTIONS."""

from collections.abc import Iterator
from contextlib import contextmanager

from .petsc import PETSc


@contextmanager
def defaults(**options: object) -> Iterator[None]:
    database = PETSc.Options()
    ours = [name for name in options if not database.hasName(name)]
    for name in ours:
        database[name] = options[name]
    try:
        yield
    finally:
        for name in ours:
            del database[name]


def chosen(name: str) -> str:
    return PETSc.Options().getString(name, "") if PETSc.Options().hasName(name) else ""
