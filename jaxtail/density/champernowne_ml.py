"""Maximum likelihood for the Champernowne distribution, plain and conditional on a threshold."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.density.condensed import condensed
from jaxtail.distributions.champernowne import Champernowne
from jaxtail.inference.fit_result import Fit, covariance_at, finished
from jaxtail.inference.likelihood import log_likelihoods, quantiles, rough_summary
from jaxtail.numerics import loops
from jaxtail.numerics.compiling import program
from jaxtail.numerics.logs import softplus
from jaxtail.numerics.newton import Optimum, maximise, newton_step
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.sample import Sample

PARAMETERS = ("alpha", "median", "c")
# The c that are scanned, as shares of the bound on c. Condensed claims afford more, which spares steps on all claims.
_SCAN = np.array([0, 1e-7, 1e-5, 5e-4, 5e-3, 0.025, 0.1, 0.35, 1])
_FINE_SCAN = np.array([*_SCAN[:5], 0.015, 0.03, 0.045, 0.07, 0.1, 0.15, 0.22, 0.33, 0.5, 0.7, 1])
# Bounds on log(alpha), less any part that c accounts for, and on the log of the median over the claims' own.
_LOW, _HIGH = np.array([-6.0, -7.0]), np.array([6.0, 7.0])


def in_units(sample: Sample, unit: Array) -> Sample:
    amounts = {name: getattr(sample, name) for name in ("values", "truncated_below", "truncated_above")}
    amounts = jax.tree.map(lambda x: jnp.where(jnp.isfinite(x), jnp.where(jnp.isfinite(x), x, 0) / unit, x), amounts)
    return dataclasses.replace(sample, **amounts)


def mean_loglik(law: Champernowne, sample: Sample) -> Array:
    """The claims are known to be positive, so the density needs none of the public method's guards."""
    return log_likelihoods(law, sample, law._logpdf).sum() / sample.n.astype(sample.values.dtype)


def _rough_loglik(sample: Sample) -> Callable[[Champernowne], Array]:
    """`mean_loglik`, or for complete claims an approximation whose cost does not grow with their number."""
    if not sample.is_complete:
        return lambda law: mean_loglik(law, sample)
    points, weights = condensed(sample)
    return lambda law: jnp.sum(weights * law._logpdf(points))


def champernowne_fit(
    law: Champernowne, unit: Array, sample: Sample, status: Array, covariance: Array | None = None
) -> Fit:
    """From a distribution and claims that are both in `unit`."""
    dtype = sample.values.dtype
    loglik = sample.n.astype(dtype) * mean_loglik(law, sample) - jnp.sum(sample.observed).astype(dtype) * jnp.log(unit)
    units = jnp.stack([1, unit, unit])
    covariance = jnp.full((3, 3), jnp.nan, dtype) if covariance is None else covariance
    status = first_failure(
        inherited(sample.status), (~jnp.any(sample.observed), Status.ALL_CENSORED), inherited(status)
    )
    law = Champernowne(law.alpha, law.median * unit, law.c * unit)
    return finished(law, loglik, covariance, status, in_units(sample, 1 / unit), PARAMETERS, units)


