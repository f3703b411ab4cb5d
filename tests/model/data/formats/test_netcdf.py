"""NetCDF files."""

import sys
from datetime import datetime
from itertools import count

import h5netcdf
import numpy as np
import pytest
import xarray as xr

import fem_column as fc

SINCE = {"units": "hours since 1900-01-01 00:00:0.0", "calendar": "gregorian"}
NOON = 1079916  # of 13 March 2023


@pytest.fixture
def netcdf(tmp_path):
    numbers = count()

    def write(variables, engine="h5netcdf", encoding=None):
        path = tmp_path / f"{next(numbers)}.nc"
        xr.Dataset(variables).to_netcdf(path, engine=engine, encoding=encoding)
        return path

    return write


@pytest.fixture
def grid(netcdf):
    """The value is 280 + hour/12 + the latitude's excess + a tenth of the longitude's."""
    hours, lat, lon = np.array([0, 12, 24]), np.array([54.0, 53.0]), np.array([350.0, 351.0])
    values = 280 + hours[:, None, None] / 12 + (lat[:, None] - 53) + (lon - 350) / 10
    values[1, 0, 0] = np.nan
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 280.0, "_FillValue": -32767}
    variables = {
        "t2m": (("time", "latitude", "longitude"), values, {"units": "K"}),
        "time": ("time", (NOON + hours).astype("int32"), SINCE),
        "latitude": lat,
        "longitude": lon,
    }
    return netcdf(variables, "scipy", {"t2m": packing})


def test_a_packed_grid_needs_a_place(entry, cured, grid):
    first = cured("rows", grid)
    assert (first([0, 0.5, 1]), first.start) == ([281, 282, 283], datetime(2023, 3, 13, 12))
    assert first.about["values_skipped"] == 1
    near = entry(grid, rows={"latitude": 53.2, "longitude": -9}, offset=-273.15)
    assert (near(0), "latitude = 53 is taken" in near.said) == (6.95, True)
    with pytest.raises(fc.InputError, match=r"no latitude = 10\. It has 53 to 54"):
        entry(grid, rows={"latitude": 10, "longitude": 350})
    assert cured("rows", grid, rows={"latitude": 53})(0) == 280


def test_a_netcdf_time_is_in_utc(entry, grid):
    place = {"latitude": 53, "longitude": 350}
    assert entry(grid, also={"time.start": "2023-03-13T18:00-06:00"}, rows=place)(0) == 281


def test_stations_are_chosen_by_name_or_number(entry, cured, netcdf):
    values = {"a": (("station", "time"), [[1, 3], [5, 7]]), "time": ("time", [0, 48], SINCE)}
    named = netcdf(values | {"name": ("station", ["north", "south"])})
    assert (cured("rows", named)(1), entry(named, rows={"name": "South"})(1)) == (2, 6)
    assert (cured("rows", netcdf(values))(1), entry(netcdf(values), rows={"station": 1})(1)) == (
        2,
        6,
    )


def test_a_curvilinear_grid_is_searched_in_both_coordinates(entry, netcdf):
    path = netcdf(
        {
            "a": (("depth", "j", "i"), np.arange(8.0).reshape(2, 2, 2)),
            "lat": (("j", "i"), [[50.0, 50.1], [51.0, 51.1]]),
            "lon": (("j", "i"), [[3.0, 4.0], [3.1, 4.1]]),
            "depth": ("depth", np.float32([0.1, 9.1]), {"units": "m", "positive": "down"}),
        }
    )
    profile = entry(path, "a", rows={"lat": 51.05, "lon": 3.2})
    assert (profile(0, [0.1, 9.1]), profile.about["depth"]["max"]) == ([2, 6], 9.1)


def test_levels_that_move_with_time_and_point_up(entry, netcdf):
    dims = ("time", "k", "lat", "lon")
    levels = np.array([[-9.0, -1.0], [-8.0, -2.0]]).reshape(2, 2, 1, 1)
    path = netcdf(
        {
            "temp": (dims, 20 + levels),
            "z": (dims, levels, {"units": "m", "positive": "up"}),
            "time": ("time", [0, 86400], {"units": "seconds since 2023-03-12 00:00:00"}),
        }
    )
    field = entry(path)
    assert (field([0, 1], [3, 7]), field.said) == ([17, 13], "")


def test_profiles_of_a_float_with_fills_and_a_valid_range(entry, netcdf):
    dims, valid = (
        ("N_PROF", "N_LEVELS"),
        {"valid_min": np.float32(-2.5), "valid_max": np.float32(40)},
    )
    path = netcdf(
        {
            "TEMP": (dims, np.float32([[9, 55, 5], [11, 7, 9.96921e36]]), valid),
            "PRES": (dims, np.float32([[1, 5, 9], [1, 9, np.nan]]), {"units": "decibar"}),
            "JULD": ("N_PROF", [26733.0, 26743.0], {"units": "days since 1950-01-01 00:00:00 UTC"}),
        }
    )
    field = entry(path, "TEMP")
    assert (field(5, 5), field.about["values_skipped"]) == (8, 2)


