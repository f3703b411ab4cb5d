"""The demos, at their reduced size, reach the verdicts that the model pages print."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import fem_column as fc
from fem_column.output.figures.common.labels import Glossary
from tests.conftest import ROOT, finish, start
from tests.output.figures.results import assert_legends_are_clear, words_of

GALLERY = (ROOT / "docs/gallery.md").read_text(encoding="utf-8")

# For each paper, the figures that the reduced size draws, and values from independent solvers.
PAPERS = {
    "algae_bacteria": (17, ["0.9013", "2.621", "132.9"]),
    "algae_carbon": (8, ["1.29027", "418.8"]),
    "carbon_sink": (18, ["0.263459", "2.22398", "0.15242", "10.13", "8.676"]),
    "plankton_bands": (11, ["0.488016", "0.355", "0.357904", "0.283255"]),
    "seasonal_bloom": (7, ["0.100308", "0.033525", "0.6656", "0.0856"]),
}


def verdicts(table):
    rows = re.findall(r"^\| (.+) \| (.+) \| .+ \| [\d, ]+ \| (.+) \|$", table, re.MULTILINE)
    assert len(rows) == table.count("\n| ")  # each has its command
    # A coarse grid can miss the small part of a plane on which a trend fails.
    return {(where, claim): verdict.removeprefix("mostly ") for where, claim, verdict in rows}


def between(page, marker):
    return page.partition(f"<!-- {marker} -->")[2].partition("<!-- end -->")[0].strip()


@pytest.mark.parametrize("model", PAPERS)
def test_the_demo_agrees_with_its_page(model, tmp_path):
    done = finish(start(ROOT / "demos/run_all.py", model, "--quick", cwd=tmp_path), timeout=170)
    assert done.returncode == 0, done.stderr
    folder, (figures, values) = tmp_path / "results/papers" / model, PAPERS[model]
    assert len(list(folder.glob("fig*.png"))) == figures

    claims = (folder / "claims.md").read_text(encoding="utf-8")
    page = (ROOT / f"docs/models/{model}.md").read_text(encoding="utf-8")
    assert [value for value in values if value not in claims or value not in page] == []
    assert verdicts(claims).items() <= verdicts(between(page, "claims")).items()
    parameters = (folder / "parameters.md").read_text(encoding="utf-8")
    assert between(page, "parameters") == parameters.strip()
    listed = between(GALLERY, model).splitlines()
    assert set((folder / "figures.md").read_text(encoding="utf-8").splitlines()) <= set(listed)
    assert [line for line in listed if line.startswith("| `") and "](images/" not in line] == []


@pytest.fixture
def demos(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "demos")


def test_the_gallery_has_every_example_with_its_command(demos):
    from gallery import of_examples

    assert between(GALLERY, "examples") == of_examples().strip()
    assert [path for path in ROOT.glob("examples/*.toml") if path.name not in GALLERY] == []


def test_the_command_beside_a_claim_gives_what_its_call_does(demos, command):
    from commands import command_of

    model, options = fc.load("carbon_sink").without("B").set(L=4), {"vary": {"d_a": (0.1, 0.2, 3)}}
    line = command_of(fc.sweep, model, **options)
    assert line == "fem-column sweep carbon_sink --without B --set L=4 --vary d_a=0.1:0.2:3"
    printed = json.loads(command(*line.split()[1:], "--json", "--no-plots").stdout)["cases"]
    called = fc.sweep(model, **options).cases
    assert [case["fields"] for case in printed] == [case["fields"] for case in called]


def test_panels_describe_their_curves_and_keep_their_colours_in_an_image(demos, tmp_path):
    from pages import store_image
    from panels import COLOURS, figure_of, lines, shades

    values = xr.DataArray(np.arange(21.0).reshape(7, 3), {"D": range(7), "t": range(3)}, name="u")
    panels = [lines(values, "at D = 2"), lines(values[:2]), shades(values)]
    figure = figure_of("", panels, Glossary({"D": "diffusivity"}, {"D": "m2/day"}))
    assert {"diffusivity (m²/day)", "at diffusivity = 2 m²/day"} <= words_of(figure)
    store_image(figure, tmp_path / "small.png")
    found = {
        "#" + bytes(rgb).hex().upper()
        for _, rgb in Image.open(tmp_path / "small.png").getcolors(10**6)
    }
    assert set(COLOURS) <= found and len(found) > 256
    assert_legends_are_clear(figure)


def test_the_images_are_small():
    assert [path for path in ROOT.glob("docs/images/*") if path.stat().st_size > 250_000] == []
