"""Right by default: no option is needed for a correct answer, and a wrong one is never silent."""

import json
import re

import numpy as np
import pytest

import fem_column as fc

SETTLING = """
[parameters]
D = 0.1
v = 0.2
[domain]
kind = "column"
depth = 10
[fields.A]
diffusion = "D"
sinking = "v"
initial = 3
"""
CHEMOSTAT = """
[parameters]
unit = 1
metre = 1
[domain]
kind = "column"
depth = "4*metre"
[definitions]
growth = "N/(N + 3*unit) * I/(I + 50)"
[light.I]
surface = 300
attenuation = "(0.4 + 0.01*A/unit)/metre"
[fields.A]
diffusion = "0.05*metre^2"
sinking = "0.1*metre"
reaction = "(growth - 0.1)*A"
initial = "2*unit"
[fields.N]
diffusion = "0.05*metre^2"
reaction = "-0.1*growth*A"
initial = "5*unit"
boundary.bottom = { exchange = "0.05*metre", outside = "50*unit" }
"""


def last_profile(result, name):
    data = result.to_xarray()[name]
    return data.isel(time=-1) if "time" in data.dims else data


def run_to(until):
    return lambda model, **options: fc.run(model, until=until, **options)


QUESTIONS = [pytest.param(fc.steady, id="steady"), pytest.param(run_to(30), id="run")]
SETTLED = [pytest.param(fc.steady, id="steady"), pytest.param(run_to(5000), id="run")]


@pytest.mark.parametrize("ask", QUESTIONS)
@pytest.mark.parametrize(("unit", "metre"), [(1e-9, 1), (1e9, 1), (1e9, 1e-9), (1e-9, 1e9)])
def test_units_do_not_matter(model_from, ask, unit, metre):
    model = model_from(CHEMOSTAT)
    plain, scaled = ask(model), ask(model.set(unit=unit, metre=metre))
    for name in ("A", "N"):
        for key in ("mean", "surface", "bottom", "max"):
            assert scaled.fields[name][key] / unit == pytest.approx(plain.fields[name][key], 1e-4)
    assert scaled.warnings == []


@pytest.mark.parametrize("ask", SETTLED)
@pytest.mark.parametrize("peclet", [-200, 2, 200])
def test_closed_column_settles_on_the_exponential_profile(model_from, ask, peclet):
    result = ask(model_from(SETTLING).set(v=peclet * 0.1 / 10))
    profile = last_profile(result, "A")
    exact = 3 * peclet * np.exp(peclet * profile.z / 10) / np.expm1(peclet)
    assert abs(profile - exact).max() < 1e-4 * exact.max()
    assert result.resolution["error_estimate"] < 1e-4


@pytest.mark.parametrize("ask", QUESTIONS)
@pytest.mark.parametrize("cells", [2, 4, 8])
def test_a_mesh_forced_too_coarse_names_the_cure(ask, cells):
    model = fc.load("algae_carbon").set(s=0.5, D_a=0.01, D_n=0.01, D_c=0.01)
    try:
        said = " ".join(ask(model, cells=cells).warnings)
    except fc.SolveError as error:
        said = str(error)
    assert "--cells" in said


@pytest.mark.parametrize("ask", SETTLED)
def test_a_step_in_diffusivity_gives_two_straight_lines(model_from, ask):
    model = model_from(SETTLING + "boundary = { surface.value = 1, bottom.value = 5 }")
    profile = last_profile(ask(model.set(D="where(z < 3.7, 2, 0.05)", v=0)), "A")
    resistance = np.minimum(profile.z, 3.7) / 2 + np.maximum(profile.z - 3.7, 0) / 0.05
    assert profile.values == pytest.approx((1 + 4 * resistance / resistance[-1]).values, rel=1e-4)


