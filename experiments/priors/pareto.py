"""Learns the settling scenarios and the prior "pareto", from simulated laws alone."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from experiments.league.families import LEAGUE
from experiments.priors import laws
from experiments.priors.cases import Books, SimulatedCases, simulated_books, simulated_cases
from experiments.priors.figures import price_ranges, simulated_figures
from experiments.priors.losses import START_RANKS, START_TAPERING
from experiments.priors.search import Search, rounded
from jaxtail.tail.automatic.priors import Prior, Settling

# The numbers of claims, each with its samples of a law and its weight.
_SIZES = ((200, 32, 0.5), (2000, 48, 1.0), (20_000, 24, 0.5), (200_000, 12, 0.2))
# Beside the error of xi on all laws: that on the eight of the league, the intervals, and a steady price.
_OF_LEAGUE, _OF_INTERVALS, _OF_STEADINESS = 0.4, 0.4, 4.0
_BOOK_SIZES = (2000, 1400, 1000, 700)
_START = Settling(
    slope=np.array([0.0, 0.6, 1.2, 1.4, -0.2, 1.1]),
    slope_sd=np.array([0.01, 0.4, 0.3, 0.03, 0.3, 0.7]),
    rate=np.array([8.0, 0.6, 1.2, 2.1, 0.15, 2.2]),
    roughness=np.array([0.005, 0.2, 0.15, 0.3, 0.2, 0.4]),
    fade=np.array([3.0, 0.4, 2.0, 2.0, 0.3, 0.3]),
)


class _Free(NamedTuple):
    """The constants on scales without bounds."""

    slope: Any
    log_others: Any
    log_weights: Any
    log_widening: Any


def _prior(free: _Free) -> Prior:
    weights = jnp.pad(jax.nn.softmax(free.log_weights), (1, 0))
    settling = Settling(free.slope, *jnp.exp(free.log_others))
    return Prior(weights, 1.0, jnp.exp(free.log_widening), settling, START_TAPERING, START_RANKS)


def _loss(free: _Free, by_size: Sequence[SimulatedCases], books: Books) -> Array:
    prior = _prior(free)
    total = _OF_STEADINESS * price_ranges(prior, books).mean()
    for cases, (*_, weight) in zip(by_size, _SIZES, strict=True):
        figures = simulated_figures(prior, cases)
        accuracy = figures.log_score.mean() + _OF_LEAGUE * figures.log_score[: len(LEAGUE)].mean()
        total += weight * (accuracy + _OF_INTERVALS * jnp.mean(figures.quantile.surprise + figures.xi.surprise))
    return total


def learn(most_steps: int) -> Prior:
    pareto_type = laws.pareto_type()
    by_size = [simulated_cases(pareto_type, n, replicates) for n, replicates, _ in _SIZES]
    books = simulated_books(2 * pareto_type + 16 * laws.tapering(), _BOOK_SIZES)
    start = _Free(_START.slope, np.log(_START[1:]), np.zeros(len(_START.slope)), 0.2)
    return rounded(_prior(Search(_loss, start, most_steps).best(by_size, books)))
