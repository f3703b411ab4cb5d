"""Labels that disagree with the equations are warned of, and right models never are."""

import json
import math

import pytest

import fem_column as fc
from fem_column.model.toml.document import built_in
from fem_column.model.units.labels import read_label

from ..conftest import ROOT, finish, start

LAKE = """
domain = { kind = "column", depth = 20 }
light.I = { surface = "I0", attenuation = "kw + k*P", unit = "umol/m2/s" }
fields.P = { unit = "mmol N m-3", initial = 1, diffusion = "D" }
fields.N = { unit = "mmol/m3", initial = 1, diffusion = "D" }
fields.A = { unit = "mgC/m3", initial = 1 }
fields.B = { unit = "mg Chl/m3", initial = 1 }
fields.u = { initial = 1 }
pools.S = { unit = "mmol N/m2", initial = 1, on = "bottom" }
pools.G = { unit = "mmol N/m3", initial = 1 }
[parameters]
D = { value = 1, unit = "m² d⁻¹" }
K = { value = 1e-4, unit = "m2/s" }
w = { value = 1, unit = "m/day" }
U = { value = 5, unit = "m/s" }
mu = { value = 1, unit = "per day" }
hourly = { value = 0.1, unit = "h-1" }
H = { value = 1, unit = "µM" }
per_litre = { value = 1, unit = "mmol/l" }
I0 = { value = 300, unit = "µE m-2 s-1" }
watts = { value = 100, unit = "W/m2" }
kw = { value = 0.1, unit = "1/m" }
k = { value = 0.1, unit = "m2 (mmol N)-1" }
L = { value = 10, unit = "m" }
short = { value = 10, unit = "cm" }
T = { value = 10, unit = "d" }
hours = { value = 12, unit = "hours" }
temp = { value = 15, unit = "degC" }
theta = { value = 1.07, unit = "-" }
ratio = { value = 0.02, unit = "mg Chl/mg C" }
co2 = { value = 400, unit = "ppm" }
spd = { value = 86400, unit = "s/day" }
bare_spd = { value = 86400, unit = "1" }
A0 = { value = 1e4, unit = "m2" }
free = 2
"""
SLICE = {"domain.kind": "slice", "domain.width": 10}


@pytest.fixture
def notes(model_from):
    lake = model_from(LAKE)
    return lambda changes: lake.set(changes).notes


@pytest.mark.parametrize(
    ("plain", "spellings"),
    [
        ("m2/day", ["m^2 d^-1", "m² d⁻¹", "m**2/d", "m2d-1", "m2.d-1", "m^{2}·day^(-1)"]),
        ("1/day", ["/d", "per day", "d-1", "d−1", "1 / Day", "days^-1", "[1/d]", "rad/day"]),
        ("mmol/m3", ["mmol N m-3", "uM", "µmol/L", "mmol O2/m3", "mmol-N per m3", "μM P"]),
        ("mg/m3", ["mgC/m3", "mg Chl/m3", "ug chl-a/l", "mg Chl a m-3", "1e-3 g/m3"]),
        ("umol/m2/s", ["µE m-2 s-1", "umol photons/(m2 s)", "microeinsteins/m2/sec"]),
        ("m3/mmol/day", ["(mmol N m-3)-1 d-1", "m3 mmol N-1 d-1", "1/(uM*d)"]),
        ("1/ml", ["cells/ml", "10^3 cells/l", "10⁶ ind m⁻³"]),
        ("m/year", ["m/yr", "m y-1", "m/a"]),
        ("kelvin", ["degC", "°C", "deg C", "℃"]),
        ("1", ["-", "–", "dimensionless", "mol/mol", "(-)"]),
    ],
)
def test_spellings_of_one_unit(plain, spellings):
    for label in spellings:
        ratio = read_label(label) / read_label(plain)
        assert ratio.is_known and not ratio.dimension and abs(ratio.decades) < 1e-9, label


def test_sizes():
    assert read_label("km2/h").decades == pytest.approx(math.log10(1e6 / 3600))


@pytest.mark.parametrize(
    "label",
    ["ppm", "ppt", "psu", "pH", "NTU", "units", "a.u.", "ms-1", "mg/m2 d", "mg K/l", "0-1", "C",
     "1/d/mg/l", "mmol N2/m3", "dl",
     "fraction of light", "m/", "((m)", "9**9**9", "m^1e999", "m " * 500],
)  # fmt: skip
def test_other_labels_stay_labels(label, notes):
    assert not read_label(label).is_known
    assert not notes({"D.unit": label})


