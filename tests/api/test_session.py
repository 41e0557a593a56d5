"""Ask and tell, with values that come back as they do from a cluster or a laboratory."""

import inspect
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bqbench as bq

UNIT, SQUARE = [(0, 1)], [(0, 1), (0, 1)]


def f(x):
    return np.exp(-x.sum(axis=1))


ONE = 1 - math.exp(-1)
CALLS = {
    "line": ({"bounds": UNIT, "n": 20}, ONE),
    "tolerance": ({"bounds": [(0, np.inf)], "rel_tol": 1e-5}, 1),
    "gaussian": ({"measure": bq.Gaussian(0), "n": 20}, math.exp(0.5)),
    "distribution": ({"measure": stats.gamma(2), "rel_tol": 1e-4}, 0.25),
    "square": ({"bounds": SQUARE, "n": 40}, ONE**2),
    "square tolerance": ({"bounds": SQUARE, "rel_tol": 1e-3}, ONE**2),
    "design": ({"bounds": UNIT, "n": 20, "kernel": "matern52", "sampler": "legendre"}, ONE),
    "ladder": ({"bounds": SQUARE, "rel_tol": 1e-2, "kernel": "matern52"}, ONE**2),
    "acquisition": ({"bounds": UNIT, "n": 14, "kernel": "matern52", "sampler": "ivr"}, ONE),
}
each_call = pytest.mark.parametrize(("call", "truth"), CALLS.values(), ids=CALLS)


def finish(session, evaluate=f):
    """The nodes that it asks for on the way."""
    asked = []
    while not session.done:
        x = session.ask(4)
        assert 0 < len(x) <= 4
        asked += map(tuple, x)
        session.tell(x, evaluate(x))
    assert len(asked) == len(set(asked))
    return asked


def assert_right(result, truth):
    lower, upper = result.interval(0.999)
    assert lower <= truth <= upper and result.mean == pytest.approx(truth, rel=2e-3)
    assert result.converged is not False


def test_it_takes_the_arguments_of_integrate():
    ours, theirs = (dict(inspect.signature(each).parameters) for each in (bq.Session, bq.integrate))
    assert theirs.keys() - ours.keys() == {"f", "misplaced", "args", "vectorized", "workers", "on_failure"}
    for_other_jobs = {"costs", "budget", "below", "above", "over", "maximum", "batch"}
    assert dict(ours.items() - theirs.items()).keys() == {"gradient", *for_other_jobs}


@each_call
def test_late_partial_and_shuffled_values_give_the_result_of_integrate(call, truth):
    session, rng, asked = bq.Session(**call), np.random.default_rng(0), []
    while not session.done:
        asked += map(tuple, session.ask(int(rng.integers(1, 6))))
        back = rng.permutation(session.pending)[: rng.integers(4)]
        session.tell(back, f(back))
    expected = bq.integrate(f, **call)
    assert (session.result.mean, session.result.std) == (expected.mean, expected.std)
    assert len(asked) == len(set(asked)) == expected.n and session.ask(3).shape == (
        0,
        expected.nodes.shape[1],
    )


@each_call
@pytest.mark.parametrize("before", [0, 3])
def test_nodes_that_were_not_asked_for_are_used_and_count(call, truth, before):
    session = bq.Session(journal="calls.csv", **call)
    pending = session.ask(before) if before else []
    own = np.tile([[0.123], [0.77], [0.0 if "bounds" in call else 0.4]], session.pending.shape[1])
    session.tell(own, f(own))
    if before:
        session.tell(pending, f(pending))
    asked, result = finish(session), session.result
    assert_right(result, truth)
    assert result.n == 3 + len(pending) + len(asked) == call.get("n", result.n)
    assert set(map(tuple, own)) <= set(map(tuple, result.nodes))
    again = bq.Session(journal="calls.csv", **call)
    assert again.done and again.result.mean == result.mean


@each_call
def test_failed_nodes_are_gone_around(call, truth):
    session, count = bq.Session(journal="calls.csv", **call), iter(range(10**6))
    asked = finish(session, lambda x: [None if next(count) in (0, 5, 11) else y for y in f(x)])
    result = session.result
    assert_right(result, truth)
    assert result.n + 3 == len(asked) == call.get("n", len(asked))
    assert result.message.startswith(f"3 of {len(asked)} evaluations failed, the first at x = ")
    assert Path("calls.csv").read_text().count("failed") == 3
    assert bq.integrate(lambda x: 1 / 0, journal="calls.csv", **call).mean == result.mean


@each_call
def test_nodes_may_come_back_rounded(call, truth):
    session = bq.Session(**call)
    while not session.done:
        x = np.vectorize(lambda each: float(f"{each:g}"))(session.ask(4))
        session.tell(x, f(x))
    assert_right(session.result, truth)
    assert session.result.n <= 1.6 * bq.integrate(f, **call).n


def test_a_singular_point_may_be_told_as_failed():
    session = bq.Session([(-1, 1)], rel_tol=1e-6)
    with np.errstate(divide="ignore"):
        finish(session, lambda x: np.abs(x) ** -0.5)
    assert session.result.converged and session.result.mean == pytest.approx(4, rel=1e-6)


@pytest.mark.parametrize("bounds", [UNIT, SQUARE])
def test_it_gives_up_if_most_evaluations_fail(bounds):
    session = bq.Session(bounds, rel_tol=1e-9)
    asked = finish(session, lambda x: np.where(x[:, 0] < 0.7, np.nan, f(x)))
    assert len(asked) < 100 and session.result.converged is False and "failed" in session.result.message

    session = bq.Session(bounds, rel_tol=1e-9)
    finish(session, lambda x: None)
    with pytest.raises(bq.InputError, match=r"(\d+) of \1 evaluations failed"):
        _ = session.result


