import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bqbench as bq
from bqbench.analysis.drift import Leeway, compare
from bqbench.analysis.report.figures import Figures, View
from bqbench.analysis.scores import RELIABILITY, at_budgets, at_tolerances, score_table
from bqbench.core.errors import InputError
from bqbench.methods.peers import PeerResult
from bqbench.study.config.load import load_config
from bqbench.study.runner import count_done
from bqbench.study.settings import Budgets, Tolerances
from bqbench.study.store.results import example_nodes

LABEL = "=$a_b$<i>"
NODE = np.array([[0.5]])
KINK = {"name": "kink", "label": LABEL, "tolerances": [1e-2, 1e-5], "max_n": 128}
MIXED = {
    "engine": "native",
    "kernels": "matern32",
    "samplers": "sobol",
    "baselines": ["quad", "monte_carlo"],
    "count": 3,
    "budgets": [10, 16, 32],
    "families": ["fourier", KINK],
}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return bq.run(MIXED, out=tmp_path_factory.mktemp("mixed"), jobs=1)


def load(text):
    Path("c.yaml").write_text(text)
    return load_config("c.yaml")


def test_a_familys_own_key_overrides_either_kind():
    config = load(
        "{methods: quad, count: 50, tolerances: [1e-6, 1e-3], max_n: 99, families:"
        " [kahaner, {name: kink, budgets: 8}, {name: jump, tolerances: 0.1, max_n: 50}]}"
    )
    assert [(each.count, each.settings) for each in config.families.values()] == [
        (21, Tolerances((1e-3, 1e-6), 99)),
        (50, Budgets((8,))),
        (50, Tolerances((0.1,), 50)),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("budgets: 8\ntolerances: 0.1\nfamilies: kahaner", ":3: tolerances: give either"),
        (
            "families:\n- name: kahaner\n  tolerances: 0.1\n  budgets: 8",
            ":5: families[0].budgets: give either",
        ),
        ("tolerances: [0.1, 0]\nfamilies: kahaner", ":2: tolerances: a tolerance is a relative error"),
        ("tolerances: [nan]\nfamilies: kahaner", ":2: tolerances: should be a finite number"),
        ("tolerances: []\nfamilies: kahaner", ":2: tolerances: there are no tolerances"),
        ("budgets: 8\nmax_n: 9\nfamilies: kahaner", ":3: max_n: limits the runs at `tolerances`"),
        ("budgets: 8\nfamilies: {name: kahaner, max_n: 9}", ":3: families.max_n: limits the runs"),
        ("budgets: 8\nfamilies: {name: kahaner, count: 22}", ":3: families.count: kahaner has only 21"),
        ("families: kahaner", ":2: families: 'budgets' is missing, or else 'tolerances'"),
        ("kernels: se\nsamplers: lhs\ntolerances: 0.1\nfamilies: kahaner", "emukit engine cannot run a grid"),
    ],
)
def test_mistakes_are_named_with_their_line(text, message):
    with pytest.raises(InputError) as error:
        load(f"methods: quad\n{text}")
    assert message in str(error.value)


def test_rows_at_tolerances(mixed):
    runs = at_tolerances(mixed.runs).set_index("kernel")
    assert runs["tolerance"].tolist() == [1e-2, 1e-5] * 9
    assert runs.loc["monte_carlo", "message"].str.contains("cannot work to a tolerance").all()
    ran = runs.drop("monte_carlo")
    assert ran["n"].between(1, 128).all()
    assert set(ran["converged"]) == {True, False}
    assert (ran["message"].str.startswith("not converged") != ran["converged"]).all()
    assert set(at_budgets(mixed.runs).query("kernel == 'quad'")["status"]) == {"skipped"}


def test_budget_rows_are_the_same_beside_tolerances(mixed, compute, assert_same_rows):
    assert_same_rows(at_budgets(mixed.runs), compute(MIXED | {"families": "fourier"}))
    assert at_budgets(mixed.scores)[RELIABILITY].isna().all(axis=None)


def test_the_shares_by_hand(mixed):
    runs = at_tolerances(mixed.runs).iloc[[0] * 6]
    scores = score_table(
        runs.assign(
            n=[10, 1000, 100, 100, 0, 0],
            rel_error=[1e-2, 1e-3, 0.5, 0.5, np.nan, np.nan],
            converged=[True, False, True, True, False, False],
            unseen_spike=[True, False, True, False, False, False],
            status=["ok"] * 4 + ["failed", "skipped"],
        )
    )
    assert scores.loc[0, ["n", *RELIABILITY]].tolist() == pytest.approx([100, 100, 0.4, 0.6, 0.4, 0.2])