RIGHT = {
    "fields.P.diffusion": [
        "K*86400", "86400*K", "K*24*60*60", "0.5*K*8.64e4", "K/1.157e-5", "K*spd", "K*bare_spd",
        "K*free", "D + K*86400", "max(K, 1e-5)*86400", "K*where(z < 5, 86400, 8640)", "w*L",
        "1 + z", "D*(5 + z)", "D*(1 + tanh(z - L))", "0.1*U*L", "D*exp(-(z - L)^2)",
    ],
    "fields.P.sinking": ["-w", "0.5", "U*86400", "D*d_dz(N)/(H + N)", "0.1*short^2", "short/100/T"],
    "fields.P.reaction": [
        "0.05*P", "1*P", "1.0*N/(0.5 + N)*P", "mu*P*(1 - P)", "mu*P*(1 - P/H)", "0.01*24*hourly*P",
        "12*hourly*P", "mu*min(N/(H + N), I/(I0 + I))*P - 0.1*P^2", "mu*theta^(temp - 20)*P",
        "mu*1.066^temp*P", "0.01*I*P", "0.2*mu*A", "mu*(N - P)", "mu*P^1.5", "0.2*U/L*(H - P)",
        "mu*P*N^free/(H^free + N^free)", "mu*co2", "mu*P*during(T, 2*T, 365)", "0.5*mu*per_litre",
        "mu*P*(mod(t, 1) < theta)", "mu*P*sin(2*pi*t/T)", "mu*P*(24*t < hours)", "w*above(P)/L^2",
        "mu*(mean(P) - at(P, L))", "mu*P*log(N)", "mu*S/L", "-P", "P*N - 0.1*P",
    ],
    "fields.B.reaction": ["mu*ratio*A", "mu*theta*A", "0.02*mu*A"],
    "fields.u.reaction": ["mu*u", "-u", "hourly*P", "mu*u*(1 - u)"],
    "fields.P.initial": ["2 + sin(z)", "z", "z/L", "H*exp(-kw*z)", "equilibrium(H)*(1 + noise())"],
    "fields.P.boundary.bottom": [
        "outflow", {"value": "H"}, {"influx": "mu*S"}, {"influx": "w*N"},
        {"exchange": "w", "outside": "H"}, {"exchange": "0.2*U", "outside": 3},
    ],
    "light.I.surface": ["4.6*watts", "I0*max(0, sin(2*pi*t))"],
    "light.I.attenuation": ["0.04 + 0.03*P", "kw + 0.02*B^0.67"],
    "pools.S.reaction": ["w*P - mu*S"],
    "pools.G.reaction": ["mu*G*mean(P)/(H + mean(P))", "mu*integral(P)/L"],
    "events.harvest": [{"every": "T", "set": {"P": "0.3*P + H", "N": "mean(N)"}}],
    "outputs.o": [
        {"value": "integral(A)", "unit": "mgC/m2"}, {"value": "integral(A)/1000", "unit": "gC/m2"},
        {"value": "100*N/H", "unit": "%"}, {"value": "log(A*ratio)", "unit": "1"}, "N + P",
    ],
    "time.unit": ["days since the thaw", "generations"],
}  # fmt: skip
WRONG = [
    ("fields.P.diffusion", "K", '"m2/s"', "multiply by 86400"),
    ("fields.P.diffusion", "2*K", '"m2/s"', "multiply by 86400"),
    ("fields.P.diffusion", "K/86400", '"m2/s"', "multiply by 86400"),
    ("fields.P.diffusion", "K*(1 + 0.5*sin(t))", '"m2/s"', "86400"),
    ("fields.P.diffusion", "where(z < 5, K, D)", '"m2/s"', "86400"),
    ("fields.P.diffusion", {"z": "w"}, '"m/day"', "m^2/day is needed"),
    ("fields.P.sinking", "0.5*U", '"m/s"', "86400"),
    ("fields.P.sinking", "short/T", '"cm"', "divide by 100"),
    ("fields.P.sinking", "w*d_dz(N)/H", '"m/day"', "missing factor"),
    ("fields.P.reaction", "hourly*N/(0.5 + N)*I/(25 + I)*P - 0.1*P", '"h-1"', "multiply by 24"),
    ("fields.P.reaction", "(mu - hourly)*P", '"h-1"', "24"),
    ("fields.P.reaction", "0.7*hourly*P^2/(1 + P^2)*N", '"h-1"', "24"),
    ("fields.P.reaction", "mu*P*N/(per_litre + N)", '"mmol/l"', "1000"),
    ("fields.P.reaction", "mu*P*I/(watts + I)", '"W/m2"', "adds or compares"),
    ("fields.P.reaction", "mu*P*(1 - P/per_litre)", '"mmol/l"', "1000"),
    ("fields.P.reaction", "mu*P - P", '"mmol N m-3"', "missing factor"),
    ("fields.P.reaction", "mu*P*N", '"mmol/m3"', "missing factor"),
    ("fields.P.reaction", "mu*A", '"mgC/m3"', "missing factor"),
    ("fields.P.reaction", "mu*P*(z < short)", '"cm"', "100"),
    ("fields.P.reaction", "mu*P*(t < L)", '"m"', "adds or compares"),
    ("fields.P.reaction", "mu*P*exp(-k*P)", '"m2 (mmol N)-1"', "pure number"),
    ("fields.P.reaction", "mu*P*sin(2*pi*t/hours)", '"hours"', "24"),
    ("fields.P.reaction", "mu*P*log(N/per_litre)", '"mmol/l"', "1000"),
    ("fields.P.reaction", "mu*P*during(0, hours, 1)", '"hours"', "24"),
    ("fields.P.reaction", "mu*below(P)", '"mmol N m-3"', "missing factor"),
    ("fields.P.reaction", "mu*at(P, short)", '"cm"', "100"),
    ("fields.B.reaction", "mu*A", '"mg Chl/m3"', "mgC/"),
    ("fields.u.reaction", "hourly*u", '"h-1"', "24"),
    ("fields.P.initial", "per_litre", '"mmol/l"', "multiply by 1000"),
    ("fields.P.max", "per_litre", '"mmol/l"', "1000"),
    ("fields.P.boundary.bottom", {"value": "per_litre"}, '"mmol/l"', "1000"),
    ("fields.P.boundary.bottom", {"influx": "mu*N"}, '"per day"', "missing factor"),
    ("fields.P.boundary.bottom", {"exchange": "mu", "outside": 1}, '"per day"', "m/day is needed"),
    ("fields.P.boundary.bottom", {"exchange": 1, "outside": "L"}, '"m"', "outside"),
    ("light.I.surface", "watts", '"W/m2"', "surface"),
    ("light.I.attenuation", "kw + k*A", '"mgC/m3"', "1/m is needed"),
    ("domain.depth", "short", '"cm"', "divide by 100"),
    ("domain.area", "A0 + L", '"m"', "area"),
    ("time.end", "hours", '"hours"', "divide by 24"),
    ("time.unit", "h", '"m² d⁻¹"', "divide by 24"),
    ("D", "K", '"m2/s"', "parameters.D"),
    ("pools.S.reaction", "mu*P", '"mmol N/m2"', "missing factor"),
    ("pools.G.reaction", "mu*integral(P)", '"mmol N/m3"', "missing factor"),
    ("events.dose", {"at": [1, "hours"], "set": {"P": 1}}, '"hours"', "24"),
    ("events.dose", {"every": 1, "set": {"P": "P + per_litre"}}, '"mmol/l"', "1000"),
    ("outputs.o", {"value": "integral(A)", "unit": "gC/m2"}, '"gC/m2"', "divide by 1000"),
]


