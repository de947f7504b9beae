"""A Pareto tail that is cut at an unknown end point."""

from typing import Unpack

import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.checks import Values
from jaxtail.numerics.prefix import prefix_sum
from jaxtail.numerics.public import public
from jaxtail.numerics.roots import implicit_root, value_and_slope
from jaxtail.numerics.special import polynomial
from jaxtail.numerics.status import Status, first_failure
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.sample import Sample
from jaxtail.tail.estimate import Estimate
from jaxtail.tail.path import fit_path
from jaxtail.tail.shapes import BoundedShape
from jaxtail.tail.spacings import hill_sums, log_spacings
from jaxtail.tail.tail_fit import TailFit


@public
@takes_a_batch
def bounded_hill(data: Losses, k: Values | None = None, **columns: Unpack[Columns]) -> TailFit:
    """The maximum-likelihood index of a Pareto tail cut at an unknown point (Aban, Meerschaert and Panorska, 2006).

    With R = u / (the largest claim) and Hill's estimate H, xi solves H = xi + R^(1/xi) log R / (1 - R^(1/xi)).
    `endpoint` is the estimate of Beirlant, Fraga Alves and Gomes (2016), u (((k + 1) R^(1/xi) - 1) / k)^-xi, or
    inf where the claims show no end. Quantiles stay below it. The claims must be complete.

    >>> import jaxtail as jt
    >>> round(float(jt.bounded_hill(jt.datasets.danish(), k=199).xi), 3)
    0.763
    """
    sample = accepted_sample("bounded_hill", data, columns)
    return fit_path("bounded_hill", _path, sample, k)


def _mean_place(z: Array) -> Array:
    """The mean of an exponential variable of rate z that is cut at 1."""
    small = z < 0.3
    series = 0.5 - z * polynomial(
        [1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160], jnp.where(small, z, 0) ** 2
    )
    z = jnp.where(small, 1, z)
    return jnp.where(small, series, 1 / z + jnp.exp(-z) / jnp.expm1(-z))


def _path(sample: Sample) -> Estimate:
    sums, span = hill_sums(sample), prefix_sum(log_spacings(sample.values))
    span = jnp.where(span > 0, span, 1)
    place = sums.mean / span
    status = first_failure(*sums.failures, (place > 0.5 - 8 * jnp.finfo(span.dtype).eps, Status.NO_MAXIMUM))
    place = jnp.where(status == 0, place, 0.25)
    z = implicit_root(lambda z: _mean_place(z) - place, 12 * (0.5 - place), 1 / place + 1)
    xi = span / z
    se = xi / (z * jnp.sqrt(-sums.k * value_and_slope(_mean_place, z)[1]))

    def odds_at(xi: Array) -> Array:
        return jnp.maximum(jnp.exp(-span / xi) - 1 / (sums.k + 1), 0) / -jnp.expm1(-span / xi)

    odds, slope = value_and_slope(odds_at, xi)
    # The largest claim falls short of the end by an exponential share of probability, with mean 1 / k.
    errors = BoundedShape(slope * se), BoundedShape(jnp.where(odds > 0, 1 / sums.k, 0))
    return Estimate(xi, status, se, BoundedShape(odds), errors)
