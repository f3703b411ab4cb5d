"""A result shows its tables and its main figure in a notebook."""

import base64
import re
import shutil

import fem_column as fc
from tests.conftest import ROOT
from tests.output.figures.results import LOGISTIC


def test_a_result_shows_its_answer_and_a_figure_and_escapes_its_text(model_from):
    model = model_from(LOGISTIC).set({"title": "<b>Lake</b>"})
    shown = fc.steady(model)._repr_html_()
    assert "&lt;b&gt;Lake" in shown and "<td>A: algae (mg/m³)</td><td>0.5</td>" in shown
    (picture,) = re.findall(r'src="data:image/png;base64,(.*?)"', shown)
    assert base64.b64decode(picture).startswith(b"\x89PNG")
    assert "<td>branch</td><td>1</td>" in fc.continuation(model, vary="m=0.1:2")._repr_html_()


def test_an_old_result_is_shown_even_without_its_arrays(tmp_path):
    result = fc.open_result(shutil.copytree(ROOT / "tests/stored/format_1", tmp_path / "old"))
    assert 'alt="depth_time"' in result._repr_html_()
    (result.folder / "result.nc").unlink()
    assert "<table>" in (shown := result._repr_html_()) and "<img" not in shown
