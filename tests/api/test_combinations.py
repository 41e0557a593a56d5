"""Each way for values to arrive works with each kind of f, and goes around failed evaluations."""

import json
import logging
import math
import shlex
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bqbench as bq

JOURNAL, COSTS = Path("calls.csv"), [1, 4]

# The program and the tests share these lines, so that they agree to the last bit.
SIMULATOR = """
import math, sys

def simulate(kind, level, x):
    value = math.exp(sum(x)) + (0.02 * x[0] if kind == "levels" and level == 0 else 0)
    return {"outputs": [value, abs(x[0] - 0.3)], "gradient": [value] * (1 + len(x))}.get(kind, [value])

def fails(x):
    return 0.5 < x[0] < 0.72

if __name__ == "__main__":
    kind, level, is_flaky, *x = sys.argv[1:]
    x = list(map(float, x))
    if is_flaky == "True" and fails(x):
        sys.exit("the mesh is inverted")
    print("result:", *simulate(kind, int(level), x))
"""


class Simulator:
    """One kind of f, in the forms that each route takes. It counts its calls, and can be interrupted."""

    def __init__(self, kind, dim, is_flaky):
        self.kind, self.dim, self.is_flaky, self.calls, self.limit = kind, dim, is_flaky, [], math.inf
        self.code = {"__name__": "simulator"}
        exec(SIMULATOR, self.code)
        self.options = (
            {"costs": COSTS, "budget": 70} if kind == "levels" else {"n": 8 if kind == "gradient" else 20}
        )
        self.options |= {"bounds": [(0, 1)] * dim} | ({"gradient": True} if kind == "gradient" else {})
        self.truth = np.array([(math.e - 1) ** dim, 0.29][: 2 if kind == "outputs" else 1])

    def row(self, level, node):
        if len(self.calls) >= self.limit:
            raise KeyboardInterrupt
        self.calls.append((level, *node))
        is_failure = self.is_flaky and self.code["fails"](node)
        return None if is_failure else self.code["simulate"](self.kind, level, node)

    def f(self, level, x):
        rows = [self.row(level, node) for node in x.tolist()]
        if None in rows:
            raise RuntimeError("the mesh is inverted")
        rows = np.array(rows)
        return (rows[:, 0], rows[:, 1:]) if self.kind == "gradient" else rows

    def integrate(self, **options):
        options |= self.options | {"on_failure": "skip" if self.is_flaky else "raise"}
        if self.kind == "levels":
            return bq.integrate_levels([partial(self.f, level) for level in (0, 1)], **options)
        return bq.integrate(partial(self.f, 0), **options)

    def tell(self, session, x):
        rows = [self.row(session.level or 0, node) for node in x.tolist()]
        if self.kind == "gradient":
            values, gradients = ([row and row[part] for row in rows] for part in (0, slice(1, None)))
            session.tell(x, values, gradient=gradients)
        else:
            session.tell(x, rows, level=session.level)

    def command_line(self):
        Path("simulate.py").write_text(SIMULATOR)
        python = shlex.quote(Path(sys.executable).as_posix())
        first, second = (
            "--command " + shlex.quote(f"{python} -S simulate.py {self.kind} {level} {self.is_flaky} {{x}}")
            for level in (0, 1)
        )
        own = {
            "one": f"{first} --n 20",
            "outputs": f"{first} --n 20 --outputs 2",
            "gradient": f"{first} --n 8 --gradient",
            "levels": f"{first} --cost 1 {second} --cost 4 --budget 70",
        }[self.kind]
        return (
            f"integrate {JOURNAL} {own} {'--bounds 0 1 ' * self.dim} --json"
            + " --skip-failed" * self.is_flaky
        )


def summary(result):
    return np.ravel(result.mean).tolist(), np.ravel(result.std).tolist(), result.n


@cache
def plain_call(*settings):
    simulator = Simulator(*settings)
    return simulator, simulator.integrate()


