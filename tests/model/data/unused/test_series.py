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
