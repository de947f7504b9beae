"""Stand-ins for claims that are known within bounds, for the checks and plots that need single values."""

import dataclasses

import jax.numpy as jnp

from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import prefix_sum
from jaxtail.numerics.searching import count_above
from jaxtail.sample.prepare import as_sample
from jaxtail.sample.product_limit import survival_curve
from jaxtail.sample.sample import Sample

_GOLDEN = 0.6180339887498949


def completed(sample: Sample) -> Sample:
    return sample if sample.at_most is None else _completed(sample)


@program
def _completed(sample: Sample) -> Sample:
    curve, bounded = survival_curve(sample), sample.is_bounded
    high, low = (
        jnp.append(curve.survival, 1)[count_above(curve.values, end)] for end in (sample.values, sample.upper_ends)
    )
    # Multiples of the golden ratio fill the interval from 0 to 1 evenly, and need no seed.
    chance = low + (high - low) * ((prefix_sum(bounded.astype(jnp.int32)) + 0.5) * _GOLDEN % 1)
    found = curve.values[jnp.maximum(jnp.searchsorted(curve.survival, chance, side="right") - 1, 0)]
    values = jnp.where(bounded, jnp.clip(jnp.nan_to_num(found), sample.values, sample.upper_ends), sample.values)
    columns = {
        "censored": sample.censored & ~bounded,
        "truncated_below": sample.truncated_below,
        "where": sample.present,
    }
    found = as_sample(values, columns, keep_rows=sample.rows is not None)  # type: ignore[arg-type]
    return dataclasses.replace(found, n=sample.n, rows=None if sample.rows is None else sample.rows[found.rows])
