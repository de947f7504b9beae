"""Learns the tapering scenario and the prior "losses": small parts of a portfolio must predict its large losses."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from experiments.league.families import LEAGUE
from experiments.priors import cases, laws
from experiments.priors.cases import Books, RealCases, SimulatedCases
from experiments.priors.figures import RealFigures, price_ranges, real_figures, simulated_figures
from experiments.priors.search import Search, excess, rounded
from experiments.real_losses.portfolios import LEAGUE_DESIGNS, Design, Population, populations
from jaxtail.tail.automatic.priors import SETTLING, Prior, Ranks, Tapering

START_TAPERING = Tapering(2.0, 2.0, 0.7, 0.4, 0.8, 2.0, 2.0, 2.0, 0.5, 0.1)
START_RANKS = Ranks(large=160.0, anchor=55.0, anchor_share=0.4)
_START_WEIGHTS = np.array([1, 1e-10, 1e-8, 1e-10, 1e-5, 1e-7, 1e-7])
_BOOKS_OF_A_PORTFOLIO, _BOOK_SIZES = 10, (2000, 1850, 1650, 1450, 1250, 1000, 750)
REPLICATES, MOST_STEPS = 48, 100


class _Group(NamedTuple):
    """Real samples that are scored together.

    Attributes:
        weight: Of the group in the loss.
        bias: The mean log error that is aimed at. Too low a price is the costlier error.
        of_coverage: The weight of any shortfall of a single population's coverage.
    """

    condition: str
    designs: tuple[Design, ...]
    weight: float
    bias: float
    of_coverage: float


_GROUPS = (
    _Group("complete", LEAGUE_DESIGNS, 1.0, 0.07, 10.0),
    _Group("censored", LEAGUE_DESIGNS, 0.7, -0.08, 1.0),
    _Group("deductibles", LEAGUE_DESIGNS[:1], 0.5, 0.09, 1.0),
    _Group("complete", (Design(1, 60), Design(0.1, 250), Design(1, 3000)), 0.3, 0.08, 1.0),
)


class _Free(NamedTuple):
    """The logarithms of the constants. The weights' are shrunk, as the loss is flat in them."""

    tapering: Any
    ranks: Any
    weights: Any
    credence: Any
    widening: Any


class _Evidence(NamedTuple):
    """`shares` has the weight of each target of each population within each group."""

    real: RealCases
    shares: np.ndarray
    books: Books
    book_shares: np.ndarray
    steepening: RealCases
    usual: SimulatedCases
    large: SimulatedCases
    simulated_books: Books


def _prior(free: _Free) -> Prior:
    tapering, ranks = Tapering(*jnp.exp(free.tapering)), Ranks(*jnp.exp(free.ranks))
    return Prior(
        jax.nn.softmax(3 * free.weights), jnp.exp(free.credence), jnp.exp(free.widening / 4), SETTLING, tapering, ranks
    )


def _on_real_claims(figures: RealFigures, group: _Group, shares: Array) -> Array:
    def mean(table: Array) -> Array:
        return jnp.sum(shares * table)

    quantile = figures.quantile
    accuracy = mean(quantile.log_error + 0.7 * figures.layer_error)
    intervals = mean(0.8 * quantile.log_interval_score + 0.1 * quantile.surprise)
    shortfall = mean(excess(0.8 - quantile.coverage, 0.03))
    level = 40 * (mean(quantile.bias) - group.bias) ** 2 + 2 * (mean(figures.layer_level) - 0.06) ** 2
    return group.weight * (accuracy + intervals + group.of_coverage * shortfall + level)


def _on_steadiness(prior: Prior, evidence: _Evidence) -> Array:
    """Large moves count most."""
    ranges = price_ranges(prior, evidence.books)
    of_real = jnp.sum(evidence.book_shares * (0.5 * ranges + 100 * ranges**2))
    return of_real + 0.5 * price_ranges(prior, evidence.simulated_books).mean()


