import numpy as np
import pandas as pd
import pytest

import bqbench as bq
from scripts.calibration import tail_trials

T = np.array([0, 0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24])
FOR_EVER, AREA = [(0, np.inf)], 10 / 0.2 - 10 / 1.5


def dose(t):
    return 10 * (np.exp(-0.2 * t) - np.exp(-1.5 * t))


def area_up_to(t):
    return 10 * (np.expm1(-1.5 * t) / 1.5 - np.expm1(-0.2 * t) / 0.2)


def holds(result, truth):
    lower, upper = result.interval()
    return lower <= truth <= upper


@pytest.fixture(scope="module")
def oral():
    return bq.integrate_data(T, dose(T), FOR_EVER)


def test_the_tail_is_added_and_its_share_is_stated(oral):
    assert holds(oral, AREA)
    assert oral.mean == pytest.approx(AREA, rel=1e-3)
    assert oral.extrapolated == pytest.approx(1 - area_up_to(24) / AREA, rel=0.02)
    assert oral.message == ""
    early = bq.integrate_data(T[:8], dose(T[:8]), FOR_EVER)
    assert holds(early, AREA)
    assert f"{early.extrapolated:.0%} of the integral is extrapolated beyond 6" in early.message


def test_the_fit_answers_on_both_sides_of_the_last_node(oral):
    points = np.array([0.1, 5, 20, 30, 100])
    for (mean, std), truth in (
        (oral.cumulative(points), area_up_to(points)),
        (oral.predict(points), dose(points)),
    ):
        assert (np.abs(mean - truth) < 3 * std).all()
    assert holds(oral.over([(30, np.inf)]), AREA - area_up_to(30))
    assert holds(oral.over([(0, 12)]), area_up_to(12))
    assert oral.plot().axes[0].get_xlim()[1] > 24
    with pytest.raises(bq.UnavailableError, match="infinite bounds"):
        oral.output_std()


@pytest.mark.parametrize(
    ("x", "y", "area"),
    [
        pytest.param(T, -1e-200 * dose(T), -1e-200 * AREA, id="negative and tiny"),
        pytest.param(T, np.where(dose(T) < 0.1, 0, dose(T)), AREA, id="below detection"),
        pytest.param(T[2:], dose(T[2:]), AREA, id="a late first sample"),
        pytest.param(T[2:], np.exp(-0.1 * T[2:]), 10, id="a bolus"),
        pytest.param(T, (1 + T) ** -1.5, 2, id="a power"),
        pytest.param(
            np.arange(11), np.exp(-(np.arange(11) ** 2) / 18), np.sqrt(4.5 * np.pi), id="a Gaussian"
        ),
        pytest.param(np.arange(11), np.maximum(6 - np.arange(11), 0), 18, id="a true zero"),
        pytest.param(np.linspace(0, 15, 200), dose(np.linspace(0, 15, 200)), AREA, id="many rows"),
    ],
)
def test_other_shapes(x, y, area):
    result = bq.integrate_data(x, y, FOR_EVER)
    assert holds(result, area)
    assert result.mean == pytest.approx(area, rel=0.05, abs=0)


@pytest.mark.parametrize("y", [T, 1 + 0 * T, 1 + dose(T), 0.1 + 10 * np.exp(-0.3 * T), 1 / (1 + T), 5 - T])
def test_values_that_do_not_decay_are_refused(y):
    with pytest.raises(bq.InputError, match="needs values that decay to zero"):
        bq.integrate_data(T, y, FOR_EVER)


def test_what_cannot_go_with_an_infinite_bound_is_refused():
    with pytest.raises(bq.InputError, match="needs the default model"):
        bq.integrate_data(T, dose(T), FOR_EVER, kernel="se")
    with pytest.raises(bq.InputError, match="only the upper bound"):
        bq.integrate_data(T, dose(T), [(-np.inf, 0)])
    with pytest.raises(bq.InputError, match="too far before the first node"):
        bq.integrate_data(T + 100, dose(T), FOR_EVER)
    with pytest.raises(bq.InputError, match="this fit has no tail"):
        bq.integrate_data(T, dose(T)).over(FOR_EVER)


def test_dates_and_given_errors(oral):
    times = pd.Timestamp("2024-03-01 08:00") + pd.to_timedelta(T, "h")
    result = bq.integrate_data(times, dose(T), [(times[0], np.inf)], time_unit="h", y_error=0.1 * dose(T))
    assert holds(result, AREA)
    assert result.std > 10 * oral.std


def test_noisy_curves_are_covered():
    noisy = {name: family for name, family in tail_trials.REPORTED.items() if "15%" in name}
    assert tail_trials.scores(noisy, seed=0, count=4)["covered"].mean() >= 0.8


def test_a_tie_of_the_last_two_rounded_values_is_no_reason_to_refuse():
    t = np.array([0.25, 0.5, 0.75, 1, 1.25, 2, 3, 4, 5, 6, 8])
    exact = 2.6 * np.exp(-1.1 * t) + 0.16 * np.exp(-0.11 * t)
    curves = (exact * np.random.default_rng(0).lognormal(0, 0.1, (200, len(t)))).round(2)
    for y in curves[curves[:, -1] == curves[:, -2]][:4]:
        result = bq.integrate_data(t, y, [(0.25, np.inf)])
        assert holds(result, 2.6 * np.exp(-0.275) / 1.1 + 0.16 * np.exp(-0.0275) / 0.11)
        assert "may be levelling off" in result.message
