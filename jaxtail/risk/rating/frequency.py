"""The losses a year above an amount, with their error."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammainc
from jax.typing import ArrayLike

from jaxtail.numerics.checks import as_level
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import prefix_max, prefix_sum
from jaxtail.numerics.records import record
from jaxtail.numerics.roots import implicit_root
from jaxtail.numerics.searching import count_above
from jaxtail.numerics.special import safe_sqrt
from jaxtail.numerics.tables import Tabular
from jaxtail.risk.rating.evidence import Evidence


@record
class Frequency(Tabular):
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

    def _columns(self) -> dict[str, Any]:
        low, high = self.interval()
        return {"rate": self.rate, "se": self.se, "2.5%": low, "97.5%": high, "count": self.count}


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


@program
def frequency_of(evidence: Evidence, amounts: Any, model: Any) -> Frequency:
    """Without amounts, of all losses from the lowest threshold on."""
    coverage, dtype = evidence.coverage, evidence.values.dtype
    lowest = jnp.where(coverage.exposure > 0, coverage.thresholds, jnp.inf).min()
    if amounts is None:
        amounts, above = lowest, jnp.sum(evidence.values > -jnp.inf)
    else:
        amounts = jnp.asarray(amounts, dtype)
        above = count_above(evidence.values, amounts)

    def of_claims_above(running: Array) -> Array:
        return jnp.pad(running, (1, 0))[above]

    if model is None:
        weights = evidence.weights * evidence.counts
        seeing = coverage.seeing(amounts)
        step = jnp.where(above > 0, of_claims_above(prefix_max(weights)), 1 / jnp.where(seeing > 0, seeing, 1))
        unit = 1
    else:
        weights = evidence.counts
        on_file = jax.vmap(lambda amount: coverage.on_file(model, amount))(amounts.ravel())
        step = unit = model.sf(amounts) / on_file.reshape(amounts.shape)

    rate = unit * of_claims_above(prefix_sum(weights))
    se = unit * safe_sqrt(of_claims_above(prefix_sum(weights**2)))
    is_known = (amounts >= lowest) & (evidence.status == 0)
    return Frequency(*(jnp.where(is_known, figure, jnp.nan) for figure in (rate, se, above.astype(dtype), step)))
