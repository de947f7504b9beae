"""Whether the years of a listing agree in their counts."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc

from jaxtail.numerics import loops
from jaxtail.numerics.records import record
from jaxtail.numerics.tables import Tabular, attributes

_NEWTON_STEPS = 12
# The mean and the deviation of the prior for the dispersion. `python -m experiments.renewals dispersion` scores them.
PRIOR_DISPERSION = 0.15


@record
class CountTest(Tabular):
    """Whether the years' counts agree with one frequency for each unit of exposure.

    Attributes:
        counts: The claims on file in each year.
        expected: What that frequency gives each year, under its exposure and its threshold.
        trend: The yearly growth of the frequency that remains, as a share.
        trend_se: Its standard error, which allows for overdispersion.
        trend_pvalue: A small one speaks for a trend. A wrong rate of inflation is a common cause.
        dispersion: The d in variance = mean + d * mean^2, by Pearson's statistic; 0 if the counts vary no more.
        dispersion_pvalue: A small one speaks against Poisson counts. A trend causes that too.
    """

    counts: Any
    expected: Any
    trend: Any
    trend_se: Any
    trend_pvalue: Any
    dispersion: Any
    dispersion_pvalue: Any

    def _columns(self) -> dict[str, Any]:
        return attributes(self, "trend", "trend_se", "trend_pvalue", "dispersion", "dispersion_pvalue")


def count_test(times: Array, counts: Array, expected: Array) -> CountTest:
    """A Poisson regression on time, and Pearson's chi-square. Years of which nothing is expected do not count."""
    is_used, total = expected > 0, counts.sum()
    freedom = is_used.sum().astype(total.dtype) - 1
    centred = jnp.where(is_used, times - jnp.sum(expected * times) / total, 0)

    def pearson(fitted: Array) -> Array:
        return jnp.sum(jnp.where(is_used, (counts - fitted) ** 2, 0) / jnp.where(is_used, fitted, 1))

    def with_trend(slope: Array) -> tuple[Array, Array, Array]:
        """The fitted counts, the score and the information."""
        weights = expected * jnp.exp(slope * centred)
        fitted = weights * total / weights.sum()
        away = centred - jnp.sum(fitted * centred) / total
        return fitted, jnp.sum(counts * away), jnp.maximum(jnp.sum(fitted * away**2), 1e-12)

    def newton_step(_: Array, slope: Array) -> Array:
        _, score, information = with_trend(slope)
        return slope + jnp.clip(score / information, -0.3, 0.3)

    slope = loops.fori_loop(0, _NEWTON_STEPS, newton_step, jnp.zeros_like(total))
    fitted, _, information = with_trend(slope)
    overdispersion = jnp.maximum(pearson(fitted) / jnp.maximum(freedom - 1, 1), 1)
    slope_se = jnp.sqrt(overdispersion / information)

    # Wilson and Hilferty's normal form of the chi-square.
    statistic, variance = pearson(expected), 2 / (9 * jnp.maximum(freedom, 1))
    cube_root = jnp.maximum(statistic / jnp.maximum(freedom, 1), 1e-12) ** (1 / 3)
    z = (cube_root - 1 + variance) / jnp.sqrt(variance)
    dispersion = jnp.maximum(statistic - freedom, 0) / jnp.maximum(total - jnp.sum(expected**2) / total, 1e-12)

    def if_testable(figure: Array) -> Array:
        return jnp.where(freedom > 0, figure, jnp.nan)

    return CountTest(
        counts=counts,
        expected=expected,
        trend=if_testable(jnp.expm1(slope)),
        trend_se=if_testable(slope_se * jnp.exp(slope)),
        trend_pvalue=if_testable(erfc(jnp.abs(slope / slope_se) / math.sqrt(2))),
        dispersion=if_testable(dispersion),
        dispersion_pvalue=if_testable(erfc(z / math.sqrt(2)) / 2),
    )


def likely_dispersion(observed: Any, years: Any, claims: Any, prior: float = PRIOR_DISPERSION) -> Any:
    """Pearson's estimate from so many years and claims, and a prior, weighted as in Bühlmann's credibility.

    Ten years seldom show the dispersion that the next ten bring, so it is never 0.
    """
    noise = 2 * (prior + years / claims) ** 2
    precision = prior**2 * (years - 1)
    return prior + precision / (precision + noise) * (observed - prior)


def next_dispersion(test: CountTest, year_weights: Array, prior: float = PRIOR_DISPERSION) -> Array:
    """The relative variance of next year's frequency: the years' scatter, and how far a trend would carry it.

    The price takes the years' average and follows no trend, so the trend's reach is an error of the price. Its square
    is taken less its own variance, which leaves little of a trend that may be chance.
    """
    is_used = test.expected > 0
    scatter = likely_dispersion(
        jnp.nan_to_num(test.dispersion), is_used.sum(dtype=test.expected.dtype), test.expected.sum(), prior
    )
    times, weights = jnp.arange(len(is_used), dtype=scatter.dtype), test.expected * year_weights
    years_ahead = jnp.max(jnp.where(is_used, times, 0)) + 1 - jnp.sum(weights * times) / weights.sum()
    growth, growth_se = jnp.nan_to_num(test.trend), jnp.nan_to_num(test.trend_se)
    squared_slope = jnp.log1p(growth) ** 2 - (growth_se / (1 + growth)) ** 2
    return scatter + jnp.maximum(squared_slope, 0) * years_ahead**2
