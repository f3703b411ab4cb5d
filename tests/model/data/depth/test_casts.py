"""Rows that have a time each, but were measured as one profile."""

from datetime import datetime, timedelta

import numpy as np
import pytest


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
