"""Text as instruments, agencies and other models write it."""

from datetime import date, datetime

import pytest

import fem_column as fc
from fem_column.model.data.formats.layout import grid

UTC_START = {"time.start": "2023-03-12T00:00Z"}

CNV = """* Sea-Bird SBE 9 Data File:
* NMEA Latitude = 54 30.00 N
# nquan = 5
# name 0 = prDM: Pressure, Digiquartz [db]
# name 1 = timeS: Time, Elapsed [seconds]
# name 2 = sigma-é00: Density [sigma-theta, kg/m^3]
# name 3 = flECO-AFL: Fluorescence, WET Labs ECO-AFL/FL [mg/m^3]
# name 4 = flag:  0.000e+00
# interval = decibars: 2
# start_time = Mar 12 2023 08:15:00 [NMEA time, header]
# bad_flag = -9.990e-29
*END*
      1.000     10.500    24.1000     1.0000  0.000e+00
      3.000     14.500    24.2000 -9.990e-29  0.000e+00
      5.000     18.500    24.3000     5.0000  0.000e+00
      7.000     22.500    24.4000    88.0000 -9.990e-29
      9.000     26.500-1234.50000     9.0000  0.000e+00
"""


def test_sea_bird_cast(entry):
    cast = entry(CNV.replace("\n", "\r\n").encode("cp1252"), "flECO-AFL")
    assert cast(0, [1, 3, 7, 9]) == [1, 3, 7, 9]
    assert cast.start == datetime(2023, 3, 12, 8, 15, 10, 500_000)
    assert (cast.about["values"]["unit"], cast.about["values_skipped"]) == ("mg/m^3", 2)
    assert entry(CNV.encode("cp1252"), "sigma-é00")(0, 9) == -1234.5


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        (["timeJV2: Time, Instrument [julian days]", "tv290C: T"], "71.0 4\n71.5 6\n"),
        (["scan: Scan Count", "tv290C: T"], "1 4\n2 6\n"),
        (["timeK: Time, Instrument [seconds]", "tv290C: T"], "731894400 4\n731937600 6\n"),
    ],
)
def test_sea_bird_mooring(entry, names, rows):
    header = "".join(f"# name {i} = {name}\n" for i, name in enumerate(names))
    stated = "# interval = seconds: 43200\n# start_time = Mar 12 2023 00:00:00\n"
    series = entry(f"* Sea-Bird SBE37\n{header}{stated}*END*\n{rows}", "tv290C")
    assert (series.start, series(0.25)) == (datetime(2023, 3, 12), 5)


def test_gotm_profiles_from_the_bottom_up_with_several_variables(entry, cured):
    text = (
        "! observed\n1998/01/01 00:00:00\t2\t1\n-10 4 35\n-2 8 34\n"
        "1998/01/03 00:00:00\t3\t1\n-10 6 35\n-6 8 35\n-2 10 34\n"
    )
    field = cured("columns", text, "valueA")
    assert (field(1, [0, 6, 10]), field.said) == ([9, 7, 5], "")
    assert entry(text, "salt", columns=["date", "z", "temp", "salt"])(0, 6) == 34.5
    for wrong, cause in (("\t3\t", "line 2: the block has fewer"), ("\t1\t", "line 4: a block")):
        with pytest.raises(fc.InputError, match=cause):
            entry(text.replace("\t2\t", wrong))


def test_series_without_a_header(entry, cured):
    meteo = "# u10 v10 and air pressure, hourly\n"
    meteo += "1998-01-01 00:00:00 3 2 1013\n1998-01-01 12:00:00 5 1 1011\n"
    assert cured("columns", meteo.partition("\n")[2], "valueC")(0.25) == 1012
    assert entry(meteo, "u", columns=["date", "time", "u", "v", "p"])(0.25) == 4
    assert entry(meteo, "u", columns=["datetime", "u", "v", "p"])(0.25) == 4
    assert entry("Secchi depth\n2022-05-01,1\n2022-05-03,3\n", "secchi")(1) == 2
    assert cured("columns", "0\t1\n2\t3\n")(1) == 2


def test_simstrat_forcing_and_start(entry):
    forcing = (
        "Time [d]    u [m/s]   Solar radiation [W/m2]\n 12053.0  1.0  100\n 12054.0  2.0  300\n"
    )
    assert entry(forcing, "Solar radiation", origin=12053)(0.5) == 200
    dated = entry(forcing, "u", time_unit="days since 1981-01-01")
    assert dated.start == datetime(2014, 1, 1)
    start = (
        "Depth [m]    U [m/s]    T [°C]    S [‰]\n  0.00  0.0  9.0  0.1\n -8.00  0.0  5.0  0.1\n"
    )
    assert entry(start, "T")(0, 4) == 7


