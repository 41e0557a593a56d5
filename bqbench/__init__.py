"""Run, score and compare Bayesian quadrature methods.

The names in `__all__` are the public interface. They load on first use, so that the command line
starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bqbench.errors import InputError
    from bqbench.families.family import Family
    from bqbench.integration.front import integrate, integrate_data
    from bqbench.integration.integral import Integral
    from bqbench.quadrature.kernels import Kernel
    from bqbench.quadrature.measures import Gaussian, Uniform
    from bqbench.quadrature.samplers import Design
    from bqbench.study.results import Results, load
    from bqbench.study.runner import run

__version__ = "0.1.0"
__all__ = [
    "Design", "Family", "Gaussian", "InputError", "Integral", "Kernel", "Results", "Uniform",
    "integrate", "integrate_data", "load", "run",
]  # fmt: skip

_HOMES = {
    "Design": "quadrature.samplers",
    "Family": "families.family",
    "Gaussian": "quadrature.measures",
    "InputError": "errors",
    "Integral": "integration.integral",
    "Kernel": "quadrature.kernels",
    "Results": "study.results",
    "Uniform": "quadrature.measures",
    "integrate": "integration.front",
    "integrate_data": "integration.front",
    "load": "study.results",
    "run": "study.runner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bqbench' has no attribute {name!r}")
    return getattr(import_module(f"bqbench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
