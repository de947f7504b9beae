"""`jt.check_fit`: any model beside the claims."""

import dataclasses
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.inference.check import words
from jaxtail.inference.check.portfolio import has_covariates, portfolio
from jaxtail.inference.check.rows import (
    CheckRows,
    default_layers,
    exceedance_rows,
    ladder,
    layer_rows,
    quantile_rows,
    tails,
)
from jaxtail.inference.check.sides import claims_side, model_side
from jaxtail.numerics.checks import as_level, as_probability, is_traced, on_host
from jaxtail.numerics.compiling import SHORT, program
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.records import record, static
from jaxtail.numerics.status import HasStatus, Status, TailWarning, failed, first_failure, inherited
from jaxtail.numerics.tables import amount, table
from jaxtail.risk.measures import as_layer, as_model, is_batch
from jaxtail.sample.covariates import as_covariates, as_points
from jaxtail.sample.padding import padded
from jaxtail.sample.prepare import Columns, as_sample
from jaxtail.sample.requirements import only_right_truncated, refuse, whole
from jaxtail.sample.sample import Sample
from jaxtail.tail.tail_fit import TailFit


@record
class FitCheck(HasStatus):
    """The result of `jt.check_fit`. It prints as three tables.

    Under truncation, both sides describe the losses between the outermost truncation points.

    Attributes:
        exceedances: The number of claims on file that reach each amount.
        quantiles: The claims' own quantiles, and the model's.
        layers: The burning cost for each loss, and the model's expected cost.
        widths: Of the layers.
        infinite_mean: Whether the model's mean is infinite.
        status: CONTRADICTED if any row is.
    """

    exceedances: CheckRows
    quantiles: CheckRows
    layers: CheckRows
    widths: Array
    infinite_mean: Array
    status: Array
    _advice: str = static()
    _truncated: bool = static()

    @property
    def findings(self) -> list[str]:
        """For each table in which the claims contradict the model, the two numbers of its worst row."""
        check, found = jax.device_get(self), []
        if (row := words.worst(check.exceedances)) is not None:
            found.append(words.of_exceedances(check.exceedances, row))
        if (row := words.worst(rows := check.quantiles)) is not None:
            q, fitted, observed = 100 * rows.at[row], amount(rows.fitted[row]), amount(rows.observed[row])
            found.append(f"the fit puts the {q:.6g}% quantile at {fitted}, and the claims at {observed}")
        if (row := words.worst(rows := check.layers)) is not None:
            layer = words.layer_name(rows.at[row], check.widths[row])
            fitted, observed = amount(rows.fitted[row]), amount(rows.observed[row])
            found.append(f"{layer} costs {fitted} per loss by the fit, and {observed} by the claims")
        return found

    @property
    def message(self) -> str:
        """The findings and the next step, or why there is no check. Empty if the claims agree with the model."""
        if np.ndim(self.status) or int(self.status) != Status.CONTRADICTED:
            return super().message
        return f"the claims contradict the model: {'; '.join(self.findings)}. {self._advice}"

    def __repr__(self) -> str:
        if is_traced(self) or np.ndim(self.status):
            return "FitCheck (traced or batched)"
        check = jax.device_get(self)
        lines = [
            _table("Claims at or above an amount", {"amount": check.exceedances.at}, check.exceedances),
            _table("Quantiles", {"q": check.quantiles.at}, check.quantiles),
            _table("Layers, for each loss", {"attachment": check.layers.at, "width": check.widths}, check.layers),
            "Both describe the losses between the outermost truncation points." * self._truncated,
            "The model's mean is infinite." * bool(check.infinite_mean),
            self.message,
        ]
        return "\n".join(filter(None, lines))


def _table(title: str, labels: dict[str, Any], rows: CheckRows) -> str:
    columns = labels | {"claims": rows.observed, "fit": rows.fitted, "chance from": rows.low, "to": rows.high}
    shown = ~np.isnan(rows.fitted) | ~np.isnan(rows.observed) & (title == "Quantiles")
    columns[""] = np.where(rows.contradicted, "*", "")
    text = table(title, {name: column[shown] for name, column in columns.items()}, whole=True)
    return "\n".join([title, *map(str.rstrip, text.splitlines()[1:])]) if shown.any() else ""


@public
def check_fit(
    model: Any,
    data: Any,
    *,
    q: Any = (0.99, 0.995, 0.999),
    attachment: Any = None,
    width: Any = np.inf,
    covariate: Any = None,
    level: Any = 0.95,
    **columns: Unpack[Columns],
) -> FitCheck:
    """Set a model beside the claims: observed against fitted exceedances, quantiles and layer costs.

    Each row has the range in which the claims' figure would lie by chance if the model were right. Censored and
    truncated claims enter by the product-limit estimate. docs/checking.md states the method.

    Args:
        model: A distribution, a fit, a tail fit at one k, a conditional density or a tail regression.
        data: A Sample, or claims with the keywords of `jt.prepare`. They need not be those that were fitted.
        q: The levels of the quantiles.
        attachment: Of one layer or several. By default two, around the largest 100 and the largest 10 claims.
        width: Of those layers.
        covariate: For a model that has covariates, those of these claims.
        level: Of each row's range. If the model is right, a warning has a chance of at most about 1 - level.

    Warns:
        TailWarning: If concrete claims contradict the model. `status` and `message` say the same.

    >>> import jaxtail as jt
    >>> losses = jt.datasets.danish()
    >>> check = jt.check_fit(jt.fit_tail(losses), losses, attachment=20.0, width=30.0)
    >>> bool(check.ok), round(float(check.layers.observed[0]), 3)
    (True, 0.206)
    """
    sample, covariates = whole(as_sample(data, columns, keep_rows=covariate is not None), "check_fit"), None
    if has_covariates(model) != (covariate is not None):
        raise ValueError("covariate= is needed for a conditional density or a tail regression, and for no other model")
    if covariate is None:
        model, sample = as_model(model), padded(sample)
        if is_batch(model):
            raise ValueError("the model is a batch; pick one k with fit.at(k), or use jax.vmap")
    else:
        sample = refuse(sample, "a check with covariates", truncated_above="no model here conditions on it")
        count = int(sample.n) if not is_traced(sample) else None
        sample, covariates, status = as_covariates(covariate, sample)
        used = on_host(covariates)[:count]
        as_points(used[:, 0] if used.shape[1] == 1 else used, *model._range)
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


@program(quick_up_to=SHORT)
def checked(model: Any, sample: Sample, q: Any, layers: Any, level: Any, covariates: Any = None) -> FitCheck:
    """`check_fit` of arguments that are known to suit it. `layers` are the attachments and the widths, or None."""
    advice = words.COMPARE_TAILS if isinstance(model, TailFit) else words.USE_A_TAIL
    if covariates is not None:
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
