"""Blocks of weights with a Dirichlet distribution."""

from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import bqbench as bq
from bqbench.families.function import Function
from bqbench.families.inputs import Inputs
from bqbench.measures.reading import as_measure

WEIGHTS = stats.dirichlet([1, 2, 3])
AMONG_OTHERS = {"c": 2.0, "w": WEIGHTS, "k": stats.bernoulli(0.5), ("a", "b"): stats.dirichlet([1, 1])}


def f(x):
    return x[:, 0] * x[:, 1] * x[:, 3] + x[:, 4] + x[:, 6]


@pytest.mark.parametrize("alpha", [[1, 1], [0.05, 0.05, 0.05], [300, 0.5, 2, 7]])
def test_even_the_smallest_weights_have_their_distribution_and_an_inverse(alpha):
    measure = as_measure(stats.dirichlet(alpha))
    points = measure.sample(stats.qmc.Sobol(len(alpha) - 1, seed=0).random(4096))
    x = measure.to_inputs(points)
    assert x.sum(axis=1) == pytest.approx(1, abs=1e-14)
    assert np.log(x).mean(axis=0) == pytest.approx(special.digamma(alpha) - special.digamma(sum(alpha)), 0.01)
    assert measure.from_inputs(x) == pytest.approx(points, abs=1e-9)


def test_blocks_stand_among_other_inputs_in_a_journal_and_in_the_answers():
    bq.integrate(f, measure=AMONG_OTHERS, n=40, journal="calls.csv")
    result = bq.integrate(f, measure=AMONG_OTHERS, n=90, journal="calls.csv")
    assert result.mean == pytest.approx(2 * 3 / 42 + 1, abs=1e-3)
    assert "w[2]: weight 3 of 3 with concentration 3.0" in Path("calls.csv").read_text()
    assert result.given("w[2]", 0.4).mean == pytest.approx(2 * 0.2 * 0.4 + 1, abs=5e-3)
    assert result.given("a", 0.3).mean == pytest.approx(2 * 3 / 42 + 1.2, abs=5e-3)
    assert list(result.sobol_indices().index) == ["c", "w[0], w[1], w[2]", "k", "a, b"]
    with pytest.raises(bq.InputError, match=r"it is for w.0.: weight 1 of 3"):
        bq.integrate(f, measure=AMONG_OTHERS | {"w": stats.dirichlet([2, 2, 3])}, n=9, journal="calls.csv")


def test_a_table_of_mixtures_may_have_weights_of_zero():
    x = np.vstack([np.eye(3), WEIGHTS.rvs(40, random_state=0).round(6)])
    assert bq.integrate_data(x, x[:, 0] * x[:, 2], measure=WEIGHTS).mean == pytest.approx(3 / 42, abs=2e-3)


@pytest.mark.parametrize(
    ("given", "names"),
    [
        ({"dirichlet": [1, 2, 3]}, None),
        ({"dirichlet": {"alpha": [1, 2, 3]}}, None),
        ({"w": {"dirichlet": [1, 2, 3]}}, ("w[0]", "w[1]", "w[2]")),
        ({"w": {"dirichlet": {"alpha": [1, 2, 3], "names": ["a", "b", "c"]}}}, ("a", "b", "c")),
    ],
)
def test_a_file_gives_the_same_measure(given, names):
    measure = Inputs.read(given).measure()
    assert (repr(measure), measure.names) == (repr(as_measure(WEIGHTS)), names)


def test_a_study_keeps_the_evaluations_of_other_concentrations_apart():
    one, other = (Function(f, measure_=Inputs.read({"dirichlet": each})) for each in ([1, 2], [2, 1]))
    assert one.sources != other.sources


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Inputs.read({"w": {"dirichlet": [1, 0]}}), "w: it needs two or more positive"),
        (lambda: as_measure({"w": stats.dirichlet([1])}), "'w' needs two or more"),
        (lambda: as_measure(WEIGHTS).model_points([0.2, 0.3, 0.6]), "'x1' to 'x3' .* must sum to 1"),
        (lambda: as_measure(WEIGHTS).model_points([-0.1, 0.5, 0.6]), "must not be negative"),
        (lambda: bq.Copula([WEIGHTS], np.eye(3)), "no correlated block"),
        (lambda: bq.integrate(f, measure=stats.dirichlet([1, 1]), n=9, points=[0.3]), "no line to mark"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(bq.InputError, match=words):
        call()
