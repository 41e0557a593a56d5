"""These functions list rows and names in messages, and look up the column or sheet that a user names."""

import numpy as np

from bqbench.core.arrays import Indices
from bqbench.core.errors import InputError
from bqbench.core.text import brief, squash

MAX_RUNS = 200  # a longer list would bury the rest of the message
MAX_NAMES = 30


def listed_rows(numbers: Indices, noun: str = "index") -> str:
    """Format increasing numbers with long runs shortened, as in "lines 3, 4, 7 to 12"."""
    breaks = np.flatnonzero(np.diff(numbers) != 1) + 1
    runs = np.split(numbers, breaks[:MAX_RUNS])
    words = [
        f"{run[0]} to {run[-1]}" if len(run) > 4 else ", ".join(map(str, run)) for run in runs[:MAX_RUNS]
    ]
    rest = f" and {len(runs[-1]):,} more" if len(runs) > MAX_RUNS else ""
    plural = "indices" if noun == "index" else f"{noun}s"
    return f"{noun if len(numbers) == 1 else plural} {', '.join(words)}{rest}"


def counted(count: int, noun: str) -> str:
    """Format a count with its noun, as in "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def find_by_name(wanted: str, what: str, names: list[str], *other_names: list[str]) -> int:
    """Return the index of `wanted`, matched exactly, then without case or punctuation, then as a number."""
    for spelling in (str, squash):
        for each in (names, *other_names):
            found = [at for at, name in enumerate(each) if spelling(name) == spelling(wanted) != ""]
            if len(found) == 1:
                return found[0]
            if found:
                numbers = ", ".join(str(at + 1) for at in found)
                raise InputError(f"several {what}s are called {brief(wanted)}; give a number: {numbers}")
    if wanted.isdecimal() and len(wanted) < 10 and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f"no {what} is called {brief(wanted)}; give a number or one of: {join_names(names)}")


def join_names(names: list[str]) -> str:
    return ", ".join(names[:MAX_NAMES]) + ", …" * (len(names) > MAX_NAMES)