def by_journal(simulator, cli):
    for simulator.limit in (1, 6):
        with pytest.raises(KeyboardInterrupt):
            simulator.integrate(journal=JOURNAL)
    simulator.limit = math.inf
    return summary(simulator.integrate(journal=JOURNAL))


def by_session(simulator, cli):
    with bq.Session(journal=JOURNAL, **simulator.options) as abandoned:
        simulator.tell(abandoned, abandoned.ask(3)[1:])
    session = bq.Session(journal=JOURNAL, **simulator.options)
    while not session.done:
        simulator.tell(session, session.ask(3)[::-1])
    return summary(session.result)


def by_workers(simulator, cli):
    return summary(simulator.integrate(workers=3, journal=JOURNAL))


def by_command(simulator, cli):
    first, again = (cli(simulator.command_line() + " --jobs 2") for _ in range(2))
    assert first.stdout == again.stdout and "Made 0 new evaluations" in again.stderr
    assert ("the mesh is inverted" in first.stderr) == simulator.is_flaky
    shown = json.loads(first.stdout)
    return np.ravel(shown["mean"]).tolist(), np.ravel(shown["std"]).tolist(), np.ravel(shown["n"])[0]


@pytest.mark.parametrize("is_flaky", [False, True], ids=["sound", "flaky"])
@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("kind", ["one", "outputs", "gradient", "levels"])
@pytest.mark.parametrize("route", [by_journal, by_session, by_workers, by_command])
def test_every_route_gives_the_plain_calls_result_and_a_journal_of_it(route, kind, dim, is_flaky, cli):
    (plain, expected), simulator = plain_call(kind, dim, is_flaky), Simulator(kind, dim, is_flaky)
    lower, upper = expected.interval(0.999)
    assert np.all((lower - 1e-12 <= plain.truth) & (plain.truth <= upper + 1e-12))
    assert ("evaluations failed, the first at" in expected.message) == is_flaky

    assert route(simulator, cli) == summary(expected)
    table = pd.read_csv(JOURNAL)
    assert len(table) == len(plain.calls) == len(set(plain.calls))
    assert (table.iloc[:, -1] == "failed").sum() == len(table) - expected.n
    assert route is by_command or sorted(simulator.calls) == sorted(plain.calls)

    simulator.limit = 0  # whichever route wrote the journal, Python now needs no call
    assert summary(simulator.integrate(journal=JOURNAL)) == summary(expected)


@pytest.mark.parametrize(
    ("kind", "columns"),
    [("outputs", "f[0],f[1]"), ("gradient", "f,df/dx"), ("levels", "level from 0 to 1,f")],
)
def test_a_journal_names_its_layout_and_serves_no_other(kind, columns, cli):
    result = Simulator(kind, 1, False).integrate(journal=JOURNAL)
    before = JOURNAL.read_text()
    assert before.startswith(f"x from 0.0 to 1.0,{columns}\n")
    for other in {"gradient", "levels", "one"} - {kind}:
        simulator = Simulator(other, 1, False)
        simulator.options |= {"n": 40} if other == "one" else {}
        with pytest.raises(bq.InputError, match=r"it holds an f with|f has ragged outputs: 1 at"):
            simulator.integrate(journal=JOURNAL)
    assert JOURNAL.read_text() == before
    alone = cli(f"integrate {JOURNAL} --json")
    if kind == "levels":
        assert alone.exit_code == 2 and "repeat the command that wrote it" in alone.stderr
    else:
        assert json.loads(alone.stdout)["mean"] == pytest.approx(result.mean, rel=1e-4)


def outputs(x):
    return np.column_stack([np.exp(x.sum(axis=1)), np.abs(x[:, 0] - 0.3)])