@pytest.mark.parametrize(
    ("attrs", "times", "start", "expected"),
    [
        ({"units": "days since 2020-01-01", "calendar": "noleap"}, [365, 367], "2021-01-02", 2),
        ({"units": "days since 2021-01-01", "calendar": "360_day"}, [30, 60], "2021-02-15", 2),
        ({"units": "hours since 1-1-1 00:00:0.0"}, [17067072, 17067120], "1948-01-02", 2),
        ({"units": "days since 0001-01-01", "calendar": "365_day"}, [30, 32], "2023-02-01", 2),
        ({"units": "months since 1960-01-01"}, [6.5, 7.5], "1960-08-01", 2),
        ({"units": "minutes since 2023-03-12 02:00:00 +02:00"}, [0, 120], "2023-03-12T01:00Z", 2),
        ({"units": "hours since 2023-03-12 00:00:00 -6:00"}, [0, 2], "2023-03-12T07:00Z", 2),
        ({"units": "hours since 2023-03-12 00:00:00.0 -0630"}, [0, 2], "2023-03-12T07:30Z", 2),
        ({"units": "hours since 2023-03-12T06:00:00+02:00"}, [0, 2], "2023-03-12T07:00", 2),
        ({"units": "hours since 2023-03-12 06 EST"}, [0, 2], "2023-03-12T12:00Z", 2),
        ({"units": "nanoseconds since 2023-03-12"}, [0, 7200 * 10**9], "2023-03-12T01:00Z", 2),
        ({"units": "days since 2023-03-01", "calendar": "julian"}, [0, 2], "2023-03-15", 2),
    ],
)
def test_calendars_and_epochs(entry, netcdf, attrs, times, start, expected):
    path = netcdf({"a": ("time", [1.0, 3.0]), "time": ("time", times, attrs)})
    assert entry(path, also={"time.start": start})(0) == expected


@pytest.mark.parametrize(
    "link",
    [
        ("profile", [2, 3], {"sample_dimension": "obs"}),
        ("obs", [0, 0, 1, 1, 1], {"instance_dimension": "profile"}),
    ],
)
def test_ragged_profiles_have_their_times(entry, netcdf, link):
    variables = {
        "a": ("obs", [1.0, 3, 5, 6, 7]),
        "depth": ("obs", [0.0, 4, 0, 2, 4], {"units": "m"}),
        "time": ("profile", [NOON, NOON + 48], SINCE),
        "link": link,
    }
    assert entry(netcdf(variables), "a")(1, [0, 4]) == [3, 5]


def test_points_at_several_places_are_noticed(cured, netcdf):
    times = ("obs", [NOON, NOON, NOON + 48, NOON + 48], SINCE)
    path = netcdf({"a": ("obs", [1, 9, 3, 9]), "time": times, "lat": ("obs", [50.5, 51, 50.5, 51])})
    assert cured("rows", path, "a")(1) == 2


def test_a_label_with_any_name_is_noticed_in_a_list_of_points(cured, netcdf):
    times = ("obs", NOON + 24 * np.arange(6), SINCE)
    values = ("obs", [1, 50, 3, 50, 5, 50], {"coordinates": "time becken"})
    assert (
        cured("rows", netcdf({"a": values, "time": times, "becken": ("obs", [7, 8] * 3)}))(1) == 2
    )


def test_values_that_their_flags_call_bad_are_skipped(entry, netcdf):
    meanings = {"flag_values": np.array([1, 4], "i1"), "flag_meanings": "good_data bad_data"}
    variables = {
        "a": ("time", [1.0, 85, 3], {"ancillary_variables": "quality"}),
        "quality": ("time", [1, 4, 1], meanings),
        "time": ("time", [NOON, NOON + 24, NOON + 48], SINCE),
    }
    series = entry(netcdf(variables), "a")
    assert (series(1), "call 1 of the values bad" in series.said) == (2, True)


def test_layers_that_count_from_the_bed(cured, netcdf):
    heights = ("layer", [2.0, 6], {"units": "m", "long_name": "layer heights"})
    assert cured("surface", netcdf({"a": ("layer", [1, 3]), "z": heights}))(0, [0, 4]) == [3, 1]


def test_unreadable_times_and_unknown_axes_name_their_keys(entry, cured, netcdf):
    odd = netcdf({"a": ("time", [1, 3]), "time": ("time", [0, 48], {"units": "hours since dawn"})})
    assert cured("time_unit", odd)(1) == 2
    unmarked = netcdf({"a": ("lev", [1, 3]), "lev": [0.0, 4.0]})
    with pytest.raises(fc.InputError, match="depth_column"):
        entry(unmarked)
    assert entry(unmarked, depth_column="lev")(0, 2) == 2


@pytest.fixture
def grouped(tmp_path):
    def write(groups):
        path = tmp_path / f"groups{len(list(tmp_path.iterdir()))}.nc"
        xr.Dataset().to_netcdf(path, engine="h5netcdf")
        for name, variables in groups.items():
            xr.Dataset(variables).to_netcdf(path, "a", group=name, engine="h5netcdf")
        return path

    return write


DAYS = {"units": "days since 2023-03-12"}


