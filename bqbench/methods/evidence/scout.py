"""The search for further modes, once the known mass is resolved.

A node in another mode's basin is far higher than the surrogate of the known modes expects, however low it is.
The scout looks for such nodes, and climbs from them with a surrogate of its own.
"""

from collections.abc import Callable

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.evidence.joint import Data
from bqbench.methods.evidence.opening import fewest_values
from bqbench.methods.evidence.stage import Stage

RESOLVED = 0.15  # the surrogate's doubt, below which nodes can be spared
UNEXPECTED = 3.0  # by how much a log-likelihood must exceed the surrogate's, beyond the noise


class Scout:
    def __init__(self) -> None:
        self._leads: list[int] = []  # the nodes that it is following up
        self._seen, self._stage = 0, list[Stage]()

    @staticmethod
    def is_due(main: Stage) -> bool:
        return main.tempering.is_over and main.doubt * main.inflation < RESOLVED

    def take_note(self, main: Stage, data: Data) -> None:
        """Of the nodes that are new to it. It is best if `main` has not seen them either."""
        new = np.arange(self._seen, len(data.z))
        excess = data.values[new] - main.joint.log_likelihood(data.z[new])
        is_lead = excess > UNEXPECTED + 4 * data.noise_std
        self._leads += new[is_lead].tolist()
        self._seen = len(data.z)

    def nodes(
        self, main: Stage, data: Data, count: int, rng: np.random.Generator, choose: Callable[[Stage], Array]
    ) -> Array:
        if sum(stage.tempering.is_over for stage in self._stage) >= 2:  # it has reached a top
            self._leads, self._stage = [], []
        leads, dim = Data(data.z[self._leads], data.values[self._leads], data.noise_std), data.z.shape[1]
        if len(self._leads) >= fewest_values(dim):
            self._stage = [
                *self._stage[-1:],
                Stage.after(self._stage[-1] if self._stage else None, leads, rng),
            ]
            return choose(self._stage[-1])
        z, mixture = rng.standard_normal((count, dim)), main.mixture
        if self._leads:
            best = leads.z[leads.values.argmax()]
            z[1:] = best + z[1:] * np.linalg.norm(best - mixture.means, axis=1).min() / (3 * np.sqrt(dim))
            return z
        # Anywhere from the posterior's outskirts to the prior.
        near, far = mixture.widened(3).from_cube(rng.random((count, dim + 1))), rng.random((count, 1)) ** 0.5
        return (1 - far) * near + far * z
