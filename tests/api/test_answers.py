import pickle
from functools import cache

import numpy as np
import pytest
from scipy import stats

import bqbench as bq

N, U = stats.norm(), stats.uniform()
ISHIGAMI_BOUNDS = [(-np.pi, np.pi)] * 3
# The parts of the variance of Ishigami's function: of x1, of x2, and of x1 with x3.
PARTS = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)])


def ishigami(x):
    return np.sin(x[:, 0]) + 7 * np.sin(x[:, 1]) ** 2 + 0.1 * x[:, 2] ** 4 * np.sin(x[:, 0])


@cache
def of_ishigami(n):
    return bq.integrate(ishigami, ISHIGAMI_BOUNDS, n=n)


@cache
def of_lognormal():
    """The output is log-normal, with a logarithm of deviation 0.5."""
    return bq.integrate(lambda x: np.exp(x @ [0.3, 0.4]), measure={"load": N, "width": N}, n=40)


def holds(answer, truth, within):
    lower, upper = answer.interval()
    assert np.shape(answer.mean) == np.shape(answer.std) == np.shape(lower) == np.shape(truth)
    assert np.all((lower <= truth) & (truth <= upper)), (lower, truth, upper)
    assert np.all(upper - lower < 2 * within)


def table_holds(table, first, total, within):
    for kind, truth in (("first", first), ("total", total)):
        lower, upper = table[f"{kind}_lower"], table[f"{kind}_upper"]
        assert ((lower <= truth) & (truth <= upper)).all(), table
        assert ((lower <= table[kind]) & (table[kind] <= upper) & (upper - lower < 2 * within)).all()


def test_the_distribution_of_a_lognormal_output():
    r, exact, q = of_lognormal(), stats.lognorm(0.5), np.array([[0.1, 0.5], [0.75, 0.95]])
    holds(r.output_std(), exact.std(), 1e-3)
    holds(r.output_quantile(q), exact.ppf(q), 5e-3)
    holds(r.probability(above=2), exact.sf(2), 1e-3)
    holds(r.probability(below=[0.6, 1]), exact.cdf([0.6, 1]), 1e-3)
    assert not r.output_std().message + r.output_quantile(q).message + r.probability(above=2).message


@pytest.mark.parametrize(("n", "within"), [(30, np.inf), (150, 0.05)])
def test_ishigamis_answers_are_wide_with_a_message_or_narrow_without(n, within):
    r, variance = of_ishigami(n), PARTS.sum()
    table, std = r.sobol_indices(), r.output_std()
    table_holds(table, [*PARTS[:2], 0] / variance, [PARTS[0] + PARTS[2], *PARTS[1:]] / variance, within)
    holds(std, np.sqrt(variance), 2 * within)
    assert list(table.index) == ["x1", "x2", "x3"]
    assert bool(table.attrs["message"]) == bool(std.message) == (n == 30)


def test_a_conditional_mean_between_bounds_is_an_average():
    values = np.array([-np.pi, -1, 0.5, 2])
    holds(of_ishigami(150).given(1, values), 7 * np.sin(values) ** 2, 0.5)


def test_conditional_means_and_indices_follow_dependent_inputs():
    covariance = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]
    r = bq.integrate(lambda x: x.sum(axis=1), measure=bq.Gaussian([0, 0, 0], covariance), n=30)
    holds(r.given(0, [-1, 2]), np.array([-1.5, 3]), 0.01)
    table = r.sobol_indices()
    assert list(table.index) == ["x1, x2", "x3"]
    table_holds(table, [0.75, 0.25], [0.75, 0.25], 0.01)
    with pytest.raises(bq.InputError, match="must also name 'x2'"):
        r.under({"x1": N})


def test_another_measure_may_name_the_inputs_in_any_order_or_only_some():
    r, moved = of_lognormal(), stats.norm(1, 0.5)
    for measure in ([N, moved], {"width": moved, "load": N}, {"width": moved}):
        answer = r.under(measure)
        holds(answer, np.exp(0.4 + (0.3**2 + 0.2**2) / 2), 1e-3)
        assert not answer.message


def test_what_lies_beyond_the_nodes_has_a_message_and_a_wider_interval():
    r = bq.integrate(lambda x: np.sin(x[:, 0]) + x[:, 1], measure={"load": N, "width": U}, n=30)
    near, far = r.given("load", 1), r.given("load", 6)
    holds(far, np.sin(6) + 0.5, np.inf)
    assert far.std > 30 * near.std
    assert "beyond the nodes along 'load'" in far.message
    shifted = r.under({"load": stats.norm(6, 1)})
    holds(shifted, np.sin(6) * np.exp(-0.5) + 0.5, np.inf)
    assert "beyond the nodes" in shifted.message
    outside = r.under({"width": stats.uniform(0, 2)})
    holds(outside, 1, np.inf)
    assert outside.message.startswith("50% of this measure") and "'width'" in outside.message