def test_a_failure_can_be_made_good():
    session = bq.Session(UNIT, n=20, journal="calls.csv")
    first = session.ask(50)
    session.tell(first, np.ma.masked_greater(f(first), 0.9))
    session.tell(first, f(first))
    finish(session)
    assert session.result.mean == bq.integrate(f, UNIT, n=20).mean and not session.result.message


@each_call
def test_the_result_is_preliminary_until_it_is_done(call, truth):
    session = bq.Session(**call)
    with pytest.raises(bq.InputError, match="no value yet"):
        _ = session.result
    for _ in range(10):
        x = session.ask()
        session.tell(x, f(x))
        assert session.result.message.startswith("the session is not done") and not session.result.converged
    assert session.result.n == 10 and np.isfinite(session.result.mean)
    finish(session)
    assert session.result.mean == bq.integrate(f, **call).mean


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        ([0.2, 1.5], [1, 1], "x = 1.5 lies outside the domain"),
        ([0.2, 0.5], [1, 3], "at x = 0.5, f was told as 2.0 and now as 3.0"),
        ([0.2, 0.3], [1], r"must have shape \(2,\)"),
        ([[0.2, 0.3]], [1], r"finite numbers of shape \(m, 1\)"),
        ([0.2], ["high"], "must be numbers"),
    ],
)
def test_a_wrong_tell_is_refused_whole(x, y, cause):
    session = bq.Session(UNIT, n=20)
    session.tell(0.5, 2)
    with pytest.raises(bq.InputError, match=cause):
        session.tell(x, y)
    assert session.result.n == 1


def test_a_journal_is_held_until_the_session_is_closed_done_or_gone():
    def start():
        return bq.Session(UNIT, n=9, journal="calls.csv")

    with start() as first:
        x = first.ask(2)
        first.tell(x[0], f(x[:1]))
        with pytest.raises(bq.InputError, match="in use"):
            start()
    assert start().ask(1) == x[1]  # what was pending is not in the journal
    second = start()
    assert len(finish(second)) == 8 and start().done
    with pytest.raises(bq.InputError, match="has changed meanwhile"):
        first.tell(x[1], f(x[1:]))


def test_equal_limits_need_no_node():
    session = bq.Session([(1, 1)], rel_tol=1e-3)
    assert session.done and session.result.mean == 0


def test_a_failure_near_a_singular_end_does_not_hide_where_the_power_stops():
    session, failed = bq.Session([(1e-14, 1)], rel_tol=1e-8), []

    def evaluate(x):
        if not failed:
            failed.extend(x[x < 1e-12][:1])
        return np.where(np.isin(x, failed), np.nan, x**-0.5)

    finish(session, evaluate)
    assert failed and session.result.mean == pytest.approx(2 - 2e-7, rel=1e-8)


@pytest.mark.parametrize("spending", [{"rel_tol": 1e-3}, {"rel_tol": 1e-12}, {"n": 40}])
@pytest.mark.parametrize("region", [(0.25, 0.35), (0.9, 1), (0, 0.1), (0.4, 0.7)])
def test_a_stretch_of_failures_is_bridged(region, spending):
    session = bq.Session(UNIT, **spending)
    asked = finish(session, lambda x: np.where((region[0] < x) & (x < region[1]), np.nan, np.exp(-x)))
    lower, upper = session.result.interval(0.99)
    assert lower <= ONE <= upper and "evaluations failed" in session.result.message and len(asked) < 100


@pytest.mark.parametrize("bounds", [UNIT, SQUARE])
@pytest.mark.parametrize("decimals", [2, 4])
def test_a_laboratory_may_set_the_nodes_to_a_few_decimals(bounds, decimals):
    session = bq.Session(bounds, n=24)
    while not session.done:
        x = session.ask(4).round(decimals)
        assert len(x)
        session.tell(x, f(x))
    assert session.result.mean == pytest.approx(ONE ** len(bounds), rel=1e-4) and session.result.n >= 22


def test_a_node_of_ones_own_beside_a_pending_one_does_not_have_that_asked_again():
    session = bq.Session(UNIT, n=20)
    pending = session.ask(3)
    session.tell(0, 1)
    assert not np.isin(session.ask(50), pending).any()
    everything = np.unique([*pending, *session.pending])[:, None]
    session.tell(everything, f(everything))
    finish(session)
    assert session.result.n == 20 and not session.result.message


def test_a_session_finds_the_optimum_that_the_function_does():
    def f(x):
        return (x[:, 0] - 0.3) ** 2 + x[:, 1]

    session = bq.Session(over=[(0, 1)], measure=stats.norm(), n=14, batch=2)
    while not session.done:
        x = session.ask(2)
        session.tell(x, f(x))
    direct = bq.optimum(f, [(0, 1)], stats.norm(), n=14, batch=2)
    assert session.result.x == direct.x == pytest.approx([0.3], abs=0.02)
    with pytest.raises(bq.InputError, match="rel_tol: does not go with `over`"):
        bq.Session(over=[(0, 1)], measure=stats.norm(), rel_tol=0.1)
    with pytest.raises(bq.InputError, match="maximum: needs `over`"):
        bq.Session([(0, 1)], n=5, maximum=True)
