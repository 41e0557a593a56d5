"""An f whose value at a node has several axes."""

import numpy as np
import pytest

import bqbench as bq

SQUARE = [(0, 1), (0, 2)]
MOMENTS = np.array([[2 / 3, 1], [1, 8 / 3]])


def outer(x):
    return x[..., :, None] * x[..., None, :]


@pytest.mark.parametrize("options", [{}, {"vectorized": False}, {"workers": 2}, {"kernel": "se"}])
def test_the_result_has_the_shape_of_a_value(options):
    r = bq.integrate(outer, SQUARE, n=32, **options)
    lower, upper = r.interval()
    assert r.mean.shape == r.std.shape == lower.shape == upper.shape == (2, 2)
    assert (r.values.shape, r.covariance.shape) == ((32, 2, 2), (4, 4))
    np.testing.assert_allclose(r.mean, MOMENTS, rtol=1e-3)


def test_predictions_and_answers_end_in_that_shape():
    table = np.arange(1.0, 7).reshape(3, 1, 2)
    r = bq.integrate(lambda x: x[..., None, None] * table, [(0, 1)], rel_tol=1e-6)
    np.testing.assert_allclose(r.mean, table / 2)
    np.testing.assert_allclose(r.predict([0.2, 0.4])[0], [0.2 * table, 0.4 * table], rtol=1e-6)
    assert r.draws([0.2, 0.4], 5).shape == (5, 2, 3, 1, 2)
    np.testing.assert_allclose(r.given(0, [0.5]).mean, [table / 2], rtol=1e-6)


def test_a_journal_keeps_the_shape(tmp_path):
    path = tmp_path / "calls.csv"
    first = bq.integrate(outer, SQUARE, n=20, journal=path)
    assert path.read_text().splitlines()[0].endswith("f[0][0],f[0][1],f[1][0],f[1][1]")
    np.testing.assert_array_equal(bq.integrate(lambda x: 1 / 0, SQUARE, n=20, journal=path).mean, first.mean)
    with pytest.raises(bq.InputError, match=r"shape \(4, 1\), and \(2, 2\) before"):
        bq.integrate(lambda x: outer(x).reshape(-1, 4, 1), SQUARE, n=30, journal=path)


def test_a_session_takes_them_together_alone_or_failed():
    session = bq.Session(SQUARE, n=32)
    x = session.ask(3)
    session.tell(x[0], None)
    session.tell(x[1], outer(x[1]))
    session.tell(x[2:], [outer(x[2])])
    while not session.done:
        x = session.ask(10)
        session.tell(x, outer(x))
    np.testing.assert_allclose(session.result.mean, MOMENTS, rtol=1e-3)


@pytest.mark.parametrize("workers", [None, 1])
def test_a_single_column_is_a_flat_row_of_outputs(workers):
    result = bq.integrate(lambda x: (x * [1, 2, 3])[:, :, None], [(0, 1)], n=9, workers=workers)
    assert result.mean.shape == (3,) and result.mean == pytest.approx([0.5, 1, 1.5])
