"""Figures show what the result holds, and survive results that are odd or incomplete."""

import io
import warnings

import numpy as np
import pytest
import xarray as xr

import fem_column as fc
from fem_column.output.figures import NAMES, animate, draw
from tests.conftest import finish, start

RUN = {"command": "run", "status": "done", "title": "Lake"}
DEPTHS = np.linspace(0, 10, 9)
LOGISTIC = """
[parameters]
r = { value = 1, unit = "1/day" }
m = { value = 0.5, unit = "1/day" }
[domain]
kind = "mixed"
[fields.A]
unit = "mg/m3"
reaction = "(r*(1 - A) - m) * A"
initial = 0.1
"""


def rendered(figure):
    """The pixels. Whatever Matplotlib would warn of fails the test."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.savefig(image := io.BytesIO(), format="rgba", dpi=40)
    return np.frombuffer(image.getvalue(), np.uint8).reshape(-1, 4)


def drawn(result):
    figures = result.figures()
    assert set(figures) <= set(NAMES[result.command])
    for figure in figures.values():
        assert rendered(figure).std() > 0
    return figures


def fields_over(values, names=("A",), unit="mg/m3", **coordinates):
    """A dataset like that of `run`, with the same values in each field."""
    units = {"time": "day", "z": "m", "x": "m"}
    dataset = xr.Dataset(coords={k: (k, v, {"units": units[k]}) for k, v in coordinates.items()})
    values = np.broadcast_to(values, [len(along) for along in coordinates.values()])
    for name in names:
        labels = {"of": name, "units": unit}
        dataset[name] = (list(coordinates), values, {"role": "field", **labels})
        means = values.reshape(len(values), -1).mean(axis=1)
        dataset[f"{name}_mean"] = ("time", means, {"role": "mean", **labels})
    return dataset


def test_importing_the_figures_does_not_load_matplotlib_and_drawing_does_not_load_pyplot():
    script = """
