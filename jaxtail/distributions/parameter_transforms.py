"""What a family offers a fit: coordinates in which its likelihood has no narrow, curved ridge."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.logs import log, log_ratio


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
