"""The `measure` of the families `function` and `command`."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bqbench as bq
from bqbench.families.inputs import Inputs
from bqbench.measures.reading import as_measure
from bqbench.study.config.document import read_value
from bqbench.study.config.load import load_config
from bqbench.study.plan import Plan, ledger_keys

LOAD = 9 + 2 * np.euler_gamma  # the mean of gumbel_r(9, 2)
NAMED = "{load: {gumbel_r: [9, 2]}, width: {norm: [3, 0.1]}}"


def study(measure, family='name: function, function: "beam.py:f"'):
    Path("beam.py").write_text("def f(x):\n    return x[:, 0] + 10 * x[:, -1] ** 2\n")
    lines = ["baselines: [rqmc]", "budgets: [64]", f"families: [{{{family}, measure: {measure}}}]"]
    Path("study.yaml").write_text("\n".join(lines))
    return "study.yaml"


def family_of(config):
    [problems] = load_config(config).families.values()
    return problems.family


@pytest.mark.parametrize(
    ("measure", "truth"),
    [
        (NAMED, LOAD + 90.1),
        ("{width: {norm: [3, 0.1]}, load: {gumbel_r: [9, 2]}}", 3 + 10 * (LOAD**2 + 4 * np.pi**2 / 6)),
        ("[{gamma: {scale: 3, a: 2}}, Norm]", 16),
        ("{gamma: {truncnorm: [0, .inf]}}", np.sqrt(2 / np.pi) + 10),
        ("{uniform: [1, 2]}", 2 + 130 / 3),
        ("[{chi2: 3}]", 153),
        ("{a: expon, b: 2}", 41),
    ],
)
def test_the_columns_of_f_follow_the_measure(compute, measure, truth):
    [run] = compute(study(measure)).itertuples()
    assert run.truth == pytest.approx(truth, rel=1e-8)
    assert run.calibration < 4


def test_every_kind_of_input_is_spelled_as_in_python():
    text = """
    grade: {randint: [1, 4]}
    density: 7.85e3
    finish: [yes, no]
    soil: {discrete: {clay: 0.3, sand: 0.7}}
    bars: {discrete: [5, 2]}
    place: {multivariate_normal: {mean: [1, 2], cov: [[1, 0.5], [0.5, 4]], names: [x, y]}}
    steel: {copula: {marginals: {a: expon, b: {gamma: 2}}, correlation: [[1, 0.3], [0.3, 1]]}}
    """
    expected = as_measure(
        {
            "grade": stats.randint(1, 4),
            "density": 7850,
            "finish": ["yes", "no"],
            "soil": {"clay": 0.3, "sand": 0.7},
            "bars": {2: 0.5, 5: 0.5},
            ("x", "y"): bq.Gaussian([1, 2], [[1, 0.5], [0.5, 4]]),
            ("a", "b"): bq.Copula([stats.expon(), stats.gamma(2)], [[1, 0.3], [0.3, 1]]),
        }
    )
    inputs, cube = Inputs.read(read_value(text, "inputs.yaml")), np.random.default_rng(0).random((20, 8))
    stored = Inputs.read(json.loads(json.dumps(inputs.reference)))
    for measure in (inputs.measure(), stored.measure()):
        assert (measure.names, measure.labels) == (expected.names, expected.labels)
        assert np.array_equal(measure.inputs_at(cube), expected.inputs_at(cube))


def test_a_program_takes_a_measure(compute):
    [run] = compute(study(NAMED, 'name: command, command: "echo {x1} {x2}", truth: 3')).itertuples()
    assert run.mean == pytest.approx(3, abs=0.02)


def test_another_constant_is_another_function(compute):
    families = [family_of(study(f"{{a: norm, b: {b}}}")) for b in (2, 3)]
    assert len({ledger_keys(each).values for each in families}) == 2
    [run] = compute(study("{a: norm, b: 7}", 'name: command, command: "echo {a} {b}", truth: 7')).itertuples()
    assert run.mean == pytest.approx(7)


def test_the_stored_config_gives_the_same_study():
    config = load_config(study(NAMED))
    stored = config.resolved()
    assert stored["families"][0]["measure"]["load"] == {"gumbel_r": {"loc": 9, "scale": 2}}
    assert Plan.of(load_config(stored)).cells == Plan.of(config).cells
    stored["families"][0]["measure"] = {"load": stats.gumbel_r(9, scale=2), "width": stats.norm(3, 0.1)}
    assert Plan.of(load_config(stored)).cells == Plan.of(config).cells


def test_another_order_is_another_problem_with_the_same_kept_values():
    measures = ["{a: norm, b: expon}", "{b: expon, a: norm}"]
    first, second = (ledger_keys(family_of(study(each))) for each in measures)
    assert first.values == second.values and first.truth != second.truth
    assert len({Plan.of(load_config(study(each))).cells[0].key for each in measures}) == 2


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ("{load: {gumbel: [9, 2]}}", r"study.yaml:3: families\[0\].measure.load: .* 'gumbel'; .*gumbel_r"),
        ("[norm, {norm: [3, -1]}]", r"measure\[1\]: norm is not defined for loc = 3, scale = -1"),
        ("{w: {norm: [3, 0,1]}}", "measure.w: norm takes loc and scale, got 3 numbers"),
        ("{w: gamma}", "measure.w: gamma takes a, loc and scale; give a"),
        ("{w: {norm: {mean: 3}}}", "measure.w: unknown parameter of norm 'mean'; choose from loc, scale"),
        ("{w: {norm: [3 mm]}}", "measure.w: loc must be a finite number, got '3 mm'"),
        ("{w: {norm: [0, inf]}}", "measure.w: scale must be a finite number"),
        ("{w: {norm: }}", "measure.w: loc must be a finite number"),
        ("{grade: {randint: [1, 4, 0, 1]}}", "measure.grade: randint takes low, high and loc, got 4"),
        ("{w: 4 m}", "measure.w: a constant must be a finite number, got '4 m'"),
        ("{w: [pine]}", "measure.w: .* a list of two or more labels"),
        ("{w: [3, 0.1]}", "measure.w: expected a distribution"),
        ("{w: [norm, 3, 0.1]}", "measure.w: expected a distribution"),
        ("{w: {mean: 0, std: 1}}", "measure.w: expected one distribution"),
        ("{w: {discrete: {a: 0.5, b: 0.4}}}", "measure.w: it has probabilities that sum to 0.9"),
        ("{w: {discrete: [1, 1.0]}}", "measure.w: a level is given twice"),
        ("{w: {multivariate_normal: [[0, 0], [[1, 2], [2, 1]]]}}", "measure.w: .* not positive definite"),
        ("{w: {copula: [{a: norm, b: expn}, [[1, 0], [0, 1]]]}}", "measure.w.copula.marginals.b: scipy"),
        (
            "{w: {copula: [{a: norm, b: expon}, [[1, 2], [2, 1]]]}}",
            "measure.w: the correlation of 'a' with 'b'",
        ),
        ("{w: 3}", "all its inputs are constant"),
        ("{w: {rvs: [1]}}", "measure.w: scipy.stats has no distribution 'rvs'"),
        ("{}", "measure: expected a distribution for each input"),
        ("[norm], bounds: [0, 1]", "give either bounds or a measure, not both"),
    ],
)
def test_a_bad_distribution_is_refused_by_the_name_of_its_input(measure, message):
    with pytest.raises(bq.InputError, match=message):
        load_config(study(measure))
