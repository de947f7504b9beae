"""`jt.blend`."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.numerics.checks import Values, as_floats, as_level, negate, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.records import record
from jaxtail.numerics.special import critical_value
from jaxtail.numerics.tables import Tabular, attributes

# A judgement: a cost from exposure is then within a factor of 1.5 of the truth two times out of three.
EXPOSURE_ERROR = 0.4
# A normal variable lies within one standard deviation between this level and 1 less it.
_ONE_SD_BELOW = 0.158655


@record
class Blend(Tabular):
    """The result of `jt.blend`.

    Attributes:
        credibility: The weight of experience.
        cost: The weighted mean of the two costs.
        low: The lower end of the interval for the cost.
        high: The upper end of the interval for the cost.
        experience_error: The standard deviation of the logarithm of the cost from experience. It is infinite if too
            few draws are usable.
        disagrees: Whether the two costs differ by more than their errors allow, at the interval's level.
    """

    credibility: Array
    cost: Array
    low: Array
    high: Array
    experience_error: Array
    disagrees: Array

    def _columns(self) -> dict[str, Any]:
        return attributes(self, "credibility", "cost", "low", "high", "experience_error", "disagrees")


@public
def blend(
    experience: Values, draws: Values, exposure: Values, error: ArrayLike = EXPOSURE_ERROR, level: ArrayLike = 0.95
) -> Blend:
    """Weigh a layer's cost from experience and from exposure, each by one over the variance of its logarithm.

    Args:
        experience: The cost from the claims: of one layer, or of each of a tower.
        draws: Plausible values of it, along a first axis, as from `Experience.draws`. One that is not positive and
            finite counts against experience, which has no weight once 16% are such.
        exposure: The cost from a risk profile.
        error: The standard deviation of the logarithm of `exposure`. It is a judgement: 0.4 is about 40%.
        level: The confidence level of the interval.

    Raises:
        ValueError: If a cost is negative or NaN, or `error` is out of range. A traced call gives NaN.

    >>> import jaxtail as jt
    >>> draws = jt.LogNormal(0.0, 0.4).quantile(np.linspace(0.001, 0.999, 999))
    >>> round(float(jt.blend(1.0, draws, 2.0, error=0.4).cost), 2)
    1.5
    """
    costs = {"experience": experience, "draws": draws, "exposure": exposure}
    experience, draws, exposure = (as_floats(cost, name) for name, cost in costs.items())
    if np.ndim(draws) < 1 or len(draws) < 2 or np.shape(draws)[1:] != np.shape(experience):
        raise ValueError(f"draws must have at least 2 rows of the shape of experience, {np.shape(experience)}")
    error = as_floats(error, "error")
    reject(negate((error > 0) & (error < 3)), "error must be a positive share, such as 0.4", error)
    reject(negate(experience >= 0), "experience must not be negative", experience)
    reject(negate(exposure >= 0), "exposure must not be negative", exposure)
    return _blended(experience, draws, exposure, error, as_level(level))


@program
def _blended(experience: Array, draws: Array, exposure: Array, error: Array, level: Array) -> Blend:
    """Traced input that `blend` would refuse gives NaN, by way of harmless numbers that spare the gradients."""
    inputs = jnp.broadcast_arrays(experience, exposure, error, _log_spread(draws))
    experience, exposure, error, spread = inputs
    is_valid = (experience >= 0) & (exposure >= 0) & (error > 0) & (error < 3)

    experience, exposure, error, spread = (jnp.where(is_valid, own, 1) for own in inputs)
    found = _weighed(experience, exposure, error, spread, critical_value(level, draws.dtype))
    figures = found.credibility, found.cost, found.low, found.high, found.experience_error
    credibility, cost, low, high, spread = (jnp.where(is_valid, figure, jnp.nan) for figure in figures)
    return Blend(credibility, cost, low, high, spread, found.disagrees & is_valid)


def _log_spread(draws: Array) -> Array:
    """The standard deviation of log(draws), read off two quantiles.

    A draw without a finite logarithm could lie anywhere, so each quantile counts it on its own far side. Such a draw
    can only widen the spread, which is infinite once a quantile falls on one.
    """
    limits = jnp.finfo(draws.dtype)
    is_usable = (draws >= limits.tiny) & (draws < jnp.inf)
    logs, far = jnp.log(jnp.where(is_usable, draws, 1)), math.log(limits.max)

    low = jnp.quantile(jnp.where(is_usable, logs, -far), _ONE_SD_BELOW, axis=0)
    high = jnp.quantile(jnp.where(is_usable, logs, far), 1 - _ONE_SD_BELOW, axis=0)
    beyond_a_quantile = int(_ONE_SD_BELOW * (len(draws) - 1))
    return jnp.where(jnp.sum(~is_usable, axis=0) <= beyond_a_quantile, (high - low) / 2, jnp.inf)


def _weighed(experience: Array, exposure: Array, error: Array, spread: Array, critical: Array) -> Blend:
    is_measured = spread < jnp.inf
    finite_spread = jnp.where(is_measured, spread, 1)
    has_weight = is_measured & (experience < jnp.inf)
    weight = jnp.where(has_weight, error**2 / (error**2 + finite_spread**2), 0)
    cost = weight * jnp.where(has_weight, experience, 0) + (1 - weight) * exposure

    # The errors are in logarithms, which would give the geometric mean. The interval is drawn around both means.
    limits = jnp.finfo(critical.dtype)
    logs = [jnp.log(jnp.clip(own, limits.tiny, limits.max)) for own in (experience, exposure)]
    margin = jnp.exp(critical * jnp.sqrt(1 - weight) * error)
    weighs_a_zero = ((experience == 0) & (weight > 0)) | ((exposure == 0) & (weight < 1))
    centre = jnp.where(weighs_a_zero, 0, jnp.exp(weight * logs[0] + (1 - weight) * logs[1]))
    disagrees = is_measured & (abs(logs[0] - logs[1]) > critical * jnp.hypot(error, finite_spread))
    return Blend(weight, cost, centre / margin, cost * margin, spread, disagrees)
