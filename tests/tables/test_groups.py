"""Tables that hold several series, with and without --by."""

import pytest

from bqbench.core.errors import InputError
from bqbench.tables.options import TableOptions
from bqbench.tables.table import read_table


def read(tmp_path, text, **options):
    (tmp_path / "table.csv").write_text(text)
    return read_table(tmp_path / "table.csv", TableOptions(**options))


def test_labels_stay_as_written_and_are_neither_nodes_nor_values(tmp_path):
    table = read(tmp_path, "id,t,c\n007,0,1\n007,1,2\n7,0,3\nnone,0,4\n7,1,5\nTotal,,15\n", by="ID")
    [column] = table.data.columns
    assert (table.group_name, table.groups.tolist()) == ("id", ["007", "007", "7", "none", "7", ""])
    assert (column.x[:, 0].tolist(), column.y.tolist()) == ([0, 1, 0, 0, 1], [1, 2, 3, 4, 5])


def test_a_row_without_a_label_is_named_or_left_out(tmp_path):
    text = "id,t,c\nA,0,1\n,1,2\nA,2,3\n"
    with pytest.raises(InputError, match="line 3, id: the cell is empty"):
        read(tmp_path, text, by="id")
    assert read(tmp_path, text, by="id", skip_missing=True).data.columns[0].rows.tolist() == [2, 4]


def test_the_clock_starts_again_in_each_group(tmp_path):
    rows = [f"2024-03-0{day},{hour}:00,1\n" for day in (1, 2) for hour in (8, 12, 22)]
    [column] = read(tmp_path, "date,time,kW\n" + "".join(rows), by="date", time_unit="h").data.columns
    assert (column.x[:, 0].tolist(), column.notices) == ([0, 4, 14] * 2, ())


def test_a_column_has_one_role(tmp_path):
    with pytest.raises(InputError, match="cannot be both for --by"):
        read(tmp_path, "id,t,c\n1,0,1\n1,1,2\n", by="t", nodes=("t",))
