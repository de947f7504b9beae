"""Quantiles, means and layers of a smooth family that has no closed form for them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.distributions import evaluation, odds
from jaxtail.numerics.logs import log_ratio
from jaxtail.numerics.roots import implicit_root

_NODES = 128
# The stretch of log odds over which a tail's local index is measured.
BASELINE = 4.0
# A mean whose far tail is less certain than this share of it is NaN.
TOLERANCE = 1e-3


def inverse_logsf(family: Any, log_p: Array) -> Array:
    """A root in the logarithm of the distance from the start of the support; inf past the largest float."""
    low, high = family._support()
    reach = 0.68 * jnp.finfo(log_p.dtype).maxexp

    def gap(t: Array) -> Array:
        return jnp.log(-log_p) - jnp.log(-jnp.minimum(evaluation.logsf(family, low + jnp.exp(t)), 0))

    first, last = jnp.full_like(log_p, -reach), jnp.minimum(jnp.log(lax.stop_gradient(high - low + 0 * log_p)), reach)
    beyond = lax.stop_gradient(gap(last)) > 0
    return jnp.where(beyond, jnp.inf, low + jnp.exp(implicit_root(gap, first, last)))


class Curve(NamedTuple):
    """A distribution as the log odds of a loss, their inverse, and whether it has a mean if that is known."""

    odds: Callable[[Array], Array]
    loss: Callable[[Array], Array]
    has_mean: Array | None

    def mirrored(self) -> "Curve":
        """That of minus the loss."""
        return Curve(lambda x: -self.odds(-x), lambda t: -self.loss(-t), None)


def curve_of(family: Any) -> Curve:
    return Curve(
        lambda x: evaluation.log_odds(family, x), lambda t: evaluation.inverse_odds(family, t), family._has_mean()
    )


def _along_first_axis(values: Any, like: Array) -> Array:
    return jnp.asarray(values, like.dtype).reshape(-1, *[1] * like.ndim)


def local_xi(before: Array, point: Array) -> Array:
    """The index of the Pareto tail that fits between two losses a baseline apart."""
    rising = (before > 0) & (point < jnp.inf)
    return log_ratio(jnp.where(rising, point, 1), jnp.where(rising, before, 1)) / BASELINE


def far_tail(curve: Curve, start: Array, power: int = 1) -> tuple[Array, Array, Array]:
    """How far past the log odds `start` a Pareto tail can take over, the relative error of that, and if it has no mean.

    This is the first of a few depths at which the tail has settled or is too thin to matter, or else the last at
    which floats still hold the losses. With a `power`, it is the mean of that power of the loss.
    """
    limits = jnp.finfo(start.dtype)
    depths = _along_first_axis(
        [60, 100, 160, 260, 420, 660] if limits.bits == 64 else [14, 20, 30, 40, 50, 62, 76], start
    )
    levels = jnp.stack([start[None] + depths - back * BASELINE for back in (2, 1, 0)])
    earlier, before, point = lax.stop_gradient(curve.loss(levels))
    usable = (jnp.abs(point) < limits.max ** (0.85 / power)) & (lax.stop_gradient(curve.odds(point)) < levels[2] + 1)
    usable &= lax.stop_gradient(curve.odds(point)) > levels[2] - 1
    xi, noise = (
        power * local_xi(before, point),
        4 * limits.eps * (1 + jnp.abs(jnp.log(jnp.abs(point)))) + 50 * limits.eps,
    )
    fall = power * local_xi(earlier, before) - xi
    drift = jnp.maximum(jnp.abs(fall) - noise, 0) / BASELINE
    # A lognormal's index falls to 0 as the root of the depth, so twice its present fall is all that is to come.
    infinite = xi - 2.5 * jnp.where(fall > 0, drift, 0) * levels[2] >= 1 - 2 * noise
    infinite = infinite if curve.has_mean is None else jnp.broadcast_to(~curve.has_mean, xi.shape)
    room = jnp.maximum(1 - xi, limits.eps)
    error = jnp.where(xi < 1, drift * (1 / room + BASELINE / 2) / room, jnp.inf)
    settled = usable & (
        jnp.abs(point) ** power * jnp.exp(-depths) * error
        <= 10 * limits.eps * jnp.abs(earlier[:1]) ** power * jnp.exp(-xi[:1] * depths[:1])
    )
    choice = jnp.where(jnp.any(settled, 0), jnp.argmax(settled, 0), jnp.maximum(jnp.sum(usable, 0) - 1, 0))
    columns = jnp.broadcast_arrays(depths, error, infinite)
    return tuple(jnp.take_along_axis(column, choice[None], 0)[0] for column in columns)  # type: ignore[return-value]


def payment(curve: Curve, low: Array, high: Array, cap: Any = np.inf) -> Array:
    """E[min(X, high) - low | low < X <= cap]: the quantile function, integrated over the log odds.

    No two means are subtracted and no probability is formed, so a layer keeps its digits however far out it lies.
    """
    low, high, cap = jnp.broadcast_arrays(low, high, jnp.asarray(cap, low.dtype))
    limits, unlimited = jnp.finfo(low.dtype), high == jnp.inf
    first, last, end = curve.odds(jnp.stack([low, high, cap]))
    densest = lax.stop_gradient(jnp.clip(0, first, last))
    depth, error, infinite = far_tail(curve, jnp.where(unlimited, densest, 0))
    depth = jnp.where(unlimited, jnp.where(infinite, 2 * BASELINE, depth), 0.68 * limits.maxexp)
    start, stop = jnp.maximum(first - densest, 1.1 * np.log(limits.eps)), jnp.minimum(last - densest, depth)
    nodes, weights = (_along_first_axis(column, low) for column in np.polynomial.legendre.leggauss(_NODES))
    # The nodes crowd where the probability does, and thin out into the tails.
    turn = (jnp.arcsinh(start / 2)[None] * (1 - nodes) + jnp.arcsinh(stop / 2)[None] * (1 + nodes)) / 2
    away = 2 * jnp.sinh(turn)
    weights *= jnp.cosh(turn) * jnp.exp(-jnp.abs(away) + 2 * odds.log_below(jnp.abs(densest[None] + away)))
    far = jnp.where(unlimited, stop, 0)
    losses = curve.loss(densest[None] + jnp.concatenate([away, jnp.stack([far - BASELINE * unlimited, far])]))
    within = jnp.sum(weights * (losses[:-2] - low[None]), 0) / jnp.sum(weights, 0)
    xi = jnp.where(unlimited & ~infinite & (error < jnp.inf), local_xi(*losses[-2:]), 0)
    top = jnp.where(unlimited, losses[-1] / jnp.maximum(1 - xi, limits.eps), high) - low
    below, above = odds.shares(first, jnp.where(unlimited, densest + stop, last), end)
    total = below * jnp.clip(within, 0, high - low) + above * top
    unsure = (error == jnp.inf) | (above * top * error > TOLERANCE * total)
    return jnp.where(unlimited & infinite, jnp.inf, jnp.where(unlimited & unsure, jnp.nan, total))


def layer(family: Any, low: Array, high: Array) -> Array:
    """The integral of P(X > x) between two points of the support."""
    reach = evaluation.sf(family, low)
    inner = lax.stop_gradient(family._inner_point(low))
    low, high = jnp.where(reach > 0, low, inner), jnp.where((reach > 0) | (high == jnp.inf), high, inner)
    return times(reach, payment(curve_of(family), low, high))


def times(factor: Array, amount: Array) -> Array:
    """A product that keeps an infinite or unknown amount out of the gradients."""
    known = jnp.isfinite(amount)
    return jnp.where(known, factor * jnp.where(known, amount, 0), lax.stop_gradient(amount))
