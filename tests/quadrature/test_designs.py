import numpy as np
import pytest

from bqbench.quadrature.designs import LatinHypercube, Legendre, Random, Sobol
from bqbench.quadrature.geometry import fill_and_separation
from bqbench.quadrature.measures import Box


def test_random_is_numpys_stream_and_so_is_nested():
    assert Random().points(7, 1, 0)[:, 0].tolist() == np.random.default_rng(0).uniform(size=20)[:7].tolist()


def test_the_widest_random_gap_halves_at_twenty_nodes():
    widest = [np.diff(np.sort(Random().points(n, 1, 0)[:, 0])).max() for n in (19, 20)]
    assert widest == pytest.approx([0.24, 0.135], abs=0.005)


def test_a_latin_hypercube_has_one_node_in_each_stratum():
    assert sorted(np.floor(11 * LatinHypercube().points(11, 1, 0)[:, 0])) == list(range(11))


@pytest.mark.parametrize(("n", "dim"), [(1, 1), (2, 1), (37, 1), (64, 1), (9, 3)])
def test_lhs_and_sobol_are_scipys_to_the_bit(n, dim):
    from scipy.stats import qmc

    assert LatinHypercube().points(n, dim, 5).tolist() == qmc.LatinHypercube(dim, seed=5).random(n).tolist()
    assert Sobol().points(n, dim, 5).tolist() == qmc.Sobol(dim, scramble=False).random_base2(6)[:n].tolist()


def test_sobol_starts_at_zero_and_is_cut_to_size():
    assert Sobol().points(5, 1, 0)[:, 0].tolist() == [0, 0.5, 0.75, 0.25, 0.375]


def test_legendre_nodes_are_the_roots():
    assert Legendre().points(3, 1, 0)[:, 0] == pytest.approx(0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]))


def test_geometry_counts_the_ends_and_uses_the_domains_units():
    nodes = np.array([[0.5, 0.1, 0.6], [0.0, 1.0, 0.2]])[..., None]
    fill, separation = fill_and_separation(nodes, Box([(3, 5)]))
    assert fill == pytest.approx([0.8, 0.8])
    assert separation == pytest.approx([0.1, 0.2])
