"""The coordinates in which a fit searches: of order 1, in any unit, and without bounds where that is possible."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.parameters import POSITIVE, Landmarks, Range
from jaxtail.inference.fit_result import named_leaves

# Parameters in the claims' own unit that are not simply positive.
_AMOUNTS = ("a", "c", "loc")
# How far the other starts lie from the first, along each coordinate.
_ASIDE = 1.5


class Coordinates(NamedTuple):
    """`parameters(0)` is the start. `reachable` marks the lower bounds at which a maximum may lie."""

    parameters: Callable[[Array], Array]
    starts: Array
    low: Array
    high: Array
    reachable: np.ndarray


def coordinates(start: Distribution, claims: Landmarks, free: dict[str, Range], search: bool) -> Coordinates:
    """With more starts than one if `search`, unless the family has coordinates of its own, which need none."""
    dtype, count = claims.median.dtype, len(free)
    high, origin = jnp.full(count, 0.5 * jnp.finfo(dtype).maxexp, dtype), jnp.zeros((1, count), dtype)
    reachable = np.array([allowed.includes_low for allowed in free.values()])
    if list(start._stepped(jnp.zeros(len(start._ranges), dtype), claims) or ()) == list(free):

        def stepped(point: Array) -> Array:
            return jnp.stack(list(start._stepped(point, claims).values()))  # type: ignore[union-attr]

        least, most = start._step_limits() or (-high, high)
        return Coordinates(stepped, origin, least, most, reachable)
    first = [named_leaves(start)[name] for name in free]
    size = named_leaves(start)["scale"] if start._step_limits() else claims.median
    units = [size if name.rsplit(".")[-1] in _AMOUNTS else 1 for name in free]
    # A parameter that may reach a bound above 0 has no natural unit but its own size.
    units = [
        value if r.includes_low and r.low > 0 else unit
        for r, value, unit in zip(free.values(), first, units, strict=True)
    ]
    floors = [(r.low - value) / unit for r, value, unit in zip(free.values(), first, units, strict=True)]
    low, starts = jnp.where(reachable, jnp.stack(floors), -high), [origin]
    if search and count > 1:
        starts += [side * _ASIDE * jnp.eye(count, dtype=dtype) for side in (1, -1)]
    if search and type(start)._start.__func__ is Distribution._start.__func__ and "scale" not in start._ranges:  # type: ignore[attr-defined]
        # Any parameter of a user's family may be an amount, or the logarithm of one, or a rate.
        logs = jnp.log(claims.median) * jnp.eye(count, dtype=dtype)
        starts += [logs, -logs[np.array([allowed == POSITIVE for allowed in free.values()])]]

    def parameters(point: Array) -> Array:
        return jnp.stack(list(map(_moved, first, point, free.values(), units)))

    return Coordinates(parameters, jnp.concatenate(starts), low, high, reachable)


def _moved(value: Array, step: Array, allowed: Range, unit: Any) -> Array:
    """A parameter after a step on a scale on which it has no bounds, or only a bound that it may reach."""
    if allowed.includes_low or (allowed.low == -np.inf and allowed.high == np.inf):
        # On its bound it keeps the slope that lets it feel the way back in.
        on_bound = allowed.low + (step - lax.stop_gradient(step)) * unit
        # Rounding would leave it a hair above the bound, where a likelihood may be far from smooth.
        is_inside = step > (allowed.low - value) / unit * (1 - 4 * jnp.finfo(step.dtype).eps)
        return jnp.where(is_inside, value + step * unit, on_bound)
    if allowed.high == np.inf or allowed.low == -np.inf:
        end = allowed.low if allowed.high == np.inf else allowed.high
        return end + (value - end) * jnp.exp(step)
    log_odds = jnp.log(value - allowed.low) - jnp.log(allowed.high - value) + step
    return allowed.low + (allowed.high - allowed.low) * jax.nn.sigmoid(log_odds)
