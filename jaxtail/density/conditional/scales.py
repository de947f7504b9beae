"""The maps that take losses and covariates to [0, 1]."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.density.bandwidth import NORMAL_SCALE
from jaxtail.density.champernowne import unchecked_champernowne
from jaxtail.density.conditional.smoother import Smoother
from jaxtail.density.kernel_estimate import observable
from jaxtail.distributions.base import Distribution
from jaxtail.distributions.champernowne import Champernowne
from jaxtail.distributions.gpd import GPD
from jaxtail.numerics.compiling import program
from jaxtail.numerics.records import record
from jaxtail.numerics.status import failed
from jaxtail.sample.prepare import prepare
from jaxtail.sample.sample import Sample, lowest_entry


@record
class CovariateScale:
    """From a covariate's fitted range to [0, 1]: by a Champernowne cdf where `curved`, otherwise by a line."""

    law: Any
    curved: Array
    low: Array
    high: Array
    _ends: Any = None

    def _curve(self, x: Array) -> Array:
        return x if self.law is None else jnp.where(self.curved, self.law.cdf(x), x)

    def to_unit(self, x: Array) -> Array:
        return (self._curve(x) - self._ends[0]) / (self._ends[1] - self._ends[0])

    def from_unit(self, u: Array) -> Array:
        level = self._ends[0] + u * (self._ends[1] - self._ends[0])
        if self.law is not None:
            level = jnp.where(self.curved, self.law.quantile(jnp.where(self.curved, jnp.clip(level, 0, 1), 0.5)), level)
        return jnp.clip(level, self.low, self.high)


def covariate_scale(covariates: Array, index: int, sample: Sample, transform: bool) -> CovariateScale:
    fitted = _champernowne(_positive_sample(covariates, index, sample)) if transform else (None, 0)
    return _scale(covariates, index, *fitted)


@program
def _positive_sample(covariates: Array, index: int, sample: Sample) -> Sample:
    column = covariates[:, index]
    column = jnp.where(column.min() > 0, column, 1 + jnp.arange(len(column), dtype=column.dtype))
    return dataclasses.replace(prepare(column, where=sample.present), rows=None)


@program
def _scale(covariates: Array, index: int, law: Champernowne | None, status: Array) -> CovariateScale:
    ends = jnp.stack([covariates[:, index].min(), covariates[:, index].max()])
    scale = CovariateScale(law, (ends[0] > 0) & (status == 0), ends[0], ends[1])
    return dataclasses.replace(scale, _ends=scale._curve(ends))


@program
def _champernowne(sample: Sample) -> tuple[Champernowne, Array]:
    """A usable law, and the status if its fit failed. Without the fit's covariance it compiles faster."""
    fit = unchecked_champernowne(sample)
    law = jax.tree.map(lambda leaf: jnp.where(failed(fit.status), 1, leaf), fit.distribution)
    return law, jnp.where(failed(fit.status), fit.status, 0)


def loss_start(sample: Sample, transform: bool) -> tuple[Distribution, Array]:
    """The distribution whose survival function maps the losses, and the status of its fit."""
    if not transform:
        return _uniform_start(sample), sample.status
    law, status = _champernowne(sample)
    return _observable(law, sample), status


_observable = jax.jit(observable)


@program
def _uniform_start(sample: Sample) -> Distribution:
    return GPD(-1.0, 1.5 * (sample.values[0] - lowest_entry(sample)), lowest_entry(sample))


def on_unit_cube(sample: Sample, start: Distribution, places: list[Array], shape: tuple[int, ...]) -> Smoother:
    """The claims, with the normal scale rule's bandwidth along each axis."""
    present, n = sample.present.astype(sample.values.dtype), sample.n.astype(sample.values.dtype)
    v = start.sf(sample.values)
    entry = jnp.ones_like(v) if sample.truncated_below is None else start.sf(sample.truncated_below)
    deviations = [
        jnp.sqrt(jnp.sum(present * (x - jnp.sum(present * x) / n) ** 2) / (n - 1) + 1e-12) for x in (*places, v)
    ]
    bandwidths = NORMAL_SCALE * n ** (-1 / (4 + max(len(places), 1))) * jnp.stack(deviations)
    return Smoother(places, v, entry, present, sample.observed.astype(v.dtype), bandwidths, shape)
