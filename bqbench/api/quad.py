"""A stand-in for scipy.integrate.quad."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from numbers import Integral as Whole
from typing import Annotated, Any, Literal, ParamSpec

import numpy as np
from annotated_types import Gt, Le
from numpy.typing import ArrayLike

from bqbench.api.arguments import Spending, as_tuple, read_domain, read_method
from bqbench.api.quad_output import QuadOutput
from bqbench.api.solve import solve
from bqbench.core.errors import CallError, InputError
from bqbench.core.registry import Count
from bqbench.core.text import brief
from bqbench.entries import construct, converted
from bqbench.evaluation.integrand import Integrand
from bqbench.evaluation.low_level import as_python_function
from bqbench.measures.box import as_pairs
from bqbench.methods.adaptive.line.weighted import Weighted
from bqbench.methods.adaptive.line.weights import Fourier, Singular, Singularity, Weight

NODES_PER_SUBINTERVAL = 42  # what QUADPACK spends on each
MOST_POWER = 10_000  # of an algebraic weight; its product rule grows in proportion

WeightName = Literal["cos", "sin", "alg", "alg-loga", "alg-logb", "alg-log", "cauchy"]
Power = Annotated[float, Gt(-1), Le(MOST_POWER)]
Arguments = ParamSpec("Arguments")


def _warning_of_scipys_order(function: Callable[Arguments, Any]) -> Callable[Arguments, Any]:
    """Warn of a fifth positional argument that looks like SciPy's `full_output`, which stands there."""

    @wraps(function)
    def checked(*args: Arguments.args, **keywords: Arguments.kwargs) -> Any:
        if len(args) >= 5 and isinstance(args[4], Whole) and args[4] == 1:
            _warn("the fifth argument of bq.quad is epsabs, which is now 1; give full_output by keyword", 2)
        return function(*args, **keywords)

    return checked


@_warning_of_scipys_order
def quad(
    f: Any = None,
    a: float | None = None,
    b: float | None = None,
    args: Any = (),
    epsabs: float = 1.49e-8,
    epsrel: float = 1.49e-8,
    points: ArrayLike | None = None,
    *,
    func: Any = None,
    full_output: int = 0,
    limit: int | None = None,
    weight: WeightName | None = None,
    wvar: Any = None,
    wopts: Any = None,
    maxp1: int = 50,
    limlst: int = 50,
    complex_func: bool = False,
) -> tuple[Any, ...]:
    """Integrate from a to b by the method `adaptive`, with the keywords of `scipy.integrate.quad`.

    If the tolerance is not met, or every value of f is zero, it warns with SciPy's `IntegrationWarning` and
    returns its best result. After `args`, the positional arguments are in another order than SciPy's.

    Args:
        f: Takes one float, and then the `args`. It may be a `scipy.LowLevelCallable` or a ctypes function.
        a: The lower limit. It may be infinite, and so may b.
        b: The upper limit.
        args: Further arguments for f.
        epsabs: The error that is allowed is the larger of this and epsrel · |value|.
        epsrel: See `epsabs`.
        points: Where f is known to have a jump, a kink, a peak or a singularity.
        func: SciPy's name for f.
        full_output: Whether to return a dict about the run too, and then any message in place of a warning.
        limit: Spend at most as many evaluations as SciPy would with this limit on its subintervals.
        weight: A known factor of the integrand. "cos" and "sin" are cos(ωx) and sin(ωx). "alg" is
            (x − a)^α (b − x)^β, which "alg-loga" multiplies by log(x − a), "alg-logb" by log(b − x) and
            "alg-log" by both. "cauchy" is 1/(x − c), and gives the principal value.
        wvar: The weight's ω, its pair (α, β), or its c.
        wopts: SciPy's stored moments. They change no result, and the moments are computed afresh here.
        maxp1: The number of columns that `full_output` gives for such moments.
        limlst: With a sine or cosine on an infinite range, `limit` is allowed for each of so many cycles.
        complex_func: Whether the value and the error are complex. Both parts come from the same evaluations.

    Returns:
        The value and half the width of its 99% interval, followed by what `full_output` asks for.
    """
    if (f is None) == (func is None) or a is None or b is None:
        raise CallError("give one function, as f or as func, and both limits, as in bq.quad(f, a, b)")
    given = func if f is None else f  # keeps a compiled function alive, as only its address is passed on
    function = as_python_function(given)
    if not callable(function):
        raise InputError(f"f: expected a function, got {brief(given)}")
    fields = {"epsabs": epsabs, "epsrel": epsrel, "limit": limit, "maxp1": maxp1, "limlst": limlst}
    options = construct(_Options, fields | {"weight": weight})
    domain = read_domain(as_pairs([(a, b)]), None)
    lower, upper = sorted((float(a), float(b)))
    known = _read_weight(options.weight, wvar, lower, upper) if options.weight and domain.sign else None
    if isinstance(known, Fourier) and not known.omega:  # the weight is 1 or 0 everywhere
        domain = domain._replace(sign=0) if known.is_sine else domain
        known = None
    is_fourier = options.weight in ("cos", "sin")
    has_cycles = is_fourier and math.isinf(upper - lower)
    most = options.limit and NODES_PER_SUBINTERVAL * options.limit * (options.limlst if has_cycles else 1)
    spending = Spending(None, max(options.epsabs, 0), max(options.epsrel, 0), most)
    method = read_method(Weighted(weight=known), points)
    result = solve(
        Integrand((function,), as_tuple(args), is_vectorized=False), spending.problem(domain, method)
    )

    output = QuadOutput(result, domain.sign, complex_func)
    if not full_output:
        if output.message:
            _warn(output.message, 3)
        return output.value, output.error
    if has_cycles:
        return output.with_cycles(options.limlst)
    assert isinstance(method, Weighted)
    inner = [x for x in np.unique(np.array(method.points, dtype=float)) if lower < x < upper]
    cuts = None if points is None else [lower, *inner, upper]
    return output.with_subintervals(options.limit, cuts, options.maxp1 if is_fourier else None)


@dataclass(frozen=True)
class _Options:
    epsabs: float  # SciPy reads a tolerance that is not positive as none
    epsrel: float
    limit: Count | None
    maxp1: Count
    limlst: Count
    weight: WeightName | None

    def __post_init__(self) -> None:
        if not (self.epsabs > 0 or self.epsrel > 0):
            raise InputError("give a positive epsabs or epsrel")


def _read_weight(name: WeightName, wvar: Any, lower: float, upper: float) -> Weight:
    """Build a weight from SciPy's name and parameters. As in SciPy, its a is the lower of the limits."""
    [wvar] = converted(wvar=(wvar, tuple[Power, Power] if name.startswith("alg") else float))
    if name in ("cos", "sin"):
        return Fourier(wvar, is_sine=name == "sin")
    if math.isinf(upper - lower):
        raise InputError(f"weight: {name} needs finite limits")
    if name == "cauchy":
        if wvar in (lower, upper):
            raise InputError(f"wvar: there is no principal value with the pole at a limit, got {wvar}")
        return Singular((Singularity(wvar, -1),))
    at_lower = Singularity(lower, wvar[0], has_log=name in ("alg-loga", "alg-log"))
    return Singular((at_lower, Singularity(upper, wvar[1], has_log=name in ("alg-logb", "alg-log"))))


def _warn(message: str, stacklevel: int) -> None:
    from scipy.integrate import IntegrationWarning

    warnings.warn(message, IntegrationWarning, stacklevel=stacklevel + 1)
