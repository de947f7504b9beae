"""The claims as a dozen overlapping bands of ranks, each with its own estimate of the local index."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.prefix import positions, suffix_sum
from jaxtail.numerics.records import record
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.depth import counted_hazards, smooth_hazards
from jaxtail.tail.selection.events import EventSpacings, event_spacings

# The bands are centred on the ranks 3, 6, 12, 24 and so on.
_TOP_CENTRE = 3
# Every fit has as many, so that fits of any size stack. The last takes all ranks from six million on.
_BANDS = 22
# A spacing counts with the weight 1 - (its rank's share)^4, so that the smallest claims enter gradually.
_FADE_POWER = 4


@record
class Bands:
    """The arrays have an entry for each band, from the body up to the largest claims. The first are empty.

    A spacing is shared between the two bands whose centres lie on either side of its rank, in proportion to its
    nearness. So no claim stands at an edge, where it would have more say than its neighbours.

    Attributes:
        count: The spacings in the band.
        total: The sum of those spacings.
        height: The mean of log(claim / lowest).
        depth: The mean of -log P(X > claim).
        depth_variance: The sampling variance of that depth.
        depth_on_file: The depth among the positive claims on file, as if none were truncated.
        log_rank: The mean of log(rank).
        lowest: The lowest positive, uncensored claim.
        lowest_depth: The depth of that claim.
        lowest_variance: The sampling variance of that depth.
        top_depth: The depth of the largest uncensored claim.
        claims: How many claims are positive, censored ones included.
        spacings: How many spacings there are.
    """

    count: Array
    total: Array
    height: Array
    depth: Array
    depth_variance: Array
    depth_on_file: Array
    log_rank: Array
    lowest: Array
    lowest_depth: Array
    lowest_variance: Array
    top_depth: Array
    claims: Array
    spacings: Array

    @property
    def centre(self) -> np.ndarray:
        """The rank at which each band has its full weight."""
        return (_TOP_CENTRE * 2.0 ** np.arange(self.count.shape[-1])[::-1]).astype(self.count.dtype)

    @property
    def log_index(self) -> Array:
        """The logarithm of each band's mean spacing, which estimates the local index there.

        Each band borrows one spacing at the mean of itself and its neighbours, as a band of ties has a mean of 0.
        """
        overall = jnp.maximum(self.total.sum(), 1e-12) / jnp.maximum(self.count.sum(), 1)
        nearby = (_with_neighbours(self.total) + 0.01 * overall) / (_with_neighbours(self.count) + 0.01)
        return jnp.log((self.total + nearby) / (self.count + 1))


def _with_neighbours(column: Array) -> Array:
    padded = jnp.pad(column, 1)
    return padded[:-2] + column + padded[2:]


def bands_of(sample: Sample, events: EventSpacings) -> Bands:
    """`events` are the sample's."""
    hazards = counted_hazards(events) if sample.is_complete else smooth_hazards(events)
    if sample.truncated_below is None:
        return bands_from(events, hazards, hazards)
    untruncated = event_spacings(dataclasses.replace(sample, truncated_below=None))
    hazards_on_file = counted_hazards(untruncated) if sample.censored is None else smooth_hazards(untruncated)
    return bands_from(events, hazards, hazards_on_file)


def bands_from(events: EventSpacings, hazards: Array, hazards_on_file: Array) -> Bands:
    """The hazards are what each uncensored claim adds to `depth`, and to `depth_on_file`."""
    dtype, last = events.spacings.dtype, jnp.maximum(events.count, 0)
    log_gaps = events.log_gaps
    on_file = suffix_sum(jnp.where(positions(len(hazards)) <= last, hazards_on_file, 0))
    depth, variance = suffix_sum(hazards), suffix_sum(hazards**2)

    # Each spacing stands midway between its two claims.
    columns = (
        jnp.ones_like(log_gaps),
        events.spacings,
        suffix_sum(log_gaps) - log_gaps / 2,
        depth[:-1] - hazards[:-1] / 2,
        variance[:-1] - hazards[:-1] ** 2 / 2,
        on_file[:-1] - hazards_on_file[:-1] / 2,
        jnp.log(events.rank),
    )
    share_of_rank = jnp.minimum(events.rank / (last + 1).astype(dtype), 1)
    # The compiler may divide by a reciprocal, so the share need not reach 1 where the claims end.
    weight = jnp.where(events.rank < last + 1, 1 - share_of_rank**_FADE_POWER, 0)
    count, total, *sums = _band_sums(weight[:, None] * jnp.stack(columns, 1)).T

    def mean(band_sums: Array, if_empty: Array | float) -> Array:
        return jnp.where(count > 0, band_sums / jnp.where(count > 0, count, 1), if_empty)

    return Bands(
        count=count,
        total=total,
        height=mean(sums[0], 0.0),
        depth=mean(sums[1], depth[last]),
        depth_variance=mean(sums[2], variance[last]),
        depth_on_file=mean(sums[3], on_file[last]),
        log_rank=mean(sums[4], 0.0),
        lowest=jnp.where(events.values[last] > 0, events.values[last], 1),
        lowest_depth=depth[last],
        lowest_variance=variance[last],
        top_depth=depth[0],
        claims=jnp.maximum(events.claims, 2).astype(dtype),
        spacings=jnp.maximum(last, 1).astype(dtype),
    )


def _band_sums(table: Array) -> Array:
    """From a row for each rank to a row for each band."""
    rank = jnp.arange(1, len(table) + 1, dtype=table.dtype)
    place = jnp.minimum(jnp.log2(jnp.maximum(rank / _TOP_CENTRE, 1)), _BANDS - 1)
    band_above = jnp.floor(place)
    share_below = (place - band_above)[:, None]

    shared = jnp.stack([(1 - share_below) * table, share_below * table], 1)
    sums = jax.ops.segment_sum(shared, band_above.astype(jnp.int32), _BANDS, indices_are_sorted=True)
    from_the_top = sums[:, 0] + jnp.pad(sums[:-1, 1], ((1, 0), (0, 0)))
    return from_the_top[::-1]