@pytest.mark.parametrize("coordinates", ["/nav/time ../nav/depth", "time depth"])
def test_coordinates_may_lie_in_a_group_beside_the_variable(entry, grouped, coordinates):
    values = (("n", "k"), [[1, 3], [5, 7]], {"coordinates": coordinates})
    navigation = {"time": ("n", [0, 2], DAYS), "depth": ("k", [0, 4])}
    field = entry(grouped({"nav": navigation, "geo": {"a": values}}), "a")
    assert (field(1, 1), field.said) == (3.5, "")


def test_a_coordinate_that_nothing_refers_to_is_taken_with_a_warning_or_named(entry, grouped):
    groups = {"geo": {"a": ("time", [1, 3])}, "nav": {"time": ("time", [0, 2], DAYS)}}
    path = grouped(groups)
    assert (entry(path, "a")(1), "'nav/time'" in entry(path, "a").said) == (2, True)
    assert entry(path, "a", time_column="nav/time").said == ""
    path = grouped(groups | {"met": {"time": ("time", [0, 4], DAYS)}})
    with pytest.raises(fc.InputError, match="several groups have 'time'"):
        entry(path, "a", time_column="time")
    assert entry(path, "a", time_column="/met/time")(1) == 1.5


def test_a_variable_in_a_group_sees_the_coordinates_above_it(entry, grouped):
    path = grouped(
        {
            "/": {"time": ("time", [0, 2], DAYS)},
            "/north/ctd": {"a": ("time", [1, 3]), "b": ("time", [10, 30])},
            "/south": {"a": ("time", [5, 6, 9]), "time": ("time", [0, 1, 2], DAYS)},
        }
    )
    assert [entry(path, name)(1) for name in ("b", "north/ctd/a", "/south/a")] == [20, 2, 6]
    for name in ("a", None):
        with pytest.raises(fc.InputError, match=r"north/ctd/a, .*south/a\. Choose one"):
            entry(path, name)


def test_cdf5_is_read_unless_it_is_cut_short(entry, tmp_path):
    library = pytest.importorskip("netCDF4")
    with library.Dataset(tmp_path / "5.nc", "w", format="NETCDF3_64BIT_DATA") as file:
        file.createDimension("time", None)
        file.createVariable("time", "i8", ("time",))[:] = [0, 2]
        file.createVariable("a", "u8", ("time",))[:] = [1, 3]
    assert entry(tmp_path / "5.nc")(1) == 2
    with pytest.raises(fc.InputError, match="cannot be read as NetCDF"):
        entry((tmp_path / "5.nc").read_bytes()[:-8])


def test_cdf5_without_its_library_names_the_command_that_converts_it(entry, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(fc.InputError, match=r"nccopy -k nc4 data0\.txt"):
        entry(b"CDF\x05" + bytes(60))


def test_a_small_file_that_unpacks_to_too_much_is_refused(entry, tmp_path):
    with h5netcdf.File(tmp_path / "big.nc", "w") as file:
        file.dimensions = {"time": 10**10}
        for name in ("time", "a"):
            file.create_variable(name, ("time",), float, chunks=(1000,))
    with pytest.raises(fc.InputError, match="too large"):
        entry(tmp_path / "big.nc", "a")


def test_a_broken_file_is_refused(entry, grid):
    with pytest.raises(fc.InputError, match="cannot be read as"):
        entry(grid.read_bytes()[:300])


@pytest.mark.parametrize(
    "attrs",
    [
        {"conventions": "Argo reference table 2"},
        {"flag_values": "1 4", "flag_meanings": "good_data bad_data"},
    ],
)
def test_flags_may_be_characters(entry, netcdf, attrs):
    flags = ("depth", np.array([b"1", b"4", b"1"]), attrs)
    path = netcdf({"depth": ("depth", [0, 4, 8]), "a": ("depth", [0, 50, 8]), "a_QC": flags})
    assert entry(path, "a")(0, 4) == 4


def test_pressure_in_pascals(entry, netcdf):
    attrs = {"units": "Pa", "standard_name": "sea_water_pressure"}
    assert entry(netcdf({"p": ("p", [0, 8e4], attrs), "a": ("p", [0, 8])}), "a")(0, 3) == 3


def test_dates_as_digits(entry, netcdf):
    time = ("time", [20210731.5, 20210801.5], {"units": "day as %Y%m%d.%f"})
    assert entry(netcdf({"time": time, "a": ("time", [0, 1])}), "a")(0.25) == 0.25


def test_depths_that_are_all_missing_are_no_axis(entry, netcdf):
    path = netcdf({"time": ("n", [0, 4]), "depth": ("n", [np.nan, np.nan]), "a": ("n", [0, 4])})
    assert entry(path, "a")(3) == 3


def test_places_are_named_by_what_tells_them_apart(cured, netcdf):
    values = (("m", "depth"), [[0, 8], [50, 50]])
    path = netcdf(
        {"kind": ("m", ["x", "x"]), "m": ("m", [0.1, 0.2]), "depth": ("depth", [0, 8]), "a": values}
    )
    assert cured("rows", path, "a")(0, 3) == 3
