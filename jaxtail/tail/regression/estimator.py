"""The public tail regression."""

import dataclasses
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.inference.fit_check.checking import warn_if_contradicted
from jaxtail.inference.fit_result import covariance_at
from jaxtail.numerics.checks import Values, as_floats, as_option, is_traced, one_of, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.lbfgs import maximise_many
from jaxtail.numerics.newton import maximise
from jaxtail.numerics.public import public
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.accepted import accepted_sample, check_per_claim, rows_in_use, whole
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns, as_sample
from jaxtail.sample.covariates import as_covariates, as_indicators, categories_of, covariate_names, terms_of
from jaxtail.sample.sample import Sample
from jaxtail.tail.cut import as_k
from jaxtail.tail.regression.likelihoods import gpd_loglik, pareto_loglik
from jaxtail.tail.regression.result import TailRegression

# A standardised coefficient that gets this far is running away.
_FURTHEST = 25.0
_RELATIVE = {"pareto": ", in multiples of each claim's threshold", "gpd": ", in excess of each claim's threshold"}


@public
def tail_regression(
    data: Losses,
    covariate: Values,
    k: ArrayLike | None = None,
    *,
    threshold: Values | None = None,
    model: str = "pareto",
    **columns: Unpack[Columns],
) -> TailRegression:
    """A tail whose index and scale depend on covariates, by maximum likelihood.

    In a Pareto tail log(xi) is linear in them. In a GPD, xi and log(scale) are. The log odds of exceeding the
    threshold are linear too, which sets the Pareto's scale. Pass amounts such as sums insured as logarithms.

    Args:
        data: Complete, censored or left-truncated claims.
        covariate: A value or a row for each claim, in the order of the input. A data frame keeps its names. A
            column of text or categories gives each category but the first a coefficient of its own.
        k: The threshold is the (k+1)-th largest claim.
        threshold: Or the threshold itself: one, or one for each claim, such as a high quantile of its own segment.
        model: "pareto" or "gpd".

    Warns:
        TailWarning: If concrete claims contradict the fit; see `jt.check_fit`.

    >>> import jaxtail as jt, numpy as np
    >>> loss, expenses, censored = jt.datasets.lossalae()
    >>> jt.tail_regression(loss, np.log(expenses), k=200, censored=censored).coefficients.shape
    (1, 2)
    """
    one_of(model, "model", ("pareto", "gpd"))
    if (k is None) == (threshold is None) or (k is not None and np.ndim(k)):
        raise ValueError("give one k or one threshold; jt.select_k can choose k")
    sample = whole(accepted_sample("tail_regression", data, columns, keep_rows=True), "tail_regression")
    categories = categories_of(covariate, sample)
    terms = as_indicators(covariate, categories) if categories else covariate
    own_thresholds = as_floats(threshold, "threshold") if np.ndim(threshold) else None  # type: ignore[arg-type, unused-ignore]
    log_jacobian: Any = 0.0
    if own_thresholds is not None:
        sample, threshold, log_jacobian = _relative_to(own_thresholds, sample, model)
    elif threshold is not None:
        threshold = as_option(threshold, "threshold", "finite", lambda u: abs(u) < np.inf)

    sample, covariates, status = as_covariates(terms, sample)
    fit = _fit(sample, covariates, status, as_k(k, sample), threshold, model)
    warn_if_contradicted(fit, sample, covariates, "" if own_thresholds is None else _RELATIVE[model])
    names = terms_of(categories) or covariate_names(covariate, covariates.shape[1])
    fit = dataclasses.replace(fit, names=names, _categories=categories)
    if own_thresholds is None:
        return fit
    return dataclasses.replace(fit, threshold=own_thresholds, loglik=fit.loglik + log_jacobian)


def _relative_to(thresholds: Any, sample: Sample, model: str) -> tuple[Sample, float, Array]:
    """The claims over their own thresholds, or for the GPD less them.

    Also the one threshold that these share, and what turns their log-likelihood into that of the claims.
    """
    check_per_claim(thresholds, "threshold", sample)
    is_pareto = model == "pareto"
    if not is_traced((thresholds, sample)):
        is_allowed = np.isfinite(thresholds) & ((thresholds > 0) | (not is_pareto))
        rule = f"threshold must be finite{' and positive' * is_pareto}"
        reject(rows_in_use(sample, len(thresholds)) & ~is_allowed, rule, thresholds)
    columns, log_jacobian = _relative_columns(thresholds, sample, is_pareto)
    relative = as_sample(columns.pop("x"), columns, keep_rows=True)
    status = (
        sample.status if not is_traced(sample) else first_failure(inherited(sample.status), inherited(relative.status))
    )
    rows: Any = (jnp if is_traced(relative) else np).asarray(sample.rows)[relative.rows]
    relative = dataclasses.replace(relative, rows=rows, status=status, _input_size=len(thresholds))
    return relative, float(is_pareto), log_jacobian


@program(static=("is_pareto",))
def _relative_columns(thresholds: Array, sample: Sample, is_pareto: bool) -> tuple[dict[str, Any], Array]:
    own = jnp.where(sample.present, thresholds.astype(sample.values.dtype)[sample.rows], 1)
    own = jnp.where((own > 0) | (not is_pareto), own, jnp.nan)

    def relative(amounts: Array) -> Array:
        finite = jnp.where(amounts > -jnp.inf, amounts, 1)
        return jnp.where(amounts > -jnp.inf, finite / own if is_pareto else finite - own, amounts)

    entries = None if sample.truncated_below is None else relative(sample.truncated_below)
    columns = {
        "x": relative(sample.values),
        "censored": sample.censored,
        "truncated_below": entries,
        "where": sample.present,
    }
    is_seen = sample.observed & (sample.values > own)
    return columns, -jnp.sum(jnp.log(jnp.where(is_seen & is_pareto, own, 1)))


