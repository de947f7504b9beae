"""Priors for the tail index alpha = 1/xi, each with the estimate of xi that it gives."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.numerics import loops
from jaxtail.numerics.checks import as_non_negative, as_positive, negate, reject
from jaxtail.numerics.records import checked_record, record
from jaxtail.numerics.special import positive_root


@checked_record
class GammaPrior:
    """A gamma prior for alpha = 1/xi. The estimate of alpha is the posterior mean.

    >>> GammaPrior.from_moments(mean=2.0, variance=0.25)
    GammaPrior(shape=16.0, rate=8.0)
    """

    shape: Any
    rate: Any

    def __post_init__(self) -> None:
        vars(self).update(shape=as_non_negative(self.shape, "shape"), rate=as_non_negative(self.rate, "rate"))

    @classmethod
    def from_moments(cls, mean: ArrayLike, variance: ArrayLike) -> "GammaPrior":
        """The prior under which alpha, not xi, has this mean and variance."""
        mean, variance = as_positive(mean, "mean"), as_positive(variance, "variance")
        return cls(mean**2 / variance, mean / variance)

    def _xi(self, events: Array, exposure: Array) -> Array:
        return (self.rate + exposure) / (self.shape + events)


@record
class MaximalDataInformation:
    """The density alpha exp(-1/alpha). The estimate of alpha is the posterior mode."""

    def _xi(self, events: Array, exposure: Array) -> Array:
        return positive_root(jnp.ones_like(events), events + 1, exposure)


@checked_record
class UniformPrior:
    """A uniform prior for alpha = 1/xi between two bounds. The estimate of alpha is the posterior mean."""

    low: Any
    high: Any

    def __post_init__(self) -> None:
        vars(self).update(low=as_non_negative(self.low, "low"), high=as_positive(self.high, "high"))
        reject(negate(self.low < self.high), "a uniform prior's low must lie below its high")

    def _xi(self, events: Array, exposure: Array) -> Array:
        """By Gauss's rule where the density is within exp(-36) of its peak. Incomplete gammas would underflow."""
        low, high = jnp.where(self.low < self.high, self.low, 0.5), jnp.where(self.low < self.high, self.high, 1)
        mode = lax.stop_gradient(jnp.clip(events / exposure, low, high))
        slope, drop = lax.stop_gradient((jnp.abs(events - exposure * mode) + 1e-9, 36 / events))
        down = jnp.minimum(jnp.sqrt(2 * drop), 36 / slope)
        up = jnp.minimum(drop + jnp.sqrt(drop * (drop + 2)), 36 / slope)
        start, end = jnp.maximum(low / mode - 1, -down), jnp.minimum(high / mode - 1, up)

        def add(totals: tuple[Array, Array], node: tuple) -> tuple:
            rise = start + (end - start) * (1 + node[0]) / 2
            density = node[1] * jnp.exp(events * jnp.log1p(rise) - exposure * mode * rise)
            return (totals[0] + density, totals[1] + density * rise), None

        nodes = tuple(column.astype(mode.dtype) for column in np.polynomial.legendre.leggauss(48))
        (mass, moment), _ = loops.scan(add, (0 * mode, 0 * mode), nodes)
        return jnp.where(self.low < self.high, 1 / (mode * (1 + moment / mass)), jnp.nan)
