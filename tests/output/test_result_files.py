"""What a result folder holds, read as ParaView, xarray and a spreadsheet would read it."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray

import fem_column as fc
from fem_column.output import data
from fem_column.output.frames import reader
from fem_column.output.table import as_csv
from tests.pond import KINDS, POND, pond, read_xdmf, write_ponds


@pytest.fixture(scope="module")
def ponds(tmp_path_factory):
    return write_ponds(tmp_path_factory.mktemp("ponds"))


@pytest.fixture(scope="module", params=KINDS)
def result(request, ponds):
    return fc.run(pond(ponds, request.param), until=2, out=ponds / request.param, plots=False)


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, np.array(rows, float).T, strict=True))


def test_xdmf_has_one_grid_a_time_with_every_field_and_the_light(result):
    frames, dataset = read_xdmf(result.folder), result.to_xarray()
    assert [frame["t"] for frame in frames] == [0, 1, 2]
    for frame in frames:
        assert set(frame["cells"].ravel()) == set(range(len(frame["points"])))
        for name in "ANI":
            np.testing.assert_array_equal(
                frame[name], dataset[name].sel(time=frame["t"]).values.flat
            )


def test_the_surface_is_on_top_and_values_sit_at_their_points(result):
    if result.folder.name == "mixed":
        assert read_xdmf(result.folder)[0]["points"].tolist() == [[0, 0, 0]]
        return
    first = read_xdmf(result.folder)[0]
    x, height, _ = first["points"].T
    assert (height.min(), height.max()) == pytest.approx((-10, 0))
    np.testing.assert_allclose(first["I"][height > -1e-9], 100)
    tilt = 1 + 0.2 * np.cos(np.pi * x / 20) * (result.folder.name == "slice")
    np.testing.assert_allclose(first["A"], (2 + np.cos(np.pi * height / 10)) * tilt, rtol=1e-3)


@pytest.mark.parametrize(("kind", "area"), [("slice", 200), ("lake", 730), ("quadrilaterals", 200)])
def test_cells_tile_the_section(ponds, tmp_path, kind, area):
    fc.run(pond(ponds, kind), until=0.01, every=1, out=tmp_path, plots=False)
    frame = read_xdmf(tmp_path)[0]
    x, y, _ = frame["points"][frame["cells"]].T
    areas = np.abs(np.sum(x * np.roll(y, 1, axis=0) - y * np.roll(x, 1, axis=0), axis=0)) / 2
    assert areas.sum() == pytest.approx(area)


def test_summary_table_and_netcdf_agree(result):
    summary = json.loads((result.folder / "summary.json").read_text())
    assert summary == result.summary
    assert {"format", "parameters", "resolution", "warnings", "budget"} <= set(summary)
    assert set(summary["seconds"]) == {"setup", "solve", "output"}
    means = table(result.folder / "means.csv")
    assert list(means) == ["time", "A", "N"]
    assert means["time"][-1] == summary["time"] == 2
    assert means["A"][-1] == pytest.approx(summary["fields"]["A"]["mean"], rel=1e-6)
    with xarray.open_dataset(result.folder / "result.nc") as dataset:
        np.testing.assert_array_equal(dataset["A_mean"], means["A"])
        assert (dataset["A"].units, dataset["I"].units) == ("g/m3", "W/m2")


def test_a_run_in_memory_equals_the_stored_one(result, ponds):
    held = fc.run(pond(ponds, result.folder.name), until=2)
    xarray.testing.assert_allclose(held.to_xarray(), result.to_xarray(), rtol=1e-10)
    assert held.to_xarray().attrs == result.to_xarray().attrs


@pytest.mark.parametrize("kind", ["mixed", "column", "slice", "lake"])
def test_a_steady_state_is_one_frame_without_time(ponds, tmp_path, kind):
    model = pond(ponds, kind)
    if kind == "mixed":  # nothing enters from the bottom
        model = model.set({"fields.N.reaction": "3 - N - growth*A"})
    dataset = fc.steady(model, out=tmp_path, plots=False).to_xarray()
    xarray.testing.assert_allclose(fc.steady(model).to_xarray(), dataset, rtol=1e-9)
    assert "time" not in dataset.dims
    (frame,) = read_xdmf(tmp_path)
    np.testing.assert_array_equal(frame["A"], dataset["A"].values.flat)
    if kind == "column":
        np.testing.assert_array_equal(table(tmp_path / "profiles.csv")["I"], dataset["I"])


def test_a_large_result_is_copied_in_parts(ponds, tmp_path, monkeypatch):
    monkeypatch.setattr(data, "_IN_MEMORY", 0)
    monkeypatch.setattr(reader, "_PART", 40)
    model = pond(ponds, "slice")
    written = fc.run(model, until=2, out=tmp_path, plots=False)
    xarray.testing.assert_allclose(written.to_xarray(), fc.run(model, until=2).to_xarray())


def test_odd_titles_and_names_survive(model_from, tmp_path):
    title = '=1+1 <b> & $x^ "μ"'
    text = POND.replace('"A pond"', f"'{title}'").replace("fields.A", 'fields."μ"')
    text = text.replace('A"', 'μ"').replace("N", "time")
    result = fc.run(model_from(text), out=tmp_path / "a & μ", plots=False)
    index = ElementTree.parse(result.folder / "fields.xdmf")
    assert index.find("Domain/Grid").get("Name") == result.to_xarray().title == title
    # ParaView's older reader crashes on any other path.
    assert all(item.text.isascii() for item in index.iter("DataItem"))
    np.testing.assert_array_equal(read_xdmf(result.folder)[-1]["μ"], result.to_xarray()["μ"][-1])
    assert result.to_xarray()["time_"].of == "time"
    assert list(table(result.folder / "means.csv")) == ["time_", "μ", "time"]
    assert fc.run(model_from(text), until=5, out=result.folder, resume=True, plots=False).time == 5


def test_a_spreadsheet_takes_no_text_for_a_formula():
    assert as_csv({"note": ["=1+1", "a,b"], "x": [-1.0, np.nan]}) == (
        'note,x\n\'=1+1,-1.0\n"a,b",\n'
    )
