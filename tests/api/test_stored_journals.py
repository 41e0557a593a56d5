"""Journals and a study's kept evaluations, as release 6a5bc51 wrote them, open whole and cost no call."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bqbench as bq

DATA = Path(__file__).parents[1] / "data" / "format-2"
UNIT, SQUARE = [(0, 1)], [(0, 1), (0, 1)]

CALLS = {
    "tolerance": {"bounds": UNIT, "rel_tol": 1e-8},
    "square": {"bounds": SQUARE, "n": 24},
    "design": {
        "bounds": SQUARE,
        "n": 16,
        "kernel": "matern32",
        "sampler": {"name": "sobol", "scramble": True},
    },
    "args": {"measure": stats.gamma(2), "n": 20, "args": (3,)},
    "complex-with-a-hole": {"bounds": [(-1, 1)], "rel_tol": 1e-6},
    "failures": {"bounds": UNIT, "n": 20},
    "larger-budget": {"bounds": SQUARE, "n": 30},
    "evidence": {"measure": bq.Gaussian([0, 0]), "n": 30, "method": "vbmc", "log_values": True},
}


@pytest.mark.parametrize("name", CALLS)
def test_a_journal_gives_its_result_again_with_no_call(name):
    journal = Path(shutil.copy(DATA / "journals" / f"{name}.csv", "."))
    before, then = journal.read_bytes(), json.loads((DATA / "journals" / "results.json").read_text())[name]
    result = bq.integrate(pytest.fail, journal=journal, **CALLS[name])
    assert (result.n, result.message) == (then["n"], then["message"])
    # Another processor's rounding sends an evidence to other nodes, so it adopts the journal and fits anew.
    allowed = 2 * then["std"] if name == "evidence" else then["std"] / 10
    assert abs(result.mean - complex(then["mean"])) <= allowed + 1e-15
    assert journal.read_bytes() == before


def test_a_study_calls_f_at_no_node_that_it_has_kept():
    shutil.copytree(DATA / "kept", ".", dirs_exist_ok=True)
    [kept] = Path("out/evaluations").iterdir()
    before = kept.read_bytes()
    runs = bq.run("study.yaml", out="out", jobs=1).runs
    assert set(runs["status"]) == {"ok"} and len(runs) == 6
    np.testing.assert_allclose(runs["mean"], np.e - 1, rtol=0.05)
    assert not Path("called").exists()
    assert list(kept.parent.iterdir()) == [kept] and kept.read_bytes() == before
