"""The `measure` of a user's integrand in a config: a distribution, levels or a constant for each input."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from numbers import Real
from typing import Any, Self

import numpy as np
import scipy

from bqbench.core.errors import Faults, InputError
from bqbench.core.text import brief, match, squash
from bqbench.core.usercode import Source
from bqbench.measures.base import Measure, check_dimension
from bqbench.measures.discrete import Discrete
from bqbench.measures.gaussian import Gaussian
from bqbench.measures.reading import Copula, as_measure, dirichlet_block

# A constant, or one key with its parameters by keyword: a distribution's name, or one of the keys below.
Entry = float | dict[str, Any]

_EXAMPLE = "{norm: [3, 0.1]}"
_LEVELS, _NORMAL, _COPULA, _DIRICHLET = "discrete", "multivariate_normal", "copula", "dirichlet"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Inputs(Source):
    """Independent inputs and blocks, in the order of f's columns. They are a list, or a mapping by name.

    Two mappings are equal whatever their order, so the digest spells the distributions out in theirs.
    """

    reference: list[Entry] | dict[str, Entry] = field(compare=False)

    @classmethod
    def read(cls, reference: Any) -> Self:
        entries = _read_entries([reference] if _is_one_distribution(reference) else reference)
        inputs = cls(entries, repr(list(entries.values()) if isinstance(entries, dict) else entries))
        inputs.measure()  # refuses what is wrong with them together, such as a name that is given twice
        return inputs

    def measure(self) -> Measure:
        """Return the measure that `bq.integrate` makes of these inputs."""
        return as_measure(_built_entries(self.reference))


def _read_entries(given: Any) -> list[Entry] | dict[str, Entry]:
    if not isinstance(given, Mapping | list | tuple) or not given:
        raise InputError(
            f"expected a distribution for each input, as in {{width: {_EXAMPLE}}}, got {brief(given)}"
        )
    check_dimension(len(given))
    is_named = isinstance(given, Mapping)
    places: list[Any] = list(map(str, given)) if is_named else list(range(len(given)))
    entries, faults = [], Faults()
    for place, entry in zip(places, given.values() if isinstance(given, Mapping) else given, strict=True):
        with faults.at(place):
            entries.append(_read_entry(entry))
    faults.raise_any()
    return dict(zip(places, entries, strict=True)) if is_named else entries


def _read_entry(given: Any) -> Entry:
    """Read one input or one block into the form that a study's manifest keeps."""
    if _is_number(given) or (isinstance(given, str) and _NUMBER.match(given)):  # such as "4 m"
        return _number(given, "a constant", may_be_infinite=False)
    if isinstance(given, list | tuple):
        if len(given) < 2 or not all(isinstance(each, str) and not _is_number(each) for each in given):
            raise InputError(
                f"expected a distribution such as {_EXAMPLE}, or a list of two or more labels, "
                f"got {brief(given)}; levels that are numbers go in {{discrete: [1, 2, 5]}}"
            )
        return _read_levels(given)
    readers = {
        _LEVELS: _read_levels,
        _NORMAL: _read_normal,
        _COPULA: _read_copula,
        _DIRICHLET: _read_dirichlet,
    }
    for key, reader in readers.items():
        if isinstance(given, Mapping) and [squash(str(each)) for each in given] == [squash(key)]:
            return reader(*given.values())
    return _read_distribution(given)


def _read_levels(given: Any) -> Entry:
    """Read a list of equally likely levels, a mapping from each to its probability, or a list of each."""
    found = {"levels": given}
    if isinstance(given, Mapping) and any(isinstance(each, list | tuple) for each in given.values()):
        found = _keywords(given, _LEVELS, ["levels"], ["probabilities"])
    elif isinstance(given, Mapping):
        found = {"levels": list(given), "probabilities": list(given.values())}
    levels = _listed(found["levels"], "the levels")
    if all(map(_is_number, levels)):
        levels = _numbers(levels, "a level")
    elif not all(isinstance(each, str) for each in levels):
        raise InputError(f"the levels must be all text or all numbers, got {brief(levels)}")
    if len(set(levels)) < len(levels):
        raise InputError(f"a level is given twice in {brief(levels)}")
    shares = _numbers(found.get("probabilities", [1 / len(levels)] * len(levels)), "a probability")
    if np.shape(shares) != (len(levels),):
        raise InputError(f"expected a probability for each of the {len(levels)} levels, got {brief(shares)}")
    try:
        Discrete.of_table(dict(zip(levels, shares, strict=True)))
    except InputError as error:
        raise InputError(f"it {error}") from None
    return {_LEVELS: {"levels": levels, "probabilities": shares}}


