"""Each claim's log-likelihood in a tail, as plain functions for any model of its parameters."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.gpd import GPD
from jaxtail.distributions.pareto import Pareto
from jaxtail.numerics.checks import Column, Values, as_floats, as_numbers, negate, reject
from jaxtail.numerics.public import public

# The share of a bounded tail's length, before its end, in which the soft likelihood differs.
_EDGE = 1e-3


@public
def pareto_loglik(
    x: Values, threshold: Values, xi: Values, *, censored: Column | None = None, truncated_below: Values | None = None
) -> Array:
    """The log-likelihood of each claim given that it exceeds the threshold, in a Pareto tail; 0 if it does not.

    Arguments broadcast, and keep the claims' order, so minus the mean can be the loss of any optax model of xi.

    >>> [round(float(term), 3) for term in pareto_loglik([0.5, 2.0], 1.0, xi=1.0, censored=[False, True])]
    [0.0, -0.693]
    """
    threshold, xi = as_floats(threshold, "threshold"), as_floats(xi, "xi")
    reject(negate(xi > 0), "xi must be positive", xi)
    return _above(Pareto(1 / xi, threshold), x, threshold, censored, truncated_below)


@public
def gpd_loglik(
    x: Values,
    threshold: Values,
    xi: Values,
    scale: Values,
    *,
    censored: Column | None = None,
    truncated_below: Values | None = None,
    soft: bool = False,
) -> Array:
    """`jt.pareto_loglik` for a generalized Pareto tail. Past the end of a bounded one it is -inf, with no gradient.

    For training pass `soft=True`. A claim in the last 0.1% of the support, or past it, then gets the likelihood of the
    xi that just holds it, less a penalty. That is finite, and its gradient leads back. All other claims keep theirs.

    >>> float(gpd_loglik(3.0, 1.0, xi=0.0, scale=1.0))
    -2.0
    """
    threshold = as_floats(threshold, "threshold")
    law = GPD(xi, scale, threshold)
    if not soft:
        return _above(law, x, threshold, censored, truncated_below)

    x, start, xi, scale = jnp.broadcast_arrays(as_floats(x, "x"), threshold, law.xi, law.scale)
    excess = jnp.maximum(x - start, 0) / scale
    overshoot = jnp.maximum(_EDGE - 1 - xi * excess, 0)
    holding = jnp.where(overshoot > 0, (_EDGE - 1) / jnp.where(overshoot > 0, excess, 1), xi)
    terms = _above(GPD(holding, scale, start), x, start, censored, truncated_below)
    # The penalty starts as steep as the likelihood is at the edge, and flattens to a slope of 1.
    penalty = jnp.log1p(overshoot / _EDGE) + overshoot
    return terms - jnp.broadcast_to(penalty, terms.shape)


def _above(law: Distribution, x: Any, threshold: Any, censored: Any, truncated_below: Any) -> Array:
    x, flags = as_floats(x, "x"), as_numbers(False if censored is None else censored, "censored")
    entry = -jnp.inf if truncated_below is None else as_floats(truncated_below, "truncated_below")
    reject(x != x, "x must not be NaN")
    bad_flag = reject((flags != 0) & (flags != 1), "censored must be 0 or 1 (False or True)", flags)
    bad_entry = reject(negate(x >= entry), "x must not lie below its own truncated_below point", x)
    parts = jnp.broadcast_arrays(
        law.logpdf(x), law.logsf(x), law.logsf(entry), x, threshold, flags, bad_flag, bad_entry
    )
    logpdf, logsf, at_entry, x, threshold, flags, bad_flag, bad_entry = parts
    terms = jnp.where(flags != 0, logsf, logpdf) - jnp.where(at_entry == -jnp.inf, 0, at_entry)
    return jnp.where(bad_flag | bad_entry, jnp.nan, jnp.where(x <= threshold, 0, terms))
