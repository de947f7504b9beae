"""How many losses a year each claim on file stands for."""

import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.prefix import positions, prefix_product, prefix_sum
from jaxtail.numerics.windows import window_sums
from jaxtail.risk.rating.coverage import Coverage
from jaxtail.sample.sample import Sample

# Claims that lie within this of each other in log(amount) count as tied.
_NEGLIGIBLE = 1e-5


def claim_weights(sample: Sample, coverage: Coverage, least_exposure: Array) -> Array:
    """One over the exposure that could have seen each claim (Horvitz and Thompson), at least its own part's."""
    seeing = jnp.maximum(coverage.seeing(jnp.maximum(sample.values, 0)), least_exposure)
    return jnp.where(sample.present, 1 / jnp.where(seeing > 0, seeing, 1), 0)


def claim_counts(sample: Sample, weights: Array) -> Array:
    """A censored claim's weight is shared out among the larger claims, as in Kaplan and Meier's estimate."""
    if sample.censored is None:
        return sample.present.astype(weights.dtype)
    passes_on = sample.censored & (positions(sample.size) > 0)
    at_risk = prefix_sum(weights)
    growth = jnp.where(passes_on, at_risk / jnp.where(passes_on, at_risk - weights, 1), 1)
    return jnp.where(passes_on | ~sample.present, 0, prefix_product(growth[::-1])[::-1])


def smooth_weights(sample: Sample, coverage: Coverage, weights: Array) -> Array:
    """`claim_weights` with the exposure averaged over the amounts of the nearby claims.

    A claim's own weight jumps when inflation carries it past another year's threshold, and no gradient sees a jump.
    """
    if sample.truncated_below is None:
        return weights
    is_positive = sample.values > 0
    lowest = jnp.where(is_positive, sample.values, sample.values[0]).min()
    amounts = jnp.where(is_positive, sample.values, lowest)
    heights = jnp.log(amounts / lowest)

    # The integral over log(x), from the lowest claim to each, of the exposure that could have seen a loss of x.
    starts = jnp.log(jnp.where(coverage.thresholds > lowest, coverage.thresholds, lowest) / lowest)
    area = coverage.seeing(amounts) * heights - coverage.sums_up_to(amounts, coverage.exposure * starts)

    # Where all the nearby claims tie, the claim's own weight stands.
    own_exposure = 1 / jnp.where(is_positive, weights, 1)
    averaged = (window_sums(-heights) + _NEGLIGIBLE) / (window_sums(-area) + _NEGLIGIBLE * own_exposure)
    return jnp.where(is_positive, averaged, weights)
