"""The public generalized Pareto fit."""

import dataclasses
from typing import Any, Unpack

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import sequential_vmap

from jaxtail.numerics.batching import in_pieces
from jaxtail.numerics.checks import Values
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import tie_starts
from jaxtail.numerics.public import public
from jaxtail.numerics.status import Status, failed, first_failure, inherited
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.risk_steps import risk_steps
from jaxtail.sample.sample import Sample
from jaxtail.tail.cut import Cut, as_k, as_threshold, cut_at_threshold
from jaxtail.tail.estimate import Estimate, gpd_estimate, harmless_where
from jaxtail.tail.gpd import direct
from jaxtail.tail.gpd.gradient import differentiable
from jaxtail.tail.gpd.likelihood import Solution
from jaxtail.tail.gpd.steps import Steps, in_chunks, in_platforms_chunks
from jaxtail.tail.gpd.sweep import sweep
from jaxtail.tail.path import fit_path
from jaxtail.tail.tail_fit import TailFit
from jaxtail.tail.within_bounds import fit_within_bounds

_THRESHOLDS_AT_ONCE = 16


@public
@takes_a_batch
def gpd(
    data: Losses, k: Values | None = None, *, threshold: Values | None = None, **columns: Unpack[Columns]
) -> TailFit:
    """The maximum-likelihood generalized Pareto tail, for xi of either sign.

        P(X > x) = mass * (1 + xi (x - u) / scale)^(-1/xi)

    is fitted to the claims strictly above u. A censored claim contributes its survival probability, and each
    claim is conditioned on exceeding its own `truncated_below`. The likelihood is unbounded for xi < -1, so the
    estimate is its highest interior maximum; the status is NO_MAXIMUM where there is none. Standard errors
    come from the observed information.

    Args:
        data: A Sample, or claims with the keywords of `jt.prepare`: complete, censored or left-truncated.
            Claims with `at_most` need k or a threshold.
        k: u is the (k+1)-th largest claim. None gives every k, in near-linear time. Chosen k cost O(k) each.
            Gradients cost O(n) for each k, so choose the k before differentiating.
        threshold: u itself, one or many, in place of k.

    >>> import jaxtail as jt
    >>> fit = jt.gpd(jt.datasets.danish(), threshold=10.0)
    >>> int(fit.k), round(float(fit.xi), 3), round(float(fit.scale), 2)
    (109, 0.497, 6.98)
    """
    sample = accepted_sample("gpd", data, columns)
    if sample.at_most is not None:
        return fit_within_bounds("gpd", sample, k, threshold)
    if threshold is None:
        return fit_path("gpd", _path, sample, None) if k is None else _at_k(sample, as_k(k, sample))
    return _at_threshold(sample, as_threshold(threshold, k, sample))


def _path(sample: Sample) -> Estimate:
    steps, thresholds = in_chunks(risk_steps(sample)), sample.values[1:]
    return _estimate(*differentiable(_swept, steps, thresholds, _depths(sample)))


def _depths(sample: Sample) -> Array:
    """`Steps.depth` of every threshold, without a search."""
    steps = risk_steps(sample)
    above = tie_starts(sample.values)[1:]
    return above if steps.claim_index is None else steps.claim_index[above]


def _obstacle(steps: Steps, thresholds: Array, depths: Array) -> Array:
    return first_failure(
        (~jnp.isfinite(thresholds), Status.INVALID_K),
        (depths == 0, Status.TOO_TIED),
        (steps.events(depths) == 0, Status.ALL_CENSORED),
    )


# Vmapped, the sweep's loops would copy their whole state at every step.
@sequential_vmap
def _swept(steps: Steps, thresholds: Array, depths: Array) -> tuple[Solution, Array]:
    obstacle = _obstacle(steps, thresholds, depths)

    def solve(steps: Steps) -> tuple[Array, Array]:
        wanted = jnp.zeros(len(steps.weights[0]), bool).at[depths - 1].max(obstacle == 0)
        return jax.tree.map(lambda column: column[..., depths - 1], sweep(steps, wanted))

    fits, status = in_platforms_chunks(solve, steps)
    return Solution(*fits), first_failure(inherited(obstacle), inherited(status))


def _solved(steps: Steps, thresholds: Array) -> tuple[Solution, Array]:
    obstacle = _obstacle(steps, thresholds, steps.depth(thresholds))
    # At the largest claim there are no steps to read, so an impossible fit costs nothing.
    thresholds = jnp.where(obstacle == 0, thresholds, steps.points[0])

    def solved(thresholds: Array) -> tuple[Array, Array]:
        fits, status, _ = direct.solve(steps, thresholds, steps.depth(thresholds))
        return fits.T, status

    fits, status = in_pieces(solved, thresholds, _THRESHOLDS_AT_ONCE)
    return Solution(*fits.T), first_failure(inherited(obstacle), inherited(status))


@program
def _at_k(sample: Sample, k: Array) -> TailFit:
    exists = (k >= 1) & (k < sample.size) & (sample.status == 0)
    threshold = jnp.take(sample.values, k, mode="clip")
    threshold = jnp.where(exists & (threshold > -jnp.inf), threshold, jnp.nan)
    cut, status = cut_at_threshold(sample, threshold)
    # Ties with the threshold are no exceedances, but the fit keeps the k that was asked for.
    status = jnp.where((threshold == sample.values[0]) & exists, jnp.int8(Status.TOO_TIED), status)
    return _at_cut(sample, dataclasses.replace(cut, k=k), status)


@program
def _at_threshold(sample: Sample, threshold: Any) -> TailFit:
    return _at_cut(sample, *cut_at_threshold(sample, jnp.asarray(threshold, sample.values.dtype)))


def _at_cut(sample: Sample, cut: Cut, cut_status: Array) -> TailFit:
    results = differentiable(_solved, in_chunks(risk_steps(sample)), cut.threshold.ravel())
    estimate = _estimate(*jax.tree.map(lambda column: column.reshape(cut.k.shape), results))
    status = first_failure((failed(cut_status), cut_status), inherited(estimate.status), inherited(cut_status))
    return TailFit(estimate.masked(status), cut, "gpd")


def _estimate(fits: Solution, status: Array) -> Estimate:
    fits = harmless_where(status != 0, fits)
    return gpd_estimate(fits.xi, fits.scale, fits.xi_variance, fits.covariance, fits.log_scale_variance, status)
