"""Workbooks."""

import zipfile
from datetime import date, datetime, time
from itertools import count

import openpyxl
import pytest

import fem_column as fc


@pytest.fixture
def workbook(tmp_path):
    numbers = count()

    def write(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path := tmp_path / f"{next(numbers)}.xlsx")
        return path

    return write


def test_a_workbook_with_titles_units_clocks_and_remarks(entry, workbook):
    rows = [
        ["Pond survey"],
        [],
        [None, "Date", "Time", "Chl a"],
        [None, None, "hh:mm", "µg/l"],
        [None, date(2023, 3, 12), time(6), 1.125, None, "new sensor"],
        [None, date(2023, 3, 12), time(12), "#N/A"],
        [None, datetime(2023, 3, 12), time(18), 3.125],
    ]
    series = entry(workbook(notes=[["Sampled from the jetty"]], survey=rows))
    assert (series(0.25), series.start) == (2.125, datetime(2023, 3, 12, 6))
    assert series.about["format"] == "workbook, sheet 'survey'"


def test_several_sheets_need_a_choice_unless_one_has_the_column(entry, cured, workbook):
    path = workbook(north=[["day", "a"], [0, 1]], south=[["day", "a", "b"], [0, 5, 7]])
    assert (cured("sheet", path, "a")(0), entry(path, "a", sheet="South")(0)) == (1, 5)
    assert entry(path, "b")(0) == 7
    with pytest.raises(fc.InputError, match="Did you mean 'south'"):
        entry(path, "a", sheet="suoth")


def test_depths_as_headings_and_numbers_typed_as_text(entry, workbook):
    assert entry(workbook(chain=[["day", 0.5, 4.5], [0, 9, 5]]))(0, 2.5) == 7
    assert entry(workbook(a=[["day", "a"], [0, 1.125], [2, "3,125"]]), decimal=",")(1) == 2.125


def test_a_workbook_is_measured_unpacked(entry, workbook):
    path = workbook(met=[["day", "a"], [0, 1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/media/padding.xml", b" " * 50_000_000)
    assert path.stat().st_size < 100_000
    with pytest.raises(fc.InputError, match="unpacks to"):
        entry(path)


def test_a_broken_workbook_is_refused(entry, workbook):
    with pytest.raises(fc.InputError, match="cannot be read as"):
        entry(workbook(met=[["day", "a"], [0, 1]]).read_bytes()[:300])
