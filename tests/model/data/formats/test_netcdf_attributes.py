"""What a NetCDF file says about its values, times and places, as programs really write it."""

from datetime import UTC, datetime

import h5netcdf
import numpy as np
import pytest

import fem_column as fc
from fem_column.model.data import read_options, read_samples
from fem_column.model.reference import Reference

JULY = Reference(datetime(2021, 7, 1), UTC)
DAYS = ("time", [0.0, 1.0], {"units": "days since 2021-07-01"})


@pytest.fixture
def read(tmp_path):
    """Writes the variables exactly as given, and reads `v`."""

    def write_and_read(variables, attrs=(), **keys):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.nc"
        with h5netcdf.File(path, "w") as file:
            file.attrs.update(attrs)
            for name, (dims, values, *own) in variables.items():
                for dim, size in zip(dims.split(), np.shape(values), strict=True):
                    if dim not in file.dimensions:
                        file.dimensions[dim] = size
                file.create_variable(name, dims.split(), data=np.asarray(values)).attrs.update(*own)
        return read_samples(path, "v", read_options(keys), JULY)

    return write_and_read


@pytest.mark.parametrize(
    ("stored", "own", "of_file"),
    [
        (np.float32([2, 88.8]), {"missing_value": 88.8}, {}),
        (np.float32([2, 88.8]), {"missing_value": "88.8"}, {}),
        (np.float32([2, 88.8]), {}, {"missing_value": 88.8}),
        (np.int16([4, -32767]), {"scale_factor": 0.5}, {}),
        (np.int8([2, -1]), {"_Unsigned": "true", "valid_range": np.int8([0, -6])}, {}),
        ([2.0, 9.0], {"ancillary_variables": "bits"}, {}),
    ],
)
def test_what_is_no_value_is_skipped(read, stored, own, of_file):
    flags = {"flag_masks": np.int8([1, 4]), "flag_meanings": "low_battery sensor_failure"}
    variables = {"time": DAYS, "v": ("time", stored, own), "bits": ("time", np.int8([1, 5]), flags)}
    assert read(variables, of_file).value.tolist() == [2]


@pytest.mark.parametrize(
    "attrs",
    [
        {"units": "days since 2021/07/01"},
        {"units": "days since 20210701"},
        {"units": "days since 2021-07"},
        {"units": "days since 2021-07-01 01:00 BST"},
        {"units": "days since 2021-07-01 02:00:00 Europe/Berlin"},
        {"units": "days since 2021-07-01 02:00", "time_zone": "+02:00"},
    ],
)
def test_the_first_moment_has_many_spellings(read, attrs):
    assert read({"time": (*DAYS[:2], attrs), "v": ("time", [1, 2])}).time.tolist() == [0, 1]


def test_a_first_moment_that_is_unclear_is_not_guessed(read):
    def since(moment, **keys):
        time = (*DAYS[:2], {"units": f"days since {moment}"})
        return read({"time": time, "v": ("time", [1, 2])}, **keys)

    with pytest.raises(fc.InputError, match="time_unit"):
        since("01-07-2021")
    assert "time_zone" in since("2021-07-01 05:30 IST").notes[0]
    stated = since("2021-07-01 05:30 IST", time_zone="+05:30")
    assert (stated.time.tolist(), stated.notes) == ([0, 1], ())


@pytest.mark.parametrize(
    "parts",
    [
        {
            "time": ("", 1.0, {"units": "days since 2021-06-29",
                               "standard_name": "forecast_reference_time"}),
            "step": ("n", [24, 36], {"units": "hours", "standard_name": "forecast_period"}),
        },
        {
            "time": ("n", [2459397, 2459397], {"units": "True Julian Day"}),
            "time2": ("n", [0, 43_200_000], {"units": "msec since 0:00 GMT"}),
        },
    ],
)  # fmt: skip
def test_a_time_may_be_the_sum_of_two_variables(read, parts):
    samples = read(parts | {"v": ("n", [1, 2])})
    assert (samples.time.tolist(), samples.notes) == ([0, 0.5], ())


def test_a_curved_grid_needs_both_coordinates(read):
    grid = {
        "time": DAYS,
        "lat": ("y x", [[50.0, 50.1], [51.0, 51.1]]),
        "v": ("time y x", [[[1, 2], [3, 4]]] * 2),
    }
    with pytest.raises(fc.InputError, match="a line through the grid"):
        read(grid, rows={"lat": 51})
    assert read(grid, rows={"lat": 51, "x": 1}).value.tolist() == [4, 4]


def test_all_the_sensors_at_a_place_are_taken(read):
    moorings = {
        "time": DAYS,
        "lat": ("n", np.float32([50.1, 50.1, 51, 51])),
        "depth": ("n", [0.0, 9.0, 0.0, 9.0]),
        "v": ("time n", [[1, 2, 3, 4]] * 2),
    }
    assert "rows = { lat" in read(moorings).notes[-1]
    assert read(moorings, rows={"lat": 50.1}).value.tolist() == [1, 2, 1, 2]


def test_a_node_of_a_mesh_needs_its_depth_too(read):
    mesh = {
        "time": DAYS,
        "x": ("node", [0.0, 1.0, 2.0]),
        "z": ("node", [0.0, 9.0, 0.0]),
        "v": ("time node", [[1, 2, 3]] * 2),
    }
    with pytest.raises(fc.InputError, match="nodes of a mesh"):
        read(mesh, rows={"x": 1})
    assert read(mesh, rows={"x": 1, "z": 9}).value.tolist() == [2, 2]


def test_the_levels_of_roms_are_stretched_without_formula_terms(read):
    roms = {"s_rho": ("s_rho", [-0.5]), "Cs_r": ("s_rho", [-0.25]), "v": ("s_rho", [1])}
    roms |= {"h": ("", 12.0), "hc": ("", 4.0), "zeta": ("", 0.0)}
    assert read(roms).depth == pytest.approx([4 * 0.5 + (12 - 4) * 0.25])
    second = read(roms | {"Vtransform": ("", 2)})
    assert second.depth == pytest.approx([12 * (4 * 0.5 + 12 * 0.25) / (4 + 12)])


def test_a_bare_sigma_axis_is_told_its_key(read):
    with pytest.raises(fc.InputError, match="water_depth = "):
        read({"time": DAYS, "sigma": ("sigma", [0, -1.0]), "v": ("time sigma", [[1, 2]] * 2)})
