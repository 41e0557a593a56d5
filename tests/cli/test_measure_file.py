"""The option --measure, for a program, its journal and a table of an existing design."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bqbench as bq
from bqbench.evaluation.program import Program
from bqbench.measures.reading import as_measure

from helpers import PYTHON

INPUTS = """\
load: {norm: [9, 2]}
wall width: {uniform: [2, 1]}
coating: {discrete: {none: 0.75, zinc plate: 0.25}}
length: 4
"""
SIMULATOR = """
import sys
width, coating, load = sys.argv[1:]
print(float(load) * float(width) + {"none": 0, "zinc plate": 4}[coating])
"""
MEAN = 9 * 2.5 + 1


@pytest.fixture
def design():
    """Writes the inputs, and returns a table whose columns are in another order, with one to spare."""
    Path("inputs.yaml").write_text(INPUTS)
    cube = stats.qmc.LatinHypercube(3, seed=0).random(30)
    load, width, is_plated = stats.norm(9, 2).ppf(cube[:, 0]), 2 + cube[:, 1], cube[:, 2] < 0.4
    coating = np.where(is_plated, "Zinc\N{NO-BREAK SPACE}plate", "none")
    stress = load * width + 4 * is_plated
    return pd.DataFrame({"coating": coating, "stress": stress, "Wall_Width (mm)": width, "load": load})


def mean_of(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)["mean"]


def test_a_program_gets_its_inputs_by_name_and_its_journal_needs_the_same_file(cli):
    Path("inputs.yaml").write_text("measure:\n" + "".join(f"  {line}\n" for line in INPUTS.splitlines()))
    Path("simulate.py").write_text(SIMULATOR)
    command = shlex.quote(f"{PYTHON} simulate.py {{wall width}} {{coating}} {{load}}")
    line = "integrate calls.csv --measure inputs.yaml --json"
    assert mean_of(cli(f"{line} --n 30 --command {command}")) == pytest.approx(MEAN, rel=1e-2)
    assert mean_of(cli(line)) == pytest.approx(MEAN, rel=1e-2)
    assert mean_of(cli(f"{line} --noise 0")) == pytest.approx(MEAN, rel=1e-2)  # as a table
    assert "give its inputs with --measure FILE" in cli("integrate calls.csv").stderr


def test_an_inputs_name_goes_before_a_position_and_a_count_has_no_point():
    measure = as_measure({"y": stats.randint(1, 4), "x": stats.norm(), "x1": ["a", "b"]})
    program = Program("run {x} {y} --kind={x1} {x2} {print}", measure)
    assert program._arguments(np.array([3.0, 2.0, 1.0])) == ["run", "2.0", "3", "--kind=b", "2.0", "{print}"]
    with pytest.raises(bq.InputError, match=r"it lacks \{y\}"):
        Program("run {x} {Y} {x1}", measure)


def test_a_tables_columns_are_found_by_name_and_its_labels_are_read(cli, design):
    design.to_csv("runs.csv", index=False)
    line = "integrate runs.csv --measure inputs.yaml"
    mean = mean_of(cli(f"{line} --json"))
    assert mean == pytest.approx(MEAN, rel=1e-2)
    assert {row.split()[2] for row in cli(f"{line} --suggest 8").stdout.splitlines()[-8:]} <= {"none", "zinc"}
    design.assign(length=4).set_axis(list("abcde"), axis=1).to_csv("runs.csv", index=False)
    assert mean_of(cli(f"{line} --json --nodes d --nodes c --nodes a --nodes e")) == mean
    assert mean_of(cli(f"{line} --json --nodes d --nodes c --nodes a --column b")) == mean


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda table: table.drop(columns="load"),
            "no column for the input 'load'; the columns are 'coating'",
        ),
        (
            lambda table: table.replace("none", "tin"),
            "coating: 'tin' is none of the labels 'none', 'zinc plate'",
        ),
        (lambda table: table.assign(length=[4] * 29 + [5]), "line 31: the input 'length' is constant at 4"),
        (lambda table: table.assign(strain=1.5), "f could be any of: stress, strain"),
    ],
)
def test_a_table_that_does_not_fit_the_inputs_is_refused(cli, design, change, cause):
    change(design).to_csv("runs.csv", index=False)
    result = cli("integrate runs.csv --measure inputs.yaml")
    assert result.exit_code == 2 and cause in result.stderr, result.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: norm\nb: {gumble_r: [9, 2]}", "inputs.yaml:2: b: scipy.stats has no distribution 'gumble_r'"),
        ("measure:\n  a: norm\n  b: {norm: [0, -1]}", "inputs.yaml:3: measure.b: norm is not defined"),
        ("a: norm\na: uniform", "inputs.yaml:2: a: this key is given twice"),
        ("", "inputs.yaml: expected a distribution for each input"),
    ],
)
def test_a_mistake_in_the_file_is_named_with_its_line_and_its_input(cli, text, cause):
    Path("inputs.yaml").write_text(text)
    result = cli("integrate calls.csv --measure inputs.yaml --n 9 --command 'simulate {x}'")
    assert (result.exit_code, cause in result.stderr, Path("calls.csv").exists()) == (2, True, False)


def test_a_measure_and_bounds_do_not_go_together(cli):
    assert "but not both" in cli("integrate runs.csv --measure inputs.yaml --bounds 0 1").stderr