@pytest.mark.parametrize("dim", [1, 2])
def test_several_outputs_go_on_from_a_smaller_budget_and_from_a_users_nodes(dim):
    bq.integrate(outputs, [(0, 1)] * dim, n=14, journal=JOURNAL)
    session, own = bq.Session([(0, 1)] * dim, n=40, journal=JOURNAL), np.tile([[0.123], [0.77]], dim)
    session.tell(own, outputs(own))
    assert session.result.mean.shape == (2,) and session.result.n == 16
    while not session.done:
        x = session.ask(4).round(4)
        session.tell(x, outputs(x))
    lower, upper = session.result.interval(0.999)
    truth = [(math.e - 1) ** dim, 0.29]
    assert np.all((lower - 1e-12 <= truth) & (truth <= upper + 1e-12) & (upper - lower < 0.02))
    assert len(pd.read_csv(JOURNAL)) == 40


@pytest.mark.parametrize("first", [None, math.nan])
def test_the_outputs_are_counted_when_the_first_value_comes(first):
    def f(x):
        calls.append(x)
        return first if len(calls) <= 2 else (math.exp(x), x)

    calls, options = [], {"n": 20, "vectorized": False, "journal": JOURNAL, "on_failure": "skip"}
    result = bq.integrate(f, [(0, 1)], **options)
    assert result.mean == pytest.approx([math.e - 1, 0.5]) and result.message.startswith("2 of 20")
    assert list(pd.read_csv(JOURNAL).columns[1:]) == ["f[0]", "f[1]"]
    assert summary(bq.integrate(pytest.fail, [(0, 1)], **options)) == summary(result)


def test_a_command_that_has_failed_goes_on_with_skip_failed(cli):
    line = Simulator("one", 1, True).command_line()
    stopped = cli(line.removesuffix(" --skip-failed"))
    assert stopped.exit_code == 2 and "add --skip-failed" in stopped.stderr
    assert json.loads(cli(line).stdout)["mean"] == pytest.approx(math.e - 1)
    assert "Made 0 new" in cli(line.removesuffix(" --skip-failed")).stderr


def test_undefined_rows_of_a_journal_can_be_skipped_later():
    def f(x):
        return np.where((x > 0.4) & (x < 0.7), np.nan, np.exp(x))

    with pytest.raises(bq.InputError, match="f is nan"):
        bq.integrate(f, [(0, 1)], n=30, journal=JOURNAL)
    result = bq.integrate(f, [(0, 1)], n=30, journal=JOURNAL, on_failure="skip")
    assert result.mean == pytest.approx(math.e - 1) and "failed" in result.message


def test_an_evidence_skips_failures_but_not_a_likelihood_of_zero():
    def log_likelihood(x):
        if 0.5 < x < 0.6:
            raise ArithmeticError("no convergence")
        return -2 * x * x if x < 2 else -math.inf

    options = {"start": [0.55, 2.5], "vectorized": False, "on_failure": "skip"}
    result = bq.evidence(log_likelihood, bq.Gaussian(0), n=40, **options)
    assert result.log_evidence == pytest.approx(-math.log(5) / 2, abs=0.05)
    assert "evaluations failed" in result.message and -math.inf in result.values


@pytest.mark.parametrize("method", ["multilevel", "multi_source", "multi_output", "mlmc"])
def test_each_method_for_levels_pays_for_its_failures_within_the_budget(method):
    simulator = Simulator("levels", 2, True)
    simulator.options["budget"] = 200
    result = simulator.integrate(method=method)
    assert result.cost == sum(COSTS[call[0]] for call in simulator.calls) <= 200
    assert result.n == len(result.levels) < sum(result.counts) and "of level" in result.message
    assert abs(result.mean - simulator.truth) < 4 * result.std


def test_if_all_fail_the_cause_is_logged_and_the_error_says_how_to_try_again(caplog):
    with (
        caplog.at_level(logging.WARNING),
        pytest.raises(bq.InputError, match=r"(\d+) of \1 .*remove such rows"),
    ):
        bq.integrate(lambda x: {}["mesh"], [(0, 1)], rel_tol=1e-3, journal=JOURNAL, on_failure="skip")
    assert "KeyError" in caplog.text and len(pd.read_csv(JOURNAL)) < 40


