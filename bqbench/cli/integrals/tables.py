"""Integrating the columns of a table."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from bqbench.api.data import integrate_column
from bqbench.cli.integrals.answer import NamedResult, Printout
from bqbench.cli.integrals.cumulative import write_cumulative
from bqbench.cli.integrals.domain import DomainOptions
from bqbench.cli.terminal import note
from bqbench.core.aims import Failure
from bqbench.core.errors import InputError, NodeError
from bqbench.entries import given
from bqbench.evaluation.program import spelled_inputs
from bqbench.fitting.many_columns import fit_columns
from bqbench.fitting.suggestions import suggestions
from bqbench.measures.base import Measure
from bqbench.results.data_integral import DataIntegral, data_figure, fitted_of
from bqbench.tables.listing import counted
from bqbench.tables.measurements import Column, Measurements
from bqbench.tables.options import TableOptions
from bqbench.tables.table import Table, read_table


def integrate_table(
    file: Path,
    options: TableOptions,
    domain: DomainOptions,
    suggest: int,
    cumulative: Path | None,
    **model: Any,
) -> Printout:
    table = read_and_note(file, options, model["noise"])
    data = table.data
    arguments = domain.arguments(may_be_times=data.clock is not None)
    results = fit_columns(data.columns, partial(_fit, table, **arguments, **model))
    if data.clock and data.clock.has_labels and results[0].bounds is not None:
        ends = results[0].bounds[0]
        note("Integrated from {} to {}".format(*data.clock.labels(ends[np.isfinite(ends)]), "infinity"))
    named = [
        NamedResult(column.name, result, _own_facts(table, column, result))
        for column, result in zip(data.columns, results, strict=True)
    ]
    answer = Printout(named, partial(data_figure, results), table_facts(table) | domain_facts(results[0]))
    if cumulative:
        write_cumulative(cumulative, data, results)
    if not suggest:
        return answer
    return _with_suggestions(answer, data, domain.measure, suggestions(results[0], suggest))


def with_probabilities(answer: Printout, threshold: dict[str, list[float]]) -> Printout:
    """Ask each column's model for the probability that f passes its threshold."""
    [(side, values)], count = threshold.items(), len(answer.results)
    if len(values) not in (1, count):
        raise InputError(f"give --{side} once, or once for each of the table's {counted(count, 'column')}")
    asked = [
        replace(
            named,
            probability=named.result.probability(**{side: value}),
            event=Failure((value,), side == "below").event(named.name),
        )
        for named, value in zip(answer.results, np.resize(values, count), strict=True)
    ]
    return replace(answer, results=asked)


def read_and_note(file: Path, options: TableOptions, noise: str | None) -> Table:
    """Read the table, and say what was taken from it."""
    if options.errors and noise is not None:
        raise InputError("give either --errors, which names standard errors, or --noise, which is a variance")
    table = read_table(file, options)
    pa.default_memory_pool().release_unused()  # 150 MB for a million rows, which the fit can use
    data = table.data
    values, nodes, errors = (
        ", ".join(map(repr, dict.fromkeys(names)))
        for names in ([column.name for column in data.columns], data.node_names, table.error_names)
    )
    rows = counted(max(len(column.y) for column in data.columns), "row")
    sheet = f" of the sheet {table.sheet!r}" if table.sheet else ""
    note(f"Read {rows}{sheet}: f is {values}, at {nodes}" + f", with errors {errors}" * bool(errors))
    for remark in table.remarks:
        note(remark)
    return table


def _fit(table: Table, column: Column, **arguments: Any) -> DataIntegral:
    """Integrate one column, and name the file's lines in an error about its nodes."""
    assert column.rows is not None
    try:
        return integrate_column(table.data, column, **arguments)
    except NodeError as error:
        places = " and ".join(f"{table.row_word} {column.rows[at]}" for at in error.indices)
        raise InputError(f"{table.source}: {places}: {error}") from None


def _own_facts(table: Table, column: Column, result: DataIntegral) -> dict[str, Any]:
    assert column.rows is not None
    rows = {
        "used": len(column.rows),
        "first": int(column.rows[0]),
        "last": int(column.rows[-1]),
        "left_out": np.setdiff1d(table.lines, column.rows, assume_unique=True).tolist(),
    }
    facts = {"noise": float(result.noise), "unit": column.unit or None, "rows": rows}
    return facts | given(extrapolated=result.extrapolated)


def table_facts(table: Table) -> dict[str, Any]:
    """Return the fields of the JSON that say which parts of the file were read."""
    data = table.data
    return {
        "columns": {
            "nodes": list(data.node_names),
            "values": [column.name for column in data.columns],
            "errors": list(table.error_names),
        },
        "sheet": table.sheet,
        "node_units": [unit or None for unit in data.node_units],
    }


def domain_facts(result: DataIntegral) -> dict[str, Any]:
    """Return the fields of the JSON that give an integral's bounds, and how its time is counted."""
    clock = fitted_of(result).data.clock
    return {
        "bounds": None if result.bounds is None else result.bounds.tolist(),
        "time_unit": result.time_unit,
        "time_origin": clock.labels(np.zeros(1))[0] if clock and clock.has_labels else None,
    }


def _with_suggestions(
    answer: Printout, data: Measurements, measure: Measure | None, nodes: np.ndarray
) -> Printout:
    facts = answer.facts | {"suggestions": nodes.tolist()}
    spell = "{:.15g}".format
    shown = [spelled_inputs(measure, node, spell) if measure else list(map(spell, node)) for node in nodes]
    if data.clock and data.clock.has_labels:
        facts["suggested_times"] = data.clock.labels(nodes[:, 0])
        shown = [[label] for label in facts["suggested_times"]]
    return replace(answer, facts=facts, next_nodes=[list(data.node_names), *shown])
