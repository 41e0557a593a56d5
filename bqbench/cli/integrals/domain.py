"""The domain, from --bounds, --gaussian or --measure, or from a journal's header."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from typer.core import TyperCommand

from bqbench.core.errors import Faults, FaultsError, InputError
from bqbench.core.text import squash

if TYPE_CHECKING:
    from bqbench.measures.base import Measure

_JOINT = "\x1f"  # a time may have spaces in it


class WithPairs(TyperCommand):
    """A command whose options may take two values each time. Typer cannot do that, so each pair is joined."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        joined, rest = [], list(args)
        while rest:
            word = rest.pop(0)
            if word in ("--bounds", "--gaussian", "--plausible"):
                word, rest = f"{word}={_JOINT.join(rest[:2])}", rest[2:]
            joined.append(word)
        return super().parse_args(ctx, joined)


def split_pair(text: str) -> list[str]:
    """Return the values that `WithPairs` has joined, or that were given in one word."""
    return text.split(_JOINT if _JOINT in text else None)


@dataclass(frozen=True)
class DomainOptions:
    """A file's measure, or a pair for each dimension. Pairs stay text, as a table may make them times."""

    pairs: list[list[str]]
    is_gaussian: bool = False
    measure: "Measure | None" = None

    @property
    def dim(self) -> int:
        """The number of inputs, which is 0 if no domain was given."""
        return self.measure.dim if self.measure else len(self.pairs)

    @classmethod
    def given(cls, bounds: list[str] | None, gaussian: list[str] | None, file: Path | None) -> Self:
        if file and (bounds or gaussian):
            raise InputError(f"give --measure FILE or --{'bounds' if bounds else 'gaussian'}, but not both")
        if file:
            return cls([], measure=read_measure_file(file))
        if bounds and gaussian:
            raise InputError("give --bounds A B or --gaussian MEAN VARIANCE, but not both")
        texts = bounds or gaussian or []
        domain = cls([split_pair(text) for text in texts], bool(gaussian))
        for pair in domain.pairs:
            if len(pair) != 2 or pair[1].startswith("--"):
                raise domain._refusal(pair)
        return domain

    def arguments(self, may_be_times: bool = False) -> dict[str, Any]:
        """Return the domain as the arguments `bounds` and `measure` of `bq.integrate`."""
        from bqbench.measures.gaussian import Gaussian

        if self.measure:
            return {"bounds": None, "measure": self.measure}
        if self.is_gaussian:
            return {"bounds": None, "measure": Gaussian(*zip(*map(self._numbers, self.pairs), strict=True))}
        bounds = self.pairs if may_be_times else list(map(self._numbers, self.pairs))
        return {"bounds": bounds or None, "measure": None}

    def _numbers(self, pair: list[str]) -> tuple[float, float]:
        try:
            return float(pair[0]), float(pair[1])
        except ValueError:
            raise self._refusal(pair) from None

    def _refusal(self, pair: list[str]) -> InputError:
        takes = (
            "--gaussian takes two numbers"
            if self.is_gaussian
            else "--bounds takes two numbers, or two times if the nodes are times"
        )
        return InputError(f"{takes}, got {' '.join(pair)!r}")


def read_measure_file(path: Path) -> "Measure":
    """Read a YAML file that holds what a config has under `measure`, with or without that key."""
    from bqbench.families.inputs import Inputs
    from bqbench.study.config.document import read_document

    document, faults = read_document(path), Faults()
    given, keys = document.data, list[str]()
    if isinstance(given, dict) and list(map(squash, given)) == ["measure"]:
        keys, [given] = list(given), given.values()
    try:
        with faults.at(*keys):
            measure = Inputs.read(given).measure()
        faults.raise_any()
    except FaultsError as error:
        raise document.report(error.faults) from None
    if document.mistakes:
        raise document.report([])
    return measure
