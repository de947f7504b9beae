"""A stand-in for the thesis's operational losses, which are not public, and a year's total over its six lines."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxtail as jt
from jaxtail.distributions.piecewise_pareto import PiecewisePareto

# Table 3.1, in millions of pounds.
COUNTS = np.array([1247, 538, 721, 45, 2395, 75])
MEDIANS = np.array([1.82, 2.14, 1.98, 5.88, 2.35, 1.56])
MEANS = np.array([32.24, 15.60, 7.84, 22.46, 74.91, 7.39])
RATES = np.array([10.0, 20, 28, 11, 3, 52])
FIGURES = ("Mean", "SD", "Median", "VaR", "TVaR")
GRID = np.geomspace(1e-3, 1e12, 400)
_SMALLEST_LOSS = 0.5


def database(key: Array) -> list[jt.Sample]:
    """Each line is a floor plus a lognormal, with the table's count, median and mean."""
    above = MEDIANS - _SMALLEST_LOSS
    law = jt.LogNormal(np.log(above), np.sqrt(2 * np.log((MEANS - _SMALLEST_LOSS) / above)))
    losses = _SMALLEST_LOSS + np.asarray(law.sample(key, int(np.max(COUNTS))))
    return [jt.prepare(x, where=np.arange(len(x)) < count) for x, count in zip(losses.T, COUNTS, strict=True)]


def pooled(survivals: Any, rates: Any) -> tuple[PiecewisePareto, np.ndarray]:
    """One line with the same annual total as all, from each one's P(X > x) on `GRID`; and its rate."""
    total = np.sum(rates, dtype=float)
    depth = -np.log(np.maximum(np.asarray(rates) @ np.asarray(survivals) / total, 1e-30))
    depth = np.maximum.accumulate(depth - depth[0]) + 1e-12 * np.arange(len(GRID))
    # Losses stop at the end of the grid.
    return PiecewisePareto(depth, np.append(np.diff(np.log(GRID)) / np.diff(depth), 1e-3), GRID[0]), np.asarray(total)


@jax.jit(static_argnames="years")
def year_figures(key: Array, law: PiecewisePareto, rate: Array, q: float, years: int) -> Array:
    """`FIGURES` of simulated years, as the thesis computes them."""
    totals = jt.simulate_years(key, law, rate, years).totals
    worst = jnp.arange(years) < jnp.round((1 - q) * years)
    return jnp.stack([totals.mean(), totals.std(), totals[years // 2], totals[worst.sum()], totals.mean(where=worst)])
