"""The search for further modes, once the known mass is resolved.

A node in another mode's basin is far higher than the surrogate of the known modes expects, however low it is.
The scout looks for such nodes, and climbs from them with a surrogate of its own. It also looks around each
node that is higher than its neighbours, because the main surrogate may have bent to it and gone no further.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from bqbench.core.arrays import Array
from bqbench.methods.evidence.joint import Data
from bqbench.methods.evidence.opening import fewest_values
from bqbench.methods.evidence.selection import OPTIMISM
from bqbench.methods.evidence.stage import Stage
from bqbench.numerics.gaussian_mixture import log_prior

RESOLVED = 0.15  # the surrogate's doubt, below which nodes can be spared
UNEXPECTED = 3.0  # by how much a log-likelihood must exceed the surrogate's, beyond the noise
TRIES = 16
EFFORT = 3  # its least number of nodes before a tolerance can be met, over the fewest for a surrogate


class Scout:
    def __init__(self) -> None:
        self._leads: list[int] = []  # the nodes that it is following up
        self._seen, self._stage = 0, list[Stage]()
        self._spent, self._probed = 0, set[int]()

    @staticmethod
    def is_due(main: Stage) -> bool:
        return main.tempering.is_over and main.doubt * main.inflation < RESOLVED

    def has_looked(self, dim: int) -> bool:
        return self._spent >= EFFORT * fewest_values(dim)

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
        self._spent += count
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
        if (summit := self._new_summit(main, data)) is not None:
            self._probed.add(summit)
            z[: (count + 1) // 2] = _most_hopeful_near(data.z[summit], main, (count + 1) // 2, rng)
            return z
        # Anywhere from the posterior's outskirts to the prior.
        near, far = mixture.widened(3).from_cube(rng.random((count, dim + 1))), rng.random((count, 1)) ** 0.5
        return (1 - far) * near + far * z

    def _new_summit(self, main: Stage, data: Data) -> int | None:
        """The highest node outside the known mass that is above its neighbours, and was not probed yet."""
        heights = main.joint.power * (data.values - main.joint.top) + log_prior(data.z)
        _, neighbours = KDTree(data.z).query(data.z, 2 * data.z.shape[1] + 1)
        is_summit = (heights > heights[neighbours[:, 1:]].max(axis=1)) & (main.joint.depth(heights) > 1)
        new = set(np.flatnonzero(is_summit).tolist()) - self._probed
        return max(new, key=lambda index: heights[index], default=None)


def _most_hopeful_near(summit: Array, main: Stage, count: int, rng: np.random.Generator) -> Array:
    """Each node is the best of some tries, which stay nearer to the summit than to the known mass."""
    reach = np.linalg.norm(summit - main.mixture.means, axis=1).min() / 2
    steps = rng.standard_normal((count * TRIES, len(summit)))
    z = summit + reach * rng.random((len(steps), 1)) * steps / np.linalg.norm(steps, axis=1)[:, None]
    hope = (main.joint.mean(z) + OPTIMISM * main.joint.deviation(z)).reshape(count, TRIES)
    return z[TRIES * np.arange(count) + hope.argmax(axis=1)]
