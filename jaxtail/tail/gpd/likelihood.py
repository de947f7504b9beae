"""The GPD's profile likelihood, written once for both solvers and differentiated by JAX.

With theta = xi / scale, excesses y, entry points e = max(T - u, 0) and d uncensored claims, let

    A = sum of log(1 + theta y) - log(1 + theta e),    B = sum over the uncensored of log(1 + theta y).

The likelihood is highest at xi = A / d, where its logarithm is -d log(A / (d theta)) - B - d.

The unknown here is the stretch s = log(1 + theta (top - base)), for the largest claim `top` and a threshold
`base`. It runs over all real numbers as theta runs over its valid range, and is free of units. A point x
enters through 1 + theta (x - base) = (1 - w) + w exp(s), where w is x's place between base and top. For
any threshold u above base the same terms serve, divided by the term of u itself.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.logs import log, log1p, log1p_ratio
from jaxtail.numerics.special import divide, expm1

# At this distance from s = 0 the plain formula loses four digits of its slope.
OFF_ZERO = 1e-4


class Frame(NamedTuple):
    """The stretch of losses that the stretch s refers to."""

    top: Array
    base: Array

    @property
    def width(self) -> Array:
        return self.top - self.base

    def level(self, x: Array, s: Array) -> Array:
        """1 + theta (x - base), as a sum of two non-negative terms."""
        return divide(self.top - x, self.width) + divide(x - self.base, self.width) * jnp.exp(s)


class Profile(NamedTuple):
    """The best fit for a given s. The scale is in units of the frame's width."""

    height: Array
    xi: Array
    log_scale: Array


class Solution(NamedTuple):
    """A fit, its stretch in its own frame, and the inverse observed information of (xi, log scale)."""

    stretch: Array
    xi: Array
    scale: Array
    xi_variance: Array
    covariance: Array
    log_scale_variance: Array


def blank_solution(like: Array) -> Solution:
    return Solution(*[jnp.ones_like(like)] * len(Solution._fields))


def growth(s: Array) -> Array:
    """|expm1(s)|, with the derivatives at 0 that it has above."""
    return jnp.where(s >= 0, expm1(s), -expm1(s))


def step_terms(frame: Frame, upper: Array, lower: Array, s: Array) -> Array:
    """log(level(upper) / level(lower)) / expm1(s): positive, and smooth through s = 0."""
    gap = _gap(frame, upper, lower, s)
    return gap * log1p_ratio(gap * growth(s))


def step_logs(frame: Frame, upper: Array, lower: Array, s: Array) -> Array:
    """`step_terms` times `growth`, for half of the work. In float64 a sum of them may be divided from `OFF_ZERO` on."""
    return log1p(_gap(frame, upper, lower, s) * growth(s))


def _gap(frame: Frame, upper: Array, lower: Array, s: Array) -> Array:
    """A step over the smaller of its two levels. That keeps the argument of log1p positive, so no digits cancel."""
    return divide(divide(upper - lower, frame.width), frame.level(jnp.where(s >= 0, lower, upper), s))


def profile(s: Array, at_risk_mean: Array, uncensored_mean: Array, threshold_level: Array) -> Profile:
    """The log-likelihood for each uncensored claim, up to a constant, and the parameters that reach it.

    The means are the sums of `step_terms` above the threshold, weighted by the claims at risk (which gives A)
    and by the uncensored claims above each step (which gives B), over d.
    """
    log_scale = log(threshold_level * at_risk_mean)
    return Profile(-log_scale - expm1(s) * uncensored_mean, expm1(s) * at_risk_mean, log_scale)


def solution(stretch: Array, best: Profile, slope: Profile, curvature: Array, events: Array, width: Array) -> Solution:
    """The fit at a root of the score, from the profile's derivatives in s there.

    Given s, log(scale) has variance 1/d, independently of s, which has variance -1 / (d curvature).
    """
    s_variance = -1 / (events * jnp.where(curvature < 0, curvature, -1))
    return Solution(
        stretch,
        best.xi,
        width * jnp.exp(best.log_scale),
        slope.xi**2 * s_variance + best.xi**2 / events,
        slope.xi * slope.log_scale * s_variance + best.xi / events,
        slope.log_scale**2 * s_variance + 1 / events,
    )
