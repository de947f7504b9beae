"""The two sides of a check. Both describe the losses between the outermost truncation points."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.numerics.prefix import tie_starts
from jaxtail.numerics.records import record
from jaxtail.numerics.searching import count_above
from jaxtail.sample.product_limit import ProductLimit, survival_curve
from jaxtail.sample.sample import Sample


def just_below(x: Array) -> Array:
    return x - 8 * jnp.finfo(x.dtype).eps * jnp.abs(x)


@record
class ClaimsSide:
    """The product-limit estimate, and how many complete claims it is worth at each of its values.

    Attributes:
        exposure: The claims on file at or above the value, over their estimated probability. n if complete.
        worth: The exposure, or less where Greenwood's variance says that the estimate is less certain than that.
    """

    curve: ProductLimit
    n: Array
    exposure: Array
    worth: Array

    def worth_at(self, x: Array) -> Array:
        """That of the smallest claim above x, or of the largest claim."""
        return self.worth[jnp.maximum(count_above(self.curve.values, x) - 1, 0)]


def claims_side(sample: Sample) -> ClaimsSide:
    curve, n = survival_curve(sample), sample.n.astype(sample.values.dtype)
    if sample.is_complete:
        return ClaimsSide(curve, n, *[jnp.full(sample.size, n)] * 2)
    reaching = sample.size - tie_starts(-sample.values[::-1])[::-1]
    p, se = (jnp.append(column, end)[reaching] for column, end in ((curve.survival, 1), (curve.se, 0)))
    exposure = jnp.minimum(reaching.astype(n.dtype), n) / p
    worth = jnp.where(se > 0, jnp.minimum(exposure, p * (1 - p) / jnp.where(se > 0, se, 1) ** 2), exposure)
    return ClaimsSide(curve, n, *lax.stop_gradient((exposure, worth)))


@record
class Model:
    """A model given that a loss lies from `low` to `high`. `beyond` and `within` are its own probabilities."""

    model: Any
    low: Any
    high: Any
    beyond: Any
    within: Any

    def sf(self, x: Array) -> Array:
        return jnp.clip((self.model.sf(x) - self.beyond) / self.within, 0, 1)

    def isf(self, p: Array) -> Array:
        return self.model.isf(self.beyond + p * self.within)

    def between(self, start: Array, end: Array) -> Array:
        start, end = jnp.minimum(start, self.high), jnp.minimum(end, self.high)
        of_those_beyond = self.beyond * jnp.where(self.beyond > 0, end - start, 0)
        return (self.model._between(start, end) - of_those_beyond) / self.within


def model_side(model: Any, sample: Sample) -> Model:
    """Only a whole distribution may describe losses that cannot be on file. A tail fit rests on the claims' curve."""
    one = jnp.ones((), sample.values.dtype)
    low, high, beyond, reaching = -jnp.inf * one, jnp.inf * one, 0 * one, one
    if sample.truncated_below is not None:
        low = jnp.min(jnp.where(sample.present, sample.truncated_below, jnp.inf))
        reaching = model.sf(just_below(low)) if model._is_whole else one
    if sample.truncated_above is not None and model._is_whole:
        high = jnp.max(sample.truncated_above)
        beyond = model.sf(high)
    return Model(model, low, high, beyond, reaching - beyond)
