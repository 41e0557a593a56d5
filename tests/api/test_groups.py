import numpy as np
import pandas as pd
import pytest

import bqbench as bq

T = np.array([0, 0.5, 1, 2, 4, 8, 12])
C = 10 * (np.exp(-0.2 * T) - np.exp(-1.5 * T))
DOSES = pd.DataFrame(
    {"subject": [*"BBBBBBBAAAAAAACCCCCC"], "t": [*T, *T, *T[:-1]], "c": [*C, *2 * C, *1.5 * C[:-1]]}
)


def test_each_group_is_integrated_over_its_own_range_in_the_order_of_appearance():
    rows = DOSES.sort_values("t", kind="stable")
    result = bq.integrate_data(rows["t"], rows["c"], by=rows["subject"])
    lower, upper = result.interval()
    assert result.labels == ("B", "A", "C")
    assert ((lower < [38.797, 77.594, 49.858]) & (upper > [38.797, 77.594, 49.858])).all()
    assert result["C"].mean == result.mean[2] == bq.integrate_data(T[:-1], 1.5 * C[:-1]).mean
    assert result.message == ""
    table = result.to_frame()
    assert (table.index.name, table["n"].tolist(), table["upper"].tolist()) == (
        "subject",
        [7, 7, 6],
        [*upper],
    )


def test_a_bad_group_is_named_and_loses_no_other():
    result = bq.integrate_data([*T, 1, *T], [*C, 5, *T], [(0, np.inf)], by=[7] * 7 + [8] + [9] * 7)
    assert result.mean[0] == pytest.approx(130 / 3, rel=0.005)
    assert np.isnan(result.mean[1:]).all()
    assert "group 8: not integrated" in result.message
    with pytest.raises(bq.InputError, match=r"group 9 has no integral: .* decay"):
        result[9]
    with pytest.raises(bq.InputError, match="no group can be integrated"):
        bq.integrate_data([0, 1], [1, 1], by=["a", "b"])


def test_each_group_counts_time_from_its_own_start_and_has_each_column():
    days = np.repeat(pd.to_datetime(["2024-01-01", "2024-09-01"]), 4)
    y = np.ma.masked_invalid(np.column_stack([np.ones(8), [2, 2, 2, 2, *[np.nan] * 4]]))
    times = days + pd.to_timedelta([0, 1, 2, 3] * 2, "h")
    result = bq.integrate_data(times, y, [(0, 2)], time_unit="h", y_error=0.01, by=days)
    np.testing.assert_allclose(result.mean, [[2, 4], [2, np.nan]], rtol=1e-3)
    assert result.to_frame().index.names == ["group", "column"]
    assert len(result.plot().axes) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "subject"}, "one label for each row"),
        ({"by": [1, 2]}, "each of the 7 rows"),
        ({"by": [1] * 6 + [None]}, "no label at index 6"),
        ({"by": [1] * 7, "coupled": True}, "does not go with coupled"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(bq.InputError, match=message):
        bq.integrate_data(T, C, **options)


def test_stacked_series_are_not_pooled_in_silence():
    assert "by=" in bq.integrate_data(DOSES["t"], DOSES["c"]).message
