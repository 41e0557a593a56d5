"""A count of the work done during a long call, which is shown on a terminal only."""

import sys
from time import monotonic

QUIET_SECONDS = 2.0  # a call that is quicker shows nothing
SECONDS_BETWEEN_UPDATES = 0.25


class Progress:
    """One line on standard error, which is rewritten in place and erased at the end."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._count, self._started, self._shown = 0, monotonic(), ""
        self._due = self._started + QUIET_SECONDS

    def advance(self, count: int) -> None:
        self._count += count
        now = monotonic()
        if now < self._due:
            return
        self._due = now + SECONDS_BETWEEN_UPDATES
        if sys.stderr and sys.stderr.isatty():
            self._shown = f"bqbench: {self._count:,} {self._what} in {now - self._started:,.0f} s"
            print(f"\r{self._shown}", end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._shown:
            print(f"\r{' ' * len(self._shown)}\r", end="", file=sys.stderr, flush=True)
