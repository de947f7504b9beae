"""The distributions on which the methods compete."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats


@dataclasses.dataclass(frozen=True)
class Family:
    """`isf` maps tail probabilities to losses."""

    name: str
    xi: float
    isf: Callable[[np.ndarray], np.ndarray]

    def claims(self, rng: np.random.Generator, shape: tuple[int, int], censored_share: float) -> tuple[Any, Any]:
        """Claims and their flags. The censoring has survival S^c, so the same share is censored at every size."""
        logit = np.linspace(-45, 20, 13_001)
        with np.errstate(all="ignore"):
            logs = np.log(self.isf(special.expit(logit)))
        known = np.isfinite(logs)
        p = rng.random(shape) ** (1 - censored_share)
        x = np.exp(np.interp(special.logit(p), logit[known], logs[known]))
        return x, rng.random(shape) < censored_share if censored_share else None


def burr(xi: float, rho: float) -> Family:
    return Family(f"Burr({xi:g}, {rho:g})", xi, lambda p: np.expm1(rho * np.log(p)) ** (-xi / rho))


def spliced(body: Any, start: float, tail: Any) -> Callable[[np.ndarray], np.ndarray]:
    return lambda p: np.where(p < body.sf(start), tail.isf(np.minimum(p / body.sf(start), 1)), body.isf(p))


def _inverted(sf: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    @functools.cache
    def table() -> tuple[np.ndarray, np.ndarray]:
        logs = np.linspace(-12, 30, 8401)
        with np.errstate(all="ignore"):
            depths = -np.log(sf(np.exp(logs)))
        # Further out, a survival function that is computed as 1 - cdf is noise.
        kept = np.logical_and.accumulate(depths < 26)
        return depths[kept], logs[kept]

    return lambda p: np.exp(np.interp(-np.log(p), *table()))


def _g_and_h(p: np.ndarray) -> np.ndarray:
    z = stats.norm.isf(p / 2)
    return np.expm1(0.3 * z) / 0.3 * np.exp(0.5 * z**2 / 2)


def _pareto_lognormal_sf(x: np.ndarray) -> np.ndarray:
    z = np.log(x) / 0.6
    return stats.norm.sf(z) + np.exp(0.72 - 2 * np.log(x) + stats.norm.logcdf(z - 1.2))


def _stable_sf(x: np.ndarray) -> np.ndarray:
    """P(|X| > x) for the symmetric stable law of index 1.5, by Zolotarev's integral."""
    logit = np.linspace(-95, 25, 1201)
    angle, rest = np.pi / 2 * special.expit(-logit), np.pi / 2 * special.expit(logit)
    v = np.sin(rest) ** 2 / np.sin(1.5 * angle) ** 3 * np.cos(angle / 2)
    weights = special.expit(logit) * special.expit(-logit) * 0.1
    return np.array([np.exp(-(value**3) * v) @ weights for value in x])


def _positive_part(name: str, xi: float, sf: Callable[[Any], Any]) -> Family:
    return Family(name, xi, _inverted(lambda x: sf(x) / sf(0.0)))


def _larger_sf(x: np.ndarray) -> np.ndarray:
    return -np.expm1(stats.norm.logcdf(np.log(x / 2) / 0.8) - x ** (-1 / 0.7))


LEAGUE = (
    Family("Pareto(0.5)", 0.5, lambda p: p**-0.5),
    Family("Frechet(0.5)", 0.5, stats.invweibull(2).isf),
    burr(0.5, -0.5),
    burr(1, -1),
    burr(0.5, -2),
    Family("Absolute t(3)", 1 / 3, lambda p: stats.t.isf(p / 2, 3)),
    Family("Log-gamma(2)", 0.5, lambda p: np.exp(stats.gamma.isf(p, 2, scale=0.5))),
    Family("Lognormal, then Pareto", 0.5, spliced(stats.lognorm(0.7), 3, stats.pareto(2, scale=3))),
)

# With the league, these were among the laws that the prior of `fit_tail` was tuned on.
TUNING = (
    Family("Inverse gamma(2.5)", 0.4, stats.invgamma(2.5).isf),
    Family("Beta prime(3, 1.5)", 2 / 3, lambda p: 1 / stats.beta.ppf(p, 1.5, 3) - 1),
    Family("Dagum(2, 0.4)", 0.5, lambda p: np.expm1(-np.log1p(-p) / 0.4) ** -0.5),
    Family("Champernowne(1.5, 3, 2)", 2 / 3, lambda p: ((5**1.5 - 2**1.5) * (1 / p - 1) + 2**1.5) ** (2 / 3) - 2),
    Family("g-and-h(0.3, 0.5), positive", 0.5, _g_and_h),
    Family("Absolute stable(1.5)", 2 / 3, _inverted(_stable_sf)),
    Family("Pareto-lognormal(2, 0.6)", 0.5, _inverted(_pareto_lognormal_sf)),
    Family("Two Paretos(1, 2)", 1.0, lambda p: (0.5 + np.sqrt(0.25 + 2 * p)) / (2 * p)),
    Family("Weibull, then GPD", 0.6, spliced(stats.weibull_min(1.2), 1.8, stats.genpareto(0.6, 1.8, 0.9))),
    Family("Exponential and Lomax", 0.7, _inverted(lambda x: 0.7 * np.exp(-x) + 0.3 * (1 + x / 2) ** (-1 / 0.7))),
    Family("Larger of lognormal and Frechet", 0.7, _inverted(_larger_sf)),
)

# Nothing was tuned on these. They are the Pareto-type families of scipy.stats that tuning had not met.
HELD_OUT = (
    _positive_part("alpha(2)", 1.0, stats.alpha(2).sf),
    _positive_part("crystalball(1.5, 3), mirrored", 0.5, lambda x: stats.crystalball.cdf(-x, 1.5, 3)),
    _positive_part("foldcauchy(2)", 1.0, stats.foldcauchy(2).sf),
    _positive_part("genextreme(-0.4)", 0.4, stats.genextreme(-0.4).sf),
    _positive_part("jf_skew_t(3, 1.25)", 0.4, stats.jf_skew_t(3, 1.25).sf),
    _positive_part("kappa4(0.3, -0.6)", 0.6, stats.kappa4(0.3, -0.6).sf),
    _positive_part("landau", 1.0, stats.landau.sf),
    _positive_part("loglaplace(2)", 0.5, stats.loglaplace(2).sf),
    _positive_part("ncf(4, 5, 2)", 0.4, stats.ncf(4, 5, 2).sf),
    _positive_part("rel_breitwigner(2)", 1 / 3, stats.rel_breitwigner(2).sf),
    _positive_part("skewcauchy(0.5)", 1.0, stats.skewcauchy(0.5).sf),
)

LIGHT = (
    Family("Exponential", 0.0, stats.expon.isf),
    Family("Lognormal", 0.0, stats.lognorm(1).isf),
    Family("Uniform", -1.0, lambda p: 1 - p),
)
