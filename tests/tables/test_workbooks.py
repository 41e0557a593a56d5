import datetime as dt
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet, load
from odf.table import Table, TableCell, TableRow

import bqbench as bq
from bqbench.tables import limits
from bqbench.tables.options import TableOptions
from bqbench.tables.table import read_table

ROWS = [["time", "flow"], ["s", "l/s"], [0, 1.234], [0.5, 1 / 3], [2, -1e-20]]
START = dt.datetime(2024, 3, 1)


def read(name, **options):
    return read_table(Path(name), TableOptions(**options)).data.columns[0]


def write_xlsx(corner=(0, 0), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for (row, column), value in cells_of(rows, corner):
            sheet.cell(row + 1, column + 1, value)
    book.save("t.xlsx")


def write_xls(corner=(0, 0), **sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for place, value in cells_of(rows, corner):
            sheet.write(*place, value)
    book.save("t.xls")


def write_ods(corner=(0, 0), **sheets):
    book = OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := Table(name=name))
        if corner[0]:
            sheet.addElement(gap := TableRow(numberrowsrepeated=corner[0]))
            gap.addElement(TableCell())
        for values in rows:
            sheet.addElement(row := TableRow())
            if corner[1]:
                row.addElement(TableCell(numbercolumnsrepeated=corner[1]))
            for value in values:
                text = {"valuetype": "string", "stringvalue": value}
                row.addElement(
                    TableCell(**text if isinstance(value, str) else {"valuetype": "float", "value": value})
                )
        sheet.addElement(rest := TableRow(numberrowsrepeated=1_000_000))  # as LibreOffice pads a sheet
        rest.addElement(TableCell(numbercolumnsrepeated=1024))
    book.save("t.ods")


def cells_of(rows, corner):
    for row, values in enumerate(rows, start=corner[0]):
        for column, value in enumerate(values, start=corner[1]):
            yield (row, column), value


in_every_format = pytest.mark.parametrize(
    ("name", "write"), [("t.xlsx", write_xlsx), ("t.xls", write_xls), ("t.ods", write_ods)]
)


@in_every_format
@pytest.mark.parametrize("decimal", [None, ","])
def test_a_sheet_is_read_with_its_own_row_numbers(name, write, decimal):
    write(corner=(3, 2), Data=[*ROWS, ["Total", 3]])
    column = read(name, decimal=decimal)
    assert (column.name, column.unit, column.rows.tolist()) == ("flow", "l/s", [6, 7, 8])
    assert np.column_stack([column.x, column.y]).tolist() == ROWS[2:]
    assert "footer in row 9" in column.notices[0]


@in_every_format
def test_a_sheet_is_never_guessed(name, write):
    write(First=ROWS, Second=[[0, 5], [1, 6]])
    assert read(name, sheet="second").y.tolist() == [5, 6]
    with pytest.raises(bq.InputError, match=r"--sheet from: .*First, Second"):
        read(name)
    with pytest.raises(bq.InputError, match="no sheet is called 'Third'"):
        read(name, sheet="Third")


@in_every_format
def test_a_far_cell_is_refused_before_the_sheet_is_loaded(name, write):
    write(corner=(65_000, 250), Data=[[1]])
    with pytest.raises(bq.InputError, match="reaches row 65,001 and column 251"):
        read(name)


@in_every_format
def test_a_workbook_that_is_cut_short_is_refused(name, write):
    write(Data=ROWS)
    Path(name).write_bytes(Path(name).read_bytes()[:700])
    with pytest.raises(bq.InputError, match="damaged"):
        read(name)


def test_a_far_cell_that_has_only_a_format_is_no_obstacle():
    write_xlsx(Data=ROWS)
    book = openpyxl.load_workbook("t.xlsx")
    book["Data"]["XFD9999"].number_format = "0.00"
    book.save("t.xlsx")
    assert len(read("t.xlsx").y) == 3


def test_a_workbook_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", limits.MIB)
    with zipfile.ZipFile("t.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 2 * limits.MIB)
    with pytest.raises(bq.InputError, match="unpacks to 2 MiB"):
        read("t.xlsx")


@pytest.mark.parametrize(
    "as_cell", [START.__add__, lambda since: (START + since).time(), lambda since: since]
)
def test_cells_that_hold_times(as_cell):
    rows = [[as_cell(dt.timedelta(minutes=minutes)), 1.0] for minutes in (0, 10, 90)]
    write_xlsx(Data=rows)
    pd.DataFrame(rows, columns=["t", "f"]).to_parquet("t.parquet")
    for name in ("t.xlsx", "t.parquet"):
        assert read(name, time_unit="min").x[:, 0].tolist() == [0, 10, 90]


def test_parquet_keeps_an_index_of_times_and_names_its_gaps():
    index = pd.date_range("2024-03-31 01:00", periods=3, freq="h", tz="Europe/Berlin")
    pd.DataFrame({"f": [1.5, None, 1e300], "tags": [["a"], [], []]}, index=index).to_parquet("t.parquet")
    column = read("t.parquet", skip_missing=True)
    assert (column.x[:, 0].tolist(), column.y.tolist()) == ([0, 7200], [1.5, 1e300])
    assert column.notices == ("left out 1 row of f with a missing cell: row 2",)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([0, 10, 20], name="t"),
        pd.RangeIndex(0, 30, 10, name="t"),
        pd.RangeIndex(0, 30, 10),
        pd.Index([0.0, 10.0, 20.0]),
        pd.to_timedelta([0, 10, 20], "s").rename("t"),
        pd.PeriodIndex(pd.date_range(START, periods=3, freq="10s"), freq="s"),
        pd.MultiIndex.from_product([["A"], [0, 10, 20]], names=["site", "t"]),
    ],
)
def test_a_parquet_index_holds_the_nodes(index):
    pd.DataFrame({"y": [1.0, 2.0, 4.0]}, index=index).to_parquet("t.parquet")
    column = read("t.parquet")
    assert (column.x[:, 0].tolist(), column.y.tolist()) == ([0, 10, 20], [1, 2, 4])


