"""A program as the integrand."""

import json
import os
import shlex
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import bqbench as bq
from bqbench.evaluation.program import Program, ProgramError

from helpers import PYTHON, posix_only

LINE = bq.Uniform([(0, 1)])


def program(code):
    Path("simulate.py").write_text(
        f"import os, sys, time\nx = float(sys.argv[1])\n{code}\n", encoding="utf-8"
    )
    return f"{PYTHON} simulate.py {{x}}"


def line(code, options="--rel-tol 1e-6"):
    return f"integrate calls.csv --command {shlex.quote(program(code))} --bounds 0 1 {options}"


@pytest.mark.parametrize(
    ("output", "value"),
    [
        ("step 1 of 3\nresult: -1.5e-3 m^2 s-2\n", -1.5e-3),
        ("  0.25D+02\n", 25),
        ("1.5-103", 1.5e-103),
        ("\x1b[32m2.5\x1b[0m", 2.5),
        ("f(x2) = .5.", 0.5),
        ("[1, 2, 3]", 3),
        ("-inf", -np.inf),
    ],
)
def test_the_last_number_is_the_value(output, value):
    assert Program(program(f"print({output!r})"), LINE)(np.array([0.5])) == value


@pytest.mark.parametrize(
    "output",
    [
        "step 7\n1 2",
        "1\n2",
        "1, 2",
        "1.0,2.0",
        "1e0,2",
        "[1, 2]",
        '{"f":[0,1,2]}',
        "[1. 2.]",
        "(1, 2)",
        "0.1D+01 2",
    ],
)
def test_several_outputs_are_the_last_numbers(output):
    assert Program(program(f"print({output!r})"), LINE, outputs=2)(np.array([0.5])).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("f = 1.5", "printed only 1 of the 2 numbers"),
        *(
            (output, "one number or two")
            for output in ("1,5", "1,5 2", "1,234.5 2", "[1,5; 2,5]", "[1,5 2,5]")
        ),
    ],
)
def test_too_few_outputs_or_doubtful_ones_are_refused(output, cause):
    with pytest.raises(ProgramError, match=cause):
        Program(program(f"print({output!r})"), LINE, outputs=2)(np.array([0.5]))


SLEEPER = "import os, time; open(f'pid{os.getpid()}', 'w'); time.sleep(100)"


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("timeout", [None, 100])
@pytest.mark.parametrize(
    "start",
    [
        "subprocess.Popen(sleeper)",
        "subprocess.Popen(sleeper, start_new_session=True)",
        pytest.param("os.fork() or (subprocess.Popen(sleeper), os._exit(0))", marks=posix_only, id="orphan"),
    ],
)
def test_stopping_a_program_ends_its_children(start, timeout, wait_until):
    code = f"import subprocess\nsleeper = [sys.executable, '-c', {SLEEPER!r}]\n{start}\ntime.sleep(100)"
    running = Program(program(code), LINE, timeout)
    with ThreadPoolExecutor() as threads:
        call = threads.submit(running, np.array([0.5]))
        wait_until(lambda: list(Path().glob("pid*")))
        running.stop()
        assert isinstance(call.exception(), ProgramError)
    (child,) = Path().glob("pid*")
    wait_until(lambda: has_ended(int(child.name[3:])), seconds=10)


def test_arguments_reach_the_program_whole_and_without_a_shell():
    command = program("print(repr(sys.argv[1:]), file=open('got', 'w')); print(1)")
    Program(f"{command} --at={{x}} {{x2}} '$HOME; *'", bq.Uniform([(-1, 1)] * 2))(np.array([0.1, -1 / 3]))
    third = repr(-1 / 3)
    assert Path("got").read_text().strip() == repr(["0.1", third, f"--at=0.1,{third}", third, "$HOME; *"])


