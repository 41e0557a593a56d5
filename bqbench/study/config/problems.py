"""A family's entry: the family, how many of its integrands, and at which settings."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

from bqbench.api.entries import as_mapping, build, convert, pick
from bqbench.core.errors import Faults, InputError
from bqbench.core.registry import Count
from bqbench.families.base import FAMILIES, Battery, Family, Single, Sourced
from bqbench.study.config.ranges import parse_budgets, parse_max_n, parse_tolerances
from bqbench.study.config.study import Problems
from bqbench.study.settings import Budgets, CostBudgets, Settings, Tolerances

# The keys that a family's entry may give, or the top level for all families.
EXTENT: dict[str, Callable[[Any], Any]] = {
    "count": lambda value: convert(value, Count),
    "budgets": parse_budgets,
    "tolerances": parse_tolerances,
    "max_n": parse_max_n,
}
MAX_N_ALONE = "limits the runs at `tolerances`, and there are none here; a budget is its own limit"

_HOW_TO_GIVE = "give it here, or at the top level for all families"


def read_extent(given: Mapping[str, Any], faults: Faults) -> dict[str, Any]:
    """Those of the keys that are given. One whose fault has been noted is None."""
    extent = dict.fromkeys(key for key in given if key in EXTENT)
    for key in extent:
        with faults.at(key):
            extent[key] = EXTENT[key](given[key])
    if len(kinds := [key for key in extent if key in (Budgets.key, Tolerances.key)]) > 1:
        faults.add((kinds[-1],), "give either budgets or tolerances, not both")
    return extent


def read_problems(entry: Any, defaults: dict[str, Any]) -> Problems:
    faults, keys = Faults(), _extent_keys(as_mapping(entry))
    family = None
    with faults.at():
        family = build(FAMILIES, entry, ["label", *keys])
    own = read_extent(pick(as_mapping(entry), keys), faults)
    count, settings = _count(family, own, defaults, faults), _settings(own, defaults, faults)
    faults.raise_any()
    assert family is not None
    if isinstance(family, Sourced) and isinstance(settings, Budgets):
        settings = CostBudgets(settings.values, family.costs)
    return Problems(family, count, settings)


def _extent_keys(entry: Mapping[Any, Any]) -> list[str]:
    """A user's family may have a parameter of its own called `tolerances` or `max_n`, and keeps it."""
    parameters = set()
    with suppress(InputError):  # building the family will report it
        name = pick(entry, ["name"]).get("name")
        family = FAMILIES.find(name if isinstance(name, type) else str(name))
        parameters = {field.name for field in fields(family)}
    return [key for key in EXTENT if key in ("count", "budgets") or key not in parameters]


def _count(family: Family | None, own: dict[str, Any], defaults: dict[str, Any], faults: Faults) -> int:
    given = defaults | own
    if isinstance(family, Battery):
        if (own.get("count") or 0) > family.size:
            faults.add(("count",), f"{family.name} has only {family.size} integrands, got {own['count']}")
        return min(given.get("count") or family.size, family.size)
    if "count" not in given and not (family is None or isinstance(family, Single)):
        faults.add((), f"'count' is missing; {_HOW_TO_GIVE}")
    return given.get("count") or 1


def _settings(own: dict[str, Any], defaults: dict[str, Any], faults: Faults) -> Settings:
    level = own if Budgets.key in own or Tolerances.key in own else defaults
    if Tolerances.key in level:
        return Tolerances(level[Tolerances.key], (defaults | own).get("max_n"))
    if Budgets.key not in level:
        faults.add((), f"'budgets' is missing, or else 'tolerances'; {_HOW_TO_GIVE}")
    elif "max_n" in own:
        faults.add(("max_n",), MAX_N_ALONE)
    return Budgets(level.get(Budgets.key, ()))