import sys, fem_column.output.figures
assert "matplotlib" not in sys.modules
import fem_column.output.figures.kinds
fem_column.output.figures.shading.colour_map("algae")
assert "matplotlib.pyplot" not in sys.modules
"""
    done = finish(start("-c", script))
    assert done.returncode == 0, done.stderr


def test_depth_runs_downward_and_axes_have_units():
    figures = draw(RUN, fields_over(DEPTHS, time=[0.0, 1.0], z=DEPTHS))
    assert list(figures) == ["means", "profiles", "depth_time"]
    profile, section = figures["profiles"].axes[0], figures["depth_time"].axes[0]
    assert profile.get_ylim() == section.get_ylim() == (10, 0)
    assert (profile.get_xlabel(), profile.get_ylabel()) == ("A (mg/m³)", "depth (m)")
    assert section.get_xlabel() == "time (day)"


def test_uneven_nodes_are_drawn_at_their_depths():
    z = 10 * np.linspace(0, 1, 9) ** 3
    image = draw(RUN, fields_over(z, time=[0.0, 1.0], z=z))["depth_time"].axes[0].images[0]
    column = image.get_array()[:, 0].data
    assert column == pytest.approx(np.linspace(0, 10, column.size))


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


def test_one_frame_has_a_marker_and_no_section():
    figures = draw(RUN, fields_over(DEPTHS, time=[0.0], z=DEPTHS))
    assert list(figures) == ["means", "profiles"]
    assert figures["means"].axes[0].lines[0].get_marker() == "o"


@pytest.mark.parametrize(("least", "scale"), [(0.1, "linear"), (1e-200, "log"), (0, "linear")])
def test_a_mean_over_many_decades_gets_a_log_axis(least, scale):
    dataset = fields_over([1, least, 1.0], time=[0.0, 1.0, 2.0])
    dataset["A_mean"].attrs["bloom_level"] = 1.5
    figure = draw(RUN, dataset)["means"]
    rendered(figure)
    low, high = figure.axes[0].get_ylim()
    assert figure.axes[0].get_yscale() == scale
    assert low < least and high > 1.5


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


def test_a_map_has_the_shape_of_its_slice_and_a_huge_one_is_thinned():
    x, z = np.linspace(0, 100, 5), np.linspace(0, 300, 50_000)
    axes = draw(RUN, fields_over(x - 50, time=[0.0], z=z, x=x))["maps"].axes[0]
    assert axes.get_box_aspect() == 3
    assert axes.images[0].get_array().shape[0] < 1000
    assert axes.images[0].get_cmap().name == "balance"


def test_a_mesh_is_drawn_only_where_there_is_water():
    nodes = {"x": ("node", [0.0, 2.0, 1.0]), "z": ("node", [0.0, 0.0, 1.0])}
    field = ("node", [1.0, 2.0, 3.0], {"role": "field", "of": "A"})
    dataset = xr.Dataset({"A": field, "cells": (("cell", "corner"), [[0, 1, 2]])}, nodes)
    figure = draw({"command": "steady"}, dataset)["maps"]
    rendered(figure)
    (triangle,) = figure.axes[0].collections[0].get_paths()
    assert triangle.contains_point((1, 0.5)) and not triangle.contains_point((0.1, 0.9))


def test_the_movie_is_h264_with_every_frame(tmp_path):
    from imageio_ffmpeg import read_frames

    times = np.arange(3.0)
    dataset = fields_over(times[:, None, None], time=times, z=DEPTHS, x=DEPTHS)
    animate(RUN, dataset, tmp_path / "movie.mp4.part")
    about, *frames = read_frames(tmp_path / "movie.mp4.part")
    brightness = [np.frombuffer(frame, np.uint8).mean() for frame in frames]
    assert about["codec"] == "h264" and len(frames) == 3
    assert brightness[0] > brightness[1] + 5 > brightness[2] + 10
    with pytest.raises(OSError, match="ffmpeg failed"):
        animate(RUN, dataset, tmp_path / "missing" / "movie.mp4")


def test_plot_redraws_a_folder_and_refuses_a_movie_without_a_plane(model_from, tmp_path):
    fc.steady(model_from(LOGISTIC), out=tmp_path / "out", plots=False)
    assert [path.name for path in fc.plot(tmp_path / "out")] == ["eigenvalues.png"]
    with pytest.raises(fc.InputError, match="slice or a mesh"):
        fc.plot(tmp_path / "out", animate=True)


def test_the_diagram_is_solid_where_stable_and_dashed_where_not(model_from):
    axes = drawn(fc.continuation(model_from(LOGISTIC), vary="m=0.1:2"))["diagram"].axes[0]
    *curves, mark = axes.lines
    assert mark.get_xydata()[0] == pytest.approx([1, 0], abs=1e-6)
    for curve in curves:
        m, algae = curve.get_data()
        stable = algae.max() > 1e-6 or m.min() > 1 - 1e-6
        assert (curve.get_linestyle() == "-") == stable
    assert {curve.get_linestyle() for curve in curves} == {"-", "--"}


def test_the_threshold_is_marked(model_from):
    model = model_from(LOGISTIC)
    figure = drawn(fc.threshold(model, invader="A", vary="m=0:2"))["threshold"]
    assert figure.axes[0].lines[-1].get_xydata()[0] == pytest.approx([1, 0])
    assert "A invades" in drawn(fc.threshold(model, invader="A"))["threshold"].get_suptitle()


def test_an_orbit_that_settles_gets_the_figures_of_a_steady_state(model_from):
    model = model_from(LOGISTIC)
    assert list(drawn(fc.orbit(model))) == ["eigenvalues"]
    forced = model.set({"m": "0.5 + 0.2*sin(2*pi*t/10)", "time.period": 10})
    assert "period 10 day" in drawn(fc.orbit(forced))["cycle"].get_suptitle()


def test_sweeps_show_regimes_and_failed_cases(model_from):
    model = model_from(LOGISTIC)
    figures = drawn(fc.sweep(model, vary=["m=2,0.3,0.6", "r=0.5:1:2:log"]))
    legend = figures["regimes"].axes[0].get_legend()
    assert [text.get_text() for text in legend.texts] == ["none, steady", "A, steady"]
    partly = fc.sweep(model.set({"fields.A.initial": "m"}), vary=["m=-1,0.3,0.6", "r=1"])
    assert "failed" in [text.get_text() for text in drawn(partly)["means"].legends[0].texts]


def test_sensitivity_puts_the_strongest_parameter_on_top(model_from):
    result = fc.sensitivity(
        model_from(LOGISTIC), of="A", vary=["r=1:1.01", "m=0.1:0.9"], samples=32
    )
    correlations, _ = drawn(result)["sensitivity"].axes
    assert [label.get_text() for label in correlations.get_yticklabels()] == ["m", "r"]
    assert correlations.yaxis_inverted()


def test_dispersion_marks_the_onset():
    result = fc.dispersion("plankton_bands", vary="v=0:2")
    mark = drawn(result)["dispersion"].axes[2].lines[-1]
    assert mark.get_xydata()[0] == pytest.approx([0.1385628, 0.6294035], rel=1e-4)


def test_a_fit_to_profiles_shows_every_observation(model_from, tmp_path):
    rows = [f"{t},{z},{0.1 + 0.03 * t + 0.001 * z}" for t in (1, 2, 3) for z in (0, 1, 2)]
    (tmp_path / "data.csv").write_text("\n".join(["day,depth,chl", *rows]))
    column = {"domain.kind": "column", "domain.depth": 2, "fields.A.diffusion": 1}
    model = model_from(LOGISTIC).set(column)
    result = fc.fit(model, data=tmp_path / "data.csv", observe="chl=A", vary="m=0:1")
    axes = drawn(result)["fit"].axes[0]
    assert sum(len(line.get_xdata()) for line in axes.lines if line.get_marker() == "o") == 9
    assert axes.get_ylim() == (2, 0)


def test_light_is_shaded_over_three_decades_and_night_is_not_a_gap():
    dataset = fields_over(np.outer([0, 300], np.exp(-DEPTHS)), time=[0.0, 1.0], z=DEPTHS)
    dataset["A"].attrs["role"] = "light"
    figure = draw(RUN, dataset)["depth_time"]
    rendered(figure)
    norm = figure.axes[0].images[0].norm
    assert norm(np.array([0, 3, 300])).tolist() == pytest.approx([0, 1 / 3, 1])


def test_fast_eigenvalues_do_not_hide_the_slow_ones():
    summary = {"command": "steady", "eigenvalues": [[-(10.0**k), 0] for k in range(-2, 20)]}
    axes = draw(summary, xr.Dataset())["eigenvalues"].axes[0]
    assert len(axes.collections[0].get_offsets()) == 10
    assert axes.get_xscale() == "symlog"
