"""Data files as people save them give the numbers that they hold, or an error with the cure."""

import re
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fem_column
from fem_column.errors import InputError
from fem_column.model.data import ReadOptions, Samples, read_options, read_samples, tabulate
from fem_column.model.reference import Reference
from fem_column.model.text import read_text

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "data.csv"


@pytest.fixture(scope="module")
def read(path):
    def read(text, column=None, start=None, **layout):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_samples(path, column, read_options(layout), Reference(start))

    return read


def long_form(time, depth, value):
    time, depth = (None if axis is None else np.array(axis, float) for axis in (time, depth))
    return Samples(time, depth, np.array(value, float), None, 0, ())


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_in_every_encoding(path, encoding, end):
    text = "Müggelsee – µg/l\n1,2\n"
    path.write_bytes(text.replace("\n", end).encode(encoding))
    assert read_text(path, 1000) == text


def test_a_declared_encoding_is_used(read):
    assert read("day,zieleń\n1,2\n".encode("cp1250"), "zieleń", encoding="cp1250").value == [2]


@pytest.mark.parametrize(
    ("data", "encoding", "cause"),
    [
        (b"PK\x03\x04abc", None, "spreadsheet"),
        (b"day,par\n1,\x002\n", None, "line 2: binary"),
        (b"x" * 101, None, "limit is 100 bytes"),
        (b"\xb5g", "utf-8", "not text in utf-8"),
        (b"day", "klingon", "unknown encoding"),
    ],
)
def test_what_is_not_text_is_refused(path, data, encoding, cause):
    path.write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(path, 100, encoding)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent.csv", 100)
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path, 100)


@pytest.mark.parametrize(
    "text",
    [
        "day,par\n1,-0.5\n2,1500.25\n",
        "Day;PAR\n2;1.500,25\n1;−0,5\n",
        "day  par\n 1  -0,5\n 2  1500,25  # clear sky\n",
        '"","day","par"\n"1",1,-0.5\n"2",2,"1,500.25"\n',
        "sep=;\nday;par;;\n1;-,5;;\n;;;\n2;1 500,25\n",
        "Light by day, 2009\nDepth,0\nStation,5\n\n# roof\nday,par\n1,-.5\n\n2,1.50025e3\n",
        "Depth unknown\nday par\n1 -0.5\n2 1500.25\n",
        "Time series of light\nday par\n1 -0.5\n2 1500.25\n",
        "# day par\n1 -0.5\n2 1500.25\n",
        "Time (h)\tPAR (µmol/m²/s)\n24\t-0.5\n48\t1500.25\n",
        "time,par\nmin,umol\n1440,-0.5\n2880,1500.25\n",
        "day,par\n-,umol\n1,-0.5\nday,par\n2,1500.25\n",
        'day,par,remark\n1,-0.5,"dark,\nwet"\n2,1500.25\n',
        "T,PAR\n1,-0.5\n2,1500.25\n",
        "day,T,Z,par\n1,20,7,-0.5\n2,21,8,1500.25\n",
    ],
)
def test_spellings_of_one_series(read, text):
    samples = read(text, "par")
    assert_array_equal(samples.time, [1, 2])
    assert_array_equal(samples.value, [-0.5, 1500.25])
    assert (samples.depth, samples.origin, samples.notes) == (None, None, ())


@pytest.mark.parametrize(
    "text",
    [
        "datetime\tpar\n2009-07-02 06:00:00\t1\n2009-07-13 18:00:00\t2\n",
        "datetime par\n2009-07-02 06:00 1\n2009-07-13 6:00 PM 2\n",
        "when,par\n02/07/2009 06:00,1\n13/07/2009 18:00,2\n",
        "date,par\n7/2/09 6:00 AM,1\n7/13/09 6:00 PM,2\n",
        "Datum;par\n2.7.2009 06:00;1\n13.7.2009 18:00;2\n",
        'date,par\n02-Jul-09 06:00,1\n"Monday, July 13th, 2009 18:00",2\n',
        "date,par\n2009-07-02T06:00+02:00,1\n2009-07-13T16:00Z,2\n",
        "date,time,par\n20090702,06:00,1\n20090713,18:00,2\n",
        "year,month,day,hour,par\n2009,7,2,6,1\n2009,7,13,18,2\n",
        "year,doy,par\n2009,183.25,1\n2009,194.75,2\n",
    ],
)
def test_spellings_of_two_dates(read, text):
    samples = read(text)
    assert samples.origin == datetime(2009, 7, 2, 6)
    assert_array_equal(samples.time, [0, 11.5])


