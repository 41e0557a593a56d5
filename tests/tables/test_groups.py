"""Tables that hold several series, with and without --by."""

import numpy as np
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


def test_labels_that_are_words_below_numbers_are_no_footer(tmp_path):
    table = read(tmp_path, "id,t,c\n1,0,1\n1,1,2\ncontrol,0,3\ncontrol,1,4\n", by="id")
    assert table.data.columns[0].y.tolist() == [1, 2, 3, 4]


def notices(tmp_path, header, rows, **options):
    text = header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
    [column] = read(tmp_path, text, nodes=("t",), columns=("c",), **options).data.columns
    return " ".join(column.notices)


def subjects(labels, jitter):
    rng = np.random.default_rng(0)
    times = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12])
    return [
        (label, t, dose * (np.exp(-t / 5) - np.exp(-2 * t)))
        for label, dose in zip(labels, (10, 20, 15), strict=True)
        for t in times + jitter * rng.random(len(times))
    ]


@pytest.mark.parametrize("name", ["subject", "arm"])
@pytest.mark.parametrize("labels", ["ABC", (101, 102, 103)])
@pytest.mark.parametrize("jitter", [0, 0.1])
@pytest.mark.parametrize("order", ["stacked", "interleaved", "shuffled"])
def test_pooled_series_are_offered_their_column(tmp_path, name, labels, jitter, order):
    rows = subjects(labels, jitter)
    if order == "interleaved":
        rows.sort(key=lambda row: row[1])
    if order == "shuffled":
        rows = [rows[at] for at in np.random.default_rng(1).permutation(len(rows))]
    assert notices(tmp_path, f"{name},t,c", rows).endswith(f"give --by {name}")
    assert notices(tmp_path, f"{name},t,c", rows, by=name) == ""


@pytest.mark.parametrize(
    "text",
    [
        "dog no,t,c\n" + "".join(f"{dog},{t},{dog + t}\n" for dog in (1, 2) for t in (0, 1, 2)),
        "dog no,t,c\n" + "".join(f"{dog},{t}:00,{t}\n" for dog in "AB" for t in (8, 9, 10)),
    ],
)
def test_a_refusal_offers_the_column_too(tmp_path, text):
    with pytest.raises(InputError, match="give --by 'dog no'"):
        read(tmp_path, text)


@pytest.mark.parametrize("jitter", [0, 0.1])
def test_nodes_that_start_over_draw_a_warning(tmp_path, jitter):
    rows = subjects("AAB", jitter)
    assert "start over at line 12" in notices(tmp_path, "t,c", [row[1:] for row in rows])
    assert "start over within one 'id' at line 12" in notices(tmp_path, "id,t,c", rows, by="id")


@pytest.mark.parametrize("seed", range(5))
def test_ordinary_tables_raise_no_alarm(tmp_path, seed):
    rng = np.random.default_rng(seed)
    grid = np.linspace(0, 3, 12)
    designs = [
        ("rep", np.tile([1, 2, 3], 12), np.repeat(grid, 3)),
        ("note", rng.choice(["ok", "windy"], 36), np.repeat(grid, 3)),
        ("operator", rng.choice(["A", "B"], 36), 3 * rng.random(36)),
        ("operator", rng.choice(["A", "B"], 36), rng.permutation(np.repeat(grid, 3))),
        ("state", np.repeat(["on", "off", "on"], 4), grid),
        ("note", ["ok"] * 12, np.append(grid[::2], grid[1::2])),  # a second pass fills the gaps
    ]
    for name, labels, t in designs:
        rows = zip(labels, t, np.sin(t) + 0.01 * rng.normal(size=len(t)), strict=True)
        assert notices(tmp_path, f"{name},t,c", rows) == ""