@pytest.mark.parametrize("key", RIGHT)
def test_right_models_get_no_warning(notes, key):
    assert {str(entry): said for entry in RIGHT[key] if (said := notes({key: entry}))} == {}


@pytest.mark.parametrize(("key", "entry", "label", "words"), WRONG)
def test_a_slip_gets_one_warning_that_quotes_the_label(notes, key, entry, label, words):
    (note,) = notes({key: entry})
    assert label in note and words in note


def test_only_what_the_domain_uses_is_checked(notes):
    sideways = {"fields.P.drift": "U", "fields.P.diffusion": {"x": "K"}, "domain.width": "short"}
    assert not notes(sideways)
    assert len(notes(SLICE | sideways)) == 3
    assert not [note for note in notes({"domain.kind": "mixed", "D": "K"}) if "m2/s" in note]


def test_an_integral_is_over_the_volume(notes):
    def stock(label):
        return {"outputs.o": {"value": "integral(A)", "unit": label}}

    basin = {"domain.area": "A0*(1 - z/(4*L))"}
    assert not notes(SLICE | stock("mgC/m")) and notes(SLICE | stock("mgC/m2"))
    assert not notes(basin | stock("mgC"))
    assert notes({"domain.area": "A0"} | stock("mgC/m2"))
    assert not notes({"domain.area": "1e4 - z"} | stock("mgC"))


