"""Thin layers, small patches and jumps keep their mass, and light enters at the surface only."""

import math

import meshio
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

import fem_column as fc
from tests.manufactured import DEPTH, WIDTH, write_mesh

ROOT_PI = math.sqrt(math.pi)
CLOSED = """
domain = {{ {domain} }}
time = {{ end = 1, every = 1 }}
fields.A = {{ diffusion = 1, initial = "{initial}", reaction = "{source}" }}
"""


def mean_after(model_from, domain, shape, place, **options):
    terms = {"initial": 1, "source": 0} | {place: f"{place == 'initial':d} + {shape}"}
    return fc.run(model_from(CLOSED.format(domain=domain, **terms)), **options).fields["A"]["mean"]


@pytest.mark.parametrize("place", ["initial", "source"])
@pytest.mark.parametrize("cells", [None, 7])
@pytest.mark.parametrize(
    ("shape", "mass"),
    [
        ("1e3*exp(-((z - 11.17)/0.002)^2)", 2 * ROOT_PI),
        ("1e7*exp(-((z - 3.3)/2e-7)^2)", 2 * ROOT_PI),
        ("1e6*(abs(z - 17.3) < 3e-6)", 6),
        ("300*max(0, 1 - abs(z - 29.1)/0.01)", 3),
    ],
)
def test_a_thin_layer_keeps_its_mass(model_from, shape, mass, cells, place):
    mean = mean_after(model_from, 'kind = "column", depth = 40', shape, place, cells=cells)
    assert mean == approx(1 + mass / 40, rel=2e-5)


PATCHES = {
    "tilted ellipse": ("500*(((x - z - 0.7)/0.02)^2 + ((x + z - 1.5)/0.05)^2 < 1)", math.pi / 4),
    "speck": ("1e8*((x - 0.61)^2 + (z - 0.33)^2 < 1e-8)", math.pi),
    "rectangle": ("200*(0.2 < x < 0.23)*(0.71 < z < 0.76)", 0.3),
    "bell": ("1e4*exp(-((x - 1.1)^2 + (z - 0.52)^2)/0.005^2)", math.pi / 4),
}


@pytest.mark.parametrize("place", ["initial", "source"])
@pytest.mark.parametrize("kind", ["slice", "triangles", "quadrilaterals"])
@pytest.mark.parametrize("name", PATCHES)
def test_a_small_patch_keeps_its_mass(model_from, tmp_path, name, kind, place):
    shape, mass = PATCHES[name]
    write_mesh(tmp_path / "section.msh", 4, triangles=kind == "triangles")
    domain = 'kind = "mesh", file = "section.msh", refine = 0'
    if kind == "slice":
        domain = f'kind = "slice", depth = {DEPTH}, width = {WIDTH}, cells = 4'
    mean = mean_after(model_from, domain, shape, place, rtol=1e-3)
    assert (mean - 1) * DEPTH * WIDTH == approx(mass, rel=1e-2 if "quad" in kind else 1e-3)


def test_a_patch_chooses_between_two_reactions_by_its_area(model_from):
    source = "where((x - 2.1)^2 + (z - 0.9)^2 < 0.05^2, 100*A, 0)"
    text = CLOSED.format(domain='kind = "slice", depth = 2, width = 3', initial=1, source=source)
    result = fc.run(model_from(text).set({"fields.A.diffusion": 1e4}))
    assert result.fields["A"]["mean"] == approx(math.exp(0.25 * math.pi / 6), rel=1e-3)


MIXED = """
domain = {{ kind = "mixed", depth = 60 }}
light.I = {{ surface = 200, attenuation = "{attenuation}" }}
fields.A = {{ initial = 1, reaction = "{growth} - A" }}
"""


@pytest.mark.parametrize(
    ("growth", "attenuation", "rate", "breaks"),
    [
        ("where(z < 17, 3, 0.5)", 0.1, lambda z: 3 if z < 17 else 0.5, [17]),
        (
            "90*exp(-((z - 41)/0.05)^2)",
            0.1,
            lambda z: 90 * math.exp(-400 * (z - 41) ** 2),
            [40.8, 41.2],
        ),
        (
            "min(0.4, I/(50 + I))",
            0.1,
            lambda z: min(0.4, 1 / (1 + math.exp(0.1 * z) / 4)),
            [10 * math.log(6)],
        ),
        ("(I > 2)", 0.3, lambda z: z < math.log(100) / 0.3, [math.log(100) / 0.3]),
        ("I", 90, lambda z: 200 * math.exp(-90 * z), [0.1, 1]),
        (
            "I",
            "where(z < 7, 0.05, 1)",
            lambda z: 200 * math.exp(-0.05 * z - 0.95 * max(z - 7, 0)),
            [7],
        ),
    ],
)
def test_the_depth_mean_of_a_mixed_layer_is_converged(
    model_from, growth, attenuation, rate, breaks
):
    result = fc.steady(model_from(MIXED.format(growth=growth, attenuation=attenuation)))
    error = abs(result.fields["A"]["mean"] * 60 / quad(rate, 0, 60, points=breaks)[0] - 1)
    assert error < 3 * result.resolution["error_estimate"] + 1e-8 < 3e-4


