"""Data through the commands: what `check` says and draws, and how `fit` is told to read."""

import json
import re
import shlex
from datetime import datetime

import h5netcdf
import numpy as np
import pytest
import xarray as xr

import fem_column as fc
from fem_column.cli.data_options import as_keywords
from fem_column.model.data import read_options
from fem_column.model.data.options import option
from fem_column.output.figures.fields.inputs import draw_inputs
from fem_column.questions.inputs import inputs_of
from meshes.rectangle import write_rectangle

DECAY = """
parameters.k = 0.1
domain.kind = "mixed"
fields.A = { initial = 10, reaction = "-k*A" }
"""
LAKE = """
domain = { kind = "column", depth = 8 }
parameters.par = { file = "met.csv", column = "par" }
definitions.warmth = "1 + sin(t)"
fields.A = { initial = { file = "cast.csv" }, diffusion = 1, reaction = "warmth*par - A" }
time.end = 2
"""


@pytest.fixture
def lake(tmp_path, model_from):
    (tmp_path / "met.csv").write_text(
        "date,par,wind\n2023-03-12,4,1\n2023-03-13,,1\n2023-03-14,8,1\n"
    )
    (tmp_path / "cast.csv").write_text("depth,chl\n0,1\n8,5\n")
    return model_from(LAKE)


def test_check_says_how_each_file_was_understood_and_draws_it(lake, command, tmp_path):
    done = command("check", "model.toml", "--plot")
    for line in (
        "values  par: 4 to 8",
        "time    date: 2023-03-12 00:00:00 to 2023-03-14 00:00:00; t = 0 to 2 day",
        "rows    2 of 3 used; 2 values, and 1 skipped as missing",
        "unused  wind",
        "depth   depth: 0 to 8",
        "Wrote results/model/check/inputs.png",
    ):
        assert line in done.stdout
    assert (tmp_path / "results/model/check/inputs.png").read_bytes().startswith(b"\x89PNG")
    assert (
        json.loads(command("check", "model.toml", "--json").stdout)["data"]
        == fc.check(lake)["data"]
    )


def test_the_figure_shows_what_the_equations_see(lake):
    par, warmth, start = inputs_of(lake)
    assert par.values[:, 0] == pytest.approx(4 + 2 * par.time)
    assert warmth.values[:, 0] == pytest.approx(1 + np.sin(warmth.time))
    assert start.values[0] == pytest.approx(1 + start.depth / 2)


def test_the_figure_leaves_out_the_rows_beyond_the_run(lake, tmp_path):
    (tmp_path / "long.csv").write_text("day,par\n-9,1\n0.5,2\n90,3\n")
    par = inputs_of(lake.set({"par": {"file": tmp_path / "long.csv"}, "time.end": 1}))[0]
    dots = draw_inputs("", [par], "", "").axes[0].lines[-1]
    assert dots.get_xydata().tolist() == [[0.5, 2]]


def test_the_figure_shows_a_short_pulse_in_every_round(lake, tmp_path):
    (tmp_path / "pulse.csv").write_text("day,par\n0,0\n0.3,0\n0.30001,9\n0.30002,0\n")
    pulsed = lake.set({"par": {"file": tmp_path / "pulse.csv", "repeat": 1}, "time.end": 3})
    par = inputs_of(pulsed)[0]
    assert par.time[par.values[:, 0] > 8.9] == pytest.approx([0.30001, 1.30001, 2.30001])


@pytest.mark.parametrize("name", ["seasonal_bloom", "plankton_bands"])
def test_built_in_models_are_drawn(tmp_path, name):
    assert fc.check(name, plot=True, out=tmp_path)["figure"] == str(tmp_path / "inputs.png")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("missing", -999.0),
        ("missing", [-999.0, "<0.1"]),
        ("missing", "<0.1"),
        ("rows", {"Site name": "A=1", "depth": "0.5"}),
        ("rows", {"site": ["A", "B"]}),
        ("columns", ["date", "Temp, °C"]),
        ("columns", {"Z": "Z value"}),
        ("lines", [1, 20]),
        ("fill_down", "Sample date"),
        ("fill_down", ["year", "day"]),
        ("replace", {"<0.1": 0}),
        ("replace", {"<=0.1": 0}),
        ("origin", 15200.5),
        ("origin", datetime(2023, 3, 12)),
        ("origin", datetime(2023, 3, 12, 6)),
    ],
)
def test_both_spellings_of_an_option_mean_the_same(key, value):
    typed = shlex.split(re.search(r"\(for fit, (.*)\)$", option(key, value))[1])[1::2]
    given = as_keywords({key: typed[0] if key in ("origin", "lines") else typed})
    assert read_options(given) == read_options({key: value})


