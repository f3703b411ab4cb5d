"""One variable of a file: its depths, its columns, its fill values, and keys that cannot apply."""

import pytest

import fem_column as fc
from fem_column.model.data.cells.fills import declared_in


def test_pressure_in_decibars_is_a_depth_and_that_of_the_air_is_not(entry):
    cast = entry("Pressure (dbar),a\n0,1\n10,3\n")
    assert (cast(0, 5), "1 m for 1 dbar" in cast.said) == (2, True)
    air = entry("day,Pressure (hPa),a\n0,1011,1\n1,1013,3\n", "a")
    assert (air.about["depth"], air.said) == (None, "")


@pytest.mark.parametrize(
    ("key", "text", "keys"),
    [
        ("vertical", "z,a\n-1,1\n-9,9\n", {}),
        ("vertical", "z,a\n0.5,-0.5\n-9,9\n", {}),
        ("vertical", "day,-9.0,-1.0\n0,9,1\n", {"column": "a"}),
        ("surface", "z,a\n412,0\n403,9\n", {"vertical": "up"}),
        ("domain.unit", "Depth (cm),a\n100,1\n900,9\n", {}),
        ("domain.unit", "day,a_100cm,a_900cm\n0,1,9\n", {}),
        ("depth_column", "day,layer,a\n0,1,1\n0,9,9\n1,1,1\n1,9,9\n", {"column": "a"}),
        ("columns", "day,a_1,a_bottom\n0,1,2\n", {"column": "a"}),
    ],
)
def test_the_key_that_a_message_names_cures_the_depths(cured, key, text, keys):
    field = cured(key, text, also=keys)
    assert field(0, [1, 2]) == [1, 2]
    assert f"{key} =" not in field.said


def test_heights_count_from_the_stated_surface(entry):
    field = entry("elevation,a\n411,1\n403,9\n", depth_column="elevation", surface=412)
    assert (field(0, [1, 5]), field.said) == ([1, 5], "")


@pytest.mark.parametrize(
    "header",
    [
        "do_surf,do_0.5,do_4",
        "do0,do0.5,do4",
        "do0m,do0.5m,do4m",
        "DO (0 m),DO (0.5 m),DO (4 m)",
        "do_0m,do_0_5m,do_4m",
        "do_0p0,do_0p5,do_4p0",
        "do @ 0m,do @ 50cm,do @ 4m",
        "do 0 m (mg/l),do 0.5 m (mg/l),do 4 m (mg/l)",
    ],
)
def test_every_column_of_a_wide_table_is_used(entry, header):
    field = entry(f"day,{header},do_sat_1,do_sat_2\n0,10,9,2,80,70\n", "do")
    assert field(0, [0, 0.5, 4]) == [10, 9, 2]
    assert "left out" not in field.said


def test_numbers_in_names_are_depths_only_on_request(entry):
    text = "day,NO2,NO3\n0,1,5\n"
    assert entry(text, "NO3").about["depth"] is None
    with pytest.raises(fc.InputError, match="several columns have values"):
        entry(text)


@pytest.mark.parametrize(
    "fill", ["99.0", "9999", "-9.99", "-6999", "9.96921e+36", "1e20", "-32768", "<0.1", "---"]
)
def test_a_fill_value_is_noticed_and_can_be_declared(cured, fill):
    series = cured("missing", f"day,a\n0,11\n1,{fill}\n2,13\n")
    assert (series(1), series.about["values_skipped"]) == (12, 1)
    assert "missing =" not in series.said


def test_fill_values_add_up_and_a_real_999_can_stay(entry, cured):
    text = "day,a\n0,11\n1,-999\n2,999\n3,14\n"
    assert cured("missing", text, missing=-999)([1, 2]) == [12, 13]
    assert entry("day,a\n0,1\n1,999\n", missing=[]).said == ""
    assert entry("day,a\n0,0\n1,999\n2,1500\n").said == ""
    assert entry("depth,a\n0,5\n1,0\n2,7\n", missing=0)(0, [0, 1]) == [5, 6]


@pytest.mark.parametrize(
    "line", ["# missing value: -999", "NoData = -999.0", "% Missing data are coded as -999."]
)
def test_a_fill_value_that_the_file_declares_counts(entry, line):
    assert entry(f"{line}\nday,a\n0,11\n1,-999\n2,13\n")(1) == 12


