"""The symmetries that a user declares: blocks of parameters that may be exchanged, and periodic ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import permutations
from weakref import WeakKeyDictionary

import numpy as np

from bqbench.core.arrays import Array, Indices
from bqbench.core.errors import Faults, InputError
from bqbench.core.text import brief
from bqbench.measures.base import Measure
from bqbench.measures.normalised import Normalised
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.climb import Summit
from bqbench.methods.evidence.grouping import depths_under
from bqbench.methods.evidence.surrogate import LogLikelihoods, mass_depth
from bqbench.numerics.gaussian_mixture import GaussianMixture, log_prior

MOST_BLOCKS = 6  # which have 720 orders
_STEP = 1e-3  # of a width, in a difference quotient
_LARGEST_CHANGE = 0.01  # of the prior's log density under an exchange, well above that quotient's error

Parameter = int | str

_IMAGES: WeakKeyDictionary[Summit, list[Summit]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Symmetry:
    """The exchanges of a likelihood's columns, and its periodic axes. It may have none of either."""

    prior: Normalised
    blocks: list[list[int]] = field(default_factory=list)
    periodic: list[int] = field(default_factory=list)

    @classmethod
    def read(
        cls, measure: Measure, blocks: Sequence[Sequence[Parameter]], periodic: Sequence[Parameter]
    ) -> "Symmetry":
        """Look up the parameters, and refuse a symmetry that the prior does not have."""
        inputs, faults = measure.of_inputs, Faults()
        with faults.at("periodic"):
            axes = [_periodic_axis(measure, inputs.input_number(each)) for each in periodic]
        faults.raise_any()
        with faults.at("exchangeable"):
            symmetry = cls(
                Normalised(measure), [list(map(inputs.input_number, each)) for each in blocks], axes
            )
            if blocks:
                symmetry._check_blocks()
        faults.raise_any()
        return symmetry

    @cached_property
    def orders(self) -> Indices:
        """The order of the columns under each exchange, beginning with the one that moves none."""
        moved = np.array([np.ravel(each) for each in permutations(self.blocks)], dtype=np.intp)
        orders = np.tile(np.arange(self._inputs.dim), (len(moved), 1))
        orders[:, moved[0]] = moved
        return orders

    @property
    def log_factor(self) -> float:
        """The log of the whole evidence over the peaks' sum, which is for one image and a prior of mass 1."""
        return float(np.log(len(self.orders) * self.prior.measure.mass))

    def exchanged(self, orders: Indices, z: Array) -> Array:
        """Return the images of some points under each of some exchanges, with shape (orders, m, d)."""
        x = np.vstack(list(self._inputs.to_inputs(self.prior.place(z)).T[orders].mT))
        images = self.prior.normal(self.prior.measure.standardise(self._inputs.from_inputs(x)))
        return images.reshape(len(orders), *z.shape)

    def shuffled(self, x: Array, rng: np.random.Generator) -> Array:
        """Give each row of parameters a random one of the exchanges."""
        return np.take_along_axis(x, rng.choice(self.orders, len(x)), axis=1) if self.blocks else x

    def images(self, summit: Summit) -> list[Summit]:
        """Return a summit and its images, whose shapes take each exchange to be linear."""
        if self.blocks and summit not in _IMAGES:
            orders, shape = self.orders[1:], summit.shape
            tops, shapes = (
                self.exchanged(orders, summit.z[None])[:, 0],
                self._mapped(orders, shape.means[0], shape.roots[0]),
            )
            _IMAGES[summit] = [
                Summit(
                    z,
                    summit.height + float(log_prior(z) - log_prior(summit.z)),
                    GaussianMixture.single(*each),
                )
                for z, *each in zip(tops, *shapes, strict=True)
            ]
        return [summit, *_IMAGES.get(summit, ())]

    def rivals(self, own: Summit, others: Sequence[Summit]) -> list[Callable[[Array], Array]]:
        """Return the log densities of the other peaks' Gaussians, and of all the images that come near."""
        rivals: list[Callable[[Array], Array]] = [each.shape.log_density for each in others]
        reach = const.RIVAL_REACH * mass_depth(len(own.z))
        for summit in (own, *others):
            for order, image in zip(self.orders[1:], self.images(summit)[1:], strict=True):
                pairs = (own.shape, image.shape), (image.shape, own.shape)
                if min(depths_under(one, other.means)[0] for one, other in pairs) < reach:
                    rivals.append(partial(self._density_of_image, summit.shape, np.argsort(order)))
        return rivals

    def folded(self, data: LogLikelihoods) -> LogLikelihoods:
        """Replace each node by its image that lies nearest to the highest node."""
        z, top = data.z, data.z[data.heights.argmax()]
        for order in self.orders[1:]:
            [image] = self.exchanged(order[None], data.z)
            is_nearer = np.linalg.norm(image - top, axis=1) < np.linalg.norm(z - top, axis=1)
            z = np.where(is_nearer[:, None], image, z)
        return data._replace(z=z)

    def checks(self, z: Array) -> Array:
        """Return an image of each of three points, under exchanges that together generate all the others."""
        chosen = [1, len(self.orders) // 2, -1]
        return self.exchanged(self.orders[chosen], z)[range(3), range(3)]

    def seams(self, summit: Summit) -> list[int]:
        """Return the periodic axes whose end a peak's mass comes near."""
        reaches = np.abs(summit.shape.means[0]) + const.SEAM_WIDTHS * np.linalg.norm(
            summit.shape.roots[0], axis=1
        )
        return [axis for axis in self.periodic if reaches[axis] > const.SEAM]

    @property
    def _inputs(self) -> Measure:
        return self.prior.measure.of_inputs

    def _check_blocks(self) -> None:
        listed = [number for each in self.blocks for number in each]
        if not 2 <= len(self.blocks) <= MOST_BLOCKS:
            raise InputError(f"expected 2 to {MOST_BLOCKS} blocks of parameters, as in [[0, 2], [1, 3]]")
        if len(set(map(len, self.blocks))) > 1 or not listed or len(set(listed)) < len(listed):
            raise InputError("the blocks must be equally long, and no parameter may be in them twice")
        dim = self.prior.measure.dim
        for z in np.random.default_rng(0).standard_normal((3, dim)) / 2:
            try:
                with np.errstate(all="ignore"):
                    images, roots = self._mapped(self.orders[1:], z, np.eye(dim))
                    changes = np.linalg.slogdet(roots).logabsdet + log_prior(images) - log_prior(z)
            except InputError:  # an image lies outside the prior's support
                changes = np.array([np.inf])
            if not (np.abs(changes) < _LARGEST_CHANGE).all():
                raise InputError(
                    "the blocks need the same prior, or else the same plausible ranges and bounds"
                )

    def _mapped(self, orders: Indices, z: Array, root: Array) -> tuple[Array, Array]:
        """Return the images of a point, and of a Gaussian's root there, under each of some exchanges."""
        images = self.exchanged(orders, np.vstack([z, z + _STEP * root.T, z - _STEP * root.T]))
        ahead, behind = np.split(images[:, 1:], 2, axis=1)
        return images[:, 0], (ahead - behind).mT / (2 * _STEP)

    def _density_of_image(self, shape: GaussianMixture, order: Indices, z: Array) -> Array:
        return shape.log_density(self.exchanged(order[None], z)[0])


def _periodic_axis(measure: Measure, number: int) -> int:
    """Return the axis along which one parameter varies, by itself and over a finite range."""
    inputs, centre = measure.of_inputs, np.zeros(measure.dim)
    x = inputs.to_inputs(Normalised(measure).place(np.vstack([centre, np.eye(measure.dim)])))
    moves = x[1:] != x[0]
    axes = np.flatnonzero(moves[:, number])
    if len(axes) != 1 or moves[axes[0]].sum() > 1 or not np.isfinite(measure.support[axes[0]]).all():
        raise InputError(
            f"{brief(inputs.input_names[number])} needs a prior of its own that spans one period"
        )
    return int(axes[0])
