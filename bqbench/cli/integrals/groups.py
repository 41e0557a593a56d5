"""Integrating each group of a table's rows, and printing the results as a table, as CSV or as JSON."""

import json
import math
import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import typer

from bqbench.api.data import integrate_column
from bqbench.cli.integrals.answer import draw
from bqbench.cli.integrals.cumulative import write_cumulative_by_group
from bqbench.cli.integrals.domain import DomainOptions
from bqbench.cli.integrals.tables import domain_facts, read_and_note, table_facts
from bqbench.cli.terminal import FAILED, Written, jsonable, note, say, say_csv, say_table
from bqbench.entries import given
from bqbench.fitting.groups import fit_groups
from bqbench.results.groups import GroupedIntegrals, cells_of, check_panels, groups_figure, remarks_on_groups
from bqbench.tables.groups import Grouping
from bqbench.tables.options import TableOptions
from bqbench.tables.table import Table

FITS_FOR_A_PROCESS = 25  # fewer do not repay its start
_GROUPS_AT_ONCE = 4
_STYLES = {"mean": ".7g", "std": ".2g", "lower": ".7g", "upper": ".7g", "extrapolated": ".1%", "noise": ".2g"}


def integrate_groups(
    file: Path,
    options: TableOptions,
    domain: DomainOptions,
    *,
    jobs: int | None,
    cumulative: Path | None,
    image: Path | None,
    as_json: bool,
    as_csv: bool,
    **model: Any,
) -> None:
    """Integrate, print and draw each group. The command fails at the end if any has no integral."""
    table = read_and_note(file, options, model["noise"])
    grouping = _grouping(table)
    fits = len(grouping.labels) * len(table.data.columns)
    if image:
        check_panels(fits)
    arguments = domain.arguments(may_be_times=table.data.clock is not None)
    with _map_in_processes(
        jobs or min(psutil.cpu_count(logical=False) or 1, fits // FITS_FOR_A_PROCESS)
    ) as spread:
        groups = fit_groups(table.data, grouping, partial(integrate_column, **arguments, **model), spread)
    for remark in remarks_on_groups(groups):
        note(f"warning: {remark}")
    clock = table.data.clock
    if clock:
        note(f"note: time is counted in {clock.unit}" + " since each group's first" * clock.has_labels)
    if as_json:
        say(json.dumps(jsonable(_fields(table, groups))))
    elif as_csv:
        _say_as_csv(groups)
    else:
        _say_table(groups)
    if cumulative:
        write_cumulative_by_group(cumulative, grouping.name, groups)
    if image:
        draw(partial(groups_figure, groups), image)
    if np.isnan(groups.mean).any():
        raise typer.Exit(FAILED)


def _grouping(table: Table) -> Grouping:
    assert table.groups is not None
    assert table.group_name is not None
    labels = tuple(filter(None, dict.fromkeys(table.groups)))
    number_of = {label: number for number, label in enumerate(labels)}
    numbers = np.zeros(table.lines.max() + 1, dtype=int)
    numbers[table.lines] = [number_of.get(label, -1) for label in table.groups]
    return Grouping(table.group_name, labels, numbers, table.row_word)


@contextmanager
def _map_in_processes(count: int) -> Iterator[Callable[..., Any]]:
    """Yield a `map` that runs in so many processes. They leave Ctrl-C to this one."""
    if count < 2:
        yield map
        return
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(count, context, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        try:
            yield partial(pool.map, chunksize=_GROUPS_AT_ONCE)
        finally:
            pool.shutdown(cancel_futures=True)


def _say_table(groups: GroupedIntegrals) -> None:
    frame = groups.to_frame().drop(columns="message")
    numbers = [
        [
            Written("-" if math.isnan(value) else format(value, _STYLES.get(name, "d")))
            for value in frame[name]
        ]
        for name in frame
    ]
    labels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    headings = {"mean": "integral", "lower": "95% lower", "upper": "95% upper", "n": "nodes"}
    header = [*frame.index.names, *(headings.get(name, name) for name in frame)]
    say_table(header, zip(*labels, *numbers, strict=True))


def _say_as_csv(groups: GroupedIntegrals) -> None:
    frame = groups.to_frame().reset_index(allow_duplicates=True)
    say_csv([frame.columns, *frame.astype(object).fillna("").itertuples(index=False)])


def _fields(table: Table, groups: GroupedIntegrals) -> dict[str, Any]:
    """Return the fields of the JSON object. What belongs to each group becomes a list."""
    cells, width = cells_of(groups), len(table.data.columns)

    def by_group(values: list[Any]) -> list[Any]:
        return values if width == 1 else [values[at : at + width] for at in range(0, len(values), width)]

    arrays = given(mean=groups.mean, std=groups.std, n=groups.n, noise=groups.noise)
    arrays |= given(interval=np.stack(groups.interval(0.95), axis=-1), extrapolated=groups.extrapolated)
    domains = [domain_facts(cell.result) if cell.result else {} for cell in cells]
    units, clock = [column.unit or None for column in table.data.columns], table.data.clock
    return {
        "by": table.group_name,
        "groups": list(groups.labels),
        **{name: each.tolist() for name, each in arrays.items()},
        "message": by_group([cell.message for cell in cells]),
        "warnings": remarks_on_groups(groups),
        "bounds": by_group([each.get("bounds") for each in domains]),
        "time_unit": clock and clock.unit,
        "time_origin": by_group([each.get("time_origin") for each in domains]) if clock else None,
        "unit": units[0] if width == 1 else units,
        **table_facts(table),
    }
