"""The Metropolis step of the paper's sampler.

It runs on the claims over their threshold. With T = 1 the constant c is the mass itself, no proposal can break
c T^-alpha < 1, and the chain mixes alike in any currency; in the claims' own units it stalls as log T grows.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.stats import gamma

from jaxtail.numerics import loops


def metropolis_gamma(
    key: Array, shape: Array, step: Array, length: int, burn_in: int, thin: int
) -> tuple[Array, Array]:
    """One chain whose target is Gamma(shape, 1), and its acceptance rate after the burn-in.

    A proposal is gamma with the current value as its mean, and a standard deviation of `step` times the
    target's. It is not symmetric, so the Hastings ratio enters.
    """
    variance = step**2 * shape

    def log_proposal(to: Array, origin: Array) -> Array:
        return gamma.logpdf(to, origin**2 / variance, scale=variance / origin)

    def move(current: Array, key: Array) -> tuple[Array, Any]:
        proposal_key, test_key = jax.random.split(key)
        proposed = jax.random.gamma(proposal_key, current**2 / variance, dtype=shape.dtype) * variance / current
        usable = proposed**2 / variance > jnp.finfo(shape.dtype).tiny
        proposed = jnp.where(usable, proposed, current)
        log_ratio = (shape - 1) * jnp.log(proposed / current) - (proposed - current)
        log_ratio += log_proposal(current, proposed) - log_proposal(proposed, current)
        accepted = usable & (jnp.log(jax.random.uniform(test_key, shape.shape, shape.dtype)) < log_ratio)
        current = jnp.where(accepted, proposed, current)
        return current, (current, accepted)

    _, (chain, accepted) = loops.scan(move, shape, jax.random.split(key, burn_in + length * thin))
    return chain[burn_in + thin - 1 :: thin], jnp.mean(accepted[burn_in:], axis=0, dtype=shape.dtype)