def _read_normal(given: Any) -> Entry:
    found = _keywords(given, _NORMAL, ["mean", "cov"], ["names"])
    parameters = {key: _numbers(found[key], key) for key in ("mean", "cov")}
    return {_NORMAL: parameters | _own_names(found, Gaussian(parameters["mean"], parameters["cov"]).dim)}


def _read_dirichlet(given: Any) -> Entry:
    """Read a list of concentrations, or SciPy's keyword `alpha` with any names."""
    is_bare = isinstance(given, list | tuple) and not any(isinstance(each, list | tuple) for each in given)
    found = _keywords([given] if is_bare else given, _DIRICHLET, ["alpha"], ["names"])
    alpha = [_number(each, "alpha", may_be_infinite=False) for each in _listed(found["alpha"], "alpha")]
    try:
        dirichlet_block(alpha)
    except InputError as error:
        raise InputError(f"it {error}") from None
    return {_DIRICHLET: {"alpha": alpha} | _own_names(found, len(alpha))}


def _own_names(found: dict[str, Any], dim: int) -> dict[str, Any]:
    """Return the parameter `names` of a block, if it has that."""
    if "names" not in found:
        return {}
    names = list(map(str, _listed(found["names"], "names")))
    if len(names) != dim:
        raise InputError(f"expected {dim} names, got {brief(found['names'])}")
    return {"names": names}


def _read_copula(given: Any) -> Entry:
    found, faults = _keywords(given, _COPULA, ["marginals", "correlation"], []), Faults()
    with faults.at(_COPULA, "marginals"):
        marginals = _read_entries(found["marginals"])
    faults.raise_any()
    entry = {_COPULA: {"marginals": marginals, "correlation": _numbers(found["correlation"], "correlation")}}
    _built(entry)  # refuses a wrong matrix here, where its place is known
    return entry


def _keywords(given: Any, kind: str, needed: list[str], optional: list[str]) -> dict[str, Any]:
    """Return the parameters of a block or of a table of levels, which may be listed or given by keyword."""
    names = needed + optional
    if isinstance(given, list | tuple) and len(given) <= len(names):
        given = dict(zip(names, given, strict=False))
    found = {}
    if isinstance(given, Mapping):
        found = {match(key, names, f"parameter of {kind}"): value for key, value in given.items()}
    if not found.keys() >= set(needed):
        raise InputError(f"{kind} needs {' and '.join(f'`{name}`' for name in needed)}, got {brief(given)}")
    return found


def _listed(given: Any, name: str) -> list[Any]:
    if not isinstance(given, list | tuple) or not given:
        raise InputError(f"{name} must be a list, got {brief(given)}")
    return list(given)


def _numbers(given: Any, name: str) -> Any:
    """Read a number, a vector or a matrix."""
    if isinstance(given, list | tuple | np.ndarray):
        return [_numbers(each, name) for each in given]
    return _number(given, name, may_be_infinite=False)


def _built_entries(entries: list[Entry] | dict[str, Entry]) -> list[Any] | dict[Any, Any]:
    """Return the inputs as a caller in Python would give them."""
    if isinstance(entries, list):
        return list(map(_built, entries))
    return {name: _built(entry) for name, entry in entries.items()}


def _built(entry: Entry) -> Any:
    if not isinstance(entry, dict):
        return entry
    [(kind, parameters)] = entry.items()
    if kind == _LEVELS:
        return dict(zip(parameters["levels"], parameters["probabilities"], strict=True))
    if kind == _NORMAL:
        return Gaussian(parameters["mean"], parameters["cov"]).named(parameters.get("names"))
    if kind == _DIRICHLET:
        return dirichlet_block(parameters["alpha"], parameters.get("names"))
    if kind == _COPULA:
        return Copula(_built_entries(parameters["marginals"]), parameters["correlation"])
    return _distributions()[kind](**parameters)


