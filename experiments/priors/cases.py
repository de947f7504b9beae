"""Samples whose truth is known, reduced to their bands, which no constant affects."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxtail as jt
from experiments.league.families import Family
from experiments.real_losses.portfolios import CLAIMS_IN_LAYER, Population
from jaxtail.tail.automatic.bands import Bands, bands_of
from jaxtail.tail.selection.events import event_spacings

# The targets are the losses that are exceeded once in n, 4n and 16n claims.
RARITIES = np.array([1, 4, 16])
# A book's layer runs from the claim of this rank to four times that amount.
_RANK_OF_ATTACHMENT = 12
# Real samples are padded to one size, so that all have the same bands.
_PADDED, _SEED = 3072, 1


class RealCases(NamedTuple):
    """A row for each population. `bands` has a column for each of its samples, and the others for each rarity.

    Where a population is too small to tell a target, `is_known` is False, and the first target stands in for it.
    """

    bands: Bands
    depth: np.ndarray
    log_quantile: np.ndarray
    log_attachment: np.ndarray
    layer_cost: np.ndarray
    is_known: np.ndarray


class SimulatedCases(NamedTuple):
    """A row for each law. `hill_error` is the root mean squared error of Hill's estimate at its best k."""

    bands: Bands
    depth: np.ndarray
    log_quantile: np.ndarray
    xi: np.ndarray
    hill_error: np.ndarray


class Books(NamedTuple):
    """A row for each book. `bands` has a column for each number of claims that a rising threshold leaves."""

    bands: Bands
    log_attachment: np.ndarray


@jax.jit
@jax.vmap
def _bands(columns: dict[str, Any]) -> Bands:
    sample = jt.prepare(**columns)
    return bands_of(sample, event_spacings(sample))


def _padded_bands(columns: dict[str, np.ndarray]) -> Bands:
    padded = {name: np.pad(column, ((0, 0), (0, _PADDED - column.shape[1]))) for name, column in columns.items()}
    return jax.device_get(_bands(padded | {"where": padded["x"] > 0}))


def _stacked(rows: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *rows)


def real_cases(rows: Sequence[tuple[Population, str]], replicates: int) -> RealCases:
    """Each row is a population and the condition of its samples."""

    def one(population: Population, condition: str) -> RealCases:
        losses, n = population.losses, population.design.n
        truths = np.array([population.truth(rarity) for rarity in RARITIES.tolist()])
        is_known = ~np.isnan(truths)
        truths = np.where(is_known, truths, truths[0])
        attachment = np.quantile(losses, 1 - CLAIMS_IN_LAYER / n)
        costs = np.array([np.clip(losses - attachment, 0, top - attachment).mean() for top in truths])
        bands = _padded_bands(population.samples(replicates, _SEED, condition))
        depth = np.log(n * np.where(is_known, RARITIES, 1))
        return RealCases(bands, depth, np.log(truths), np.log(attachment), costs, is_known & (costs > 0))

    return _stacked([one(*row) for row in rows])


def simulated_cases(laws: Sequence[Family], n: int, replicates: int) -> SimulatedCases:
    rng = np.random.default_rng([_SEED, n])

    def one(law: Family) -> SimulatedCases:
        x = law.claims(rng, (replicates, n), 0)[0]
        logs = -np.sort(-np.log(x), 1)
        hill = np.cumsum(logs, 1)[:, :-1] / np.arange(1, n) - logs[:, 1:]
        hill_error = np.sqrt(np.mean((hill - law.xi) ** 2, 0).min())
        bands = jax.device_get(_bands({"x": x}))
        return SimulatedCases(
            bands, np.log(np.array(n)), np.log(law.isf(np.array([1 / n]))[0]), np.array(law.xi), hill_error
        )

    return _stacked([one(law) for law in laws])


def books_of(samples: Sequence[np.ndarray], sizes: Sequence[int]) -> Books:
    """Each sample has as many claims as the first of the sizes."""

    def one(claims: np.ndarray) -> Books:
        descending = np.sort(claims)[::-1]
        kept = np.arange(len(descending))[None] < np.array(sizes)[:, None]
        return Books(_padded_bands({"x": np.where(kept, descending[None], 0)}), np.log(descending[_RANK_OF_ATTACHMENT]))

    return _stacked([one(claims) for claims in samples])


def simulated_books(laws: Sequence[Family], sizes: Sequence[int]) -> Books:
    rng = np.random.default_rng(_SEED)
    return books_of([law.claims(rng, (1, sizes[0]), 0)[0][0] for law in laws], sizes)
