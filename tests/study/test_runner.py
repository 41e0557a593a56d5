import getpass
import json
import socket

import pytest

import bqbench as bq
from bqbench.engines import ENGINES
from bqbench.study import runner
from bqbench.study.config.load import load_config
from bqbench.study.plan import Plan
from bqbench.study.store.shards import Shards
from bqbench.study.workers.rows import blank_rows


def done(config, folder):
    return runner.count_done(load_config(config), folder)


@pytest.mark.parametrize("engine", ENGINES)
def test_rows_are_the_same_however_the_work_was_split(tiny, engine, compute, assert_same_rows):
    whole = compute(tiny | {"engine": engine})
    less = tiny | {"families": {"name": "fourier", "count": 1, "budgets": [6]}}
    first = bq.run(less, out="pieces", jobs=1, engine=engine).runs
    pieces = bq.run(tiny, out="pieces", jobs=2, engine=engine)
    assert_same_rows(whole, pieces.runs)
    assert_same_rows(whole, bq.load("pieces").runs)
    assert pieces.runs.query("integrand == 0 and n == 6")["seconds"].tolist() == first["seconds"].tolist()


def test_work_is_keyed_by_what_determines_its_numbers(tiny, tmp_path, few_workers):
    bq.run(tiny, out=tmp_path)
    family = tiny["families"][0]
    relabelled = {"name": "other", "samplers": ["ivr", {"name": "lhs", "label": "cube"}]}
    assert done(tiny | relabelled, tmp_path) == 12
    assert done(tiny | {"kernels": ["se", "matern32"]}, tmp_path) == 12
    assert done(tiny | {"families": family | {"count": 5, "budgets": "1..6"}}, tmp_path) == 8
    assert done(tiny | {"seed": 1}, tmp_path) == 0
    assert done(tiny | {"families": family | {"period": 4}}, tmp_path) == 0
    assert done(tiny | {"kernels": {"name": "matern32", "variance": 1}}, tmp_path) == 0
    assert done(tiny | {"engine": "emukit"}, tmp_path) == 0


def test_failed_runs_are_tried_again(tiny, tmp_path, few_workers):
    plan, shards = Plan.of(load_config(tiny)), Shards(tmp_path)
    for task in plan.tasks({cell: shards.missing(cell) for cell in plan.cells}):
        shards.add(task.key, blank_rows(task, task.settings, "failed", "a passing fault"))
    assert done(tiny, tmp_path) == 0
    runs = bq.run(tiny, out=tmp_path).runs
    assert len(runs) == 12
    assert "failed" not in set(runs["status"])


def test_an_integrand_is_the_same_for_every_method(tiny, compute):
    runs = compute(tiny | {"kernels": ["se", "brownian"], "samplers": ["sobol", "legendre"]})
    assert runs.groupby("integrand")["truth"].nunique().tolist() == [1, 1]
    assert runs["truth"].nunique() == 2


def test_an_unshared_design_differs_between_integrands(tiny, compute):
    runs = compute(tiny | {"samplers": ["random", {"name": "random", "label": "each", "shared": False}]})
    assert runs.query("n == 6").groupby("sampler")["fill_distance"].nunique().to_dict() == {
        "each": 2,
        "random": 1,
    }


def test_the_manifest_tells_what_ran_but_not_where(tiny, tmp_path, repository, few_workers):
    text = (bq.run(tiny, out=tmp_path).path / "manifest.json").read_text()
    manifest = json.loads(text)
    assert {"format_version", "config", "engine", "versions", "platform", "blas", "commit", "dirty"} <= set(
        manifest
    )
    for private in (str(tmp_path), str(repository), f'"{socket.gethostname()}"', f'"{getpass.getuser()}"'):
        assert private not in text
