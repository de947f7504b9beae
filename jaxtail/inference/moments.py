"""Running moments, which merge without the replicates (Pebay, 2008). Their unit keeps fourth powers inside float32."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.checks import float_dtype


class Moments(NamedTuple):
    """Of the finite values, for each element of a statistic.

    Attributes:
        second: The mean square of (value - mean) / unit. `third` and `fourth` are the higher powers.
        above: How many values are inf. `below` counts -inf.
    """

    finite: Any
    mean: Any
    unit: Any
    second: Any
    third: Any
    fourth: Any
    above: Any
    below: Any


def moments_of(values: Array, counted: Array) -> Moments:
    """Over the first axis, for the rows that are `counted`. NaN is left out."""
    values = values.astype(float_dtype(values))
    values = jnp.where(counted.reshape(-1, *[1] * (values.ndim - 1)), values, jnp.nan)
    finite = jnp.isfinite(values)
    above, below, count = (jnp.sum(m, 0, jnp.int32) for m in (values == jnp.inf, values == -jnp.inf, finite))
    divisor = jnp.maximum(count, 1).astype(values.dtype)
    mean = jnp.sum(jnp.where(finite, values, 0), 0) / divisor
    deviations = jnp.where(finite, values - mean[None], 0)
    unit = jax.lax.stop_gradient(jnp.max(jnp.abs(deviations), 0))
    z = deviations * (1 / jnp.maximum(unit, jnp.finfo(unit.dtype).tiny))[None]
    return Moments(count, mean, unit, *(jnp.sum(z**power, 0) / divisor for power in (2, 3, 4)), above, below)  # type: ignore[call-arg]


def merged(first: Moments, second: Moments) -> Moments:
    """The moments of both sets together. NumPy's arrays stay NumPy's, which keeps them in float64."""
    arrays = first.mean.__array_namespace__()
    count = first.finite + second.finite
    shares = [
        part.finite.astype(first.mean.dtype) / arrays.maximum(count, 1).astype(first.mean.dtype)
        for part in (first, second)
    ]
    gap = second.mean - first.mean
    unit = arrays.maximum(arrays.maximum(first.unit, second.unit), arrays.where(shares[0] * shares[1] > 0, abs(gap), 0))
    unit = jax.lax.stop_gradient(unit) if isinstance(unit, Array) else unit
    safe, totals = arrays.where(unit > 0, unit, 1), [0, 0, 0]
    for part, share, shift in ((first, shares[0], -shares[1] * gap), (second, shares[1], shares[0] * gap)):
        ratio, d = part.unit / safe, arrays.where(share > 0, shift, 0) / safe
        m2, m3, m4 = part.second * ratio**2, part.third * ratio**3, part.fourth * ratio**4
        about_both = m2 + d**2, m3 + d * (3 * m2 + d**2), m4 + d * (4 * m3 + d * (6 * m2 + d**2))
        totals = [total + share * moment for total, moment in zip(totals, about_both, strict=True)]
    infinite = first.above + second.above, first.below + second.below
    return Moments(count, first.mean + shares[1] * gap, unit, *totals, *infinite)  # type: ignore[call-arg]
