"""Bandwidths of the Epanechnikov kernel, for weighted points in [0, 1]."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics.checks import as_floats, negate, reject
from jaxtail.numerics.roots import implicit_root
from jaxtail.numerics.special import polynomial

# The normal scale rule's constant.
NORMAL_SCALE = (40 * math.sqrt(math.pi)) ** 0.2
_BINS = 2048
# An Epanechnikov kernel this many times wider smooths as a Gaussian one does.
_OVER_GAUSSIAN = (30 * math.sqrt(math.pi)) ** 0.2


def as_bandwidths(bandwidth: Any, count: int, axes: str) -> Any:
    """None, one checked number, or one for each of `count` axes."""
    if bandwidth is None:
        return None
    bandwidth = as_floats(bandwidth, "bandwidth")
    if np.shape(bandwidth) not in ((), (count,)):
        raise ValueError(f"bandwidth must be one number, or {count}: one for {axes}")
    reject(negate((bandwidth > 0) & (bandwidth < np.inf)), "bandwidth must be positive and finite", bandwidth)
    return bandwidth


def _deviation(points: Array, weights: Array, n: Array) -> Array:
    variance = jnp.sum(weights * (points - jnp.sum(weights * points)) ** 2) * n / jnp.maximum(n - 1, 1)
    return jnp.sqrt(jnp.maximum(variance, 1e-12))


def rule_of_thumb(points: Array, weights: Array, n: Array) -> Array:
    """The normal scale rule."""
    return NORMAL_SCALE * n**-0.2 * _deviation(points, weights, n)


def sheather_jones(points: Array, weights: Array, n: Array) -> Array:
    """Sheather and Jones's (1991) solve-the-equation rule, with Gaussian pilots on linearly binned points."""
    place = points * (_BINS - 1)
    cell = jnp.clip(jnp.floor(place), 0, _BINS - 2)
    index, rest = cell.astype(jnp.int32), place - cell
    binned = jnp.zeros(2 * _BINS, points.dtype).at[index].add(weights * (1 - rest)).at[index + 1].add(weights * rest)
    spectrum = jnp.fft.rfft(binned)
    pairs = jnp.fft.irfft(spectrum * spectrum.conj())[:_BINS].at[1:].multiply(2) * n / jnp.maximum(n - 1, 1)
    lags = jnp.arange(_BINS, dtype=points.dtype) / (_BINS - 1)

    def roughness(width: Array, hermite: list[int]) -> Array:
        """The integral of the squared second or third derivative."""
        squares = jnp.minimum((lags / width) ** 2, 200)
        total = jnp.sum(pairs * polynomial(hermite, squares) * jnp.exp(-squares / 2))
        return total / (math.sqrt(2 * math.pi) * width ** (2 * len(hermite) - 1))

    scale, second, third = _deviation(points, weights, n), [3, -6, 1], [15, -45, 15, -1]
    pilot = 1.357 * (
        roughness(1.24 * scale * n ** (-1 / 7), second) / roughness(1.23 * scale * n ** (-1 / 9), third)
    ) ** (1 / 7)

    def gap(t: Array) -> Array:
        return -jnp.log(2 * math.sqrt(math.pi) * n * roughness(pilot * jnp.exp(5 * t / 7), second)) / 5 - t

    widest = jnp.log(scale * n**-0.2)
    # Tied claims drive the rule towards 0, so it stops at a fiftieth of the normal scale.
    floored = lax.stop_gradient(gap(widest - 4)) <= 0
    t = implicit_root(lambda t: jnp.where(floored, widest - 3.9 - t, gap(t)), widest - 4, widest + 2)
    return _OVER_GAUSSIAN * jnp.exp(t)


RULES = {"rule_of_thumb": rule_of_thumb, "sheather_jones": sheather_jones}