def test_a_far_tail_gets_a_bound_and_a_message():
    r, exact = of_lognormal(), stats.lognorm(0.5)
    probability, quantile = r.probability(above=exact.isf(1e-9)), r.output_quantile(1 - 1e-9)
    holds(probability, 1e-9, 1e-4)
    assert quantile.interval()[0] < exact.isf(1e-9) < quantile.interval()[1] == np.inf
    assert "tail" in probability.message and "tail" in quantile.message


def test_equal_values_do_not_prove_that_f_is_constant():
    r = bq.integrate(lambda x: 1.0 * (x[:, 0] > 3), measure=[N, N], n=20)
    assert not r.values.any()
    holds(r.probability(above=0.5), N.sf(3), 0.1)
    holds(r.under([N, N]), N.sf(3), 0.2)
    assert r.output_std().interval() == (0, np.inf)
    assert (r.sobol_indices()[["total_lower", "total_upper"]] == [0, 1]).all(axis=None)


def product_table(bounds):
    x = stats.qmc.LatinHypercube(2, rng=0).random(40)
    return bq.integrate_data(x, x.prod(axis=1), bounds)


def product_session():
    session = bq.Session([(0, 1)] * 2, n=30)
    while not session.done:
        x = session.ask()
        session.tell(x, x.prod(axis=1))
    return session.result


def product_levels():
    levels = [lambda x: x.prod(axis=1) + 0.1 * x[:, 0], lambda x: x.prod(axis=1)]
    return bq.integrate_levels(levels, [(0, 1)] * 2, costs=[1, 5], budget=80)


SOURCES = {
    "table": lambda: product_table([(0, 1)] * 2),
    "session": product_session,
    "levels": product_levels,
    "one process": lambda: bq.integrate(lambda x: x.prod(axis=1), [(0, 1)] * 2, n=30, kernel="matern52"),
    "pickled": lambda: pickle.loads(pickle.dumps(product_table([(0, 1)] * 2))),
}


@pytest.mark.parametrize("source", SOURCES)
def test_every_kind_of_result_answers(source):
    holds(SOURCES[source]().given(0, [0.25, 0.75]), np.array([0.125, 0.375]), 0.01)


def test_a_table_answers_for_its_bounds_and_not_for_its_rows():
    holds(product_table([(0, 0.5), (0, 1)]).given(1, 0.5), 0.125, 1e-3)
    holds(product_table([(0, 1)] * 2).over([(0.5, 1), (0, 1)]).given(1, 0.5), 0.375, 1e-3)


def test_a_measured_curve_answers_without_its_noise():
    x = np.linspace(0, 1, 80)
    r = bq.integrate_data(x, x + 0.2 * np.random.default_rng(0).standard_normal(80))
    holds(r.output_std(), 12**-0.5, 0.1)
    assert "noisy" in r.output_std().message


def test_a_function_on_a_line_answers():
    r = bq.integrate(lambda x: np.abs(x[:, 0]), measure=N, rel_tol=1e-6)
    holds(r.output_quantile(0.9), stats.halfnorm.ppf(0.9), 1e-3)


def test_several_outputs_have_a_last_axis_and_their_own_messages():
    r = bq.integrate(lambda x: np.column_stack([x[:, 0] + 2 * x[:, 1], 0 * x[:, 0]]), measure=[U, U], n=20)
    answer, table = r.given(0, [0, 0.5, 1]), r.sobol_indices()
    holds(answer, np.array([[1, 0], [1.5, 0], [2, 0]]), 0.2)
    assert answer.message.startswith("output 1: ") and table.attrs["message"].startswith("output 1: ")
    table_holds(table.loc[0], [0.2, 0.8], [0.2, 0.8], 1e-3)
    assert r.draws(r.nodes[:3], 4).shape == (4, 3, 2)


def test_discrete_constant_and_transformed_inputs_answer():
    inputs = {"grade": stats.randint(1, 4), "scale": 2.0, "width": U}
    r = bq.integrate(lambda x: x[:, 0] + x[:, 1] * x[:, 2], measure=inputs, n=24)
    holds(r.given("grade", [1, 3]), np.array([2, 4]), 0.01)
    table_holds(r.sobol_indices(), [2 / 3, 0, 1 / 3], [2 / 3, 0, 1 / 3], 0.01)
    holds(r.under({"grade": stats.randint(2, 4)}), 3.5, 0.01)
    disc = bq.Transformed(lambda u: np.sqrt(u[:, :1]) * np.c_[np.cos(6 * u[:, 1]), np.sin(6 * u[:, 1])], 2)
    holds(bq.integrate(lambda x: np.vecdot(x, x), measure=disc, n=30).output_std(), 12**-0.5, 0.02)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_answers_scale_with_f(scale):
    r = bq.integrate(lambda x: scale * ishigami(x), ISHIGAMI_BOUNDS, n=30)
    assert r.output_std().interval() == pytest.approx(
        scale * np.array(of_ishigami(30).output_std().interval()), rel=1e-3, abs=0
    )


