"""Pareto and generalized Pareto tails of claims that are known within bounds (Reynkens et al., 2017)."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.inference.fit_result import covariance_at
from jaxtail.inference.two_parts import Body, Tail, log_likelihood
from jaxtail.numerics.compiling import program
from jaxtail.numerics.newton import maximise
from jaxtail.numerics.sorting import count_above
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.accepted import whole
from jaxtail.sample.product_limit import ProductLimit, survival_curve
from jaxtail.sample.sample import Sample, losses_on_file
from jaxtail.tail.cut import Cut, as_k, as_threshold
from jaxtail.tail.estimate import Estimate, gpd_estimate
from jaxtail.tail.tail_fit import TailFit


def fit_within_bounds(method: str, sample: Sample, k: Any, threshold: Any) -> TailFit:
    """A claim whose bounds straddle the threshold may lie in the tail, or below it as Turnbull's estimate has it."""
    if k is None and threshold is None:
        raise ValueError(f"{method} cannot honour at_most at every k; give threshold= or k")
    k, threshold = (as_k(k, sample), None) if threshold is None else (None, as_threshold(threshold, k, sample))
    return _fits(method, whole(sample, f"{method} with at_most"), k, threshold)


@program(static=("method",))
def _fits(method: str, sample: Sample, k: Any, thresholds: Any) -> TailFit:
    curve = survival_curve(sample)
    if k is not None:
        thresholds = jnp.where((k >= 1) & (k < sample.n), jnp.take(sample.values, k, mode="clip"), jnp.nan)
    thresholds = jnp.asarray(thresholds, sample.values.dtype)
    fits = lax.map(lambda threshold: _fit(method, sample, curve, threshold), thresholds.ravel())
    estimate, cut = jax.tree.map(lambda column: column.reshape(thresholds.shape), fits)
    return TailFit(estimate, cut if k is None else dataclasses.replace(cut, k=k), method)


def _fit(method: str, sample: Sample, curve: ProductLimit, given: Array) -> tuple[Estimate, Cut]:
    k, above = count_above(sample.values, given), sample.values > given
    informative = jnp.sum(above & (sample.observed | sample.is_bounded), dtype=jnp.int32)
    obstacle = first_failure(
        inherited(curve.status.max()),
        (~jnp.isfinite(given) | (k == 0), Status.INVALID_K),
        ((given <= 0) & (method == "hill"), Status.NONPOSITIVE_THRESHOLD),
        (informative == 0, Status.ALL_CENSORED),
    )
    obstacle = jnp.where(obstacle == Status.EMPTY_RISK_SET.value, jnp.int8(Status.UNSUPPORTED_DATA), obstacle)
    threshold = jnp.where(obstacle == 0, given, sample.values[0] / 2)
    curve = lax.stop_gradient(dataclasses.replace(curve, survival=jnp.nan_to_num(curve.survival, nan=0.5)))
    rough, dtype = jnp.nan_to_num(curve.sf(threshold), nan=0.5), threshold.dtype
    body = Body(lambda x: (jnp.nan_to_num(curve.sf(x), nan=0.5) - rough) / jnp.maximum(1 - rough, 1e-9), jnp.zeros_like)
    tail = Tail.above("pareto" if method == "hill" else "gpd", threshold, sample)

    def loglik(point: Array) -> Array:
        return log_likelihood(sample, threshold, body, *tail.law(point))

    count = jnp.maximum(k, 1).astype(dtype)
    best = maximise(lambda point: loglik(point) / count, *tail.start(rough))
    ran_away = jnp.any(best.held[1:]) | (best.converged & best.flat)
    status = first_failure(inherited(obstacle), (ran_away, Status.NO_MAXIMUM), (~best.converged, Status.NOT_CONVERGED))
    mass, xi, *log_scale = tail.figures(best.point)
    covariance = covariance_at(best, count, tail.figures, ~best.held & (status == 0))
    covariance = jnp.where(jnp.isnan(covariance), jnp.eye(len(covariance), dtype=dtype), covariance)
    if log_scale:
        estimate = gpd_estimate(xi, jnp.exp(log_scale[0]), covariance[1, 1], covariance[1, 2], covariance[2, 2], status)
    else:
        estimate = Estimate(xi, status, jnp.sqrt(covariance[1, 1]))
    mass, mass_se = jnp.where(status == 0, mass, jnp.nan), jnp.where(best.held[0], 0, jnp.sqrt(covariance[0, 0]))
    return estimate.masked(status), Cut(k, informative, given, mass, mass_se, losses_on_file(sample))
