"""Active runs, whose fits start from the last step's."""

import numpy as np
import pytest

import bqbench as bq

SQUARE = [(0, 1)] * 2


def grid(count, budgets, **sampler):
    families = {"name": "genz_continuous", "dim": 2, "count": count, "budgets": budgets}
    return {
        "engine": "native",
        "kernels": "auto",
        "samplers": {"name": "ivr"} | sampler,
        "families": families,
    }


@pytest.mark.parametrize("batch", [1, 3])
def test_a_row_depends_on_neither_the_other_budgets_nor_the_other_integrands(
    compute, assert_same_rows, batch
):
    together = compute(grid(3, "5..35", batch=batch)).query("integrand == 0 and n == 35")
    assert_same_rows(together, compute(grid(1, [35], batch=batch)))


def test_a_look_at_the_result_does_not_change_the_nodes():
    def nodes(looks):
        session = bq.Session(SQUARE, n=35, kernel="matern52", sampler={"name": "ivr", "batch": 3})
        while not session.done:
            x = session.ask(1)
            session.tell(x, np.sin(4 * x[:, 0]) * x[:, 1])
            assert not looks or np.isfinite(session.result.mean)
        return session.result.nodes

    np.testing.assert_array_equal(nodes(looks=True), nodes(looks=False))


@pytest.mark.parametrize("n", [23, 28, 31, 40])
def test_a_fit_that_started_from_the_last_is_as_good_as_a_fresh_one(n):
    active = bq.integrate(
        lambda x: np.sin(5 * x[:, 0] + x[:, 1] ** 2), SQUARE, n=n, kernel="matern52", sampler="ivr"
    )
    fresh = bq.integrate_data(active.nodes, active.values, SQUARE, kernel="matern52", noise=0)
    assert (active.mean, active.std) == pytest.approx((fresh.mean, fresh.std), abs=0.05 * fresh.std)


@pytest.mark.parametrize("seed", range(3))
def test_the_scan_follows_a_warp_that_adds_a_trend_on_the_way(seed):
    def log_f(x):
        return -400 * (x[:, 0] - 0.4) ** 2 + 0.5 * np.sin(30 * x[:, 0])

    model = {"kernel": {"name": "se", "warp": "exp"}, "log_values": True}
    active = bq.integrate(log_f, [(0, 1)], n=8, sampler="us", seed=seed, **model)
    fresh = bq.integrate_data(active.nodes, log_f(active.nodes), [(0, 1)], **model)
    assert active.std == pytest.approx(fresh.std, rel=1e-2)


def test_a_scan_with_no_nugget_passes_over_the_factors_that_fail():
    result = bq.integrate(np.exp, [(0, 1)], n=21, kernel="se", nugget=0, sampler="ivr")
    assert abs(result.mean - (np.e - 1)) < 4 * result.std < 1e-3
