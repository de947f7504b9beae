"""The likelihood of censored and truncated claims, and the summaries that fits of a whole distribution start from."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.distributions import evaluation, odds
from jaxtail.sample.sample import Sample


def log_likelihoods(law: Any, sample: Sample, logpdf: Callable[[Array], Array] | None = None) -> Array:
    """Each claim's log density, or log survival if it is censored, less the log chance of being on file."""
    x, below = jnp.where(sample.present, sample.values, sample.values[0]), sample.truncated_below
    log_up_to_end, on_file = law.logsf, jnp.zeros((), x.dtype)
    if sample.truncated_above is not None:
        end = evaluation.log_odds(law, jnp.where(sample.present, sample.truncated_above, jnp.inf))
        on_file = odds.log_below(end)

        def log_up_to_end(start: Array) -> Array:
            return odds.log_mass(evaluation.log_odds(law, start), end)

    terms = (logpdf or law.logpdf)(x)
    if sample.censored is not None:
        terms = jnp.where(sample.censored, log_up_to_end(x), terms)
    return jnp.where(sample.present, terms - (on_file if below is None else log_up_to_end(below)), 0)


def quantiles(sample: Sample, q: Any) -> Array:
    """Quantiles of the values as they stand, interpolated as NumPy does."""
    place = (1 - jnp.asarray(q, sample.values.dtype)) * (sample.n - 1).astype(sample.values.dtype)
    upper, lower = (sample.values[rounded(place).astype(jnp.int32)] for rounded in (jnp.floor, jnp.ceil))
    return upper + (place - jnp.floor(place)) * (lower - upper)


def rough_summary(sample: Sample) -> tuple[Array, Array, Array]:
    """For starting a fit: the positive claims' median and the spread of their logarithms; the smallest uncensored."""
    count = jnp.maximum(jnp.sum(sample.values > 0), 1)
    median = jax.lax.stop_gradient(jnp.where(sample.values[0] > 0, sample.values[(count - 1) // 2], 1))
    logs = jnp.log(jnp.where(sample.values > 0, jax.lax.stop_gradient(sample.values) / median, 1))
    spread = jnp.sqrt(jnp.sum(logs**2) / count.astype(logs.dtype)) + 1e-6
    return median, spread, jnp.min(jnp.where(sample.observed, sample.values, sample.values[0]))
