"""What a worker and the study's ledger say to each other about the values of a user's integrand."""

from dataclasses import dataclass
from typing import NamedTuple

from bqbench.core.sites import Node


class Request:
    """From a worker. Only a claim gets an answer."""


@dataclass(frozen=True)
class Claim(Request):
    """Asks for the values at distinct nodes, and offers to evaluate at `most` of those that have none."""

    key: str
    nodes: list[Node]
    most: int


@dataclass(frozen=True)
class Deposit(Request):
    """The values at the nodes that were granted."""

    values: list[float]


@dataclass(frozen=True)
class Release(Request):
    """The nodes that were granted get no values from this worker."""

    failure: str | None = None  # why, if it is the fault of f


class Answer(NamedTuple):
    """Nodes that are neither known nor granted are with another worker, or beyond the offer."""

    known: dict[Node, float]
    granted: list[Node]
    failure: str | None = None  # of f, at one of the nodes
