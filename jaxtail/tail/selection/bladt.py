"""The rule of Bladt, Albrecher and Beirlant (2020), exact at every k in O(n).

With T(b, k) = (mean over i <= b of log(Z_i / Z_k+1)) / (1 + sum of 1/j for b < j <= k), it takes the
k >= n/5 whose T(1, k), ..., T(k, k) vary least, and divides it by the constant for rho = -1.

The variance costs O(k) as written. But the denominator is a difference of harmonic numbers, so writing its
reciprocal as a sum of exponentials separates b from k, and prefix sums give every k.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics import loops
from jaxtail.numerics.prefix import prefix_sum, suffix_sum
from jaxtail.tail.selection.events import EventSpacings

_RATIO_TO_BEST_K = 2.62421


def bladt(events: EventSpacings) -> Array:
    """The number of spacings to use."""
    first = jnp.maximum(-(-(events.count + 1) // 5), 5)
    candidates = events.present & (events.rank >= first)
    steadiest = jnp.argmin(jnp.where(candidates, trimmed_hill_variance(events, first), jnp.inf)) + 1
    return jnp.round(steadiest / _RATIO_TO_BEST_K).astype(jnp.int32)


def trimmed_hill_variance(events: EventSpacings, first: Array) -> Array:
    """The variance over b of T(b, k), for k from `first` to five times that."""
    rank, early = events.rank, events.rank <= first

    def from_first(terms: Array) -> Array:
        """Partial sums less the one at `first`, added outwards from there so that nothing cancels."""
        return prefix_sum(jnp.where(early, 0, terms)) - jnp.append(suffix_sum(jnp.where(early, terms, 0))[1:], 0)

    # Centred on Hill's estimate, T(b, k) = (own[b] + drift[k]) / (1 + harmonic[k] - harmonic[b]).
    centre = jnp.sum(jnp.where(early, events.spacings, 0)) / first.astype(rank.dtype)
    residuals = jnp.where(events.present, events.spacings - centre, 0)
    harmonic, drift = from_first(jnp.where(events.present, 1 / rank, 0)), from_first(residuals / rank)
    own = prefix_sum(residuals) / rank - drift

    def add(totals: tuple[Array, Array], node: tuple) -> tuple[tuple[Array, Array], None]:
        rate, weight = node
        growth, decay = jnp.exp(rate * harmonic), weight * jnp.exp(-rate * (1 + jnp.maximum(harmonic, 0)))
        ones, firsts, seconds = (prefix_sum(term) for term in (growth, growth * own, growth * own**2))
        total = totals[0] + decay * (firsts + drift * ones)
        return (total, totals[1] + rate * decay * (seconds + drift * (2 * firsts + drift * ones))), None

    (total, squares), _ = loops.scan(add, (0 * rank, 0 * rank), _reciprocal_as_exponentials(rank.dtype))
    return squares / rank - (total / rank) ** 2


def _reciprocal_as_exponentials(dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """Rates t and weights w with 1/x = sum of w exp(-t x) and 1/x^2 = sum of w t exp(-t x), to 4e-9 on [1, 24]."""
    step = 0.35
    u = -2.8 + step * np.arange(24)
    rates = np.exp(u - np.exp(-u)) / 8
    return rates.astype(dtype), (step * rates * (1 + np.exp(-u))).astype(dtype)
