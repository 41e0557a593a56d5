"""The likelihoods with several peaks have the evidence and the symmetry that they claim."""

import numpy as np
import pytest
from scipy import special, stats

from bqbench.core.errors import InputError
from bqbench.families.evidence import ModelEvidence
from bqbench.families.several_peaks import MIXTURE_LAYOUTS, SEVERAL_PEAKS, Skewed


def log_evidence_on_a_grid(likelihood):
    (first, step), (second, other_step) = (np.linspace(-5, 5, size, retstep=True) for size in (801, 401))
    rows = np.stack(np.meshgrid(first, second), axis=-1)
    logs = [likelihood.log(row) - (row**2).sum(axis=1) / 2 for row in rows]
    return special.logsumexp(logs) + np.log(step * other_step / (2 * np.pi))


@pytest.mark.parametrize("shape", SEVERAL_PEAKS)
def test_the_evidence_is_the_integral_on_a_fine_grid(shape):
    likelihood = ModelEvidence(shape, 2).member(1, 0)
    assert likelihood.log_evidence() == pytest.approx(log_evidence_on_a_grid(likelihood), abs=1e-3)


def test_a_skewed_peaks_evidence_is_its_integral_on_a_fine_grid():
    peak = Skewed(np.random.default_rng(0), 2)
    peak.widths = np.array([0.3, 0.8])  # wide enough for the skew to matter
    assert peak.log_evidence() == pytest.approx(log_evidence_on_a_grid(peak), abs=1e-3)


@pytest.mark.parametrize("dim", MIXTURE_LAYOUTS)
def test_a_mixtures_evidence_has_a_small_standard_error(dim):
    family = ModelEvidence("mixture", dim)
    mixture = family.member(1, dim)
    assert 0 < family.integral_error(mixture) / family.integral(mixture) < 0.01


def test_a_mixture_is_unchanged_by_a_switch_of_labels():
    mixture, order = ModelEvidence("mixture", 8).member(1, 0), [1, 2, 0]
    x = np.random.default_rng(0).standard_normal((10, 8))
    means, scales, weights = np.split(x, [3, 6], axis=1)
    rotated = (weights @ mixture.contrasts)[:, order] @ mixture.contrasts.T
    switched = np.hstack([means[:, order], scales[:, order], rotated])
    assert mixture.log(switched) == pytest.approx(mixture.log(x))
    assert stats.norm.logpdf(switched).sum(axis=1) == pytest.approx(stats.norm.logpdf(x).sum(axis=1))


def test_a_mixture_with_too_many_parameters_is_refused():
    with pytest.raises(InputError, match="at most 8, got 9"):
        ModelEvidence("mixture", 9)
