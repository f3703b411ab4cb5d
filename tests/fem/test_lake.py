"""All of the physics in two dimensions."""

import numpy as np
import pytest

import fem_column as fc
from meshes.lake import write_lake
from tests.conftest import ROOT
from tests.pond import assert_budget_closes

SILT = """
[parameters]
D = 0.5
[domain]
kind = "mesh"
file = "lake.msh"
refine = 0
[fields.S]
diffusion = "D"
sinking = 0.2
initial = 1
[time]
end = 4
every = 1
"""
AREA, WIDTH = 730, 100


@pytest.fixture
def lake(tmp_path):
    write_lake(tmp_path / "lake.msh", 20)
    return tmp_path / "lake.msh"


@pytest.fixture
def silt(lake, model_from):
    return model_from(SILT)


def test_what_sinks_onto_a_closed_bed_stays_in_the_lake(silt):
    result = fc.run(silt)
    assert result.budget["S"]["final"] == pytest.approx(AREA, rel=1e-11)
    assert result.fields["S"]["bottom"] > 1.2 * result.fields["S"]["surface"]


def test_outflow_takes_what_sinks_across_the_sloping_bed(silt):
    model = silt.set({"fields.S.boundary.bottom": "outflow"})
    fed = fc.run(model.set({"fields.S.boundary.surface": {"influx": 0.2}}))
    # The lake stays uniform, and the bed takes the flux through its horizontal extent.
    flux = 0.2 * WIDTH * 4
    assert fed.budget["S"]["sides"] == pytest.approx({"surface": flux, "bottom": -flux})
    clearing = fc.run(model)
    assert_budget_closes(clearing.budget)
    assert 0 < -clearing.budget["S"]["sides"]["bottom"] < flux


@pytest.mark.parametrize("diffusivity", [1e-2, 1e-4, 0])
def test_triangles_hardly_undershoot_at_a_high_peclet_number(silt, diffusivity):
    result = fc.run(silt.set(D=diffusivity))
    values = result.to_xarray()["S"]
    assert values.min() > -5e-3 * values.max()
    assert "estimated error of S" in result.warnings[0]  # the layer on the bed is not resolved


@pytest.fixture
def algae(lake):
    return fc.load("algae_bacteria").set(
        {"domain.kind": "mesh", "domain.file": str(lake), "domain.refine": 0}
    )


def test_algae_shade_the_lake_and_its_budget_closes(algae):
    result = fc.run(algae, until=3, every=1)
    assert_budget_closes(result.budget)
    assert result.budget["N"]["sides"]["bottom"] > 0
    last = result.to_xarray().isel(time=-1)
    clear_water = 300 * np.exp(-0.4 * last["z"])
    assert (last["I"] < clear_water)[last["z"] > 0.5].all()


def test_the_threshold_on_the_lake_is_where_the_steady_state_loses_the_invader(algae):
    model = algae.set(D=2)
    (loss,) = fc.threshold(model, invader="B", vary={"m_b": (0.1, 3)}).values
    assert fc.steady(model.set(m_b=0.9 * loss)).persisting == ["A", "B"]
    assert fc.steady(model.set(m_b=1.1 * loss)).persisting == ["A"]


FLAT = {
    "slice": {"domain.kind": "slice", "domain.width": 20},
    "mesh": {"domain.kind": "mesh", "domain.file": str(ROOT / "meshes" / "rectangle.msh")},
}


@pytest.mark.parametrize("kind", FLAT)
def test_a_flat_section_gives_the_answers_of_the_column(kind):
    column = fc.load("algae_bacteria")
    flat = column.set(FLAT[kind])
    for solve in (lambda model: fc.run(model, until=3, every=3), fc.steady):
        found, expected = solve(flat), solve(column)
        for name in "ABNC":
            for key in ("mean", "std"):
                assert found.fields[name][key] == pytest.approx(
                    expected.fields[name][key], rel=1e-3
                )
    rates = [fc.threshold(model, invader="B").growth_rate for model in (flat, column)]
    assert rates[0] == pytest.approx(rates[1], rel=1e-3)
