"""Figures survive results that are odd or incomplete."""

import io

import numpy as np
import pytest
from matplotlib.colors import same_color
from PIL import Image

import fem_column as fc
from fem_column.output.figures import draw
from fem_column.output.figures.common.canvas import panels
from fem_column.output.figures.common.encoding import as_png
from fem_column.output.figures.common.finish import finished
from fem_column.output.figures.common.labels import typeset
from fem_column.output.figures.common.legends import key, side_key
from fem_column.output.figures.kinds import paint
from tests.conftest import finish, start
from tests.output.figures.results import (
    DEPTHS,
    LOGISTIC,
    RUN,
    assert_legends_are_clear,
    fields_over,
    rendered,
)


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
    assert [axes.get_ylabel().split()[0] for axes in figure.axes] == names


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


def test_quantities_are_labelled_by_their_descriptions_and_those_alike_by_their_names_too():
    dataset = fields_over([1.0, 2.0], "ABCD", "umol/m3", time=[0.0, 1.0])
    for name, about in {"A": "algae", "B": "algae", "C": "carbon; as CO2"}.items():
        dataset[f"{name}_mean"].attrs["long_name"] = about
    labels = [axes.get_ylabel() for axes in draw(RUN, dataset)["means"].axes]
    assert labels == [f"{text} (µmol/m³)" for text in ("A, algae", "B, algae", "carbon", "D")]


X = np.linspace(0, 1, 50)


def panel(*curves, **settings):
    """Each curve is its values and its style."""
    figure, (axes,) = panels(RUN, 1)
    for values, style in curves:
        axes.plot(X, values, style)
    axes.set(**settings)
    return finished(figure).axes[0]


@pytest.mark.parametrize(
    ("values", "settings", "remark"),
    [
        (X, {"ylim": (0, 1)}, ""),
        (np.where(X < 0.5, X, np.nan), {"ylim": (0, 0.5)}, ""),
        (70 * X, {"ylim": (0, 1)}, "off the scale, to 70"),
        (4 * X - 2, {"ylim": (1, -1)}, "off the scale, to -2 and 2"),
        (X, {"yscale": "log"}, "zero is off the log scale"),
        (10 ** (-9 * X), {"yscale": "log", "ylim": (1e-3, 1)}, "off the scale, to 1e-09"),
    ],
)
def test_a_curve_that_leaves_its_panel_is_told_of(values, settings, remark):
    assert panel((values, "b"), **settings).get_title() == remark


@pytest.mark.parametrize(
    ("upper", "styles", "is_hidden"),
    [
        (X**2 + 1e-3, ("r", "b"), True),
        (X**2, ("k--", "k"), True),
        (X**2, ("r", "b--"), False),
        (X**2 + 0.03, ("r", "b"), False),
        (X, ("r", "b"), False),
    ],
)
def test_a_curve_under_another_gets_rings_of_its_colour(upper, styles, is_hidden):
    axes = panel((X**2, styles[0]), (upper, styles[1]))
    assert ("hidden curve" in axes.get_title()) == bool(axes.collections) == is_hidden
    for rings in axes.collections:
        x, y = rings.get_offsets().data.T
        assert y == pytest.approx(x**2, abs=1e-3) and x.size > 3
        assert same_color(rings.get_edgecolor()[0], styles[0][0])


def test_each_of_five_equal_profiles_has_pixels_of_its_own_colour():
    figure = paint(RUN, fields_over(DEPTHS, time=np.arange(5.0), z=DEPTHS), "profiles")
    picture, (axes,) = Image.open(io.BytesIO(as_png(figure))), figure.axes
    left, bottom, right, top = axes.bbox.extents
    inside = picture.crop((left, picture.height - top, right, picture.height - bottom))
    for line in axes.lines:
        distances = np.abs(np.asarray(inside) / 255 - line.get_color()[:3]).max(axis=2)
        assert (distances < 0.05).sum() > 10


@pytest.mark.parametrize("is_below", [True, False])
def test_a_legend_of_many_long_entries_covers_nothing(is_below):
    figure, (axes,) = panels(RUN, 1, (6, 3))
    entries = {f"{'diatoms + ' * (k % 9)}ciliates {k}": axes.plot(X, k * X)[0] for k in range(14)}
    key(figure, entries) if is_below else side_key(axes, entries)
    assert_legends_are_clear(figure)
    assert min(axes.bbox.size) > 2 * figure.dpi


def test_units_are_typeset():
    assert typeset("umol photons m-2 s-1") == "µmol photons m⁻² s⁻¹"
    assert [typeset(unit) for unit in ("degC", "mg Chl-a/m3", "mg CO2 L-1")] == [
        "°C",
        "mg Chl-a/m³",
        "mg CO2 L⁻¹",
    ]
