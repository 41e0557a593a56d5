"""Infinite tails that oscillate, with no weight given."""

import math

import numpy as np
import pytest
from scipy import special, stats

import bqbench as bq

INF, PI = math.inf, math.pi


def sinc(x):
    return np.sin(x) / x


def holds(result, truth):
    lower, upper = result.interval(0.99)
    return abs(result.mean - truth) <= (upper - lower).real / 2


WAVES = {
    "Bessel": (special.j0, 0, INF, 1),
    "sinc": (sinc, 0, INF, PI / 2),
    "singular start": (lambda x: np.cos(PI * x / 2) / np.sqrt(x), 0, INF, 1),
    "small integral": (lambda x: np.cos(2 * x) / (4 + x * x), -INF, 0, PI / 4 * math.exp(-4)),
    "both ends": (sinc, -INF, INF, PI),
    "fast": (lambda x: np.sin(1000 * x) / x, 0, INF, PI / 2),
    "slow": (lambda x: np.sin(x / 1000) / x, 0, INF, PI / 2),
    "late start": (sinc, 1000, INF, PI / 2 - special.sici(1000)[0]),
    "quickening": (lambda x: np.sin(x * x), 0, INF, math.sqrt(PI / 8)),
    "slowing": (lambda x: np.sin(np.sqrt(x)) / x, 0, INF, PI),
    "rising at first": (lambda x: x * np.sin(x) / (9 + x * x), 0, INF, PI / 2 * math.exp(-3)),
    "complex": (lambda x: np.exp(1j * x) / np.sqrt(x), 0, INF, math.sqrt(PI / 2) * (1 + 1j)),
    "square": (lambda x: np.sign(np.sin(x)) / (x + PI), 0, INF, math.log(PI / 2)),
}


@pytest.mark.parametrize("name", WAVES)
@pytest.mark.parametrize("tolerance", [1e-2, 1e-8])
def test_a_wave_is_summed(name, tolerance):
    f, lower, upper, truth = WAVES[name]
    result = bq.integrate(f, [(lower, upper)], rel_tol=tolerance)
    assert result.converged and not result.message and holds(result, truth)
    assert result.mean == pytest.approx(truth, rel=tolerance)


@pytest.mark.parametrize(
    ("f", "limits", "truth"),
    [
        (lambda x: sinc(x) * np.exp(x) / np.exp(x), (0, INF), PI / 2),
        (lambda x: special.airy(x)[0], (-INF, 0), 2 / 3),
        (lambda x: np.where(x < 900, special.j0(x), np.nan), (0, INF), 1),
    ],
)
def test_a_wave_that_is_undefined_far_out_is_summed_with_a_message(f, limits, truth):
    result = bq.integrate(f, [limits], rel_tol=1e-6)
    assert result.converged and holds(result, truth) and "undefined far out" in result.message


def test_waves_of_any_speed_and_chirp_are_summed():
    for log_rate, power in np.random.default_rng(0).uniform([-3, 1.2], [4, 3.2], (20, 2)):
        args = math.exp(log_rate), power
        result = bq.integrate(lambda x, a, p: np.sin(a * x**p), [(0, INF)], args=args, rel_tol=1e-5)
        truth = special.gamma(1 + 1 / power) * math.sin(PI / 2 / power) * math.exp(-log_rate / power)
        assert result.converged and holds(result, truth)


def by_rotation(phase, turn, angle):
    """Integrate cos(phase) / (1 + x) along the axis to `turn`, and then along a ray on which it decays."""
    t, weights = special.roots_legendre(20)
    t, weights = (np.arange(2000)[:, None] + (t + 1) / 2) / 2000, weights / 4000
    paths = [(0, turn), (turn, 40 * np.exp(1j * angle))]
    return sum(np.sum(np.exp(1j * phase(a + b * t)) / (1 + a + b * t) * b * weights) for a, b in paths).real


@pytest.mark.parametrize(
    ("phase", "turn", "angle"),
    [
        (lambda x: x - x * x / 2000, 2000, -PI / 4),
        (lambda x: x - x * x / 600, 600, -PI / 4),
        (lambda x: x**3 / 3 - 40 * x, 10, PI / 6),
        (lambda x: x * x - x**3 / 30, 30, -PI / 6),  # it quickens before it slows
    ],
)
def test_a_stationary_point_far_out_is_included(phase, turn, angle):
    result = bq.integrate(lambda x: np.cos(phase(x)) / (1 + x), [(0, INF)], rel_tol=1e-6)
    assert result.converged and result.mean == pytest.approx(by_rotation(phase, turn, angle), rel=1e-6)


def test_a_stationary_point_beyond_the_budget_is_reported():
    result = bq.integrate(lambda x: np.cos(x - x * x / 2e5) / (1 + x), [(0, INF)], rel_tol=1e-6, max_n=600)
    assert not result.converged and result.std == INF and "may slow to a halt" in result.message


@pytest.mark.parametrize(
    ("f", "lower", "truth"),
    [
        (lambda x: np.cos((x - 8) ** 2), -INF, math.sqrt(PI / 2)),
        (lambda x: np.cos(x**3 / 3 - 20 * x), 0, PI * special.airy(-20)[0]),
        (
            lambda x: np.cos((x + 60) ** 2),
            0,
            math.sqrt(PI / 2) * (0.5 - special.fresnel(60 * math.sqrt(2 / PI))[1]),
        ),
    ],
)
def test_a_chirp_of_constant_height_converges(f, lower, truth):
    result = bq.integrate(f, [(lower, INF)], rel_tol=1e-6)
    assert result.converged and not result.message and result.mean == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize(
    ("f", "truth"),
    [
        (lambda x: sinc(x) ** 2, PI / 2),
        (lambda x: (1 - np.cos(x)) / x**2, PI / 2),
        (lambda x: np.sin(x) ** 4 / x**2, PI / 4),
        (lambda x: special.j1(x) ** 2 / x, 1 / 2),
    ],
)
@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4])
def test_a_wave_of_one_sign_is_within_the_error_bar(f, truth, tolerance):
    result = bq.integrate(f, [(0, INF)], rel_tol=tolerance, max_n=2000)
    assert holds(result, truth) and (result.converged or (result.message and tolerance < 1e-2))


