"""Fits that match quantiles: Champernowne's quantile-mean method, and Hoaglin's for the g-and-h."""

from typing import Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxtail.density.champernowne_ml import champernowne_fit, in_units
from jaxtail.distributions.champernowne import Champernowne
from jaxtail.distributions.g_and_h import GAndH
from jaxtail.inference.fit_result import Fit, finished
from jaxtail.inference.likelihood import log_likelihoods, quantiles
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.roots import implicit_root
from jaxtail.numerics.special import expm1_ratio
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.accepted import accepted_sample, whole
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.sample import Sample

COMPLETE_ONLY = dict.fromkeys(("censored", "truncated_below", "truncated_above"), "fit by maximum likelihood")


@program
def quantile_mean(sample: Sample, max_c: Array) -> Fit:
    """alpha matches the 95% quantile, and c brings the mean as near the claims' own as its bounds allow."""
    unit = quantiles(sample, 0.5)
    sample = in_units(sample, unit)
    high, mean = quantiles(sample, 0.95), jnp.sum(jnp.where(sample.present, sample.values, 0)) / sample.n
    tied = high <= 1
    high = jnp.where(tied, 2, high)

    def law(c: Array) -> Champernowne:
        def gap(t: Array) -> Array:
            return Champernowne(jnp.exp(t), 1 + 0 * c, c)._logsf(high) - float(np.log(0.05))

        return Champernowne(jnp.exp(implicit_root(gap, jnp.full_like(c, -6), jnp.full_like(c, 12))), 1 + 0 * c, c)

    def shortfall(c: Array) -> Array:
        """In reciprocals, which are continuous where the mean turns infinite."""
        return 1 / law(c).mean() - 1 / mean

    grid = max_c * np.linspace(0, 1, 33, dtype=unit.dtype)
    gaps = lax.stop_gradient(jax.vmap(shortfall)(grid))
    crosses = gaps[:-1] * gaps[1:] < 0
    cell, matched = jnp.argmax(crosses), jnp.any(crosses)
    root = implicit_root(
        lambda c: jnp.where(matched, jnp.sign(gaps[cell]) * shortfall(c), -c), grid[cell], grid[cell + 1]
    )
    c = jnp.where(matched, root, grid[jnp.argmin(jnp.abs(gaps))])
    return champernowne_fit(law(c), unit, sample, first_failure((tied, Status.TOO_TIED), (~matched, Status.AT_BOUND)))


@public
def fit_g_and_h(data: Losses, **columns: Unpack[Columns]) -> Fit:
    """Hoaglin's fit of the g-and-h distribution to the letter values of complete claims.

    a is the median. Each pair of quantiles at p = 1/4, 1/8, ... and 1 - p gives a g, and their median is kept.
    Then log b and h are the intercept and slope of the upper half-spreads against z^2 / 2. p goes down to 1/1024,
    or to two claims. A negative slope gives h = 0 and the status AT_BOUND.

    >>> import jaxtail as jt
    >>> fit = jt.fit_g_and_h(jt.datasets.danish())
    >>> round(float(fit.distribution.a), 3)
    1.778
    """
    sample = whole(accepted_sample("fit_g_and_h", data, columns), "fit_g_and_h")
    return _letter_values(sample)


@program
def _letter_values(sample: Sample) -> Fit:
    p = (0.5 ** np.arange(2, 11)).astype(sample.values.dtype)
    a, z = quantiles(sample, 0.5), -ndtri(p)
    upper, lower = quantiles(sample, 1 - p) - a, a - quantiles(sample, p)
    used = (p * sample.n >= 2) & (upper > 0) & (lower > 0)
    status = first_failure(inherited(sample.status), (sample.n < 16, Status.TOO_FEW), (used.sum() < 2, Status.TOO_TIED))
    upper, lower, used = jnp.where(used, upper, 1), jnp.where(used, lower, 1), used | (status != 0)
    g = jnp.nanmedian(jnp.where(used, jnp.log(upper / lower) / z, jnp.nan))
    spreads, weights = jnp.log(upper / (z * expm1_ratio(g * z))), used.astype(p.dtype) / used.sum().astype(p.dtype)
    centred = z**2 / 2 - jnp.sum(weights * z**2 / 2)
    slope = jnp.sum(weights * centred * spreads) / jnp.sum(weights * centred**2)
    h = jnp.maximum(slope, 0)
    law = GAndH(a, jnp.exp(jnp.sum(weights * (spreads - h * z**2 / 2))), g, h)
    status = first_failure(inherited(status), (slope < 0, Status.AT_BOUND))
    loglik = log_likelihoods(law, sample).sum()
    return finished(
        law, loglik, jnp.full((4, 4), jnp.nan, p.dtype), status, sample, ("a", "b", "g", "h"), jnp.ones(4, p.dtype)
    )
