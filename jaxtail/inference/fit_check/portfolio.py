"""A model with covariates as one law, that of a loss from a book with the claims' own policies."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions.piecewise_pareto import PiecewisePareto
from jaxtail.distributions.tail import Tail
from jaxtail.numerics.batching import map_in_chunks
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.sorting import sort_on_device
from jaxtail.sample.product_limit import survival_curve
from jaxtail.sample.sample import Sample

# The law is Pareto between so many amounts, which reach this many times as far as the claims on a log scale.
_AMOUNTS, _REACH = 129, 1.5
# Of more claims, the largest and a thinning part of the others stand for all.
_MOST_POLICIES = 2**14
_TYPICAL_POLICIES = 64


def has_covariates(model: Any) -> bool:
    return hasattr(model, "_sf_given")


@program
def portfolio(model: Any, sample: Sample, covariates: Array) -> Tail:
    """The mean of the policies' survival functions, above the model's threshold or the smallest claim.

    Limits and deductibles may go with the covariates. Each step of the mean is then over the claims at risk, as
    each step of the product-limit estimate is.
    """
    start = getattr(model, "threshold", sample.values[sample.n - 1])
    above = jnp.sum(sample.values > start, dtype=jnp.int32)
    rows, weights = _stand_ins(above, min(sample.size, _MOST_POLICIES), start.dtype)
    # A GPD's threshold may be zero or negative, and a log scale starts at the claims above it.
    start = jnp.where(start > 0, start, jnp.min(jnp.where(sample.values > 0, sample.values, jnp.inf)))
    step = _REACH * jnp.log(sample.values[0] / start) / (_AMOUNTS - 1)
    amounts = start * jnp.exp(step * np.arange(_AMOUNTS, dtype=start.dtype))
    policies, gathered = _typical_policies(covariates[rows])
    survival = jnp.nan_to_num(map_in_chunks(lambda x: model._sf_given(amounts, x), policies, 256))
    alive = survival[:, :-1] > 0
    staying = survival[:, 1:] / jnp.where(alive, survival[:, :-1], 1)
    if sample.is_complete:
        weights = gathered(weights[:, None]) * survival[:, :-1] / jnp.where(alive[:, :1], survival[:, :1], 1)
    else:
        claims = jax.tree.map(lambda leaf: leaf[rows] if leaf.ndim else leaf, sample)
        weights = gathered(weights[:, None] * _at_risk(claims, amounts[:-1])) * alive
    ratio = jnp.sum(weights * staying, 0) / jnp.maximum(weights.sum(0), jnp.finfo(start.dtype).tiny)
    drops = -jnp.log(jnp.clip(ratio, 1e-30, 1 - 1e-6))
    tail = PiecewisePareto(jnp.pad(jnp.cumsum(drops)[:-1], (1, 0)), step / drops, start)
    mass = survival_curve(sample).sf(start)
    usable = model.ok & (mass > 0)
    return Tail(tail, start, jnp.where(usable, mass, 1), usable)


def _typical_policies(covariates: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Policies that stand for all, and a function that moves a row of weights for each claim onto them.

    With one covariate, each claim is shared between the two nearest of a few. With several, each stands for itself.
    """
    if covariates.shape[1] > 1:
        return covariates, lambda weights: weights
    # The ranks crowd at both ends, where policies differ most.
    even, x = np.linspace(0, 1, _TYPICAL_POLICIES), covariates[:, 0]
    ranks = np.round((len(x) - 1) * even**3 / (even**3 + (1 - even) ** 3)).astype(int)
    knots = sort_on_device(x)[0][::-1][ranks]
    below = jnp.clip(jnp.searchsorted(knots, x) - 1, 0, len(knots) - 2)
    gap = jnp.diff(knots)[below]
    share = ((x - knots[below]) / jnp.where(gap > 0, gap, 1))[:, None]

    def gathered(weights: Array) -> Array:
        lower = jax.ops.segment_sum((1 - share) * weights, below, len(knots))
        return lower + jax.ops.segment_sum(share * weights, below + 1, len(knots))

    return knots[:, None], gathered


def _stand_ins(count: Array, most: int, dtype: Any) -> tuple[Array, Array]:
    """Ranks among the largest `count` claims, and how many claims each stands for."""
    index = positions(most + 1)
    skipped = jnp.maximum(count - most, 0).astype(dtype) * np.linspace(0, 1, most + 1, dtype=dtype) ** 4
    edges = jnp.minimum(index + skipped.astype(jnp.int32), count)
    return jnp.minimum((edges[:-1] + edges[1:]) // 2, jnp.maximum(count - 1, 0)), jnp.diff(edges).astype(dtype)


def _at_risk(sample: Sample, amounts: Array) -> Array:
    """A row for each claim. Where none is at risk, as past the largest, the ten largest stand in."""
    at_risk = sample.values[:, None] > amounts[None]
    if sample.truncated_below is not None:
        at_risk &= sample.truncated_below[:, None] <= amounts[None]
    return jnp.where(at_risk.any(0)[None], at_risk, (positions(len(at_risk)) < 10)[:, None])