def write_grid(path, place, count=10):
    """A unit square of quadrilaterals, each point moved by `place`. A NaN removes its cells."""
    x, z = place(*(each.ravel() for each in np.meshgrid(*[np.linspace(0, 1, count + 1)] * 2)))
    first = (np.arange(count)[:, None] * (count + 1) + np.arange(count)).reshape(-1, 1)
    cells = first + np.array([0, 1, count + 2, count + 1])
    used, cells = np.unique(cells[np.isfinite(x[cells]).all(axis=1)], return_inverse=True)
    points = np.column_stack([x, z, 0 * x])[used]
    meshio.write(
        path, meshio.Mesh(points, [("quad", cells.reshape(-1, 4))]), "gmsh22", binary=False
    )


LIT = """
domain = { kind = "mesh", file = "section.msh", degree = 3 }
light.I = { surface = 1, attenuation = 0.7 }
fields.A = { diffusion = 1, initial = 1, reaction = "I - A" }
"""


def test_an_overhang_shades_the_water_beneath_it(model_from, tmp_path):
    def under_a_shelf(x, z):
        return np.where((x > 0.61) & (z < 0.39), np.nan, x), z

    write_grid(tmp_path / "section.msh", under_a_shelf)
    mean = fc.steady(model_from(LIT)).fields["A"]["mean"]
    assert mean == approx(0.6 * (1 - math.exp(-0.7)) / 0.7 / 0.84, rel=1e-3)


def test_a_wall_that_leans_out_casts_a_shadow(model_from, tmp_path):
    write_grid(tmp_path / "section.msh", lambda x, z: (x * (1 + 0.5 * z), z))
    mean = fc.steady(model_from(LIT)).fields["A"]["mean"]
    assert mean == approx((1 - math.exp(-0.7)) / 0.7 / 1.25, rel=3e-3)


def test_a_mesh_file_refines_itself_unless_it_is_told_how_far(model_from, tmp_path):
    write_mesh(tmp_path / "section.msh", 4, triangles=True)
    text = CLOSED.format(domain='kind = "mesh", file = "section.msh"', initial=1, source="-4*A")
    model = model_from(text).set({"fields.A.boundary.surface": {"value": 1}})
    exact = math.tanh(2 * DEPTH) / (2 * DEPTH)
    free, fixed = fc.steady(model), fc.steady(model.set({"domain.refine": 0}))
    assert free.fields["A"]["mean"] == approx(exact, rel=1e-3)
    assert not free.warnings
    error = abs(fixed.fields["A"]["mean"] / exact - 1)
    assert 1e-2 < error < 3 * fixed.resolution["error_estimate"]
    assert "Without domain.refine" in fixed.warnings[0]


@pytest.mark.parametrize("kind", ["slice", "triangles", "quadrilaterals"])
@pytest.mark.parametrize(
    "inlet", ["500*(abs(x - 0.613) < 1e-3)", "exp(-((x - 0.9)/1e-3)^2)/1.7724539e-3"]
)
def test_a_narrow_inlet_delivers_its_load(model_from, tmp_path, kind, inlet):
    write_mesh(tmp_path / "section.msh", 4, triangles=kind == "triangles")
    domain = 'kind = "mesh", file = "section.msh", refine = 0'
    if kind == "slice":
        domain = f'kind = "slice", depth = {DEPTH}, width = {WIDTH}, cells = 4'
    model = model_from(CLOSED.format(domain=domain, initial=1, source=0))
    result = fc.run(model.set({"fields.A.boundary.bottom": {"influx": inlet}}), rtol=1e-3)
    assert result.budget["A"]["change"] == approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ("layer", "is_missed"), [("abs(z - 10.3 - 0.02*x) < 0.1", True), ("z > 10.3 + 0.1*x", False)]
)
def test_a_tilted_barrier_that_the_nodes_miss_is_reported(model_from, layer, is_missed):
    model = model_from(f"""
        domain = {{ kind = "slice", width = 100, depth = 30, cells = 4 }}
        fields.O.diffusion = "where({layer}, 0.01, 10)"
        fields.O.initial = 5
        fields.O.boundary = {{ surface = {{ value = 10 }}, bottom = {{ influx = "-1e-4*O" }} }}
    """)
    assert (fc.steady(model).resolution["error_estimate"] == 1) == is_missed