@pytest.mark.parametrize(
    ("f", "options", "cause"),
    [
        (math.exp, {}, "vectorized=False"),
        (np.exp, {"gradient": lambda x: [1, 2]}, "the gradient must have shape"),
        (lambda x: "high", {}, "must be numbers"),
        (lambda x: ("high", x), {"gradient": True}, "must be real numbers"),
        (np.exp, {"method": "monte_carlo"}, "needs every one of its nodes"),
        (np.exp, {"on_failure": "ignore"}, "on_failure: unknown value 'ignore'"),
    ],
)
def test_a_mistake_in_the_call_is_not_recorded_as_a_failure(f, options, cause):
    with pytest.raises(bq.InputError, match=cause):
        bq.integrate(f, [(0, 1)], n=9, journal=JOURNAL, **{"on_failure": "skip"} | options)
    assert not JOURNAL.exists() or "failed" not in JOURNAL.read_text()


def test_nor_is_a_program_that_is_missing_or_a_function_that_cannot_reach_its_worker(cli):
    result = cli(f"integrate {JOURNAL} --bounds 0 1 --n 9 --command './missing {{x}}' --skip-failed")
    assert result.exit_code == 2 and "could not be started" in result.stderr
    with ProcessPoolExecutor(1) as pool, pytest.raises(Exception, match=r"pickle|local object"):
        bq.integrate(lambda x: x, [(0, 1)], n=9, journal=JOURNAL, workers=pool, on_failure="skip")
    assert "failed" not in JOURNAL.read_text()


LEVELS = {"costs": COSTS, "budget": 70}


@pytest.mark.parametrize(
    ("options", "told", "cause"),
    [
        (LEVELS, {}, r"level: expected the one that was evaluated, from 0 to 1"),
        (LEVELS, {"level": 0}, "level 0 was not asked for at x = "),
        ({"n": 9}, {"level": 0}, "this session has no levels"),
        ({"n": 9}, {"gradient": [1.0]}, "start one with gradient=True"),
        ({"n": 9, "gradient": True}, {}, "needs the gradient too"),
        ({"n": 9, "gradient": True}, {"gradient": [1.0, 2.0]}, r"the gradient must have shape \(1, 1\)"),
        ({"n": 9, "method": "monte_carlo"}, {"y": [[1, 2]]}, "integrates one output at a time"),
    ],
)
def test_a_session_refuses_what_does_not_fit_its_layout(options, told, cause):
    session = bq.Session([(0, 1)], journal=JOURNAL, **options)
    with pytest.raises(bq.InputError, match=cause):
        session.tell(session.ask(), **{"y": [1.0]} | told)
    assert len(session.pending) == 1 and pd.read_csv(JOURNAL).empty


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--command 'b {x}' --n 5", "a --cost for each --command, and a --budget"),
        ("--cost 1 --budget 9 --n 5", "--n does not go with levels"),
        ("--cost 0 --budget 9", "--cost[0]: should be greater than 0"),
        ("--outputs 2 --gradient --n 5", "cannot be combined"),
    ],
)
def test_the_command_refuses_options_that_do_not_go_together(options, cause, cli):
    result = cli(f"integrate {JOURNAL} --bounds 0 1 --command 'a {{x}}' {options}")
    assert result.exit_code == 2 and cause in result.stderr


@pytest.mark.parametrize(
    ("lower", "upper", "budget", "ends_early"), [(0, 0.6, 100, False), (0.45, 0.55, 200, True)]
)
def test_levels_go_on_until_failures_leave_a_term_nothing_to_ask_for(lower, upper, budget, ends_early):
    def f(level, x):
        return None if lower <= x <= upper else math.exp(x) + 0.02 * x * (1 - level)

    levels, options = [partial(f, 0), partial(f, 1)], {"vectorized": False, "on_failure": "skip"}
    result = bq.integrate_levels(levels, [(0, 1)], costs=COSTS, budget=budget, **options)
    assert 0.9 * budget < result.cost <= budget and "evaluations failed" in result.message
    assert (result.cost < budget) == ends_early


