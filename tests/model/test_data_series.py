"""Nothing that varies is dropped or merged in silence: a depth, a column or a series."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import fem_column as fc


def scans(*casts, step=20, header="time,depth,a"):
    """Each cast is (hour, depths). The value is the depth, plus 100 for each hour."""
    lines = [header]
    for hour, depths in casts:
        for i, depth in enumerate(depths):
            moment = datetime(2023, 8, 2, 9) + timedelta(hours=hour, seconds=step * i)
            lines.append(f"{moment},{depth},{depth + 100 * hour}")
    return "\n".join(lines)


DOWN = [0.0, 1.5, 3, 4.5, 6, 7.5, 9]


@pytest.mark.parametrize(
    "text",
    [
        scans((0, DOWN)),
        scans((0, DOWN[::-1])),
        scans((0, DOWN + DOWN[::-1])),
        scans((0, DOWN), step=900),  # bottles
        scans((0, [0.0, 0.1, 0.0, 0.2, 1.5, 1.4, 3, 6, 5.9, 9])),  # heave
        "time,depth,a\n09:00,0,0\n09:00,1,1\n09:01,4,4\n09:01,5,5\n09:02,9,9\n",
        "time,depth,a\n09:00:00,0,0\n09:00:01,0.2,0.2\n09:04:00,1,1\n09:04:01,5,5\n09:04:02,9,9\n",
        "Time (s),Depth (m),a\n0,0,0\n4,5,5\n8,9,9\n",
        scans((0, DOWN), header="time,Dep m,a"),
    ],
)
def test_a_cast_with_a_time_on_each_row_is_one_profile(entry, text):
    cast = entry(text, "a")
    assert (cast([0, 0, 50], [1, 8, 4]), cast.said) == ([1, 8, 4], "")


@pytest.mark.parametrize(
    ("casts", "step"),
    [
        ([(0, DOWN), (1, DOWN), (2, DOWN)], 20),
        ([(0, DOWN), (1, DOWN[::-1]), (2, DOWN)], 20),
        ([(0, DOWN[::-1]), (1, DOWN[::-1]), (2, DOWN[::-1])], 20),
        ([(0, DOWN + DOWN[::-1]), (1, DOWN + DOWN[::-1]), (2, DOWN)], 20),
        ([(0, [0, 3, 6, 9]), (1, [0, 3, 6, 9]), (2, [0, 3, 6, 9])], 900),  # no pauses
        ([(0, [9, 6, 3, 0]), (1, [9, 6, 3, 0]), (2, [9, 6, 3, 0])], 900),
    ],
)
def test_a_profiler_gives_a_profile_for_each_cast(cured, entry, casts, step):
    field = entry(scans(*casts, step=step))
    assert field(np.array([0, 0.5, 1, 2]) / 24, [1, 2, 8, 5]) == [1, 52, 108, 205]
    assert "3 casts" in field.said


def test_the_gap_between_casts_can_be_stated(entry):
    field = entry(scans((0, DOWN), (1, DOWN)), cast_gap=5)
    assert (field(1 / 24, 4), field.said) == (104, "")


def test_rows_too_far_apart_for_a_cast_say_what_joins_them(cured):
    cast = cured("cast_gap", "time,depth,a\n0,0,1\n7,4,5\n14,8,9\n")
    assert (cast(0, [2, 6]), cast.said) == ([3, 7], "")


@pytest.mark.parametrize(
    "depth",
    [
        lambda hours: 1 + 0.03 * np.sin(7 * hours),  # noise
        lambda hours: 4 + 2 * np.sin(hours / 2),  # a tide
        lambda hours: np.where(hours > 0, 5.0, 0.0),  # switched on in the boat
    ],
)
def test_a_moored_sensor_stays_a_series(entry, depth):
    hours = np.arange(0, 72, 0.25)
    rows = (f"{hour},{z:.3f},{hour}\n" for hour, z in zip(hours, depth(hours), strict=True))
    text = "time (h),depth,a\n" + "".join(rows)
    assert entry(text)(hours / 24, 3) == list(hours)
    assert "one depth only" in entry(text).said
    assert entry(text, cast_gap=0).said == ""


def test_a_chain_that_logs_every_second_keeps_its_times(entry):
    rows = (f"{t},{z},{t + z}\n" for t in range(5) for z in (0, 4, 8))
    field = entry("time (s),depth,a\n" + "".join(rows))
    assert (field(3 / 86400, 2), field.said) == (5, "")


@pytest.mark.parametrize("name", ["Level", "PRES_ADJUSTED", "Kabel"])
@pytest.mark.parametrize("casts", [[(0, DOWN)], [(0, DOWN), (24, DOWN)]])
def test_a_depth_with_an_unknown_name_is_noticed(cured, name, casts):
    field = cured("depth_column", scans(*casts, header=f"time,{name},a"), "a")
    assert field(0, [1, 8]) == [1, 8]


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
    "text",
    [
        "day,Reservoir,a\n0,F,1\n0,B,7\n2,F,3\n2,B,8\n",
        "day,parameter,a\n0,chl,1\n1,tp,70\n2,chl,3\n",
        "day,Site,a\n0,50,1\n2,50,3\n3,20,9\n",
        "day,bassin,a\n0,N,1\n1,S,7\n2,N,3\n3,S,8\n",
        "day,dose,a\n0,0.5,1\n0,2.0,7\n2,0.50,3\n2,2.0,8\n",
    ],
)
def test_a_column_that_tells_series_apart_names_the_rows_to_choose(cured, text):
    series = cured("rows", text, "a")
    assert (series([0, 1, 2]), series.said) == ([1, 2, 3], "")
    assert series.about["rows_used"] == 2


def test_rows_are_chosen_by_several_columns_and_cells(entry, cured):
    text = "day,lake,variable,a\n0,A,chl,1\n0,A,tp,50\n0,B,chl,3\n0,B,tp,60\n0,C,chl,9\n"
    with pytest.raises(fc.InputError, match="several quantities: 'chl', 'tp'"):
        entry(text)
    assert cured("rows", text, rows={"variable": "chl"})(0) == 1
    assert entry(text, rows={"variable": "CHL", "lake": ["A", "B"]})(0) == 2
    with pytest.raises(fc.InputError, match=r"no row has 'D' in 'lake'. Choose from: A, B, C"):
        entry(text, rows={"lake": "D"})


def test_replicates_are_averaged_and_flags_tell_nothing_apart(entry):
    series = entry("day,rep,flag,a\n0,1,ok,1\n0,2,low,3\n1,1,ok,5\n1,2,low,7\n", "a")
    assert (series([0, 1]), "rows =" in series.said) == ([2, 6], False)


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


def labelled(label, value, days=12):
    return "day,pos,a\n" + "".join(f"{d},{label(d)},{value(d)}\n" for d in range(days))


@pytest.mark.parametrize("label", [lambda d: d % 2, lambda d: d // 2 % 3, lambda d: d // 6])
def test_numbers_that_the_values_jump_with_tell_series_apart(cured, label):
    series = cured("rows", labelled(label, lambda d: 50 * label(d) + d), "a")
    assert (series([0, 1]), series.said) == ([0, 1], "")


def test_depths_that_are_visited_in_turns_are_noticed(cured):
    text = labelled(lambda d: 1 + 4 * (d % 3), lambda d: 1 + 4 * (d % 3))
    assert cured("depth_column", text, "a").about["depth"]["max"] == 9


@pytest.mark.parametrize("label", [lambda d: d * d % 7, lambda d: round(3 * np.sin(d / 5))])
def test_a_coarse_measurement_tells_no_series_apart(entry, label):
    assert entry(labelled(label, lambda d: 5 + 3 * np.sin(d / 5), 90), "a").said == ""