def test_start_ties_dates_to_day_zero_and_leaves_day_numbers_alone(read):
    start = datetime(2009, 7, 3)
    dated = read("date,par\n2009-07-02,1\n2009-07-05,2\n", start=start)
    assert (dated.origin, list(dated.time)) == (start, [-1, 2])
    counted = read("day,par\n4,1\n", start=start)
    assert (counted.origin, list(counted.time)) == (None, [4])


def test_columns_of_one_file_share_their_origin(read):
    text = "date,a,b\n2009-07-02,NA,1\n2009-07-05,2,2\n"
    assert read(text, "a").origin == read(text, "b").origin == datetime(2009, 7, 2)


@pytest.mark.parametrize(
    "text",
    [
        '"Day","Depth","wtr"\n2,0.5,3\n1,2,2\n1,0.5,1\n2,2,NA\n',
        "day\tWTR_2\twtr_0.5\tdo_0.5\n1\t2\t1\t9\n2\t\t3\t9\n",
        "day;0,5 m;2 m\n1;1;2\n2;3;NaN\n",
    ],
)
def test_long_and_wide_forms_agree(read, text):
    samples = read(text, "wtr")
    assert_array_equal(
        [samples.time, samples.depth, samples.value], [[1, 1, 2], [0.5, 2, 0.5], [1, 2, 3]]
    )
    assert samples.skipped == 1
    assert "skipped 1 of 4" in samples.notes[0]


def test_a_profile_has_no_time_and_one_wide_column_has_no_depth(read):
    profile = read("depth_m,T\n5,8\n0,20\n")
    assert (profile.time, list(profile.depth), list(profile.value)) == (None, [0, 5], [20, 8])
    series = read("day,wtr_0,wtr_1\n1,20,19\n", "wtr_1")
    assert (series.depth, list(series.value)) == (None, [19])


