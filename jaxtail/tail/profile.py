"""Likelihood-ratio intervals for xi and for quantiles, in a Pareto or a generalized Pareto tail.

The deviance is a sum of three parts: one in the GPD's stretch s (none for Pareto), a gamma one in a factor that
multiplies both xi and the scale, and a binomial one in the mass. An interval's end is the extreme of its target
where their sum is the chi-squared quantile. A grid that zooms in shares that sum out among them.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.numerics import loops
from jaxtail.numerics.batching import broadcast_tree, map_in_chunks
from jaxtail.numerics.checks import Values, as_level, as_probability, one_of
from jaxtail.numerics.compiling import program
from jaxtail.numerics.newton import following
from jaxtail.numerics.public import public
from jaxtail.numerics.special import critical_value, expm1_ratio
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.risk_steps import risk_steps
from jaxtail.sample.sample import Sample
from jaxtail.tail.cut import Cut
from jaxtail.tail.estimate import harmless_where
from jaxtail.tail.gpd import direct
from jaxtail.tail.gpd.estimator import gpd
from jaxtail.tail.gpd.steps import Steps, in_chunks
from jaxtail.tail.hill import hill
from jaxtail.tail.tail_fit import TailFit

_ZOOMS, _ZOOM_POINTS, _SCAN_POINTS = 16, 9, 65
# From s to the deviance, xi and the scale over the threshold's unit.
_Curve = Callable[[Array], tuple[Array, Array, Array]]


@public
@takes_a_batch
def profile_interval(
    data: Losses,
    k: Values,
    q: Values | None = None,
    level: ArrayLike = 0.95,
    *,
    model: str = "gpd",
    **columns: Unpack[Columns],
) -> tuple[Array, Array]:
    """The profile-likelihood interval for xi or, given q, for that loss quantile.

    Unlike the normal intervals of a `TailFit` it follows the skew of the likelihood, so it suits small k. A
    quantile's interval allows for the error in the mass, through a binomial likelihood with the variance of the
    product-limit estimate. For complete claims in a Pareto tail that is Peng and Qi's (2006) interval.

    Args:
        data: Complete, censored or left-truncated claims.
        k: A whole number or an array of them. The GPD costs O(n) for each.
        q: The quantile's level, which broadcasts against k.
        level: The confidence level.
        model: "gpd" or "pareto": the tail of `jt.gpd` or of `jt.hill`.

    Returns:
        The two ends: infinite where the likelihood sets no bound, and NaN where the fit has no estimate.

    >>> import jaxtail as jt
    >>> [round(float(end), 2) for end in jt.profile_interval(jt.datasets.danish(), k=100, model="pareto")]
    [0.52, 0.76]
    """
    one_of(model, "model", ("gpd", "pareto"))
    if k is None:
        raise ValueError("profile_interval needs k; jt.select_k can choose it")
    sample = accepted_sample("profile_interval", data, columns)
    fit = (gpd if model == "gpd" else hill)(sample, k)
    return _ends(sample, fit, None if q is None else 1 - as_probability(q, "q"), as_level(level))


@program
def _ends(sample: Sample, fit: TailFit, p: Any, level: Any) -> tuple[Array, Array]:
    dtype, is_gpd = sample.values.dtype, fit.method == "gpd"
    steps = in_chunks(risk_steps(sample))
    # Reverse mode cannot pass through a loop of traced length.
    steps = dataclasses.replace(steps, chunk=len(steps.points) - 1)
    scale = fit.scale if is_gpd else fit.xi * fit.threshold
    usable = ~jnp.isnan(fit.xi if p is None else fit.isf(p))
    items = (
        usable,
        fit.xi,
        scale,
        fit._cut,
        None if p is None else jnp.asarray(p, dtype),
        critical_value(level, dtype),
    )
    items = broadcast_tree(items)

    def one(item: tuple) -> Array:
        usable = item[0] & ~jnp.isnan(item[5])
        xi, scale, cut, p, z = harmless_where(~usable, item[1:])
        if is_gpd:
            curve, centre, low, high, open_ends, events = _gpd_curve(steps, usable, cut.threshold, xi, scale, z)
        else:
            centre = low = high = jnp.zeros((), dtype)
            open_ends, events = jnp.zeros(2, bool), cut.uncensored.astype(dtype)

            def curve(s: Array) -> tuple[Array, Array, Array]:
                return 0 * s, xi + 0 * s, scale + 0 * s

        ends = jax.vmap(lambda side: _extreme(side, curve, (centre, low, high), events, cut, p, z, usable))(
            jnp.array([-1, 1], dtype)
        )
        unbounded = jnp.array([-jnp.inf, jnp.inf], dtype)
        return jnp.where(usable, jnp.where(open_ends & jnp.array([p is None, True]), unbounded, ends), jnp.nan)

    ends = map_in_chunks(one, jax.tree.map(jnp.ravel, items), max(1, 2**14 // sample.size))
    return ends[:, 0].reshape(items[0].shape), ends[:, 1].reshape(items[0].shape)


def _gpd_curve(steps: Steps, usable: Array, threshold: Array, xi: Array, scale: Array, z: Array) -> tuple:
    """The curve; the best s and the ends of the admissible run around it; which are open; the uncensored claims."""
    steps, threshold = steps.harmless_unless(usable, threshold)
    width, events = steps.points[0] - threshold, steps.events(steps.depth(threshold))
    best = jnp.log1p(xi * width / scale)
    _, (peak,), _, (curvature,) = direct.describe(steps, threshold, best[None], 1, steps.events(steps.depth(threshold)))

    def curve(s: Array) -> tuple[Array, Array, Array]:
        profile = direct.profile_at(steps, threshold, s, 1, steps.events(steps.depth(threshold)))
        return 2 * events * (peak - profile.height), profile.xi, width * jnp.exp(profile.log_scale)

    reach = lax.stop_gradient(jnp.minimum(4 * z / jnp.sqrt(events * jnp.maximum(-curvature, 1e-9)), 25))
    grid = best + reach * np.linspace(-1, 1, _SCAN_POINTS, dtype=best.dtype)
    # Each point of the scan takes O(n) memory, so a few go at a time.
    outside = ~(lax.stop_gradient(lax.map(lambda s: curve(s)[0], grid.reshape(-1, 5)).ravel()) <= z**2)
    below, above = outside & (grid < best), outside & (grid > best)
    low, high = jnp.max(jnp.where(below, grid, grid[0])), jnp.min(jnp.where(above, grid, grid[-1]))
    return curve, best, low, high, jnp.stack([~jnp.any(below), ~jnp.any(above)]), events


def _extreme(
    side: Array, curve: _Curve, stretch: tuple, events: Array, cut: Cut, p: Array | None, z: Array, usable: Array
) -> Array:
    """The lowest (side -1) or highest (side 1) admissible value of the target."""
    mass = jnp.minimum(cut.mass, 1 - 1e-6)
    trials = mass * (1 - mass) / jnp.maximum(cut.mass_se, 1e-5 * mass) ** 2

    def targets(s: Array, shift: Array) -> Array:
        """side * target, a row for each s and a column for each shift in the mass's log odds."""
        deviance, xi, scale = (column[:, None] for column in curve(s))
        log_norm = jnp.log1p(mass * jnp.expm1(shift))[None]
        left = z**2 - deviance - (0 * log_norm if p is None else 2 * trials * (log_norm - mass * shift[None]))
        excess = jnp.where(left > 0, left, 1) / (2 * events)
        if p is None:
            value = xi * _factor(excess, side * jnp.where(xi < 0, -1, 1))
        else:
            depth = jnp.log(mass / p) + shift[None] - log_norm
            depth *= _factor(excess, side * jnp.where(depth < 0, -1, 1))
            value = cut.threshold + scale * depth * expm1_ratio(xi * depth)
        return jnp.where(left > 0, side * value, -jnp.inf)

    def zoom(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        centre, radius = state
        grid = centre[:, None] + radius[:, None] * np.linspace(-1, 1, _ZOOM_POINTS, dtype=centre.dtype)[None]
        s = jnp.clip(grid[0], *stretch[1:])
        row, column = jnp.divmod(jnp.argmax(lax.stop_gradient(targets(s, grid[1]))), _ZOOM_POINTS)
        return jnp.stack([s[row], grid[1, column]]), radius * 0.4

    spread = z / jnp.sqrt(trials * mass * (1 - mass))
    radius = jnp.stack([jnp.maximum(stretch[0] - stretch[1], stretch[2] - stretch[0]), spread * (1 + spread)])
    first = lax.stop_gradient((jnp.stack([stretch[0], 0 * z]), radius))
    found = lax.stop_gradient(loops.fori_loop(0, _ZOOMS, zoom, first)[0])

    def target(point: Array) -> Array:
        return targets(point[:1], point[1:])[0, 0]

    free = usable & jnp.stack([(found[0] > stretch[1]) & (found[0] < stretch[2]), jnp.asarray(p is not None)])
    return side * target(following(target, found, free))


def _factor(excess: Array, sign: Array) -> Array:
    """The r on one side of 1 with 1/r - 1 + log r = excess, by Newton's method on a convex function of log r."""
    root = jnp.sqrt(2 * excess)
    v = jnp.where(sign > 0, root + excess, -jnp.log1p(root + excess))
    for _ in range(5):
        v += (jnp.expm1(-v) + v - excess) / jnp.expm1(-v)
    return jnp.exp(v)
