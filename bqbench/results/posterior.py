"""What an evidence's posterior gives: the mean of a function, a table of its parameters, and ArviZ's data."""

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bqbench.core.arrays import Array, first_where
from bqbench.core.errors import InputError
from bqbench.core.extras import require
from bqbench.core.text import brief
from bqbench.core.usercode import call_advice, is_misfit
from bqbench.gp.belief import tails_of
from bqbench.measures.base import Measure
from bqbench.results.answers.answer import Answer, from_samples, scaled

if TYPE_CHECKING:
    import pandas

    from bqbench.methods.evidence.model import EvidenceModel

_ELEMENT = re.compile(r"(.+)\[(\d+)\]")  # of a block, as in w[0]


def posterior_mean(model: "EvidenceModel", g: Callable[[Any], Any], vectorized: bool) -> Answer:
    """Return the mean of g, whose interval holds both the sampling error and the surrogates' doubt."""
    rng = np.random.default_rng(0)
    posterior = model.weighted(rng)
    values = _values_of(g, posterior.points, vectorized, model.inputs)
    return scaled(from_samples(*posterior.mean(values.reshape(len(values), -1), rng)), 1, values.shape[1:])


def summary_table(model: "EvidenceModel", level: float) -> "pandas.DataFrame":
    """Return each parameter's mean, standard deviation, median and central interval."""
    import pandas

    lower, upper = tails_of(level)
    posterior = model.weighted(np.random.default_rng(0))
    x, weights = posterior.points, posterior.weights
    quantiles = np.quantile(x, [lower, 0.5, upper], axis=0, weights=weights, method="inverted_cdf")
    mean = quantiles[1] + weights @ (x - quantiles[1])  # which is exact for a constant
    std = np.hypot.reduce(np.sqrt(weights)[:, None] * (x - mean))
    columns = dict(zip(["mean", "std", "lower", "median", "upper"], [mean, std, *quantiles], strict=True))
    return pandas.DataFrame(columns, pandas.Index(model.inputs.input_names, name="parameter"))


def inference_data(samples: Array, names: Sequence[str], attributes: dict[str, Any]) -> Any:
    """Return samples (chains, draws, d) as the posterior of ArviZ's own kind of result."""
    arviz, variables = require("arviz", "to_arviz"), _variables(samples, names)
    # Version 1 of ArviZ takes all the groups in one dict.
    data = arviz.from_dict(variables if arviz.__version__.startswith("0.") else {"posterior": variables})
    data.posterior.attrs.update(attributes)
    return data


def _variables(samples: Array, names: Sequence[str]) -> dict[str, Array]:
    """Return the columns by name. Those of a block, such as w[0] and w[1], become one vector w."""
    variables, columns = {}, {name: at for at, name in enumerate(names)}
    blocks = [found[1] if found else "" for found in map(_ELEMENT.fullmatch, names)]
    for name, block in zip(names, blocks, strict=True):
        members = [f"{block}[{index}]" for index in range(blocks.count(block))]
        if block not in columns and columns.keys() >= set(members):
            variables[block] = samples[..., [columns[each] for each in members]]
        else:
            variables[name] = samples[..., columns[name]]
    return variables


def _values_of(g: Callable[[Any], Any], points: Array, vectorized: bool, inputs: Measure) -> Array:
    """Call a user's function, and return its values with an entry for each point along the first axis."""
    advice = f"g gets many points at once, in an array of shape (n, {inputs.dim}); "
    advice += "if g takes one point at a time, pass vectorized=False"
    if not vectorized:
        returned = [g(x.item() if len(x) == 1 else x) for x in points.copy()]
    else:
        try:
            returned = g(points.copy())
        except Exception as error:
            if is_misfit(error):
                raise call_advice(advice, error) from error
            raise
    try:
        if returned is None or np.iscomplexobj(returned):
            raise TypeError
        values: Array = np.ma.filled(np.ma.asarray(returned, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"g must return real numbers, as many at each point, got {brief(returned)}"
        ) from None
    if values.shape[:1] != points.shape[:1] or not values.size:
        raise InputError(
            f"for points of shape {points.shape}, g must return the shape ({len(points)},) or "
            f"({len(points)}, k), got {values.shape}" + f"; {advice}" * vectorized
        )
    wrong = first_where(~np.isfinite(values))
    if wrong:
        raise InputError(f"g is {values[wrong]} at {inputs.name_point(points[wrong[0]])}")
    return values
