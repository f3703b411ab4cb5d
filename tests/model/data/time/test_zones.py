"""Zones that a file states about itself, and the hour that summer time repeats."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from fem_column.model.data import read_options, read_samples
from fem_column.model.data.time.zones import declared_zone

IN_UTC = {"time.start": "2021-07-01T00:00Z"}


@pytest.mark.parametrize(
    ("line", "hours"),
    [
        ("# Time zone: (UTC+01:00) Amsterdam, Berlin", 1),
        ("# Timezone: UTC+5.5 (no DST)", 5.5),
        ('"Time zone","UTC-03:00",,', -3),
        ("Time Zone: Central European Summer Time", 2),
        ("Time Zone: Australian Eastern Standard Time", 10),
        ("# UTC offset: +01:00", 1),
        ("# tz = 2", 2),
        ("All timestamps are given in GMT+1.", 1),
        ("All times are in local time, not UTC", None),
        ("Time zone: local", None),
        ("date,timezone,UTC_time", None),
    ],
)
def test_a_line_states_its_zone_in_many_ways(line, hours):
    zone, unknown = declared_zone([line])
    assert (zone and zone.utcoffset(None) / timedelta(hours=1), unknown) == (hours, "")


def test_a_heading_may_spell_its_zone_out(entry):
    text = "Pacific Standard Time,a\n2021-06-30 16:00,1\n2021-07-01 16:00,3\n"
    assert entry(text, also=IN_UTC)(0.5) == 2


def test_an_unknown_zone_is_not_passed_over(cured):
    text = "# Time zone: Lagos\ntime,a\n2021-07-01 01:00,1\n2021-07-02 01:00,3\n"
    mended = cured("time_zone", text, also=IN_UTC)
    assert (mended(0.5), mended.said) == (2, "")


@pytest.mark.parametrize("minutes", [60, 30])
@pytest.mark.parametrize("order", ["by time", "newest first", "by depth", "by clock"])
def test_the_hour_that_summer_time_repeats_keeps_both_passes(tmp_path, minutes, order):
    start, berlin = datetime(2021, 10, 30, 22, tzinfo=UTC), ZoneInfo("Europe/Berlin")
    rows = [
        (f"{(start + timedelta(minutes=m)).astimezone(berlin):%F %H:%M}", depth, m)
        for m in range(0, 360, minutes)
        for depth in (1, 5)
    ]
    orders = {
        "by time": rows,
        "newest first": rows[::-1],
        "by depth": sorted(rows, key=lambda row: row[1]),
        "by clock": sorted(rows, key=lambda row: row[0]),
    }
    path = tmp_path / "chain.csv"
    path.write_text("time,depth,a\n" + "".join("{},{},{}\n".format(*r) for r in orders[order]))
    samples = read_samples(path, "a", read_options({"time_zone": "Europe/Berlin"}))
    assert samples.time * 1440 == pytest.approx(samples.value)
