import io
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
import yaml

import bqbench as bq
from bqbench.designs.base import SAMPLERS
from bqbench.families.base import FAMILIES
from bqbench.kernels.base import KERNELS


@pytest.fixture
def config(tiny):
    Path("tiny.yaml").write_text(yaml.safe_dump(tiny))
    return "tiny.yaml"


def test_run_then_scores_then_plot(cli, config):
    assert "12 runs: 0 done" in cli(f"run {config} --dry-run").stdout
    assert not Path("results").exists()
    ran = cli(f"run {config}")
    assert ran.exit_code == 0
    assert "12/12 runs" in ran.stderr
    assert str(Path("results/tiny/runs.parquet")) in ran.stdout
    assert "12 runs: 12 done" in cli(f"run {config} --dry-run").stdout
    assert "0 computed now" in cli(f"run {config}").stdout

    scores = cli("scores --csv")
    assert f"newest results, {Path('results/tiny')}" in scores.stderr
    printed = pd.read_csv(io.StringIO(scores.stdout))
    assert printed["error_score"].tolist() == pytest.approx(
        bq.load("results/tiny").scores["error_score"].tolist()
    )

    assert cli("plot --format pdf").exit_code == 0
    drawn = {path.stem for path in Path("results/tiny/figures").glob("*.pdf")}
    assert drawn >= {"fourier-by-sampler", "fourier-by-kernel", "integrands", "nodes"}


def test_a_study_without_a_grid_names_no_engine_and_each_method_once(cli, config, few_workers):
    assert "12 runs on the native engine" in cli(f"run {config} --jobs 1").stderr
    Path("rules.yaml").write_text(
        "baselines: [gauss_legendre]\nfamilies: [{name: genz_gaussian, dim: 2, count: 1, budgets: [3, 4]}]"
    )
    said = cli("run rules.yaml").stderr
    assert "rules: 2 runs, 2 to compute" in said
    assert "skipped: genz_gaussian, gauss_legendre, integrand 0, n = 3" in said
    cli("plot results/rules --format svg")
    assert "Error against evaluations (rules)" in Path("results/rules/figures/convergence.svg").read_text(
        "utf-8"
    )


def test_list_shows_everything_registered(cli):
    assert set(cli("list").stdout.split()) >= {
        *KERNELS.classes,
        *SAMPLERS.classes,
        *FAMILIES.classes,
        "paper",
    }


def test_init_writes_a_valid_config_and_overwrites_nothing(cli):
    assert cli("init").exit_code == 0
    assert cli("run study.yaml --dry-run").exit_code == 0
    Path("study.yaml").write_text("mine")
    assert cli("init").exit_code == 2
    assert Path("study.yaml").read_text() == "mine"


def test_version(cli):
    assert cli("--version").stdout == f"bqbench {bq.__version__}\n"


@pytest.mark.parametrize("line", ["run nowhere.yaml", "run quick --engine gpy", "plot", "scores nowhere"])
def test_bad_input_exits_with_2_and_prints_no_result(cli, line):
    result = cli(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("error: ")


def test_labels_stay_text_everywhere(cli, few_workers):
    labels = ["../x", "$a_{$", "[bold]", "<b>", "=1+1", "_größe 数"]
    study = {
        "name": "../out",
        "engine": "native",
        "kernels": [{"name": "se", "label": labels[1]}, {"name": "matern12", "label": labels[2]}],
        "samplers": [{"name": "lhs", "label": label} for label in labels[3:]],
        "families": {"name": "fourier", "label": labels[0], "count": 1, "budgets": 4},
    }
    Path("my study.yaml").write_text(yaml.safe_dump(study), encoding="utf-8")
    printed = cli("run 'my study.yaml' --jobs 1").stdout
    assert all(label in printed for label in labels)
    assert [cli(verb).exit_code for verb in ("plot --format svg", "report")] == [0, 0]
    (folder,) = Path("results").iterdir()
    assert {path.name for path in Path().iterdir()} == {"my study.yaml", "results"}
    (figure,) = folder.glob("figures/*-by-sampler.svg")
    texts = {"".join(each.itertext()) for each in ElementTree.parse(figure).iterfind(".//{*}text")}
    assert texts >= set(labels[1:])
    assert "&lt;b&gt;" in (folder / "report.html").read_text(encoding="utf-8")
    assert ",'=1+1," in cli("scores --csv").stdout
    assert r"{[}bold] + \textless{}b\textgreater{}" in cli("scores --latex").stdout


@pytest.mark.parametrize("lists", [["methods"], ["baselines"], ["methods", "baselines"]], ids=str)
def test_a_study_needs_no_grid(cli, lists, few_workers):
    entries = dict(zip(lists, ["monte_carlo", "trapezoid"], strict=False))
    Path("s.yaml").write_text(
        yaml.safe_dump(entries | {"families": "fourier", "count": 5, "budgets": [10, 20, 40]})
    )
    verbs = [
        "run s.yaml --dry-run",
        "run s.yaml",
        "plot",
        "scores --latex",
        "claims",
        "rates",
        "report",
        "check",
    ]
    assert [cli(verb).exit_code for verb in verbs] == [0] * len(verbs)
    runs = bq.load("results/s").runs
    assert set(runs["kernel"]) == set(runs["sampler"]) == set(entries.values())
    assert [path.name for path in Path("results/s/figures").glob("fourier*")] == ["fourier-by-method.png"]
