import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import bqbench as bq
from bqbench.api.optimum import read_optimum_problem
from bqbench.core.errors import Faults
from bqbench.core.sites import Sites
from bqbench.core.store import Entries, Store
from bqbench.evaluation.loop import Loop
from bqbench.families.base import FAMILIES
from bqbench.results.assembly import integral_of
from bqbench.results.optimum import optimum_of

OVER, DEMAND = [(-1, 3)], stats.lognorm(0.5)


def loss(x):
    """Its mean is least at the mean of the first input, where it is that input's variance."""
    return (x[:, 0] - x[:, 1]) ** 2


def holds(result, truth):
    lower, upper = result.interval()
    return lower <= truth <= upper


@pytest.fixture(scope="module")
def plain():
    return bq.optimum(loss, OVER, DEMAND, n=30)


def test_it_finds_the_mean_and_not_the_median(plain):
    assert plain.x == pytest.approx([DEMAND.mean()], abs=0.01)
    assert holds(plain, DEMAND.var()) and np.ptp(plain.interval()) < 0.05
    assert (plain.n, plain.nodes.shape, plain.message) == (30, (30, 2), "")
    assert np.array_equal(plain.values, loss(plain.nodes))


def test_a_maximum_mirrors_the_minimum(plain):
    mirrored = bq.optimum(lambda x: -loss(x), OVER, DEMAND, n=30, maximum=True)
    assert np.array_equal(mirrored.nodes, plain.nodes) and mirrored.x == plain.x
    assert mirrored.interval() == pytest.approx([-end for end in plain.interval()[::-1]])


@pytest.mark.parametrize(
    ("measure", "mean", "variance"),
    [
        ({"load": stats.uniform(), "fixed": 3.0}, 0.5, 1 / 12),
        ([stats.poisson(1), ["a", "b"]], 1, 1),
        ([{0: 0.75, 2: 0.25}], 0.5, 0.75),
        (bq.Gaussian([1, 0], [[0.25, 0.3], [0.3, 1]]), 1, 0.25),
        (bq.Copula([stats.gamma(2, scale=0.5), stats.norm()], [[1, 0.5], [0.5, 1]]), 1, 0.5),
        (bq.Transformed(lambda u: np.c_[u.sum(axis=1), u], 2), 1, 1 / 6),
        (bq.Uniform([(0, 2)]), 1, 1 / 3),
    ],
)
def test_every_kind_of_measure_works(measure, mean, variance):
    o = bq.optimum(loss, OVER, measure, n=36)
    assert o.x[0] == pytest.approx(mean, abs=0.03) and o.mean == pytest.approx(variance, rel=0.05)


def test_a_journal_is_resumed_and_extended(plain):
    bq.optimum(loss, OVER, DEMAND, n=20, journal="calls.csv")
    seen = []
    o = bq.optimum(lambda x: seen.extend(x) or loss(x), OVER, DEMAND, n=30, journal="calls.csv")
    assert np.array_equal(seen, plain.nodes[20:]) and (o.x, o.mean) == (plain.x, plain.mean)
    with pytest.raises(bq.InputError, match=r"calls\.csv"):
        bq.optimum(loss, [(-1, 4)], DEMAND, journal="calls.csv")


def test_earlier_evaluations_count_and_are_not_repeated(plain):
    seen, earlier = [], (plain.nodes[1:6], plain.values[1:6])
    o = bq.optimum(lambda x: seen.extend(x) or loss(x), OVER, DEMAND, n=25, evaluations=earlier)
    assert len(seen) == 20 and len(np.unique(o.nodes, axis=0)) == 25
    assert o.x == pytest.approx([DEMAND.mean()], abs=0.02)


def test_an_earlier_evaluation_that_is_given_twice_counts_once():
    o = bq.optimum(loss, OVER, DEMAND, n=3, evaluations=([[1, 2], [1, 2]], [1, 1]))
    assert o.nodes.tolist().count([1, 2]) == 1 and o.n == 3


def test_batches_are_whole_and_spread():
    sizes = []
    o = bq.optimum(lambda x: sizes.append(len(x)) or loss(x), OVER, DEMAND, n=30, batch=8)
    assert sizes == [8, 8, 8, 6] and len(np.unique(o.nodes.round(3), axis=0)) == 30
    assert o.x == pytest.approx([DEMAND.mean()], abs=0.02)