RECYCLING = """
[domain]
kind = "column"
depth = 5
width = 4
[fields.P]
diffusion = "0.3 + 0.02*N"
sinking = 0.2
drift = 0.1
reaction = "N*P/(1 + N) - 0.4*P"
initial = "1 + 0.5*cos(2*pi*z/5)"
[fields.N]
diffusion = 0.5
reaction = "0.4*P - N*P/(1 + N)"
initial = 2
"""


@pytest.mark.parametrize("ask", QUESTIONS)
@pytest.mark.parametrize(
    "domain",
    [
        {"kind": "mixed"},
        {},
        {"periodic": ["z"]},
        {"kind": "slice"},
        {"kind": "slice", "periodic": ["x"]},
    ],
    ids=str,
)
def test_a_closed_domain_keeps_its_mass(model_from, ask, domain):
    model = model_from(RECYCLING).set({f"domain.{key}": value for key, value in domain.items()})
    start = fc.run(model, until=1e-9).budget
    volume = start["N"]["initial"] / 2
    end = ask(model).fields
    assert start["P"]["initial"] / volume == pytest.approx(1, rel=1e-5)
    assert (end["P"]["mean"] + end["N"]["mean"]) * volume == pytest.approx(
        start["P"]["initial"] + start["N"]["initial"], rel=1e-11
    )


OPEN = """
[domain]
kind = "column"
depth = 5
width = 4
[fields.A]
diffusion = 0.5
sinking = 0.2
reaction = "0.1 - 0.05*A*B"
initial = 1
boundary = { surface.influx = 0.25, bottom = "outflow", left = { exchange = 0.3, outside = 2 } }
[fields.B]
diffusion = 0.5
drift = 0.1
reaction = 0.02
initial = 2
boundary.surface.value = "2 + sin(t)"
boundary.bottom = { exchange = 0.1, outside = "A" }
boundary.right = "outflow"
"""


@pytest.mark.parametrize(("kind", "width"), [("column", 1), ("slice", 4)])
def test_the_budget_closes_with_every_kind_of_side(model_from, kind, width):
    result = fc.run(model_from(OPEN).set({"domain.kind": kind}), until=8)
    A, B = result.budget["A"], result.budget["B"]
    assert A["sides"]["surface"] == pytest.approx(0.25 * 8 * width, rel=1e-9)
    assert B["reaction"] == pytest.approx(0.02 * 8 * 5 * width, rel=1e-9)
    assert A["sides"]["bottom"] < 0
    for name, entry in result.budget.items():
        assert entry["final"] == pytest.approx(result.fields[name]["mean"] * 5 * width, rel=1e-12)
        gained = entry["reaction"] + sum(entry["sides"].values())
        assert entry["final"] - entry["initial"] == pytest.approx(gained, abs=1e-9 * entry["final"])


RESTING = """
[parameters]
supply = 0
[domain]
kind = "mixed"
depth = 2
width = 2
[fields.A]
diffusion = 1
reaction = "supply"
initial = 1
"""


@pytest.mark.parametrize("kind", ["mixed", "column", "slice"])
@pytest.mark.parametrize(
    ("supply", "total"),
    [
        ("100*during(200, 200.01, 365)", 3),
        ("during(364, 1, 365)", 5),
        ("1000*(t > 617.3)*(t < 617.301)", 1),
        ("where(mod(t, 100) < 0.05, 2, 0)", 1),
        ("exp(-((t - 431.7)/0.01)^2)/0.01", np.sqrt(np.pi)),
        ("max(0, 1 - 50*abs(t - 700.1))*50", 1),
        ("max(0, -sin(2*pi*t/250))/250", 4 / np.pi),
        ("10*(tanh((t - 300.1)/0.005) - tanh((t - 300.15)/0.005))", 1),
    ],
)
def test_no_pulse_is_stepped_over(model_from, kind, supply, total):
    model = model_from(RESTING).set({"domain.kind": kind}, supply=supply)
    gained = fc.run(model, until=1000, every=1000).fields["A"]["mean"] - 1
    assert gained == pytest.approx(total, rel=1e-3 if kind == "slice" else 1e-4)


