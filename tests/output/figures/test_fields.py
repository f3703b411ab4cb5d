"""Means, profiles, sections, maps and movies show what the result holds."""

import io

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import fem_column as fc
from fem_column.output.figures import animate, draw
from fem_column.output.figures.common.encoding import as_png
from fem_column.output.figures.kinds import paint
from tests.output.figures.results import DEPTHS, RUN, fields_over, rendered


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


def test_light_is_shaded_over_three_decades_and_night_is_not_a_gap():
    dataset = fields_over(np.outer([0, 300], np.exp(-DEPTHS)), time=[0.0, 1.0], z=DEPTHS)
    dataset["A"].attrs["role"] = "light"
    figure = draw(RUN, dataset)["depth_time"]
    rendered(figure)
    norm = figure.axes[0].images[0].norm
    assert norm(np.array([0, 3, 300])).tolist() == pytest.approx([0, 1 / 3, 1])
    assert figure.axes[0].images[0].colorbar.extend == "min"


def test_a_fast_start_gets_a_third_of_the_section_and_its_colours_stand_at_their_times():
    time = np.linspace(0, 1000, 5001)
    dataset = fields_over(np.exp(-time / 4)[:, None], time=time, z=DEPTHS)
    figure = paint(RUN, dataset, "depth_time")
    pixels, (axes,) = np.asarray(Image.open(io.BytesIO(as_png(figure)))), figure.axes
    assert axes.get_xlabel() == "time (day), stretched up to 10"
    for t in (1, 4, 8, 500):
        x, y = axes.transData.transform((t, 5))
        expected = axes.images[0].to_rgba(np.exp(-t / 4), bytes=True)[:3]
        assert pixels[-int(y), int(x)].tolist() == pytest.approx(list(map(int, expected)), abs=6)
    assert axes.transData.transform((10, 5))[0] - axes.bbox.x0 > axes.bbox.width / 3
    assert "frames" not in figure.get_suptitle()
    coarse = paint(RUN, dataset.isel(time=slice(None, None, 50)), "depth_time")
    assert "frames 10 day apart" in coarse.get_suptitle()


def test_a_brief_peak_does_not_leave_the_rest_in_one_colour():
    time = np.linspace(0, 100, 401)
    dataset = fields_over((60 * np.exp(-time) + 0.02 + time / 1e3)[:, None], time=time, z=DEPTHS)
    scale = paint(RUN, dataset, "depth_time").axes[0].images[0].norm
    assert scale(0.12) - scale(0.04) > 0.1 and scale(60) == pytest.approx(1, abs=1e-3)


def test_a_cycle_keeps_an_even_time_axis():
    time = np.linspace(0, 100, 101)
    dataset = fields_over(np.sin(time / 3)[:, None], time=time, z=DEPTHS)
    assert paint(RUN, dataset, "depth_time").axes[0].get_xscale() == "linear"


def test_the_profiles_of_a_run_that_settles_are_taken_while_it_changes():
    time = np.linspace(0, 1000, 1001)
    dataset = fields_over(1 - np.exp(-time / 30)[:, None], time=time, z=DEPTHS)
    values = [line.get_xdata()[0] for line in paint(RUN, dataset, "profiles").axes[0].lines]
    assert values == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=0.03)


@pytest.mark.parametrize("stored", [False, True])
def test_a_start_that_the_frames_miss_is_drawn_from_the_run_itself(model_from, tmp_path, stored):
    model = model_from("""
        domain = { kind = "column", depth = 1 }
        fields.A = { diffusion = 1, reaction = "(1 - A)/2", initial = 0 }
    """)
    result = fc.run(model, until=1000, out=tmp_path / "run" if stored else None, plots=False)
    assert set(result.to_xarray().dims) == {"time", "z"}
    figure = result.figures()["depth_time"]
    (axes,), knee = figure.axes, figure.axes[0].get_xticks()[2]
    row = axes.images[0].get_array()[0].data
    times = np.linspace(0, knee / 0.35, row.size)[: row.size // 3]
    assert row[: times.size] == pytest.approx(1 - np.exp(-times / 2), abs=0.02)
    assert knee <= 10 and "frames" not in figure.get_suptitle()


def test_a_cycle_that_the_frames_miss_is_drawn_in_the_means_and_named_over_depth(model_from):
    model = model_from("""
        domain = { kind = "column", depth = 1 }
        fields.A = { diffusion = 1, reaction = "cos(2*pi*t)", initial = 1 }
    """)
    figures = fc.run(model, until=20, every=1).figures()
    time, mean = figures["means"].axes[0].lines[0].get_data()
    assert mean == pytest.approx(1 + np.sin(2 * np.pi * time) / 2 / np.pi, abs=1e-3)
    assert np.ptp(mean) == pytest.approx(1 / np.pi, rel=0.02)
    assert "lower --every" in figures["depth_time"].get_suptitle().replace("\n", " ")
