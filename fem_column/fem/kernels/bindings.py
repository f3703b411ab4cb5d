"""The C code that all models share, and the structs of `c/engine.h`, through cffi."""

import os
import runpy
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...errors import SolveError
from ...runtime.headers import petsc_flags
from ...runtime.jit import entry, shared_library
from ...runtime.petsc import PETSc, SLEPc

_PARTS = (
    "engine.h", "lanes.h", "petsc.h", "line.c", "residual.c", "lu.c", "condensed.c", "band.c",
    "coupled.c", "explicit.c", "stabilised.c", "implicit.c", "steps.c", "inversion.c",
    "batch.c", "sensitivities.c",
)  # fmt: skip
_DTYPES = {"double": np.float64, "int": np.int32}
_pending: list[BaseException] = []  # raised in a callback, and waiting for C to return


@cache
def source_of(name: str) -> str:
    return (Path(__file__).parent / "c" / name).read_text()


@cache
def ffi() -> Any:
    """The declarations are kept parsed, since parsing them takes longer than a small solve."""
    import _cffi_backend

    def build(folder: Path) -> None:
        from cffi import FFI
        from cffi.recompiler import make_py_source

        declarations = FFI()
        declarations.cdef(source_of("engine.h"))
        make_py_source(declarations, "declarations", str(folder / "declarations.py"))

    folder = entry(source_of("engine.h") + _cffi_backend.__version__, build)
    parsed = runpy.run_path(str(folder / "declarations.py"))["ffi"]
    # An Engine holds functions that take an Engine. Some builds of cffi abort if they meet such a
    # function first.
    parsed.new("Engine *")
    return parsed


@cache
def load(source: str, *flags: str) -> Any:
    """The library of a C source that goes on from `c/engine.h`."""
    return ffi().dlopen(str(shared_library(source, flags)), os.RTLD_NOW | os.RTLD_NODELETE)


@cache
def library() -> Any:
    for binding in (PETSc, SLEPc):  # our code calls into these very libraries
        ffi().dlopen(binding.__file__, os.RTLD_NOW | os.RTLD_GLOBAL | os.RTLD_NODELETE)
    return load("\n".join(map(source_of, _PARTS)), *petsc_flags())


def doubles(array: FloatArray) -> Any:
    """A pointer to an array, which must be contiguous if C is to write to it."""
    return ffi().from_buffer("double[]", np.ascontiguousarray(array, np.float64))


def aligned(rows: int, stride: int) -> FloatArray:
    """Zeros whose rows start on cache lines, if the stride is a multiple of eight."""
    spare = np.zeros(rows * stride + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + rows * stride].reshape(rows, stride)


def array_at(pointer: Any, length: int) -> FloatArray:
    return np.frombuffer(ffi().buffer(pointer, 8 * length)) if length else np.empty(0)


def handle(petsc_object: Any) -> Any:
    return ffi().cast("void *", petsc_object.handle)


def struct(name: str, **members: Any) -> Any:
    """A pointer to a new struct, which keeps alive whatever its members point to."""
    types, values = _member_types(name), {}
    for key, value in members.items():
        if isinstance(value, np.ndarray):
            item = types[key].item.cname
            value = ffi().from_buffer(f"{item}[]", np.ascontiguousarray(value, _DTYPES[item]))
        elif isinstance(value, PETSc.Object):
            value = handle(value)
        if value is not None:
            values[key] = value
    return _keeping(ffi().new(f"{name} *", values), (members, values))


def structs(name: str, items: list[Any]) -> Any:
    return _keeping(ffi().new(f"{name}[]", [item[0] for item in items]), items)


@cache
def _member_types(name: str) -> dict[str, Any]:
    return {key: member.type for key, member in ffi().typeof(name).fields}


def _keeping(pointer: Any, kept: object) -> Any:
    return ffi().gc(pointer, lambda _, kept=kept: None)


def callback(kind: str, function: Callable[..., int]) -> Any:
    """An exception cannot cross C. The call fails with 1 instead, and `checked` then raises it."""

    def guarded(*arguments: Any) -> int:
        try:
            return 1 if _pending else function(*arguments)
        except BaseException as error:
            _pending.append(error)
            return 1

    return ffi().callback(f"{kind} *", guarded)


def checked(status: int = 0) -> None:
    if _pending:
        raise _pending.pop()
    if status:
        raise SolveError(f"PETSc reported error {status} inside the compiled engine.")
