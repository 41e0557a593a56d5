import math
import pickle
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cubature, solve_ivp
from scipy.stats import qmc

import bqbench as bq
from bqbench.families.sources import Pendulum, RelatedOutputs

SQUARE, COSTS = [(0, 1)] * 2, [1, 10, 100]
TRUTH = (np.sin(8) / 8 * np.sin(5) / 5) + 1


def fine(x):
    return 1 + np.cos(8 * x[:, 0]) * np.cos(5 * x[:, 1])


def approximate(step):
    return lambda x: fine(x) + step * np.sin(3 * x.sum(axis=1))


LEVELS = [approximate(0.1), approximate(0.01), fine]


@pytest.mark.parametrize("method", ["multilevel", "multi_source", "multi_output", "mlmc"])
def test_the_account_is_of_what_was_evaluated(method):
    calls = [[] for _ in COSTS]
    functions = [lambda x, f=f, own=own: own.append(x) or f(x) for f, own in zip(LEVELS, calls, strict=True)]
    r = bq.integrate_levels(functions, SQUARE, costs=[5, 10, 20], budget=500, method=method)
    nodes = list(map(np.vstack, calls))
    assert r.counts == tuple(len(np.unique(each, axis=0)) for each in nodes)
    assert 400 < r.cost == np.dot(r.counts, [5, 10, 20]) <= 500
    assert r.nodes[r.levels == 1].tolist() == nodes[1].tolist()
    lower, upper = pickle.loads(pickle.dumps(r)).interval(0.999)
    assert lower < TRUTH < upper


@pytest.mark.parametrize("scale", [1, -3])
def test_cheap_levels_lower_the_error_on_any_scale(scale):
    alone = bq.integrate(fine, SQUARE, n=20)
    r = bq.integrate_levels(
        [lambda x: scale * LEVELS[0](x) + 5, *LEVELS[1:]],
        SQUARE,
        costs=COSTS,
        budget=2000,
        method="multilevel",
    )
    assert abs(r.mean - TRUTH) < min(abs(alone.mean - TRUTH) / 5, 3 * r.std)
    assert r.counts[0] > r.counts[1] > r.counts[2]
    mean, std = r.predict([[0.4, 0.6]])
    assert abs(mean - fine(np.array([[0.4, 0.6]]))) < 4 * std < 0.2


def test_the_estimate_is_the_sum_of_the_terms_own_integrals():
    r = bq.integrate_levels(
        [np.exp, lambda x: 2 * np.exp(x) + 0.01 * x**2], [(1, 0)], costs=[1, 10], budget=200
    )
    assert r.mean == pytest.approx(-2 * (np.e - 1) - 0.01 / 3, rel=1e-12)
    assert r.counts[0] > r.counts[1]
    assert len(r.plot().axes) == 1
    plt.close("all")


@pytest.mark.parametrize("method", ["multilevel", "multi_source"])
def test_a_source_that_misleads_costs_only_its_pilot(method):
    def junk(x):
        return np.sin(300 * x[:, 0] * x[:, 1])

    r = bq.integrate_levels([junk, fine], SQUARE, costs=[1, 100], budget=3050, method=method)
    alone = bq.integrate(fine, SQUARE, n=30)
    assert r.counts[1] == 30
    assert r.nodes[r.levels == 1][:12].tolist() == alone.nodes[:12].tolist()
    assert abs(r.mean - TRUTH) < 2 * max(abs(alone.mean - TRUTH), alone.std)


def test_a_bump_that_only_the_cheap_level_has_is_found():
    def bumpy(x):
        return fine(x) + 5 * np.exp(-((x - [0.3, 0.7]) ** 2).sum(axis=1) / 0.005)

    r = bq.integrate_levels([bumpy, fine], SQUARE, costs=[1, 100], budget=3000, method="multilevel")
    assert abs(r.mean - TRUTH) < min(3 * r.std, 5 * np.pi * 0.005 / 2)


@pytest.mark.parametrize(
    ("dim", "place", "front", "method"),
    [
        *((1, place, lambda t: 1.0 * (t > 0), "multilevel") for place in (0.22, 0.31, 0.45, 0.58)),
        (1, 0.4, lambda t: (1 + np.tanh(100 * t)) / 2, "multilevel"),
        (3, 0.5, lambda t: 1.0 * (t > 0), "multilevel"),
        (1, 0.58, lambda t: np.sin(t + 0.08) / 1000 + (t > 0), "multi_source"),
        (2, 0.31, lambda t: 1.0 * (t > 0), "mlmc"),
    ],
)
def test_a_front_that_moves_from_level_to_level_is_allowed_for(dim, place, front, method):
    levels = [lambda x, shift=shift: front(x.mean(axis=1) - place - shift) for shift in (0.06, 0.02, 0)]
    r = bq.integrate_levels(levels, [(0, 1)] * dim, costs=COSTS, budget=2000, method=method)
    lower, upper = r.interval(0.99)
    assert r.message or lower - 1e-3 < levels[-1](qmc.Sobol(dim, rng=0).random(2**18)).mean() < upper + 1e-3
    assert r.cost > 1500


