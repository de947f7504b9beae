"""Risk measures of one loss or of one year, whichever the model describes.

A model is a distribution, a fit, a product-limit estimate, or a tail fit, which gives NaN below its threshold.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Unpack

import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.layer import UNLIMITED, Layer, as_layer
from jaxtail.distributions.model import LossModel, as_model
from jaxtail.numerics.checks import Values, as_floats, as_probability, negate, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.records import exportable
from jaxtail.sample.accepted import accepted_sample, whole
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.product_limit import as_distribution, survival_curve


@public
def value_at_risk(d: LossModel, q: Values = 0.995) -> Array:
    """The quantile at level q.

    >>> import jaxtail as jt
    >>> float(jt.value_at_risk(jt.Pareto(2.0, 1.0), 0.99).round(3))
    10.0
    """
    return as_model(d).quantile(q)


@public
def tail_value_at_risk(d: LossModel, q: Values = 0.995) -> Array:
    """The mean of the quantiles above level q: E[X | X > VaR] where there is no atom. inf if the mean is.

    >>> import jaxtail as jt
    >>> float(jt.tail_value_at_risk(jt.Pareto(2.0, 1.0), 0.99).round(3))
    20.0
    """
    model, q = as_model(d), as_probability(q, "q")
    return _tail_mean(model, model.quantile(q), 1 - q)


@program
def _tail_mean(model: Any, point: Array, p: Any) -> Array:
    point, excess, p = jnp.broadcast_arrays(point, model._between(point, jnp.inf), jnp.asarray(p, point.dtype))
    return jnp.where(p > 0, point + _ratio(excess, p), point)


def _ratio(numerator: Array, denominator: Array) -> Array:
    """Division that keeps an inf or a NaN out of the gradients of its batch."""
    usable = jnp.isfinite(numerator) & (denominator > 0)
    quotient = jnp.where(usable, numerator, 0) / jnp.where(usable, denominator, 1)
    return jnp.where(usable, quotient, jnp.where((numerator == jnp.inf) & (denominator > 0), jnp.inf, jnp.nan))


@public
def layer_cost(d: LossModel, attachment: Values | Layer | Sequence[Layer], width: Values = UNLIMITED) -> Array:
    """E[min(max(X - attachment, 0), width)]: what the layer "width xs attachment" pays for each loss.

    Divide by `d.sf(attachment)` for the cost of each loss that reaches the layer.

    Args:
        d: The model of one loss.
        attachment: Where the layer starts, or an array of such amounts. Or a `jt.Layer`, or a list of them.
        width: The most that one loss pays. By default there is no limit. A `jt.Layer` has its own.

    Warns:
        TailWarning: If a `jt.Layer` has annual terms. The cost is before them; `jt.price` applies them.

    >>> import jaxtail as jt
    >>> float(jt.layer_cost(jt.Pareto(2.0, 1.0), 10.0, 10.0).round(4))
    0.05
    >>> float(jt.layer_cost(jt.Pareto(2.0, 1.0), jt.Layer(10.0, 10.0)).round(4))
    0.05
    """
    return _layer(as_model(d), *as_layer(attachment, width))


@program
def _layer(model: Any, attachment: Any, width: Any) -> Array:
    return model._between(attachment, jnp.add(*jnp.broadcast_arrays(attachment, width)))


@public
def mean_excess(d: LossModel, threshold: Values) -> Array:
    """E[X - threshold | X > threshold]. NaN where no loss exceeds it.

    >>> import jaxtail as jt
    >>> float(jt.mean_excess(jt.Pareto(3.0, 1.0), 10.0).round(3))
    5.0
    """
    return _ratio(layer_cost(d, threshold), as_model(d).sf(threshold))


@public
def return_level(d: LossModel, rate: Values, years: Values) -> Array:
    """The single loss that is exceeded on average once in so many years, with `rate` losses a year.

    For the year's total that is exceeded as rarely, take a quantile of `jt.compound_poisson`.

    >>> import jaxtail as jt
    >>> float(jt.return_level(jt.Pareto(2.0, 1.0), rate=4, years=100).round(3))
    20.0
    """
    years, rate = as_floats(years, "years"), as_floats(rate, "rate")
    reject(negate((years > 0) & (years * rate >= 1)), "years and rate must be positive, with a product of at least 1")
    return as_model(d).isf(1 / (years * rate))


@exportable
class LayerRatios(NamedTuple):
    """A model over the claims, for the payment on a loss above the attachment and for the number of such losses."""

    cost: Array
    frequency: Array


@public
def layer_ratios(
    d: LossModel,
    data: Losses,
    attachment: Values | Layer | Sequence[Layer],
    width: Values = UNLIMITED,
    **columns: Unpack[Columns],
) -> LayerRatios:
    """Buch-Kromann's (2006) ratios R and S, which are near 1 where a model prices a layer well.

    The layer is that of `jt.layer_cost`: an attachment and a width, a `jt.Layer`, or a list of Layers. Censored claims
    enter by the Kaplan-Meier estimate. A ratio is NaN where the claims give no denominator.

    Warns:
        TailWarning: If a `jt.Layer` has annual terms. The ratios are before them; `jt.price` applies them.

    >>> import jaxtail as jt
    >>> losses = jt.datasets.danish()
    >>> round(float(jt.layer_ratios(jt.hill(losses, k=200), losses, 10.0, 40.0).frequency), 1)
    0.9
    """
    sample = whole(accepted_sample("layer_ratios", data, columns, pad=False), "layer_ratios")
    attachment, width = as_layer(attachment, width)
    model, claims = as_model(d), as_distribution(survival_curve(sample))
    count = _ratio(*jnp.broadcast_arrays(model.sf(attachment), claims.sf(attachment)))
    cost = _ratio(*jnp.broadcast_arrays(_layer(model, attachment, width), _layer(claims, attachment, width)))
    return LayerRatios(_ratio(*jnp.broadcast_arrays(cost, count)), count)
