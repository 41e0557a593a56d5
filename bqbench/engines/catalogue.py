"""What each engine can do, known without importing it."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Protocol, cast

from bqbench.quadrature import Array
from bqbench.quadrature.acquisitions import Acquisition, Campaign
from bqbench.quadrature.estimates import Estimates
from bqbench.quadrature.measures import Measure
from bqbench.quadrature.model import Inference, Model
from bqbench.registry import describe


class Numerics(Protocol):
    """The two functions of an engine's module. Nodes are in the measure's standard coordinates."""

    def infer(
        self, model: Model, inference: Inference, measure: Measure, nodes: Array, values: Array
    ) -> Estimates:
        """The posteriors, given `values` (batch, n) at `nodes` (batch or 1, n, d)."""

    def acquire(
        self,
        model: Model,
        inference: Inference,
        measure: Measure,
        nodes: Array,
        values: Array,
        campaign: Campaign,
    ) -> Iterator[Estimates]:
        """The posteriors at each of the campaign's budgets, as it adds to the given data."""


@dataclass(frozen=True)
class Engine:
    name: str
    summary: str
    packages: tuple[str, ...]  # whose versions bear on the numbers
    batch_size: Callable[[int, bool], int]  # integrands in a task, by its budget and if they share nodes
    lacks: Callable[[object], list[str]]  # what it cannot do, of what a config entry asks

    def load(self) -> Numerics:
        return cast(Numerics, import_module(f"bqbench.engines.{self.name}"))

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever the code behind this engine's numbers does."""
        from importlib.metadata import version

        package = Path(__file__).parents[1]
        digest = hashlib.sha256(repr([self.name, *map(version, self.packages)]).encode())
        for pattern in ("seeds.py", "quadrature/**/*.py", "families/*.py", "engines/*.py"):
            for source in sorted(package.glob(pattern)):
                digest.update(source.read_text(encoding="utf-8").encode())
        return digest.hexdigest()[:16]


_EMUKIT_KERNELS = ("brownian", "matern12", "matern32", "matern52", "se")
# With the values that it has, or None for any.
_EMUKIT_OPTIONS = {
    "kernel": None,
    "lengthscale": None,
    "variance": None,
    "mean": ("zero",),
    "fit": ("ml",),
    "solver": ("auto", "dense"),
}


def _emukit_lacks(entry: object) -> list[str]:
    if isinstance(entry, Model) and entry.kernel.name not in _EMUKIT_KERNELS:
        return [f"the kernel '{entry.kernel.name}'"]
    if isinstance(entry, Acquisition) and entry.name not in ("ivr", "mi", "us"):
        return [f"the sampler '{entry.name}'"]
    options = describe(entry) if isinstance(entry, Model | Inference) else {}
    allowed = {key: _EMUKIT_OPTIONS.get(key, ()) for key in options}
    return [
        f"the option '{key}'"
        for key, values in allowed.items()
        if values is not None and options[key] not in values
    ]


ENGINES = {
    "emukit": Engine(
        "emukit",
        "EmuKit and GPy with the survey's settings: the reference.",
        packages=("numpy", "scipy", "GPy", "paramz", "emukit"),
        batch_size=lambda n, shared: 1,
        lacks=_emukit_lacks,
    ),
    "native": Engine(
        "native",
        "bqbench's own mathematics: fast, and sound where the stock numerics fail.",
        packages=("numpy", "scipy"),
        # As many as keep a task near 100 MB. An integrand with its own nodes needs its own scan.
        batch_size=lambda n, shared: min(max((4_500_000 if shared else 250_000) // n**2, 1), 50),
        lacks=lambda entry: [],
    ),
}
