"""The C engine that all models share, and its structs as `c/engine.h` declares them."""

import ctypes
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import SolveError
from ...runtime.jit import library
from ...runtime.petsc import PETSc, SLEPc

_PARTS = (
    "engine.h",
    "lanes.h",
    "petsc.h",
    "stencil.c",
    "residual.c",
    "band.c",
    "stepping.c",
    "inversion.c",
    "batch.c",
)
_TYPES = {"long": ctypes.c_long, "double": ctypes.c_double, "int": ctypes.c_int, "void": None}
_ARRAYS = {"double": np.float64, "int": np.int32}


@cache
def source_of(name: str) -> str:
    return (Path(__file__).parent / "c" / name).read_text()


@cache
def engine() -> ctypes.CDLL:
    for binding in (PETSc, SLEPc):  # the engine calls into these very libraries
        ctypes.CDLL(binding.__file__, ctypes.RTLD_GLOBAL)
    source = "\n".join(map(source_of, _PARTS))
    code = library(source)
    for returns, name, arguments in re.findall(
        r"^(int|long|void|double) ([a-z_]+)\(([^)]*)\)\n{", source, re.M
    ):
        function = getattr(code, name)
        function.restype = _TYPES[returns]
        function.argtypes = [
            ctypes.c_void_p if re.search(r"\*|Object", text) else _TYPES[text.split()[0]]
            for text in arguments.split(",")
        ]
    return code


def checked(status: int) -> None:
    if status:
        raise SolveError(f"PETSc reported error {status} inside the compiled engine.")


@cache
def _declaration(name: str) -> tuple[type[ctypes.Structure], dict[str, str]]:
    bodies = {n: b for b, n in re.findall(r"struct {([^}]*)} (\w+);", source_of("engine.h"))}
    members = re.findall(r"^  (\w+) (\*?)(\w+);", bodies[name], re.M)
    layout = [(key, ctypes.c_void_p if star else _TYPES[kind]) for kind, star, key in members]
    pointees = {key: kind for kind, star, key in members if star}
    return type(name, (ctypes.Structure,), {"_fields_": layout}), pointees


def struct(name: str, **members: Any) -> Any:
    """A struct that keeps alive whatever its pointers point to, under `.kept`."""
    kind, pointees = _declaration(name)
    made: Any = kind()
    made.kept = {}
    for key, value in members.items():
        if key in pointees and value is not None:
            if isinstance(value, np.ndarray):
                value = np.ascontiguousarray(value, _ARRAYS[pointees[key]])
            made.kept[key], value = value, address(value)
        setattr(made, key, value)
    return made


def structs(name: str, items: list[Any]) -> Any:
    array: Any = (_declaration(name)[0] * len(items))(*items)
    array.kept = items
    return array


def address(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.__array_interface__["data"][0]
    if isinstance(value, ctypes.Structure | ctypes.Array):
        return ctypes.addressof(value)
    if isinstance(value, PETSc.Object):
        return value.handle
    return ctypes.cast(value, ctypes.c_void_p).value or 0
