"""Compiled code on disk. An entry appears whole or not at all, and is verified before each use."""

import atexit
import fcntl
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from ..errors import InputError, SolveError

type Build = Callable[[Path], object]  # fills an empty folder

# No -ffast-math: a NaN must stay a NaN.
_OPTIMISATION = "-O3 -march=native -fno-math-errno -fno-trapping-math -fopenmp-simd"
_CHECKSUM = "checksum"


def entry(key: str, build: Build) -> Path:
    """The folder for a key, which is built unless the cache holds it intact."""
    name, compiler = _digest(key + _machine()), _compiler_version()
    # A compute node may have no compiler. It can still use what any other has made for it.
    for folder in _cache().glob(f"{name}-{_digest(compiler) if compiler else '*'}"):
        if _is_intact(folder):
            return folder
    if not compiler:
        raise SolveError(
            f"Models are compiled, and there is no C compiler '{_compiler()[0]}'. "
            "Install gcc, or name another in the variable CC."
        )
    name = f"{name}-{_digest(compiler)}"
    try:
        return _built(_cache() / name, build)
    except OSError as error:
        return _built(_temporary_cache(error.strerror) / name, build)


def shared_library(source: str, flags: Sequence[str] = ()) -> Path:
    wide = " -mprefer-vector-width=512" if platform.machine() == "x86_64" else ""
    optimisation = _words_of("FEM_COLUMN_CFLAGS", _OPTIMISATION + wide)
    arguments = [*optimisation, *flags, "-fPIC", "-shared", "code.c", "-o", "code.so", "-lm"]

    def build(folder: Path) -> None:
        (folder / "code.c").write_text(source)
        done = _compile(arguments, folder)
        if done.returncode:
            raise SolveError(
                f"The C compiler failed:\n{done.stderr[-2000:]}\n"
                "The variable CC names the compiler, and FEM_COLUMN_CFLAGS replaces its flags."
            )

    return entry(source + shlex.join(arguments), build) / "code.so"


def compiles(source: str, flags: Sequence[str]) -> bool:
    """Whether the compiler accepts a source, such as one that needs certain headers."""

    def build(folder: Path) -> None:
        (folder / "code.c").write_text(source)
        if _compile([*flags, "-fsyntax-only", "code.c"], folder).returncode == 0:
            (folder / "accepted").touch()

    return (entry(source + shlex.join(flags), build) / "accepted").exists()


def _built(folder: Path, build: Build) -> Path:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with _one_at_a_time(folder.with_name(f".{folder.name}.lock")):
        if _is_intact(folder):  # another process was quicker
            return folder
        private = Path(tempfile.mkdtemp(prefix="building-", dir=folder.parent))
        try:
            with _compiler_exported():
                build(private)
            (private / _CHECKSUM).write_text(_checksum(private))
            private.chmod(0o755)
            if not _is_intact(folder):
                shutil.rmtree(folder, ignore_errors=True)
                private.rename(folder)
        except OSError:
            if not _is_intact(folder):
                raise
        finally:
            shutil.rmtree(private, ignore_errors=True)
    return folder


@contextmanager
def _one_at_a_time(path: Path) -> Iterator[None]:
    """The system frees the lock however we end. Without locks, work is only done twice."""
    with path.open("a") as file:
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX)
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


def _checksum(folder: Path) -> str:
    files = sorted(path for path in folder.iterdir() if path.is_file() and path.name != _CHECKSUM)
    return "".join(f"{hashlib.sha256(f.read_bytes()).hexdigest()} {f.name}\n" for f in files)


def _is_intact(folder: Path) -> bool:
    """Loading a library that is cut short ends in a bus error, which nothing can catch."""
    try:
        return (folder / _CHECKSUM).read_bytes() == _checksum(folder).encode() != b""
    except OSError:
        return False


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _cache() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(os.environ.get("FEM_COLUMN_CACHE") or Path(home) / "fem-column")


@cache
def _temporary_cache(reason: str) -> Path:
    sys.stderr.write(
        f"warning: {_cache()}: cannot keep compiled code here ({reason}), so every command "
        "compiles anew. Set FEM_COLUMN_CACHE to a folder that you can write to.\n"
    )
    folder = tempfile.mkdtemp(prefix="fem-column-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _search_path() -> str:
    """An environment's own compiler comes first, whether or not the environment is active."""
    return os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])


def _words_of(variable: str, default: str) -> list[str]:
    try:
        return shlex.split(os.environ.get(variable, default))
    except ValueError as error:
        raise InputError(f"The variable {variable} cannot be split into words: {error}.") from None


def _compiler() -> list[str]:
    name, *arguments = _words_of("CC", "") or ["cc"]
    return [shutil.which(name, path=_search_path()) or name, *arguments]


def _compile(arguments: list[str], folder: Path | None = None) -> subprocess.CompletedProcess[str]:
    command = [*_compiler(), *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")


@contextmanager
def _compiler_exported() -> Iterator[None]:
    """FFCx finds its compiler through these variables."""
    before = {name: os.environ.get(name) for name in ("CC", "PATH")}
    os.environ.update(CC=shlex.join(_compiler()), PATH=_search_path())
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


@cache
def _compiler_version() -> str:
    """Empty if there is no compiler. Asked, since a site's `cc` is often a wrapper."""
    try:
        done = _compile(["--version"])
        return shlex.join(_compiler()) + done.stdout if done.stdout or done.stderr else ""
    except OSError:
        return ""


@cache
def _machine() -> str:
    """Nodes of a cluster share a home folder, but not always an instruction set or a C library."""
    with open("/proc/cpuinfo", encoding="ascii", errors="replace") as lines:
        features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return f"{platform.machine()} {features} {platform.libc_ver()}"
