"""Integrating a function that bqbench cannot call."""

import math
import weakref
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bqbench.api.arguments import Bounds, read_levels_problem, read_problem
from bqbench.api.optimum import read_optimum_problem
from bqbench.api.probability import read_probability_problem
from bqbench.api.solve import open_store
from bqbench.core.aims import Failure, Optimum
from bqbench.core.arrays import Array
from bqbench.core.errors import Faults, InputError
from bqbench.core.registry import Count
from bqbench.core.sites import Node, Sites
from bqbench.core.store import Entries, Key, Row, keys_of
from bqbench.core.text import brief
from bqbench.core.values import shaped_gradients, shaped_values
from bqbench.entries import Entry, MethodEntry, converted, given
from bqbench.evaluation.loop import Loop
from bqbench.evaluation.problem import Problem
from bqbench.measures.base import as_points
from bqbench.methods.base import abandon
from bqbench.methods.stopping import Tolerance
from bqbench.results.assembly import empty_integral, integral_of
from bqbench.results.evidence import Evidence, evidence_of
from bqbench.results.integral import Integral, with_remark
from bqbench.results.optimum import optimum_of
from bqbench.results.probability import probability_of

ROUNDING = 1e-5  # relative; a pending node that comes back with six digits is still recognised
COARSEST = 0.01  # of the domain's width: the furthest that rounding to some decimals is taken to move a node


