"""The data tilting interval of Peng and Qi (2006) for a high quantile."""

from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logit, logsumexp
from jax.typing import ArrayLike

from jaxtail.numerics import loops
from jaxtail.numerics.batching import broadcast_tree, map_in_chunks
from jaxtail.numerics.checks import Values, as_level, as_probability
from jaxtail.numerics.compiling import program
from jaxtail.numerics.logs import log_ratio, softplus
from jaxtail.numerics.newton import following
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.public import public
from jaxtail.numerics.roots import implicit_root
from jaxtail.numerics.special import critical_value
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.sample import Sample
from jaxtail.tail.hill import hill
from jaxtail.tail.tail_fit import TailFit

_ZOOMS, _ZOOM_POINTS = 10, 9


@public
@takes_a_batch
def tilting_interval(
    data: Losses, k: Values, q: Values = 0.999, level: ArrayLike = 0.95, **columns: Unpack[Columns]
) -> tuple[Array, Array]:
    """An interval for the quantile of a Pareto tail, from reweighting the claims.

    It holds every quantile that Hill's estimator gives under some weights w with 2 n sum of w_i log(n w_i) at most
    the chi-squared quantile. So it takes the spread of the log-excesses from the claims, not from the model.

    Args:
        data: Complete claims.
        k: A whole number or an array of them. `q` and `level` broadcast against it.
        q: The quantile's level.
        level: The interval's.

    Returns:
        The two ends. They are NaN where the fit has no estimate, and the lower one where it would lie below the
        threshold.

    >>> import jaxtail as jt
    >>> low, high = jt.tilting_interval(jt.datasets.danish(), k=100, q=0.999, level=0.9)
    >>> bool(70 < low < 115 < high < 190)
    True
    """
    if k is None:
        raise ValueError("tilting_interval needs k; jt.select_k can choose it")
    sample = accepted_sample("tilting_interval", data, columns)
    return _ends(sample, hill(sample, k), 1 - as_probability(q, "q"), as_level(level))


@program
def _ends(sample: Sample, fit: TailFit, p: Any, level: Any) -> tuple[Array, Array]:
    dtype, n = sample.values.dtype, sample.n.astype(sample.values.dtype)
    items = broadcast_tree((fit.k, fit.ok, jnp.asarray(p, dtype), critical_value(level, dtype)))

    def one(item: tuple) -> Array:
        k, ok, p, z = item
        usable = ok & (p > 0) & (p * n < k) & ~jnp.isnan(z)
        k, p, z = jnp.where(usable, k, 2), jnp.where(usable, p, 0.1 / n), jnp.where(usable, z, 1)
        above, values = (
            positions(sample.size) < k,
            jnp.where(usable, sample.values, 1 / (1 + positions(sample.size)).astype(dtype)),
        )
        excesses = log_ratio(jnp.where(above, values, values[k]), values[k])
        ends = jax.vmap(lambda side: _extreme(side, excesses, above, n, p, z))(jnp.array([-1, 1], dtype))
        return jnp.where(usable & (ends > 0), values[k] * jnp.exp(ends), jnp.nan)

    ends = map_in_chunks(one, jax.tree.map(jnp.ravel, items), max(1, 2**14 // sample.size))
    return ends[:, 0].reshape(items[0].shape), ends[:, 1].reshape(items[0].shape)


def _extreme(side: Array, excesses: Array, above: Array, n: Array, p: Array, z: Array) -> Array:
    """The lowest (side -1) or highest (side 1) log(quantile / threshold).

    The best weights on the k largest claims are exponential in their log-excesses. For each such tilt, the weight of
    the whole tail moves as far as the rest of the allowance lets it.
    """
    k, allowance = above.sum().astype(n.dtype), z**2 / (2 * n)
    mean, centre = excesses.sum() / k, logit(k / n)
    deviations = jnp.where(above, excesses - mean, 0)
    unit = lax.stop_gradient(z / jnp.sqrt(jnp.sum(deviations**2) + 1e-12 * mean**2))

    def target(place: Array) -> Array:
        """Places from 0 to 1 stand for tilts from none to the steepest."""
        exponents = jnp.where(above, side * unit * place / (1 - place) * deviations, -jnp.inf)
        total = logsumexp(exponents)
        weights = jnp.exp(exponents - total)
        cost = jnp.sum(weights * jnp.where(above, exponents, 0)) - total + jnp.log(k)

        def left(shift: Array) -> Array:
            """Of the allowance, with the tail's log odds this far past their cheapest value."""
            odds = centre - cost + side * shift
            spent = jax.nn.sigmoid(odds) * side * shift - softplus(odds) + softplus(centre)
            return jnp.where(feasible, allowance - spent, 1 - shift)

        feasible = softplus(centre) - softplus(centre - cost) < allowance
        shift = implicit_root(left, jnp.zeros_like(cost), jnp.full_like(cost, 30))
        depth = -softplus(cost - centre - side * shift) - jnp.log(p)
        return jnp.where(feasible, side * (mean + jnp.sum(weights * deviations)) * depth, -jnp.inf)

    def zoom(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        places = jnp.clip(state[0] + state[1] * np.linspace(-1, 1, _ZOOM_POINTS, dtype=n.dtype), 0, 0.999)
        values = lax.stop_gradient(jax.vmap(target)(places))
        return places[jnp.argmax(jnp.where(jnp.isnan(values), -jnp.inf, values))], state[1] / 3.5

    best = lax.stop_gradient(loops.fori_loop(0, _ZOOMS, zoom, (jnp.full_like(n, 0.5), jnp.full_like(n, 0.5)))[0])
    return side * target(following(lambda point: target(point[0]), best[None], ((best > 0) & (best < 0.99))[None])[0])
