"""Reading what a user gives as a measure."""

from typing import Any

from bqbench.core.errors import InputError
from bqbench.core.text import brief
from bqbench.measures.base import MEASURES, Measure


def as_measure(given: Any) -> Measure:
    """Return the measure that a user's `measure=` stands for."""
    if isinstance(given, Measure):
        return given
    for kind in MEASURES.classes.values():
        adopted = kind.adopt(given)
        if adopted:
            return adopted
    raise InputError(
        "measure must be a bq.Uniform, a bq.Gaussian, a bq.Sphere, a scipy.stats distribution or a list of "
        f"those distributions, got {brief(given)}"
    )
