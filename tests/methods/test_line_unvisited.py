"""What the adaptive method on a line says of the places where it has no node."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import IntegrationWarning

import bqbench as bq

INF, UNIT, NORMAL = math.inf, [(0, 1)], stats.norm()
UNCOVERED = "the nodes do not cover the domain"

# An f, its domain, the map from shares of the domain to nodes, and its integral
PROBLEMS = {
    "box": (
        lambda x: np.exp(-3 * np.abs(x - 0.4)),
        {"bounds": UNIT},
        np.asarray,
        (2 - math.exp(-1.2) - math.exp(-1.8)) / 3,
    ),
    "normal": (lambda x: np.exp(x / 2), {"measure": NORMAL}, NORMAL.ppf, math.exp(1 / 8)),
    "gamma": (np.square, {"measure": stats.gamma(2)}, stats.gamma(2).ppf, 6),
    "half line": (lambda x: x * np.exp(-x), {"bounds": [(0, INF)]}, lambda u: -np.log1p(-u), 1),
}
LAYOUTS = {
    "first tenth": [(0.001, 0.1)],
    "last half": [(0.5, 0.999)],
    "middle half": [(0.25, 0.75)],
    "two clusters": [(0.2, 0.25), (0.7, 0.75)],
}


def holds(result, truth):
    lower, upper = result.interval(0.95)
    return lower <= truth <= upper


def told(f, x, **call):
    session = bq.Session(**call)
    session.tell(x, f(x))
    return session


def crowded(layout, count=40):
    parts = LAYOUTS[layout]
    return np.concatenate([np.linspace(*part, count // len(parts)) for part in parts])


def finish(session, f):
    while not session.done:
        x = session.ask(100)[:, 0]
        session.tell(x, f(x))
    return session.result


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_crowded_nodes_meet_no_tolerance_until_the_rest_is_visited(name, layout):
    f, domain, place, truth = PROBLEMS[name]
    x = place(crowded(layout))
    spent = told(f, x, rel_tol=0.1, max_n=len(x), **domain).result
    assert spent.converged is False and UNCOVERED in spent.message and holds(spent, truth)

    session = told(f, x, rel_tol=1e-3, **domain)
    assert not session.done and UNCOVERED in session.result.message
    result = finish(session, f)
    assert result.converged and not result.message and result.mean == pytest.approx(truth, rel=1e-3)


def test_a_crowded_journal_with_no_budget_left_names_what_it_has_not_visited():
    x = np.linspace(0.2, 0.3, 30)
    Path("calls.csv").write_text("x from 0.0 to 1.0,f\n" + "".join(f"{a},{math.exp(3 * a)}\n" for a in x))
    result = bq.integrate(pytest.fail, UNIT, n=30, journal="calls.csv")
    assert (
        result.message
        == f"{UNCOVERED}: there is none between x = 0 and x = 0.2, or between x = 0.3 and x = 1"
    )
    assert holds(result, math.expm1(3) / 3) and result.std < 30
    mean, std = result.predict([0.25, 0.9])
    assert np.all(np.abs(mean - np.exp([0.75, 2.7])) < 2 * std) and std[0] < 1e-4


def test_the_interval_of_crowded_nodes_holds_for_most_waves_and_peaks():
    rng, held = np.random.default_rng(0), []
    for layout in list(LAYOUTS) * 6:
        a, c = rng.uniform(2, 9), rng.uniform()
        for f, truth in [
            (lambda x, a=a, c=c: np.cos(a * x + 6 * c), (math.sin(a + 6 * c) - math.sin(6 * c)) / a),
            (
                lambda x, a=a, c=c: 1 / (1 + (a * (x - c)) ** 2),
                (math.atan(a * (1 - c)) + math.atan(a * c)) / a,
            ),
        ]:
            held.append(holds(told(f, crowded(layout, 20), bounds=UNIT, n=20).result, truth))
    assert np.mean(held) >= 0.9


def test_a_few_nodes_in_half_of_the_domain_meet_no_tolerance():
    result = told(np.exp, crowded("last half", 8), bounds=UNIT, rel_tol=0.1, max_n=8).result
    assert result.converged is False and UNCOVERED in result.message


def test_a_gap_closes_when_it_is_told_of():
    session = told(np.exp, crowded("last half"), bounds=UNIT, rel_tol=1e-3, max_n=40)
    assert UNCOVERED in session.result.message
    x = np.linspace(0, 0.49, 40)
    session.tell(x, np.exp(x))
    assert session.result.converged and session.result.mean == pytest.approx(math.e - 1, rel=1e-9)


@pytest.mark.parametrize("n", [8, 30, 100])
def test_evenly_spread_nodes_get_no_such_message(n):
    grid, random = (np.arange(n) + 0.5) / n, np.random.default_rng(n).uniform(size=n)
    for name, designs in {
        "box": [grid, random, np.linspace(0, 1, n), special.roots_sh_legendre(n)[0]],
        "normal": [*NORMAL.ppf([grid, random]), np.linspace(-4, 4, n), special.roots_hermitenorm(n)[0]],
        "half line": [20 * grid, special.roots_laguerre(n)[0]],
    }.items():
        f, domain, *_ = PROBLEMS[name]
        earlier = bq.integrate(lambda x, f=f: f(x) * (x > 0.3), n=n, **domain).nodes[:, 0]
        for x in [*designs, earlier]:
            assert UNCOVERED not in told(f, x, n=n, **domain).result.message


@pytest.mark.parametrize(
    ("f", "limits", "truth"),
    [
        (lambda x: x**-0.9999, (0, 1), 1e4),
        (lambda x: (1 - x) ** -0.9999, (0, 1), 1e4),
        (lambda x: x**-1.0001, (1, INF), 1e4),
        (lambda x: math.exp(-x * x / 2), (-INF, 500), math.sqrt(2 * math.pi)),
        (lambda x: x * x * math.exp(-x * x), (-1e6, 3e6), math.sqrt(math.pi) / 2),
        (lambda x: x * stats.lognorm.pdf(x, 0.15, scale=0.04), (0, 20), 0.04 * math.exp(0.15**2 / 2)),
        (lambda x: math.exp(-200 * (x - 71.92) ** 2), (0, 100), math.sqrt(math.pi / 200)),
    ],
)
def test_quad_finds_mass_that_lies_far_from_its_first_nodes(f, limits, truth):
    assert bq.quad(f, *limits)[0] == pytest.approx(truth, rel=2e-8, abs=2e-8)


@pytest.mark.parametrize("f", [lambda x: x**-0.9999999, lambda x: x**-0.9999 + x**-0.99999])
def test_a_remainder_below_the_floats_that_cannot_be_extrapolated_does_not_converge(f):
    assert bq.integrate(f, UNIT, rel_tol=1e-3).converged is False


def test_quad_warns_if_every_value_is_zero():
    with pytest.warns(IntegrationWarning, match="all zero"):
        assert bq.quad(lambda x: 0.0, 0, 1) == (0, 0)


def test_rounding_noise_meets_an_absolute_tolerance():
    assert bq.integrate(lambda x: np.sin(x) ** 2 + np.cos(x) ** 2 - 1, [(0, 5)], abs_tol=1e-8).converged


def test_the_faint_trace_of_a_second_peak_is_followed():
    def f(x):
        return sum(
            1 / np.cosh(np.minimum(a * np.abs(x - c), 700)) for a, c in [(20, 0.2), (400, 0.4), (8000, 0.6)]
        )

    assert 0.1631 <= bq.integrate(f, UNIT, rel_tol=1e-3).mean <= 0.1635


@pytest.mark.parametrize(
    ("f", "truth"),
    [(lambda x: np.abs(x - 0.3) ** 0.5, (0.3**1.5 + 0.7**1.5) / 1.5), (lambda x: np.log(x) / x**0.5, -4)],
)
def test_a_looser_tolerance_costs_no_call_and_keeps_the_accuracy(f, truth):
    bq.integrate(f, UNIT, rel_tol=1e-9, journal="calls.csv")
    result = bq.integrate(pytest.fail, UNIT, rel_tol=1e-2, journal="calls.csv")
    assert result.converged and result.mean == pytest.approx(truth, rel=1e-9)


def test_an_indicator_of_small_probability_is_found_or_bounded():
    tail = bq.integrate(lambda x: x > NORMAL.isf(1e-4), measure=NORMAL, rel_tol=0.1)
    assert tail.converged and tail.mean == pytest.approx(1e-4, rel=0.1)
    window = bq.integrate(lambda x: np.abs(x - 1) < 2e-4, measure=NORMAL, rel_tol=0.1)
    assert window.converged is False and 1e-4 < window.interval(0.95)[1] < 0.02


REGIONS = {
    "both tails": (NORMAL, [-INF, -3, 3, INF]),
    "a tail and a window": (NORMAL, [0.5, 0.6, 2, INF]),
    "all but a window": (NORMAL, [-INF, 0.3, 0.7, INF]),
    "three intervals": (stats.uniform(), [0.11, 0.13, 0.48, 0.53, 0.81, 0.815]),
}


@pytest.mark.parametrize("name", REGIONS)
def test_every_region_of_an_indicator_is_found(name):
    measure, edges = REGIONS[name]
    truth = np.diff(measure.cdf(edges))[::2].sum()
    for budget in ({"rel_tol": 1e-2}, {"rel_tol": 1e-9}, {"n": 500}):
        result = bq.integrate(lambda x: np.searchsorted(edges, x) % 2, measure=measure, **budget)
        assert result.converged is not False
        assert result.mean == pytest.approx(truth, rel=budget.get("rel_tol", 1e-2))


def test_regions_that_a_small_budget_cannot_find_are_in_the_interval():
    edges = REGIONS["three intervals"][1]
    assert holds(bq.integrate(lambda x: np.searchsorted(edges, x) % 2, UNIT, n=50), 0.075)
    unsearched = bq.integrate(lambda x: np.searchsorted(edges, x) % 2, UNIT, rel_tol=1e-3, max_n=100)
    assert unsearched.converged is False and holds(unsearched, 0.075)


def test_regions_are_found_where_f_varies_on_them_and_with_an_infinite_limit():
    edges = np.array(REGIONS["three intervals"][1])
    result = bq.integrate(lambda x: x * (np.searchsorted(edges, x) % 2), UNIT, rel_tol=1e-6)
    assert result.mean == pytest.approx(np.diff(edges**2 / 2)[::2].sum(), rel=1e-6)
    result = bq.integrate(lambda x: np.searchsorted(20 * edges, x) % 2, [(0, INF)], rel_tol=1e-6)
    assert result.mean == pytest.approx(1.5, rel=1e-6)


def test_known_jumps_need_no_search():
    result = bq.integrate(lambda x: np.abs(x - 0.5) < 0.001, UNIT, points=[0.499, 0.501], rel_tol=1e-9)
    assert result.converged and result.mean == pytest.approx(0.002, rel=1e-9) and result.n < 100


def test_the_band_holds_most_values_in_most_fits():
    rng, shares = np.random.default_rng(0), []
    for n in (16, 24, 40, 100) * 3:
        a, c, x = rng.uniform(2, 12), rng.uniform(), rng.uniform(size=200)
        for f in (
            lambda x, a=a, c=c: np.cos(a * x + c),
            lambda x, a=a, c=c: np.exp(-((a * (x - c)) ** 2)),
            lambda x, a=a, c=c: np.exp(-a * np.abs(x - c)),
        ):
            mean, std = bq.integrate(f, UNIT, n=n).predict(x)
            shares.append(np.mean(np.abs(f(x) - mean) <= 1.96 * std))
    assert np.mean(np.array(shares) >= 0.9) >= 0.9


@pytest.mark.parametrize("n", [20, 40, 100])
def test_a_stretch_where_f_fails_does_not_end_a_budget(n):
    def f(x):
        return np.where(abs(x - 0.5) < 0.05, np.nan, np.sin(20 * x))

    result = bq.integrate(f, [(0, 1)], n=n, on_failure="skip")
    lower, upper = result.interval()
    assert f"of {n} evaluations failed" in result.message
    assert lower - 1e-14 < (1 - np.cos(20)) / 20 < upper + 1e-14
