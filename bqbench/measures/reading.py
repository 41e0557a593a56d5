"""Reading what a user gives as a measure: one distribution, or a list or a dict of inputs and blocks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array, first_where
from bqbench.core.errors import InputError
from bqbench.core.text import brief
from bqbench.measures.base import Measure, as_numbers, check_dimension
from bqbench.measures.box import Uniform
from bqbench.measures.dirichlet import WithWeights
from bqbench.measures.discrete import Discrete
from bqbench.measures.distributions import Distributions, Univariate, read_marginal
from bqbench.measures.gaussian import Gaussian
from bqbench.measures.mapped import WithConstants
from bqbench.measures.mixed import Mixed
from bqbench.measures.names import listed

_ROUNDING = 1e-10  # in a correlation matrix that was computed


class Input(NamedTuple):
    """One of f's columns."""

    marginal: Univariate | Discrete | float | None  # None for the last weight of a Dirichlet block
    normal: tuple[float, float] | None = None  # its mean and variance, if it is normal
    name: str | None = None


@dataclass(frozen=True)
class Block:
    """Some inputs, with the correlation matrix of their normal scores."""

    inputs: list[Input]
    correlation: Array
    weights: dict[int, Array] = field(default_factory=dict)  # each Dirichlet's concentrations, by its start

    @property
    def names(self) -> list[str]:
        """The inputs' names. One that has none is called by its number, as in x1."""
        return [each.name or f"x{number}" for number, each in enumerate(self.inputs, start=1)]


class Copula:
    """Distributions that are joined by a Gaussian copula, so that the integral is the mean of f under them.

    Args:
        marginals: A list of distributions, or a dict of them by name, as `measure` takes them.
        correlation: The correlation matrix of their normal scores Φ⁻¹(F(x)). A DataFrame is matched by name.
    """

    def __init__(self, marginals: Sequence[Any] | Mapping[str, Any], correlation: ArrayLike) -> None:
        if not isinstance(marginals, list | tuple | Mapping) or not marginals:
            raise InputError(f"marginals: expected a list or a dict of distributions, got {brief(marginals)}")
        block = _joined(marginals)
        if np.count_nonzero(block.correlation) > len(block.inputs) or block.weights:
            raise InputError("marginals: a copula takes single distributions, and no correlated block")
        self._block = replace(block, correlation=_read_correlation(correlation, block))

    def __repr__(self) -> str:
        return f"Copula({self._block.names}, {self._block.correlation.tolist()})"


def as_measure(given: Any) -> Measure:
    """Return the measure that a user's `measure=` stands for."""
    if isinstance(given, Measure):
        return given
    if _is_multivariate_normal(given):
        return Gaussian(given.mean, given.cov)
    if isinstance(given, Copula) or hasattr(given, "cdf") or _is_dirichlet(given):
        given = [given]
    if not isinstance(given, list | tuple | Mapping) or not given:
        raise InputError(
            "measure must be a bq.Uniform, a bq.Gaussian, a bq.Sphere, a bq.Copula, a bq.Transformed, a "
            f"scipy.stats distribution, or a list or a dict of distributions, got {brief(given)}"
        )
    [(key, first), *others] = _items(given)
    if not others and (isinstance(first, Measure) or _is_multivariate_normal(first)):
        with _blaming(key, 1):
            whole = first if isinstance(first, Measure) else _read_normal(first)
        names = _names(key, whole.names or [None] * whole.dim)
        return whole.named(_distinct(names)) if names[0] else whole
    return _measure_of(_joined(given))


