"""The result of a Monte Carlo study."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.inference.moments import Moments
from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.compiling import program
from jaxtail.numerics.records import record, static
from jaxtail.numerics.special import safe_sqrt
from jaxtail.numerics.tables import Tabular, attributes, columns_by_leaf


@record
class MonteCarlo(Tabular):
    """Summaries of a statistic over simulations. Each has the statistic's shape, be it an array, a dict or a tuple.

    A name that ends in `_se` is a Monte Carlo standard error. NaN replicates are left out, and `failed` counts them;
    but an interval that is NaN counts as a miss.

    Attributes:
        count: The number of replicates.
    """

    _moments: Any
    _covered: Any
    _widths: Any
    _truth: Any
    _kept: Any
    count: int = static()

    @property
    def replicates(self) -> Any:
        """Every replicate, along a new first axis, as the statistic returned it."""
        return _needed(self._kept, "replicates", "keep=True")

    @property
    def failed(self) -> Any:
        """How many replicates are NaN."""
        return _each(lambda moments: self.count - moments.finite - moments.above - moments.below, self._moments)

    @property
    def mean(self) -> Any:
        """The mean of the replicates. That of a boolean statistic is a probability."""
        return _each(_mean, self._moments)

    @property
    def mean_se(self) -> Any:
        return _each(_mean_se, self._moments)

    @property
    def sd(self) -> Any:
        """The standard deviation of one replicate."""
        return _each(_sd, self._moments)

    @property
    def bias(self) -> Any:
        """The mean less the truth."""
        return jax.tree.map(jnp.subtract, self.mean, _needed(self._truth, "bias", "truth="))

    @property
    def bias_se(self) -> Any:
        return self.mean_se

    @property
    def mse(self) -> Any:
        """The mean squared error."""
        return _each(_mse, self._moments, _needed(self._truth, "mse", "truth="))

    @property
    def mse_se(self) -> Any:
        return _each(_mse_se, self._moments, _needed(self._truth, "mse_se", "truth="))

    @property
    def coverage(self) -> Any:
        """The share of the intervals that hold the truth."""
        return _each(_mean, _needed(self._covered, "coverage", "intervals=True"))

    @property
    def coverage_se(self) -> Any:
        return _each(_mean_se, _needed(self._covered, "coverage_se", "intervals=True"))

    @property
    def width(self) -> Any:
        """The mean width of the intervals."""
        return _each(_mean, _needed(self._widths, "width", "intervals=True"))

    @property
    def width_se(self) -> Any:
        return _each(_mean_se, _needed(self._widths, "width_se", "intervals=True"))

    def _columns(self) -> dict[str, Any]:
        names = ["mean", "mean_se", "sd"] if self._truth is None else ["bias", "bias_se", "mse", "mse_se"]
        if self._covered is not None:
            names += ["coverage", "coverage_se", "width"]
        columns = attributes(self, *names, "failed")
        return columns if is_traced(columns) else columns_by_leaf(columns)

    def _title(self) -> str:
        return f"MonteCarlo of {self.count} replicates"


def is_moments(item: Any) -> bool:
    return isinstance(item, Moments)


def _each(function: Callable[..., Array], moments: Any, *others: Any) -> Any:
    return jax.tree.map(function, moments, *others, is_leaf=is_moments)


def _needed(value: Any, name: str, option: str) -> Any:
    if value is None:
        raise AttributeError(f"this study has no {name}; pass {option} to jt.monte_carlo")
    return value


def _unless_undefined(moments: Moments, value: Array, least: int) -> Array:
    """inf if a replicate is infinite, and NaN with too few to go by."""
    return jnp.where(moments.above + moments.below > 0, jnp.inf, jnp.where(moments.finite < least, jnp.nan, value))


def _over_freedom(moments: Moments, variance: Array) -> Array:
    return safe_sqrt(variance / jnp.maximum(moments.finite - 1, 1).astype(variance.dtype))


@program
def _mean(moments: Moments) -> Array:
    infinite = jnp.where(moments.above > 0, jnp.inf, 0) - jnp.where(moments.below > 0, jnp.inf, 0)
    return jnp.where(infinite != 0, infinite, jnp.where(moments.finite == 0, jnp.nan, moments.mean))


@program
def _mean_se(moments: Moments) -> Array:
    return _unless_undefined(moments, moments.unit * _over_freedom(moments, moments.second), 2)


@program
def _sd(moments: Moments) -> Array:
    squares = moments.second * moments.finite.astype(moments.second.dtype)
    return _unless_undefined(moments, moments.unit * _over_freedom(moments, squares), 2)


@program
def _mse(moments: Moments, truth: Array) -> Array:
    return _unless_undefined(moments, moments.unit**2 * moments.second + (moments.mean - truth) ** 2, 1)


@program
def _mse_se(moments: Moments, truth: Array) -> Array:
    bias = (moments.mean - truth) / jnp.where(moments.unit > 0, moments.unit, 1)
    variance = moments.fourth - moments.second**2 + 4 * bias * (moments.third + bias * moments.second)
    return _unless_undefined(moments, moments.unit**2 * _over_freedom(moments, variance), 2)