def test_fit_takes_the_keys_as_options(tmp_path, model_from, command):
    model_from(DECAY + 'time.unit = "h"\n')
    rows = [
        f"{600 + 60 * t};B;{10_000 * np.exp(-0.3 * t) - 5000}\n{600 + 60 * t};C;1\n"
        for t in range(6)
    ]
    (tmp_path / "obs.txt").write_text("".join(rows) + "990;B;-999\n")
    done = command(
        *shlex.split(
            "fit model.toml --data obs.txt --observe cells=A --vary k=0:1 --json --no-plots "
            "--columns time,tank,cells --rows tank=B --missing -999 --origin 600 --time-unit min "
            "--scale 0.001 --offset 5"
        )
    )
    assert json.loads(done.stdout)["fitted"]["k"] == pytest.approx(0.3, rel=1e-5), done.stderr


def test_one_dated_cast_is_fitted_as_a_steady_profile(tmp_path, model_from):
    model = model_from(
        'parameters.v = 0.1\ndomain = { kind = "column", depth = 4 }\n'
        'fields.A = { initial = 1, diffusion = 1, sinking = "v", boundary.surface.value = 1 }\n'
    )
    rows = (f"2023-03-12 09:00:0{z},{z},{np.exp(0.3 * z)}\n" for z in range(5))
    (tmp_path / "cast.csv").write_text("time,depth,A\n" + "".join(rows))
    found = fc.fit(model, data=tmp_path / "cast.csv", observe="A", vary="v=0:1")
    assert found.fitted["v"] == pytest.approx(0.3, rel=1e-4)


def test_a_result_is_the_forcing_and_the_observations_of_another_model(lake, tmp_path, model_from):
    fc.run(lake, out=tmp_path / "first", plots=False)
    first = fc.open_result(tmp_path / "first").to_xarray()
    second = model_from(
        'domain = { kind = "column", depth = 8 }\ntime.unit = "hours"\n'
        'parameters.F = { file = "first/result.nc", column = "A" }\n'
        'fields.S = { initial = 0, reaction = "F" }\n',
        "second.toml",
    )
    assert (second.time.start, second.notes) == (datetime(2023, 3, 12), ())
    table = second.data[0].table
    assert table.time == pytest.approx(24 * first["time"].values)
    assert np.array_equal(table.value, first["A"].values)

    fc.run(model_from(DECAY).set(k=0.4), until=5, out=tmp_path / "decay", plots=False)
    found = fc.fit(
        model_from(DECAY), data=tmp_path / "decay/result.nc", observe="A_mean=A", vary="k=0:1"
    )
    assert found.fitted["k"] == pytest.approx(0.4, rel=1e-4)


def test_a_command_never_replaces_what_it_reads(tmp_path, model_from):
    model, out = model_from(DECAY), tmp_path / "out"
    fc.run(model, until=5, out=out, plots=False)
    before = {path.name: path.read_bytes() for path in out.glob("*.*")}
    (tmp_path / "link.csv").symlink_to(out / "means.csv")
    for data in (out / "means.csv", tmp_path / "link.csv"):
        with pytest.raises(fc.InputError, match=r"would replace .*Choose another --out"):
            fc.fit(model, data=data, observe="A", vary="k=0:1", out=out)
    with pytest.raises(fc.InputError, match=r"would replace .*result\.nc"):
        fc.run(model.set(k={"file": out / "result.nc", "column": "A"}), until=1, out=out)
    assert {path.name: path.read_bytes() for path in out.glob("*.*")} == before

    (out / "mine.csv").write_text("day,k\n0,0\n1,0\n")
    own = fc.run(model.set(k={"file": out / "mine.csv"}), until=1, out=out, plots=False)
    assert (own.fields["A"]["mean"], (out / "mine.csv").exists()) == (pytest.approx(10), True)


SETTLED = """
parameters.a = 1
domain = { kind = "column", depth = 10 }
fields.A = { initial = 0, reaction = "a + z - A" }
"""


@pytest.mark.parametrize(
    "text",
    [
        "Time (s),depth,A\n0,0,3\n4,5,8\n8,9,12\n",
        "time,depth,A\n09:00,0,3\n09:01,5,8\n09:02,9,12\n09:03,5,8\n",
    ],
)
def test_fit_compares_a_cast_without_a_date_with_the_steady_state(tmp_path, model_from, text):
    (tmp_path / "cast.csv").write_text(text)
    found = fc.fit(model_from(SETTLED), data=tmp_path / "cast.csv", observe="A", vary="a=0:9")
    assert found.fitted["a"] == pytest.approx(3)
    assert "steady state" in " ".join(found.warnings)