@pytest.mark.parametrize(
    ("bounds", "budget", "method"),
    [
        (SQUARE, 100, "multi_source"),
        (SQUARE, 500, "multilevel"),
        ([(0, 1)], 100, "multilevel"),
        ([(0, np.inf)] * 2, 100, "multilevel"),
    ],
)
def test_the_default_method(bounds, budget, method):
    levels = [lambda x, k=k: np.exp(-k * x.sum(axis=1)) for k in (1.1, 1)]
    call = partial(bq.integrate_levels, levels, bounds, costs=[3, 10], budget=budget)
    assert call().mean == call(method=method).mean


def test_one_level_is_the_default_method():
    r = bq.integrate_levels([fine], SQUARE, costs=[0.1], budget=2.4)
    alone = bq.integrate(fine, SQUARE, n=24)
    assert (r.n, r.mean, *r.interval()) == pytest.approx((24, alone.mean, *alone.interval()), rel=1e-3)


@pytest.mark.parametrize("method", ["multilevel", "multi_source", "multi_output", "mlmc"])
@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("budget", [111, 230, 450])
def test_a_tiny_budget_is_kept_and_claims_little(budget, dim, method):
    functions = [lambda x, k=k: np.exp(k * x.sum(axis=1)) for k in (2.2, 2.05, 2)]
    r = bq.integrate_levels(functions, [(0, 1)] * dim, costs=COSTS, budget=budget, method=method)
    lower, upper = r.interval(0.99)
    assert r.cost <= budget
    assert r.message or method == "mlmc" or lower < (np.expm1(2) / 2) ** dim < upper


def test_a_distribution_and_one_point_at_a_time():
    functions = [lambda x, a: 1 - (a * x) ** 2 / 2, lambda x, a: math.cos(a * x)]
    r = bq.integrate_levels(
        functions, measure=bq.Gaussian(0), costs=[1, 20], budget=400, args=0.3, vectorized=False
    )
    assert r.mean == pytest.approx(math.exp(-0.045), abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"costs": [1, 0, 100]}, r"costs\[1\]: should be greater than 0"),
        ({"costs": [1, 10, -1]}, r"costs\[2\]: should be greater than 0"),
        ({"costs": [1, np.nan, 100]}, r"costs\[1\]: should be a finite number"),
        ({"costs": [1, 10]}, "costs: expected one for each of the 3 functions, got 2"),
        ({"budget": 110}, "a budget of 110 is too small; one value of each level costs 111"),
        ({"budget": np.inf}, "budget: should be a finite number"),
        ({"functions": fine}, "functions: expected a list of functions"),
        ({"method": "adaptive"}, "adaptive takes one function"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(options, message):
    with pytest.raises(bq.InputError, match=message):
        bq.integrate_levels(
            **{"functions": [pytest.fail] * 3, "bounds": SQUARE, "costs": COSTS, "budget": 2000} | options
        )


def test_a_fault_names_its_level_and_loses_nothing():
    with pytest.raises(bq.InputError, match=r"functions\[1\]: f is nan at the node") as caught:
        bq.integrate_levels([fine, lambda x: np.nan * fine(x), fine], SQUARE, costs=COSTS, budget=2000)
    assert [len(each.nodes) for each in caught.value.evaluations] == [7, 0, 7]


def test_the_pendulums_levels_approach_its_equation():
    family, x = Pendulum(dim=3), np.array([[0.7, 0.2, 0.9]])
    swing = family.member(0, 0)
    stiffness = swing.stiffness * 1.2
    solution = solve_ivp(
        lambda t, u: [u[1], -stiffness * np.sin(u[0]) - 0.12 * u[1]],
        (0, swing.duration),
        [1.9, 0],
        rtol=1e-11,
        atol=1e-12,
    )
    errors = [
        abs(family.source(swing, level, x).item() - 1 + np.cos(solution.y[0, -1])) for level in range(3)
    ]
    assert errors[2] == pytest.approx(errors[1] / 10, rel=0.2)
    assert errors[1] < errors[0]


@pytest.mark.parametrize("family", [Pendulum(costs=(1, 4)), RelatedOutputs()], ids=repr)
def test_the_truths(family):
    member = family.member(0, 1)
    assert family.integral(member) == pytest.approx(
        cubature(partial(family.evaluate, member), [0, 0], [1, 1], rtol=1e-11).estimate, rel=1e-10
    )


def test_in_a_study_the_budget_is_a_cost(cli, few_workers):
    family = {"name": "pendulum", "dim": 1, "costs": [1, 4], "count": 2, "budgets": [4, 60, 62]}
    results = bq.run({"methods": ["multilevel", "gauss_legendre"], "families": family}, out="costs", jobs=1)
    runs = results.runs.set_index(["kernel", "n", "integrand"])
    assert "a budget of 4 is too small" in runs.loc[("multilevel", 4, 0), "message"]
    assert runs.loc[("gauss_legendre", 60, 1), "mean"] == runs.loc[("gauss_legendre", 62, 1), "mean"]
    assert pd.read_parquet("costs/nodes.parquet").query("kernel == 'gauss_legendre'")["nodes"].map(
        len
    ).tolist() == [1, 15, 15]
    assert results.plot("pendulum-by-method").axes[0].get_xlabel() == "cost"
    plt.close("all")
    assert "at a cost of 62" in cli("compare costs").stdout
    assert "& Cost &" in cli("scores costs --latex").stdout
    assert cli("check costs").exit_code == 0


def test_a_method_for_levels_is_refused_for_one_function():
    with pytest.raises(bq.InputError, match="multilevel needs a budget of cost"):
        bq.integrate(fine, SQUARE, n=20, method="multilevel")
