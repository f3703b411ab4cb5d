"""What a file says about its times counts: unit, clock, zone, day of the year and month."""

from datetime import date, datetime

import pytest

import fem_column as fc

HOURS = {"time.unit": "hours"}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Datum;Uhrzeit;par\n13.05.2022;06:00;1\n13.05.2022;18:00;3\n14.05.2022;06:00;7\n", {}),
        ("Date,Sample Time,par\n2022-05-13,6:00 AM,1\n2022-05-13,6:00 PM,3\n"
         "2022-05-14,6:00 AM,7\n", {}),
        ("Date,Time,par\n2022-05-13,600,1\n2022-05-13,1800,3\n2022-05-14,600,7\n", {}),
        ("Date,Time,par\n2022-05-13,6,1\n2022-05-13,18,3\n2022-05-14,6,7\n", {}),
        ("a,b,par\n2022-05-13,06:00,1\n2022-05-13,18:00,3\n2022-05-14,06:00,7\n",
         {"time_column": "a"}),
        ("a,b,par\n2022-05-13,06:00,1\n2022-05-13,18:00,3\n2022-05-14,06:00,7\n",
         {"time_column": "b"}),
        ("date,hour,par\n2022-05-13,6,1\n2022-05-13,18,3\n2022-05-14,6,7\n",
         {"time_column": "date"}),
        ("yr mon dd hr min par\n2022 5 13 6 0 1\n2022 5 13 18 0 3\n2022 5 14 6 0 7\n", {}),
        ("YYYY MM DD hh mm par\n2022 05 13 06 00 1\n2022 05 13 18 00 3\n2022 05 14 06 00 7\n", {}),
        ("Year,Month,Day,Hour,par\n2022,May,13,6,1\n2022,May,13,18,3\n2022,May,14,6,7\n", {}),
        ("year,doy,hhmm,par\n2022,133,600,1\n2022,133,1800,3\n2022,134,600,7\n", {}),
        ("TIMESTAMP,par\n202205130600,1\n202205131800,3\n202205140600,7\n", {}),
        ("time,par\nhours since 2022-05-13 00:00,W\n6,1\n18,3\n30,7\n", {}),
        ("Date (DD/MM/YY),Time,par\n13/05/22,06:00,1\n13/05/22,18:00,3\n14/05/22,06:00,7\n", {}),
    ],
)  # fmt: skip
def test_the_clock_is_never_dropped(entry, text, keys):
    par = entry(text, "par", **keys)
    assert (par.start, par.said) == (datetime(2022, 5, 13, 6), "")
    assert par([0, 0.5, 1]) == [1, 3, 7]


def test_columns_that_only_look_like_parts_of_the_time_stay_values(entry):
    text = "date,HR,min,mm,sunrise,par\n2022-05-13,20,8,3,05:31,1\n2022-05-14,18,9,0,05:29,3\n"
    par = entry(text, "par")
    assert (par.start, par.said, par.about["columns"]["time"]) == (
        datetime(2022, 5, 13),
        "",
        ["date"],
    )
    assert entry(text, "min")([0, 1]) == [8, 9]


def test_a_heading_settles_the_order_of_a_date_unless_the_dates_contradict_it(entry):
    assert entry("Date (MM/DD/YYYY),a\n03/04/2022,1\n").start == datetime(2022, 3, 4)
    assert entry("Date,a\ndd.mm.yyyy,m\n03.04.2022,1\n").start == datetime(2022, 4, 3)
    assert entry("Date (MM/DD/YYYY),a\n23/04/2022,1\n").start == datetime(2022, 4, 23)


@pytest.mark.parametrize(
    ("text", "unit", "end"),
    [
        ("Time (min),a\n0,1\n90,3\n", "h", 1.5),
        ("day,a\n0,1\n2,3\n", "hours", 48),
        ("t,a\n0,1\n2,3\n", "hours", 2),
        ("elapsed_s,a\n0,1\n30,3\n", "seconds", 30),
        ("hours,a\n0,1\n36,3\n", "day", 1.5),
        ("date,a\n2022-05-13,1\n2022-05-14 12:00,3\n", "Hours after dawn", 36),
        ("date,a\n2022-05-13,1\n2022-05-27,3\n", "week", 2),
        ("time (years),a\n0,1\n4,3\n", "yr", 4),
        ("month,a\n0,1\n18,3\n", "month", 18),
        ("time (generations),a\n0,1\n4,3\n", "generations", 4),
        ("time,a\n00:00,1\n06:00,3\n", "hour", 6),
    ],
)
def test_times_are_put_in_the_unit_of_the_model(entry, text, unit, end):
    series = entry(text, also={"time.unit": unit})
    assert (series.about["time"]["max"], series.said) == (pytest.approx(end), "")
    assert series(end / 2) == 2