def _measure_of(block: Block) -> Measure:
    """Return the simplest kind of measure that has these inputs."""
    inputs = block.inputs
    constants = {at: each.marginal for at, each in enumerate(inputs) if isinstance(each.marginal, float)}
    varying = [at for at, each in enumerate(inputs) if isinstance(each.marginal, Univariate | Discrete)]
    if not varying:
        advice = "for limits, give bounds"
        if inputs[0].name:
            call = f"given({brief(inputs[0].name)}, {constants[0]:.12g})"
            advice = f"give one a distribution, or ask a result for its mean at one value with {call}"
        raise InputError(f"the measure needs an input that varies, but all its inputs are constant; {advice}")
    marginals = [each.marginal for each in inputs if isinstance(each.marginal, Univariate | Discrete)]
    continuous = [each for each in marginals if isinstance(each, Univariate)]
    correlation = block.correlation[np.ix_(varying, varying)]
    measure: Measure
    if all(inputs[at].normal for at in varying):  # with no rounding
        mean, variances = np.array([inputs[at].normal for at in varying]).T
        covariance = correlation * np.outer(np.sqrt(variances), np.sqrt(variances))
        np.fill_diagonal(covariance, variances)
        measure = Gaussian(mean, covariance)
    elif len(continuous) == len(marginals):
        measure = Distributions(continuous, correlation)
    else:
        measure = Mixed(marginals, correlation)
    if block.weights:
        measure = WithWeights(measure, constants, block.weights)
    elif constants:
        measure = WithConstants(measure, constants)
    if not any(each.name for each in inputs):
        return measure
    return measure.named(_distinct(block.names))


def _items(given: Any) -> list[tuple[Any, Any]]:
    """Pair each entry with its key, which is None in a list."""
    if isinstance(given, Mapping) and None in given:
        raise InputError("an input's name must be text, got None")
    return list(given.items()) if isinstance(given, Mapping) else [(None, each) for each in given]


def _joined(given: Any) -> Block:
    """Read the entries of a list or a dict, which are independent of one another."""
    inputs, correlations, weights = list[Input](), [], dict[int, Array]()
    for key, entry in _items(given):
        with _blaming(key, len(inputs) + 1):
            block = _read_entry(entry)
        names = _names(key, [each.name for each in block.inputs])
        weights |= {len(inputs) + start: alpha for start, alpha in block.weights.items()}
        inputs += [each._replace(name=name) for each, name in zip(block.inputs, names, strict=True)]
        correlations.append(block.correlation)
        check_dimension(len(inputs))
    return Block(inputs, scipy.linalg.block_diag(*correlations), weights)


@contextmanager
def _blaming(key: Any, dimension: int) -> Iterator[None]:
    """Start an error's message with the entry that it is about: its key, or in a list its dimension."""
    try:
        yield
    except InputError as error:
        place = f"dimension {dimension}" if key is None else f"the input {brief(key)}"
        raise InputError(f"the distribution of {place} {error}") from None


def _read_normal(given: Any) -> Gaussian:
    try:
        return Gaussian(given.mean, given.cov)
    except InputError as error:
        raise InputError(f"cannot be used, as {error}") from None


def _read_entry(entry: Any) -> Block:
    """Read one input or one block. An error's message is to follow its name."""
    if isinstance(entry, Copula):
        return entry._block
    if isinstance(entry, Block):
        return entry
    if _is_dirichlet(entry):
        return dirichlet_block(entry.alpha)
    entry = _read_normal(entry) if _is_multivariate_normal(entry) else entry
    if type(entry) is Gaussian:
        columns = zip(entry.mean, entry.widths, entry.names or [None] * entry.dim, strict=True)
        inputs = [_read_input(scipy.stats.norm(mean, std))._replace(name=name) for mean, std, name in columns]
        correlation = entry.covariance / np.outer(entry.widths, entry.widths)
        np.fill_diagonal(correlation, 1)
        return Block(inputs, correlation)
    if type(entry) is Uniform:
        pairs = zip(entry.lower, entry.widths, strict=True)
        return Block([_read_input(scipy.stats.uniform(*each)) for each in pairs], np.eye(entry.dim))
    if isinstance(entry, Measure):
        raise InputError(
            f"is a {type(entry).__name__}, which cannot stand among others; one Transformed can give all"
        )
    return Block([_read_input(entry)], np.eye(1))


def dirichlet_block(concentrations: ArrayLike, names: Sequence[str] | None = None) -> Block:
    """Return the weights of a Dirichlet distribution. All but the last stand for their normal scores."""
    alpha = np.array(concentrations, dtype=float)
    if alpha.ndim != 1 or len(alpha) < 2 or not ((alpha > 0) & (alpha < np.inf)).all():
        raise InputError(f"needs two or more positive, finite concentrations, got {brief(alpha.tolist())}")
    check_dimension(len(alpha))
    marginals = [*[read_marginal(scipy.stats.norm())] * (len(alpha) - 1), None]
    inputs = [Input(each, name=names[at] if names else None) for at, each in enumerate(marginals)]
    return Block(inputs, np.eye(len(alpha)), {0: alpha})


