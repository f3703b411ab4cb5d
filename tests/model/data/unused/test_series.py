"""Columns that tell series apart, or hide a depth."""

import numpy as np
import pytest

import fem_column as fc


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


def logged(other, value, minutes=10, name="q", count=240):
    steps = np.arange(count)
    rows = zip(steps * minutes, other(steps), value(steps), strict=True)
    return f"time (min),{name},a\n" + "".join(f"{t},{q:.3f},{a:.3f}\n" for t, q, a in rows)


NOISE = np.random.default_rng(0).random((2, 240))


@pytest.mark.parametrize(
    ("label", "value", "name"),
    [
        (lambda i: i % 40, lambda i: i % 40 * 7 % 13, "q"),
        (lambda i: i // 6, lambda i: i // 6 * 7 % 13 + i / 100, "q"),
        (lambda i: i % 3, lambda i: i % 3 / 5 + NOISE[0], "q"),
        (lambda i: 50 + (NOISE[0] > 0.5), lambda i: NOISE[1], "Latitude"),
    ],
)
def test_many_labels_and_series_that_are_alike_are_noticed(cured, label, value, name):
    series = cured("rows", logged(label, value, name=name), "a")
    labels = label(np.arange(240))
    assert series.about["rows_used"] == np.count_nonzero(labels == labels[0])


@pytest.mark.parametrize(
    ("depth", "minutes", "name"),
    [
        (lambda i: 5 + 4 * np.sin(i / 5), 10, "q"),  # a profiler that never rests
        (lambda i: 1 + 4 * (i % 3) + NOISE[0] / 10, 1440, "q"),  # three depths, as measured
        (lambda i: 9 * NOISE[0], 1440, "Sonde (m)"),
    ],
)
def test_a_depth_with_many_values_is_noticed(cured, depth, minutes, name):
    field = cured("depth_column", logged(depth, lambda i: 20 - depth(i), minutes, name), "a")
    assert field.about["depth"]["max"] == pytest.approx(9, abs=0.1)


@pytest.mark.parametrize(
    ("other", "value", "minutes"),
    [
        (lambda i: 2 + 2 * np.sin(i / 11.86), lambda i: 30 + np.sin(i / 11.86), 10),  # a tide
        (lambda i: 1 + np.sin(i * np.pi / 12), lambda i: np.sin(i * np.pi / 12), 60),  # the sun
        (lambda i: np.round(99 * NOISE[0] ** 3), lambda i: NOISE[0] ** 3, 10),  # the same, raw
        (lambda i: 9 * NOISE[0], lambda i: NOISE[1], 1),  # wind
        (lambda i: np.round(9 * NOISE[0] ** 20, 1), lambda i: 9 * NOISE[0] ** 20, 60),  # rain
        (lambda i: i % 24, lambda i: NOISE[1], 60),  # the hour
    ],
)
def test_other_measurements_pass(entry, other, value, minutes):
    assert entry(logged(other, value, minutes), "a", offset=2).said == ""


def test_a_row_of_units_marks_a_measurement(entry):
    rows = "".join(f"{d},{d % 3},{50 * (d % 3) + d}\n" for d in range(12))
    assert entry(f"day,wind,a\nd,m/s,mg/L\n{rows}", "a").said == ""
