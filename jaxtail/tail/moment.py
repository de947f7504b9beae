"""The moment and generalized Hill estimators, which serve xi of either sign."""

from typing import Unpack

import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.checks import Values
from jaxtail.numerics.logs import log_ratio
from jaxtail.numerics.prefix import prefix_sum
from jaxtail.numerics.public import public
from jaxtail.numerics.status import Status, first_failure
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.sample import Sample
from jaxtail.tail.estimate import Estimate, gpd_estimate
from jaxtail.tail.path import fit_path
from jaxtail.tail.spacings import HillSums, hill_sums, log_spacings
from jaxtail.tail.tail_fit import TailFit


@public
@takes_a_batch
def moment(data: Losses, k: Values | None = None, **columns: Unpack[Columns]) -> TailFit:
    """The moment estimator of Dekkers, Einmahl and de Haan (1989), with a generalized Pareto tail.

        xi = (H + 1 - 1 / (2 (1 - H^2 / M))) / p,

    where H and M are the means of log(Z_i / u) and of its square over the k largest claims, and p is their
    uncensored share (Einmahl, Fils-Villetard and Guillou, 2008). The claims may be complete or censored.

    >>> import jaxtail as jt
    >>> round(float(jt.moment(jt.datasets.danish(), k=199).xi), 3)
    0.591
    """
    return fit_path("moment", _moment_path, accepted_sample("moment", data, columns), k)


@public
@takes_a_batch
def generalized_hill(data: Losses, k: Values | None = None, **columns: Unpack[Columns]) -> TailFit:
    """The generalized Hill estimator of Beirlant, Vynckier and Teugels (1996), with a generalized Pareto tail.

        xi = (mean over j <= k of log(UH_j / UH_k+1)) / p,

    where UH_j is Hill's estimate at j times its threshold, and p is the uncensored share of the k largest claims.
    Where the largest claims tie, as in most resamples, a zero UH_j gives way to the first positive one. It needs
    the (k+2)-th largest claim, so k stops at n - 2. The claims may be complete or censored.

    >>> import jaxtail as jt
    >>> round(float(jt.generalized_hill(jt.datasets.danish(), k=199).xi), 3)
    0.593
    """
    sample = accepted_sample("generalized_hill", data, columns)
    return fit_path("generalized_hill", _generalized_hill_path, sample, k)


def _moment_path(sample: Sample) -> Estimate:
    sums = hill_sums(sample)
    # Welford's update: the k-th claim lies H(k - 1) below the mean of those before it.
    steps = jnp.where(sums.exposure > 0, sums.mean**2 * sums.k / (sums.k + 1), 0)
    squares = jnp.pad(prefix_sum(steps), (1, 0))[:-1]
    index = sums.mean + 0.5 - sums.mean**2 * sums.k / (2 * jnp.where(squares > 0, squares, 1))
    g = jnp.minimum(index, 0)
    variance = (1 - g) ** 2 * (1 - 2 * g) * (1 - g + 6 * g**2) / ((1 - 3 * g) * (1 - 4 * g))
    status = first_failure(*sums.failures, (sums.k == 1, Status.TOO_FEW), (squares == 0, Status.TOO_TIED))
    return _with_scale(sample, sums, index, variance, 2 * g * (1 - g) / (1 - 3 * g), status)


def _generalized_hill_path(sample: Sample) -> Estimate:
    sums = hill_sums(sample)
    # The mean of log(UH_j / UH_k+1) is a sum of j log(UH_j / UH_j+1), as in Hill's own estimator.
    steps = log_spacings(sample.values[1:]) + log_ratio(sums.mean[:-1], sums.mean[1:])
    steps = jnp.pad(jnp.where(sums.exposure[:-1] > 0, steps, 0), (0, 1))
    index = prefix_sum(sums.k * steps) / sums.k
    g = jnp.minimum(index, 0)
    following = jnp.pad(sample.values[2:], (0, 1), constant_values=-jnp.inf)
    status = first_failure(
        *sums.failures, (following == -jnp.inf, Status.INVALID_K), (following <= 0, Status.NONPOSITIVE_THRESHOLD)
    )
    return _with_scale(sample, sums, index, (1 - g) * (1 + g + 2 * g**2) / (1 - 2 * g), 2 * g / (1 - 2 * g), status)


def _with_scale(
    sample: Sample, sums: HillSums, index: Array, variance: Array, with_mean: Array, status: Array
) -> Estimate:
    """From the index of the observed values to that of the losses, with scale u H (1 - index + H) / p.

    `variance` is k times that of index - H, and `with_mean` is k times its covariance with log H.
    """
    g, positive_part, share = jnp.minimum(index, 0), jnp.maximum(index, 0), sums.share
    threshold = jnp.where(status == 0, sample.values[1:], 1)
    xi, scale = index / share, threshold * sums.mean * jnp.maximum(1 - index + sums.mean, 0.5) / share
    of_share = (1 - share) / share
    xi_variance = (variance + positive_part**2) / share**2 + xi**2 * of_share
    covariance = (positive_part + with_mean - variance / (1 - g)) / share + xi * of_share
    log_scale_variance = 1 / (1 - 2 * g) - 2 * with_mean / (1 - g) + variance / (1 - g) ** 2 + of_share
    return gpd_estimate(xi, scale, xi_variance / sums.k, covariance / sums.k, log_scale_variance / sums.k, status)
