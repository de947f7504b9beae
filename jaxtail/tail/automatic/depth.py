"""How rare each uncensored claim is. Its depth is -log P(X > claim)."""

import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.prefix import positions, prefix_sum, window_sums
from jaxtail.tail.selection.events import EventSpacings

# A window with less than this share of the exposure above it holds only ties and rounding errors.
_NEGLIGIBLE = 1e-5


def counted_hazards(events: EventSpacings) -> Array:
    """The depth that each uncensored claim adds: one over the claims at risk, as in Nelson and Aalen's estimate."""
    at_risk = events.at_risk.astype(events.spacings.dtype)
    return jnp.where(at_risk > 0, 1 / jnp.maximum(at_risk, 1), 0)


def smooth_hazards(events: EventSpacings) -> Array:
    """The same for censored or truncated claims, where a count jumps when a claim passes another's truncation point.

    So the claims at risk are averaged over the nearby gaps: as the exposure there, over that of a complete sample.
    """
    exposure = jnp.pad(prefix_sum(events.spacings), (1, 0))
    if_complete = jnp.pad(prefix_sum(events.rank * events.log_gaps), (1, 0))
    place, counted = positions(len(exposure)), counted_hazards(events)
    rank = (place + 1).astype(exposure.dtype)

    # Where all the nearby claims tie, the count itself stands.
    little = _NEGLIGIBLE * (exposure + exposure[-1] / len(exposure)) + _NEGLIGIBLE**2
    averaged = (window_sums(if_complete) / rank + little * counted) / (window_sums(exposure) + little)
    return jnp.where(place <= events.count, averaged, counted)
