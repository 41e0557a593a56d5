import datetime as dt
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bqbench as bq
from bqbench.tables import limits
from bqbench.tables.cells import parse_number
from bqbench.tables.number_columns import parse_column
from bqbench.tables.options import TableOptions
from bqbench.tables.table import read_table

CLEAN = "x,f\n0.1,1.5\n0.5,-2.25\n0.9,1200\n"
in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def table_of(content, **options):
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(Path("t.csv"), TableOptions(**options))


def read(content, **options):
    [column] = table_of(content, **options).data.columns
    return sorted(zip(column.x[:, 0].tolist(), column.y.tolist(), strict=True))


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("x,", "Länge µm,").encode("cp1252"),
        CLEAN.replace("x,", "длина,").encode("cp1251"),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "   ", " , ", "|")),
        *(CLEAN.replace(",", delimiter).replace(".", ",") for delimiter in ";\t "),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,\n")),
        *(
            title + CLEAN
            for title in ("Run 3\n\n", "Results, May 2026\n", "Temperature,25\n", "# note\n", "sep=,\n")
        ),
        CLEAN.removeprefix("x,f\n"),
        CLEAN.replace("x,f", "2024-03-01"),
        "who,x,f\nA,0.1,1.5\nB,0.5,-2.25\nC,0.9,1200\nTotal:,1.5,1199.25\n",
        "Range,0,10\nExported,2024-03-01,09:00\n" + CLEAN,
        CLEAN.replace("x,f", "x,400 nm"),
        *(CLEAN.replace("x,f", header) for header in ("x,Na", "2theta,I", "x,2024-03-01", "x,f\n-,-")),
        'site,x,note,f\nA,0.1,,1.5\nA,0.5,"wet,\ncold",-2.25\nB2,0.9,dry,1200\n',
        "x,f\n0.1 s,1.5%\n0.5 s,-2.25%\n0.9 s,1200%\n",
        CLEAN.replace("x,f", "My results"),
        'x,f\n"0,9","1.200,0"\n"0,1","1,5"\n"0,5","−2,25"\n',
        ",x,f\n0,1e-1,+1.5\n1,.5,-225E-2\n2,0.9,1.2D3\n",
    ],
)
def test_files_as_people_save_them(content):
    assert read(content) == [(0.1, 1.5), (0.5, -2.25), (0.9, 1200)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,f\n0.1,1\n0.5,\n", "line 3, f: the cell is empty"),
        ("x,f\n0.1,\n0.5,1\n", "line 2, f: the cell is empty"),
        ("0.1,\n0.5,1\n", "line 1, column 2: the cell is empty"),
        ("0.1,l.5\n0.5,1\n", "line 1, column 2: 'l.5'"),
        ("x,f\n0.1,1\n0.5,NaN\n", "line 3, f: 'NaN'"),
        ("x,f\n0.1,1\n#N/A,2\n0.3,1\n", "line 3, x: '#N/A'"),
        ("x,f\n0.1,1\nTotal,3\n0.2,2\n", "line 3, x: 'Total'"),
        ("x,f\n0.1,1\n0.2,2\nl.5,3\n", "line 4, x: 'l.5'"),
        ("x,f\n0 s,1.0 l/s\n0.1,1\n0.2,2\n", "line 2, x: '0 s'"),
        ("who,x,f\nA,0 s,1 l/s\nA,0.1,1\nA,0.2,2\n", "line 2, x: '0 s'"),
        ("A,2024-03-01,NA\nA,2024-03-02,1\n", "line 1, column 3: 'NA'"),
        ("01.03.2024;\n14.03.2024;1\n", "line 1, column 2: the cell is empty"),
        ("x,f\npredose,BLQ\n0.1,1\n0.2,2\n", "line 2, x: 'predose'"),
        ("x,f (V)\n0,1\n1,5 mV\n", "line 3, f: '5 mV'"),
        ("x,f\n0,1\n1,inf\n2,1e999\n", "line 3, f: 'inf' is not a finite number; likewise line 4"),
        ("x,f\n0,BLQ\n1,2\n2,\n3,<0.5\n", "line 2, f: 'BLQ' .* lines 4, 5\n.*--skip-missing"),
        ("x f g\n0 1 2\n1 2\n2 3 4\n", "line 3 has fewer cells"),
        ("x,f\n0,low\n1,high\n", "'f' holds text, such as 'low' in line 2"),
        ("x,f\n0,1,1,5\n", "line 2 has more cells"),
        ("0.1,1\n0.2,2\n0,5,2\n", "line 3: expected 2 columns"),
        ("x;f\n1;1.234\n2;2.345\n", "line 2: '1.234' may be 1.234 or 1234"),
        ("x\tf\n1\t1,234\n", "line 2: '1,234' may be 1234 or 1.234"),
        ("x;f\n0,5;1.234\n", "line 2: '1.234' may be"),
        ("x;f\n0,5;1\n0.75;2\n", "line 3: .* different decimal marks"),
        ("f,x\n1,0.5\n", "name f's with --column"),
        ("x,f,g\n0.5,1,\n", "line 2: expected 2 columns"),
        ('x,f\n0.1,"1\n0.2,2\n', "line 2: a quote"),
        ("", "the file is empty"),
        ("# x f\n", "nothing but comments"),
        ("x,f\n", "a header, but no row"),
        ("f\n1\n2\n", "only one column"),
        ("PK\x03\x04", "workbook is damaged"),
        (b"\x1f\x8b\x08", "compressed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(content, message):
    with pytest.raises(bq.InputError, match=message):
        read(content)


def test_options_settle_what_the_file_leaves_open():
    assert read("x;f\n1;1.234\n", decimal=",") == [(1, 1234)]
    assert read("F,note,x\n2,first try,0.5\n", columns=("f",), nodes=("3",)) == [(0.5, 2)]


@in_one_folder
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=6),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    st.sampled_from(["", "x|f\n", "A title\n\nx|f\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_numbers_survive_any_dialect(rows, marks, header, encoding):
    text = header + "".join(f"{x:.16e}|{y:.16e}\r\n" for x, y in rows)
    assert read(text.replace(".", marks[1]).replace("|", marks[0]).encode(encoding)) == sorted(rows)


@in_one_folder
@given(st.binary(max_size=30) | st.text('01.,;\t \n"-ex#', max_size=40))
def test_any_bytes_give_finite_numbers_or_an_input_error(content):
    try:
        assert np.isfinite(read(content)).all()
    except bq.InputError as error:
        assert str(error).startswith("t.csv: ")


@given(st.lists(st.text("0019.,' -−+eD", max_size=9), min_size=1), st.sampled_from(".,"))
def test_a_column_is_parsed_as_its_cells_are(cells, mark):
    cells += ["1 234", "1.234,5", "1,234.5", "−.5D1", "+5,"]
    expected = [np.nan if (number := parse_number(cell, mark)) is None else number for cell in cells]
    np.testing.assert_array_equal(parse_column(pa.array(cells), mark), expected)


@pytest.mark.parametrize(
    "content",
    [
        "time,flow\ns,l/s\n0,1\n2,3\n",
        "Pump 3, May\ntime;flow\n[s];[l/s]\n0;1\n2;3\n",
        "time (s),flow [l/s]\n0,1\n2,3\n",
        "Time(s),flow(l/s)\n0,1\n2 s,3 l/s\n",
        "time (s)  flow (l/s)\n0 1\n2 3\n",
        "time flow\n(s) (l/s)\n0 1\n2 3\n",
        "# logged by hand\n# time (s) flow (l/s)\n# ----\n0 1\n2 3\n",
        "#time,flow\n#s,l/s\n0,1\n2,3\n",
        "time,flow\n0s,1 l/s\n2s,3 l/s\n",
    ],
)
def test_names_and_units_are_kept(content):
    data = table_of(content, columns=("flow",), nodes=("time",)).data
    [column] = data.columns
    assert (data.node_units, column.name, column.unit, column.y.tolist()) == (("s",), "flow", "l/s", [1, 3])


@pytest.mark.parametrize(
    ("footer", "lines"),
    [("Total,12.04\n", "line 5"), ("\nn = 3\n,7\nMade by X, v2, 2024\n", "lines 6, 7, 8")],
)
def test_a_footer_is_left_out_with_a_notice(footer, lines):
    [column] = table_of(CLEAN + footer).data.columns
    assert column.rows.tolist() == [2, 3, 4]
    assert f"footer in {lines}:" in column.notices[0]


WIDE = "time,a,b,sigma\n0,1,2,0.1\n1,NA,4,0.2\n2,5,6,0.3\n,7,8,0.4\n"


def test_missing_cells_are_skipped_column_by_column():
    a, b = table_of(WIDE, columns=("a", "b"), errors=("sigma",), skip_missing=True).data.columns
    assert (a.x.tolist(), a.y.tolist(), a.errors.tolist()) == ([[0], [2]], [1, 5], [0.1, 0.3])
    assert a.notices == ("left out 2 rows of a with a missing cell: lines 3, 5",)
    assert (b.y.tolist(), b.rows.tolist()) == ([2, 4, 6], [2, 3, 4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "found 4"),
        ({"nodes": ("time",)}, "f could be any of: a, b, sigma"),
        ({"columns": ("a",), "dim": 1}, r"found 2 \(time, b\)"),
        ({"columns": ("a", "b")}, r"found 2 \(time, sigma\)"),
        ({"columns": ("a", "2")}, "named twice"),
        ({"columns": ("c",)}, "no column is called 'c'"),
        ({"nodes": ("time",), "columns": ("b",), "time_unit": "h"}, "--time-unit is for"),
        ({"sheet": "1"}, "--sheet is for a workbook"),
    ],
)
def test_no_column_is_guessed(options, message):
    with pytest.raises(bq.InputError, match=message):
        table_of(WIDE, **options)


def test_what_is_not_used_is_named():
    table = table_of("Run 3\n" + WIDE, columns=("a", "b"), dim=1, skip_missing=True)
    assert table.data.node_names == ("time",)
    assert table.remarks == (
        "Passed over line 1 above the table",
        "Columns not used: 'sigma'; if 'sigma' holds standard errors, name it with --errors",
    )


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("a,b\n3,1\n1,2\n4,3\n2,4\n", "if they are swapped"),
        ("flow,time\n3,2\n1,1\n", "'time', is taken for f"),
        ("date,f\n45352,1\n45353,1\n", "counted in days"),
        ("x,f\n0,1\n1,-999\n", "-999 in 'f' is read as a value"),
        ("who,x,f\nA,0,1\nA,1,2\nB,0,3\nB,1,2\n", "read as replicates"),
        ("day,f\n20240229,1\n20240301,1\n", "if they are dates, give --time-unit"),
        ("t,f\n23:00,1\n01:00,1\n", "pass midnight"),
    ],
)
def test_a_doubtful_reading_comes_with_a_notice(content, notice):
    assert notice in table_of(content).data.columns[0].notices[0]


