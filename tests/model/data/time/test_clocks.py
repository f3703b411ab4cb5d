"""Clocks, weeks and dates in spellings that could be taken for something else."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import fem_column as fc

START = datetime(2021, 7, 1)
JULY = {"time.start": "2021-07-01"}


def logged(header, pattern, hours):
    """The value is the hour since the start."""
    rows = (f"{START + timedelta(hours=float(hour)):{pattern}},{hour}" for hour in hours)
    return "\n".join([header, *rows])


def assert_hours(field, hours):
    assert field(np.array(hours) / 24) == list(hours)


@pytest.mark.parametrize("hours", [range(49), range(0, 60, 5), range(15, 34), (9, 11, 13, 34, 38)])
@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("datetime,a", "%Y-%m-%d %I:%M"),
        ("date,time,a", "%Y-%m-%d,%I:%M:%S"),
        ("date,time,a", "%Y-%m-%d,%I%M"),
        ("year,doy,hour,a", "%Y,%j,%I"),
    ],
)
def test_a_clock_of_twelve_hours_is_noticed_and_settled(cured, header, pattern, hours):
    field = cured("clock", logged(header, pattern, hours), "a", JULY)
    assert_hours(field, hours)
    assert field.said == ""


def test_days_that_do_not_pass_noon_are_counted(entry):
    hours = (9, 11, 13, 38, 39, 56, 57)
    field = entry(logged("time,a", "%Y-%m-%d %I:%M", hours), also=JULY, clock="12h")
    assert_hours(field, hours)
    assert "on 2 days" in field.said


def test_mornings_are_not_taken_for_a_clock_of_twelve_hours(entry):
    hours = (9, 8, 12, 34, 33, 25)
    assert entry(logged("time,a", "%Y-%m-%d %H:%M", hours[:5]), also=JULY).said == ""
    field = entry(logged("time,a", "%Y-%m-%d %H:%M", hours), also=JULY, clock="24h")
    assert_hours(field, hours)
    assert field.said == ""


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("time,a\n2021-07-01 13:00,1\n", {"clock": "12h"}, "no hour from 1 to 12"),
        ("time,a\n9:00,1\n8:00,1\n7:00,1\n", {"clock": "12h"}, "not in order"),
        ("year,doy,hour,a\n2021,3,,1\n", {"clock": "12h"}, "no value with a time"),
        ("day,a\n1,1\n", {"clock": "12h"}, "no column is known as the time of day"),
        ("date,time,a\n2021-07-01,9:30,1\n", {"clock": "hh.mm"}, "such as 14.30"),
        ("date,a\n0701,1\n", {"dates": "%m%d"}, "is not a date as"),
        ("date,a\n2021,1\n", {"dates": "%Y%Y"}, "is not a date as"),
        ("date,a\n2021-07-13,1\n", {"dates": "swapped"}, "cannot be swapped"),
        ("week,a\n3,1\n", {"time_unit": "iso week"}, "needs a column named year"),
        ("year,week,a\n2021,53,1\n", {"time_unit": "iso week"}, "not a week of the year 2021"),
        ("time,a\n3.5,1\n", {"time_unit": "decimal year"}, "not a year"),
    ],
)
def test_a_key_that_does_not_fit_the_file_is_refused(entry, text, keys, message):
    with pytest.raises(fc.InputError, match=message):
        entry(text, "a", **keys)


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("date,time,AM/PM,a", "%Y-%m-%d,%I:%M,%p"),
        ("date,time,a", "%Y-%m-%d,%H%M%S"),
        ("date,time,a", "%Y-%m-%d,1899-12-31 %H:%M:%S"),
        ("Year,m,d,Time,a", "%Y,%m,%d,%H:%M"),
        ("year4,daynum,sampledate,hour,a", "%Y,%j,%Y-%m-%d,%H"),
    ],
)
def test_a_time_in_parts_is_put_together(entry, header, pattern):
    field = entry(logged(header, pattern, range(0, 60, 5)), "a")
    assert_hours(field, range(0, 60, 5))
    assert field.said == ""


@pytest.mark.parametrize(
    "clocks",
    [
        ("6:00 a", "6:00 p", "9:00 a"),
        ("0.25", "0.75", "0.375"),
        ("60000", "180000", "90000"),
        ("05:00-07:00", "17:00-19:00", "08:00-10:00"),
        ("0:00 - 12:00", "12:00 - 0:00", "8:30 - 9:30"),
    ],
)
def test_other_spellings_of_the_time_of_day(entry, clocks):
    text = "date,time,a\n2021-07-01,{},6\n2021-07-01,{},18\n2021-07-02,{},33\n".format(*clocks)
    assert_hours(entry(text, "a", JULY), (6, 12, 18, 33))


def test_minutes_after_a_point_are_told_from_decimals(cured, entry):
    hours = np.arange(0, 40, 0.75)
    field = cured("clock", logged("date,time,a", "%Y-%m-%d,%H.%M", hours), "a")
    assert_hours(field, hours)
    decimal = entry("date,hour,a\n2021-07-01,9.25,9.25\n2021-07-01,9.5,9.5\n", "a", JULY)
    assert (decimal(9.4 / 24), decimal.said, field.said) == (9.4, "", "")


def test_a_clock_beside_dates_at_noon_is_not_dropped_in_silence(cured):
    text = logged("date,time,a", "%Y-%m-%d 12:00:00,%H:%M", (9, 38, 55))
    assert_hours(cured("dates", text, "a", JULY), (9, 38, 55))


@pytest.mark.parametrize(
    "pattern", ["%y%m%d", "%Y%j", "%d%m%Y", "%Y%m%d%H:%M", "%Y-%m-%d %H.%M", "%a %b %d %H:%M:%S %Y"]
)
def test_an_unusual_date_names_its_pattern(cured, pattern):
    hours = (0, 24 * 14, 24 * 200)
    assert_hours(cured("dates", logged("date,a", pattern, hours), "a", JULY), hours)


def test_a_pattern_may_hold_a_zone(entry):
    text = "stamp,a\n01_07_2021 02h +0200,0\n01_07_2021 06h +0000,6\n"
    keys = {"dates": "%d_%m_%Y %Hh %z", "time_column": "stamp"}
    assert_hours(entry(text, "a", {"time.start": "2021-07-01T00:00Z"}, **keys), (0, 3, 6))


def test_dates_that_a_spreadsheet_swapped_are_swapped_back(cured, entry):
    text = "date,a\n2021-01-07,0\n2021-12-07,11\n13/07/2021,12\n2021-02-08,32\n"
    assert cured("dates", text)([0, 11, 12, 32]) == [0, 11, 12, 32]
    assert entry("date,a\n2021-07-01,0\n2021-07-12,11\n13/07/2021,12\n")([5, 12]) == [5, 12]


def test_months_in_other_languages(entry):
    text = "date;a\n1. Mai 2021;0\n01-juin-21;31\n1 juil. 2021;61\n1-ago-21;92\n1. Okt 21;153\n"
    assert entry(text)([0, 31, 61, 92, 153]) == [0, 31, 61, 92, 153]


def test_weeks_of_a_year_lie_at_their_middle(cured, entry):
    # 1 January 2021 is the Friday of the 53rd week of 2020.
    text, start = "year,week,a\n2020,53,0\n2021,1,7\n", {"time.start": "2021-01-01"}
    assert cured("time_unit", text, "a", start)([-0.5, 3, 6.5]) == [0, 3.5, 7]
    assert entry("week,a\n2020-W53,0\n2021-W01,7\n", "a", start)([-0.5, 3]) == [0, 3.5]
    assert entry(text, "a", start, time_unit="week of year")([-1, 1.25, 3.5]) == [0, 3.5, 7]
    named = entry(text.replace("week", "KW"), "a", start, time_column="KW", time_unit="iso week")
    assert named(3) == 3.5


def test_decimal_years_follow_the_calendar(entry):
    field = entry("decimal_year,a\n2020.5,0\n2021.0,183\n", "a", {"time.start": "2020-07-02"})
    assert field([0, 100, 183]) == [0, 100, 183]


def test_unix_times_under_a_plain_name_are_pointed_out(entry):
    field = entry("Time (sec),a\n1625097600,0\n1625184000,1\n", "a", JULY)
    with pytest.raises(fc.InputError, match='time_unit = "seconds since 1970-01-01 00:00Z"'):
        fc.run(field.model, until=1)


HOURS = (0, 6.5, 18, 24, 30.25, 47)


def counted(header, per_hour, day="2021-07-0{}", hours=HOURS):
    """The value is the hour since the start. Beside the day stands the count since midnight."""
    rows = (f"{day.format(int(h // 24) + 1)},{h % 24 * per_hour:g},{h}" for h in hours)
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "text",
    [
        counted("date,seconds,a", 3600),
        counted("date,Time (s),a", 3600),
        counted("date,time_min,a", 60),
        counted("date,seconds_of_day,a", 3600),
        counted("date,MinuteOfDay,a", 60),
        counted("date,time [seconds since midnight],a", 3600),
        counted("date,Time (s),a", 3600, hours=HOURS[::-1]),
        counted("date,sec,a", 3600, "2021-07-0{} 00:00:00"),
        counted("date,sec,a", 3600, "2021070{}"),
        counted("year,month,day,minute,a", 60, "2021,7,{}"),
    ],
)
def test_a_count_from_midnight_is_the_time_of_day(entry, text):
    field = entry(text, also=JULY)
    assert_hours(field, HOURS)
    assert field.said == ""


def test_a_count_completes_the_day_numbers_of_a_spreadsheet(entry):
    text = counted("date,seconds,a", 3600, "4437{}")
    assert_hours(entry(text, time_unit="days since 1899-12-30"), HOURS)


def test_a_stated_unit_of_the_clock_outweighs_the_look_of_its_digits(entry):
    hours = (0, 1 / 3, 24, 24 + 1 / 3)  # 1200 s is not noon
    assert_hours(entry(counted("date,time (s),a", 3600, hours=hours)), hours)


@pytest.mark.parametrize(
    ("name", "hours"), [("time", HOURS), ("seconds", (1, 2, 3)), ("seconds", (1, 26, 51))]
)
def test_an_unclear_count_beside_days_names_its_key(cured, name, hours):
    field = cured("clock", counted(f"date,{name},a", 3600, hours=hours), "a", JULY)
    assert_hours(field, hours)
    assert field.said == ""


@pytest.mark.parametrize(("unit", "per_hour"), [("s", 3600), ("min", 60), ("h", 1)])
def test_a_count_under_any_name_can_be_the_clock(entry, unit, per_hour):
    text = counted("date,UTC,a", per_hour)
    assert_hours(entry(text, clock=unit, time_column="UTC"), HOURS)
    assert unit == "h" or 'clock = "s"' in entry(text, "a").said


def test_minutes_that_are_measured_once_a_day_stay_a_measurement(entry, cured):
    text = "day,minutes,a\n0,400,0\n1,20,1\n2,700,2\n"
    assert entry(text, "a")([0, 1, 2]) == [0, 1, 2]
    assert cured("time_column", text, "a").said == ""


def test_a_count_that_is_no_time_of_day_is_refused(entry):
    with pytest.raises(fc.InputError, match="'23400' is no time of day, from 0 to 1440 min"):
        entry(counted("date,time,a", 3600), clock="min")
    with pytest.raises(fc.InputError, match="Name the latter with `time_column`"):
        entry(counted("date,x,a", 3600), "a", clock="s")