def test_simstrat_inflows_and_results(entry):
    title = "Time [d] (1.col)  z [m] (1.row)  Absorption [m-1] (rest)\n"
    field = entry(title + "2\n-1  -8.0  0.0\n0  0.1  0.5\n10  0.3  0.7\n", also={"time.unit": "h"})
    assert field(120, [0, 4]) == [0.6, 0.4]
    assert entry(title + "1\n-1  -0.1\n0  0.2\n10  0.4\n")(5) == 0.3
    assert entry(title + "2 2\n-1 -9 -5 -2 0\n0 1 3 7 9\n", "surface")(0, 1) == 8
    result = "Datetime,-8.000,-4.000,-0.000\n12053.0,4,6,8\n12054.0,6,8,10\n"
    assert entry(result, origin=12053, vertical="up")(0.5, 2) == 8


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (
            '"Plot Title: 2067"\n"#","Date Time, GMT+01:00","Temp, °C (LGR S/N: 2067)",'
            '"Intensity, Lux (LGR S/N: 2067)","End Of File (LGR S/N: 2067)"\n'
            '1,03/13/23 01:00:00 AM,4.0,0.0,\n2,03/13/23 01:00:00 PM,6.0,"1,033.3",\n'
            "3,03/13/23 01:00:07 PM,,,Logged\n",
            "Temp",
        ),
        (
            "#,Date-Time (EDT),Temperature (°C) ,Light (lux) \n"
            "1,03/12/2023 20:00:00,4.0,0\n2,03/13/2023 08:00:00,6.0,10\n",
            "Temperature",
        ),
        (
            '"Plot Title: See"\n"#";"Datum";"Zeit, GMT+01:00";"Temp., °C"\n'
            "1;13.03.2023;01:00:00;4,000\n2;13.03.2023;13:00:00;6,0\n",
            "Temp.",
        ),
    ],
)
def test_hobo(entry, text, column):
    assert entry(text, column, UTC_START)([1, 1.25, 1.5]) == [4, 5, 6]


RDB = """# Data for the following 2 site(s)
agency_cd\tsite_no\tdatetime\ttz_cd\t11_00010\t11_00010_cd
5s\t15s\t20d\t6s\t14n\t10s
USGS\t00000011\t2023-03-12 01:00\tEST\t4.0\tP
USGS\t00000011\t2023-03-12 03:00\tEDT\tIce\tP
USGS\t00000011\t2023-03-12 08:00\tEDT\t10.0\tP:e
#
agency_cd\tsite_no\tdatetime\ttz_cd\t12_00060\t12_00060_cd\t12_00010
5s\t15s\t20d\t6s\t14n\t10s\t14n
USGS\t00000012\t2023-03-12 01:00\tEST\t300\tA\t7.5
"""


def test_usgs_through_a_change_of_the_clocks_and_with_two_sites(entry):
    assert entry(RDB, "11_00010", UTC_START)([6 / 24, 7 / 24, 12 / 24]) == [4, 5, 10]
    assert entry(RDB, "12_00010")(0) == 7.5


def test_rows_of_types_under_a_header_are_not_the_header(entry):
    series = entry(
        "stamp,date,temp\nstring,ISO8601,float\nx,2023-03-12,4\nx,2023-03-14,6\n", "temp"
    )
    assert series(1) == 5


def test_whp_cast_skips_fills_and_bad_values(entry):
    cast = entry(
        "CTD,20230401ABCXYZ\n# calibrated\nNUMBER_HEADERS = 5\nSTNNBR = 4\nDATE = 20230312\n"
        "TIME = 0815\nDEPTH = 4100\nCTDPRS,CTDPRS_FLAG_W,CTDOXY,CTDOXY_FLAG_W\nDBAR,,UMOL/KG,\n"
        "  2.0,2,  210.0,2\n  4.0,2, -999.0,9\n  6.0,2,  12.0,4\n"
        "  8.0,2,  240.0,2\nEND_DATA\nsigned\n",
        "CTDOXY",
    )
    assert (cast(0, [4, 6]), cast.start) == ([220, 230], datetime(2023, 3, 12, 8, 15))


def test_whp_bottles_lie_at_their_pressure_and_not_at_the_bed(cured):
    text = (
        "BOTTLE,20230401ABCXYZ\nEXPOCODE,STNNBR,DATE,TIME,DEPTH,CTDPRS,NITRAT,NITRAT_FLAG_W\n"
        ",,,,METERS,DBAR,UMOL/KG,\nX,1,20230312,0815,4100,9.0,5.0,2\nX,1,20230312,0815,4100,1.0,1.0,2\n"
        "X,2,20230313,  30,3900,1.0,7.0,2\nEND_DATA\n"
    )
    assert cured("rows", text, "NITRAT")(0, 5) == 3


