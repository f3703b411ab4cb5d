"""Writing, extending, changing and checking model files, and the data that they refer to."""

import json
from datetime import date

import numpy as np
import pytest

import fem_column as fc
from tests.conftest import finish, start

POND = """
title = "Étang – µ"
[parameters]
µ = { value = 0.5, unit = "1/day", about = "growth" }
half = "µ/2"
supply = 0
[domain]
kind = "column"
depth = 4
[fields.A]
reaction = "supply"
initial = 1
"""


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_model_opens_however_it_was_saved(tmp_path, encoding, ending):
    (tmp_path / "pond.toml").write_bytes(POND.replace("\n", ending).encode(encoding))
    found = fc.check(tmp_path / "pond.toml")
    assert found["title"] == "Étang – µ"
    assert found["parameters"] == {"µ": 0.5, "half": 0.25, "supply": 0}


def test_a_greek_name_needs_no_quotes(model_from):
    model = model_from(POND + '[fields.β]\ninitial = "µ"\nabout = """\nµ = 1"""')
    assert model.names == ("A", "β")
    assert model.fields[1].about == "µ = 1"


def test_text_pasted_from_a_web_page_may_have_no_break_spaces(model_from):
    assert model_from(POND.replace(" = ", "\N{NO-BREAK SPACE}= ")).values["µ"] == 0.5


