"""What the counts of a listing say: a frequency, and whether the years agree."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc, gammainc
from jax.typing import ArrayLike

from jaxtail.numerics.checks import as_level, is_traced
from jaxtail.numerics.compiling import program
from jaxtail.numerics.records import record
from jaxtail.numerics.roots import implicit_root
from jaxtail.numerics.tables import table
from jaxtail.risk.rating.timeline import namespace


@record
class Frequency:
    """Losses above an amount, in the year to be priced.

    Attributes:
        rate: Their expected number.
        se: Its standard error, for Poisson counts.
        count: The claims on file that it rests on.
    """

    rate: Any
    se: Any
    count: Any
    # What one more claim on file would add to the rate.
    _step: Any

    def interval(self, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """Garwood's exact interval for a Poisson count, with Fay and Feuer's (1997) form for unequal weights."""
        return _gamma_interval(self.rate, self.se, self._step, as_level(level))

    def __repr__(self) -> str:
        if is_traced(self):
            return "Frequency (traced)"
        low, high = self.interval()
        return table("Frequency", {"rate": self.rate, "se": self.se, "2.5%": low, "97.5%": high, "count": self.count})


@program
def _gamma_interval(rate: Array, se: Array, step: Array, level: Any) -> tuple[Array, Array]:
    rate, se, step, level = jnp.broadcast_arrays(rate, se, step, level)
    seen = rate > 0
    mean, variance = (
        jnp.stack([jnp.where(seen, rate, 1), rate + step]),
        jnp.stack([jnp.where(seen, se**2, 1), se**2 + step**2]),
    )
    shape, share = mean**2 / variance, jnp.stack([1 - level, 1 + level]) / 2
    reach = jnp.full_like(mean, 30)
    low, high = mean * jnp.exp(implicit_root(lambda t: share - gammainc(shape, shape * jnp.exp(t)), -reach, reach / 6))
    return jnp.where(seen, low, rate), high


@record
class CountTest:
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

    def __repr__(self) -> str:
        return table(
            "CountTest", {name: value for name, value in vars(self).items() if name not in ("counts", "expected")}
        )


def count_test(times: Any, counts: Any, expected: Any) -> CountTest:
    """A Poisson regression on time, and Pearson's chi-square in Wilson and Hilferty's normal form."""
    xp = namespace(counts, expected)
    used, total = expected > 0, counts.sum()
    freedom, centred = used.sum() - 1.0, times - (expected * times).sum() / total

    def pearson(fitted: Any) -> Any:
        return (xp.where(used, (counts - fitted) ** 2, 0) / xp.where(used, fitted, 1)).sum()

    slope = 0 * total
    for _ in range(12):
        weights = expected * xp.exp(slope * centred)
        fitted = weights * total / weights.sum()
        away = centred - (fitted * centred).sum() / total
        information = xp.maximum((fitted * away**2).sum(), 1e-12)
        slope = slope + xp.clip((counts * away).sum() / information, -0.3, 0.3)
    se = xp.sqrt(xp.maximum(pearson(fitted) / xp.maximum(freedom - 1, 1), 1) / information)
    safe, statistic = xp.maximum(freedom, 1), pearson(expected)
    score = (xp.maximum(statistic / safe, 1e-12) ** (1 / 3) - 1 + 2 / (9 * safe)) / xp.sqrt(2 / (9 * safe))
    dispersion = xp.maximum(statistic - freedom, 0) / xp.maximum(total - (expected**2).sum() / total, 1e-12)
    tail = erfc if xp is jnp else np.vectorize(math.erfc)
    figures = xp.expm1(slope), se * xp.exp(slope), tail(abs(slope / se) / 2**0.5), dispersion, tail(score / 2**0.5) / 2
    return CountTest(counts, expected, *(xp.where(freedom > 0, figure, np.nan) for figure in figures))
