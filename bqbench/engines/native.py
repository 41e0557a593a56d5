"""bqbench's own mathematics as an engine. It takes many integrands at a time."""

from collections.abc import Iterator

from bqbench.quadrature import Array
from bqbench.quadrature.acquisitions import Campaign
from bqbench.quadrature.active import trajectory
from bqbench.quadrature.estimates import Estimates
from bqbench.quadrature.fitter import Fitter
from bqbench.quadrature.measures import Measure
from bqbench.quadrature.model import Inference, Model


def infer(model: Model, inference: Inference, measure: Measure, nodes: Array, values: Array) -> Estimates:
    return Fitter(model, inference, measure)(nodes, values).estimates()


def acquire(
    model: Model, inference: Inference, measure: Measure, nodes: Array, values: Array, campaign: Campaign
) -> Iterator[Estimates]:
    fitter = Fitter(model, inference, measure, growing=True)
    for fitted in trajectory(fitter, nodes, values, campaign):
        yield fitted.estimates()