def test_a_unit_that_is_not_known_is_not_passed_over(entry, cured):
    dated = entry("date,a\n2022-05-13,1\n2022-05-15,3\n", also={"time.unit": "tides"})
    assert "counted in days" in dated.said
    assert cured("time_unit", "time (tides),a\n0,1\n4,3\n")(2) == 2
    assert cured("time_unit", "year,a\n0,1\n4,3\n", time_column="year")(730.5) == 2


@pytest.mark.parametrize(
    "text",
    [
        "time,a\n2022-05-13T04:00Z,1\n2022-05-13T16:00Z,3\n",
        "time,a\n2022-05-13 00:00 EDT,1\n2022-05-13 11:00 EST,3\n",
        "time_utc,a\n2022-05-13 04:00,1\n2022-05-13 16:00,3\n",
        "Time (UTC+1),a\n2022-05-13 05:00,1\n2022-05-13 17:00,3\n",
        "time,a\nUTC,m\n2022-05-13 04:00,1\n2022-05-13 16:00,3\n",
        "# Time zone: UTC-03:30\ntime,a\n2022-05-13 00:30,1\n2022-05-13 12:30,3\n",
        "time,tz,a\n2022-05-13 06:00,CEST,1\n2022-05-13 17:00,CET,3\n",
        "date,time,a\n2022-05-13,04:00Z,1\n2022-05-13,16:00Z,3\n",
        "time,a\n2022-05-13 13:00,1\n2022-05-14 01:00,3\n",  # no zone: that of the start
    ],
)
def test_zones_meet_at_the_start_of_the_model(entry, text):
    series = entry(text, also={"time.start": "2022-05-13T13:00+09:00"})
    assert (series.about["time"]["min"], series.about["time"]["max"]) == (0, 0.5)


def test_files_in_different_zones_are_put_on_one_clock(tmp_path, entry, cured):
    (tmp_path / "sun.csv").write_text("time,sun\n2022-05-13T00:00Z,0\n2022-05-15T00:00Z,1\n")
    sun = {"fields.S.diffusion": {"file": tmp_path / "sun.csv"}}
    local = "time,a\n2022-05-13T08:00+02:00,1\n2022-05-14T08:00+02:00,3\n"
    assert entry(local, also=sun).about["time"]["min"] == 0.25
    settled = cured("time.start", local, also=sun | {"time.start": date(2022, 5, 13)})
    assert (settled.about["time"]["min"], settled.said) == (0.25, "")


def test_a_zone_that_is_not_known_can_be_set_aside(cured):
    text = "time,tz,a\n2022-05-13 00:00,winter,1\n2022-05-14 00:00,summer,3\n"
    assert cured("columns", text)(0.5) == 2


@pytest.mark.parametrize(
    ("text", "start", "expected"),
    [
        ("yday,a\n1,1\n366,366\n", date(2024, 3, 1), 61),
        ("DayOfYear,a\n0,0\n364,364\n", date(2023, 2, 1), 31),
        ("time (day of year),a\n100,100\n200,200\n", datetime(2023, 5, 1, 12), 121.5),
        ("doy,a\n360,0\n365,5\n5,10\n", date(2022, 12, 28), 2),
        ("doy,a\n360,0\n365,5\n5,10\n", date(2023, 1, 2), 7),
        ("month,day,a\n2,27,0\n3,3,4\n", date(2023, 3, 1), 2),
        ("month,day,a\n2,27,0\n3,3,5\n", date(2024, 3, 1), 3),
        ("Month,a\nJuly,0\nAugust,31\n", date(2023, 8, 1), 15.5),
    ],
)
def test_the_season_follows_the_start(entry, text, start, expected):
    assert entry(text, also={"time.start": start})(0) == expected