@pytest.mark.parametrize("options", [{}, {"kernel": "matern32"}])
def test_draws_are_whole_functions_with_the_moments_of_predict(options):
    r, size = bq.integrate(ishigami, ISHIGAMI_BOUNDS, n=40, **options), 4000
    points = np.random.default_rng(0).uniform(-3, 3, (6, 3))
    drawn, (mean, std) = r.draws(points, size), r.predict(points)
    assert np.all(np.abs(drawn.mean(axis=0) - mean) < 4 * std / np.sqrt(size))
    assert drawn.std(axis=0) == pytest.approx(std, rel=0.05)
    assert r.draws(points[:2], size) == pytest.approx(drawn[:, :2])
    assert r.draws(points + 1e-4, size) == pytest.approx(drawn, abs=0.01 * std.max())
    assert r.draws(r.nodes, 3) == pytest.approx(np.tile(r.values, (3, 1)), abs=1e-3)
    assert not np.allclose(r.draws(points, size, seed=1), drawn)


def test_draws_have_the_correlations_of_the_posterior():
    r, points = of_ishigami(30), np.random.default_rng(0).uniform(-1.5, 1.5, (8, 3))
    [box] = r._model.model.models
    posterior, x = box.posterior, np.vstack([box.data.nodes, (points + np.pi) / (2 * np.pi)])
    prior = posterior.prior.covariance(box.measure, x, x) + 1e6  # a vague constant mean
    exact = prior[30:, 30:] - prior[30:, :30] @ np.linalg.solve(prior[:30, :30], prior[:30, 30:])
    exact /= np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    assert np.abs(exact - np.eye(8)).max() > 0.4
    assert np.corrcoef(r.draws(points, 4000).T) == pytest.approx(exact, abs=0.1)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda r: r.output_quantile(95), "between 0 and 1"),
        (lambda r: r.output_quantile("high"), "q must be"),
        (lambda r: r.probability(), "one of below and above"),
        (lambda r: r.probability(below=0, above=1), "one of below and above"),
        (lambda r: r.probability(above=np.nan), "above must be a finite number"),
        (lambda r: r.given("lode", 1), "no input 'lode'"),
        (lambda r: r.given(2, 1), "no input 2"),
        (lambda r: r.given("load", []), "at least one value"),
        (lambda r: r.given("load", np.inf), "'load' takes finite numbers"),
        (lambda r: r.under([N]), "1 inputs, and f has 2"),
        (lambda r: r.under({"height": N}), "no input 'height'"),
        (lambda r: r.draws([[0, 0]], 0), "size"),
        (lambda r: r.draws([[0, 0, 0]], 2), r"shape \(m, 2\)"),
        (lambda r: r.output_std().interval(95), "level"),
    ],
)
def test_a_bad_question_is_refused(ask, words):
    with pytest.raises(bq.InputError, match=words):
        ask(of_lognormal())


@pytest.mark.parametrize(
    ("f", "options", "words"),
    [
        (ishigami, {"bounds": ISHIGAMI_BOUNDS, "method": "mc"}, "no model"),
        (ishigami, {"measure": bq.Sphere()}, "need independent inputs"),
        (lambda x: np.exp(1j * x[:, 0]), {"bounds": [(0, 1)]}, "real values"),
        (lambda x: np.exp(-x[:, 0]), {"bounds": [(0, np.inf)]}, "no distribution"),
    ],
)
def test_a_result_that_cannot_answer_says_why(f, options, words):
    with pytest.raises(bq.InputError, match=words):
        bq.integrate(f, n=20, **options).sobol_indices()


def covers(answer, truth):
    lower, upper = answer.interval()
    return bool(np.all((lower <= truth) & (truth <= upper)))


def test_a_threshold_at_a_value_that_f_takes_exactly():
    payoff = bq.integrate(lambda x: np.maximum(x.mean(axis=1) - 0.5, 0), measure=[U, U], n=100)
    above = payoff.probability(above=0)
    assert above.mean == pytest.approx(0.5, abs=0.04)
    assert covers(above, 0.5)
    assert payoff.probability(below=0).mean == 0
    assert payoff.output_quantile(0.1).mean == 0


def test_an_output_of_whole_numbers():
    dice = bq.integrate(lambda x: x.sum(axis=1), measure=[stats.randint(1, 7)] * 3, n=60)
    assert dice.probability(above=10).mean == pytest.approx(0.5, abs=0.01)
    assert dice.probability(below=10).mean == pytest.approx(0.375, abs=0.01)


@pytest.mark.parametrize("chance", [1e-4, 1e-6])
def test_a_level_that_is_too_rare_for_the_sample_widens_the_interval(chance):
    measure = {"die": stats.randint(1, 7), "accident": {0: 1 - chance, 1: chance}}
    result = bq.integrate(lambda x: x[:, 0] + x[:, 1] / chance, measure=measure, n=12)
    assert covers(result.given("die", 3), 4)
    assert covers(result.output_std(), np.sqrt(35 / 12 + (1 - chance) / chance))


def test_a_singular_face_widens_the_spread_as_it_does_the_mean():
    spread = bq.integrate(lambda x: x[:, 0] ** -0.25 + x[:, 1], measure=[U, U], n=60).output_std()
    assert covers(spread, np.sqrt(2 / 9 + 1 / 12))
    assert "rare" in spread.message
