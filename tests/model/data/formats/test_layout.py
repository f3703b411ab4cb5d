"""Field sheets as people lay them out: blocks, footers, dates written once, times as headings."""

from datetime import date

import pytest

import fem_column as fc


def test_one_of_several_tables_is_chosen_by_its_lines(entry, cured):
    text = "Inlet\nday,a\n0,1\n2,3\n\nOutlet\nday,a\n0,10\n2,30\n"
    assert cured("lines", text)(1) == 2
    assert entry(text, lines=[7, 9])(1) == 20
    with pytest.raises(fc.InputError, match="nothing there"):
        entry(text, lines=[20, 30])


@pytest.mark.parametrize(
    "text",
    [
        "date,depth,a\n2022-05-13,0,1\n,4,3\n2022-05-15,0,5\n,4,7\n",
        "year,month,day,depth,a\n2022,5,13,0,1\n,,,4,3\n,,15,0,5\n,,,4,7\n",
    ],
)
def test_a_date_that_is_written_once_can_be_filled_down(cured, text):
    profiles = cured("fill_down", text)
    assert (profiles.about["rows_used"], profiles.said) == (4, "")
    assert profiles(1, [0, 4]) == [3, 5]


def test_a_column_for_each_date(entry, cured):
    text = "Depth (m),13.05.2022,15.05.2022\n0,1,5\n4,3,7\n"
    profiles = entry(text)
    assert (profiles.about["rows_used"], profiles.about["values_used"]) == (2, 4)
    assert profiles(1, [0, 4]) == [3, 5]
    assert entry(text, "15.05.2022")(0, [0, 4]) == [5, 7]
    assert cured("depth_column", text.replace("Depth", "Syvyys"))(1, [0, 4]) == [3, 5]


def test_a_column_for_each_month(entry):
    text = "Year,Jan,Feb,Dec\n2022,9,9,1\n2023,3,9,9\n"
    assert entry(text, "rain", also={"time.start": date(2023, 1, 1)})(0) == 2
    with pytest.raises(fc.InputError, match="several columns have values: Jan, May"):
        entry("date,Jan,May\n2022-05-13,1,2\n")


def test_text_can_be_given_a_value(entry, cured):
    assert cured("replace", "depth,a\nsurface,1\n4,3\n")(0, 2) == 2
    text = "depth,a\n0-2,<0.1\n2-4,0.15\n"
    assert entry(text, replace={"0-2": 1, "2-4": 3, "<0.1": 0.05})(0, 2) == 0.1


def test_rows_that_a_flag_calls_bad_are_noticed(entry, cured):
    text = "day,temp,temp_flag,oxygen\n0,1,,8\n1,85,Fail,8\n2,3,ok,8\n"
    temp = cured("rows", text, "temp")
    assert ([2], temp.said) == (temp([1]), "")
    assert entry(text, "oxygen").said == ""


def test_a_depth_that_changes_from_day_to_day_is_noticed(entry, cured):
    text = "date,sondeDepth,a\n2022-05-13,0,1\n2022-05-14,4,3\n"
    assert cured("depth_column", text, "a").about["depth"]["max"] == 4
    assert entry(text, "a", cast_gap=0).said == ""
    assert entry(text.replace("sonde", "secchi"), "a").said == ""


def test_a_name_says_that_levels_are_heights(cured):
    text = "Height above bed (m),a\n0,1\n6,4\n"
    profile = cured("surface", text, depth_column="Height above bed")
    assert (profile(0, [0, 6]), profile.said) == ([4, 1], "")


def test_depths_below_the_bed_are_noticed(cured):
    profile = cured("surface", "z,a\n406,4\n400,1\n")
    assert (profile(0, [0, 6]), profile.said) == ([4, 1], "")


def test_a_serial_number_after_the_unit_is_no_part_of_it(entry):
    text = "Depth (ft) (70412),Temperature (°C) (70413)\n0,1\n10,3\n"
    assert entry(text, "Temperature", also={"domain.unit": "m"})(0, 1.524) == 2


def test_a_wide_column_at_the_bottom_is_not_dropped_in_silence(cured):
    assert cured("columns", "day,T1m,T2m,Tbottom\n0,9,8,4\n", "T")(0, 3) == 4


def test_a_depth_may_stand_before_the_name(entry):
    assert entry("day,1m_temp,5m_temp\n0,1,3\n", "temp")(0, 3) == 2


@pytest.mark.parametrize("fill", [-9999, 9999])
def test_a_fill_value_among_the_depths_is_noticed(cured, fill):
    assert cured("missing", f"depth,a\n0,1\n{fill},7\n4,3\n")(0, [2, 10]) == [2, 3]


def test_a_fill_value_may_be_explained_in_a_sentence(entry):
    assert entry("# -999 indicates missing data\nday,a\n0,1\n1,-999\n2,3\n")(1) == 2


def test_numbered_casts_without_times_are_not_mixed_in_silence(cured):
    assert cured("rows", "cast,depth,a\n1,0,1\n1,4,3\n2,0.1,9\n2,3.9,9\n", "a")(0, 2) == 2