def test_an_added_tolerance_is_all_that_is_computed(tmp_path, compute, assert_same_rows, few_workers):
    study = {"methods": "quad", "count": 3, "tolerances": [1e-2, 1e-5], "families": "jump"}
    bq.run(study, out=tmp_path, jobs=1)
    assert len(list(tmp_path.glob("parts/*"))) == 1
    more = study | {"tolerances": [1e-2, 1e-3, 1e-5], "count": 4}
    assert count_done(load_config(more), tmp_path) == 6
    assert count_done(load_config(more | {"max_n": 500}), tmp_path) == 0
    assert_same_rows(bq.run(more, out=tmp_path, jobs=1).runs, compute(more))


def test_a_crash_or_a_timeout_fails_only_the_tolerances_that_are_left():
    Path("own.py").write_text(
        "import os, time\n"
        "def crash(x):\n    return os._exit(3) if x.min() < 1e-6 else x[:, 0] ** 0.1\n"
        "def hang(x):\n    return time.sleep(600) if x.min() < 1e-6 else x[:, 0] ** 0.1\n"
    )
    families = [
        {"name": "function", "label": name, "function": f"own.py:{name}", "truth": 1 / 1.1}
        for name in ("crash", "hang")
    ]
    runs = bq.run(
        {"methods": "cubature", "tolerances": [0.1, 1e-12], "families": families}, jobs=1, timeout=2
    ).runs
    assert runs["status"].tolist() == ["ok", "failed"] * 2
    assert "exit status 3" in runs["message"][1]
    assert "timeout" in runs["message"][3]


def test_only_a_method_that_takes_any_value_is_told_an_infinity(compute):
    Path("pole.py").write_text(
        "import dataclasses, bqbench as bq\n"
        "@dataclasses.dataclass(frozen=True)\n"
        "class Pole(bq.Family):\n"
        "    max_n: int = 0\n"
        "    def draw(self, rng): return None\n"
        "    def evaluate(self, parameters, x): return abs(x[:, 0] - 0.5) ** -0.5\n"
        "    def integral(self, parameters): return self.max_n\n"
    )
    family = {"name": "pole.py:Pole", "count": 1, "max_n": 3}
    told = compute({"methods": "cubature", "tolerances": 1e-3, "families": family})
    assert told.loc[0, ["status", "truth"]].tolist() == ["degenerate", 3]
    assert told["message"][0].startswith("cubature has no finite estimate, as f is inf")
    assert score_table(told)["share_met"][0] == 0
    refused = compute({"methods": "trapezoid", "budgets": 3, "families": {"name": "kahaner", "count": 7}})
    assert refused["status"].tolist() == ["ok"] * 6 + ["failed"]


def test_an_infinite_variance_covers_the_truth_and_is_no_drift(compute, monkeypatch):
    monkeypatch.setattr(
        "bqbench.methods.peers.Quad.solve", lambda _, f, *__: PeerResult(f(NODE)[0], np.inf, "lost")
    )
    runs = compute({"methods": "quad", "tolerances": 1e-3, "count": 3, "families": "kink"})
    assert runs[["variance", "lower", "upper"]].drop_duplicates().to_numpy().tolist() == [
        [np.inf, -np.inf, np.inf]
    ]
    assert score_table(runs).loc[0, ["coverage", "share_converged"]].tolist() == [1, 0]
    assert compare(runs, runs, Leeway(), lambda *_: []).drift == []


def test_an_unseen_spike_is_counted_apart(compute):
    runs = compute({"methods": "quad", "tolerances": 1e-3, "families": "kahaner"})
    assert runs["unseen_spike"].dropna().to_dict() == {20: True}
    assert score_table(runs).loc[0, ["share_false", "share_false_unseen"]].tolist() == [1 / 21] * 2


def test_every_verb_reads_a_mixed_study(mixed, cli, few_workers):
    def output(verb):
        result = cli(f"{verb} {mixed.path}")
        assert result.exit_code == 0
        return result.stdout

    assert all(word in output("scores") for word in ("calibration", "evaluations", LABEL))
    assert set(pd.read_csv(io.StringIO(output("scores --csv")))["family"]) == {"fourier", f"'{LABEL}"}
    assert output("scores --latex").count(r"\begin{table") == 2
    assert {line.split()[0] for line in output("rates").splitlines()} == {"family", "fourier"}
    assert len(json.loads(output("claims --json"))) == 16
    assert "No drift" in output("check --jobs 1")
    output("report")
    page = (mixed.path / "report.html").read_text(encoding="utf-8")
    assert 'id="reliability"' in page
    assert LABEL not in page


def test_tolerances_alone_draw_no_ablation(mixed):
    manifest = mixed.manifest | {"config": load_config(MIXED | {"families": KINK}).resolved()}
    figures = Figures(at_tolerances(mixed.scores), mixed.runs, example_nodes(mixed), manifest, View())
    assert figures.names == [
        "reliability",
        "profile",
        "convergence",
        "coverage",
        "time",
        "integrands",
        "nodes",
    ]
    cost = figures.draw("reliability").axes[0]
    expected = at_tolerances(mixed.scores).query("kernel == 'quad'")["evaluations"]
    assert [line.get_ydata().tolist() for line in cost.lines][1:] == [expected.tolist()]
