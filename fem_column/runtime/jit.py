"""Compiled code on disk. An entry appears whole or not at all, so no lock can go stale."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

from ..errors import InputError, SolveError

# No -ffast-math: a NaN must stay a NaN.
_FLAGS = "-O3 -march=native -fno-math-errno -fno-trapping-math -fopenmp-simd -fPIC -shared"


@cache
def _root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    root = Path(os.environ.get("FEM_COLUMN_CACHE") or Path(home) / "fem-column")
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{root}: cannot keep compiled code here ({error.strerror}). "
            "Set FEM_COLUMN_CACHE to a folder that you can write to."
        ) from None
    return root


def entry(key: str, build: Callable[[Path], object]) -> Path:
    """The folder for a key. `build` fills a private folder, which is then moved into place."""
    folder = _root() / hashlib.sha256(key.encode()).hexdigest()[:24]
    if folder.is_dir():
        return folder
    if not shutil.which(_compiler()[0]):
        raise SolveError(
            f"Models are compiled, and there is no C compiler '{_compiler()[0]}'. "
            "Install gcc, or name another in the variable CC."
        )
    private = Path(tempfile.mkdtemp(prefix="building-", dir=_root()))
    try:
        build(private)
        private.chmod(0o755)
        try:
            private.rename(folder)
        except OSError:
            if not folder.is_dir():  # else another process was quicker
                raise
    finally:
        shutil.rmtree(private, ignore_errors=True)
    return folder


def _compiler() -> list[str]:
    return shlex.split(os.environ.get("CC") or "cc")


@cache
def _processor() -> str:
    """Nodes of a cluster share a home folder but not always an instruction set."""
    with open("/proc/cpuinfo", encoding="ascii", errors="replace") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")


@cache
def library(source: str) -> ctypes.CDLL:
    flags = _FLAGS.split() + ["-mprefer-vector-width=512"] * (platform.machine() == "x86_64")

    def build(folder: Path) -> None:
        (folder / "code.c").write_text(source)
        command = [*_compiler(), *flags, "code.c", "-o", "code.so", "-lm"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode:
            raise SolveError(f"The C compiler failed:\n{done.stderr[-2000:]}")

    return ctypes.CDLL(str(entry(source + " ".join(flags) + _processor(), build) / "code.so"))
