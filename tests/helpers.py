"""What several test modules share, other than fixtures."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote

import psutil
import pytest

from bqbench.core.sites import Sites
from bqbench.engines import ENGINES
from bqbench.gp.process import Process

PYTHON = f"{shlex.quote(Path(sys.executable).as_posix())} -S"  # to start a command with

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs the processes or files of POSIX")

BROWSER = next(filter(None, map(shutil.which, ["google-chrome", "chromium", "chromium-browser"])), None)
needs_a_browser = pytest.mark.skipif(not BROWSER, reason="no Chromium on PATH, so no report was tried in it")


def seen_in_a_browser(page, probe):
    """The object `seen` that a script builds at the end of the page, in a narrow window."""
    show = (
        'document.documentElement.textContent = "SEEN" + encodeURIComponent(JSON.stringify(seen)) + "SEEN";'
    )
    probed = page.replace("</body>", f"<script>{probe}{show}</script></body>")
    Path("probed.html").write_text(probed, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += (
        " --disable-component-update --disable-sync --user-data-dir=profile --dump-dom --window-size=500,800"
    )
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    command = [BROWSER, *flags.split(), Path("probed.html").absolute().as_uri()]
    dumped = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    return json.loads(unquote(dumped.split("SEEN")[1]))


def kill_with_descendants(process):
    """One that `spawn` started. macOS refuses to signal a group of which only zombies are left."""
    with suppress(ProcessLookupError, PermissionError, psutil.NoSuchProcess):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        elif process.poll() is None:
            for each in [*psutil.Process(process.pid).children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()


def posterior_on(engine, model, inference, measure, nodes, values):
    """What an engine makes of values at standard nodes, in the user's units."""
    surrogate = ENGINES[engine].surrogate(Process(model, inference, measure))
    surrogate.condition(Sites(nodes), values)
    belief = surrogate.belief()
    moments = {"mean": belief.mean * belief.unit, "variance": belief.variance * belief.unit**2}
    return SimpleNamespace(**moments, warnings=belief.warnings, **vars(surrogate.diagnostics()))


# It notes each finished node. If the file `pause` exists, calls hang as soon as 11 are noted.
COUNTED = """
import os, time
from pathlib import Path
import numpy as np

def f(x):
    calls, pause = Path({folder!r}, "calls"), Path({folder!r}, "pause")
    if pause.exists() and len(calls.read_text().splitlines()) >= 11:
        Path({folder!r}, f"paused-{{os.getpid()}}").touch()
        time.sleep(600)
    time.sleep({seconds} * len(x))
    with calls.open("a") as file:
        file.writelines(f"{{node}}\\n" for node in x.tolist())
    return np.exp(x[:, 0])
"""


def counted_study(seconds=0.0, **family):
    """Three kernels on one design of 32 nodes, for an integrand whose nodes `calls` lists."""
    Path("calls").touch()
    Path("counted.py").write_text(COUNTED.format(folder=str(Path.cwd()), seconds=seconds))
    entry = {"name": "function", "function": "counted.py:f", "truth": 1.718, "budgets": [8, 16, 32]}
    kernels = ["se", "matern32", "matern52"]
    return {"engine": "native", "kernels": kernels, "samplers": "sobol", "families": entry | family}


def calls():
    return Path("calls").read_text().splitlines()
