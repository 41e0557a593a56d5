"""Run, score and compare Bayesian quadrature methods.

The names in `__all__` are the public interface. They load on first use, so that the command line
starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bqbench.core.garbage import collector_paused as _collector_paused

if TYPE_CHECKING:
    from bqbench.api.data import integrate_data
    from bqbench.api.evidence import evidence
    from bqbench.api.integrand import integrand
    from bqbench.api.integrate import integrate
    from bqbench.api.levels import integrate_levels
    from bqbench.api.optimum import optimum
    from bqbench.api.probability import probability
    from bqbench.api.quad import quad
    from bqbench.api.session import Session
    from bqbench.core.errors import InputError, UnavailableError
    from bqbench.designs.base import Design
    from bqbench.families.base import Family
    from bqbench.kernels.base import Kernel
    from bqbench.measures.box import Uniform
    from bqbench.measures.gaussian import Gaussian
    from bqbench.measures.reading import Copula
    from bqbench.measures.sphere import Sphere
    from bqbench.measures.transformed import Transformed
    from bqbench.methods.acquisitions import Acquisition
    from bqbench.methods.function import FunctionMethod as Method
    from bqbench.results.bayes_factor import BayesFactor, bayes_factor
    from bqbench.results.evidence import Evidence
    from bqbench.results.groups import GroupedIntegrals
    from bqbench.results.integral import Integral
    from bqbench.results.optimum import BestSetting
    from bqbench.results.probability import Probability
    from bqbench.study.runner import run
    from bqbench.study.store.results import Results, load

__version__ = "0.1.0"
__all__ = [
    "Acquisition", "BayesFactor", "BestSetting", "Copula", "Design", "Evidence", "Family", "Gaussian",
    "GroupedIntegrals", "InputError", "Integral", "Kernel", "Method", "Probability", "Results", "Session",
    "Sphere", "Transformed", "UnavailableError", "Uniform", "bayes_factor", "evidence", "integrand",
    "integrate", "integrate_data", "integrate_levels", "load", "optimum", "probability", "quad", "run",
]  # fmt: skip

_HOMES = {
    "Acquisition": "methods.acquisitions",
    "BayesFactor": "results.bayes_factor",
    "BestSetting": "results.optimum",
    "Copula": "measures.reading",
    "Design": "designs.base",
    "Evidence": "results.evidence",
    "Family": "families.base",
    "Gaussian": "measures.gaussian",
    "GroupedIntegrals": "results.groups",
    "InputError": "core.errors",
    "Integral": "results.integral",
    "Kernel": "kernels.base",
    "Method": "methods.function",
    "Probability": "results.probability",
    "Results": "study.store.results",
    "Session": "api.session",
    "Sphere": "measures.sphere",
    "Transformed": "measures.transformed",
    "UnavailableError": "core.errors",
    "Uniform": "measures.box",
    "bayes_factor": "results.bayes_factor",
    "evidence": "api.evidence",
    "integrand": "api.integrand",
    "integrate": "api.integrate",
    "integrate_data": "api.data",
    "integrate_levels": "api.levels",
    "load": "study.store.results",
    "optimum": "api.optimum",
    "probability": "api.probability",
    "quad": "api.quad",
    "run": "study.runner",
}
_NAMES_AT_HOME = {"Method": "FunctionMethod"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bqbench' has no attribute {name!r}")
    with _collector_paused():
        return getattr(import_module(f"bqbench.{_HOMES[name]}"), _NAMES_AT_HOME.get(name, name))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
