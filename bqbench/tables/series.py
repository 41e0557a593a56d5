"""This module divides rows into series, such as one for each subject or day, and notices pooled series."""

import re
import shlex

import numpy as np

from bqbench.core.arrays import Array, Indices

_SERIES_NAME = re.compile(
    r"(?i)(u?subj(ect|id)?|patient|participant|volunteer|animal|mouse|rat|meter|station|site|sensor|device|id)"
    r"[\W_]*(id|no|nr|number|name)?\W*"
)
_REPLICATE_NAME = re.compile(r"(?i)rep(l|licate|eat|etition)?[\W_]*(id|no|nr|number)?\W*")
_STRAY_SHARE = 0.1  # of the rows, that may break a pattern
_MIN_RUN = 4  # rows in order; shuffled rows seldom come only in runs so long
_MOST_ROWS = 0.75
_ROUGHER = 2  # the ratio of two roughnesses that counts as a difference


def rows_of_groups(labels: np.ndarray) -> list[Indices]:
    """Return the rows that have each label, in the order in which the labels first appear."""
    _, firsts, numbers, counts = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
    rows = np.split(np.argsort(numbers, kind="stable"), np.cumsum(counts)[:-1])
    return [rows[at] for at in np.argsort(firsts)]


def by_option(name: str) -> str:
    """Return the option that groups the rows by this column, as it is typed in a shell."""
    return f"--by {shlex.quote(name)}"


def names_a_series(name: str) -> bool:
    """Return whether a column's name is one such as "subject" or "meter_id"."""
    return bool(_SERIES_NAME.fullmatch(name))


def separates_series(name: str, labels: Indices, x: Array, y: Array) -> bool:
    """Return whether a column, whose cells are numbered in `labels`, divides the rows into several series.

    Its name may say so. Otherwise the labels must take turns along the nodes, which the states of one log do
    not, and must explain the order of the rows, the spacing of the nodes or the scatter of the values.
    """
    count = int(np.count_nonzero(np.bincount(labels)))
    if not 2 <= count <= len(x) / 2:
        return False
    by_node = np.argsort(x, kind="stable")
    if not names_a_series(name) and np.mean(np.diff(labels[by_node]) != 0) < 1 / 3:
        return False
    own = by_node[np.argsort(labels[by_node], kind="stable")]  # by label, and then by node
    gaps = np.where(np.diff(labels[own]) == 0, np.diff(x[own]), np.inf)
    if np.sum(gaps == 0) > len(x) / 4:  # a series has one row at each node
        return False
    if names_a_series(name):
        return True
    is_scheduled = _are_stacked(labels, x, count) or _share_nodes(x, by_node, own, gaps, count)
    if is_scheduled and not _REPLICATE_NAME.fullmatch(name):
        return True
    are_inner = np.isfinite(gaps[:-1] + gaps[1:])
    within, pooled = _roughness(x[own], y[own])[are_inner], _roughness(x[by_node], y[by_node])
    return len(within) >= 2 * _MIN_RUN and bool(np.median(pooled) > _ROUGHER * np.median(within))


def _are_stacked(labels: Indices, x: Array, count: int) -> bool:
    """Return whether the nodes go back in the table, but keep their order under each of `count` labels."""
    by_label = np.argsort(labels, kind="stable")
    steps = np.diff(x[by_label])[np.diff(labels[by_label]) == 0]
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    back, pooled_back = (np.sum(direction * each < 0) for each in (steps, np.diff(x)))
    return bool(pooled_back >= count / 2 and back <= _STRAY_SHARE * pooled_back)


def _share_nodes(x: Array, by_node: Indices, own: Indices, gaps: Array, count: int) -> bool:
    """Return whether most rows lie much nearer to one of another label than evenly staggered rows would."""
    nearest, nearest_own = np.empty(len(x)), np.empty(len(x))
    for distances, order, steps in ((nearest, by_node, np.diff(x[by_node])), (nearest_own, own, gaps)):
        distances[order] = np.minimum(np.append(steps, np.inf), np.append(np.inf, steps))
    is_shared = (nearest < nearest_own / (2 * count)) & np.isfinite(nearest_own)
    return bool(is_shared.mean() >= _MOST_ROWS)


def _roughness(x: Array, y: Array) -> Array:
    """Return how far each inner value lies from the straight line between its two neighbours."""
    span = x[2:] - x[:-2]
    share = np.divide(x[1:-1] - x[:-2], span, out=np.full(len(span), 0.5), where=span > 0)
    return np.abs(y[1:-1] - y[:-2] - share * (y[2:] - y[:-2]))


def restarts(x: Array, y: Array, groups: np.ndarray | None = None) -> Indices:
    """Return the rows at which the nodes start over as if for another series, within any groups."""
    if groups is not None:
        found = [rows[restarts(x[rows], y[rows])] for rows in rows_of_groups(groups)]
        return np.sort(np.concatenate(found))
    steps, none = np.diff(x), np.empty(0, np.intp)
    x = x if (steps > 0).sum() >= (steps < 0).sum() else -x
    starts = np.flatnonzero(np.append(True, np.diff(x) < 0))
    lengths = np.diff(starts, append=len(x))
    if len(starts) < 2 or np.median(lengths) < _MIN_RUN - 1:
        return none
    do_nodes_recur = len(np.unique(x)) <= _MOST_ROWS * len(x)
    distinct = np.add.reduceat(np.append(True, steps != 0).astype(int), starts)
    is_long = distinct >= _MIN_RUN - (do_nodes_recur and len(set(x[starts])) == 1)
    if lengths[~is_long].sum() > _STRAY_SHARE * len(x):
        return none
    starts, ends = starts[is_long], (starts + lengths - 1)[is_long]
    goes_far_back = x[starts[1:]] < x[starts[:-1]] / 2 + x[ends[:-1]] / 2
    # A second pass over the same curve fills its gaps, and so makes it smoother.
    runs, by_node = map(slice, starts, ends + 1), np.argsort(x, kind="stable")
    within = np.concatenate([_roughness(x[run], y[run]) for run in runs])
    is_smoother = _ROUGHER * np.median(_roughness(x[by_node], y[by_node])) < np.median(within)
    return starts[1:][goes_far_back] if do_nodes_recur or not is_smoother else none
