"""Bringing rows of an earlier format up to date as they are read. Their files stay as they are."""

import numpy as np
import pyarrow as pa

from bqbench.gp.belief import StudentBelief
from bqbench.study.store.schema import STORED_LEVEL


def upgraded(rows: pa.Table) -> pa.Table:
    """A shard or a table of runs. Each is judged by its own columns, as a folder can hold several formats."""
    rows = rows if "lower" in rows.column_names or "mean" not in rows.column_names else _with_intervals(rows)
    return _with_nulls(rows, {"tolerance": pa.float64(), "converged": pa.bool_(), "unseen_spike": pa.bool_()})


def upgraded_scores(scores: pa.Table) -> pa.Table:
    from bqbench.analysis.scores import RELIABILITY  # with pandas, which a study can start without

    return _with_nulls(scores, dict.fromkeys(["tolerance", *RELIABILITY], pa.float64()))


def upgraded_nodes(nodes: pa.Table) -> pa.Table:
    return _with_nulls(nodes, {"tolerance": pa.float64()})


def _with_nulls(table: pa.Table, columns: dict[str, pa.DataType]) -> pa.Table:
    """Format 1 had only budgets, and no family with a spike."""
    for name, kind in columns.items():
        if name not in table.column_names:
            table = table.append_column(name, pa.nulls(len(table), kind))
    return table


def _with_intervals(rows: pa.Table) -> pa.Table:
    """Format 1 had none, since every posterior was a Gaussian or a Student-t with the stored moments."""
    mean, variance, dof = (rows[name].to_numpy() for name in ("mean", "variance", "dof"))
    belief = StudentBelief(mean=mean, variance=variance, dof=np.where(np.isnan(dof), np.inf, dof))
    for name, ends in zip(("lower", "upper"), belief.interval(STORED_LEVEL), strict=True):
        rows = rows.append_column(name, pa.array(ends, mask=np.isnan(ends)))
    return rows