class Session:
    """An integral whose evaluations are made elsewhere, such as on a cluster or in a laboratory.

    It takes the arguments of `integrate`, except for f and those that say how to call it. With
    `gradient=True`, each value is told with its gradient. With `costs` and `budget`, it does what
    `integrate_levels` does, and takes that function's `method` and `seed`. With `below` or `above`, it does
    what `probability` does, and with `over` what `optimum` does. It then takes that function's arguments.
    """

    def __init__(
        self,
        bounds: Bounds | None = None,
        *,
        measure: Any = None,
        n: int | None = None,
        abs_tol: float | None = None,
        rel_tol: float | None = None,
        max_n: int | None = None,
        points: ArrayLike | None = None,
        journal: str | PathLike[str] | None = None,
        method: MethodEntry | None = None,
        kernel: Entry | None = None,
        sampler: Entry | None = None,
        seed: int = 0,
        nugget: float | None = None,
        fit: str | None = None,
        noise: float | str | None = None,
        solver: str | None = None,
        log_values: bool = False,
        gradient: bool = False,
        costs: ArrayLike | None = None,
        budget: float | None = None,
        below: ArrayLike | None = None,
        above: ArrayLike | None = None,
        over: Any = None,
        maximum: bool = False,
        batch: int | None = None,
    ) -> None:
        self._problem = _read_problem(bounds, measure, seed, given(
            n=n, abs_tol=abs_tol, rel_tol=rel_tol, max_n=max_n, points=points, method=method, kernel=kernel,
            sampler=sampler, nugget=nugget, fit=fit, noise=noise, solver=solver, costs=costs, budget=budget,
            log_values=log_values or None, gradient=None if gradient is False else gradient, below=below,
            above=above, over=over, maximum=None if maximum is False else maximum, batch=batch,
        ))  # fmt: skip
        self._pending: dict[Key, None] = {}
        self._rounded: set[Key] = set()  # those that came back as another node
        self._store = open_store(self._problem, journal)
        weakref.finalize(self, self._store.close)
        self._loop: Loop | None = None
        try:
            self._lacking()
        except BaseException:
            self.close()
            raise

    def ask(self, k: int = 1) -> Array:
        """Return the nodes to evaluate next. With levels, they are all for the one that `level` names.

        Args:
            k: The most that are wanted.

        Returns:
            An array of shape (m, d), with m ≤ k. It is empty once the session is done, and also while the
            method must wait for pending values before it can choose more.
        """
        [k] = converted(k=(k, Count))
        source, handed_out = self.level or 0, self._pending.keys() | self._rounded
        keys = [key for key in self._lacking() if key[0] == source and key not in handed_out][:k]
        self._pending |= dict.fromkeys(keys)
        return self._nodes(keys)

    def tell(self, x: ArrayLike, y: Any, *, gradient: Any = None, level: int | None = None) -> None:
        """Give values of f, in any order. Without levels, the nodes need not have been asked for.

        Args:
            x: The nodes, with shape (k, d) or, on a line, (k,). A DataFrame is matched to named inputs.
            y: Their values, with shape (k,), or (k, ...) for several outputs. One that is None, masked or
                not finite makes its node a failed evaluation. For an evidence, though, −∞ is a value.
            gradient: With `gradient=True`, the gradient at each node, with shape (k, d).
            level: With levels, the one that was evaluated, counted from 0.

        Raises:
            InputError: If a node is outside the domain, or has another value already. Nothing is then kept.
        """
        measure = self._problem.measure
        nodes = as_points(measure.as_columns(x), measure.dim, "the nodes x")
        sites = Sites(nodes[None], np.full((1, len(nodes), 1), self._source(level)))
        self._refuse_outside(sites)
        entries, shape = self._entries(sites, y, gradient)
        new = self._new_rows(entries)
        if self._problem.costs:
            self._refuse_unasked(list(new))
        if any(key in self._store.positions for key in new):  # the run has gone around it, and starts again
            self._loop = None
        if new:
            self._store.note_shape(shape)
            self._store.add(Entries.of_rows(new))
        self._settle(keys_of(sites), nodes)
        self._lacking()

    @property
    def pending(self) -> Array:
        """The nodes that were asked for and have not been told, with shape (m, d)."""
        return self._nodes(list(self._pending))

    @property
    def level(self) -> int | None:
        """The level of the pending nodes and of the next ones. It is None without levels, and at the end."""
        wanted = [*self._pending, *self._lacking()]
        return wanted[0][0] if wanted and self._problem.costs else None

    @property
    def done(self) -> bool:
        """Whether the tolerance is met or the budget is spent."""
        return not (self._pending or self._lacking())

    @property
    def result(self) -> Any:
        """The `Integral`, `Probability` or `BestSetting`. Before the end, it rests on the values so far."""
        result, aim = self._integral(), self._problem.method.aim
        if isinstance(aim, Optimum):
            return optimum_of(result, self._problem)
        return probability_of(result) if isinstance(aim, Failure) else result

    @property
    def evidence(self) -> Evidence:
        """The result as `bq.evidence` would give it, if the method is `vbmc` or `basq`."""
        return evidence_of(self._integral())

    def close(self) -> None:
        """Let go of the journal, so that another call can use it. A session that is done has let go."""
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _integral(self) -> Integral:
        if self._problem.is_empty:
            return empty_integral(self._problem)
        if self.done and self._loop:
            return integral_of(self._loop)
        result = integral_of(Loop.of_all_entries(self._problem, self._store))
        return with_remark(result, "the session is not done", isinstance(self._problem.budget, Tolerance))

    def _lacking(self) -> list[Key]:
        """Take the run as far as the known values allow, and return what it needs next."""
        if self._problem.is_empty:
            return []
        # An error or Ctrl-C can leave the run halfway through a step, so it would have to start again.
        loop, self._loop = self._loop or Loop(self._problem, self._store, adopts=True), None
        lacking = keys_of(loop.lacking(may_adopt=not self._pending))
        while not self._pending and self._rounded.intersection(lacking):
            # The rounded node will not do, and f cannot be had any nearer.
            self._store.add(Entries.of_rows({key: None for key in lacking if key in self._rounded}))
            lacking = keys_of(loop.lacking())
        self._loop = loop
        if not (lacking or self._pending):
            self.close()
        return lacking

    def _refuse_outside(self, sites: Sites) -> None:
        """Refuse a node outside the domain. One that is pending or known needs no check."""
        is_new = [key not in self._pending and key not in self._store.positions for key in keys_of(sites)]
        self._problem.measure.standardise(sites.x[0][np.array(is_new, dtype=bool)])

    def _source(self, level: Any) -> int:
        count = len(self._problem.costs)
        if not count and level is not None:
            raise InputError("level: this session has no levels; start one with costs and budget")
        if count and (not isinstance(level, int | np.integer) or not 0 <= level < count):
            raise InputError(
                f"level: expected the one that was evaluated, from 0 to {count - 1}, as in "
                f"tell(x, y, level=session.level); got {brief(level)}"
            )
        return int(level or 0)

    def _entries(self, sites: Sites, y: Any, gradient: Any) -> tuple[Entries, tuple[int, ...]]:
        """Return what is told, and the shape of one value. Refuse what the method cannot use."""
        problem, nodes = self._problem, sites.x[0]
        values = shaped_values(
            _filled(y, len(nodes)), nodes, problem.method.takes_any_value, problem.outputs != 1
        )
        rows = values.reshape(len(nodes), math.prod(values.shape[1:]))
        if problem.method.takes_gradients:
            if gradient is None and problem.is_value(rows).any():
                raise InputError("this session needs the gradient too, as in tell(x, y, gradient=g)")
            slopes = _filled(gradient, len(nodes), nodes.shape[1])
            rows = np.hstack([rows, shaped_gradients(slopes, nodes, "the gradient", used=False)])
        elif gradient is not None:
            raise InputError("gradient: this session takes none; start one with gradient=True")
        entries = problem.failing_where_undefined(Entries.at(sites, rows))
        valued = entries.take(~entries.failed)
        if valued.n:
            problem.for_method(valued)
            layout = self._store.layout_with(valued)
            if layout != self._store.layout:
                abandon(problem.start(layout.width))  # refuses several outputs, if the method takes only one
        return entries, values.shape[1:]

    def _new_rows(self, entries: Entries) -> dict[Key, Row | None]:
        """Return the rows that are news: those of new nodes, and values in the place of failures."""
        store, new = self._store, dict[Key, Row | None]()
        for key, row, failed in zip(
            keys_of(entries.sites), entries.rows.tolist(), entries.failed, strict=True
        ):
            earlier, is_known = new.get(key) or store.row(key), key in store.positions
            if earlier is not None and not failed and row != earlier:
                before, now = (each[0] if len(each) == 1 else each for each in (earlier, row))
                raise InputError(f"at {self._name(key[1])}, f was told as {before} and now as {now}")
            if earlier is None and not (failed and is_known):
                new[key] = None if failed else row
        return new

    def _refuse_unasked(self, keys: list[Key]) -> None:
        """Refuse a key that is not pending, has not failed, and is not among those that are needed next."""
        others = [key for key in keys if key not in self._pending and key not in self._store.positions]
        needed = set(self._lacking() if others else ())  # after many failures, the run may be unable to say
        for source, node in others:
            if (source, node) not in needed:
                raise InputError(
                    f"level {source} was not asked for at {self._name(node)}; a session with levels can use "
                    "only the very nodes that it asks for"
                )

    def _settle(self, keys: list[Key], nodes: Array) -> None:
        """Strike the nodes that were told off the pending ones, also where they have come back rounded."""
        for key in sorted(keys, key=lambda key: key not in self._pending):
            if key in self._pending:
                del self._pending[key]
            elif not self._problem.costs:
                asked = self._pending_near(key[1], nodes)
                if asked is not None:
                    del self._pending[asked]
                    self._rounded.add(asked)

    def _pending_near(self, node: Node, told: Array) -> Key | None:
        """Return the pending node that this was before rounding, to six digits or to `told`'s decimals."""
        widths = self._problem.measure.widths
        decimals = next((count for count in range(-6, 6) if np.array_equal(told.round(count), told)), 6)
        half_unit = 0.5000001 * 10.0**-decimals
        reach = np.maximum(ROUNDING * (widths + np.abs(node)), np.minimum(half_unit, COARSEST * widths))
        distances = (np.abs(self.pending - node) / reach).max(axis=1)
        return list(self._pending)[distances.argmin()] if (distances <= 1).any() else None

    def _name(self, node: Node) -> str:
        return self._problem.measure.name_point(np.array(node))

    def _nodes(self, keys: list[Key]) -> Array:
        return np.array([node for _, node in keys], dtype=float).reshape(len(keys), self._problem.measure.dim)


