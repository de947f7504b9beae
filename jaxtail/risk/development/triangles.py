"""Sums by year and age, and the chain ladder's factors."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.checks import on_host
from jaxtail.numerics.compiling import program
from jaxtail.risk.development.histories import Histories
from jaxtail.sample.padding import lengthened, standard_size

# Valuations, years and ages are padded to a multiple of this.
_BLOCK = 16


def in_blocks(count: int) -> int:
    return -(-count // _BLOCK) * _BLOCK


def triangle_of(histories: Histories, grid: Any) -> tuple[Any, Any]:
    """The sums of a grid, with NaN where a year was not valued at an age; and the factor from each age to the next."""
    years = np.arange(histories.years.min(), histories.years.max() + 1)
    ages, valuations = int(histories.ages.max()), len(histories.valued)
    size, side = standard_size(len(grid), grid), in_blocks(max(ages, valuations))

    valuation = (years[0] + np.arange(side))[:, None] + np.arange(side)[None, :] - histories.valued[0]
    is_valued = (valuation >= 0) & (valuation < valuations) & (np.arange(side) < len(years))[:, None]
    cells = lengthened(lengthened(grid, size, 0).T, side, 0).T
    of_claims = lengthened((histories.years - years[0]).astype(np.int32), size, 0)
    sums, factors = _summed(cells, of_claims, np.where(is_valued, valuation, -1).astype(np.int32))
    return on_host(sums)[: len(years), :ages], on_host(factors)[: ages - 1]


@program
def _summed(cells: Array, year: Array, valuation: Array) -> tuple[Array, Array]:
    sums = jnp.take_along_axis(jax.ops.segment_sum(cells, year, len(valuation)), jnp.maximum(valuation, 0), 1)
    has_sum = (valuation >= 0) & (sums != 0)
    is_pair = has_sum[:, :-1] & has_sum[:, 1:]
    before, after = (jnp.sum(part * is_pair, 0) for part in (sums[:, :-1], sums[:, 1:]))
    factors = jnp.where(is_pair.any(0), after / jnp.where(is_pair.any(0), before, 1), jnp.nan)
    return jnp.where(valuation >= 0, sums, jnp.nan), factors
