"""What the leagues measure, as smooth functions of a prior's constants."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from experiments.priors.cases import Books, RealCases, SimulatedCases
from jaxtail.tail.automatic.bands import Bands
from jaxtail.tail.automatic.curve import Curve, fitted_curve
from jaxtail.tail.automatic.posterior import posterior_of
from jaxtail.tail.automatic.priors import LEAST_K, Prior

_Z, _MISS_PENALTY = 1.96, 40
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(4)


class Errors(NamedTuple):
    """Of an estimate and its 95% interval on a log scale, over the samples of one population.

    Attributes:
        log_error: The logarithm of the root mean squared error.
        bias: The mean error.
        coverage: The share of intervals that hold the truth, with a soft edge.
        log_interval_score: The logarithm of the mean width plus 40 times any miss.
        surprise: The mean negative log density of the truth, if the interval is that of a two-piece normal.
    """

    log_error: Array
    bias: Array
    coverage: Array
    log_interval_score: Array
    surprise: Array


class RealFigures(NamedTuple):
    """A row for each population and a column for each rarity. The layer's figures are logarithms."""

    quantile: Errors
    layer_error: Array
    layer_level: Array


class SimulatedFigures(NamedTuple):
    """An entry for each law. The score is the error of xi over that of Hill's estimate at its best k."""

    quantile: Errors
    xi: Errors
    log_score: Array


def curve_of(prior: Prior, bands: Bands) -> Curve:
    """The curve that `fit_tail` gives."""
    return fitted_curve(bands, posterior_of(bands, prior), prior.ranks, LEAST_K)


def log_quantile(curve: Curve, depth: Any) -> tuple[Array, Array, Array]:
    """With how far its interval reaches below it and above."""
    height = curve.pieces._height_at(depth)
    return jnp.log(curve.lowest) + height, *curve.log_margins(depth, jnp.asarray(_Z, depth.dtype))


def layer_cost(curve: Curve, log_attachment: Any, log_top: Any) -> Array:
    """By Gauss's rule in log(x), which is near enough and far quicker than the exact sum over the pieces."""
    width = log_top - log_attachment
    logs = log_attachment + width * (1 + _NODES.astype(width.dtype)) / 2
    depths = curve.pieces._depth_at(logs - jnp.log(curve.lowest))
    return width * jnp.sum(_NODE_WEIGHTS.astype(width.dtype) / 2 * jnp.exp(logs - depths))


def _errors(error: Array, below: Array, above: Array) -> Errors:
    """The samples are along the first axis."""
    margin = jnp.where(error < 0, above, below)
    outside = jnp.abs(error) / margin - 1
    miss = margin * jax.nn.softplus(20 * outside) / 20
    return Errors(
        log_error=jnp.log(jnp.mean(error**2, 0)) / 2,
        bias=error.mean(0),
        coverage=jax.nn.sigmoid(-10 * outside).mean(0),
        log_interval_score=jnp.log(jnp.mean(below + above + _MISS_PENALTY * miss, 0)),
        surprise=jnp.mean((_Z * error / margin) ** 2 / 2 + jnp.log(below + above), 0),
    )


def _for_each_row(function: Callable[[Any], Any], rows: Any) -> Any:
    """A few rows at a time fit the processor's cache."""
    return jax.lax.map(jax.checkpoint(function), rows, batch_size=2)


def real_figures(prior: Prior, cases: RealCases) -> RealFigures:
    def of_population(case: RealCases) -> RealFigures:
        def of_sample(bands: Bands) -> tuple[Array, ...]:
            curve = curve_of(prior, bands)
            costs = jax.vmap(layer_cost, (None, None, 0))(curve, case.log_attachment, case.log_quantile)
            return *jax.vmap(log_quantile, (None, 0))(curve, case.depth), costs

        estimate, below, above, cost = jax.vmap(of_sample)(case.bands)
        ratio = jnp.where(case.is_known[None], cost / jnp.where(case.is_known, case.layer_cost, 1)[None], 2)
        layer_error = jnp.log(jnp.mean((ratio - 1) ** 2, 0)) / 2
        quantile = _errors(estimate - case.log_quantile[None], below, above)
        return RealFigures(quantile, layer_error, jnp.log(ratio.mean(0)))

    return _for_each_row(of_population, cases)


def simulated_figures(prior: Prior, cases: SimulatedCases) -> SimulatedFigures:
    def of_law(case: SimulatedCases) -> SimulatedFigures:
        def of_sample(bands: Bands) -> tuple[Array, ...]:
            curve = curve_of(prior, bands)
            return *log_quantile(curve, jnp.asarray(case.depth)), curve.local_xi[-1], _Z * curve.far_se

        estimate, below, above, xi, xi_margin = jax.vmap(of_sample)(case.bands)
        log_score = jnp.log(jnp.mean((xi - case.xi) ** 2)) / 2 - jnp.log(case.hill_error)
        of_xi = _errors(jnp.log(xi / case.xi), xi_margin, xi_margin)
        return SimulatedFigures(_errors(estimate - case.log_quantile, below, above), of_xi, log_score)

    return _for_each_row(of_law, cases)


def price_ranges(prior: Prior, books: Books) -> Array:
    """For each book, log(its highest price / its lowest) as the threshold rises."""

    def log_price(bands: Bands, log_attachment: Any) -> Array:
        curve = curve_of(prior, bands)
        claims = curve.anchor.rank * jnp.exp(curve.anchor.depth)
        return jnp.log(claims * layer_cost(curve, log_attachment, log_attachment + np.log(4).item()))

    return jnp.ptp(jax.vmap(jax.vmap(log_price, (0, None)))(books.bands, books.log_attachment), 1)