def test_values_are_scaled_after_fills_are_taken_out(entry):
    assert entry("day,a\n0,10\n1,-999\n2,30\n", missing=-999, scale=0.1, offset=5)(1) == 7


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"missing": True}, "missing: expected a number"),
        ({"rows": "A"}, "rows: expected columns"),
        ({"rows": {"sit": "A"}}, "no column 'sit'"),
        ({"origin": "May"}, "origin: expected a number, or a date"),
        ({"scale": "2"}, "scale: expected a finite number"),
        ({"scale": 1e308}, "not finite"),
        ({"vertical": "sideways"}, "vertical cannot be"),
        ({"vertical": "up"}, "no column is known as the depth"),
        ({"columns": ["a", "b", "c"]}, "lists 3 names, but the file has 2"),
        ({"sheet": "met"}, "not a workbook"),
        ({"time_unit": "moons"}, "'moons' is not known"),
        ({"cast_gap": -1}, "expected minutes"),
        ({"mising": 1}, "Did you mean 'missing'"),
    ],
)
def test_a_key_that_cannot_apply_is_refused(entry, keys, cause):
    with pytest.raises(fc.InputError, match=f"parameters.F.*{cause}"):
        entry("day,a\n0,1\n1,3\n", **keys)


@pytest.mark.parametrize(
    ("line", "fills"),
    [
        ("NODATA_value -8888", (-8888,)),
        ("# Missing values: -8888 (all columns)", (-8888,)),
        ("# missing data are flagged as -8888 or 999.9", (-8888, 999.9)),
        ("# -8888 = missing", (-8888,)),
        ("# Missing values: 1234 (12%)", ()),
        ("missing" + "\t" * 100 + "x", ()),
    ],
)
def test_a_line_declares_its_fill_in_many_ways(line, fills):
    assert declared_in([line]) == fills


def test_a_fill_among_the_times_is_no_time(entry, cured):
    assert cured("missing", "day,a\n-9999,50\n0,1\n2,3\n").about["time"]["min"] == 0
    assert cured("missing", "date,hour,a\n2021-07-01,0,1\n2021-07-01,99,50\n", "a")(0) == 1
    assert entry("t,a\n0,1\n9998,1\n9999,2\n", missing=9999)(9999) == 2


def test_wide_columns_may_be_named_by_their_height(entry):
    assert entry("day,a_0m_above_bed,a_10m_above_bed\n0,1,3\n", "a")(0, [0, 10]) == [3, 1]
    assert entry("day,hab_0m,hab_10m\n0,1,3\n", "hab")(0, [0, 10]) == [1, 3]


def test_a_unit_in_brackets_may_be_that_of_the_wide_depths(cured):
    read = cured("depth_unit", "day,a 0 (ft),a 10 (ft)\n0,1,3\n", "a", {"domain.unit": "m"})
    assert read(0, 1.524) == 2


def test_wide_columns_at_one_depth_are_told_apart(entry, cured):
    text = "day,0,10,0,10\n0,1,3,7,9\n"
    assert entry(",Temp (C),,Oxygen,\n" + text, "oxygen")(0, 5) == 8
    assert cured("columns", text)(0, 5) == 2


def test_a_wide_table_may_also_have_the_depth_of_the_water(cured):
    assert cured("columns", "day,depth,a_0,a_10\n0,12,1,3\n", "a")(0, 5) == 2


@pytest.mark.parametrize("ending", ["3,1\n", "day,b,a\n3,7,40\n"])
def test_a_cut_row_or_another_table_is_not_read_on(cured, ending):
    read = cured("lines", "day,a,b\n0,10,7\n1,20,7\n2,30,7\n" + ending, "a")
    assert (read.about["values"]["min"], read.about["time"]["max"], read.said) == (10, 2, "")


@pytest.mark.parametrize("names", ["t_0_5,t_2_5,t_7_5", "t_0.5,t_2_5,t_7_5", "t_0.5,t_2_0,t_2_5"])
def test_depths_with_an_underscore_for_their_point_name_the_key(cured, names):
    depths = [float(name[2:].replace("_", ".")) for name in names.split(",")]
    assert cured("columns", f"day,{names}\n0,1,3,9\n", "t")(0, depths) == [1, 3, 9]