def _standardised(covariates: Array, used: Array) -> tuple[Array, Array, Array]:
    """A design with an intercept; the map from its coefficients to the covariates'; whether it has full rank."""
    weights = used.astype(covariates.dtype)[:, None] / jnp.maximum(used.sum(), 1).astype(covariates.dtype)
    fixed = lax.stop_gradient(covariates)
    centre = jnp.sum(weights * fixed, axis=0)
    spread = jnp.max(jnp.where(used[:, None], jnp.abs(fixed - centre[None]), 0), axis=0)
    varies = spread > 100 * jnp.finfo(spread.dtype).eps * jnp.abs(centre)
    spread = jnp.where(varies, spread, 1)
    spread *= jnp.sqrt(jnp.sum(weights * ((fixed - centre[None]) / spread[None]) ** 2, axis=0) + ~varies)
    design = jnp.pad((covariates - centre[None]) / spread[None], ((0, 0), (1, 0)), constant_values=1) * used[:, None]
    sizes = jnp.linalg.eigvalsh(lax.stop_gradient(jnp.matmul(design.T, weights * design, precision="highest")))
    back = jnp.diag(jnp.append(1, 1 / spread)).at[1:, 0].set(-centre / spread)
    return design, back, jnp.all(varies) & (sizes[0] > jnp.finfo(sizes.dtype).eps ** 0.6)


def _product(rows: Array, matrix: Array) -> Array:
    return jnp.matmul(rows, matrix, precision="highest")


@program(static=("model",))
def _fit(sample: Sample, covariates: Array, status: Array, k: Any, threshold: Any, model: str) -> TailRegression:
    dtype, is_gpd = sample.values.dtype, model == "gpd"
    if k is not None:
        threshold = jnp.where((k >= 1) & (k < sample.n), sample.values[k], jnp.nan)
    threshold = jnp.asarray(threshold, dtype)
    above = sample.values > threshold
    design, back, full_rank = _standardised(covariates, above)
    shape, count = (1 + is_gpd, design.shape[1]), above.sum()
    status = first_failure(
        inherited(status),
        (count == 0, Status.INVALID_K),
        ((threshold <= 0) & (not is_gpd), Status.NONPOSITIVE_THRESHOLD),
        (~jnp.any(above & sample.observed), Status.ALL_CENSORED),
        (jnp.sum(above & sample.observed) <= shape[0] * shape[1], Status.TOO_FEW),
        (~full_rank, Status.DEGENERATE_COVARIATE),
    )
    u = jnp.where(status == 0, threshold, 1)
    x = jnp.where(above & (status == 0), sample.values, u)
    entries = None if sample.truncated_below is None else jnp.minimum(sample.truncated_below, x)
    unit = lax.stop_gradient(jnp.where(status == 0, x[count // 2] - u, 1))

    def loglik(point: Array) -> Array:
        linear = _product(point.reshape(shape), design.T)
        if is_gpd:
            return gpd_loglik(
                x, u, linear[0], unit * jnp.exp(linear[1]), censored=sample.censored, truncated_below=entries
            ).sum()
        return pareto_loglik(x, u, jnp.exp(linear[0]), censored=sample.censored, truncated_below=entries).sum()

    def coefficients(point: Array) -> Array:
        return _product(point.reshape(shape), back).at[-1, 0].add(jnp.log(unit) if is_gpd else 0).ravel()

    start = (
        jnp.zeros(shape[0] * shape[1], dtype)
        .at[0]
        .set(0.5 if is_gpd else jnp.log(jnp.log1p(unit / u) / np.log(2).item()))
    )
    terms = jnp.maximum(count, 1).astype(dtype)
    best = maximise_many(lambda point: loglik(point) / terms, start, _FURTHEST)
    # Below xi = -1 the GPD's likelihood has no bound.
    unbounded = jnp.any(best.held) | (is_gpd & (jnp.min(_product(best.point.reshape(shape), design.T)[0]) <= -1))
    status = first_failure(inherited(status), (unbounded, Status.NO_MAXIMUM), (~best.converged, Status.NOT_CONVERGED))
    covariance = covariance_at(best, terms, coefficients, jnp.full(len(start), status == 0))
    estimates = (
        coefficients(best.point).reshape(shape),
        covariance,
        _mass(sample, covariates, above),
        terms * best.height,
    )
    found, covariance, mass, total = (jnp.where(status == 0, value, jnp.nan) for value in estimates)
    return TailRegression(
        found, covariance, mass, threshold, count, total, status, covariates.min(0), covariates.max(0), model
    )


def _mass(sample: Sample, covariates: Array, above: Array) -> Array:
    """A logistic regression of exceeding the threshold."""
    design, back, _ = _standardised(covariates, sample.present)

    def loglik(point: Array) -> Array:
        terms = jax.nn.log_sigmoid(jnp.where(above, 1, -1) * _product(design, point))
        return jnp.sum(jnp.where(sample.present, terms, 0)) / sample.n.astype(design.dtype)

    reach = jnp.full(design.shape[1], _FURTHEST, design.dtype)
    best = maximise(loglik, 0 * reach, -reach, reach, allow_flat=True)
    known = best.converged & ~jnp.any(sample.present & ~sample.observed & ~above)
    return jnp.where(known, _product(best.point, back), jnp.nan)