@cache
def _distributions() -> dict[str, Any]:
    kinds = scipy.stats.rv_continuous | scipy.stats.rv_discrete
    return {name: each for name, each in vars(scipy.stats).items() if isinstance(each, kinds)}


def _is_one_distribution(given: Any) -> bool:
    """Say whether the brackets around a list of one were left out, as in `measure: {norm: [0, 1]}`."""
    if not isinstance(given, Mapping):
        return hasattr(given, "dist")
    if len(given) != 1:
        return False
    [(name, parameters)] = given.items()
    if name == _LEVELS:
        return not (isinstance(parameters, Mapping) and len(parameters) == 1)
    if isinstance(parameters, Mapping):
        is_dirichlet = name == _DIRICHLET and "alpha" in parameters
        return is_dirichlet or (name in (_NORMAL, _COPULA) and len(parameters) > 1)
    return (name in _distributions() or name in (_NORMAL, _DIRICHLET)) and isinstance(
        parameters, list | tuple
    )


def _is_number(given: Any) -> bool:
    """Say whether it is a number, or the text of one, as a YAML file gives it."""
    return not isinstance(given, bool) and (
        isinstance(given, Real) or (isinstance(given, str) and bool(_NUMBER.fullmatch(given)))
    )


def _read_distribution(given: Any) -> Entry:
    """Read a name, a mapping from one name to its parameters, or a frozen distribution of scipy.stats."""
    name, listed, keywords = _split(given)
    if squash(name) not in map(squash, _distributions()):
        raise InputError(f"scipy.stats has no distribution {brief(name)}{_suggestion(name)}")
    name = match(name, _distributions(), "distribution")
    distribution = _distributions()[name]
    shapes = (distribution.shapes or "").replace(",", " ").split()
    names = [*shapes, "loc"] + ["scale"] * isinstance(distribution, scipy.stats.rv_continuous)
    takes = f"{name} takes {', '.join(names[:-1])} and {names[-1]}"
    if len(listed) > len(names):
        raise InputError(f"{takes}, got {len(listed)} numbers")
    values = dict(zip(names, listed, strict=False))
    values |= {match(key, names, f"parameter of {name}"): value for key, value in keywords.items()}
    missing = [shape for shape in shapes if shape not in values]
    if missing:
        raise InputError(f"{takes}; give {' and '.join(missing)}")
    parameters = {key: _number(values[key], key, key in shapes) for key in names if key in values}
    with np.errstate(all="ignore"):
        if not np.isfinite(distribution.median(**parameters)):
            shown = ", ".join(f"{key} = {value:g}" for key, value in parameters.items())
            raise InputError(f"{name} is not defined for {shown}")
    return {name: parameters}


def _split(given: Any) -> tuple[str, list[Any], Mapping[Any, Any]]:
    """Return a distribution's name, the parameters that are listed, and those that are given by keyword."""
    if isinstance(given, str):
        return given, [], {}
    if type(getattr(given, "dist", None)) in map(type, _distributions().values()):
        return given.dist.name, list(given.args), given.kwds
    if not isinstance(given, Mapping) or len(given) != 1:
        is_table = isinstance(given, Mapping) and given and all(map(_is_number, given.values()))
        advice = "; probabilities go in {discrete: {clay: 0.3, sand: 0.7}}" if is_table else ""
        raise InputError(
            f"expected one distribution of scipy.stats, such as {_EXAMPLE}, got {brief(given)}{advice}"
        )
    [(name, parameters)] = given.items()
    if isinstance(parameters, Mapping):
        return str(name), [], parameters
    return str(name), list(parameters) if isinstance(parameters, list | tuple) else [parameters], {}


def _suggestion(name: str) -> str:
    close = difflib.get_close_matches(name.lower()[:100], _distributions(), n=3)
    return f"; did you mean {' or '.join(close)}?" if close else ""


def _number(given: Any, name: str, may_be_infinite: bool) -> float:
    """Read a parameter. A shape may be infinite, as is the far end of a truncated distribution."""
    try:
        number = float(str(given).lower().replace(".inf", "inf"))  # as YAML spells it
    except ValueError:
        number = np.nan
    if np.isnan(number) or (np.isinf(number) and not may_be_infinite):
        raise InputError(f"{name} must be a {'' if may_be_infinite else 'finite '}number, got {brief(given)}")
    return number
