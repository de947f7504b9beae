"""A GEV whose location moves with covariates, such as time."""

from typing import Any, Unpack

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.distributions.gev import GEV
from jaxtail.inference.fit_result import covariance_at
from jaxtail.inference.likelihood import log_likelihoods
from jaxtail.numerics.checks import Values, as_floats, on_host
from jaxtail.numerics.compiling import program
from jaxtail.numerics.newton import maximise
from jaxtail.numerics.public import public
from jaxtail.numerics.records import record, static
from jaxtail.numerics.small_matrices import inverse
from jaxtail.numerics.status import HasStatus, Status, first_failure, inherited
from jaxtail.numerics.tables import Tabular
from jaxtail.sample.accepted import accepted_sample, whole
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.covariates import as_covariates, covariate_names
from jaxtail.sample.sample import Sample


@record
class GEVRegression(HasStatus, Tabular):
    """The result of `jt.gev_regression`.

    Attributes:
        coefficients: xi, the scale, the location where every covariate is 0, and its slope in each covariate.
        se: Their standard errors, from the observed information.
        loglik: Twice its gain over that of `jt.fit(jt.GEV, data)` tests the slopes, as a chi-square.
        names: Of the coefficients.
    """

    coefficients: Array
    se: Array
    loglik: Array
    status: Array
    names: tuple[str, ...] = static()

    def given(self, covariate: Values) -> GEV:
        """The law of a maximum at these covariates, which lie along the last axis if there are several."""
        x, count = as_floats(covariate, "covariate"), len(self.names) - 3
        if count > 1 and np.shape(x)[-1:] != (count,):
            raise ValueError(f"covariate must hold {count} values along its last axis; its shape is {np.shape(x)}")
        xi, scale, loc, *slopes = on_host(self.coefficients)
        return GEV(xi, scale, loc + sum(slope * (x[..., at] if count > 1 else x) for at, slope in enumerate(slopes)))

    def _columns(self) -> dict[str, Any]:
        return {"term": np.array(self.names), "estimate": self.coefficients, "se": self.se}

    def _notes(self) -> list[str]:
        return [self.message]


@public
def gev_regression(data: Losses, covariate: Values, **columns: Unpack[Columns]) -> GEVRegression:
    """Fit a GEV whose location is linear in the covariates, by maximum likelihood.

    Args:
        data: Maxima, such as the result of `jt.block_maxima`.
        covariate: A value or a row for each of them, such as its year.

    >>> import jaxtail as jt, numpy as np
    >>> fit = jt.gev_regression(jt.datasets.portpirie(), np.arange(1923, 1988))
    >>> bool(abs(fit.coefficients[3]) < fit.se[3])
    True
    """
    sample = whole(accepted_sample("gev_regression", data, columns, keep_rows=True), "gev_regression")
    sample, covariates, status = as_covariates(covariate, sample)
    return _fit(sample, covariates, status, ("xi", "scale", "loc", *covariate_names(covariate, covariates.shape[1])))


@program(static=("names",))
def _fit(sample: Sample, covariates: Array, obstacle: Array, names: tuple[str, ...]) -> GEVRegression:
    dtype, n = sample.values.dtype, sample.n.astype(sample.values.dtype)

    def mean(table: Array) -> Array:
        return lax.stop_gradient(jnp.sum(jnp.where(sample.present[:, None], table, 0), 0) / n)

    centred = covariates - (centre := mean(covariates))[None]
    design = centred / (spread := jnp.sqrt(mean(centred**2)))[None]
    # The search starts from Gumbel's law around least squares, under which every value is possible.
    y = jnp.where(sample.present, sample.values, 0)[:, None]
    products = mean((design[:, :, None] * design[:, None]).reshape(len(y), -1)).reshape(len(spread), -1)
    slopes = jnp.nan_to_num(jnp.sum(inverse(products) * mean(design * (y - mean(y)[None]))[None], 1))
    residuals = y - mean(y)[None] - jnp.sum(design * slopes[None], 1, keepdims=True)
    unit = mean(jnp.abs(residuals))[0]

    def figures(point: Array) -> Array:
        moved = (slopes + unit * point[3:]) / spread
        loc = mean(y)[0] + unit * (point[2] - np.euler_gamma) - jnp.sum(moved * centre)
        return jnp.concatenate([jnp.stack([point[0], unit * jnp.exp(point[1]), loc]), moved])

    def loglik(point: Array) -> Array:
        loc = mean(y)[0] + unit * (point[2] - np.euler_gamma) + jnp.sum(design * (slopes + unit * point[3:])[None], 1)
        return log_likelihoods(
            GEV(point[0], unit * jnp.exp(point[1]), jnp.where(sample.present, loc, loc[0])), sample
        ).sum()

    reach = jnp.full(len(names), 30, dtype)
    best = maximise(lambda point: loglik(point) / n, 0 * reach, -reach.at[0].set(1), reach.at[0].set(5))
    status = first_failure(
        inherited(obstacle),
        (~(jnp.diagonal(inverse(products)).max() < jnp.finfo(dtype).eps ** -0.5), Status.DEGENERATE_COVARIATE),
        (jnp.any(best.held) | (best.point[0] < -0.99) | (best.converged & best.flat), Status.NO_MAXIMUM),
        (~best.converged, Status.NOT_CONVERGED),
    )
    variances = jnp.diagonal(covariance_at(best, n, figures, jnp.full(len(names), status == 0)))
    results = figures(best.point), jnp.sqrt(jnp.where(status == 0, variances, 1)), n * best.height
    coefficients, errors, total = (jnp.where(status == 0, result, jnp.nan) for result in results)
    return GEVRegression(coefficients, errors, total, status, names)