def _read_input(entry: Any) -> Input:
    if isinstance(entry, Real):
        if not math.isfinite(entry):
            raise InputError(f"is the constant {entry}, which is not finite")
        return Input(float(entry))
    if isinstance(entry, Mapping) and entry:
        return Input(Discrete.of_table(entry))
    if isinstance(entry, list | tuple) and entry and all(isinstance(each, str) for each in entry):
        return Input(Discrete.of_labels(entry))
    if not hasattr(entry, "cdf"):
        advice = "; for a range, give bq.Uniform" if isinstance(entry, list | tuple | np.ndarray) else ""
        raise InputError(
            "must be one of scipy.stats, a number, a list of labels or a dict of probabilities, "
            f"got {brief(entry)}{advice}"
        )
    marginal, is_normal = read_marginal(entry), getattr(getattr(entry, "dist", entry), "name", None) == "norm"
    return Input(marginal, (entry.mean(), entry.var()) if is_normal else None)


def _is_multivariate_normal(given: Any) -> bool:
    return type(given).__name__ == "multivariate_normal_frozen"


def _is_dirichlet(given: Any) -> bool:
    return type(given).__name__ == "dirichlet_frozen"


def _names(key: Any, own: Sequence[str | None]) -> list[Any]:
    """Return a name for each of an entry's columns. Under one name, a block keeps its own or gets numbers."""
    if key is None or (isinstance(key, str) and own[0]):
        return list(own)
    names, count = list(key) if isinstance(key, tuple) else [key], len(own)
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"an input's name must be text, got {brief(key)}")
    if isinstance(key, str) and count > 1:
        return [f"{key}[{at}]" for at in range(count)]
    if len(names) != count:
        raise InputError(f"the inputs {brief(key)} have {len(names)} names for a distribution of {count}")
    return list(map(str, names))


def _distinct(names: list[str]) -> list[str]:
    twice = [name for at, name in enumerate(names) if name in names[:at]]
    if twice:
        raise InputError(f"two inputs have the name {brief(twice[0])}")
    return names


def _read_correlation(given: Any, block: Block) -> Array:
    """Return a copula's matrix, or refuse it and name the inputs at fault."""
    names, dim = [each.name for each in block.inputs], len(block.inputs)
    if all(names) and hasattr(given, "columns") and any(isinstance(each, str) for each in given.columns):
        if not set(given.columns) == set(given.index) == set(names):
            raise InputError(f"the correlation must have a row and a column for each of {listed(names)}")
        given = given.loc[names, names]
    matrix = as_numbers(given, "the correlation")
    if matrix.shape != (dim, dim):
        inputs = listed(block.names)
        raise InputError(f"the correlation of {inputs} must have shape ({dim}, {dim}), got {matrix.shape}")
    is_own = np.eye(dim, dtype=bool)
    is_fixed = np.array([not isinstance(each.marginal, Univariate) for each in block.inputs])
    for is_wrong, reason in (
        (is_own & ~(np.abs(matrix - 1) <= _ROUNDING), "must be 1"),
        (
            ~is_own & ~(np.abs(matrix) < 1),
            "must lie strictly between -1 and 1 for a positive definite matrix",
        ),
        (np.abs(matrix - matrix.T) > _ROUNDING, "must be the same both ways, as the matrix is symmetric"),
        (~is_own & (matrix != 0) & is_fixed[:, None], "must be 0, as the first is discrete or constant"),
    ):
        found = first_where(is_wrong)
        if found:
            first, second = (brief(block.names[at]) for at in found)
            raise InputError(f"the correlation of {first} with {second} {reason}, got {matrix[found]}")
    matrix = np.where(is_own, 1.0, (matrix + matrix.T) / 2)
    size = scipy.linalg.lapack.dpotrf(matrix, lower=True)[1]  # of the first minor that is not positive
    if size:
        *earlier, last = block.names[:size]
        raise InputError(
            f"the correlation matrix is not positive definite: those of {brief(last)} with "
            f"{listed(earlier)} cannot all hold"
        )
    return matrix