def test_a_program_is_integrated_once_and_its_journal_is_a_table(cli):
    command = line("print('f =', (x > 0.3) + x)", "--rel-tol 1e-6 --jobs 3 --json")
    first, second, table = cli(command), cli(command), cli("integrate calls.csv --bounds 0 1 --json")
    expected = bq.integrate(lambda x: (x > 0.3) + x, [(0, 1)], rel_tol=1e-6)
    result = json.loads(first.stdout)
    assert (result["mean"], result["n"], result["converged"]) == (expected.mean, expected.n, True)
    assert second.stdout == first.stdout and "Made 0 new evaluations" in second.stderr
    lower, upper = json.loads(table.stdout)["interval"]
    assert 1.2 - 1e-5 < lower < 1.2 < upper < 1.2 + 1e-5
    assert cli("integrate calls.csv --bounds 0 1 --kernel matern12").exit_code == 0
    assert "it is for x from 0.0 to 1.0" in cli("integrate calls.csv --bounds 0 2").stderr


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("sys.exit('mesh \\x1b[2J\\x07inverted')", "exited with status 1; its standard error ends with:"),
        ("print('no luck'); print('mesh inverted', file=sys.stderr); sys.exit()", "printed no number"),
        ("print('mesh inverted', file=sys.stderr, flush=True); time.sleep(60)", "did not finish within 2 s"),
        ("print('1,5'); print('mesh inverted', file=sys.stderr); sys.exit()", "may be one number or two"),
    ],
)
def test_a_fault_names_the_node_and_loses_nothing(cli, fault, cause):
    failed = cli(line(f"if x == 0.5: {fault}\nprint(x)", "--n 9 --timeout 2"))
    assert failed.exit_code == 2 and "\x1b" not in failed.stderr and "\x07" not in failed.stderr
    assert all(part in failed.stderr for part in ("at the node x = 0.5", cause, "inverted", "after 1 new"))
    assert "Made 8 new evaluations" in cli(line("print(x)", "--n 9")).stderr


def test_a_skipped_failure_counts_among_the_new_evaluations(cli):
    result = cli(line("assert x != 0.5\nprint(x)", "--n 9 --skip-failed"))
    assert "Made 9 new evaluations" in result.stderr and "1 of 9 evaluations failed" in result.stderr


def test_a_missed_tolerance_is_a_failure_with_a_result(cli):
    result = cli(line("print(int(x > 0.3))", "--rel-tol 1e-9 --max-n 24"))
    assert result.exit_code == 1 and "not converged" in result.stderr and "integral" in result.stdout


def test_another_command_on_the_same_journal_is_pointed_out(cli):
    cli(line("print(x)", "--n 3"))
    other = cli(line("print(x)", "--n 3").replace("{x}", "{x} fast"))
    assert other.exit_code == 0 and "which is taken to be the same as" in other.stderr


@posix_only
def test_ctrl_c_ends_the_programs_and_keeps_their_values(spawn, wait_until):
    code = "if x > 0.5: open(f'pid{os.getpid()}', 'w'); time.sleep(60)\nprint(x)"
    process = spawn("bqbench " + line(code, "--rel-tol 1e-6 --jobs 2 --timeout 100"))
    wait_until(lambda: len(list(Path().glob("pid*"))) == 2)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 130 and "Stopped after 11 new evaluations" in process.stderr.read()
    assert len(Path("calls.csv").read_text().splitlines()) == 12
    for file in Path().glob("pid*"):
        with pytest.raises(ProcessLookupError):
            os.kill(int(file.name[3:]), 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--command ./simulate --n 5", "must say where the node goes"),
        ("--command './missing {x}' --n 5", "./missing could not be started"),
        ("--command './simulate {x} | tail' --n 5", "without a shell"),
        ("--command './simulate {x2}' --n 5", "numbered from 1 to 1"),
        ("--command './simulate {x}'", "--n, or a positive --abs-tol or --rel-tol"),
        ("--command './simulate {x}' --n 5 --timeout 0", "--timeout takes a positive number"),
        ("--command './simulate {x}' --n 5 --column f", "--column is for a table"),
        ("--rel-tol 1e-3", "--rel-tol needs --command"),
    ],
)
def test_wrong_options_are_named(cli, options, cause):
    result = cli(f"integrate calls.csv --bounds 0 1 {options}")
    assert result.exit_code == 2 and cause in result.stderr
