"""Install fem-column, and print the folders that must come first on PATH. Run by in-env.sh.

Only the standard library is available here.
"""

import argparse
import compileall
import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
ENVIRONMENT = ROOT / "environment.yml"
PYPROJECT = ROOT / "pyproject.toml"
LOCK = ROOT / "requirements.lock"
BENCH_LOCK = ROOT / "requirements-bench.lock"
DOLFINX_WHEEL = "dolfinx-solver-real"
DOLFINX_SERIES = "0.11."


def say(message: str) -> None:
    print(message, file=sys.stderr)


def has_dolfinx() -> bool:
    """Whether this is an environment of the user's own with a DOLFINx that will do."""
    if Path(sys.prefix).resolve() == VENV.resolve() or find_spec("dolfinx") is None:
        return False
    versions = installed_versions()
    version = versions.get("fenics-dolfinx") or versions.get(DOLFINX_WHEEL)
    if version and not version.startswith(DOLFINX_SERIES):
        say(f"{sys.prefix} has DOLFINx {version}, not {DOLFINX_SERIES}x, so it is not used.")
        return False
    return True


def can_build() -> bool:
    """Whether this Python can make an environment, and FFCx can compile against it."""
    headers = Path(sysconfig.get_path("include"), "Python.h")
    return find_spec("ensurepip") is not None and headers.exists()


def require_compiler() -> None:
    compiler = shlex.split(os.environ.get("CC") or "cc")[0]
    if not (shutil.which(compiler) or shutil.which(compiler, path=Path(sys.executable).parent)):
        sys.exit(
            f"fem-column compiles each model when it first runs, and found no C compiler "
            f"('{compiler}').\nInstall one (sudo apt install gcc, sudo dnf install gcc, or "
            "conda install c-compiler), or name yours in CC."
        )


def require_wheel_platform() -> None:
    library, version = platform.libc_ver()
    recent = library == "glibc" and tuple(map(int, version.split(".")[:2])) >= (2, 34)
    if not (sys.platform == "linux" and platform.machine() == "x86_64" and recent):
        sys.exit(
            "The DOLFINx wheel needs Linux on x86_64 with glibc 2.34 or later.\n"
            "Put micromamba, mamba or conda on PATH, and run make again without PYTHON."
        )


def run(*command: str | Path) -> None:
    if subprocess.run(command, stdout=sys.stderr).returncode:
        sys.exit(f"Set-up failed in: {shlex.join(map(str, command))}\nRun make again to retry.")


def pip_install(python: Path, *arguments: str | Path) -> None:
    quietly = ["--quiet", "--disable-pip-version-check", "--root-user-action=ignore"]
    run(python, "-m", "pip", "install", *quietly, "--compile", *arguments)


def fingerprint(source: Path) -> str:
    """An install holds absolute paths, so it is stale also when the checkout has moved."""
    return hashlib.sha256(bytes(ROOT) + source.read_bytes()).hexdigest()


def stamp(prefix: Path, source: Path) -> Path:
    return prefix / f".fem-column-{source.name}.stamp"


def is_current(prefix: Path, source: Path) -> bool:
    record = stamp(prefix, source)
    return record.exists() and record.read_text() == fingerprint(source)


@contextmanager
def installing(prefix: Path, source: Path) -> Iterator[None]:
    """Record the step only once it is whole, so that an interrupted one is done again."""
    stamp(prefix, source).unlink(missing_ok=True)
    yield
    stamp(prefix, source).write_text(fingerprint(source))


def add_project(prefix: Path, bench: bool) -> None:
    """Into an environment that was built here, and so has all that the project depends on."""
    python = prefix / "bin" / "python"
    if not is_current(prefix, PYPROJECT):
        with installing(prefix, PYPROJECT):
            pip_install(python, "--no-deps", "--no-build-isolation", "--editable", ROOT)
    if bench and not is_current(prefix, BENCH_LOCK):
        say("Installing the benchmark peers.")
        with installing(prefix, BENCH_LOCK):
            pip_install(python, "--no-deps", "--ignore-installed", "--requirement", BENCH_LOCK)