@pytest.mark.parametrize("n", [30, 100, 300, 1000])
def test_a_fixed_budget_is_spent_and_is_honest(n):
    result = bq.integrate(special.j0, [(0, INF)], n=n)
    assert result.n == n and holds(result, 1) and "diverge" not in result.message
    assert n < 300 or result.std < 1e-8


@pytest.mark.parametrize(
    "f",
    [
        np.sin,
        lambda x: x * np.sin(x),
        lambda x: x * np.sin(x * x),
        lambda x: np.sin(x) * (1e-3 + x**-0.3),
        lambda x: sinc(x) + 1e-5,
    ],
)
def test_lobes_that_do_not_vanish_diverge(f):
    result = bq.integrate(f, [(1, INF)], rel_tol=1e-2)
    assert not result.converged and result.std == INF and "seems to diverge at x = inf" in result.message


@pytest.mark.parametrize(
    "f", [lambda x: np.sin(x) ** 2 / x, lambda x: (1 + np.sin(x)) / x, lambda x: (1e-3 + np.sin(x)) / x]
)
def test_a_wave_around_a_divergent_part_gets_no_confident_number(f):
    result = bq.integrate(f, [(1, INF)], rel_tol=1e-2, max_n=1500)
    assert not result.converged and result.message and result.std > 0.01 * abs(result.mean)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_a_second_wave_or_a_steady_part_is_within_the_error_bar(seed, tolerance):
    size, ratio, power = np.random.default_rng(seed).uniform([-4, 0.1, 1.3], [0, 4, 3])
    for f, truth in [
        (lambda x: sinc(x) + 10**size * np.sin(ratio * x) / x, PI / 2 * (1 + 10**size)),
        (lambda x: sinc(x) + 10**size / (1 + x) ** power, PI / 2 + 10**size / (power - 1)),
    ]:
        result = bq.integrate(f, [(0, INF)], rel_tol=tolerance, max_n=1000)
        assert holds(result, truth) and (result.converged or result.message)


def test_a_wave_that_dies_soon_is_not_probed_far_out():
    result = bq.integrate(lambda x: np.exp(-x / 5) * np.cos(3 * x), [(0, INF)], rel_tol=1e-8)
    assert result.mean == pytest.approx(0.2 / 9.04, rel=1e-8) and result.nodes.max() < 1e9


def test_quad_a_session_and_a_journal_agree(tmp_path):
    options = {"bounds": [(0, INF)], "abs_tol": 1.49e-8, "rel_tol": 1.49e-8}
    direct = bq.integrate(special.j0, journal=tmp_path / "calls.csv", **options)
    assert bq.quad(special.j0, 0, INF)[0] == direct.mean
    assert bq.integrate(pytest.fail, journal=tmp_path / "calls.csv", **options).mean == direct.mean
    session = bq.Session(**options)
    while not session.done:
        x = session.ask(7)
        session.tell(x, special.j0(x[:, 0]))
    assert session.result.mean == direct.mean and session.result.converged


@pytest.mark.parametrize("tolerances", [(1e-3, 1e-9), (1e-9, 1e-3)])
def test_a_journal_serves_another_tolerance(tmp_path, tolerances):
    for tolerance in tolerances:
        result = bq.integrate(sinc, [(0, INF)], rel_tol=tolerance, journal=tmp_path / "calls.csv")
        assert result.converged and holds(result, PI / 2)


def test_each_output_has_its_own_wave():
    result = bq.integrate(
        lambda x: np.hstack([sinc(x), special.j0(3 * x), np.exp(-x)]), [(0, INF)], rel_tol=1e-6
    )
    assert result.converged and result.mean == pytest.approx([PI / 2, 1 / 3, 1], rel=1e-6)


def test_failed_evaluations_are_gone_around():
    def flaky(x):
        return sinc(x) if int(x.item() * 1e6) % 23 else np.nan * x

    result = bq.integrate(flaky, [(0, INF)], rel_tol=1e-6, on_failure="skip")
    assert result.converged and "failed" in result.message and holds(result, PI / 2)


def test_the_model_follows_the_first_lobes_and_knows_its_limits():
    result, x = bq.integrate(sinc, [(0, INF)], rel_tol=1e-8), np.array([2, 10.5, 30, 500, 1e5])
    mean, std = result.predict(x)
    assert (np.abs(mean - sinc(x)) < 2 * std).all() and std[:3].max() < 1e-6
    assert 30 < result.plot().axes[0].get_xlim()[1] < 500


@pytest.mark.parametrize(("f", "shape"), [(lambda x: x, 0.9), (lambda x: x, 0.3), (np.square, 1.5)])
def test_a_moment_that_overflows_is_said_to_diverge(f, shape):
    result = bq.integrate(f, measure=stats.pareto(shape), rel_tol=1e-3)
    assert not result.converged and "seems to diverge at x = inf" in result.message
    assert np.isfinite(result.nodes).all()


@pytest.mark.parametrize("dof", [1, 1.5, 1.9, 2])
def test_a_variance_that_students_t_lacks_is_said_to_diverge(dof):
    result = bq.integrate(np.square, measure=stats.t(dof), rel_tol=1e-3)
    assert not result.converged and "seems to diverge" in result.message
