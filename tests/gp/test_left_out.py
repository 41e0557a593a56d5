"""Leave-one-out predictions, against models that are really conditioned on the other nodes."""

import numpy as np
import pytest
from scipy import stats

import bqbench as bq
from bqbench.gp.left_out import left_out_of
from bqbench.methods.adaptive.cube.constants import NUGGET_PER_NODE
from bqbench.methods.adaptive.cube.posterior import condition
from bqbench.results.integral import model_of

SQUARE = [(1, 3), (0, 1)]
X = stats.qmc.Halton(2, rng=0).random(20) * [2, 1] + [1, 0]


def wave(x):
    return 300 * np.sin(2 * x[:, 0] + x[:, 1])


def peak(x):
    return -300 * np.exp(-3 * (x[:, 0] - 2) ** 2 - 9 * x[:, 1] ** 2)


def sorted_left_out(result):
    found = np.array(left_out_of(model_of(result).model))
    return found[:, found[0].argsort()]


def test_one_process_predicts_as_it_would_without_the_node():
    kernel = {"name": "matern52", "lengthscale": 0.5, "variance": 1e4, "mean": "constant"}
    x = X[wave(X).argsort()]
    values, mean, std = sorted_left_out(bq.integrate_data(x, wave(x), SQUARE, kernel=kernel))
    assert values == pytest.approx(wave(x))
    for at in (0, 7, 19):
        others = np.delete(x, at, axis=0)
        expected = bq.integrate_data(others, wave(others), SQUARE, kernel=kernel).predict(x[[at]])
        assert [mean[at], std[at]] == pytest.approx(np.ravel(expected), rel=1e-5)


@pytest.mark.parametrize(("f", "is_logarithmic"), [(wave, False), (peak, True)])
def test_the_default_model_predicts_as_its_process_would_without_the_node(f, is_logarithmic):
    result = bq.integrate(f, SQUARE, n=20)
    [box] = model_of(result).model.models
    values, mean, std = left_out_of(model_of(result).model)
    assert box.is_logarithmic == is_logarithmic and values == pytest.approx(f(result.nodes))
    modelled = np.log(values / box.unit) if is_logarithmic else values / box.unit
    for at in (0, 7, 19):
        others = np.delete(np.arange(20), at)
        data = type(box.data)(box.data.points[others], box.data.nodes[others], modelled[others])
        without, node = condition(box.posterior.prior, box.measure, data), box.data.nodes[[at]]
        assert mean[at] == pytest.approx(box.in_units(without.mean_at(node))[0], rel=1e-3)
        variance = without.variance_at(node)[0] / without.scale + 20 * NUGGET_PER_NODE  # the value's own
        deviation = box.widening(without.mean_at(node))[0] * np.sqrt(variance * box.posterior.scale)
        assert std[at] == pytest.approx(deviation * abs(mean[at] if is_logarithmic else box.unit), rel=0.05)


def test_each_output_of_a_shared_process_has_its_own_predictions():
    result = bq.integrate(lambda x: np.c_[wave(x), x[:, 0]], SQUARE, n=32, kernel="se")
    for column in result.columns:
        values, mean, _ = sorted_left_out(column)
        assert values == pytest.approx(np.sort(column.values))
        assert np.abs(mean - values).max() < 0.1 * values.std()


def test_a_model_whose_other_observations_give_a_value_away_has_none():
    result = bq.integrate(lambda x: (x[:, 0] ** 2, 2 * x), [(0, 1)], n=6, gradient=True)
    with pytest.raises(bq.InputError, match="a gradient"):
        sorted_left_out(result)
