"""The cache of compiled code mends itself."""

import ctypes

import pytest

import fem_column as fc
from fem_column.runtime import jit

SOURCE = "int answer(void) { return ANSWER; }"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("FEM_COLUMN_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def library(answer=42):
    return jit.shared_library(SOURCE, [f"-DANSWER={answer}"])


def emptied(path):
    for file in path.parent.iterdir():
        file.unlink()


def truncated(path):
    path.write_bytes(path.read_bytes()[:3000])


def overwritten(path):
    path.write_bytes(bytes(path.stat().st_size))


@pytest.mark.parametrize("damage", [emptied, truncated, overwritten])
def test_a_damaged_entry_is_built_again(damage):
    damage(library())
    assert ctypes.CDLL(str(library())).answer() == 42


def test_an_intact_entry_is_not_built_again():
    first = library().stat()
    assert library().stat().st_ino == first.st_ino


def test_a_folder_that_cannot_be_written_is_named_and_done_without(cache, capsys):
    cache.write_text("a file, where the folder should be")
    assert ctypes.CDLL(str(library(7))).answer() == 7
    assert "Set FEM_COLUMN_CACHE" in capsys.readouterr().err


@pytest.mark.parametrize("part", ["_compiler_version", "_machine"])
def test_another_compiler_or_machine_gets_its_own_entry(monkeypatch, part):
    first = library()
    monkeypatch.setattr(jit, part, lambda: "another")
    assert library() != first


def test_a_variable_replaces_the_flags(monkeypatch):
    monkeypatch.setenv("FEM_COLUMN_CFLAGS", "-O0 -DANSWER=5")
    assert ctypes.CDLL(str(jit.shared_library(SOURCE))).answer() == 5
    monkeypatch.setenv("FEM_COLUMN_CFLAGS", "-fno-such-flag")
    with pytest.raises(fc.SolveError, match="FEM_COLUMN_CFLAGS"):
        library()


def test_only_one_rank_compiles(command, tmp_path):
    compiler, log = tmp_path / "counting-cc", tmp_path / "log"
    compiler.write_text(
        "#!/bin/sh\n"
        f'[ "$1" = --version ] || echo "${{PMI_RANK:-$OMPI_COMM_WORLD_RANK}}" >> {log}\n'
        'exec cc "$@"\n'
    )
    compiler.chmod(0o755)
    arguments = ("plankton_bands", "--cells", "2x4", "--until", 0.1, "--no-plots")
    done = command("run", *arguments, ranks=2, env={"CC": str(compiler)})
    assert done.returncode == 0, done.stderr
    assert set(log.read_text().split()) == {"0"}