@pytest.mark.parametrize(
    ("cells", "hours"),
    [
        (["2024-02-28", "2024-03-01"], 48),
        (["2024-01", "2024-02"], 744),
        (["20240228", "20240301"], 48),
        (["2024/2/28", "2024/02/28 6:30"], 6.5),
        (["28.02.2024", "1.3.24"], 48),
        (["2/28/2024 12:00 AM", "3/1/2024 12:00\u202fPM"], 60),
        (["28-Feb-24", "Fri, March 1, 2024"], 48),
        (["2024-03-31T01:00+01:00", "2024-03-31T03:00+0200"], 1),
        (["2024-03-31 00:00:00 UTC", "2024-03-30 21:30:00-03:30"], 1),
        (["2024-03-31 23:00 IST", "2024-03-31 24:00 IST"], 1),
        (["9:00", "09:00:04.5"], 0.00125),
        (["23:30", "00:15"], 0.75),
        (["10:00+01:00", "10:00Z"], 1),
        (["0:00:00", "36:00:00"], 36),
        (["00:00.0", "04:30.0"], 0.075),
        (["0 days 00:00:00", "1 day, 1:00:00"], 25),
    ],
)
def test_times_as_people_write_them(cells, hours):
    assert read('t,f\n"{}",1\n"{}",2\n'.format(*cells), time_unit="h") == [(0, 1), (hours, 2)]