def test_a_parameter_from_a_file_may_be_scaled(notes, tmp_path):
    (tmp_path / "k.csv").write_text("depth,K\n0,1e-4\n20,1e-5\n")
    entry = {"file": tmp_path / "k.csv", "column": "K", "unit": "m2/s"}
    assert "86400" in notes({"D": entry})[0]
    assert not notes({"D": entry | {"scale": 86400}})
    assert not notes({"D": entry | {"scale": 86400, "unit": "m2/day"}})


def test_a_new_value_or_label_is_checked_anew_where_it_matters(notes):
    converted = {"fields.P.diffusion": "K*bare_spd"}
    assert not notes(converted)
    assert notes(converted | {"bare_spd": 2}) == notes(converted | {"bare_spd": 3}) != ()
    assert not notes(converted | {"bare_spd": 2, "K.unit": "m2/d"})


def test_a_model_without_dimensions_does_not_count_in_days(model_from):
    text = """
    domain = { kind = "column", depth = "r" }
    parameters.r = { value = 2, unit = "-" }
    fields.u = { unit = 1, initial = 1, diffusion = "r", reaction = "r*u*(1 - u)" }
    """
    assert not model_from(text).notes


def test_a_long_chain_of_definitions_loads(notes):
    chain = {f"definitions.d{n}": f"d{n - 1} + D" if n else "D" for n in range(400)}
    assert not notes(chain | {"fields.P.diffusion": "d399"})


@pytest.mark.parametrize(
    "name",
    [
        *built_in(),
        *sorted(ROOT.glob("examples/*.toml")),
        ROOT / "fem_column/questions/template.toml",
    ],
    ids=lambda name: getattr(name, "stem", name),
)
def test_built_in_models_and_examples_get_no_warning(name):
    assert not [note for note in fc.load(name).notes if ": with " in note]


def test_check_and_a_solve_warn_and_convert_nothing(model_from):
    model = model_from("""
    domain.kind = "mixed"
    parameters.m = { value = 1, unit = "1/h" }
    fields.u = { initial = 1, reaction = "-m*u" }
    """)
    assert fc.check(model)["warnings"] == list(model.notes) != []
    result = fc.run(model, until=1)
    assert model.notes[0] in result.warnings
    assert result.fields["u"]["mean"] == pytest.approx(math.exp(-1), rel=1e-3)


def checked(model, cache):
    """Whether `check` imports Pint, and its warnings."""
    arguments = ("-X", "importtime", "-m", "fem_column", "check", model, "--json")
    done = finish(start(*arguments, env={"FEM_COLUMN_CACHE": str(cache)}))
    assert done.returncode == 0, done.stderr
    return " pint." in done.stderr, json.loads(done.stdout)["warnings"]


def test_pint_is_loaded_once_and_only_for_labels(tmp_path):
    assert checked(ROOT / "examples/gray_scott.toml", tmp_path) == (False, [])
    assert checked("algae_carbon", tmp_path) == (True, [])
    assert checked("algae_carbon", tmp_path) == (False, [])


def test_a_damaged_or_unwritable_cache_changes_no_answer(tmp_path):
    (model := tmp_path / "lake.toml").write_text(LAKE.replace("m² d⁻¹", "m2/h"), encoding="utf-8")
    cold = checked(model, tmp_path)
    assert cold[0] and cold[1]
    (kept,) = tmp_path.glob("units-*")
    kept.write_bytes(kept.read_bytes().replace(b"3.", b"4."))
    assert checked(model, tmp_path) == cold
    assert checked(model, model / "cache") == cold