def test_an_ascii_terminal_gets_escapes(command, tmp_path):
    (tmp_path / "pond.toml").write_text(POND, encoding="utf-8")
    done = command("check", "pond.toml", env={"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stdout.split()[3]) == (0, r"\xc9tang")


def test_the_micro_sign_and_the_letter_mu_are_one_name(model_from):
    model = model_from(POND).set({"\u03bc": 3}, supply="2*\u03bc")
    assert fc.check(model)["parameters"] == {"\u00b5": 3, "half": 1.5, "supply": 6}


def test_names_that_mean_something_elsewhere_are_the_users(model_from):
    names = ["N", "I", "E", "S", "gamma", "beta", "lambda", "double", "file", "time", "e"]
    listed = "".join(f"{name} = {i}\n" for i, name in enumerate(names))
    model = model_from(POND.replace("[domain]", listed + "[domain]"))
    result = fc.run(model.set(supply="+".join(names), time=20), until=1)
    assert result.fields["A"]["mean"] == pytest.approx(1 + 55 + 11)


def test_set_gives_a_new_model_and_keeps_derived_values_and_units(model_from):
    model = model_from(POND)
    changed = model.set({"µ": np.float64(2)})
    assert fc.check(changed)["parameters"]["half"] == 1
    assert changed.parameters["µ"].unit == "1/day"
    assert model.values["µ"] == 0.5


def test_extends_changes_only_what_it_names(model_from):
    heir = model_from("""
extends = "algae_bacteria"
parameters.D = 0.7
fields.N.boundary.bottom = { value = 50 }
fields.Z = { reaction = "-Z", initial = 1 }
""")
    base = fc.load("algae_bacteria")
    assert heir.values == base.values | {"D": 0.7}
    assert heir.parameters["D"].range == base.parameters["D"].range
    assert heir.names == (*base.names, "Z")
    assert heir.fields[2].boundary["bottom"].kind == "value"


def test_without_a_field_is_as_if_it_were_zero():
    model = fc.load("carbon_sink")
    removed = fc.run(model.without("B"), until=20).fields
    zero = fc.run(model.set({"fields.B.initial": 0}), until=20).fields
    assert list(removed) == ["A", "Q", "R", "S", "P"]
    for name in removed:
        assert removed[name]["mean"] == pytest.approx(zero[name]["mean"], rel=1e-6)


@pytest.mark.parametrize("name", fc.models())
def test_a_built_in_model_is_valid_and_documented(tmp_path, name):
    copy = fc.load(fc.new(tmp_path / "copy.toml", name))
    assert fc.check(copy) == fc.check(name) | {"model": copy.source, "warnings": []}
    assert copy.document.tables["citation"]
    assert all(entry.unit and entry.about for entry in (*copy.parameters.values(), *copy.fields))


def test_new_check_and_models_on_the_command_line(command):
    assert command("new", "lake").returncode == 0
    options = ("--set", "D=2*v", "--set", "domain.kind=mixed", "--without", "N", "--json")
    found = json.loads(command("check", "lake.toml", *options).stdout)
    assert (found["kind"], found["fields"], found["parameters"]["D"]) == ("mixed", ["A"], 0.4)
    assert json.loads(command("models", "--json").stdout) == fc.models()


@pytest.mark.parametrize("arguments", ["--help", "run --help", "models", "check algae_bacteria"])
def test_light_commands_load_neither_dolfinx_nor_mpi(arguments):
    done = finish(start("-X", "importtime", "-m", "fem_column", *arguments.split()))
    loaded = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "typer" in loaded
    assert not loaded & {"dolfinx", "mpi4py", "petsc4py", "matplotlib", "sympy"}


@pytest.fixture
def fed(model_from, tmp_path):
    """A pond whose supply rises from 0 to 4 in two days and falls to 2 in two more."""
    (tmp_path / "load.csv").write_text("date,load\n2009-07-02,0\n2009-07-04,4\n2009-07-06,2\n")
    return model_from(POND.replace("supply = 0", 'supply = { file = "load.csv", column = "load" }'))


@pytest.mark.parametrize(
    ("changes", "until", "gain"),
    [
        ({}, 1, 1),
        ({}, 4, 10),
        ({"time.start": date(2009, 7, 4)}, 2, 6),
        ({"supply.repeat": True}, 9, 21),
        ({"supply.repeat": 6}, 12, 24),
        ({"supply.repeat": 6, "time.start": "2009-06-30"}, 2, 2),
    ],
)
def test_forcing_is_interpolated_linearly(fed, changes, until, gain):
    assert fc.run(fed.set(changes), until=until).fields["A"]["mean"] == pytest.approx(
        1 + gain, 1e-5
    )


@pytest.mark.parametrize(("changes", "until"), [({}, 4.001), ({"time.start": "2009-07-01"}, 2)])
def test_a_run_beyond_its_data_is_refused(fed, changes, until):
    with pytest.raises(fc.InputError, match=r"parameters\.supply: the data cover.*repeat = true"):
        fc.run(fed.set(changes), until=until)


def test_data_paths_follow_the_file_that_names_them(fed, tmp_path, monkeypatch):
    (tmp_path / "heirs").mkdir()
    (tmp_path / "heirs/heir.toml").write_text('extends = "../model.toml"')
    monkeypatch.chdir(tmp_path / "heirs")
    for path in ("heir.toml", fc.new("deeper/copy.toml", "heir.toml")):
        assert fc.run(path, until=4).fields["A"]["mean"] == pytest.approx(11, rel=1e-5)


def test_an_initial_profile_comes_from_a_table(model_from, tmp_path):
    (tmp_path / "cast.csv").write_text("depth,chl\n0,1\n1.3,5\n3,2\n")
    model = model_from(POND.replace("initial = 1", 'initial = { file = "cast.csv" }'))
    profile = fc.run(model, until=1).to_xarray()["A"].isel(time=0)
    assert profile.values == pytest.approx(np.interp(profile.z, [0, 1.3, 3], [1, 5, 2]), rel=1e-9)


def test_forcing_varies_over_time_and_depth(model_from, tmp_path):
    (tmp_path / "chain.csv").write_text("day,wtr_0,wtr_4\n0,0,2\n2,4,2\n3,4,8\n")
    model = model_from(POND).set(supply={"file": tmp_path / "chain.csv", "column": "wtr"})
    found = fc.run(model, until=3).fields["A"]
    assert [found[key] for key in ("surface", "mean", "bottom")] == pytest.approx(
        [9, 9.5, 10], 1e-5
    )


def test_an_initial_table_must_cover_the_start(model_from, tmp_path):
    (tmp_path / "casts.csv").write_text("day,depth,chl\n5,0,1\n5,4,2\n9,0,3\n9,4,4\n")
    with pytest.raises(fc.InputError, match=r"fields\.A\.initial: the data cover t = 5 to 9"):
        fc.check(model_from(POND.replace("initial = 1", 'initial = { file = "casts.csv" }')))