def _on_simulated_laws(prior: Prior, evidence: _Evidence) -> Array:
    """The default must keep up with the published rules on Pareto-type laws, and give way to many claims."""
    usual, large = (simulated_figures(prior, own) for own in (evidence.usual, evidence.large))
    total = 1.5 * excess(usual.log_score[: len(LEAGUE)].mean() - np.log(1.38).item())
    for figures in (usual, large):
        shortfall = excess(0.85 - figures.quantile.coverage, 0.03) + excess(0.85 - figures.xi.coverage, 0.03)
        total += jnp.mean(0.05 * figures.log_score + 0.04 * figures.quantile.surprise + 0.4 * shortfall)
    return total


def _on_steepening_tails(prior: Prior, evidence: _Evidence) -> Array:
    """Few portfolios hold this surprise, so without it the intervals would shrink until they missed the next one."""
    coverage = real_figures(prior, evidence.steepening).quantile.coverage
    return 3 * jnp.mean(excess(0.765 - coverage, 0.03), where=evidence.steepening.is_known)


def _loss(free: _Free, evidence: _Evidence) -> Array:
    prior = _prior(free)
    figures = real_figures(prior, evidence.real)
    of_groups = (_on_real_claims(figures, *pair) for pair in zip(_GROUPS, evidence.shares, strict=True))
    others = _on_steadiness, _on_simulated_laws, _on_steepening_tails
    return jnp.stack([*of_groups, *(part(prior, evidence) for part in others)]).sum()


def _steepening_cases(replicates: int) -> RealCases:
    rows = []
    for index, design in itertools.product((0.4, 0.7, 1.0, 1.3), LEAGUE_DESIGNS):
        losses = laws.steepening(index)
        rows.append((Population("steepening", design, losses[: int(design.share * len(losses))]), "complete"))
    return cases.real_cases(rows, replicates)


class Learner:
    """Draws its samples once, and then learns the constants with or without a source."""

    def __init__(self, folder: Path, replicates: int, most_steps: int) -> None:
        rows = [(place, each) for place, group in enumerate(_GROUPS) for each in populations(folder, group.designs)]
        self._groups = np.array([place for place, _ in rows])
        self.sources = np.array([population.source for _, population in rows])
        self._real = cases.real_cases([(each, _GROUPS[place].condition) for place, each in rows], replicates)

        rng, size = np.random.default_rng(0), _BOOK_SIZES[0]
        whole = _BOOKS_OF_A_PORTFOLIO * list(populations(folder, (Design(1, size // 8),)))
        self._book_sources = np.array([population.source for population in whole])
        self._books = cases.books_of(
            [rng.choice(population.losses, size, replace=False) for population in whole], _BOOK_SIZES
        )

        pareto_type = laws.pareto_type()
        usual, large = cases.simulated_cases(pareto_type, 2000, 32), cases.simulated_cases(pareto_type, 200_000, 12)
        self._simulated = (
            _steepening_cases(replicates),
            usual,
            large,
            cases.simulated_books(2 * pareto_type, _BOOK_SIZES),
        )
        start = _Free(np.log(START_TAPERING), np.log(START_RANKS), np.log(_START_WEIGHTS) / 3, 0.2, 0.0)
        self._search = Search(_loss, start, most_steps)

    def learn(self, without: str | None = None) -> Prior:
        is_used = self._real.is_known & (self.sources != without)[:, None]
        if not is_used.any():
            raise ValueError("at least two sources are needed to hold one out")
        members = np.stack([is_used & (self._groups == place)[:, None] for place in range(len(_GROUPS))])
        shares = members / np.maximum(members.sum((1, 2), keepdims=True), 1)
        is_book_used = self._book_sources != without
        evidence = _Evidence(self._real, shares, self._books, is_book_used / is_book_used.sum(), *self._simulated)
        return rounded(_prior(self._search.best(evidence)))
