"""Files that need --header-row, --time-format or --missing, and the messages that say so."""

import json
from pathlib import Path

import numpy as np
import pytest

import bqbench as bq
from bqbench.tables.disguises import likely_codes, likely_time_format
from bqbench.tables.options import TableOptions
from bqbench.tables.table import read_table


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


CLOCK = "clock,power\n" + lines(
    (100 * hour + minute, 2) for hour in (8, 9, 10) for minute in range(0, 60, 10)
)
CODED = "t,temp\n" + lines((t, -7999 if t % 5 else 20) for t in range(41))
EXPORT = (
    "[Sample]\nName,blank 3\nDetector,A,B\n# of Channels,1,1\n\n[Trace]\nStart (min),0\nUnits,mV\nGain,2\n"
    "Time (min),Intensity\n" + lines((t / 10, 3 + t / 10) for t in range(21))
)
PREAMBLE = (
    "Latitude (degrees): 45.000\nmonth,year\n1,2018\n2,2007\nhour,air,global\n"
    + lines((hour, 4, 10 * hour) for hour in range(13))
    + "\nG(i): irradiance on the plane (W/m2)\nA portal, 2001-2024\n"
)


def read(text, **options):
    Path("t.csv").write_text(text)
    return read_table(Path("t.csv"), TableOptions(**options)).data.columns[0]


def integrate(cli, text, flags=""):
    Path("t.csv").write_text(text)
    return json.loads(cli(f"integrate t.csv --json {flags}").stdout)


@pytest.mark.parametrize(
    ("text", "flags", "integral"),
    [
        (CLOCK, "--time-format %H%M --time-unit h", 17 / 3),
        (CLOCK, "--time-format %H%M --time-unit h --bounds 0 10:00", 4),
        (CODED, "--missing -7999 --skip-missing", 800),
        (EXPORT, "", 8),
        (EXPORT, "--nodes Time --column Intensity", 8),
        (PREAMBLE, "--nodes hour --column global", 720),
        (PREAMBLE, "--header-row 5 --nodes 1 --column 3", 720),
    ],
)
def test_the_options_give_the_right_integral(cli, text, flags, integral):
    assert integrate(cli, text, flags)["mean"] == pytest.approx(integral, rel=1e-4)


@pytest.mark.parametrize(("text", "advice"), [(CLOCK, "--time-format %H%M"), (CODED, "--missing -7999")])
def test_the_warnings_reach_the_json(cli, text, advice):
    assert advice in integrate(cli, text)["message"]


@pytest.mark.parametrize(
    ("text", "warning"), [(CLOCK, "look like clock times"), (CODED, "masked_equal(y, -7999)")]
)
def test_the_warnings_reach_python(text, warning):
    x, y = np.loadtxt(text.splitlines()[1:], delimiter=",").T
    assert warning in bq.integrate_data(x, y).message


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PREAMBLE, {}, "give --header-row 5"),
        ("month,year\n1,2018\n2,2007\nt,f\n0,1\n1,2\n", {}, "give --header-row 4"),
        ('size,"6 inch\nt,f\n0,1\n1,2\n', {}, "give --header-row"),
        ("0,400\n1,2\n", {"columns": ("400",)}, "give --header-row"),
        ("a,b\n1,2\nt,f\n0,1,2\nt,f\n0,1\n", {"columns": ("f",)}, "lines 3, 5 could each be the header"),
        (CLOCK, {"header_row": 99}, "line 99, which is empty or past the end"),
        (CLOCK, {"header_row": 0}, "counts from 1"),
        ("t f g h\n0 1\n", {"header_row": 1}, "has 4 names, and the rows have 2 cells"),
        ("t,f\nMar 14 01h,1\nMar 14 02h,2\n", {}, "--time-format"),
        ("t,f\n" + lines((f"20240314:0{hour}10", 1) for hour in range(4)), {}, "--time-format"),
        (CLOCK, {"time_unit": "h"}, "--time-format"),
        ("t,f\n850,1\n860,2\n", {"time_format": "%H%M"}, "line 3, t: '860' does not match"),
        ("t,f\n850,1\nnow,2\n900,1\n", {"time_format": "%H:%M"}, "lines 2, 3, 4, t"),
        (CLOCK, {"time_format": "%Q"}, "is not a format of times"),
        (CLOCK, {"time_format": "HHMM"}, "takes codes such as"),
        (CLOCK, {"time_format": "%H%M", "dim": 2}, "in one dimension only"),
        (CLOCK, {"time_format": "%d%m", "date_order": "day-first"}, "leave out --day-first"),
        ("t,f\n0,1\n1,Ice\n2,3\n", {}, "give --missing Ice"),
        (CODED, {"missing": ("-7999",)}, "line 3, temp: '-7999' marks a missing value"),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(text, options, message):
    with pytest.raises(bq.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ('size,"6 inch\n1;2\n3;4\n5;6\nt,f (V)\n0,1\n1,2\n', 5),
        ('"TOA5","CR1000","12"\n"t","f"\n"s","V"\n"","Avg"\n0,1\n1,2\n', 2),
        ("# t f (V)\n# a remark\n0 1\n1 2\nTotal 3\n", 1),
        ("\n" * 2000 + "a,b\n" * 2000 + "t,f [V]\n0,1\n1,2\n", 4001),
    ],
)
def test_a_stated_header(text, line):
    column = read(text, header_row=line)
    assert (column.name, column.unit, column.y.tolist()) == ("f", "V", [1, 2])


