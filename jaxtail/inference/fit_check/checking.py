"""`jt.check_fit`: any model beside the claims. One with covariates is checked as the mixture over the claims' own."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Protocol, Unpack, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.distributions.layer import UNLIMITED, Layer, as_layer
from jaxtail.distributions.model import LossModel, as_model
from jaxtail.distributions.piecewise_pareto import PiecewisePareto
from jaxtail.distributions.tail import Tail
from jaxtail.inference.fit_check.result import COMPARE_TAILS, FIT_GROUPS, USE_A_TAIL, FitCheck, of_exceedances, worst
from jaxtail.inference.fit_check.rows import (
    CheckRows,
    claims_side,
    default_layers,
    exceedance_rows,
    ladder,
    layer_rows,
    model_side,
    quantile_rows,
    tails,
)
from jaxtail.numerics.batching import map_in_chunks
from jaxtail.numerics.checks import Values, as_level, as_probability, is_traced, on_host, under_trace
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.sorting import piece_of, sort_on_device
from jaxtail.numerics.status import Status, TailWarning, failed, first_failure, inherited
from jaxtail.sample.accepted import accepted_sample, only_right_truncated, refuse, whole
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.covariates import as_covariates, as_indicators, as_points
from jaxtail.sample.product_limit import survival_curve
from jaxtail.sample.sample import Sample

# The law is Pareto between so many amounts, which reach this many times as far as the claims on a log scale.
_AMOUNTS, _REACH = 129, 1.5
# Of more claims, the largest and a thinning part of the others stand for all.
_MOST_POLICIES = 2**14
_TYPICAL_POLICIES = 64


class WithCovariates(Protocol):
    """A conditional density or a tail regression."""

    @property
    def _range(self) -> tuple[Any, Any]: ...


@public
def check_fit(
    model: LossModel | WithCovariates,
    data: Losses,
    *,
    q: Values = (0.99, 0.995, 0.999),
    attachment: Values | Layer | Sequence[Layer] | None = None,
    width: Values = UNLIMITED,
    covariate: Values | None = None,
    level: ArrayLike = 0.95,
    **columns: Unpack[Columns],
) -> FitCheck:
    """Set a model beside the claims: observed against fitted exceedances, quantiles and layer costs.

    Each row has the range in which the claims' figure would lie by chance if the model were right. Censored and
    truncated claims enter by the product-limit estimate. docs/appendix/methods.md states the method.

    Args:
        model: A distribution, a fit, a tail fit at one k, a conditional density or a tail regression.
        data: A Sample, or claims with the keywords of `jt.prepare`. They need not be those that were fitted.
        q: The levels of the quantiles.
        attachment: Where one layer starts, or each of several. Or a `jt.Layer`, or a list of them. By default there are
            two layers, around the largest 100 and the largest 10 claims.
        width: The most that one loss pays in each layer. By default there is no limit. A `jt.Layer` has its own.
        covariate: For a model that has covariates, those of these claims.
        level: Of each row's range. If the model is right, a warning has a chance of at most about 1 - level.

    Warns:
        TailWarning: If concrete claims contradict the model. `status` and `message` say the same. Also if a
            `jt.Layer` has annual terms. Its costs here are before them; `jt.price` applies them.

    >>> import jaxtail as jt
    >>> losses = jt.datasets.danish()
    >>> check = jt.check_fit(jt.fit_tail(losses), losses, attachment=20.0, width=30.0)
    >>> bool(check.ok), round(float(check.layers.observed[0]), 3)
    (True, 0.206)
    """
    sample, covariates = (
        whole(accepted_sample("check_fit", data, columns, keep_rows=covariate is not None), "check_fit"),
        None,
    )
    if has_covariates(model) != (covariate is not None):
        raise ValueError("covariate= is needed for a conditional density or a tail regression, and for no other model")
    if covariate is None:
        model = as_model(model)
        if model._shape:
            raise ValueError("the model is a batch; pick one k with fit.at(k), or use jax.vmap")
    else:
        sample = refuse(sample, "a check with covariates", truncated_above="no model here conditions on it")
        count = int(sample.n) if not is_traced(sample) else None
        if np.ndim(getattr(model, "threshold", 0)):
            raise ValueError(
                "the claims of this regression have thresholds of their own; it checked itself when it was fitted"
            )
        if categories := getattr(model, "_categories", ()):
            covariate = as_indicators(covariate, categories)
        sample, covariates, status = as_covariates(covariate, sample)
        used = on_host(covariates)[:count]
        as_points(used[:, 0] if used.shape[1] == 1 else used, *cast(WithCovariates, model)._range)
        sample = dataclasses.replace(sample, status=status)
    if sample.truncated_above is not None:
        sample = only_right_truncated(sample, "check_fit")
    if attachment is None and (is_traced(width) or np.any(np.asarray(width) != np.inf)):
        raise ValueError("width= needs attachment=")
    layers = None if attachment is None else as_layer(attachment, width)
    sample = dataclasses.replace(sample, rows=None)
    check = _checked(model, sample, as_probability(q, "q"), layers, as_level(level), covariates)
    if not is_traced(check.status):
        if failed(int(check.status)):
            raise ValueError(f"no check: {Status(int(check.status)).message}")
        if int(check.status) != Status.OK:
            warn(check.message, TailWarning)
    return check


@program
def _checked(model: Any, sample: Sample, q: Any, layers: Any, level: Any, covariates: Any = None) -> FitCheck:
    """`check_fit` of arguments that are known to suit it. `layers` are the attachments and the widths, or None."""
    if covariates is None:
        advice = USE_A_TAIL if model._is_whole else COMPARE_TAILS
    else:
        model, advice = portfolio(model, sample, covariates), FIT_GROUPS
    dtype, claims, side = sample.values.dtype, claims_side(sample), model_side(model, sample)
    if layers is None:
        start, end = default_layers(side, claims)
    else:
        start, width = (jnp.ravel(column).astype(dtype) for column in jnp.broadcast_arrays(*layers))
        end = start + width
    q = jnp.ravel(jnp.asarray(q, dtype))
    tail = tails(jnp.asarray(level, dtype), ladder(claims)[1].sum(dtype=dtype) + len(q) + len(start))
    costs, infinite_mean = layer_rows(side, claims, start, end, tail)
    tables = exceedance_rows(side, claims, tail), quantile_rows(side, claims, q, tail), costs
    status = first_failure(
        inherited(sample.status),
        (jnp.isnan(tail[0, 0]), Status.INVALID_OPTION),
        (jnp.any(jnp.concatenate([rows.contradicted for rows in tables])), Status.CONTRADICTED),
        inherited(claims.curve.status.max()),
        (jnp.all(jnp.isnan(tables[0].fitted)), Status.NOTHING_TO_CHECK),
    )
    exceedances, quantiles, costs = (rows._masked(~failed(status)) for rows in tables)
    truncated = sample.truncated_below is not None or sample.truncated_above is not None
    return FitCheck(exceedances, quantiles, costs, end - start, infinite_mean, status, advice, truncated)


def warn_if_contradicted(model: Any, sample: Sample, covariates: Array | None = None, unit: str = "") -> None:
    """The part of `jt.check_fit` that an estimator runs by itself on concrete claims: the exceedances."""
    if under_trace(model, sample, covariates):
        return
    sample = dataclasses.replace(sample, rows=None)
    rows = _exceedances(model if covariates is None else portfolio(model, sample, covariates), sample)
    if (row := worst(rows)) is not None:
        advice = USE_A_TAIL if covariates is None else FIT_GROUPS
        message = (
            f"the claims contradict the model: {of_exceedances(rows, row)}{unit}. {advice}; jt.check_fit shows more"
        )
        warn(message, TailWarning)


@program
def _exceedances(model: Any, sample: Sample) -> CheckRows:
    claims = claims_side(sample)
    tail = tails(jnp.asarray(0.95, claims.n.dtype), ladder(claims)[1].sum(dtype=claims.n.dtype))
    return exceedance_rows(model_side(model, sample), claims, tail)


def has_covariates(model: Any) -> bool:
    return hasattr(model, "_sf_given")


@program
def portfolio(model: Any, sample: Sample, covariates: Array) -> Tail:
    """The mean of the policies' survival functions, above the model's threshold or the smallest claim.

    Limits and deductibles may go with the covariates. Each step of the mean is then over the claims at risk, as
    each step of the product-limit estimate is.
    """
    start = getattr(model, "threshold", sample.values[sample.n - 1])
    above = jnp.sum(sample.values > start, dtype=jnp.int32)
    rows, weights = _stand_ins(above, min(sample.size, _MOST_POLICIES), start.dtype)
    # A GPD's threshold may be zero or negative, and a log scale starts at the claims above it.
    start = jnp.where(start > 0, start, jnp.min(jnp.where(sample.values > 0, sample.values, jnp.inf)))
    step = _REACH * jnp.log(sample.values[0] / start) / (_AMOUNTS - 1)
    amounts = start * jnp.exp(step * np.arange(_AMOUNTS, dtype=start.dtype))
    policies, gathered = _typical_policies(covariates[rows])
    survival = jnp.nan_to_num(map_in_chunks(lambda x: model._sf_given(amounts, x), policies, 256))
    alive = survival[:, :-1] > 0
    staying = survival[:, 1:] / jnp.where(alive, survival[:, :-1], 1)
    if sample.is_complete:
        weights = gathered(weights[:, None]) * survival[:, :-1] / jnp.where(alive[:, :1], survival[:, :1], 1)
    else:
        claims = jax.tree.map(lambda leaf: leaf[rows] if leaf.ndim else leaf, sample)
        weights = gathered(weights[:, None] * _at_risk(claims, amounts[:-1])) * alive
    ratio = jnp.sum(weights * staying, 0) / jnp.maximum(weights.sum(0), jnp.finfo(start.dtype).tiny)
    drops = -jnp.log(jnp.clip(ratio, 1e-30, 1 - 1e-6))
    tail = PiecewisePareto(jnp.pad(jnp.cumsum(drops)[:-1], (1, 0)), step / drops, start)
    mass = survival_curve(sample).sf(start)
    usable = model.ok & (mass > 0)
    return Tail(tail, start, jnp.where(usable, mass, 1), usable)


def _typical_policies(covariates: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Policies that stand for all, and a function that moves a row of weights for each claim onto them.

    With one covariate, each claim is shared between the two nearest of a few. With several, each stands for itself.
    """
    if covariates.shape[1] > 1:
        return covariates, lambda weights: weights
    # The ranks crowd at both ends, where policies differ most.
    even, x = np.linspace(0, 1, _TYPICAL_POLICIES), covariates[:, 0]
    ranks = np.round((len(x) - 1) * even**3 / (even**3 + (1 - even) ** 3)).astype(int)
    knots = sort_on_device(x)[0][::-1][ranks]
    below = piece_of(knots[:-1], x, inclusive=False)
    gap = jnp.diff(knots)[below]
    share = ((x - knots[below]) / jnp.where(gap > 0, gap, 1))[:, None]

    def gathered(weights: Array) -> Array:
        lower = jax.ops.segment_sum((1 - share) * weights, below, len(knots))
        return lower + jax.ops.segment_sum(share * weights, below + 1, len(knots))

    return knots[:, None], gathered


def _stand_ins(count: Array, most: int, dtype: Any) -> tuple[Array, Array]:
    """Ranks among the largest `count` claims, and how many claims each stands for."""
    index = positions(most + 1)
    skipped = jnp.maximum(count - most, 0).astype(dtype) * np.linspace(0, 1, most + 1, dtype=dtype) ** 4
    edges = jnp.minimum(index + skipped.astype(jnp.int32), count)
    return jnp.minimum((edges[:-1] + edges[1:]) // 2, jnp.maximum(count - 1, 0)), jnp.diff(edges).astype(dtype)


def _at_risk(sample: Sample, amounts: Array) -> Array:
    """A row for each claim. Where none is at risk, as past the largest, the ten largest stand in."""
    at_risk = sample.values[:, None] > amounts[None]
    if sample.truncated_below is not None:
        at_risk &= sample.truncated_below[:, None] <= amounts[None]
    return jnp.where(at_risk.any(0)[None], at_risk, (positions(len(at_risk)) < 10)[:, None])
