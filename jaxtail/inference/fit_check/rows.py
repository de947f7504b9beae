"""The rows of a check: the claims' figure, the model's, and the range that chance allows."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln, ndtri

from jaxtail.numerics.prefix import tie_starts
from jaxtail.numerics.records import record, static
from jaxtail.numerics.sorting import count_above
from jaxtail.numerics.special import safe_sqrt
from jaxtail.sample.product_limit import ProductLimit, as_distribution, survival_curve
from jaxtail.sample.sample import Sample

# With many claims chance allows almost nothing, and a difference smaller than this factor is not worth a warning.
_MATERIAL = 1.1
# The edges of the cells over which a layer's moments are summed, as shares of its width.
_CELLS = np.append(0, np.geomspace(1e-4, 1, 40))


def normal_power(mean: Array, variance: Array, third: Array, z: Array) -> Array:
    """The quantile at the normal score z of a total with these cumulants; level below the formula's turning point."""
    deviation = safe_sqrt(variance)
    bend = third / jnp.where(variance > 0, 6 * variance, 1)
    z = jnp.where(2 * bend * z < -deviation, -deviation / jnp.where(bend != 0, 2 * bend, 1), z)
    return jnp.maximum(mean + deviation * z + bend * (z**2 - 1), 0)


def share_range(p: Array, n: Array, tail: Array) -> tuple[Array, Array]:
    """The least and the greatest share of n claims that may exceed an amount which has the probability p."""
    mean, z = n * p, -ndtri(tail)
    variance = mean * (1 - p)
    low, high = (jnp.round(normal_power(mean, variance, variance * (1 - 2 * p), score)) for score in (-z, z))
    return low / n, jnp.where(mean < tail, 0, jnp.minimum(high / n, 1))


def order_range(rank: Array, n: Array, tail: Array) -> tuple[Array, Array]:
    """The least and the greatest P(X > the claim of this rank among n), counted from the largest.

    -log(1 - P) is close to a gamma variable, whose quantiles are Wilson and Hilferty's. Far down at a small rank
    the first term of the gamma's series is closer.
    """
    z = -ndtri(tail)
    low, high = (rank * jnp.maximum(1 - 1 / (9 * rank) + score / jnp.sqrt(9 * rank), 0) ** 3 for score in (-z, z))
    low = jnp.maximum(low, jnp.exp((jnp.log(tail) + gammaln(rank + 1)) / rank))
    # The mean and the variance of a sum of exponentials with the rates n, n - 1, ..., n - rank + 1.
    mean, variance = jnp.log((n + 0.5) / (n - rank + 0.5)), rank / ((n + 0.5) * (n - rank + 0.5))
    shape = mean**2 / variance
    least, most = (mean * jnp.maximum(1 + (end / rank - 1) * jnp.sqrt(rank / shape), 0) for end in (low, high))
    return -jnp.expm1(-least), -jnp.expm1(-most)


def just_below(x: Array) -> Array:
    return x - 8 * jnp.finfo(x.dtype).eps * jnp.abs(x)


@record
class ClaimsSide:
    """The product-limit estimate, and how many complete claims it is worth at each of its values.

    Attributes:
        exposure: The claims on file at or above the value, over their estimated probability. n if complete.
        worth: The exposure, or less where Greenwood's variance says that the estimate is less certain than that.
    """

    curve: ProductLimit
    n: Array
    exposure: Array
    worth: Array

    def worth_at(self, x: Array) -> Array:
        """That of the smallest claim above x, or of the largest claim."""
        return self.worth[jnp.maximum(count_above(self.curve.values, x) - 1, 0)]


def claims_side(sample: Sample) -> ClaimsSide:
    curve, n = survival_curve(sample), sample.n.astype(sample.values.dtype)
    if sample.is_complete:
        return ClaimsSide(curve, n, *[jnp.full(sample.size, n)] * 2)
    reaching = sample.size - tie_starts(-sample.values[::-1])[::-1]
    p, se = (jnp.append(column, end)[reaching] for column, end in ((curve.survival, 1), (curve.se, 0)))
    exposure = jnp.minimum(reaching.astype(n.dtype), n) / p
    worth = jnp.where(se > 0, jnp.minimum(exposure, p * (1 - p) / jnp.where(se > 0, se, 1) ** 2), exposure)
    return ClaimsSide(curve, n, *lax.stop_gradient((exposure, worth)))


