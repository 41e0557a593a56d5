"""Measured curves whose detail differs from place to place: narrow peaks, and clipped arches."""

import numpy as np
import pytest
from scipy.special import ndtr

import bqbench as bq
from bqbench.gp.curve.detail import Detail

X = np.arange(400.0)


def peaks(seed):
    """Return a curve of three Gaussian peaks, its antiderivative, and the narrowest peak's centre."""
    centres, widths, areas = np.random.default_rng(seed).uniform([30, 1, 1], [370, 2, 5], (3, 3)).T

    def f(x):
        return np.exp(-(((x[:, None] - centres) / widths) ** 2) / 2) @ (areas / widths) / np.sqrt(2 * np.pi)

    return f, lambda x: ndtr((x - centres) / widths) @ areas, centres[widths.argmin()]


def holds(result, truth):
    lower, upper = result.interval()
    return lower <= truth <= upper


@pytest.mark.parametrize("seed", range(4))
def test_narrow_peaks_are_not_taken_for_steps_or_noise(seed):
    f, area, _ = peaks(seed)
    result = bq.integrate_data(X, f(X))
    assert holds(result, area(399))
    assert result.std < 1e-3 * result.mean
    assert result.noise == 0
    assert "a few nodes wide" in result.message


@pytest.mark.parametrize("seed", range(4))
def test_the_error_is_larger_at_a_peak_than_on_the_baseline(seed):
    f, area, centre = peaks(seed)
    result = bq.integrate_data(X, f(X))
    half = result.over([(centre - 8, centre)])
    assert holds(half, area(centre) - area(centre - 8))
    assert half.std > 2 * result.over([(2, 10.5)]).std


@pytest.mark.parametrize("seed", range(4))
def test_a_faint_noise_under_narrow_peaks_is_found_and_counted(seed):
    f, _, _ = peaks(seed)
    result = bq.integrate_data(X, f(X) + 1e-3 * np.random.default_rng(seed).normal(size=len(X)))
    assert result.noise == pytest.approx(1e-3, rel=0.4)
    assert 0.8 < result.std / (1e-3 * np.sqrt(len(X))) < 2


def test_a_step_beside_a_peak_is_still_a_step():
    f, area, _ = peaks(0)
    for place in (200.05, 200.5, 200.95):
        assert holds(bq.integrate_data(X, f(X) + (place < X)), area(399) + 399 - place)


@pytest.mark.parametrize("size", [2e-3, 5e-4])
def test_a_ripple_on_a_clipped_arch_is_counted(size):
    """The arch starts softly, so that a smooth process can follow it and take the ripple for a part of it."""
    x = np.linspace(-np.pi, np.pi, 61)
    arch = np.maximum(np.cos(x), 0) ** 2
    draws = [arch * (1 + size * np.random.default_rng(seed).normal(size=len(x))) for seed in range(20)]
    caused = size * np.linalg.norm(arch) * (x[1] - x[0])
    assert 0.9 < np.mean([bq.integrate_data(x, y).std for y in draws]) / caused < 2


@pytest.mark.parametrize("is_even", [True, False])
def test_the_ripple_of_white_noise_is_its_deviation_whatever_the_cubic_below(is_even):
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 3000) if is_even else np.sort(rng.uniform(size=3000))
    no_steps = np.zeros(len(x) - 1, dtype=bool)
    detail = Detail.of(x, 50 * x**3 + 0.01 * rng.normal(size=len(x)), no_steps, 0 * x)
    assert np.median(detail.ripple) == pytest.approx(0.01, rel=0.15)
    assert not detail.has_narrow_peaks
    assert not Detail.of(x[::30], np.sin(9 * x[::30]), no_steps[:99], 0 * x[::30]).ripple.any()