@pytest.mark.parametrize(
    ("text", "key", "choice", "axis", "expected"),
    [
        ("date,a\n01/02/2024,1\n01/03/2024,2\n", "dates", "day-first", "time", [0, 29]),
        ("date,a\n01/02/2024,1\n01/03/2024,2\n", "dates", "month-first", "time", [0, 1]),
        ("date,a\n13/02/24,1\n14/02/24,2\n", "dates", "day-first", "time", [0, 1]),
        ("day\ta\n1\t1,250\n", "decimal", ",", "value", [1.25]),
        ("day\ta\n1\t1,250\n", "decimal", ".", "value", [1250]),
        ("day;a\n1;1.250\n", "decimal", ",", "value", [1250]),
        ("tag,a\n3,1\n", "time_column", "tag", "time", [3]),
        ("date,doy,a\n2024-01-03,3,1\n", "time_column", "doy", "time", [3]),
        ("year,day,a\n2009,3,1\n", "time_column", "day", "time", [3]),
        ("z,depth,a\n-2,2,1\n", "depth_column", "depth", "depth", [2]),
        ("day,Z,a\n1,0,5\n1,2,6\n", "depth_column", "Z", "depth", [0, 2]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    read, text, key, choice, axis, expected
):
    with pytest.raises(InputError, match=f"{key} = .*--{key.replace('_', '-')} "):
        read(text, "a")
    assert_array_equal(getattr(read(text, "a", **{key: choice}), axis), expected)


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("", None, "no data"),
        ("1,2\n3,4\n", None, "no header"),
        ("day,par\n", None, "no header with data"),
        ("day,par,wind,site\n1,2,3,roof\n", None, r"values: par, wind\."),
        ("day,par\n1,2\n", "parr", "Did you mean 'par'"),
        ("day,par,par\n1,2,3\n", "par", "columns 2 and 3"),
        ("day,par\n1,NA\n", "par", "all are missing"),
        ("# roof\nday,par\n1,2\n2,<0.1\n", None, "line 4, column 'par': '<0.1'"),
        ("day,par\n1,2\n2,1e999\n", None, "line 3.*not a finite number"),
        ("day,par\n1,2\n2,0,5\n", None, "line 3.*2 cells but this row has 3"),
        ("day,par,\n1,0,5\n", None, "beyond the last named column"),
        ("day a b\n1 2 3\n2 4\n", "a", "line 3.*write NA"),
        ("day;par\n1;0,5\n2;0.5\n", None, "line 3.*decimal mark"),
        ('day,par,note\n1,2,"wet\n2,3,dry\n', "par", "line 2.*quotation"),
        ("date,par\n2009-02-30,1\n", None, "not a day of the calendar"),
        ("date,par\n13/01/2009,1\n01/14/2009,2\n", None, "line 3.*line 2"),
        ("date,par\n2009-02-03 25:00,1\n", None, "time of day"),
        ("date,par\n2009-02-03 10:00Z,1\n2009-02-03 11:00,1\n", None, "no time zone"),
        ("date,par\n39996,1\n", None, "serial date"),
        ("time (tides),par\n1,1\n", None, "is in 'tides'"),
        ("year,month,day,par\n2009,2,30,1\n", None, "not a day in month 2"),
        ("day" + ",a" * 5000 + "\n1,2\n", None, "5,000 columns"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_file_is_refused_with_its_cause(read, text, column, cause):
    with pytest.raises(InputError, match=f"data.csv: .*{cause}"):
        read(text, column)


def test_a_layout_refuses_unknown_choices():
    with pytest.raises(InputError, match="day-first"):
        ReadOptions(dates="european")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("day,a\n1,-9999\n", "-9999 is read as a number"),
        ("day,level,a\n1,0,5\n1,2,6\n", "repeated times: 1.*depth_column"),
        ("depth (cm),a\n50,1\n", "'cm'"),
        ("z,a\n-5,1\n", "negative"),
        ("day,1,2\n1,5,6\n", "read as depths"),
    ],
)
def test_doubtful_data_gets_a_note(read, text, note):
    assert re.search(note, " ".join(read(text, "a").notes))


def test_the_bohai_series_reads():
    samples = read_samples(
        Path(fem_column.__file__).parent / "catalogue/bohai_production.csv", None
    )
    assert (samples.time.size, samples.time[-1], samples.value[0]) == (13, 395, 780.006)


def test_importing_the_reader_does_not_import_pandas():
    code = "import sys, fem_column.model.data; print('pandas' in sys.modules)"
    root = Path(fem_column.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root).strip() == b"False"


def test_a_table_averages_repeats_and_fills_each_profile_in_depth():
    table = tabulate(long_form([0, 0, 0, 2, 2], [0, 0, 4, 1, 4], [1, 3, 10, 5, 8]))
    assert_array_equal(table.depth, [0, 1, 4])
    assert_array_equal(table.value, [[2, 4, 10], [5, 5, 8]])
    assert table.value.flags.c_contiguous
    assert_allclose(
        table.at([[-1], [1], [9]], [-1, 2.5, 9]), [[2, 7, 10], [3.5, 6.75, 9], [5, 6.5, 8]]
    )


def test_a_table_is_constant_along_an_absent_axis():
    series = tabulate(long_form([0, 2], None, [1, 3]))
    assert_array_equal(series.depth, [0])
    assert_array_equal(series.at(1, [0, 50]), [2, 2])
    assert_array_equal(tabulate(long_form(None, [0, 2], [1, 3])).at([0, 50], 1), [2, 2])


def test_profiles_with_depths_of_their_own_share_a_dense_choice_of_them():
    time = np.repeat(np.arange(3000), 3)
    depth = np.tile([0, 5, 10], 3000) + time / 3000
    table = tabulate(long_form(time, depth, 2 * depth))
    assert table.value.shape == (3000, 200)
    assert table.at([0, 1500, 2999], 4) == pytest.approx(8, rel=1e-3)


def test_samples_that_would_fill_the_memory_are_refused():
    time = np.concatenate([np.zeros(5000), np.arange(5000)])
    with pytest.raises(InputError, match="too large a table"):
        tabulate(long_form(time, np.arange(10_000), time))


@seeded
@given(
    rows=st.lists(
        st.tuples(st.integers(0, 999), st.integers(0, 40), st.floats(-1e12, 1e12) | st.none()),
        max_size=8,
    ),
    marks=st.sampled_from([",.", "\t.", "\t,", ";,", ";.", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Müggelsee, depth profiles; 2009", "# day,depth"]),
    quote=st.sampled_from(["", '"']),
    order=st.permutations(range(3)),
)
def test_any_table_survives_any_dialect(read, rows, marks, encoding, end, title, quote, order):
    delimiter, decimal = marks
    rows = [(t, z / 4, value) for t, z, value in [*rows, (0, 1, 0.5)]]
    cells = [["Day", "DEPTH", "chl"]]
    cells += [["NA" if x is None else repr(x).replace(".", decimal) for x in row] for row in rows]
    lines = [delimiter.join(quote + row[i] + quote for i in order) for row in cells]
    samples = read(end.join([title, *lines]).encode(encoding), decimal=decimal)
    kept = sorted((row for row in rows if row[2] is not None), key=lambda row: row[:2])
    assert_array_equal(np.transpose([samples.time, samples.depth, samples.value]), kept)
    assert samples.skipped == len(rows) - len(kept)


@seeded
@given(
    days=st.lists(st.integers(0, 20_000), min_size=1, max_size=4),
    form=st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%Y%m%d", "%d %b %y"]),
)
def test_dates_are_read_right_or_called_ambiguous(read, days, form):
    dates = [datetime(1990, 1, 1) + timedelta(day) for day in days]
    text = "date,a\n" + "".join(f"{date:{form}},1\n" for date in dates)
    try:
        samples = read(text)
    except InputError as error:
        assert "no other date decides it" in str(error)
        samples = read(text, dates="month-first" if form.startswith("%m") else "day-first")
    assert [samples.origin + timedelta(day) for day in samples.time] == sorted(dates)


@seeded
@given(
    header=st.sampled_from(
        ["", "day,a\n1,2\n", "date;z;a\n2009-07-02;1;2\n", "t a_1 a_2\n1 2 3\n"]
    ),
    pieces=st.lists(
        st.sampled_from([*',;\t \n"#.-:e1', "day", "NA", "31/12/9999", "24:00", "1e999", "Jul"])
        | st.text(max_size=2)
    ),
)
def test_any_text_gives_finite_samples_or_an_input_error(read, header, pieces):
    try:
        table = tabulate(read(header + "".join(pieces)))
    except InputError as error:
        assert "data.csv" in str(error)
    else:
        assert all(np.isfinite(part).all() for part in (table.time, table.depth, table.value))


@seeded
@given(
    times=st.sets(st.integers(-50, 50), min_size=2, max_size=5),
    depths=st.sets(st.integers(0, 50), min_size=2, max_size=5),
    shares=st.tuples(st.floats(0, 1), st.floats(0, 1)),
)
def test_a_table_reproduces_a_bilinear_function(times, depths, shares):
    def bilinear(t, z):
        return 1 + 2 * t - 3 * z + 0.5 * t * z

    time, depth = np.array([(t, z) for t in sorted(times) for z in sorted(depths)]).T
    t, z = (a.min() + share * np.ptp(a) for a, share in zip((time, depth), shares, strict=True))
    table = tabulate(long_form(time, depth, bilinear(time, depth)))
    assert table.at(t, z) == pytest.approx(bilinear(t, z), abs=1e-10)
