"""Figures survive results that are odd or incomplete."""

import numpy as np
import pytest

import fem_column as fc
from fem_column.output.figures import draw
from tests.conftest import finish, start
from tests.output.figures.results import DEPTHS, LOGISTIC, RUN, fields_over, rendered


def test_importing_the_figures_does_not_load_matplotlib_and_drawing_does_not_load_pyplot():
    script = """
import sys, fem_column.output.figures
assert "matplotlib" not in sys.modules
import fem_column.output.figures.kinds
fem_column.output.figures.common.shading.colour_map("algae")
assert "matplotlib.pyplot" not in sys.modules
"""
    done = finish(start("-c", script))
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "values",
    [0.0, 3.0, np.nan, 1e-200 * (1 + DEPTHS), np.where(DEPTHS > 5, np.inf, DEPTHS)],
    ids=["zero", "constant", "nan", "tiny", "infinite"],
)
def test_odd_values_are_drawn_inside_their_axes(values):
    figures = draw(RUN | {"status": "failed"}, fields_over(values, time=[0.0, 1.0], z=DEPTHS))
    for figure in figures.values():
        rendered(figure)
        assert "failed" in figure.get_suptitle()
    low, high = figures["profiles"].axes[0].get_xlim()
    known = np.extract(np.isfinite(values), values)
    assert ((low < known) & (known < high)).all()
    assert not known.any() or high < 2 * known.max()


def test_each_of_many_fields_has_a_panel():
    names = [f"A{k}" for k in range(13)]
    figure = draw(RUN, fields_over([1.0, 2.0], names, time=[0.0, 1.0]))["means"]
    assert [axes.get_ylabel().split()[1] for axes in figure.axes] == names


def test_text_with_markup_stays_text():
    text = r"$\frac{$ <b> & $x^$"  # as mathematics, it would not parse
    dataset = fields_over([1.0, 2.0], unit=text, time=[0.0, 1.0])
    dataset["A_mean"].attrs["long_name"] = text
    figure = draw(RUN | {"title": text}, dataset)["means"]
    rendered(figure)
    assert figure.get_suptitle().replace(r"\$", "$") == text


def test_plot_redraws_a_folder_and_refuses_a_movie_without_a_plane(model_from, tmp_path):
    fc.steady(model_from(LOGISTIC), out=tmp_path / "out", plots=False)
    assert [path.name for path in fc.plot(tmp_path / "out")] == ["eigenvalues.png"]
    with pytest.raises(fc.InputError, match="slice or a mesh"):
        fc.plot(tmp_path / "out", animate=True)