@pytest.mark.parametrize(
    "content",
    [
        "date,time,f\n2024-03-01,23:00,1\n2024-03-02,01:00,2\n",
        "time f\n2024-03-01 23:00 1,0\n2024-03-02 01:00 2,0\n",
        "f,time\n1,2024-03-01 23:00\n2,2024-03-02 01:00\n",
        ",f\n2024-03-01 23:00,1\n2024-03-02 01:00,2\n",
        "time,f\n,kW\n2024-03-01 23:00,1\n2024-03-02 01:00,2\nTotal,3\n",
    ],
)
def test_where_the_times_stand(content):
    assert read(content) == read(content, columns=("f",)) == [(0, 1), (7200, 2)]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/01/2024", "01/02/2024"], "line 3, t: .* 2024-02-01 or 2024-01-02.* --day-first or --month"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], "line 4, t: '01/15/2024' .* day-first dates"),
        (["2024-02-28", "2024-02-30"], "line 3, t: '2024-02-30'"),
        (["09:00", "09:61"], "line 3, t: '09:61'"),
        (["2024-03-01 09:00Z", "2024-03-01 10:00"], "line 3, t: .* no known time zone"),
        (["08:00", "16:00", "08:00"], "line 4, t: the time of day goes back"),
    ],
)
def test_times_that_are_unclear_are_refused(cells, message):
    with pytest.raises(bq.InputError, match=message):
        read("t,f\n" + "".join(f"{cell},1\n" for cell in cells))