def test_fit_leaves_out_what_a_sonde_logged_in_the_air(tmp_path, model_from, command):
    model_from(SETTLED)
    (tmp_path / "cast.csv").write_text("p,A\n-0.5,0\n0,3\n50,8\n90,12\n")
    asked = "fit model.toml --data cast.csv --observe A --vary a=0:9 --no-plots --json"
    done = command(*asked.split(), "--depth-column", "p", "--depth-unit", "kPa")
    found = json.loads(done.stdout)
    assert found["fitted"]["a"] == pytest.approx(3)
    assert "1 values above the surface are left out" in " ".join(found["warnings"])


@pytest.mark.parametrize("water", ["8", "H"])
def test_fit_places_sigma_levels(tmp_path, model_from, command, water):
    model_from(SETTLED)
    (tmp_path / "cast.csv").write_text("sigma,H,A\n0,8,3\n-0.5,8,7\n-1,8,11\n")
    asked = "fit model.toml --data cast.csv --observe A --vary a=0:9 --no-plots --json"
    done = command(*asked.split(), "--water-depth", water)
    assert json.loads(done.stdout)["fitted"]["a"] == pytest.approx(3)


def test_results_follow_the_cf_conventions(tmp_path, model_from):
    write_rectangle(tmp_path / "a.msh", across=2, down=2)
    model = model_from(
        'domain = { kind = "mesh", file = "a.msh" }\nfields.A = { initial = 1, diffusion = 1 }\n'
        'time = { start = 2023-03-12T06:00:00+02:00, unit = "hour", end = 12, every = 6 }\n'
    )
    result = fc.run(model, out=tmp_path / "out", plots=False)
    with h5netcdf.File(tmp_path / "out/result.nc") as file:
        assert file.attrs["Conventions"].startswith("CF-")
        assert [file[name].attrs["axis"] for name in ("date", "x", "z")] == ["T", "X", "Z"]
        assert (file["time"].attrs["units"], "axis" in file["time"].attrs) == ("hour", False)
        assert file["time"].attrs["standard_name"] == "forecast_period"
        assert all("long_name" in each.attrs for each in file.variables.values())
        assert (file["z"].attrs["positive"], "calendar" in file["date"].attrs) == ("down", True)
        assert set(file["A"].attrs["coordinates"].split()) == {"date", "x", "z"}
        assert file["A_mean"].attrs["coordinates"] == "date"
        assert (file["cells"].dtype, "history" in file.attrs) == (np.int32, True)
    dataset = result.to_xarray()
    assert list(dataset["time"].values) == [0, 6, 12]
    assert dataset["date"].values[-1] == np.datetime64("2023-03-12T16:00")
    with pytest.raises(fc.InputError, match='column = "A_mean"'):
        model.set({"fields.A.diffusion": {"file": tmp_path / "out/result.nc", "column": "A"}})


@pytest.mark.parametrize("unit", ["days since inoculation", "days since 12 March"])
def test_a_label_with_since_leaves_the_result_readable(tmp_path, model_from, unit):
    model = model_from(DECAY).set({"time.unit": unit, "fields.A.unit": "cells since dawn"})
    fc.run(model, until=2, every=1, out=tmp_path / "out")
    with xr.open_dataset(tmp_path / "out/result.nc", decode_timedelta=False) as result:
        assert list(result["time"].values) == [0, 1, 2]
        assert (result["time"].units, result["time"].comment) == ("days", f"in {unit}")
    rate = fc.threshold(model, invader="A").to_xarray()["growth_rate"]
    assert (float(rate), rate.units) == (pytest.approx(-0.1), "1/days")


def test_a_label_with_a_date_is_a_unit_of_dates(model_from):
    model = model_from(DECAY + 'time.unit = "days since 2023-03-12"\n')
    assert fc.run(model, until=2).to_xarray()["time"].values[-1] == np.datetime64("2023-03-14")
    dated = fc.run(model.set({"time.start": "2023-03-12"}), until=2).to_xarray()
    assert [dated[name].attrs.get("axis") for name in ("time", "date")] == ["T", None]


def test_control_characters_do_not_reach_the_terminal(tmp_path, model_from, command):
    (tmp_path / "k.csv").write_text("day,k,a\x9b2J\u202e\n0,1,1\n9,1,1\n", encoding="utf-8")
    text = DECAY.replace("0.1", '{ file = "k.csv", column = "k", about = "\\u0007\\r" }')
    title = model_from('title = "a\\u001b[2J\\u009b"\n' + text).title
    run = ("run", "model.toml", "--until", "1")
    for arguments in (
        ("check", "model.toml"),
        (*run, "--set", "k.column=x"),
        run,
        (*run, "--json"),
    ):
        done = command(*arguments)
        shown = done.stdout + done.stderr
        assert "\\u009b" in shown
        assert shown.replace("\n", "").isprintable()
    assert json.loads(done.stdout)["title"] == title