@pytest.mark.parametrize(
    ("time_format", "cells", "hours"),
    [
        ("%H%M", ["0", "45", "130", "2400"], [0, 0.75, 1.5, 24]),
        ("%H%M", ["2330.0", "30.0"], [0, 1]),
        ("%H.%M", ["8", "8.3", "9.45"], [0, 0.5, 1.75]),
        ("%M:%S", ["06:00", "30:00"], [0.1, 0.5]),
        ("%Y%m%d%H%M", ["202402282300", "202402282400", "202403010000"], [0, 1, 25]),
        ("%d%b%Y:%H:%M", ["14MAR2024:23:00", "15MAR2024:01:30"], [0, 2.5]),
        ("%y/%m/%d", ["24/01/02", "24/01/03"], [0, 24]),
        ("%Y-%j %H%z", ["2024-091 01+0100", "2024-091 03+0200"], [0, 1]),
    ],
)
def test_a_stated_time_format(time_format, cells, hours):
    column = read("t,f\n" + lines((cell, 1) for cell in cells), time_format=time_format, time_unit="h")
    assert column.x[:, 0].tolist() == hours


def test_a_bound_that_may_be_a_time_or_a_count_is_refused(cli):
    Path("t.csv").write_text(CLOCK)
    run = cli("integrate t.csv --time-format %H%M --bounds 830 1000")
    assert run.exit_code and "the bound 830 may be a time or a count" in run.stderr


def test_a_time_may_be_spread_over_columns():
    text = "101,2024,60,2330,5\n101,2024,60,2400,6\n101,2024,61,130,7\n"
    column = read(text, nodes=("2", "3", "4"), columns=("5",), time_format="%Y %j %H%M", time_unit="h")
    assert column.x[:, 0].tolist() == [0, 0.5, 2]


def test_a_code_is_found_as_text_or_as_a_number():
    text = "id;t;f\n99;0;1,5\n99;1;-999,90\n99;2;Ice\n99;3;99\n99;4;-999.9\n99;5;2\n"
    assert read(text, by="id", missing=("-999.9", "Ice", "99"), skip_missing=True).y.tolist() == [1.5, 2]


SUN = np.maximum(0, 900 * np.sin(np.linspace(-2, 5, 60)))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*SUN, -99, -99, 9999, 9999], {-99: 2, 9999: 2}),
        ([19, 20, 21, *[8888] * 3], {8888: 3}),
        ([1012, 1013, 1015, *[-1] * 3], {-1: 3}),
        (SUN, {}),
        (np.minimum(SUN / 8, 99), {}),
        (SUN + 0.5, {}),
        ([0, 0, 0, 2000, 2000, 2000], {}),
        ([0, 0, 0, 1012, 1013], {}),
        ([-1, -1, -1, 1, 1, 1], {}),
        ([1, 2, 3, 500, 2, 1], {}),
    ],
)
def test_which_values_look_like_codes(values, codes):
    assert likely_codes(np.array(values, dtype=float)) == codes


@pytest.mark.parametrize(
    ("nodes", "time_format"),
    [
        ([800, 830, 900, 930, 1000], "%H%M"),
        ([805, 847, 912, 955, 1021, 1038, 1104, 1149, 1216, 1233], "%H%M"),
        ([8.15, 8.3, 8.45, 9, 9.15], "%H.%M"),
        ([*range(95955, 95960), *range(100000, 100005)], "%H%M%S"),
        ([202403010000, 202403010030, 202403010100], "%Y%m%d%H%M"),
        (range(0, 2400, 10), None),
        (range(0, 2400, 50), None),
        (range(1990, 2025), None),
        ([0, 10, 20, 30, 40, 50, 100, 150, 200], None),
        ([0, 5, 10, 15, 30, 45, 120, 240], None),
        ([0, 0.25, 0.5, 1, 1.5, 2, 4], None),
    ],
)
def test_which_nodes_look_like_clock_times(nodes, time_format):
    assert likely_time_format(np.array(nodes, dtype=float)) == time_format