@pytest.mark.parametrize("index", [None, [3, 7, 9], [0.5, 1.5, 2.5]])
def test_a_nameless_parquet_index_yields_to_two_columns(index):
    pd.DataFrame({"t": [0, 1, 2], "y": [5, 6, 7]}, index=index).to_parquet("t.parquet")
    assert read("t.parquet").x[:, 0].tolist() == [0, 1, 2]
    with pytest.raises(bq.InputError, match="a Parquet file names its own columns"):
        read("t.parquet", header_row=1)


def test_a_code_is_found_in_single_precision():
    pd.DataFrame({"t": [0, 1, 2], "y": np.float32([5, -999.9, 7])}).to_parquet("t.parquet")
    assert read("t.parquet", missing=("-999.9",), skip_missing=True).y.tolist() == [5, 7]


@pytest.mark.parametrize("corner", [(0, 0), (3, 2)])
@pytest.mark.parametrize(
    ("cell", "fault"),
    [("#REF!", "'#REF!' marks"), ("#N/A", "'#N/A' marks"), ("=1+1", "the formula has no saved")],
)
def test_rows_of_errors_or_unsaved_formulas_are_listed(corner, cell, fault):
    write_xlsx(corner, Other=[[cell]], Data=[["t", "y"], [0, 2], [cell] * 2, [], [2, 2], [cell] * 2])
    first, last = corner[0] + 3, corner[0] + 6
    with pytest.raises(bq.InputError, match=f"row {first}, t: {fault}.*likewise row {last}"):
        read("t.xlsx", sheet="Data")
    assert read("t.xlsx", sheet="Data", skip_missing=True).notices[0].endswith(f"rows {first}, {last}")


def test_an_unsaved_formula_in_ods_is_listed():
    write_ods(corner=(3, 2), Data=[["t", "y"], [0, 2], [], [2, 2]])
    book = load("t.ods")
    book.getElementsByType(TableRow)[3].addElement(TableCell(formula="of:=1+1", numbercolumnsrepeated=2))
    book.save("t.ods")
    with pytest.raises(bq.InputError, match="row 6, y: the formula has no saved value"):
        read("t.ods")


def test_a_row_of_errors_in_xls_is_listed():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for place, value in cells_of([["t", "y"], [0, 2], [], [2, 2]], (0, 0)):
        sheet.write(*place, value)
    for row in (2, 4):
        sheet.row(row).set_cell_error(0, "#REF!")
    book.save("t.xls")
    assert "left out rows 3, 5, with only blanks or errors" in read("t.xls").notices[0]


@in_every_format
def test_the_user_says_how_a_sheet_is_written(name, write):
    write(corner=(1, 1), Data=[[1, 2018], ["clock", 400], [50, 1], [130, -7999], [150, 3]])
    options = {"time_format": "%H%M", "time_unit": "h", "missing": ("-7999",), "skip_missing": True}
    column = read(name, header_row=3, **options)
    assert (column.name, column.x[:, 0].tolist(), column.y.tolist()) == ("400", [0, 1], [1, 3])
