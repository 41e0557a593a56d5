import os
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import pytest

from bqbench.analysis.report.assistant import Assistant


def begun(assistant, job):
    """What collects the job's result, once the assistant is known to have taken it up."""
    taken = threading.Event()

    class Watched(partial):
        def __reduce__(self):
            taken.set()
            return partial, (job,)

    collect = assistant.offer(Watched(job))
    assert taken.wait(60)
    return collect


def test_a_job_is_done_in_another_process_which_ends_with_the_block():
    with Assistant() as assistant:
        other = begun(assistant, os.getpid)()
    assert other != os.getpid()
    if os.name == "posix":
        with pytest.raises(ProcessLookupError):
            os.kill(other, 0)


def test_a_busy_assistant_is_not_waited_for():
    with Assistant() as assistant:
        begun(assistant, partial(time.sleep, 3600))
        assert assistant.offer(os.getpid)() == os.getpid()


def test_a_job_that_fails_raises_its_own_error_and_later_ones_are_still_done():
    with Assistant() as assistant:
        with pytest.raises(ValueError, match="invalid literal"):
            begun(assistant, partial(int, "one"))()
        assert begun(assistant, os.getpid)() == os.getpid()


def test_jobs_are_done_if_the_process_cannot_start(monkeypatch):
    monkeypatch.setattr(sys, "executable", str(Path("absent").absolute()))
    with Assistant() as assistant:
        assert assistant.offer(os.getpid)() == os.getpid()


def test_the_process_ends_when_its_parent_is_gone():
    command = [sys.executable, "-m", Assistant.__module__]
    assert subprocess.run(command, stdin=subprocess.DEVNULL, timeout=60, check=False).returncode == 0
