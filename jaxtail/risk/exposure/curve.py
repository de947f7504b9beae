"""`jt.exposure_curve`."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions.model import LossModel, as_model
from jaxtail.numerics.checks import Values, as_floats, as_positive, negate, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public


@public
def exposure_curve(d: LossModel, x: Values, *, sum_insured: Values | None = None) -> Array:
    """The share of the expected loss that lies below x: G(x) = E[min(X, x)] / E[X].

    Args:
        d: Any model of a whole loss, such as a `jt.MBBEFD`, a fit, `jt.product_limit(shares)` for the claims' own, or
            a conditional density at one sum insured.
        x: In the unit of the model: for one of shares of the sum insured, a share.
        sum_insured: For a model of amounts. Losses are then capped at it, and x is a share of it.

    >>> import jaxtail as jt
    >>> round(float(jt.exposure_curve(jt.Pareto(2.0, 1.0), 0.1, sum_insured=100.0)), 3)
    0.955
    """
    model, x = as_model(d), as_floats(x, "x")
    if not model._is_whole:
        raise ValueError("a tail fit says nothing of the small losses; join it to the claims with jt.splice")
    reject(negate(x >= 0), "x must not be negative", x)
    if sum_insured is not None:
        return _capped_curve(model, x, as_positive(sum_insured, "sum_insured"))
    mean = model.mean()
    reject(mean == np.inf, "the model's mean is infinite, so it needs sum_insured=")
    return _share_of(model.limited_mean(x), mean)


@program
def _capped_curve(model: Any, x: Array, sum_insured: Array) -> Array:
    is_known = ~jnp.isnan(sum_insured)
    sum_insured = jnp.where(is_known, sum_insured, 1)
    whole = jnp.where(is_known, model.limited_mean(sum_insured), jnp.nan)
    return _share_of(model.limited_mean(jnp.minimum(x, 1) * sum_insured), whole)


@program
def _share_of(part: Array, whole: Array) -> Array:
    """Where there is no share, harmless numbers are divided, which keeps the NaN out of the gradients."""
    part, whole = jnp.broadcast_arrays(part, whole)
    is_known = (whole > 0) & (whole < jnp.inf) & (part >= 0)
    return jnp.where(is_known, jnp.where(is_known, part, 0) / jnp.where(is_known, whole, 1), jnp.nan)
