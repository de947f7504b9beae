"""Where a tail starts: the threshold for each k, and the probability of exceeding it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.checks import as_floats, as_numbers, is_traced, negate, on_host, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.records import record, static
from jaxtail.numerics.sorting import count_above
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.product_limit import survival_curve
from jaxtail.sample.sample import ALL_LOSSES, Sample, losses_on_file, uncensored_counts


@record
class Cut:
    """The part of a tail fit that no estimator affects.

    Attributes:
        k: The claims above the threshold.
        uncensored: How many of them are uncensored.
        threshold: NaN where there is none.
        mass: P(X > threshold).
        mass_se: Its standard error.
    """

    k: Array
    uncensored: Array
    threshold: Array
    mass: Array
    mass_se: Array
    describes: str = static(default=ALL_LOSSES)


@program
def cut_at_every_k(sample: Sample) -> Cut:
    """The cuts for k = 1, ..., n - 1, of a sample or of a batch that came out of vmap."""
    if sample.values.ndim > 1:
        return jax.vmap(cut_at_every_k)(sample)
    curve = survival_curve(sample)
    exists = sample.present[1:] & (sample.status == 0)
    threshold, mass, se = (
        jnp.where(exists, column[1:], jnp.nan) for column in (sample.values, curve.survival, curve.se)
    )
    return Cut(
        positions(sample.size - 1) + 1, uncensored_counts(sample)[:-1], threshold, mass, se, losses_on_file(sample)
    )


def status_at_every_k(sample: Sample, *causes: tuple[Any, Any]) -> Array:
    """An estimator's own causes of failure, between those of the sample and those of the mass."""
    return first_failure(
        inherited(sample.status),
        (~sample.present[1:], Status.INVALID_K),
        *causes,
        inherited(survival_curve(sample).status[1:]),
    )


def cut_at_threshold(sample: Sample, threshold: Array) -> tuple[Cut, Array]:
    """The cut at any thresholds, with the status of each as far as the sample decides it."""
    curve, k = survival_curve(sample), count_above(sample.values, threshold)
    exists = jnp.isfinite(threshold) & (k > 0)
    mass_status = jnp.append(curve.status, jnp.int8(0))[k]
    status = first_failure(
        inherited(sample.status),
        (~exists | ((k == sample.size) & (k < sample.n)), Status.INVALID_K),
        inherited(mass_status),
    )
    mass = jnp.where(exists, curve.sf(threshold), jnp.nan)
    uncensored = jnp.pad(uncensored_counts(sample), (1, 0))[k]
    return Cut(k, uncensored, threshold, mass, jnp.pad(curve.se, (0, 1))[k], losses_on_file(sample)), status


def as_threshold(threshold: Any, k: Any, sample: Sample) -> Any:
    """A checked threshold, one or many, in place of k."""
    if k is not None:
        raise ValueError("give k or threshold, not both")
    threshold = as_floats(threshold, "threshold")
    reject(negate(abs(threshold) < np.inf), "threshold must be finite", threshold)
    if not is_traced(sample.values):
        largest = float(on_host(sample.values)[0])
        reject(threshold >= largest, f"threshold must lie below the largest claim, {largest:g}", threshold)
    return threshold


def as_whole_numbers(k: Any) -> Any:
    """k as an integer array."""
    k = as_numbers(k, "k")
    if k.dtype.kind not in "iu" and k.size:
        raise ValueError(f"k counts claims, so it must be a whole number or an integer array, not {k.dtype}")
    return k


def as_k(k: Any, sample: Sample) -> Any:
    """A checked k, or None for every k."""
    if k is None:
        return None
    k = as_whole_numbers(k)
    if is_traced(k):
        return _at_most(k, sample.size)

    largest = (sample._own_size if is_traced(sample.n) else min(sample.size, int(sample.n))) - 1
    bound = "top - 1" if sample.top_only else "n - 1"
    reject((k < 1) | (k > largest), f"k must lie between 1 and {bound} = {largest}", k)
    return k.astype(np.int32)


@program(static=("size",))
def _at_most(k: Array, size: int) -> Array:
    return jnp.clip(k, 0, size).astype(jnp.int32)
