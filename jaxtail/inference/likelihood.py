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
    x = jnp.where(sample.present, sample.values, sample.values[0])
    terms = (logpdf or law.logpdf)(x)
    if sample.censored is not None:
        terms = jnp.where(sample.censored, _log_between(law, sample, x, sample.upper_ends), terms)
    return jnp.where(sample.present, terms - log_chance_on_file(law, sample), 0)


def log_chance_on_file(law: Any, sample: Sample) -> Array:
    """Of a loss with each claim's truncation points."""
    if sample.truncated_below is not None:
        return _log_between(law, sample, sample.truncated_below, sample.truncated_above)
    return (
        jnp.zeros_like(sample.values)
        if sample.truncated_above is None
        else odds.log_below(_end(law, sample, sample.truncated_above))
    )


def _end(law: Any, sample: Sample, ends: Array) -> Array:
    return evaluation.log_odds(law, jnp.where(sample.present, ends, jnp.inf))


def _log_between(law: Any, sample: Sample, starts: Array, ends: Array | None) -> Array:
    return (
        law.logsf(starts) if ends is None else odds.log_mass(evaluation.log_odds(law, starts), _end(law, sample, ends))
    )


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
    return median, spread, _smallest(sample)


def _smallest(sample: Sample) -> Array:
    """Or the lower end of a claim that lies wholly below it."""
    smallest = jnp.min(jnp.where(sample.observed, sample.values, sample.values[0]))
    if sample.at_most is None:
        return smallest
    lower_ends = jnp.where(sample.values > 0, sample.values, sample.at_most / 2)
    return jnp.min(jnp.where(sample.is_bounded & (sample.at_most <= smallest), lower_ends, smallest))