@pytest.mark.parametrize(("repeat", "until", "total"), [(False, 1000, 1), (True, 3000, 3)])
def test_a_short_pulse_in_a_table_is_not_stepped_over(model_from, tmp_path, repeat, until, total):
    (tmp_path / "load.csv").write_text("day,load\n0,0\n612.3,0\n612.31,100\n612.32,0\n1000,0\n")
    model = model_from(RESTING).set(supply={"file": tmp_path / "load.csv", "repeat": repeat})
    gained = fc.run(model, until=until, every=until).fields["A"]["mean"] - 1
    assert gained == pytest.approx(total, rel=1e-4)


@pytest.mark.parametrize(
    ("until", "every", "times"),
    [(0.5, 0.1, [0, 0.1, 0.2, 0.3, 0.4, 0.5]), (7, 3, [0, 3, 6, 7]), (2, 5, [0, 2])],
)
def test_output_times_are_exact(model_from, until, every, times):
    result = fc.run(model_from(RESTING).set(supply="-A"), until=until, every=every)
    data = result.to_xarray()
    assert data.time.values.tolist() == times
    assert result.time == until
    assert data["A"].values == pytest.approx(np.exp(-np.array(times)), rel=1e-6)


@pytest.mark.parametrize("ask", QUESTIONS)
def test_a_mixed_layer_with_light_equals_a_strongly_mixed_column(model_from, ask):
    closed = {"fields.N.boundary.bottom": "closed", "fields.N.reaction": "5 - N - growth*A"}
    model = model_from(CHEMOSTAT).set(closed)
    layer = ask(model.set({"domain.kind": "mixed"}))
    column = ask(model.set({"fields.A.diffusion": 1e5, "fields.N.diffusion": 1e5}))
    for name in ("A", "N"):
        assert layer.fields[name]["mean"] == pytest.approx(column.fields[name]["mean"], rel=1e-4)


def test_a_second_run_or_a_new_number_compiles_nothing(command, tmp_path):
    (tmp_path / "lake.toml").write_text(CHEMOSTAT)
    arguments = ("run", "lake.toml", "--until", 1, "--no-plots", "--json")
    cache = {"FEM_COLUMN_CACHE": str(tmp_path / "cache")}
    first = command(*arguments, env=cache)
    assert first.returncode == 0, first.stderr
    compiled = set((tmp_path / "cache").iterdir())
    numbers = ("--set", "unit=2", "--set", "domain.depth=5*metre", "--set", "light.I.surface=200")
    second = command(*arguments, *numbers, env=cache | {"CC": "no-such-compiler"})
    assert second.returncode == 0, second.stderr
    assert json.loads(second.stdout)["parameters"]["unit"] == 2
    assert set((tmp_path / "cache").iterdir()) == compiled != set()


@pytest.mark.parametrize("kind", ["mixed", "column"])
@pytest.mark.parametrize(
    ("changes", "cause", "earliest", "latest"),
    [
        pytest.param({"supply": "A^2"}, "", 0.99, 1.01, id="blow-up"),
        pytest.param({"supply": -0.5}, "negative", 2, 2.5, id="drained"),
        pytest.param({"supply": 1, "fields.A.max": 4}, "max", 3, 3.5, id="bound"),
        pytest.param({"supply": "sqrt(2 - t)"}, "", 1.99, 2.01, id="undefined"),
    ],
)
def test_a_failure_says_when_and_in_which_field(model_from, kind, changes, cause, earliest, latest):
    model = model_from(RESTING).set(changes | {"domain.kind": kind})
    with pytest.raises(fc.SolveError, match=rf"\bA\b.*{cause}") as failure:
        fc.run(model, until=5, every=0.25)
    when = float(re.search(r"t = (\d+\.?\d*)", str(failure.value))[1])
    assert earliest <= when <= latest
    assert failure.value.result.status == "failed"
    assert failure.value.result.time >= earliest - 0.25
