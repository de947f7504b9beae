"""`jt.check_fit`: any model beside the claims."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Protocol, Unpack, cast

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.distributions.layer import UNLIMITED, Layer, as_layer
from jaxtail.distributions.model import LossModel, as_model
from jaxtail.inference.fit_check import words
from jaxtail.inference.fit_check.portfolio import has_covariates, portfolio
from jaxtail.inference.fit_check.result import FitCheck
from jaxtail.inference.fit_check.rows import (
    CheckRows,
    default_layers,
    exceedance_rows,
    ladder,
    layer_rows,
    quantile_rows,
    tails,
)
from jaxtail.inference.fit_check.sides import claims_side, model_side
from jaxtail.numerics.checks import Values, as_level, as_probability, is_traced, on_host, under_trace
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.status import Status, TailWarning, failed, first_failure, inherited
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.covariates import as_covariates, as_points
from jaxtail.sample.padding import padded
from jaxtail.sample.prepare import Columns
from jaxtail.sample.requirements import only_right_truncated, refuse, whole
from jaxtail.sample.sample import Sample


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
        model, sample = as_model(model), padded(sample)
        if model._shape:
            raise ValueError("the model is a batch; pick one k with fit.at(k), or use jax.vmap")
    else:
        sample = refuse(sample, "a check with covariates", truncated_above="no model here conditions on it")
        count = int(sample.n) if not is_traced(sample) else None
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
    check = checked(model, sample, as_probability(q, "q"), layers, as_level(level), covariates)
    if not is_traced(check.status):
        if failed(int(check.status)):
            raise ValueError(f"no check: {Status(int(check.status)).message}")
        if int(check.status) != Status.OK:
            warn(check.message, TailWarning)
    return check


@program
def checked(model: Any, sample: Sample, q: Any, layers: Any, level: Any, covariates: Any = None) -> FitCheck:
    """`check_fit` of arguments that are known to suit it. `layers` are the attachments and the widths, or None."""
    if covariates is None:
        advice = words.USE_A_TAIL if model._is_whole else words.COMPARE_TAILS
    else:
        model, advice = portfolio(model, sample, covariates), words.FIT_GROUPS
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


def warn_if_contradicted(model: Any, sample: Sample, covariates: Array | None = None) -> None:
    """The part of `jt.check_fit` that an estimator runs by itself on concrete claims: the exceedances."""
    if under_trace(model, sample, covariates):
        return
    sample = padded(dataclasses.replace(sample, rows=None))
    rows = _exceedances(model if covariates is None else portfolio(model, sample, covariates), sample)
    if (row := words.worst(rows)) is not None:
        advice = words.USE_A_TAIL if covariates is None else words.FIT_GROUPS
        message = (
            f"the claims contradict the model: {words.of_exceedances(rows, row)}. {advice}; jt.check_fit shows more"
        )
        warn(message, TailWarning)


@program
def _exceedances(model: Any, sample: Sample) -> CheckRows:
    claims = claims_side(sample)
    tail = tails(jnp.asarray(0.95, claims.n.dtype), ladder(claims)[1].sum(dtype=claims.n.dtype))
    return exceedance_rows(model_side(model, sample), claims, tail)
