"""The ranges that parameters lie in, and coordinates in which a family's likelihood has no narrow, curved ridge."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.logs import log, log_ratio


@dataclasses.dataclass(frozen=True)
class Range:
    """An interval, and a harmless value within it."""

    low: float
    high: float
    words: str
    harmless: float
    includes_low: bool = False

    def contains(self, value: Any) -> Any:
        return (value >= self.low if self.includes_low else value > self.low) & (value < self.high)


POSITIVE = Range(0, np.inf, "positive and finite", 1.0)
NON_NEGATIVE = Range(0, np.inf, "finite and not negative", 1.0, includes_low=True)
NEGATIVE = Range(-np.inf, 0, "negative and finite", -1.0)
REAL = Range(-np.inf, np.inf, "finite", 0.0)


def as_range(bounds: Range | tuple[float, float]) -> Range:
    """A user's (low, high) as an open interval."""
    if isinstance(bounds, Range):
        return bounds
    low, high = bounds
    inside = (low + high) / 2 if high - low < np.inf else np.clip(0, low + 1, high - 1)
    return Range(low, high, f"strictly between {low:g} and {high:g}", float(inside))


class Landmarks(NamedTuple):
    """Of the claims that are fitted."""

    median: Array
    largest: Array
    smallest: Array


def power_step(power: Array, scale: Array, step: Array, centre: Array) -> tuple[Array, Array]:
    """For a hazard (x / scale)^power. The steps are in the logarithms of the power and of the slope at `centre`.

    Truncated claims fix that slope well and the power badly, and the scale then moves by hundreds of e-folds.
    """
    moved = power * jnp.exp(step[0])
    return moved, jnp.exp(log(centre) - (power * log_ratio(centre, scale) + step[1] - step[0]) / moved)