@record
class Model:
    """A model given that a loss lies from `low` to `high`. It `is_cut` if it describes other losses too."""

    model: Any
    low: Any
    high: Any
    is_cut: bool = static()

    def _own_sf(self, x: Array) -> tuple[Array, Any, Any]:
        """The model's own probabilities above each x, above `high`, and from `low` to `high`.

        They come from one use of it, as each use lengthens the compilation.
        """
        if not self.is_cut:
            return self.model.sf(x), 0, 1
        above = self.model.sf(jnp.append(x, jnp.stack([just_below(self.low), self.high])))
        return above[:-2], above[-1], above[-2] - above[-1]

    def sf(self, x: Array) -> Array:
        above, beyond, within = self._own_sf(x)
        return jnp.clip((above - beyond) / within, 0, 1)

    def isf(self, p: Array) -> Array:
        _, beyond, within = self._own_sf(self.low[None])
        return self.model.isf(beyond + p * within)

    def between(self, start: Array, end: Array) -> Array:
        _, beyond, within = self._own_sf(self.low[None])
        start, end = jnp.minimum(start, self.high), jnp.minimum(end, self.high)
        of_those_beyond = beyond * jnp.where(beyond > 0, end - start, 0)
        return (self.model._between(start, end) - of_those_beyond) / within


def model_side(model: Any, sample: Sample) -> Model:
    """Only a whole distribution may describe losses that cannot be on file. A tail fit rests on the claims' curve."""
    low, high = jnp.array([-jnp.inf, jnp.inf], sample.values.dtype)
    if sample.truncated_below is not None:
        low = jnp.min(jnp.where(sample.present, sample.truncated_below, jnp.inf))
    if sample.truncated_above is not None and model._is_whole:
        high = jnp.max(sample.truncated_above)
    is_truncated = sample.truncated_below is not None or sample.truncated_above is not None
    return Model(model, low, high, is_truncated and model._is_whole)


@record
class CheckRows:
    """One table of a `jt.FitCheck`. A number that the claims or the model cannot give is NaN.

    Attributes:
        at: The amount, the level of the quantile, or the attachment of the layer.
        observed: What the claims give.
        fitted: What the model gives.
        low: The least that the claims would give by chance, if the model were right.
        high: The most that the claims would give by chance, if the model were right.
        contradicted: Whether the two differ by more than 10%, and by more than chance explains in so many rows.
    """

    at: Array
    observed: Array
    fitted: Array
    low: Array
    high: Array
    contradicted: Array

    def _masked(self, usable: Array) -> "CheckRows":
        names = "observed", "fitted", "low", "high"
        numbers = {name: jnp.where(usable, getattr(self, name), jnp.nan) for name in names}
        return dataclasses.replace(self, **numbers, contradicted=self.contradicted & usable)


def tails(level: Array, rows: Array) -> Array:
    """A column of two probabilities for each side: of the range that is shown, and of the test of all rows."""
    return (jnp.stack([1 - level, (1 - level) / jnp.maximum(rows, 1)]) / 2)[:, None]


def ladder(claims: ClaimsSide) -> tuple[Array, Array]:
    """The ranks 1, 3, 10, 30, ..., and whether each lies in the upper half and has an amount of its own."""
    size = len(claims.curve.values)
    ranks = np.array([r for power in range(math.ceil(math.log10(size))) for r in (10**power, 3 * 10**power)])
    ranks = ranks[2 * ranks <= size].astype(np.int32)
    amounts = claims.curve.values[ranks - 1]
    return jnp.asarray(ranks), jnp.append(True, amounts[1:] < amounts[:-1]) & (2 * ranks <= claims.n)


def _rows(at: Array, observed: Array, fitted: Array, low: Array, high: Array, ends: tuple[Array, Array]) -> CheckRows:
    """`ends` are the least and the most that the observed value may stand for."""
    few = (ends[1] < low[1]) & (_MATERIAL * ends[1] < fitted)
    many = (ends[0] > high[1]) & (ends[0] > _MATERIAL * fitted)
    return CheckRows(at, observed, fitted, *lax.stop_gradient((low[0], high[0])), few | many)


def exceedance_rows(model: Model, claims: ClaimsSide, tail: Array) -> CheckRows:
    """How many claims on file reach each of the largest, the 3rd largest, the 10th largest, and so on."""
    ranks, used = ladder(claims)
    row = jnp.where(used, ranks - 1, 0)
    amount, exposure, worth = claims.curve.values[row], claims.exposure[row], claims.worth[row]
    p = model.sf(just_below(amount))
    observed = count_above(claims.curve.values, amount, inclusive=True).astype(p.dtype)
    low, high = (exposure[None] * end for end in share_range(lax.stop_gradient(p)[None], worth[None], tail))
    # A claim at the amount itself may count or not, and claims that tie with it get the benefit of the doubt.
    ends = jnp.minimum(exposure * claims.curve.survival[row] + 1, observed) - 1e-3, observed - 1 + 1e-3
    return _rows(amount, observed, exposure * p, low, high, ends)._masked(used)


