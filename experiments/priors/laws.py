"""The simulated laws that the priors learn from."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

from experiments.league.families import LEAGUE, TUNING, Family, burr, spliced

_RANDOM_LAWS, _KINDS = 36, 6
_POPULATION = 40_000


def _random_law(rng: np.random.Generator, kind: int) -> Family:
    """Burr's, two shifted ones, a splice, an inverse generalized gamma, or a shifted t."""
    xi = float(np.exp(rng.uniform(np.log(0.3), np.log(1.1))))
    rho = -float(np.exp(rng.uniform(np.log(0.4), np.log(2.5))))
    size = rng.uniform()

    def lognormal_then_pareto() -> Callable[[np.ndarray], np.ndarray]:
        body = stats.lognorm(xi * (0.6 + 1.4 * size))
        start = body.isf(np.exp(rng.uniform(np.log(0.03), np.log(0.5))))
        return spliced(body, start, stats.pareto(1 / xi, scale=start))

    def shifted_t(p: np.ndarray) -> np.ndarray:
        return np.maximum(stats.t.isf(p * stats.t.cdf(3 * size, 1 / xi), 1 / xi) + 3 * size, 1e-300)

    shape = 0.5 + 4 * size
    kinds = (
        burr(xi, rho).isf,
        lambda p: burr(xi, rho).isf(p) + 2 * size,
        lambda p: p**-xi + 3 * size - 1,
        lognormal_then_pareto() if kind == 3 else None,
        lambda p: special.gammaincinv(shape, p) ** (-xi * shape),
        shifted_t,
    )
    return Family(f"random law of kind {kind}", xi, kinds[kind])  # type: ignore[arg-type]


def pareto_type() -> tuple[Family, ...]:
    """The eight of the league come first."""
    rng = np.random.default_rng(0)
    return (*LEAGUE, *TUNING, *(_random_law(rng, place % _KINDS) for place in range(_RANDOM_LAWS)))


def tapering() -> tuple[Family, ...]:
    """These have no xi to estimate. They only show whether a price is steady where the prior is wrong."""
    lognormals = (Family("lognormal", 0, stats.lognorm(sigma).isf) for sigma in (0.8, 1.2, 1.6, 2, 2.5))
    return (*lognormals, *(Family("Weibull", 0, stats.weibull_min(shape).isf) for shape in (0.3, 0.5, 0.8)))


def steepening(index: float) -> np.ndarray:
    """A descending population whose local index rises by 40% around the 97% quantile, as liability claims' can."""
    depth = -np.log((np.arange(_POPULATION) + 0.5) / _POPULATION)
    return np.exp(index * (depth + 0.4 * np.logaddexp(0, 2 * (depth - 3.5)) / 2))
