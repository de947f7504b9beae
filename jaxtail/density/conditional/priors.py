"""Auxiliary models of the loss given the covariates, which the kernel estimate corrects."""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxtail.density.conditional import grid
from jaxtail.density.conditional.scales import loss_start, on_unit_cube
from jaxtail.density.conditional.smoother import Smoother
from jaxtail.distributions.base import Distribution
from jaxtail.distributions.champernowne import Champernowne
from jaxtail.distributions.gridded import gridded
from jaxtail.distributions.lognormal import LogNormal
from jaxtail.inference.fitting import fit
from jaxtail.numerics.compiling import program
from jaxtail.numerics.records import record
from jaxtail.sample.prepare import prepare
from jaxtail.sample.sample import Sample

_ERROR_NODES = 257


@record
class OwnPrior:
    """A user's function from covariates to a distribution."""

    function: Any

    def carrier(self, x: Array, places: list[Array]) -> Distribution:
        """A distribution with the prior's tail and a cheap quantile function."""
        return self.function(x[0] if len(x) == 1 else x)

    def logpdf_above(self, y: Array, x: Array, places: list[Array], floor: Array | None) -> Array:
        """The log density, given a loss above `floor`."""
        law = self.carrier(x, places)
        return law.logpdf(y) - (0 if floor is None else law.logsf(floor))


@record
class MedianRegression:
    """loss = median(covariates) * error, with an error that is independent of them."""

    log_medians: Array
    errors: Any

    def carrier(self, x: Array, places: list[Array]) -> Distribution:
        log_median = grid.interpolated(self.log_medians, places)
        if isinstance(self.errors, LogNormal):
            return LogNormal(log_median, self.errors.sigma)
        law = getattr(self.errors.base, "base", self.errors.base)
        return Champernowne(law.alpha, law.median * jnp.exp(log_median), law.c * jnp.exp(log_median))

    def logpdf_above(self, y: Array, x: Array, places: list[Array], floor: Array | None) -> Array:
        log_median = grid.interpolated(self.log_medians, places)
        hidden = 0 if floor is None else self.errors.logsf(floor * jnp.exp(-log_median))
        return self.errors.logpdf(y * jnp.exp(-log_median)) - log_median - hidden


def median_regression(
    sample: Sample, start: Distribution, wide: Smoother, survival: Array | None, lognormal: bool
) -> tuple[MedianRegression, Array]:
    """The medians are those of the unguided estimate at doubled bandwidths. The errors keep the claims' filtering."""
    log_medians, errors = _residuals(sample, start, wide, survival)
    if lognormal:
        fitted = fit(LogNormal, errors, fixed={"mu": 0.0})
        return MedianRegression(
            log_medians, LogNormal(0.0, jnp.where(fitted.ok, fitted.distribution.sigma, 1))
        ), fitted.status
    error_start, status = loss_start(errors, True)
    return MedianRegression(log_medians, _error_density(errors, error_start, survival is not None)), status


@program
def _residuals(sample: Sample, start: Distribution, wide: Smoother, survival: Array | None) -> tuple[Array, Sample]:
    # The floor gives a median even where no claim is near.
    density = wide.density(wide.present if survival is None else survival, survival is not None) + 1e-6
    masses = jnp.cumsum(density[..., 1:] + density[..., :-1], axis=-1)
    masses = jnp.concatenate([0 * masses[..., :1], masses / masses[..., -1:]], axis=-1)
    v = jnp.vectorize(lambda row: jnp.interp(0.5, row, grid.nodes(len(row), row.dtype)), signature="(g)->()")(masses)
    log_medians = jnp.log(start.isf(v))
    medians = jnp.exp(grid.interpolated(log_medians, wide.covariates))
    values = jnp.where(sample.present, sample.values, 1)
    entries = None if sample.truncated_below is None else jnp.maximum(sample.truncated_below, 0) / medians
    errors = prepare(values / medians, sample.censored, entries, where=sample.present)
    return log_medians, dataclasses.replace(errors, rows=None)


@program(static=("filtered",))
def _error_density(errors: Sample, start: Distribution, filtered: bool) -> Distribution:
    smoother = on_unit_cube(errors, start, [], (_ERROR_NODES,))
    weights = smoother.present
    if filtered:
        weights = dataclasses.replace(smoother, bandwidths=smoother.bandwidths / 2).survival_left_out()
    # A prior must be positive everywhere, as the correction divides by it.
    return gridded(start, smoother.density(weights, filtered) + 1e-3, jnp.int8(0))
