"""The shifted-power kernel estimator of Bolance, Guillen and Nielsen (2003), as the thesis describes it.

The transformation is ((x + shift)^power - 1) / power. For each shift the power removes the skewness, and the shift
that leaves the least rough density is kept.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.density.bandwidth import NORMAL_SCALE
from jaxtail.density.epanechnikov import quadratic_pieces
from jaxtail.numerics.roots import falling_root
from jaxtail.numerics.special import expm1_ratio, polynomial

# In medians.
_SHIFTS = np.geomspace(0.01, 10, 13)
_BINS, _REACH = 128, 6.0


def _transformed(x: Array, shift: Array, power: Array) -> Array:
    logs = jnp.log((x + shift) / (1 + shift))
    return logs * expm1_ratio(power * logs)


def _standardised(y: Array) -> Array:
    return (y - y.mean()) / y.std()


def _roughness(z: Array) -> Array:
    """The integral of the squared second derivative of a Gaussian pilot estimate, on binned points."""
    width = (21 / (40 * math.sqrt(2) * len(z) ** 2)) ** (1 / 13)
    index = jnp.clip((z + _REACH) / (2 * _REACH) * _BINS, 0, _BINS - 1).astype(jnp.int32)
    shares = jnp.zeros(_BINS).at[index].add(1 / len(z))
    squares = (np.subtract.outer(np.arange(_BINS), np.arange(_BINS)) * 2 * _REACH / _BINS / width) ** 2 / 2
    return shares @ ((squares**2 - 6 * squares + 3) * np.exp(-squares / 2)) @ shares


def shifted_power_pdf(claims: Array, points: Array) -> Array:
    """`claims` must ascend."""
    median = claims[len(claims) // 2]
    x, points = claims / median, points / median

    def symmetric(shift: Array) -> tuple[Array, Array]:
        def left_skew(power: Array) -> Array:
            return -jnp.mean(_standardised(_transformed(x, shift, power)) ** 3)

        power = falling_root(left_skew, jnp.array(-20.0), jnp.array(2.0), -0.5 * jnp.sqrt(shift))[0]
        return power, _roughness(_standardised(_transformed(x, shift, power)))

    powers, roughness = jax.lax.map(symmetric, _SHIFTS)
    shift, power = jnp.asarray(_SHIFTS)[jnp.nanargmin(roughness)], powers[jnp.nanargmin(roughness)]
    y = _transformed(x, shift, power)
    at, slope = jax.jvp(lambda x: _transformed(x, shift, power), (points,), (jnp.ones_like(points),))
    # The kernel sums work on [0, 1], so the points go there with a bandwidth to spare at each end.
    bandwidth = NORMAL_SCALE * len(x) ** -0.2 * y.std(ddof=1)
    low, span = y[0] - bandwidth, y[-1] - y[0] + 2 * bandwidth
    edges, coefficients = quadratic_pieces((y - low) / span, jnp.full_like(y, 1 / len(y)), bandwidth / span)
    v = (at - low) / span
    piece = jnp.clip(jnp.searchsorted(edges, v) - 1, 0, len(edges) - 2)
    density = polynomial(list(coefficients[:, piece]), (v - edges[piece]) * span / bandwidth)
    return jnp.where((v > 0) & (v < 1), density * slope / span / median, 0)
