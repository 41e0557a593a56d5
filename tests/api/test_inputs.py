"""Named, discrete, categorical and constant inputs, blocks, copulas and transforms."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bqbench as bq

N, U = stats.norm(), stats.uniform()
RATES = np.array([1, -2, 0.5])
SOIL = {"clay": 0.5, "sand": 0.3, "rock": 0.2}


def product(x):
    return x.prod(axis=1)


def by_soil(x):
    return np.exp(x[:, 0] * RATES[x[:, 1].astype(int)])


def disc(u):
    return np.sqrt(u[:, :1]) * np.c_[np.cos(2 * np.pi * u[:, 1]), np.sin(2 * np.pi * u[:, 1])]


class Recorded:
    def __init__(self, f):
        self.f, self.nodes = f, []

    def __call__(self, x):
        self.nodes += map(tuple, x.tolist())
        return self.f(x)


PROBLEMS = {
    "discrete": (lambda x: np.exp(x[:, 0]) * x[:, 1] ** 2, {"u": U, "k": stats.poisson(3)}, 12 * (np.e - 1)),
    "labels": (by_soil, {"u": U, "soil": SOIL}, np.expm1(RATES) / RATES @ list(SOIL.values())),
    "sum": (product, [stats.poisson(2), stats.binom(9, 0.3), stats.randint(1, 7)], 2 * 2.7 * 3.5),
    "constant": (product, {"a": stats.gamma(2), "k": 3, "b": U}, 3),
    "block": (product, {("x", "y"): stats.multivariate_normal([1, 2], [[1, 0.5], [0.5, 2]]), "u": U}, 1.25),
    "copula": (
        product,
        bq.Copula([stats.lognorm(0.5), stats.lognorm(0.3)], [[1, 0.6], [0.6, 1]]),
        np.exp(0.26),
    ),
    "disc": (lambda x: np.exp(x[:, 0]), bq.Transformed(disc, 2), 2 * special.i1(1)),
    "curve": (product, bq.Transformed(lambda u: np.c_[u, np.exp(u)], 1), 1),
}


def check(result, truth, rel=5e-3):
    lower, upper = result.interval(0.999)
    assert lower <= truth <= upper and result.std < rel * abs(truth)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_journal_resumes_at_no_call_and_goes_on_to_a_larger_budget(name):
    f, measure, truth = PROBLEMS[name]
    f = Recorded(f)
    first, again = (bq.integrate(f, measure=measure, n=30, journal="calls.csv") for _ in range(2))
    assert first.mean == again.mean and len(f.nodes) == 30
    result = bq.integrate(f, measure=measure, n=60, journal="calls.csv")
    check(result, truth)
    assert result.n == 60 and sorted(f.nodes) == sorted(set(map(tuple, result.nodes.tolist())))


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_session_and_a_table_have_the_same_inputs(name):
    f, measure, truth = PROBLEMS[name]
    session = bq.Session(measure=measure, n=60)
    while not session.done:
        x = session.ask(100)
        session.tell(x, f(x))
    result = session.result
    check(result, truth)
    assert result.predict(result.nodes[:3])[0] == pytest.approx(result.values[:3], abs=1e-3 * truth)
    table = bq.integrate_data(result.nodes, result.values, measure=measure)
    check(table, truth, rel=2e-2)
    assert table.nodes == pytest.approx(result.nodes, rel=1e-6)


@pytest.mark.parametrize("name", ["labels", "sum", "constant"])
def test_several_outputs(name):
    f, measure, truth = PROBLEMS[name]
    for column, factor in zip(
        bq.integrate(lambda x: np.outer(f(x), [1, 2]), measure=measure, n=60).columns, [1, 2], strict=True
    ):
        check(column, factor * truth)


@pytest.mark.parametrize("name", ["labels", "sum", "constant"])
def test_levels(name):
    f, measure, truth = PROBLEMS[name]
    levels = [lambda x: 0.9 * f(x) + 0.01 * x[:, 0], f]
    check(bq.integrate_levels(levels, measure=measure, costs=[1, 4], budget=160, method="multilevel"), truth)


@pytest.mark.parametrize(
    ("measure", "truth"),
    [
        (stats.poisson(3), 12),
        (stats.make_distribution(stats.poisson)(mu=3), 12),
        (stats.Binomial(n=10, p=0.3), 11.1),
        (stats.bernoulli(0.2, loc=0.1), 0.25),
        (stats.rv_discrete(values=([1, 2.5, 7], [0.2, 0.3, 0.5])), 26.575),
        ([{-1: 0.25, 3: 0.75}], 7),
    ],
)
def test_a_short_sum_ends_exactly(measure, truth):
    result = bq.integrate(np.square, measure=measure, rel_tol=1e-10)
    assert result.converged and result.n < 30 and result.mean == pytest.approx(truth, rel=1e-11)


def test_all_combinations_give_the_exact_sum_of_a_rough_f():
    dice, truth = [stats.randint(1, 7)] * 5, sum(1 - (k / 6) ** 5 for k in range(6))
    result = bq.integrate(lambda x: x.max(axis=1), measure=dice, n=10_000)
    table = bq.integrate_data(result.nodes, result.values, measure=dice)
    assert result.n == 6**5 and (result.mean, table.mean) == pytest.approx((truth, truth), rel=1e-14)
    with pytest.raises(bq.InputError, match="or all 7,776 combinations"):
        bq.integrate(product, measure=dice, n=5000)


def test_long_and_heavy_sums():
    integers = np.arange(10**5)
    check(
        bq.integrate(lambda x: np.sin(x / 3e4), measure=stats.randint(0, 10**5), n=30),
        np.sin(integers / 3e4).mean(),
        1e-6,
    )
    check(bq.integrate(product, measure=stats.zipf(3), n=100), special.zeta(2) / special.zeta(3), 2e-2)
    diverging = bq.integrate(np.exp2, measure={"tosses": stats.geom(0.5)}, rel_tol=0.1)
    assert not diverging.converged and "tail of tosses" in diverging.message


def test_a_rare_level_is_visited_or_else_named():
    measure = {"u": U, "mode": {"sound": 0.999, "broken": 0.001}}
    result = bq.integrate(lambda x: np.exp(x[:, 0]) * (1 + 1000 * x[:, 1]), measure=measure, n=60)
    check(result, 2 * (np.e - 1), rel=0.05)
    x = np.c_[np.linspace(0, 1, 20), np.zeros(20)]
    assert "no node has mode = 'broken'" in bq.integrate_data(x, np.exp(x[:, 0]), measure=measure).message


def test_rare_levels_that_act_together():
    rates = np.linspace(0, 2, 20)
    result = bq.integrate(lambda x: np.exp(x @ rates), measure=[stats.bernoulli(0.001)] * 20, rel_tol=1e-3)
    check(result, np.prod(0.999 + 0.001 * np.exp(rates)))
    two_fail = bq.integrate(lambda x: 1.0 * (x.sum(axis=1) >= 2), measure=[stats.bernoulli(0.01)] * 10, n=100)
    check(two_fail, stats.binom(10, 0.01).sf(1), rel=0.1)


def test_a_told_number_that_is_no_level_is_left_out():
    session = bq.Session(measure={"k": stats.randint(0, 4), "m": ["a", "b"]}, n=20)
    session.tell([[1, "a"], [2.2, "b"]], [1, 7])
    while not session.done:
        x = session.ask(8)
        session.tell(x, x[:, 0])
    assert session.result.mean == pytest.approx(1.5) and "outside the measure's" in session.result.message


def test_a_transform_with_a_heavy_tail_is_extrapolated_beyond_the_floats_below_1():
    check(bq.integrate(product, measure=bq.Transformed(stats.pareto(1.5).ppf, 1), rel_tol=1e-4), 3)
    assert "diverge" in bq.integrate(product, measure=bq.Transformed(stats.pareto(0.9).ppf, 1), n=60).message


def test_a_table_that_lacks_the_upper_levels_says_so():
    x = np.random.default_rng(0).random((60, 2))
    x[:, 1] = np.floor(8 * x[:, 1])
    result = bq.integrate_data(x, product(x), measure={"u": U, "k": stats.randint(0, 12)})
    assert "unvisited, as around (u = " in result.message


def test_a_baseline_calls_f_once_at_each_combination_that_it_draws():
    f = Recorded(product)
    result = bq.integrate(f, measure=[stats.randint(1, 4), 2, ["a", "b"]], n=400, method="monte_carlo")
    check(result, 2, rel=0.1)
    assert sorted(f.nodes) == [(k, 2, label) for k in (1, 2, 3) for label in (0, 1)]


def test_a_constant_changes_nothing_but_the_columns():
    for options in [{}, {"kernel": "se"}, {"gradient": np.ones_like}]:
        plain = bq.integrate(lambda x: x.sum(axis=1) + 5, measure=[N, N], n=12, **options)
        result = bq.integrate(
            lambda x: x[:, [0, 2]].sum(axis=1) + x[:, 1], measure=[N, 5, N], n=12, **options
        )
        assert result.mean == plain.mean and np.array_equal(
            result.nodes, np.insert(plain.nodes, 1, 5, axis=1)
        )


def test_an_evidence_under_a_prior_with_a_constant():
    result = bq.evidence(lambda x: stats.norm.logpdf(1, x[:, 1], x[:, 0]), {"noise": 0.5, "mean": N}, n=20)
    assert result.log_evidence == pytest.approx(stats.norm.logpdf(1, 0, np.hypot(1, 0.5)), abs=0.01)
    assert result.sample(2000).mean(axis=0) == pytest.approx([0.5, 0.8], abs=0.05)


def test_a_data_frame_is_matched_by_name():
    f, measure, truth = PROBLEMS["labels"]
    x = bq.integrate(f, measure=measure, n=40).nodes
    frame = pd.DataFrame({"note": "", "soil": np.array(list(SOIL))[x[:, 1].astype(int)], "u": x[:, 0]})
    result = bq.integrate_data(frame, f(x), measure={**measure, "g": 9.81})
    check(result, truth)
    assert result.predict({"soil": "sand", "u": 0.5})[0] == pytest.approx(np.exp(-1), rel=1e-3)
    with pytest.raises(bq.InputError, match="no column for the input 'u'"):
        bq.integrate_data(frame.drop(columns="u"), f(x), measure=measure)
    with pytest.raises(bq.InputError, match="'soil' has no label 'Sand'"):
        result.predict([[0.5, "Sand", 9.81]])


@pytest.mark.parametrize(
    "name", ["load", 'a,"b"', "=1+1", "$x$;", "two\nlines", "it's", "# 1", "12", "level", "a: b"]
)
def test_any_name_stays_text_in_a_journal(name):
    f, measure = Recorded(product), {name: U, "other": [name, "b"]}
    for _ in range(2):
        bq.integrate(f, measure=measure, n=4, journal="calls.csv")
    header, *rows = csv.reader(Path("calls.csv").read_text().splitlines())
    assert len(f.nodes) == len(rows) == 4 and len(header) == 3
    assert header[0].startswith((f"{name}: ", f"{name!r}: ")) and header[0][0] not in "=#"


def test_a_journal_without_names_serves_but_one_with_others_does_not():
    f = Recorded(product)
    for measure in ([U, U], {"a": U, "b": U}):
        bq.integrate(f, measure=measure, n=8, journal="old.csv")
    assert len(f.nodes) == 8 and Path("old.csv").read_text().startswith("x1 with quartiles")
    bq.integrate(f, measure={"a": U, "b": U}, n=8, journal="new.csv")
    with pytest.raises(bq.InputError, match=r"it is for a: .*, not b: "):
        bq.integrate(f, measure={"b": U, "a": U}, n=8, journal="new.csv")


def test_a_journal_for_other_inputs_is_refused_with_only_those_that_differ():
    measure = {"u": U, "soil": ["clay", "sand"], "g": 9.81}
    bq.integrate(product, measure=measure, n=4, journal="calls.csv")
    with pytest.raises(bq.InputError, match=r"it is for g: constant at 9\.81, not g: constant at 1\.6; use"):
        bq.integrate(product, measure=measure | {"g": 1.6}, n=4, journal="calls.csv")
    with pytest.raises(bq.InputError, match="it is for soil: with labels 0='clay' 1='sand', not soil: "):
        bq.integrate(product, measure=measure | {"soil": ["Clay", "sand"]}, n=4, journal="calls.csv")


def test_constants_in_a_new_measure_are_used_or_refused_with_the_reason():
    r = bq.integrate(product, measure={"load": N, "width": U, "span": 4}, n=20)
    assert r.under({"load": 1, "width": U, "span": 4}).mean == pytest.approx(
        r.given("load", 1).mean, rel=1e-3
    )
    with pytest.raises(bq.InputError, match=r"all its inputs are constant; .* with given\('load', 3\)"):
        r.under({"load": 3})
    with pytest.raises(bq.InputError, match=r"'span' was constant at 4\.0 in every evaluation"):
        r.under({"load": N, "span": 5})
    assert r.under({"width": stats.uniform(2, 1)}).message.startswith("100% of this measure")


def test_messages_name_the_inputs():
    def f(x):
        return np.where((x[:, 0] > 0.5) & (x[:, 2] == 1), np.nan, x[:, 0])

    measure, node = {"u": U, "g": 9.81, "soil": SOIL}, r"\(u = 0\.\d+, g = 9.81, soil = 'sand'\)"
    with pytest.raises(bq.InputError, match=f"f is nan at the node {node}"):
        bq.integrate(f, measure=measure, n=20)
    assert re.search(node, bq.integrate(f, measure=measure, n=20, on_failure="skip").message)


SINGULAR = stats.multivariate_normal([0, 0], np.ones((2, 2)), allow_singular=True)


def copula(correlation, last=U):
    return lambda: bq.Copula({"a": N, "b": U, "c": last}, correlation)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: {"w": stats.norm(0, -1)}, "the input 'w' has parameters that are invalid"),
        (lambda: {"w": stats.poisson}, "the input 'w' needs its parameters"),
        (lambda: {"u": U, "w": (0, 1)}, "the input 'w' must be .* for a range"),
        (lambda: {"w": {"a": 0.5, "b": 0.4}}, "'w' has probabilities that sum to 0.9"),
        (lambda: {"w": {"mean": 0, "std": 1}}, "'w' has the labels"),
        (lambda: {"w": stats.randint(0, 2**31)}, "'w' spreads over too many values"),
        (lambda: {"u": U, "w": np.nan}, "'w' is the constant nan"),
        (lambda: {"u": U, "w": bq.Sphere()}, "'w' is a Sphere"),
        (lambda: {("a", "b"): U}, "2 names for a distribution of 1"),
        (lambda: {"a": U, ("a", "b"): bq.Gaussian([0, 0])}, "two inputs have the name 'a'"),
        (lambda: [0, 1], "all its inputs are constant"),
        (lambda: {"w": SINGULAR}, "'w' cannot be used, as the covariance matrix is not positive definite"),
        (lambda: {"u": U, "w": SINGULAR}, "'w' cannot be used, as the covariance matrix"),
        (copula(np.eye(2)), r"of 'a', 'b', 'c' must have shape \(3, 3\)"),
        (copula(np.diag([1, 2, 1])), "of 'b' with 'b' must be 1"),
        (copula(np.eye(3) + np.eye(3, k=1) / 2), "of 'a' with 'b' must be the same both ways"),
        (copula(1.9 * np.eye(3) - 0.9), "not positive definite: those of 'c' with 'a', 'b'"),
        (copula(0.5 * np.eye(3) + 0.5, stats.poisson(1)), "of 'c' with 'a' must be 0"),
        (lambda: bq.Transformed(lambda u: np.ma.log(u - 0.5), 1), "nan for the input 'x1' at u ="),
        (lambda: bq.Transformed(lambda u: u.T, 2), r"must return the shape \(1024, d\)"),
        (
            lambda: bq.Transformed(lambda u: np.where(u > [1, 0.9], np.nan, u), 2),
            "nan for the input 'x2' at u =",
        ),
    ],
)
def test_a_bad_input_is_refused_by_name(make, message):
    with pytest.raises(bq.InputError, match=message):
        bq.integrate(product, measure=make(), n=8)


def test_what_cannot_be_done_is_refused_with_its_reason():
    with pytest.raises(bq.InputError, match=r"kernel: .* no sums over a discrete input"):
        bq.integrate(product, measure=[U, SOIL], n=8, kernel="se")
    with pytest.raises(bq.InputError, match="no embedding under a copula"):
        bq.integrate(product, measure=copula(0.5 * np.eye(3) + 0.5)(), n=8, kernel="brownian")
    with pytest.raises(bq.InputError, match=r"is discrete.* sum it out"):
        bq.evidence(product, [U, SOIL], n=20)
    with pytest.raises(bq.InputError, match=r"transform maps to x = \(2.0, 0.0\)"):
        bq.Session(measure=bq.Transformed(disc, 2), n=8).tell([2, 0], 1)
