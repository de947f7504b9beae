"""A search for the shapes, on the claims' product-limit estimate in bins, at many scales side by side."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, ndtr

from jaxtail.numerics import loops
from jaxtail.numerics.compiling import program
from jaxtail.sample.product_limit import ProductLimit

# Every shape up to 40, and then steps that stay well within a component's own spread.
_EVERY = 40
_SHAPES = np.concatenate([np.arange(1, _EVERY + 1), np.round(np.linspace(6.5, 26, 72) ** 2)])
_SCALES, _BINS = 160, 96
_SHAPE_STEPS, _WEIGHT_STEPS, _NUDGES = 3, 4, 4


def _survivals(z: Array) -> Array:
    """Of each shape (rows) at each point: a Poisson sum, or for large shapes Wilson and Hilferty's approximation."""
    counts, large = np.arange(_EVERY, dtype=z.dtype)[:, None], _SHAPES[_EVERY:, None].astype(z.dtype)
    terms = jnp.exp(counts * jnp.log(z)[None] - z[None] - gammaln(counts + 1))
    sums = jnp.matmul(np.tri(_EVERY, dtype=z.dtype), terms, precision="highest")
    return jnp.concatenate(
        [sums, ndtr((1 - 1 / (9 * large) - jnp.cbrt(z)[None] / np.cbrt(large)) * 3 * np.sqrt(large))]
    )


def _bins(curve: ProductLimit, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Edges from `low` to `high`, each bin's share of the losses between them, and the largest of those losses."""
    inside = (curve.values > low) & (curve.values <= high)
    smallest, top = jnp.where(inside, curve.values, jnp.inf).min(), jnp.where(inside, curve.values, 0).max()
    # Edges are evenly spaced in a low power of the loss, as a component's spread grows with its mean.
    steps = np.linspace(0, 1, _BINS + 1, dtype=top.dtype)[1:-1]
    inner = top * (jnp.cbrt(smallest / top) * (1 - steps) + steps) ** 3
    edges = jnp.concatenate([low[None], inner, high[None]])
    shares = jnp.nan_to_num(-jnp.diff(curve.sf(edges).at[0].set(1)))
    shares = shares.at[-1].add(jnp.where(high < jnp.inf, 0, curve.sf(high)))
    return edges, shares / shares.sum(), top


@program(static=("most",))
def candidates(curve: ProductLimit, low: Array, high: Array, most: int) -> tuple[Array, Array, Array]:
    """For 1 to `most` components: the best scale, its shapes, and their shares of the losses from `low` to `high`."""
    edges, shares, top = _bins(*jax.lax.stop_gradient((curve, low, high)))
    dtype, floor = top.dtype, 1e-12

    def at_scale(scale: Array) -> tuple[Array, Array, Array]:
        chances = -jnp.diff(_survivals(jnp.clip(edges / scale, 1e-20, 1e4)), axis=1)
        within = chances.sum(1, keepdims=True)
        chances = jnp.where(within > 1e-3, jnp.maximum(chances / jnp.maximum(within, 1e-3), floor), floor)
        logs = jnp.log(chances)

        def product(first: Array, second: Array) -> Array:
            return jnp.matmul(first, second, precision="highest")

        def parts(chosen: Array, weights: Array) -> Array:
            """How each bin's losses divide among the components."""
            joint = weights[:, None] * chances[chosen]
            return joint * (shares / joint.sum(0))[None]

        def improve(_: Array, state: tuple) -> tuple:
            chosen, weights = state
            weights = loops.fori_loop(0, _WEIGHT_STEPS, lambda _, weights: parts(chosen, weights).sum(1), weights)
            return jnp.argmax(product(parts(chosen, weights), logs.T), 1).astype(chosen.dtype), weights

        def tried(chosen: Array, weights: Array) -> tuple[Array, Array, Array]:
            for _ in range(2):
                weights = parts(chosen, weights).sum(1)
            return jnp.sum(jnp.log(jnp.sum(weights[:, None] * chances[chosen], 0)) * shares), chosen, weights

        def nudge(_: Array, state: tuple) -> tuple:
            """Where components overlap, the steps above stall short of the best shapes."""
            moves = np.concatenate([np.zeros((1, most)), np.eye(most), -np.eye(most)]).astype(np.int32)
            found = jax.vmap(tried, (0, None))(jnp.clip(state[1][None] + moves, 0, len(_SHAPES) - 1), state[2])
            return tuple(column[jnp.argmax(found[0])] for column in found)

        def add(state: tuple, count: Array) -> tuple:
            chosen, weights = state
            # The shape with the most to gain from a small weight, by the likelihood's slope and curvature.
            ratio = chances / jnp.maximum(product(weights, chances[chosen]), floor)[None] - 1
            ratio = ratio / (1 + 1e-4 * ratio)
            slope, bend = product(ratio, shares), product(ratio**2, shares) + floor
            new = jnp.argmax(jnp.where(count == 0, product(logs, shares), slope * jnp.abs(slope) / bend))
            weight = jnp.where(count == 0, 1, jnp.clip(slope[new] / bend[new], 1e-4, 0.3))
            state = chosen.at[count].set(new.astype(chosen.dtype)), (weights * (1 - weight)).at[count].set(weight)
            state = loops.fori_loop(0, _NUDGES, nudge, (weight, *loops.fori_loop(0, _SHAPE_STEPS, improve, state)))
            return state[1:], state

        return loops.scan(add, (jnp.zeros(most, jnp.int32), jnp.zeros(most, dtype)), jnp.arange(most))[1]

    scales = top / np.geomspace(1.2, 650, _SCALES, dtype=dtype)
    heights, chosen, weights = jax.lax.map(at_scale, scales, batch_size=16)
    best, counts = jnp.argmax(heights, 0), np.arange(most)
    return scales[best], jnp.asarray(_SHAPES, dtype)[chosen[best, counts]], weights[best, counts]
