"""The public Champernowne fit."""

import dataclasses
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.density.champernowne_ml import conditional_likelihood, maximum_likelihood
from jaxtail.density.kernel_estimate import kernel_estimate
from jaxtail.density.quantile_fits import COMPLETE_ONLY, quantile_mean
from jaxtail.inference.fit_check.checking import warn_if_contradicted
from jaxtail.inference.fit_result import Fit
from jaxtail.inference.likelihood import quantiles
from jaxtail.numerics.batching import map_in_chunks
from jaxtail.numerics.checks import Values, as_floats, as_non_negative, is_traced, negate, one_of, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.accepted import accepted_sample, positive_claims, refuse
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.padding import padded
from jaxtail.sample.product_limit import survival_curve
from jaxtail.sample.sample import Sample


@public
def fit_champernowne(
    data: Losses,
    method: str = "ml",
    *,
    threshold: Values | None = None,
    max_c: ArrayLike = 2.0,
    free_median: bool | None = None,
    **columns: Unpack[Columns],
) -> Fit:
    """Fit the Champernowne distribution to positive claims, as in Buch-Kromann (2009).

    Args:
        data: A Sample, or claims with the keywords of `jt.prepare`.
        method: "ml" maximises the likelihood. "qm" matches the 95% quantile and the mean of complete claims. "cml"
            takes alpha and the tail's level from the claims above a threshold, and then c from all of them.
        threshold: For "cml": a loss, or an array of them for a sweep. None picks, among the 60th to 80th
            percentiles, the one whose `jt.kmce` lies nearest the empirical distribution in least squares.
        max_c: The bound on c, in medians; for "cml", in those of its first step. For light tails the likelihood rises
            without end as alpha and c grow. A fit that rests on the bound is kept, with the status AT_BOUND. c = 0
            is an ordinary optimum.
        free_median: For "ml": estimate the median by likelihood too, and not as the claims' own. The default does
            so only for censored or truncated claims, whose own median is biased.

    Warns:
        TailWarning: If concrete claims contradict a single fit; see `jt.check_fit`.

    >>> import jax, jaxtail as jt
    >>> losses = jt.Champernowne(2.0, 3.0, 1.0).sample(jax.random.key(0), 2000)
    >>> round(float(jt.fit_champernowne(losses).distribution.alpha))
    2
    """
    sample = accepted_sample("fit_champernowne", data, columns, keep_rows=True)
    fit = unchecked_champernowne(sample, method, threshold, max_c, free_median)
    if not np.ndim(fit.status):
        warn_if_contradicted(fit.distribution, sample)
    return fit


def unchecked_champernowne(
    sample: Sample, method: str = "ml", threshold: Any = None, max_c: Any = 2.0, free_median: bool | None = None
) -> Fit:
    """For a start or a transform, which need not fit the claims."""
    one_of(method, "method", ("ml", "qm", "cml"))
    if (threshold is not None and method != "cml") or (free_median is not None and method != "ml"):
        raise ValueError(f'threshold= is for method="cml" and free_median= for "ml"; got method="{method}"')
    sample = positive_claims(sample, "fit_champernowne")
    sample, max_c = padded(dataclasses.replace(sample, rows=None)), as_non_negative(max_c, "max_c")
    if is_traced(max_c):
        status = first_failure(inherited(sample.status), (jnp.isnan(max_c), Status.INVALID_OPTION))
        sample, max_c = dataclasses.replace(sample, status=status), jnp.nan_to_num(max_c).astype(sample.values.dtype)
    if method == "qm":
        return quantile_mean(refuse(sample, "the quantile-mean method", **COMPLETE_ONLY), max_c)
    if method == "ml":
        return maximum_likelihood(sample, max_c, not sample.is_complete if free_median is None else bool(free_median))
    sample = refuse(sample, "the conditional likelihood", truncated_above='use method="ml"')
    if threshold is None:
        return _best_threshold(sample, max_c)
    threshold = as_floats(threshold, "threshold")
    reject(negate((threshold >= 0) & (threshold < np.inf)), "threshold must be finite and not negative", threshold)
    return _at_thresholds(sample, threshold, max_c)


@program
def _at_thresholds(sample: Sample, thresholds: Any, max_c: Array) -> Fit:
    thresholds = jnp.asarray(thresholds, sample.values.dtype)
    fits = map_in_chunks(
        lambda t: conditional_likelihood(sample, t, max_c), thresholds.ravel(), max(1, 2**14 // sample.size)
    )
    return jax.tree.map(
        lambda leaf: leaf.reshape(*thresholds.shape, *leaf.shape[1:]) if thresholds.ndim else leaf[0], fits
    )


@program
def _best_threshold(sample: Sample, max_c: Array) -> Fit:
    fits = _at_thresholds(sample, quantiles(sample, np.linspace(0.6, 0.8, 21)), max_c)
    fixed, survival = lax.stop_gradient((sample, survival_curve(sample).survival))

    def distance(start: Any) -> Array:
        gaps = kernel_estimate(fixed, start, None, "rule_of_thumb").sf(fixed.values) - survival
        return jnp.sum(jnp.where(fixed.observed, gaps**2, 0))

    distances = lax.map(distance, lax.stop_gradient(fits.distribution))
    best = jnp.argmin(jnp.where(jnp.isnan(distances), jnp.inf, distances))
    return jax.tree.map(lambda leaf: leaf[best], fits)
