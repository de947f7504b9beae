"""What a layer's single payments tell of its year without any grid: the moments, and bounds on the total."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.distributions.numerical import times
from jaxtail.numerics.records import record
from jaxtail.risk.lines import MeasuredLine

# A total that is exceeded less often than this counts as out of reach.
_NEVER = 1e-9
# Gauss's rule on 24 equal panels from 0 to 1.
_PANELS = 24
_PANEL_NODES, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(3)
_NODES = (np.arange(_PANELS)[:, None] + (1 + _PANEL_NODES[None]) / 2).ravel() / _PANELS
_WEIGHTS = np.tile(_PANEL_WEIGHTS / 2, _PANELS) / _PANELS


@record
class Payments:
    """The moments of the total are those of payments that are cut off at the end of the annual cover.

    Attributes:
        mean: Of the payment on one loss of any size, which is not cut off.
        ordinary_total: About twice the total of an ordinary year.
        bad_total: It is exceeded less often than the value at risk.
        extreme_total: It is all but never exceeded.
    """

    mean: Array
    total_mean: Array
    total_square: Array
    ordinary_total: Array
    bad_total: Array
    extreme_total: Array


def payments_of(line: MeasuredLine, end: Array, p: Array, may_be_unbounded: bool) -> Payments:
    """`end` is that of the annual cover, and the value at risk is exceeded with probability p."""
    dtype = line.rate.dtype
    chances = jnp.stack([p, jnp.full_like(p, _NEVER)]) / 3
    # An ordinary year's largest payment, and those that a bad year and an extreme one hardly ever bring.
    yearly = jnp.append(jnp.ones(1, dtype), chances)
    largest = lax.stop_gradient(line.isf(jnp.minimum(line.reach / 2, yearly / line.rate)))

    # E[payment^2] is twice the integral of the stop-loss premium, which is smooth enough even where there are atoms.
    top = jnp.minimum(line.width, end)
    finite_top = jnp.where(top < jnp.inf, top, 1)
    nodes, weights = _rule_in_logs(
        jnp.where(largest[0] > 0, jnp.minimum(largest[0], finite_top), finite_top), finite_top
    )

    # All integrals come from one use of the model, as each use lengthens the compilation.
    lows = jnp.concatenate([jnp.zeros(5, dtype), nodes])
    highs = jnp.concatenate([largest, jnp.stack([line.width, top]), jnp.full_like(nodes, finite_top)])
    capped_means, (mean, cut_mean), stop_losses = jnp.split(line.between(lows, highs), [3, 5])

    total_mean = times(line.rate, jnp.where(line.rate > 0, cut_mean, 0))
    finite_mean = jnp.where(total_mean < jnp.inf, total_mean, 0)
    variance = 2 * line.rate * jnp.sum(weights * stop_losses) + line.dispersion * finite_mean**2
    if may_be_unbounded:
        variance = jnp.where(top < jnp.inf, variance, line.variance())

    bulks = lax.stop_gradient(line.rate * capped_means)
    bad_total, extreme_total = lax.stop_gradient(_bound(bulks[1:], largest[1:], line.dispersion, chances))
    ordinary_total = jnp.minimum(2 * (bulks[0] + largest[0]), bad_total)
    return Payments(mean, total_mean, variance + finite_mean**2, ordinary_total, bad_total, extreme_total)


def _rule_in_logs(typical: Array, top: Array) -> tuple[Array, Array]:
    """Nodes and weights from 0 to the top. They lie evenly in the logarithm, from far below a typical payment on."""
    first = typical / 1000
    span = jnp.log(top / first)
    nodes = first * jnp.exp(span * _NODES.astype(top.dtype))
    return jnp.append(first / 2, nodes), jnp.append(first, span * nodes * _WEIGHTS.astype(top.dtype))


def _bound(bulk: Array, largest: Array, dispersion: Array, chance: Array) -> Array:
    """A total that is exceeded with at most three times the chance.

    Each of three things has at most that chance: a payment above `largest`; a gamma factor on the count above its
    bound; and a total of smaller payments, whose mean is `bulk`, above Bernstein's bound.
    """
    surprise = -jnp.log(chance)
    mean = bulk * (1 + jnp.sqrt(2 * dispersion * surprise) + dispersion * surprise)
    return mean + jnp.sqrt(2 * surprise * mean) * jnp.sqrt(largest) + 2 / 3 * surprise * largest