def test_without_a_start_days_of_the_year_are_the_models_days(entry):
    assert entry("doy,a\n1,1\n365,365\n")(100) == 100


def test_months_are_at_their_middles_and_repeat(entry):
    text = "mon,a\n" + "".join(f"{month},{month}\n" for month in range(1, 13))
    assert entry(text, repeat=365)([0, 15.5, 45, 365 + 196.5]) == [6.5, 1, 2, 7]
    assert entry(text, also=HOURS, repeat=8760)(45 * 24) == 2
    for dated in ("year,month,a\n2023,12,1\n2024,1,3\n", "date,a\n2023-12,1\n2024-01,3\n"):
        assert entry(dated, also={"time.start": date(2024, 1, 1)})(0) == 2


def test_a_day_that_is_named_as_the_time_keeps_its_month(entry):
    text = "YEAR,MO,DY,a\n2023,1,31,1\n2023,2,2,3\n"
    assert entry(text, time_column="DY")(1) == entry(text, time_column="MO")(1) == 2


RUN = {"time.end": 1}


@pytest.mark.parametrize(
    ("key", "text", "keys"),
    [
        ("origin", "t,a\n730.5,1\n731.5,3\n", {}),
        ("origin", "Time (h),a\n4800,1\n4824,3\n", {}),
        ("origin", "Datetime,a\n12053,1\n12054,3\n", {}),
        ("origin", "doy,a\n200,1\n201,3\n", {}),
        ("origin", "date,a\n2015-06-01,1\n2015-06-02,3\n", {"origin": date(2015, 5, 1)}),
        ("origin", "date,a\n2015-06-01,1\n2015-06-02,3\n", {"origin": 5}),
        ("time_unit", "Date,a\n44713,1\n44714,3\n", {}),
        ("time_unit", "timestamp,a\n1654041600,1\n1654128000,3\n", {}),
        ("time_unit", "timestamp,a\n1654041600000,1\n1654128000000,3\n", {}),
        ("time_unit", "year,day,a\n2022,365,1\n2023,1,3\n", {}),
        ("time_column", "Sampled,a\n0,1\n1,3\n", {}),
        ("time.start", "date,a\n2015-05-30,\n2015-06-01,1\n2015-06-02,3\n", {}),
        ("time.start", "date,a\n2015-06-01,1\n2015-06-02,3\n", {"time.start": date(2020, 1, 1)}),
        ("dates", "date,a\n01/06/2015,1\n02/06/2015,3\n", {}),
        ("missing", "date,a\n2015-06-01,1\n2015-06-02,3\nTotal,4\n", {}),
    ],
)
def test_the_key_that_a_message_names_cures_the_times(cured, key, text, keys):
    assert cured(key, text, also=RUN | keys)([0, 0.5, 1]) == [1, 2, 3]


def test_serial_dates_become_real_dates(cured):
    assert cured("time_unit", "Date,a\n44713,1\n").start == datetime(2022, 6, 1)
    assert cured("time_unit", "timestamp,a\n1654041600,1\n").start == datetime(2022, 6, 1)


def test_a_record_that_missing_values_cut_short_says_so(entry, cured):
    with pytest.raises(fc.InputError, match=r"cover t = 0 to 1.*after that are missing"):
        entry("day,a\n0,1\n1,3\n2,NA\n", also={"time.end": 2})
    assert cured("repeat", "day,a\n0,1\n1,3\n", also={"time.end": 2})(1.5) == 2


def test_days_since_the_start_of_an_experiment_are_the_models_days(entry):
    series = entry("time (days since 2022-05-01),a\n2,1\n4,3\n")
    assert (series.start, series(3)) == (datetime(2022, 5, 1), 2)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Hours since dawn,a\n0,1\n36,3\n", {"time_column": "Hours since dawn"}),
        ("runMinutes,a\n0,1\n2160,3\n", {"time_column": "runMinutes"}),
        ("# The time is in hours.\ntime,a\n0,1\n36,3\n", {}),
        ("# time in hours\nday,a\n0,1\n1.5,3\n", {}),
        ("# Residence time: hours\ntime,a\n0,1\n1.5,3\n", {}),
        ("Time,a\n0:00:00,1\n36:00:00,3\n", {}),
        ("Time,a\n0:00,1\n2160:00,3\n", {"time_unit": "min"}),
        ("Zeit [h];a\n0;1\n36;3\n", {}),
    ],
)
def test_a_unit_of_time_counts_wherever_the_file_states_it(entry, text, keys):
    series = entry(text, **keys)
    assert (series.about["time"]["max"], series.said) == (1.5, "")