def test_the_error_beneath_a_tilted_layer_of_shade_is_not_understated(model_from):
    model = model_from("""
        domain = { kind = "slice", width = 10, depth = 10 }
        light.I = { surface = 1, attenuation = "0.1 + 20*(abs(z - 2.3 - 0.03*x) < 0.05)" }
        fields.A = { diffusion = 1, initial = 1, reaction = "I - A" }
    """)
    above = quad(lambda x: math.exp(-0.1 * (2.25 + 0.03 * x)), 0, 10)[0] / 10
    through = math.exp(-2.01)
    exact = 1 - above + above * (1 - through) / 201 + above * through - math.exp(-3)
    found = fc.steady(model)
    assert found.fields["A"]["mean"] == approx(exact, rel=3 * found.resolution["error_estimate"])
    assert not found.warnings


def test_a_moving_patch_that_the_nodes_miss_is_reported(model_from):
    source = "1e4*exp(-((x - 1 - t)^2 + (z - 0.87)^2)/0.005^2)"
    domain = 'kind = "slice", depth = 2, width = 3, cells = 6'
    text = CLOSED.format(domain=domain, initial=1, source=source)
    assert "moves and is too small for the mesh" in fc.run(model_from(text)).warnings[0]


@pytest.mark.parametrize(
    ("domain", "source", "gain", "tolerance"),
    [
        (
            'kind = "column", depth = 2, periodic = ["z"], cells = 5',
            "(abs(z - 0.4 - t) < 0.3)",
            0.3,
            1e-5,
        ),
        (
            'kind = "slice", depth = 2, width = 3, cells = 6',
            "where((x - 1 - t)^2 + (z - 0.87)^2 < 0.25, 1, 0)",
            math.pi / 24,
            3e-4,
        ),
    ],
)
def test_a_moving_patch_keeps_its_mass_on_a_coarse_mesh(
    model_from, domain, source, gain, tolerance
):
    result = fc.run(model_from(CLOSED.format(domain=domain, initial=1, source=source)))
    assert result.fields["A"]["mean"] - 1 == approx(gain, rel=tolerance)


def test_triangles_are_refined_where_a_patch_is_and_resume_there(model_from, tmp_path):
    write_mesh(tmp_path / "section.msh", 4, triangles=True)
    source = "300*((x - 1.1)^2 + (z - 0.6)^2 < 0.05^2) - A"
    model = model_from(
        CLOSED.format(domain='kind = "mesh", file = "section.msh"', initial=0, source=source)
    )
    section = model.set({"domain.kind": "slice", "domain.depth": DEPTH, "domain.width": WIDTH})
    found, expected = fc.steady(model), fc.steady(section)
    assert not found.warnings
    assert found.resolution["cells"] < 32 * 4**5 / 2  # halving all takes five rounds
    for key in ("mean", "std"):
        assert found.fields["A"][key] == approx(
            expected.fields["A"][key], abs=2e-3 * expected.fields["A"]["mean"]
        )
    options = {"every": 0.5, "out": tmp_path / "out", "plots": False}
    first = fc.run(model, until=0.5, **options)
    later = fc.run(model, until=1, resume=True, **options)
    assert later.resolution["cells"] == first.resolution["cells"]
    assert later.fields["A"]["mean"] == approx(
        0.75 * math.pi / DEPTH / WIDTH * (1 - math.exp(-1)), rel=1e-3
    )


def test_the_estimate_covers_the_edges_of_a_thin_layer(model_from):
    """The ground state of a square well."""
    model = model_from("""
        domain = { kind = "column", depth = 100 }
        fields.A.diffusion = 0.01
        fields.A.reaction = "(where(abs(z - 41.7) < 0.005, 50, -0.3) - A)*A"
        fields.A.initial = 1
    """)

    def mismatch(rate):
        inside, outside = np.sqrt(np.array([50 - rate, rate + 0.3]) / 0.01)
        return inside * np.tan(inside * 0.005) - outside

    found = fc.threshold(model, invader="A")
    error = abs(found.growth_rate / brentq(mismatch, 0, 40, xtol=1e-13) - 1)
    assert error < 1.5 * found.resolution["error_estimate"] < 1e-5