def quantile_rows(model: Model, claims: ClaimsSide, q: Array, tail: Array) -> CheckRows:
    p = 1 - q
    own = claims.curve.isf(p)
    worth = claims.worth_at(own)
    # The largest claim is no estimate of a quantile beyond it.
    own = jnp.where(worth * p > 1 - 1e-3, own, jnp.nan)
    rank = jnp.minimum(jnp.floor(worth * p + 1e-3) + 1, worth)
    least, most = order_range(rank[None], worth[None], tail)
    amounts = model.isf(jnp.concatenate([p[None], lax.stop_gradient(jnp.concatenate([most, least]))]))
    low, high = (jnp.where(jnp.isnan(own)[None], jnp.nan, ends) for ends in (amounts[1:3], amounts[3:]))
    return _rows(q, own, amounts[0], low, high, (own, own))


def layer_rows(model: Model, claims: ClaimsSide, start: Array, end: Array, tail: Array) -> tuple[CheckRows, Array]:
    """The cost for each loss of the layers from `start` to `end`; and whether the model's mean is infinite."""
    known = (start >= model.low) & (end >= start)
    safe, top = jnp.where(known, start, claims.curve.values[0]), jnp.where(known, end, claims.curve.values[0])
    # Losses that so few claims would hardly ever bring are cut off. They would swamp the moments, and not the range.
    rare = jnp.concatenate([jnp.full_like(tail, 0.5), tail]) / claims.worth[0]
    caps = lax.stop_gradient(jnp.clip(jnp.nan_to_num(model.isf(rare), nan=-jnp.inf), safe[None], top[None]))
    edges = safe[None, :, None] + (caps - safe[None])[..., None] * _CELLS.astype(caps.dtype)[None, None]
    starts = jnp.concatenate([safe, claims.curve.values[:1], edges[..., :-1].ravel()])
    ends = jnp.concatenate([top, jnp.full(1, jnp.inf, top.dtype), edges[..., 1:].ravel()])
    fitted, excess, areas = jnp.split(model.between(starts, ends), [len(safe), len(safe) + 1])
    z = -ndtri(tail)
    edges, areas = lax.stop_gradient((edges, areas.reshape(*caps.shape, -1)))
    low, high = jnp.split(_cost_quantile(edges, areas, claims, jnp.concatenate([-z, z])), 2)
    observed = as_distribution(claims.curve)._between(safe, top)
    return _rows(start, observed, fitted, low, high, (observed, observed))._masked(known), excess[0] == jnp.inf


def _cost_quantile(edges: Array, areas: Array, claims: ClaimsSide, z: Array) -> Array:
    """Of the burning cost, from the integral of the model's survival function over each cell of the layer."""
    unit = jnp.maximum(edges[..., -1:] - edges[..., :1], jnp.finfo(edges.dtype).tiny ** 0.5)
    middle = (edges[..., 1:] + edges[..., :-1]) / 2
    payment, areas, share = (middle - edges[..., :1]) / unit, areas / unit, 1 / claims.worth_at(middle)
    mean, square, first = areas.sum(-1), jnp.sum(2 * payment * areas, -1), share[..., 0]
    variance = jnp.sum(2 * payment * areas * share, -1) - mean**2 * first
    third = jnp.sum(3 * payment**2 * areas * share**2, -1) - (3 * mean * square - 2 * mean**3) * first**2
    return unit[..., 0] * normal_power(mean, variance, third, z)


def default_layers(model: Model, claims: ClaimsSide) -> tuple[Array, Array]:
    """From the loss that the model expects 100 of the claims to exceed up to that for 10, and from there to 1."""
    p = jnp.minimum(np.array([100, 10, 1], claims.n.dtype) / claims.n, 0.5)
    # A tail fit has no layer below its threshold.
    p = jnp.minimum(p, 0.999 * getattr(model.model, "mass", 1.0))
    amounts = lax.stop_gradient(model.isf(p))
    return jnp.where(p[:-1] > p[1:], amounts[:-1], jnp.nan), amounts[1:]
