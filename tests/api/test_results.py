"""A result's state is in its fields, so a copy behaves as the result does."""

import dataclasses

import numpy as np
import pytest

import bqbench as bq
from bqbench.core.seeds import Seeds
from bqbench.core.store import Store
from bqbench.measures.box import Box
from bqbench.methods.adaptive import Adaptive
from bqbench.methods.driver import drive
from bqbench.methods.outputs import start_for_outputs
from bqbench.methods.stopping import Counts

UNIT, X = [(0, 1)], np.linspace(0, 1, 9)


def kinked(x):
    return np.abs(x - 0.3)


RESULTS = {
    "line": lambda: bq.integrate(kinked, [(1, 0)], n=9),
    "process": lambda: bq.integrate(kinked, UNIT, n=9, kernel="matern32"),
    "skewed": lambda: bq.integrate(lambda x: -x * x, UNIT, n=12, method="vbmc", log_values=True),
    "outputs": lambda: bq.integrate(lambda x: np.hstack([kinked(x), x**0.5]), UNIT, n=9),
    "levels": lambda: bq.integrate_levels([np.exp, kinked], UNIT, costs=[1, 4], budget=50),
    "data": lambda: bq.integrate_data(X, kinked(X)),
    "columns": lambda: bq.integrate_data(X, np.column_stack([kinked(X), X**0.5])),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_copy_keeps_the_interval_and_the_model(name):
    result = RESULTS[name]()
    assert type(result).__name__ in ("Integral", "DataIntegral") and isinstance(result, bq.Integral)
    assert vars(result).keys() == {field.name for field in dataclasses.fields(result)}
    copy = dataclasses.replace(result, message="checked")
    np.testing.assert_array_equal(copy.interval(0.9), result.interval(0.9))
    np.testing.assert_array_equal(copy.predict([0.4]), result.predict([0.4]))
    np.testing.assert_array_equal(copy.covariance, result.covariance)
    np.testing.assert_array_equal(dataclasses.asdict(result)["mean"], result.mean)
    if name in ("data", "columns"):
        np.testing.assert_array_equal(copy.over([(0, 0.5)]).mean, result.over([(0, 0.5)]).mean)

    in_other_units = dataclasses.replace(result, mean=3 * result.mean + 1, std=3 * result.std)
    np.testing.assert_allclose(in_other_units.interval(), 3 * np.array(result.interval()) + 1, rtol=1e-12)


def test_a_result_that_is_made_by_hand_has_a_gaussian_interval_and_no_model():
    result = bq.Integral(1.0, 0.5, 0, np.empty((0, 1)), np.empty(0), 0.0, np.log(0.5))
    assert result.interval() == pytest.approx((1 - 0.979982, 1 + 0.979982))
    with pytest.raises(bq.InputError, match="no model of f"):
        result.predict([0.5])


def test_the_run_for_several_outputs_is_a_run_like_any_other():
    run, budget = start_for_outputs(Adaptive(), Box(UNIT), Seeds(0), Counts((30,)), 2), Counts((30,))
    [outcome] = drive(
        run, budget, lambda sites: np.vstack([kinked(sites.x[..., 0]), np.exp(sites.x[..., 0])])
    )
    lower, upper = (end * outcome.belief.unit for end in outcome.belief.interval(0.999))
    assert np.all((lower - 1e-14 <= [0.29, np.e - 1]) & (upper + 1e-14 >= [0.29, np.e - 1]))
    assert run.model().predict(np.array([[0.8]]))[0] == pytest.approx(np.array([[0.5, np.exp(0.8)]]))


def test_a_cheap_functions_nodes_are_never_looked_up(monkeypatch):
    monkeypatch.setattr(Store, "positions", property(pytest.fail))
    assert bq.integrate(np.exp, UNIT, n=10**5, method="monte_carlo").mean == pytest.approx(np.e - 1, rel=0.01)
    assert bq.integrate(kinked, UNIT, rel_tol=1e-8).mean == pytest.approx(0.29)
