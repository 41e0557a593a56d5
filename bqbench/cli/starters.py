"""This module holds the `init` command, and the files that it writes."""

import os
from pathlib import Path
from typing import Annotated

import typer

from bqbench.cli.terminal import say
from bqbench.core.errors import InputError

STARTER = """\
# A bqbench study: every kernel meets every sampler on every integrand at every budget.
# `bqbench list` shows the names and their parameters; `bqbench run FILE --dry-run` checks this file.

# name: my-study          # results go to results/<name>; the default is this file's name
engine: native            # or emukit, the survey's own software and the default
seed: 0                   # every random draw derives from this

kernels:                  # an entry is a name, or a mapping with a name, a label and parameters
  - matern32
  - se
  - {name: se, label: se-fixed, lengthscale: 0.1}    # a value that is given is held fixed

samplers:
  - {name: random, shared: false}    # each integrand gets its own draw, so luck averages out
  - legendre

families:
  - name: fourier
    count: 5              # how many integrands to draw
    budgets: 5..15        # numbers of nodes: A..B with both ends, or a list such as [8, 16, 32]
    # tolerances: [1e-3]  # in place of budgets: each method stops when it claims this relative error
"""

METHOD = '''\
"""An integrator to start from. Replace it with your own."""


def antithetic(task):
    """Average f over random points of the unit cube and their mirror images."""
    u = task.rng.random((task.n // 2, task.dim))  # task.rng is seeded, so the runs can be repeated
    y = (task.on_cube(u) + task.on_cube(1 - u)) / 2
    return y.mean(), y.std(ddof=1) / len(y) ** 0.5  # the estimate and its standard deviation
'''

STUDY = """\
# Your method beside two baselines. `bqbench list` shows the other methods and families.
name: study               # results go to results/<name>
seed: 0

methods: ["method.py:antithetic"]
baselines: [monte_carlo, rqmc]

count: 10                 # integrands from each family
budgets: [32, 128, 512]   # evaluations for each run
families:
  - {name: genz_oscillatory, dim: 3}
  - {name: genz_gaussian, dim: 3}
"""

WORKFLOW = """\
name: Check the results

on: [push, pull_request]

permissions:
  contents: read

env:
  # Fill in the git URL of bqbench and the commit that you use, as https://HOST/OWNER/bqbench.git@COMMIT.
  BQBENCH_URL: ""

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: pip install "git+${BQBENCH_URL:?fill it in at the top of this workflow}"
      - run: bqbench check results/study --strict --user-code .
"""

README = """\
# A study of an integrator

`method.py` holds the method, and `study.yaml` says what it is compared with and on which problems.

```sh
bqbench run study.yaml
bqbench compare results/study
bqbench check results/study --strict --user-code .
```

The last command computes every stored run again, and fails if one differs by more than rounding. GitHub
runs it on every push, once you have filled in `BQBENCH_URL` in `.github/workflows/check.yml`.

## What to commit

- `method.py`, `study.yaml`, this file, `.gitignore` and the workflow.
- `manifest.json` and the three `.parquet` files in `results/study`. The folder `parts` is not needed.

After you change the method or the config, run the study again and commit its results with the change.
"""

PROJECT = {
    "method.py": METHOD,
    "study.yaml": STUDY,
    ".github/workflows/check.yml": WORKFLOW,
    ".gitignore": "__pycache__/\n.bqbench.lock\nresults/*/parts/\n",
    "README.md": README,
}


def init(
    file: Annotated[Path | None, typer.Argument(help="The file to write. [default: study.yaml]")] = None,
    project: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write a repository instead: a method, a config and a workflow."),
    ] = None,
) -> None:
    """Write a commented starter config, or a repository for a method of your own."""
    if project is None:
        file = file or Path("study.yaml")
        _write_new({file: STARTER}, "name another file")
        say(f"Wrote {file}; run it with `bqbench run {file}`.")
        return
    if file is not None:
        raise InputError("give either a file or --project, not both")
    files = {project / name: text for name, text in PROJECT.items()}
    _write_new(files, "nothing was written; name another folder", make_folders=True)
    for path in files:
        say(f"Wrote {path}")
    say(f"Run `bqbench run study.yaml` in {project.resolve()}. Its README.md says what to commit.")


def _write_new(files: dict[Path, str], advice: str, make_folders: bool = False) -> None:
    """Write the files, or none of them if one exists."""
    taken = [str(path) for path in files if os.path.lexists(path)]
    if taken:
        raise InputError(f"{', '.join(taken)} exist{'s' * (len(taken) == 1)} already; {advice}")
    try:
        for path in files if make_folders else ():
            path.parent.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"cannot write {error.filename or path}: {error.strerror}") from None
