"""A fitted tail regression."""

import dataclasses
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.gpd import GPD
from jaxtail.distributions.pareto import Pareto
from jaxtail.numerics.checks import as_level, as_option, is_traced, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.records import record, static
from jaxtail.numerics.status import HasStatus
from jaxtail.numerics.tables import Tabular
from jaxtail.sample.covariates import Categories, as_indicators, as_points
from jaxtail.tail.extrapolation import interval


@record
class TailRegression(HasStatus, Tabular):
    """The result of `jt.tail_regression`. x is as for `ConditionalDensity`, and must lie in the fitted range.

    With categories, x is a label or several; or a data frame or a dict, with a column for each covariate.

    Attributes:
        coefficients: A row for log(xi) in a Pareto tail; a row for xi and one for log(scale) in a GPD. Each
            holds the intercept, and then a slope for each covariate.
        covariance: The inverse observed information of the coefficients, row after row.
        mass_coefficients: The intercept and slopes of the log odds of exceeding the threshold, among claims like those
            on file. NaN if a claim is censored below the threshold, as it may or may not exceed it.
        threshold: The amount above which the tail is fitted: one, or that of each claim in the order of the input.
        k: The claims above it.
        loglik: The log-likelihood of those claims, given that they exceed it.
        status: A `jt.Status` code.
        model: "pareto" or "gpd".
        names: The covariates'. A data frame of new values is put in their order.
    """

    coefficients: Array
    covariance: Array
    mass_coefficients: Array
    threshold: Array
    k: Array
    loglik: Array
    status: Array
    _low: Array
    _high: Array
    model: str = static()
    names: tuple[str, ...] = static(default=())
    _categories: Categories = static(default=())

    @property
    def se(self) -> Array:
        """The standard errors of the coefficients."""
        return jnp.sqrt(jnp.diagonal(self.covariance, axis1=-2, axis2=-1)).reshape(self.coefficients.shape)

    def interval(self, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """Normal intervals for the coefficients."""
        return interval(self.coefficients, self.se, as_level(level))

    def xi(self, x: ArrayLike) -> Array:
        """The extreme value index at x."""
        return _predict(self, as_points(self._in_order(x), *self._range))[0]

    def scale(self, x: ArrayLike, threshold: ArrayLike | None = None) -> Array:
        """The GPD's scale at x; or in a Pareto tail, the s with P(X > y | x) = (y / s)^(-1/xi).

        The latter needs the policy's `threshold` if each claim had its own.
        """
        fit = self if self.model == "gpd" and threshold is None else self._at_threshold(threshold)
        return _predict(fit, as_points(self._in_order(x), *self._range))[1]

    def mass(self, x: ArrayLike) -> Array:
        """P(X > threshold | x). Multiply a layer's cost under `given(x)` by it for the cost per loss."""
        return _predict(self, as_points(self._in_order(x), *self._range))[2]

    def given(self, x: ArrayLike, threshold: ArrayLike | None = None) -> Distribution:
        """The distribution of a policy's loss above the threshold: its own, if each claim had one.

        Several policies give a batch, such as `jt.Mixture` takes.
        """
        if not is_traced(self.status) and not self.ok:
            raise ValueError(f"the regression failed: {self.message}")
        points = as_points(self._in_order(x), *self._range)
        is_one = points.size == points.shape[-1]
        return self._at_threshold(threshold)._given(points.ravel() if is_one else points)

    def _at_threshold(self, threshold: Any) -> "TailRegression":
        if (threshold is None) == (np.ndim(self.threshold) > np.ndim(self.status)):
            raise ValueError("threshold= is needed if each claim had a threshold of its own, and only then")
        return (
            self
            if threshold is None
            else dataclasses.replace(
                self, threshold=as_option(threshold, "threshold", "finite", lambda u: abs(u) < np.inf)
            )
        )

    def _in_order(self, x: Any) -> Any:
        if self._categories:
            terms = as_indicators(x, self._categories)
            known = "; ".join(", ".join(map(str, labels)) for _, labels in self._categories if labels)
            reject((terms != terms).any(-1), f"x must hold categories that were fitted: {known}")
            return terms[..., 0] if terms.shape[-1] == 1 else terms
        if not hasattr(x, "columns") or self.names[0] == "covariate 0":
            return x
        if missing := [name for name in self.names if name not in list(x.columns)]:
            raise ValueError(f"x lacks the column {missing[0]!r}")
        return x[list(self.names)] if len(self.names) > 1 else x[self.names[0]]

    @property
    def _range(self) -> tuple[Array, Array]:
        return self._low, self._high

    def _sf_given(self, y: Array, x: Array) -> Array:
        return self._given(x).sf(y)

    def _given(self, x: Array) -> Distribution:
        xi, scale, _ = _predict(self, x)
        return Pareto(1 / xi, self.threshold) if self.model == "pareto" else GPD(xi, scale, self.threshold)

    _prints_every_row: ClassVar[bool] = True

    def _columns(self) -> dict[str, Any]:
        parameters = np.array(["log xi"] if self.model == "pareto" else ["xi", "log scale"])[:, None]
        terms = np.array(["intercept", *self.names])
        return {"of": parameters, "term": terms, "coefficient": self.coefficients, "se": self.se}

    def _title(self) -> str:
        above = (
            "their own thresholds" if np.ndim(self.threshold) > np.ndim(self.status) else np.round(self.threshold, 6)
        )
        return f"TailRegression({self.model}) of {self.k} claims above {above}"

    def _notes(self) -> list[str]:
        return [self.message]


@program
def _predict(fit: TailRegression, x: Array) -> tuple[Array, Array, Array]:
    def one(x: Array) -> tuple[Array, Array, Array]:
        usable = fit.ok & jnp.all((x >= fit._low) & (x <= fit._high))
        design = jnp.append(1, jnp.where(usable, x, 0))
        linear = jnp.sum(jnp.where(usable, fit.coefficients, 0) * design[None], axis=1)
        known = usable & ~jnp.isnan(fit.mass_coefficients[0])
        mass = jax.nn.sigmoid(jnp.sum(jnp.where(known, fit.mass_coefficients, 0) * design))
        if fit.model == "gpd":
            xi, scale = linear[0], jnp.where(usable, jnp.exp(linear[1]), jnp.nan)
        else:
            xi, scale = (
                jnp.exp(linear[0]),
                jnp.where(known, jnp.ravel(fit.threshold)[0] * mass ** jnp.exp(linear[0]), jnp.nan),
            )
        return jnp.where(usable, xi, jnp.nan), scale, jnp.where(known, mass, jnp.nan)

    return jnp.vectorize(one, signature="(p)->(),(),()")(x.astype(fit.coefficients.dtype))
