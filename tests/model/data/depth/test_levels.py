"""Depths from pressures, heights and stated units; and labels and layouts that hide a series."""

import pytest

import fem_column as fc

METRES = {"domain.unit": "m"}


def profile(header, per_metre, surface=0.0, cell="{}"):
    """The value is the depth in metres."""
    rows = (f"{cell.format(surface + z * per_metre)},{z}" for z in (0, 2, 5, 9))
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (profile("Pressure (kPa),a", 10), {}),
        (profile("Press [bar],a", 0.1), {}),
        (profile("Pressure psi a,a", 1.45037738), {}),
        (profile("level,a", 100), {"depth_column": "level", "depth_unit": "hPa"}),
        (profile("DepthFt,a", 1 / 0.3048), {"depth_column": "DepthFt"}),
        (profile("Depth (ft below surface),a", 1 / 0.3048), {}),
        (profile("# depth in cm\ndepth,a", 100), {}),
        (profile("depth,depth_unit,a", 1 / 0.3048, cell="{},ft"), {}),
        (profile("depth,a", 100, cell="{} cm"), {}),
        (profile("Elevation (masl),a", -1, 412), {"surface": 412}),
        ("depth,unit,a\n0,m,0\n200,cm,2\n9,m,9\n", {}),
    ],
)
def test_levels_become_metres_below_the_surface(entry, text, keys):
    field = entry(text, "a", METRES, **keys)
    assert field(0, [1, 4, 8]) == [1, 4, 8]
    assert "not converted" not in field.said


def test_a_pressure_that_includes_the_air_names_the_surface(cured):
    field = cured("surface", profile("Pressure (kPa),a", 10, 101.3), "a")
    assert field(0, [1, 4, 8]) == [1, 4, 8]
    assert "air" not in field.said


def test_a_shallow_cast_by_absolute_pressure_is_led_to_its_depths(cured, entry):
    rows = (f"2021-07-01 09:00:{10 * z:02},{10.1 + z},{z}" for z in range(5))
    text = "\n".join(["time,Pressure,a", *rows])
    assert 'depth_column = "Pressure"' in entry(text, "a").said
    assert "surface = 10.1" in cured("depth_unit", text, "a", depth_column="Pressure").said
    assert entry(text, "a", depth_unit="dbar", surface=10.1)(0, [1, 3]) == [1, 3]


def test_the_pressure_of_the_air_is_no_depth(entry):
    field = entry("day,Pressure (hPa),a\n0,1010,0\n1,990,1\n2,1000,2\n", "a")
    assert (field([0.5, 2], 5), field.said) == ([0.5, 2], "")
    with pytest.raises(fc.InputError, match="time_column"):
        entry("Pv,Pressure (hPa),a\n0,1010,0\n1,990,1\n", "a")


def test_an_unknown_unit_of_depth_is_settled_or_refused(cured, entry):
    assert cured("depth_unit", profile("depth (mbs),a", 1)).said == ""
    with pytest.raises(fc.InputError, match="'ell' is not known"):
        entry(profile("depth,a", 1), depth_unit="ell")


def test_sea_bird_pressure_in_psi(entry):
    names = "# name 0 = prdE: Pressure, Strain Gauge [psi]\n# name 1 = a: A [mg/l]\n"
    assert entry(f"* SBE\n{names}*END*\n 0.0 0\n 14.5037738 10\n", "a")(0, 4) == 4


def test_numbered_columns_may_be_replicates(cured, entry):
    text = "day,a_1,a_2,a_3\n0,1,2,3\n1,1,2,3\n"
    field = cured("depth_unit", text, "a")
    assert (field(0, 2.5), field.said) == (2.5, "")
    assert entry(text.replace("a_3", "a_4"), "a").said == ""


def test_wide_names_with_an_ending_or_a_spelled_unit(entry):
    text = "day,T_0m_Avg,T_0m_Std,T_8m_Avg,T_8m_Std\n0,0,50,8,50\n1,0,50,8,50\n"
    field = entry(text, "T")
    assert (field(0, 3), field.said) == (3, "")
    with pytest.raises(fc.InputError, match="t_avg, t_max"):
        entry(text.replace("Std", "Max"), "T")
    assert entry(text.replace("Std", "Max"), "t_max")(0, 3) == 50
    assert entry("day,T_0 feet,T_10 feet\n0,0,3.048\n", "T", METRES)(0, 2) == 2


@pytest.mark.parametrize(
    "text",
    [
        "day,Gewässer,a\n0,Nord,0\n2,Nord,2\n3,Süd,50\n5,Süd,50\n",
        "day,Teich,a\n0,1,0\n2,1,2\n1,2,50\n3,2,50\n",
    ],
)
def test_series_that_follow_one_another_are_noticed_under_any_name(cured, text):
    field = cured("rows", text, "a")
    assert (field([1, 2]), field.said) == ([1, 2], "")


@pytest.mark.parametrize(
    ("name", "labels"), [("season", "wwss"), ("ice", "1100"), ("bottle", "abcd"), ("qc", "AAPP")]
)
def test_spells_that_are_no_series_pass(entry, name, labels):
    rows = (f"{day},{label},{day}" for day, label in enumerate(labels))
    field = entry("\n".join([f"day,{name},a", *rows]), "a")
    assert (field(2.5), field.said) == (2.5, "")


def test_of_tables_side_by_side_the_cure_keeps_the_right_axis(cured, entry):
    text = "day,b,day,a\n5,9,0,0\n6,9,4,4\n"
    assert cured("columns", text, "a")(3) == 3
    assert cured("columns", text, "b").about["time"]["min"] == 5
    assert entry("day,b,day,a\n0,9,0,0\n4,9,4,4\n", "a")(3) == 3


@pytest.mark.parametrize(
    "text",
    [
        "==========\nDate Time a\nm/d/y hh:mm:ss C\n----------\n7/1/21 0:00 0\n7/5/21 0:00 4\n",
        "Date/Time\tDepth\ta\ndate\tm\tµg/l\n2021-07-01\t1\t0\n2021-07-05\t1\t4\n",
        '"date" "a"\n"1" 2021-07-01 0\n"2" 2021-07-05 4\n',
        "day,a\n0,0.0 °C\n4,4.0 °C\n",
        "# NoData value: -1\nday,a\n0,0\n2,-1\n4,4\n",
        "day,a\n0,0\n2,#DIV/0!\n4,4\n",
    ],
)
def test_ordinary_exports(entry, text):
    assert entry(text, "a")([1, 3]) == [1, 3]


def test_cells_in_different_units_are_refused(entry):
    with pytest.raises(fc.InputError, match="not a finite number"):
        entry("day,a\n0,1 mg/L\n4,4 µg/L\n", "a")
