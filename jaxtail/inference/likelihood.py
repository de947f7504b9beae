"""The likelihood of censored and truncated claims, and the summaries that fits of a whole distribution start from."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.logs import log1mexp
from jaxtail.sample.sample import Sample

LogFunction = Callable[[Array], Array]


def log_likelihoods(logpdf: LogFunction, logsf: LogFunction, sample: Sample) -> Array:
    """Each claim's log density, or log survival if it is censored, less the log chance of being on file."""
    x = jnp.where(sample.present, sample.values, sample.values[0])
    start = 0 if sample.truncated_below is None else logsf(sample.truncated_below)
    end = None if sample.truncated_above is None else logsf(jnp.where(sample.present, sample.truncated_above, jnp.inf))

    def up_to_end(log_p: Any) -> Any:
        return log_p if end is None else log_p + log1mexp(jnp.minimum(end - log_p, -jnp.finfo(x.dtype).eps))

    terms = logpdf(x)
    if sample.censored is not None:
        terms = jnp.where(sample.censored, up_to_end(logsf(x)), terms)
    return jnp.where(sample.present, terms - up_to_end(start), 0)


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
