"""Which environment `make` chooses, and that the lists of packages agree."""

import re
import shutil
import subprocess
import tomllib
from fnmatch import fnmatch

import pytest

from tests.conftest import ROOT

UTILITIES = "sh cat chmod cksum dirname flock getconf grep mkdir rm sed sort tr uname"
# Notes its arguments, and makes an environment whose Python only prints its own folder.
CONDA_TOOL = """#!/bin/sh
echo "${0##*/} $*" >>"$HOME/calls"
mkdir -p "$4/bin"
echo '#!/bin/sh
dirname "$0"' >"$4/bin/python"
chmod +x "$4/bin/python"
exit "${STATUS:-0}"
"""


class Machine:
    """A checkout, on a machine that has no Python and only the conda tools that it is given."""

    def __init__(self, home, checkout="checkout"):
        self.home, self.root = home, home / checkout
        shutil.copytree(ROOT / "scripts", self.root / "scripts")
        for name in ("environment.yml", "environment.lock", "pyproject.toml"):
            shutil.copy(ROOT / name, self.root)
        (home / "bin").mkdir()
        for name in filter(shutil.which, UTILITIES.split()):
            (home / "bin" / name).symlink_to(shutil.which(name))
        (home / "calls").touch()

    def install(self, name, script=CONDA_TOOL):
        (self.home / "bin" / name).unlink(missing_ok=True)
        (self.home / "bin" / name).write_text(script)
        (self.home / "bin" / name).chmod(0o755)

    def make(self, **variables):
        """Its standard output is the folder that comes first on PATH."""
        return subprocess.run(
            ["sh", self.root / "scripts/in-env.sh", "sh", "-c", 'printf %s "${PATH%%:*}"'],
            env={"HOME": self.home, "PATH": str(self.home / "bin")} | variables,
            capture_output=True,
            text=True,
        )

    def calls(self):
        return (self.home / "calls").read_text().splitlines()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.mark.parametrize("tool", ["micromamba", "mamba", "conda"])
def test_a_conda_tool_builds_once_from_conda_forge_alone(machine, tool):
    machine.install(tool)
    assert machine.make().stdout == str(machine.root / ".conda-env/bin")
    assert machine.make().stderr == ""
    [call] = machine.calls()
    assert call.startswith(f"{tool} create ")
    assert " --override-channels --channel conda-forge " in call


def test_a_built_environment_needs_no_tool_until_its_pins_change(machine):
    machine.install("conda")
    built = machine.make().stdout
    (machine.home / "bin/conda").unlink()
    assert machine.make().stdout == built
    (machine.root / "environment.lock").write_text("python==3.14.0=0\n")
    assert "is out of date" in machine.make().stderr
    machine.install("conda")
    assert (machine.make().stdout, len(machine.calls())) == (built, 2)


def test_a_build_that_failed_is_done_again(machine):
    machine.install("mamba")
    failed = machine.make(STATUS="1")
    assert (failed.returncode, failed.stdout) == (1, "")
    assert (machine.make().returncode, len(machine.calls())) == (0, 2)


@pytest.mark.parametrize(
    ("kind", "glibc", "locked"),
    [("x86_64", "2.28", True), ("x86_64", "2.17", False), ("aarch64", "2.39", False)],
)
def test_the_lock_is_used_where_it_fits(machine, kind, glibc, locked):
    machine.install("micromamba")
    machine.install("uname", f"#!/bin/sh\necho Linux {kind}")
    machine.install("getconf", f"#!/bin/sh\necho glibc {glibc}")
    assert ("environment.yml alone" not in machine.make().stderr) == locked
    assert (" fenics-dolfinx==" in machine.calls()[0]) == locked


def test_the_environment_is_kept_out_of_a_path_with_spaces(tmp_path):
    machine = Machine(tmp_path, "my models")
    machine.install("micromamba")
    assert machine.make().stdout.startswith(str(tmp_path / ".local/share/fem-column"))


def test_with_no_conda_tool_one_line_says_how_to_get_the_official_build(machine):
    first, second, *_ = machine.make().stderr.splitlines()
    assert re.search("No micromamba.*wheel.*official build", first)
    assert second.startswith("The DOLFINx wheel needs Python")


def test_an_existing_venv_comes_before_a_conda_tool(machine):
    machine.install("micromamba")
    (machine.root / ".venv").mkdir()
    assert machine.make().stderr.startswith("The DOLFINx wheel needs Python")
    assert machine.calls() == []


def environment():
    """Each package of environment.yml, pip's too, with its pin."""
    text = (ROOT / "environment.yml").read_text()
    return dict(re.findall(r"^ +- ([\w-]+)=+([^\s=]+)", text, re.MULTILINE))


def test_the_environment_holds_all_that_the_project_asks_for():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + extras["test"] + extras["lint"]
    names = {re.match(r"[\w-]+", each)[0].lower() for each in wanted}
    held = {name.removesuffix("-base") for name in environment()}
    assert names - held == {"dolfinx-solver-real"}
    pinned = re.findall(r"^[\w-]+", (ROOT / "requirements.lock").read_text(), re.MULTILINE)
    assert names <= set(pinned)


def test_the_lock_is_a_solution_of_the_environment():
    text = (ROOT / "environment.lock").read_text()
    locked = dict(re.findall(r"^(\S+)==(\S+)=", text, re.MULTILINE))
    unmet = {
        name
        for name, pin in environment().items()
        if not fnmatch(locked.get(name, "") + ".", pin.rstrip(".*") + "*")
    }
    assert unmet == {"grimp", "import-linter"}  # from PyPI
