"""Leave-one-out predictions, by which a user can judge a model."""

from typing import NamedTuple, Protocol, runtime_checkable

from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError


class LeftOut(NamedTuple):
    """The values at the nodes, each with its prediction from the others at the same hyperparameters.

    `std` includes any noise in the value. The order of the nodes is the model's own.
    """

    values: Array
    mean: Array
    std: Array


@runtime_checkable
class CrossValidating(Protocol):
    """A model that can predict each of its values from the others without fitting again."""

    def left_out(self) -> LeftOut:
        """Return the predictions, or raise `UnavailableError` with the reason why there are none."""


def left_out_of(model: object) -> LeftOut:
    """Return a model's leave-one-out predictions, or raise `UnavailableError`."""
    if not isinstance(model, CrossValidating):
        raise UnavailableError("this kind of model cannot leave out one node at a time")
    return model.left_out()