def power(table, clock="LST"):
    return (
        f"-BEGIN HEADER-\nDates (month/day/year): 03/12/2023 through 03/13/2023 in {clock}\n"
        "The value for missing source data that cannot be computed: -999 \nParameter(s):\n"
        f"T2M     Temperature at 2 Meters (C) \n-END HEADER-\n{table}"
    )


def test_nasa_power_by_hours_days_and_months(entry, cured):
    hourly = power("YEAR,MO,DY,HR,T2M\n2023,3,12,0,4\n2023,3,12,1,-999.0\n2023,3,12,2,6\n", "UTC")
    series = entry(hourly, also={"time.start": "2023-03-12T02:00+01:00"})
    assert (series(0), series.about["values"]["unit"]) == (5, "C")
    assert entry(power("YEAR,DOY,T2M\n2022,365,4\n2023,2,6\n"))(1) == 5
    months = "JAN,FEB,MAR,APR,MAY,JUN,JUL,AUG,SEP,OCT,NOV,DEC,ANN"
    values = ",".join(map(str, range(1, 14)))
    monthly = power(f"PARAMETER,YEAR,{months}\nT2M,2023,{values}\nRH2M,2023{',80' * 13}\n")
    assert entry(monthly, "T2M", {"time.start": date(2023, 8, 1)})(0) == 7.5
    assert entry(power(f"PARAMETER,{months}\nT2M,{values}\n"), repeat=365)(0) == 6.5
    places = "".join(f"{lat},8.5,2023,3,{day},{lat + day}\n" for day in (1, 3) for lat in (50, 51))
    assert cured("rows", power("LAT,LON,YEAR,MO,DY,T2M\n" + places), "T2M")(1) == 52


NDBC = """#YY  MM DD hh mm WDIR WSPD   PRES  WTMP
#yr  mo dy hr mn degT m/s     hPa  degC
2023 03 12 02 50  101  6.0 1001.0   6.0
2023 03 12 01 50   99 99.0  999.0 999.0
2023 03 12 00 50  999  4.0 9999.0    MM
2023 03 11 23 50   97  3.0  995.0   3.0
"""


def test_ndbc_has_a_fill_for_each_column(entry):
    times = [50 / 1440, 110 / 1440]
    expected = {"WDIR": [98, 99], "WSPD": [4, 5], "PRES": [997, 999], "WTMP": [4, 5]}
    for column, values in expected.items():
        assert entry(NDBC, column, UTC_START)(times) == values
    assert entry("YY MM DD hh WD WTMP\n96 01 02 03 10 4.5\n", "WTMP").start == datetime(
        1996, 1, 2, 3
    )


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1250", "stężenie"), ("cp1251", "хлорофилл"), ("cp1253", "θερμοκρασία"),
     ("cp850", "Trübung"), ("mac-roman", "température"), ("cp932", "水温"), ("gbk", "叶绿素")],
)  # fmt: skip
def test_a_name_from_the_model_file_reveals_the_code_page(entry, encoding, name):
    series = entry(f"day;{name};b\n0;1;7\n2;3;7\n".encode(encoding), name)
    assert (series(1), series.said, series.about["columns"]["value"]) == (2, "", [name])


@pytest.mark.parametrize("header", ["day,głębokość", "day,šťáva", "day,Głębokość"])
def test_an_unknown_code_page_names_the_key(cured, header):
    series = cured("encoding", f"{header}\n0,1\n2,3\n".encode("cp1250"))
    assert (series.about["columns"]["value"], series.said) == ([header[4:]], "")


@pytest.mark.parametrize("name", ["Trübung (µg/l)", "Température °C", "Ørn m³/s", "año ±1‰"])
def test_western_text_needs_no_key(entry, name):
    series = entry(f"day,{name}\n0,1\n".encode("cp1252"))
    assert (series.about["columns"]["value"], series.said) == ([name], "")


MIXED = 'domain.kind = "mixed"\nfields.A.initial = 1\n'