def _best_over_c(
    law: Callable[[Array, Array], Champernowne], sample: Sample, start: Array, low: Any, high: Any, steps: int
) -> tuple:
    """The likeliest `law(other coordinates, c over its bound)`: the optimum, and the map from it to that share.

    The likelihood is not concave in c and not smooth at 0. So a scan picks the best c, following the other
    coordinates by a few Newton steps; then log c is polished along with them, unless 0 won.
    """
    dtype, rough, scan = start.dtype, _rough_loglik(sample), _FINE_SCAN if sample.is_complete else _SCAN

    def visit(others: Array, share: Array) -> tuple[Array, tuple[Array, Array]]:
        step = newton_step(lambda others: rough(law(others, share)), others, low, high)
        others = jnp.clip(others + jnp.clip(step.move, -1, 1), low, high)
        return others, (others, step.value + step.gain)

    repeats = np.where(scan == 0, 2 * steps - 1, np.where(scan < 0.05, steps // 2, steps))
    _, visited = loops.scan(visit, start, jnp.asarray(np.repeat(scan, repeats), dtype))
    others, heights = (lax.stop_gradient(column)[np.cumsum(repeats) - 1] for column in visited)
    # Rounding must not make a tiny c look better than none.
    heights = jnp.where(jnp.isnan(heights), -jnp.inf, heights).at[0].add(4 * jnp.finfo(dtype).eps)
    best = jnp.argmax(heights)
    log_share = jnp.log(jnp.maximum(scan.astype(dtype), 1e-9))[best]

    def share(point: Array) -> Array:
        return jnp.where(best > 0, jnp.exp(point[-1]), 0)

    bounds = jnp.append(low, jnp.where(best > 0, -25, log_share)), jnp.append(high, jnp.where(best > 0, 0, log_share))
    first = jnp.append(others[best], log_share)
    found = maximise(lambda point: mean_loglik(law(point[:-1], share(point)), sample), first, *bounds, allow_flat=True)
    return found, share


def _status(best: Optimum, at_bound: Array) -> Array:
    return first_failure((~best.converged, Status.NOT_CONVERGED), (at_bound, Status.AT_BOUND))


def _rests_on_bound(best: Optimum, max_c: Array) -> Array:
    return best.held[-1] & (best.point[-1] >= 0) & (max_c > 0)


def _first_guess(sample: Sample) -> Array:
    return jnp.stack([jnp.log(1.8 / rough_summary(sample)[1]), 0])


@program(static=("free_median",))
def maximum_likelihood(sample: Sample, max_c: Array, free_median: bool) -> Fit:
    unit, dtype, count = quantiles(sample, 0.5), sample.values.dtype, 2 if free_median else 1
    sample = in_units(sample, unit)

    def law(others: Array, share: Array) -> Champernowne:
        median = jnp.exp(others[1]) if free_median else jnp.ones((), dtype)
        # On narrow claims the best alpha grows as median + c, so these coordinates straighten the ridge.
        return Champernowne(jnp.exp(others[0]) * (1 + share * max_c), median, share * max_c * median)

    low, high = (bound[:count].astype(dtype) for bound in (_LOW, _HIGH))
    best, share = _best_over_c(law, sample, _first_guess(sample)[:count], low, high, 3 * count - 1)
    kept = np.array([0, 1, 2] if free_median else [0, 2])
    covariance = covariance_at(
        best,
        sample.n.astype(dtype),
        lambda point: jnp.stack(jax.tree.leaves(law(point[:-1], share(point))))[kept],
        ~best.held & best.converged,
    )
    status = _status(best, jnp.any(best.held[:-1]) | _rests_on_bound(best, max_c))
    full = jnp.full((3, 3), jnp.nan, dtype).at[np.ix_(kept, kept)].set(covariance)
    return champernowne_fit(law(best.point[:-1], share(best.point)), unit, sample, status, full)


def conditional_likelihood(sample: Sample, threshold: Array, max_c: Array) -> Fit:
    """alpha and the tail constant from the claims above the threshold, with c = 0; then c from all the claims."""
    unit, dtype = quantiles(sample, 0.5), sample.values.dtype
    count = jnp.sum(sample.observed & (sample.values > threshold))
    enough = count >= 3
    sample, start = in_units(sample, unit), jnp.where(enough, threshold, 0) / unit
    entries = (
        jnp.full(sample.size, start) if sample.truncated_below is None else jnp.maximum(sample.truncated_below, start)
    )
    above = sample.values > start
    tail = dataclasses.replace(
        sample, values=jnp.where(above, sample.values, -jnp.inf), n=above.sum(), truncated_below=entries
    )
    bounds = _LOW.astype(dtype), _HIGH.astype(dtype)
    first = maximise(
        lambda point: mean_loglik(Champernowne(jnp.exp(point[0]), jnp.exp(point[1]), 0 * start), tail),
        _first_guess(sample),
        *bounds,
        allow_flat=True,
    )
    alpha, log_constant = jnp.exp(first.point[0]), first.point[1]

    def law(share: Array) -> Champernowne:
        """(median + c)^alpha - c^alpha stays as it was. The bound on c is in units of the first step's scale."""
        size = share * max_c * jnp.exp(log_constant)
        c = jnp.where(size > 0, size, 1)
        shifted = c * jnp.expm1(softplus(alpha * (log_constant - jnp.log(c))) / alpha)
        return Champernowne(alpha, jnp.where(size > 0, shifted, jnp.exp(log_constant)), size)

    none = jnp.zeros(1, dtype)
    second, share = _best_over_c(lambda _, share: law(share), sample, none, none, none, 2)
    status = first_failure(
        (~enough, Status.TOO_FEW),
        (~first.converged, Status.NOT_CONVERGED),
        inherited(_status(second, jnp.any(first.held) | _rests_on_bound(second, max_c))),
    )
    return dataclasses.replace(champernowne_fit(law(share(second.point)), unit, sample, status), threshold=threshold)