def test_workers_arguments_and_single_points_change_no_node(plain):
    o = bq.optimum(lambda x, a: a * loss(x[None])[0], OVER, DEMAND, n=14, args=1, vectorized=False, workers=2)
    assert np.array_equal(o.nodes, plain.nodes[:14])


@pytest.mark.parametrize("n", [2, 25])
def test_a_preliminary_loop_has_a_result(plain, n):
    problem = read_optimum_problem(OVER, DEMAND, Faults(), n=60)
    store = Store(problem.layout)
    store.add(Entries.at(Sites(plain.nodes[None, :n]), plain.values[:n, None]))
    o = optimum_of(integral_of(Loop.of_all_entries(problem, store)), problem)
    assert o.n == n and o.x.shape == (1,) and holds(o, DEMAND.var())
    assert ("a model needs 6 values" in o.message) == (n == 2)


def test_two_settings_find_the_well_that_is_better_on_average():
    family = FAMILIES.classes["optimum_two_wells"](settings=2)
    wells = family.member(0, 0)
    at_the_mean_input = family.evaluate(wells, np.c_[wells.centres, [0, 0]])
    assert at_the_mean_input[1] < at_the_mean_input[0]
    o = bq.optimum(lambda x: family.evaluate(wells, x), [(0, 1)] * 2, stats.norm(), n=60)
    assert o.x == pytest.approx(wells.centres[0], abs=0.02)
    assert holds(o, family.integral(wells)) and holds(o, family.mean(wells, o.x[None]))


def test_noise_is_averaged_out_and_the_interval_allows_for_selection():
    """Every setting has the mean 0, so the lowest of the expected means is biased downwards."""
    results = []
    for seed in range(12):
        noise = np.random.default_rng(seed).standard_normal
        results.append(bq.optimum(lambda x, e: x[:, 1] + e(len(x)), OVER, stats.norm(), n=30, args=noise))
    assert sum(holds(each, 0) for each in results) >= 10
    assert sum("is not settled" in each.message for each in results) >= 10


def test_a_noisy_f_has_its_optimum_found():
    noise = np.random.default_rng(0).normal
    o = bq.optimum(lambda x: loss(x) + noise(0, 0.1, len(x)), OVER, stats.norm(1, 0.5), n=50)
    assert o.x == pytest.approx([1], abs=0.1) and holds(o, 0.25) and np.ptp(o.interval()) < 0.2


def test_an_optimum_on_a_bound_is_exact_and_no_node_lies_there():
    o = bq.optimum(loss, [(2, 3)], stats.uniform(), n=20)
    assert o.x == [2] and holds(o, 1.5**2 + 1 / 12) and o.nodes[:, 0].min() > 2


def test_a_rare_label_gets_a_node_or_a_warning():
    measure = [stats.norm(), {"fine": 0.999, "storm": 0.001}]
    assert bq.optimum(loss, OVER, measure, n=16).nodes[:, 2].sum() == 1
    assert "no value with x3 = 'storm'" in bq.optimum(loss, OVER, measure, n=15).message


@pytest.mark.parametrize("limit", [0.7, 1.5])
def test_failures_are_gone_around(limit):
    o = bq.optimum(
        lambda x: np.where(x[:, 0] < limit, loss(x), np.nan),
        OVER,
        stats.norm(1, 0.3),
        n=40,
        on_failure="skip",
    )
    assert o.x == pytest.approx([1], abs=0.02) and o.n > 20 and "of 40 evaluations failed" in o.message
    assert ("its mean is extrapolated" in o.message) == (limit < 1)


def test_the_plot_has_a_panel_for_each_setting():
    over = {"$a$": (0, 1), "b": (2, 4)}
    o = bq.optimum(
        lambda x: x[:, 2] - (x[:, 0] - 0.4) ** 2 - (x[:, 1] - 3) ** 2, over, DEMAND, n=25, maximum=True
    )
    figure = o.plot()
    assert [each.get_xlabel() for each in figure.axes] == list(over)
    assert not figure.axes[0].xaxis.label.get_parse_math()
    x, mean = figure.axes[1].lines[0].get_data()
    assert mean == pytest.approx(DEMAND.mean() - (x - 3) ** 2, abs=0.02)
    plt.close(figure)


def test_a_session_takes_rounded_nodes_without_failures():
    session = bq.Session(over=[(0, 3)] * 2, measure=[stats.uniform(1, 1)] * 2, n=24)
    while not session.done:
        x = session.ask().round(3)
        session.tell(x, np.sin(x).sum(axis=1))
    assert len(np.unique(session.result.nodes, axis=0)) == 24 and "failed" not in session.result.message


