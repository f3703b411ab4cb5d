"""The files of figures: their layout, and the process that draws them."""

import io
import sys
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

import fem_column as fc
from fem_column.output import drawing
from fem_column.output.figures import draw
from fem_column.output.figures.common.encoding import as_png
from tests.output.figures.results import DEPTHS, LOGISTIC, RUN, fields_over


@pytest.mark.parametrize(
    ("size", "across"),
    [(1e-7, {}), (0.04553, {"x": 3 * DEPTHS}), (3e4, {})],
    ids=["tiny", "slice", "large"],
)
def test_panels_and_their_labels_stay_apart_and_inside_the_picture(size, across):
    dataset = fields_over(size * (1 + DEPTHS / 100), "ABCD", time=[0.0, 1e3], z=DEPTHS, **across)
    for variable in dataset.data_vars.values():
        variable.attrs["long_name"] = "dissolved organic carbon that the bacteria can take up"
    for figure in draw(RUN | {"title": "A long title " * 12}, dataset).values():
        picture = Image.open(io.BytesIO(as_png(figure)))
        assert picture.size == FigureCanvasAgg(figure).get_width_height()
        pixels = np.asarray(picture)
        assert pixels[[0, -1]].min() == pixels[:, [0, -1]].min() == 255
        boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends, *figure.texts)]
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


COLUMN = {"domain.kind": "column", "domain.depth": 2, "fields.A.diffusion": 1}


@pytest.fixture
def started(monkeypatch):
    """As in a command on two cores."""
    process = drawing.DrawingProcess()
    with monkeypatch.context() as patch:
        patch.setattr(drawing.DrawingProcess, "_has_served", False)
        patch.setattr(drawing, "_cores", lambda: 2)
        patch.delitem(sys.modules, "matplotlib.figure")
        process.start()
    yield process
    process.close()


@pytest.fixture
def result(model_from, tmp_path):
    return fc.run(model_from(LOGISTIC).set(COLUMN), until=1, out=tmp_path / "out", plots=False)


def test_the_drawing_process_draws_the_same(started, result, monkeypatch):
    expected = drawing.pictures_of(result)
    monkeypatch.setattr(drawing, "pictures_of", None)
    assert started.pictures(result) == expected
    assert list(expected) == ["means", "profiles", "depth_time"]


@pytest.mark.parametrize("dies", [False, True])
def test_it_can_begin_before_the_folder_is_written(started, result, model_from, monkeypatch, dies):
    expected = drawing.pictures_of(result)
    if dies:
        started._process.kill()
    else:
        monkeypatch.setattr(drawing, "pictures_of", None)
        (result.folder / "result.nc").unlink()
    in_memory = fc.run(model_from(LOGISTIC).set(COLUMN), until=1)
    started.begin(in_memory.summary, in_memory._data, "png")
    assert started.pictures(result) == expected


def test_it_draws_in_the_format_that_is_asked_for(started, result, monkeypatch):
    monkeypatch.setattr(drawing, "pictures_of", None)
    assert [b"<svg" in each for each in started.pictures(result, "svg").values()] == [True] * 3


def test_figures_are_drawn_even_if_that_process_has_died(started, result):
    started._process.kill()
    assert list(started.pictures(result)) == ["means", "profiles", "depth_time"]


def test_what_it_cannot_read_is_told_by_the_command(started, result):
    (result.folder / "result.nc").write_text("damaged")
    with pytest.raises(fc.InputError, match="cannot be read"):
        started.pictures(result)


def test_figures_can_be_vectors(model_from, tmp_path):
    result = fc.run(model_from(LOGISTIC), until=1, out=tmp_path, format="pdf")
    document = (tmp_path / "means.pdf").read_bytes()
    assert document.startswith(b"%PDF") and b"/Type3" not in document
    assert not list(tmp_path.glob("*.png"))
    assert all("<path" in path.read_text() for path in fc.plot(result.folder, format="svg"))
    with pytest.raises(fc.InputError, match="--format"):
        fc.plot(result.folder, format="jpg")
