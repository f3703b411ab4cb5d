"""The demos, at their reduced size, reach the verdicts that the model pages print."""

import re

import pytest

from tests.conftest import ROOT, finish, start

# For each paper, the figures that are redrawn, and values from independent solvers.
PAPERS = {
    "algae_bacteria": (17, ["0.9013", "2.621", "132.9"]),
    "algae_carbon": (8, ["1.29027", "418.8"]),
    "carbon_sink": (17, ["0.263459", "10.13", "8.676"]),
    "plankton_bands": (10, ["0.488016", "0.357904", "0.283255"]),
    "seasonal_bloom": (7, ["0.100308", "0.6656", "0.0856"]),
}


def verdicts(table):
    rows = re.findall(r"^\| (.+) \| (.+) \| .+ \| (.+) \|$", table, re.MULTILINE)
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


@pytest.mark.parametrize("model", PAPERS)
def test_the_page_has_small_images(model):
    page = ROOT / f"docs/models/{model}.md"
    images = re.findall(r"!\[.*\]\((.+)\)", page.read_text(encoding="utf-8"))
    assert images
    assert all((page.parent / image).stat().st_size < 60_000 for image in images)