def test_two_parts_of_a_stopwatch_need_their_unit(cured):
    assert cured("time_unit", "Time,a\n0:00,1\n36:00,3\n")(0.75) == 2


@pytest.mark.parametrize(
    "text",
    [
        "STATION_ID;MESS_DATUM;a;eor\n7;2022053123;1;eor\n7;2022060101;3;eor\n",
        "time,a\n20220531:2300,1\n20220601:0100,3\n",
        "# a = light\n# STN,YYYYMMDD,HH,a\n#\n7,20220531,23,1\n7,20220601,1,3\n",
        "Date/Time,Year,Month,Day,a\n2022-05-31 23:00,2022,5,31,1\n2022-06-01 1:00,2022,6,1,3\n",
    ],
)
def test_dates_as_weather_services_write_them(entry, text):
    series = entry(text, "a")
    assert (series.start, series.said) == (datetime(2022, 5, 31, 23), "")
    assert series(1 / 24) == 2


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("date,a\n1-Jan,1\n31-Dec,365\n", {}),
        ("date,a\nJan 1,1\nDec 31,365\n", {}),
        ("Julian date,a\n1,1\n365,365\n", {"time_column": "Julian date"}),
        ("DOY_frac,a\n1,1\n365,365\n", {"time_column": "DOY_frac"}),
    ],
)
def test_other_spellings_of_the_day_of_the_year(entry, text, keys):
    assert entry(text, also={"time.start": date(2023, 7, 1)}, **keys)(0) == 182


def test_day_numbers_that_fill_a_year_may_be_days_of_the_year(entry, cured):
    text, july = "day,a\n0,1\n364,365\n", {"time.start": date(2023, 7, 1)}
    assert cured("time_unit", text, also=july)(0) == 182
    counted = entry(text, also=july, time_unit="day")
    assert (counted.about["time"]["min"], counted.said, entry(text).said) == (0, "", "")


@pytest.mark.parametrize(
    ("above", "heading", "keys"),
    [
        ("", "time", {"time_zone": "America/New_York"}),
        ("", "time (UTC)", {"time_zone": "EST/EDT"}),
        ("", "Date-Time (EST/EDT)", {}),
        ("# Time zone: America/New_York\n", "time", {}),
    ],
)
def test_the_hour_that_comes_twice_in_autumn_is_kept_apart(entry, above, heading, keys):
    clocks = ["00:30", "01:00", "01:30", "01:00", "01:30", "02:00"]
    rows = [f"2021-11-07 {clock},{z},{i + z}\n" for i, clock in enumerate(clocks) for z in (0, 9)]
    text = f"{above}{heading},depth,a\n" + "".join(rows)
    series = entry(text, also={"time.start": "2021-11-07T04:30Z"}, **keys)
    assert ([i / 48 for i in range(6)], series.said) == (
        pytest.approx(series.model.data[0].table.time),
        "",
    )
    assert series([i / 48 for i in range(6)]) == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    "above",
    [
        "# All times are in CEST.\n",
        "latitude,longitude,utc_offset_seconds\n50,8,7200\n\n",
        "Source,Time Zone,Local Time Zone\nX,+2,-6\n",
    ],
)
def test_a_zone_above_the_header_counts(entry, above):
    series = entry(f"{above}time,a\n2022-05-13 14:00,1\n", also={"time.start": "2022-05-13T00:00Z"})
    assert series.about["time"]["min"] == 0.5


def test_the_zone_that_a_message_names_is_known(entry, cured):
    mixed = "time,a\n2022-05-13 00:00-03:00,1\n2022-05-14 00:00,3\n"
    assert cured("time_zone", mixed)(0.5) == 2
    with pytest.raises(fc.InputError, match="'Europe/Atlantis' is not known"):
        entry(mixed, time_zone="Europe/Atlantis")