def test_a_jump_in_an_untried_tail_is_warned_of():
    """Van Dantzig's dike costs 40.1 for each metre, and far more if the water tops it."""
    water = stats.expon(scale=1 / 2.6)
    o = bq.optimum(
        lambda x: 40.1 * x[:, 0] + (x[:, 1] > x[:, 0]) * 20000 / 0.015 * 0.0038, [(0, 4)], water, n=40, seed=7
    )
    assert f"a tail that holds {water.sf(o.nodes[:, 1].max()):.0%} of x2" in o.message


@pytest.mark.parametrize(("claims", "is_heavy"), [(stats.pareto(2.5), True), (stats.pareto(10), False)])
def test_a_cost_with_no_variance_is_warned_of(claims, is_heavy):
    o = bq.optimum(lambda x: 4 * (1 - x[:, 0]) + (x[:, 0] * x[:, 1]) ** 2 / 2, [(0, 1)], claims, n=40, seed=8)
    assert ("heavy tail along x2" in o.message) == is_heavy


def test_a_constant_f_is_reported():
    o = bq.optimum(lambda x: np.full(len(x), 2.0), OVER, DEMAND, n=15)
    assert o.interval() == (2, 2) and "same value at all 15 nodes" in o.message
    with pytest.raises(bq.InputError, match="nothing to plot"):
        o.plot()


def test_a_result_survives_pickling(plain):
    assert pickle.loads(pickle.dumps(plain)).interval() == plain.interval()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"over": []}, "over: expected a pair .* got none"),
        ({"over": {}}, "over: expected a pair .* got none"),
        ({"over": [(0, 1, 2)]}, "over: expected a pair"),
        ({"over": [(0, 1), (1, 0)]}, "setting 2 are reversed"),
        ({"over": {"a": (0, np.inf)}}, "bounds of 'a' must be finite"),
        ({"over": [(1, 1)]}, "a fixed value goes in the measure"),
        ({"over": {1: (0, 1)}}, "name must be text"),
        ({"over": {"a": (0, 1)}, "measure": {"a": DEMAND}}, "both have the name 'a'"),
        ({"over": [(0, 1)] * 11}, "at most 10 settings"),
        ({"measure": bq.Sphere()}, "not offered on the sphere"),
        ({"n": 1001}, "at most 1,000 nodes"),
        ({"n": 0, "batch": 0}, "(?s)n: should be.*batch: should be"),
        ({"f": lambda x: x}, "an optimum is that of one output"),
        ({"f": lambda x: x[:, 0] * np.nan}, "f is nan at the node"),
        ({"evaluations": ([[4, 1]], [0])}, "evaluations: .* outside the domain"),
        (
            {"evaluations": ([[1, 2], [1, 2]], [0, 1])},
            r"evaluations: there are different values at .*1.0, 2.0",
        ),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(bq.InputError, match=message):
        bq.optimum(**{"f": loss, "over": OVER, "measure": DEMAND} | changes)


@pytest.mark.parametrize("name", [name for name in FAMILIES.classes if name.startswith("optimum_")])
def test_a_familys_mean_is_the_average_of_its_values(name):
    family = FAMILIES.classes[name](settings=2, inputs=3)
    member, x = family.member(0, 0), np.random.default_rng(0).random((200, 2))
    w = stats.qmc.MultivariateNormalQMC(np.zeros(3), rng=0).random(2**14)
    averages = [family.evaluate(member, np.c_[np.tile(each, (len(w), 1)), w]).mean() for each in x[:3]]
    assert family.mean(member, x[:3]) == pytest.approx(averages, abs=5e-3)
    assert family.integral(member) < family.mean(member, x).min()


def test_a_study_scores_the_best_mean_and_skips_the_wrong_methods(compute):
    families = [{"name": "optimum_exponentials", "budgets": [15, 25]}, {"name": "kink", "budgets": [15]}]
    runs = compute({"methods": ["knowledge_gradient", "adaptive"], "families": families, "count": 1})
    is_aimed = (runs["family"] == "kink") == (runs["kernel"] == "adaptive")
    assert (runs["status"][~is_aimed] == "skipped").all()
    [last] = runs.query("kernel == 'knowledge_gradient' and n == 25").itertuples()
    assert last.lower < last.truth < last.upper < 1.05 * last.lower
