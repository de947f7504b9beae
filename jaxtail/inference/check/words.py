"""A contradiction in words: the two numbers, and the next step."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.inference.check.portfolio import portfolio
from jaxtail.inference.check.rows import CheckRows, exceedance_rows, ladder, tails
from jaxtail.inference.check.sides import claims_side, model_side
from jaxtail.numerics.checks import under_trace
from jaxtail.numerics.compiling import FEW, program
from jaxtail.numerics.public import warn
from jaxtail.numerics.status import TailWarning
from jaxtail.numerics.tables import amount
from jaxtail.sample.padding import padded
from jaxtail.sample.sample import Sample

USE_A_TAIL = "For large losses, use jt.splice(claims, jt.fit_tail(claims))"
COMPARE_TAILS = "Compare jt.fit_tail, and jt.gpd at a smaller k"
FIT_GROUPS = "For large losses, compare jt.fit_tail on all claims and on groups of like policies"


def worst(rows: CheckRows) -> int | None:
    """The contradicted row whose two numbers are furthest apart."""
    observed, fitted, contradicted = map(np.asarray, (rows.observed, rows.fitted, rows.contradicted))
    with np.errstate(all="ignore"):
        apart = np.nan_to_num(np.abs(np.log(observed / fitted)))
    return int(np.argmax(np.where(contradicted, apart, -1))) if contradicted.any() else None


def count(value: float) -> str:
    """An expected number of claims."""
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def layer_name(attachment: float, width: float) -> str:
    return f"{amount(width) if np.isfinite(width) else 'unlimited'} xs {amount(attachment)}"


def of_exceedances(rows: CheckRows, row: int) -> str:
    at, observed, fitted = (float(np.asarray(column)[row]) for column in (rows.at, rows.observed, rows.fitted))
    there = "there is 1" if observed == 1 else f"there are {observed:,.0f}"
    return f"the fit expects {count(fitted)} claims of {amount(at)} or more, and {there}"


def warn_if_contradicted(model: Any, sample: Sample, covariates: Array | None = None) -> None:
    """The part of `jt.check_fit` that an estimator runs by itself on concrete claims: the exceedances."""
    if under_trace(model, sample, covariates):
        return
    rows = _exceedances(model, padded(dataclasses.replace(sample, rows=None)), covariates)
    if (row := worst(rows)) is not None:
        advice = USE_A_TAIL if covariates is None else FIT_GROUPS
        message = f"the claims contradict the model: {of_exceedances(rows, row)}. {advice}; jt.check_fit shows more"
        warn(message, TailWarning)


@program(kind="long", quick_up_to=FEW)
def _exceedances(model: Any, sample: Sample, covariates: Array | None) -> CheckRows:
    claims = claims_side(sample)
    model = model if covariates is None else portfolio(model, sample, covariates)
    tail = tails(jnp.asarray(0.95, claims.n.dtype), ladder(claims)[1].sum(dtype=claims.n.dtype))
    return exceedance_rows(model_side(model, sample), claims, tail)
