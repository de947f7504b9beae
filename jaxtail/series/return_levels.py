"""Return levels of block maxima, with profile-likelihood intervals."""

from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.distributions.gev import GEV
from jaxtail.inference.fit_result import Fit
from jaxtail.inference.fitting import fit, landmarks
from jaxtail.inference.likelihood import log_likelihoods
from jaxtail.numerics import loops
from jaxtail.numerics.checks import Values, as_floats, as_level, negate, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.newton import Optimum, maximise
from jaxtail.numerics.public import public
from jaxtail.numerics.records import record
from jaxtail.numerics.special import critical_value
from jaxtail.numerics.status import HasStatus, Status, failed, first_failure, inherited
from jaxtail.numerics.tables import Tabular, attributes
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.sample import Sample

_ROUNDS, _PENALTY = 10, 3.0
# To close a gap of this share of the scale would move a level by about as little.
_NO_ROOM = 1e-4


@record
class MaximaReturnLevels(HasStatus, Tabular):
    """The result of `jt.maxima_return_level`. All but `fit` have the shape of the period.

    Attributes:
        period: The return period, in blocks.
        estimate: The level that one block's maximum exceeds with probability 1 / period.
        low: The lower end of its interval.
        high: The upper end of its interval.
        status: Unless it is OK the ends are NaN, and so is the estimate if the fit failed.
        fit: The fit of the GEV to the maxima.
    """

    period: Array
    estimate: Array
    low: Array
    high: Array
    status: Array
    fit: Fit

    def _columns(self) -> dict[str, Any]:
        return attributes(self, "period", "estimate", "low", "high", "status")


@public
def maxima_return_level(
    data: Losses, period: Values, level: ArrayLike = 0.95, **columns: Unpack[Columns]
) -> MaximaReturnLevels:
    """The level that a block's maximum exceeds once in `period` blocks, from a GEV, with its profile interval.

    `jt.return_level` is another thing: it takes a model of single losses, and their number in a year.

    Args:
        data: Maxima, such as the result of `jt.block_maxima`.
        period: One or several, each above 1. For annual maxima it is in years.
        level: Of the interval, which holds the levels that a likelihood-ratio test does not reject.

    >>> import jaxtail as jt
    >>> round(float(jt.maxima_return_level(jt.datasets.portpirie(), 100).high), 2)
    5.26
    """
    sample, period = (
        accepted_sample("maxima_return_level", data, columns, keep_rows=True),
        as_floats(period, "period"),
    )
    reject(negate((period > 1) & (period < np.inf)), "period must be finite and above 1", period)
    return _levels(sample, fit(GEV, sample), period, as_level(level))


@program
def _levels(sample: Sample, fitted: Fit, period: Any, level: Any) -> MaximaReturnLevels:
    dtype, claims = sample.values.dtype, landmarks(sample)
    period, allowed = jnp.asarray(period, dtype), critical_value(level, dtype) ** 2 / 2
    obstacle = first_failure(
        (failed(fitted.status), fitted.status), (~(period > 1) | jnp.isnan(allowed), Status.INVALID_OPTION)
    )
    rough = GEV(**GEV._start_from(lax.stop_gradient(sample.values), sample.n))
    best = jax.tree.map(lambda own, other: jnp.where(failed(fitted.status), other, own), fitted.distribution, rough)
    centre, n = lax.stop_gradient(best), sample.n.astype(dtype)
    floor = log_likelihoods(best, sample).sum() - jnp.nan_to_num(allowed, nan=1)

    def law_at(step: Array) -> GEV:
        return GEV(**centre._stepped(step, claims))

    def is_held_back(found: Optimum) -> Array:
        """By the search's limits. A law that ends at the largest value, as the best at xi = -1 does, is not."""
        law = law_at(found.point)
        has_room = law._support()[1] - claims.largest > _NO_ROOM * law.scale
        return (found.held[1] & has_room) | found.held[2]

    def end(item: tuple[Array, Array]) -> tuple[Array, Array]:
        """The most extreme level among the laws that the test allows, by an augmented Lagrangian."""
        p, side = item
        middle, unit = centre.isf(p), centre.scale * (1 - jnp.log(p)) / jnp.sqrt(n)

        def figures(step: Array) -> tuple[Array, Array]:
            law = law_at(step)
            return law.isf(p), floor - log_likelihoods(law, sample).sum()

        def improve(state: tuple, _: None) -> tuple:
            def objective(step: Array) -> Array:
                value, excess = figures(step)
                return (side * jnp.arcsinh((value - middle) / unit) - excess * (state[1] + _PENALTY / 2 * excess)) / n

            found = maximise(objective, state[0], *centre._step_limits(), allow_flat=True)
            value, excess = figures(found.point)
            settled = found.converged & ~is_held_back(found) & (jnp.abs(excess) < 0.01)
            return (found.point, state[1] + _PENALTY * excess), (value, settled)

        values, settled = loops.scan(
            improve,
            (jnp.zeros(3, dtype), _PENALTY * lax.stop_gradient(jnp.nan_to_num(allowed, nan=1)) + 0.2),
            length=_ROUNDS,
        )[1]
        return values[-1], settled[-1]

    chances = 1 / jnp.where(period > 1, period, 2)
    items = jnp.tile(chances.ravel(), 2), np.repeat(np.array([-1, 1], dtype), period.size)
    ends, settled = (column.reshape(2, *period.shape) for column in lax.map(end, items))
    status = first_failure(inherited(obstacle), (~settled.all(0), Status.NOT_CONVERGED))
    low, high = jnp.where((status == 0)[None], ends, jnp.nan)
    return MaximaReturnLevels(period, jnp.where(obstacle == 0, best.isf(chances), jnp.nan), low, high, status, fitted)
