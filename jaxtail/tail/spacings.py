"""Log-spacings, from which every Hill-type estimator is summed."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.logs import log_ratio
from jaxtail.numerics.prefix import positions, prefix_sum
from jaxtail.numerics.records import record
from jaxtail.numerics.status import Status
from jaxtail.sample.risk_steps import risk_steps
from jaxtail.sample.sample import Sample, uncensored_counts


def log_spacings(points: Array) -> Array:
    """log(points[j] / points[j + 1]) for descending points, and 0 once they are no longer positive.

    Sums of these non-negative terms lose no digits, unlike differences of sums of logarithms.
    """
    positive = points[1:] > 0
    upper, lower = jnp.where(positive, points[:-1], 1), jnp.where(positive, points[1:], 1)
    return log_ratio(upper, lower)


def log_exposure(sample: Sample) -> Array:
    """At every k, the sum over the k largest claims of log(Z_i / max(threshold, T_i))."""
    steps = risk_steps(sample)
    spacings = log_spacings(steps.points)
    return steps.at_claims(prefix_sum(steps.at_risk[:-1].astype(spacings.dtype) * spacings))


def uncensored_above(sample: Sample) -> Array:
    """At every k, the uncensored claims among the k largest, as floats."""
    return uncensored_counts(sample)[:-1].astype(sample.values.dtype)


def pareto_failures(sample: Sample, exposure: Array, events: Array) -> tuple[tuple[Any, Status], ...]:
    """The reasons why a Pareto tail cannot be fitted at some k."""
    return (
        (sample.values[1:] <= 0, Status.NONPOSITIVE_THRESHOLD),
        (events == 0, Status.ALL_CENSORED),
        (exposure == 0, Status.TOO_TIED),
    )


@record
class HillSums:
    """What Hill-type estimators start from, at every k. `mean` and `share` are positive even where they fail.

    Attributes:
        mean: The log-exposure over k, which is Hill's estimate for the observed values.
        share: The uncensored share of the k largest claims.
    """

    k: Array
    exposure: Array
    mean: Array
    share: Array
    failures: tuple[tuple[Any, Any], ...]


def hill_sums(sample: Sample) -> HillSums:
    exposure, events = log_exposure(sample), uncensored_above(sample)
    k = (positions(sample.size - 1) + 1).astype(exposure.dtype)
    mean, share = jnp.where(exposure > 0, exposure / k, 1), jnp.maximum(events, 1) / k
    return HillSums(k, exposure, mean, share, pareto_failures(sample, exposure, events))
