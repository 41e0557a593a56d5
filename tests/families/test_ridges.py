"""The family of ridge functions."""

import numpy as np
import pytest
from scipy import special, stats

import bqbench as bq
from bqbench.core.errors import InputError
from bqbench.families.ridges import SHAPES


@pytest.mark.parametrize("profile", SHAPES)
def test_the_truth_is_the_average_over_many_points(profile):
    ridge = bq.integrand("ridge", dim=3, directions=2, profile=profile)
    x = special.ndtri(stats.qmc.Sobol(3, rng=0).random(2**16))
    assert np.mean(ridge.f(x)) == pytest.approx(ridge.truth, rel=5e-3)


def test_more_directions_than_dimensions_are_refused():
    with pytest.raises(InputError, match="directions must be at most dim"):
        bq.integrand("ridge", dim=2, directions=3)