def install_into_conda(extra: str | None) -> list[Path]:
    """This is the Python of the environment that conda.sh built."""
    python, prefix = Path(sys.executable), Path(sys.prefix)
    add_project(prefix, extra == "bench")
    if extra == "lint" and not is_current(prefix, ENVIRONMENT):
        from_pypi = re.findall(r"^ {6}- (\S+)", ENVIRONMENT.read_text(), re.MULTILINE)
        say(f"Adding from PyPI: {', '.join(from_pypi)}.")
        with installing(prefix, ENVIRONMENT):
            pip_install(python, "--no-deps", "--force-reinstall", *from_pypi)
    return [python.parent]


def install_into_venv(extra: str | None) -> list[Path]:
    python = VENV / "bin" / "python"
    base = Path(sys.executable).resolve()
    if not (is_current(VENV, LOCK) and python.resolve() == base):
        require_wheel_platform()
        say(f"Building .venv with Python {platform.python_version()}. This takes a minute or two.")
        with installing(VENV, LOCK):
            # From nothing: pip takes a package that was cut off half way for an installed one.
            run(base, "-m", "venv", "--clear", VENV)
            pip_install(python, "--requirement", LOCK)
    add_project(VENV, extra == "bench")
    return [python.parent]


def canonical_name(requirement: str) -> str:
    return re.sub(r"[-_.]+", "-", re.split(r"[^\w.-]", requirement)[0]).lower()


def installed_versions() -> dict[str, str]:
    # Reversed, so that the copy that comes first on sys.path wins.
    found = [package.metadata for package in metadata.distributions()][::-1]
    return {canonical_name(info["Name"]): info["Version"] for info in found if "Name" in info}


def install_into_active(extra: str | None) -> list[Path]:
    """Add what is missing and change nothing else: DOLFINx was built against what is there."""
    python, prefix = Path(sys.executable), Path(sys.prefix)
    project = tomllib.loads(PYPROJECT.read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + extras["test"] + (extras[extra] if extra else [])
    present = installed_versions()
    missing = [item for item in wanted if canonical_name(item) not in {*present, DOLFINX_WHEEL}]
    if missing or "fem-column" not in present or not is_current(prefix, PYPROJECT):
        if not os.access(prefix, os.W_OK):
            sys.exit(
                f"{prefix} has DOLFINx but is read-only. Put an environment on top of it:\n"
                f"    {python} -m venv --system-site-packages ~/fem-column-env\n"
                "    . ~/fem-column-env/bin/activate"
            )
        say(f"Using the DOLFINx in {prefix}. Adding: {', '.join([*missing, 'fem-column'])}.")
        with installing(prefix, PYPROJECT), tempfile.NamedTemporaryFile("w") as pins:
            pins.writelines(f"{name}=={version}\n" for name, version in present.items())
            pins.flush()
            if missing:
                pip_install(python, "--constraint", pins.name, *missing)
            pip_install(python, "--no-deps", "--editable", ROOT)
    return list(dict.fromkeys([Path(sysconfig.get_path("scripts")), python.parent]))


def main() -> None:
    checks = {"has-dolfinx": has_dolfinx, "can-build": can_build}
    installers = {
        "active": install_into_active,
        "conda": install_into_conda,
        "venv": install_into_venv,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    job = parser.add_mutually_exclusive_group(required=True)
    job.add_argument("--check", choices=checks, help="only answer, by the exit status")
    job.add_argument("--into", choices=installers)
    parser.add_argument("--extra", choices=["bench", "lint"], help="add the peers or the linters")
    options = parser.parse_args()
    if options.check:
        sys.exit(not checks[options.check]())
    require_compiler()
    folders = installers[options.into](options.extra)
    # pip compiles no bytecode for an editable install.
    compileall.compile_dir(ROOT / "fem_column", quiet=2)
    print(os.pathsep.join(map(str, folders)))


if __name__ == "__main__":
    main()