@in_one_folder
@given(
    st.lists(st.datetimes(dt.datetime(1970, 1, 1), dt.datetime(2060, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%B %d %Y"]),
    st.sampled_from([" %H:%M:%S.%f", " %I:%M:%S.%f %p", " %H:%M:%S.%f-05:00", "|%H:%M:%S.%f"]),
    st.sampled_from(",;\t"),
    st.booleans(),
)
def test_any_dates_are_read_rightly_or_refused_as_open(stamps, day, clock, delimiter, is_told):
    text = "".join(f"{each.strftime(day + clock)}|{at}\n" for at, each in enumerate(stamps))
    order = "month-first" if day.startswith("%m") else "day-first"
    is_open = day[2] in "/." and not is_told
    if is_open and all(each.day <= 12 for each in stamps) and any(each.day != each.month for each in stamps):
        with pytest.raises(bq.InputError, match="--day-first"):
            read(text.replace("|", delimiter))
        return
    [column] = table_of(text.replace("|", delimiter), date_order=order if is_told else None).data.columns
    expected = [(each - min(stamps)).total_seconds() for each in stamps]
    np.testing.assert_allclose(column.x[:, 0], expected, rtol=1e-15)


@in_one_folder
@given(
    st.lists(st.sampled_from(["1.5", "-2", "", "NA", "BLQ", "n.d.", "#DIV/0!"]), max_size=8),
    st.sampled_from(["x,f\n", "# x,f\n", "Title\nx,f\nh,mg\n", ""]),
    st.sampled_from(["", "Total,3\n"]),
)
def test_every_row_is_used_or_named(cells, header, footer):
    lines = dict(enumerate([*cells, "7"], start=header.count("\n") + 1))
    text = header + "".join(f"{line},{cell}\n" for line, cell in lines.items()) + footer
    table = table_of(text, skip_missing=True)
    [column] = table.data.columns
    used = [line for line, cell in lines.items() if cell in ("1.5", "-2", "7")]
    assert column.rows.tolist() == column.x[:, 0].tolist() == used
    assert table.lines.tolist() == [*lines, *[max(lines) + 1] * bool(footer)]
    assert len(column.notices) == bool(footer) + (len(used) < len(lines))


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("MAX_BYTES", "larger than"),
        ("MAX_ROWS", "more rows"),
        ("MAX_CELLS", "more cells"),
        ("MAX_LINE_BYTES", "longer"),
    ],
)
def test_a_file_past_a_limit_is_refused(limit, message, monkeypatch):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(bq.InputError, match=message):
        read(CLEAN)