@pytest.mark.parametrize(
    ("encoding", "title"),
    [("cp1251", "Озеро Байкал"), ("cp1250", "Jezioro Mikołajskie"), ("cp1250", "Třeboň"),
     ("cp1253", "Λίμνη"), ("cp850", "Kläranlage"), ("cp932", "琵琶湖"), ("mac-roman", "Müggelsee")],
)  # fmt: skip
def test_a_model_file_in_another_code_page_is_refused_but_for_comments(tmp_path, encoding, title):
    path = tmp_path / "lake.toml"
    path.write_bytes(f'title = "{title}"\n{MIXED}'.encode(encoding))
    with pytest.raises(fc.InputError, match="UTF-8"):
        fc.load(path)
    path.write_bytes(f'title = "Léman, Müggelsee" # Áèê\n{MIXED}'.encode("cp1252"))
    assert fc.load(path).title == "Léman, Müggelsee"


@pytest.mark.parametrize(("text", "column"), [(CNV, "flag"), (RDB, "12_00010"), (NDBC, "WTMP")])
def test_the_limit_on_cells_holds_for_every_format(entry, monkeypatch, text, column):
    monkeypatch.setattr(grid, "MAX_CELLS", 12)
    with pytest.raises(fc.InputError, match="too large"):
        entry(text, column)


@pytest.mark.parametrize("text", [CNV, RDB, NDBC, power("YEAR,DOY,T2M\n2022,365,4\n")])
def test_a_file_cut_anywhere_gives_values_or_an_input_error(entry, text):
    column = next(name for name in ("flECO-AFL", "11_00010", "WTMP", "T2M") if name in text)
    for end in range(0, len(text), 7):
        try:
            assert entry(text[:end], column).about["values_used"] > 0
        except fc.InputError as error:
            assert "parameters.F" in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "Bathymetry Depths,Bathymetry Areas\n0,5000\n1,4000\n9,0\n",
        "Bathymetry Depths, Bathymetry Areas\n0, 5000\n1, 4000\n9, 0\n",
        "Depth_meter,Area_meterSquared\n0,5000\n1,4000\n9,0\n",
        "z [m]\tArea [m^2]\n0\t5000\n-1\t4000\n-9\t0\n",
        "elevation,area\n400,0\n408,4000\n409,5000\n",
        "3 1\n-9 0\n-1 4000\n0 5000\n",
        "# pond\n4\t2\n2\t6000\n0\t5000\n-1\t4000\n-9\t0\n",
        "3 2\n0 5000\n1 4000\n9 0\n",
        "3 3\n0 0\n8 4000\n9 5000\n",
        "3 4\n9 5.0e3\n8 4.0e3\n0 0\n",
    ],
)
def test_a_hypsograph_is_a_profile_of_areas(entry, text):
    area = entry(text)
    assert (area(0, [0, 0.5, 5, 9]), area.about["time"]) == ([5000, 4500, 2000, 0], None)


def test_a_first_row_of_whole_numbers_is_no_head_of_a_hypsograph(entry):
    series = entry("3 2\n4 5\n5 9\n6 7\n", columns=["day", "a"], also={"origin": 3})
    assert series([0, 1]) == [2, 5]


@pytest.mark.parametrize(("axis", "place"), [("day", (2, 0)), ("depth", (0, 2))])
def test_named_columns_keep_a_first_row_that_counts_the_others(entry, axis, place):
    table = entry("2 1\n4 2\n6 3\n", columns=[axis, "a"], also={"origin": 2} if place[0] else {})
    assert (table.about["values_used"], table(*place)) == (3, 2 if place[0] else 1)


def test_a_file_with_fewer_rows_than_it_announces_is_noticed(entry):
    with pytest.raises(fc.InputError, match="announces 4 rows, but 3 follow"):
        entry("4 2\n0 5000\n-1 4000\n-9 0\n")
    cut = "# nvalues = 9\n# name 0 = depSM: Depth [m]\n# name 1 = a: Chl\n*END*\n0 1\n4 5\n"
    assert "announces 9 rows, but only 2" in entry(cut).said


def test_names_with_spaces_are_not_cut_into_columns(entry, cured):
    assert cured("depth_column", "Cable Depth, Chl a\n0, 1\n4, 5\n")(0, 2) == 3
    spaced = "Cable Depth Chl a\n0 1\n4 5\n"
    with pytest.raises(fc.InputError, match="list them all with `columns`"):
        entry(spaced)
    assert entry(spaced, columns=["depth", "chl"])(0, 2) == 3


def test_a_sea_bird_start_from_the_satellites_is_in_utc(entry):
    text = (
        "* Sea-Bird\n# name 0 = timeH: Time, Elapsed [hours]\n# name 1 = a: Temperature\n"
        "# start_time = Jul 01 2021 00:00:00 [NMEA time, header]\n*END*\n0 1\n24 3\n"
    )
    assert entry(text, "a", {"time.start": "2021-07-01T14:00+02:00"})(0) == 2