def test_an_output_that_failures_have_halted_leaves_the_budget_to_the_others():
    def f(x):
        return None if abs(x - 0.3) < 0.002 else (float(x > 0.3), 5 + abs(x - 0.71) ** 0.5)

    result = bq.integrate(f, [(0, 1)], n=120, vectorized=False, on_failure="skip")
    assert result.n > 100 and result.std[1] < 1e-4


@pytest.mark.parametrize("method", ["multilevel", "mlmc"])
@pytest.mark.parametrize("broken", [0, 1])
def test_if_a_level_always_fails_the_error_says_how_to_try_again(method, broken):
    levels = [np.exp, np.exp]
    levels[broken] = lambda x: None
    with pytest.raises(bq.InputError, match=f"of level {broken}; to try them again, remove such rows"):
        bq.integrate_levels(levels, [(0, 1)], journal=JOURNAL, on_failure="skip", method=method, **LEVELS)


def test_a_session_with_levels_takes_late_values_while_another_level_is_pending():
    session = bq.Session([(0, 1)], **LEVELS)
    x = session.ask(99)
    session.tell(x[1:], np.exp(x[1:]), level=1)
    session.tell(x[0], None, level=1)
    while session.level == 1:
        more = session.ask(99)
        session.tell(more, np.exp(more), level=1)
    pending = session.ask(99)
    session.tell(x[0], np.exp(x[0]), level=1)
    assert session.level == 0
    pending = np.vstack([pending, session.ask(99)])
    session.tell(pending, np.exp(pending), level=0)
    while not session.done:
        level, x = session.level, session.ask(99)
        session.tell(x, np.exp(x), level=level)
    assert session.result.mean == pytest.approx(math.e - 1)


def test_a_session_whose_level_has_failed_everywhere_takes_the_values_later():
    session, failed = bq.Session([(0, 1)], **LEVELS), []
    with pytest.raises(bq.InputError, match="every evaluation of level 1 has failed"):
        while True:
            failed.append(session.ask(99))
            session.tell(failed[-1], None, level=1)
    session.tell(np.vstack(failed), np.exp(np.vstack(failed)), level=1)
    assert len(session.ask())


@pytest.mark.parametrize("failure", [np.ma.array([1, 2], mask=[0, 1]), np.ma.masked, math.nan])
def test_a_list_of_rows_can_hold_any_kind_of_failure(failure):
    session = bq.Session([(0, 1)], n=9)
    session.tell([0.2, 0.4], [failure, [3, 4]])
    assert session.result.values.tolist() == [[3, 4]]
    with pytest.raises(bq.InputError, match="ragged"):
        session.tell([0.6], [1, [2, 3]])


@pytest.mark.parametrize(
    ("columns", "options"), [("f[1],f[0],f[2]", {}), ("f,df/dx2,df/dx1", {"gradient": True})]
)
def test_a_journal_whose_columns_were_swapped_is_refused(columns, options):
    JOURNAL.write_text(f"x1 from 0.0 to 1.0,x2 from 0.0 to 1.0,{columns}\n0.5,0.5,1,2,3\n")
    with pytest.raises(bq.InputError, match="expected the columns f"):
        bq.Session([(0, 1)] * 2, n=9, journal=JOURNAL, **options)


def test_an_f_with_a_gradient_may_fail_by_returning_none():
    def f(x):
        return None if 0.3 < x < 0.5 else (math.exp(x), math.exp(x))

    result = bq.integrate(f, [(0, 1)], n=6, gradient=True, vectorized=False, on_failure="skip")
    assert result.mean == pytest.approx(math.e - 1) and result.message.startswith("1 of 6")