def _read_problem(bounds: Any, measure: Any, seed: int, options: dict[str, Any]) -> Problem:
    """Read the options as the function does whose job they ask for, and refuse those that it lacks."""
    faults = Faults()

    def only(names: str, job: str) -> dict[str, Any]:
        for key in (key for key in options if key not in names.split()):
            faults.add((key,), f"does not go with {job}")
        return {key: options.get(key) for key in names.split()}

    if options.keys() & {"costs", "budget"}:
        taken = only("costs budget method", "levels, which `costs` and `budget` ask for")
        return read_levels_problem(bounds, faults, measure=measure, seed=seed, **taken)
    if options.keys() & {"below", "above"}:
        taken = only("below above batch n abs_tol rel_tol max_n", "`below` or `above`")
        return read_probability_problem(bounds, measure, faults, seed=seed, **given(**taken))
    if "over" in options:
        if bounds is not None:
            faults.add(("bounds",), "does not go with `over`; give the random inputs as a measure")
        taken = only("over maximum batch n", "`over`")
        return read_optimum_problem(
            taken.pop("over"), measure, faults, seed=seed, outputs=None, **given(**taken)
        )
    gradient = options.pop("gradient", False)
    if not isinstance(gradient, bool):
        faults.add(("gradient",), f"expected True or False, got {brief(gradient)}")
    for key, needed in {"batch": "`below`, `above` or `over`", "maximum": "`over`"}.items():
        if options.pop(key, None) is not None:
            faults.add((key,), f"needs {needed}")
    return read_problem(bounds, faults, measure=measure, seed=seed, has_gradient=bool(gradient), **options)


def _filled(told: Any, count: int, width: int = 1) -> Any:
    """Return what is told of `count` nodes with an item for each, in which NaNs stand for what is missing."""
    if told is None:
        told = [None] * count
    if count == 1 and _shape(told)[:1] != (1,):
        told = [told]  # a single node's value or row may come without the axis for the nodes
    if not isinstance(told, list | tuple):
        return told
    shape = next((_shape(each) for each in told if not _is_missing(each)), (width,))
    return [np.full(shape, np.nan).tolist() if _is_missing(each) else _unmasked(each) for each in told]


def _shape(told: Any) -> tuple[int, ...]:
    """Return the shape as far as it is regular, so that a ragged one gets a clear error later."""
    return np.asarray(told, dtype=object).shape


def _is_missing(item: Any) -> bool:
    return item is None or item is np.ma.masked or (isinstance(item, float) and np.isnan(item))


def _unmasked(item: Any) -> Any:
    """Put NaN for what is masked, since NumPy drops the masks of a list's items."""
    return np.where(item.mask, np.nan, item) if np.ma.isMaskedArray(item) else item
