"""Signs that the question is ill-posed. Each leaves the estimate standing."""

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.numerics.prefix import positions, short_sums
from jaxtail.numerics.status import Status
from jaxtail.tail.automatic.average import Average
from jaxtail.tail.selection.events import EventSpacings

CONCERNS = (Status.PILE_AT_LIMIT, Status.MANY_TIES, Status.FEW_UNCENSORED, Status.NOT_PARETO_LIKE, Status.TOP_DEPARTS)
_ENOUGH_UNCENSORED = 50
_TOP_CLAIMS = 100
# A prior that allows a taper errs far less on a light tail, so its alarm waits for more evidence.
_LOG_ODDS_FOR_ALARM, _LOG_ODDS_WITH_TAPER = 1.0, 3.0
_LARGEST_DEPARTURE, _DEPARTURE_AFTER_BENDING = 3.3, 2.5


def concerns(events: EventSpacings, pareto_type: Average, result: Average) -> Array:
    """Whether each of `CONCERNS` holds. `result` is `pareto_type` itself, unless the prior allows a taper."""
    top, pile = jnp.minimum(events.count, _TOP_CLAIMS), _has_pile(events)
    tied = 4 * events.distinct[top] < top
    # A pile or coarse rounding looks like a light tail, and is the thing to mend first.
    light = result.light_odds > (_LOG_ODDS_FOR_ALARM if result is pareto_type else _LOG_ODDS_WITH_TAPER)
    light &= ~pile & ~tied
    # A fit that can bend follows a break part of the way, and so hides it.
    departs = (_departure(pareto_type) > _LARGEST_DEPARTURE) & (_departure(result) > _DEPARTURE_AFTER_BENDING)
    return jnp.stack(
        [pile, tied & ~pile, events.count + 1 < _ENOUGH_UNCENSORED, light, departs & ~pile & ~tied & ~light]
    )


def _departure(result: Average) -> Array:
    """The largest z-score of the residuals of the bins above any edge."""
    precision, residuals = result.bins.precision, result.bins.level - result.over_scenarios(result.index.mean)
    total, weight = short_sums(jnp.stack([precision * residuals, precision], 1), reverse=True).T
    # The residual of a few claims is too skewed for a z-score.
    return jnp.max(jnp.where(weight > 10, jnp.abs(total) * lax.rsqrt(jnp.maximum(weight, 1)), 0))


def _has_pile(events: EventSpacings) -> Array:
    """Whether one of the largest values is shared by half as many claims as exceed it, and not through rounding."""
    groups = jnp.minimum(positions(_TOP_CLAIMS), events.distinct[-1] + 1)
    ends = jnp.minimum(events.end_of_ties(groups), events.count + 1)
    sizes = ends[1:] - ends[:-1]
    above, size, next_size = ends[:-2], sizes[:-1], sizes[1:]
    large = (size >= jnp.where(above == 0, 3, 5)) & (2 * size >= above)
    return jnp.any(large & (next_size > 0) & (size >= 3 * next_size))
