"""What every family shares: its parameters' checks, and defaults for the formulas that it leaves out."""

import copy
import dataclasses
from typing import Any, ClassVar, Self, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.distributions import evaluation, numerical, odds, spread
from jaxtail.distributions.model import LossModel, as_model
from jaxtail.distributions.parameters import POSITIVE, Landmarks, as_range
from jaxtail.numerics.checks import as_floats, is_traced, negate, reject
from jaxtail.numerics.public import public_methods
from jaxtail.numerics.records import checked_record
from jaxtail.numerics.roots import value_and_slope


@public_methods
@dataclass_transform(frozen_default=True, eq_default=False)
class Distribution(LossModel):
    """A loss distribution. Parameters broadcast against each other and against the argument.

    Concrete parameters outside their range raise a ValueError; traced ones give NaN.

    For a family of your own, subclass this, declare the parameters as fields and define `_logsf(x)` for x > 0.
    The rest follows by autodiff, root finding and quadrature, unless you also define `_logpdf`, `_inverse_logsf`,
    `_mean` or `_support`. These see valid parameters and points inside the support. Parameters are positive,
    unless `_ranges` maps every name to its (low, high).

    >>> class Lomax(Distribution):
    ...     alpha: float
    ...     scale: float
    ...
    ...     def _logsf(self, x):
    ...         return -self.alpha * jax.numpy.log1p(x / self.scale)
    >>> round(float(Lomax(3.0, 4.0).mean()), 4)
    2.0
    """

    # Fields that are not named here, such as tables and other distributions, do not broadcast.
    _ranges: ClassVar[dict[str, Any]] = {}
    _joint_rule: ClassVar[str] = ""
    # The parameter at which the support starts. A likelihood is not smooth in it.
    _edge: ClassVar[str | None] = None
    _edge_is_known: ClassVar[bool] = False

    _unknown: ClassVar[str] = (
        "a parameter is not valid, or the result is not defined or depends on losses too large for this precision"
    )

    def __init_subclass__(cls) -> None:
        checked_record(cls)
        if not any("_ranges" in vars(parent) for parent in cls.__mro__[: cls.__mro__.index(Distribution)]):
            cls._ranges = {field.name: POSITIVE for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
        cls._ranges = {name: as_range(bounds) for name, bounds in cls._ranges.items()}

    def __post_init__(self) -> None:
        for name, allowed in self._ranges.items():
            value = as_floats(getattr(self, name), name)
            reject(negate(allowed.contains(value)), f"{type(self).__name__}'s {name} must be {allowed.words}", value)
            vars(self)[name] = value
        if self._joint_rule and not is_traced(valid := self._jointly_valid()):
            reject(~np.asarray(valid), f"{type(self).__name__}'s {self._joint_rule}")

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if is_traced(value) or not isinstance(value, float | np.ndarray | Array):
                return repr(value)
            return np.array2string(np.asarray(value), formatter={"float_kind": "{:.6g}".format}, threshold=6)

        shown = (f"{name}={show(value)}" for name, value in vars(self).items() if not name.startswith("_"))
        return f"{type(self).__name__}({', '.join(shown)})"

    def _evaluate(self, function: str, *arguments: Any) -> Array:
        return getattr(evaluation, function)(self, *arguments)

    def _draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return evaluation.sample(self, key, shape)

    @property
    def _described(self) -> "tuple[Distribution, ArrayLike]":
        return self, 1

    def _jointly_valid(self) -> Any:
        """Where parameters that are each in range also keep `_joint_rule`."""
        return True

    def _support(self) -> tuple[Any, Any]:
        return 0.0, jnp.inf

    def _inner_point(self, like: Array) -> Any:
        """Any point inside the support that is cheap to find."""
        if type(self)._inverse_logsf is not Distribution._inverse_logsf:
            return self._inverse_logsf(jnp.full_like(like, -np.log(2)))
        low, high = self._support()
        return jnp.where(high < jnp.inf, (low + high) / 2, jnp.where(low > -jnp.inf, low + jnp.abs(low) + 1, 0))

    def _logsf(self, x: Array) -> Array:
        raise NotImplementedError(f"{type(self).__name__} must define _logsf")

    def _logsf_at_low(self) -> Any:
        """Below 0 where there is an atom at the start of the support."""
        return 0.0

    def _logpdf(self, x: Array) -> Array:
        logsf, slope = value_and_slope(self._logsf, x)
        return logsf + jnp.log(-slope)

    def _logpdf_at_ends(self) -> tuple[Any, Any]:
        """The limits of the log density at the two ends of the support."""
        return -jnp.inf, -jnp.inf

    def _inverse_logsf(self, log_p: Array) -> Array:
        return numerical.inverse_logsf(self, log_p)

    def _log_odds(self, x: Array) -> Array:
        """Worth defining, with its inverse, where P(X <= x) can be too small for a float."""
        return odds.of_logsf(self._logsf(x))

    def _inverse_log_odds(self, level: Array) -> Array:
        return self._inverse_logsf(odds.log_above(level))

    def _has_mean(self) -> Array | None:
        """None where only the far quantiles can tell."""
        return None if type(self)._mean is Distribution._mean or not self._ranges else self._mean() < jnp.inf

    @property
    def _is_smooth(self) -> bool:
        """Whether the quantile function has no kink or step."""
        return type(self)._layer is Distribution._layer

    def _mean(self) -> Array:
        like = jnp.zeros(self._shape, self._dtype())
        return Distribution._limited_mean(self, jnp.full_like(like, jnp.inf))

    def _variance(self) -> Array:
        return spread.variance(self)

    def _limited_mean(self, limit: Array) -> Array:
        point, shortfall = self._anchor(limit)
        return point - shortfall + self._layer(point, limit)

    def _anchor(self, limit: Array) -> tuple[Array, Any]:
        """A finite point of the support that does not exceed `limit`, and the integral of `cdf` up to it."""
        return self._support()[0] + jnp.zeros_like(limit), 0

    def _anchor_in(self, part: "Distribution", stretch: Array, point: Array) -> tuple[Array, Any]:
        """`_anchor`, if the cdf up to `point` is `stretch` times that of a part, which may have no lowest value."""
        low = self._support()[0] + jnp.zeros_like(point)
        if part._has_floor:
            return low, 0
        point = jnp.where(low > -jnp.inf, low, point)
        return point, stretch * jnp.where(low > -jnp.inf, 0, point - part.limited_mean(point))

    @property
    def _has_floor(self) -> bool:
        """Whether the support starts at a finite point, whatever the parameters."""
        return True

    def _layer(self, low: Array, high: Array) -> Array:
        """The integral of `sf` from a finite point of the support to a higher one, which may be inf."""
        return numerical.layer(self, low, high)

    @classmethod
    def _start(cls, median: Array, spread: Array, smallest: Array) -> dict[str, Any]:
        """Where a fit begins, from the claims' median, the spread of their logarithms and the smallest."""
        return {name: median if name == "scale" else allowed.harmless for name, allowed in cls._ranges.items()}

    @classmethod
    def _start_from(cls, values: Array, n: Array) -> dict[str, Any] | None:
        """In place of `_start`, from the first n of the descending values."""
        return None

    def _alternative(self, values: Array, n: Array) -> "Distribution | None":
        """A law at the edge of the range, which may be likelier than any local maximum."""
        return None

    def _step_limits(self) -> tuple[Any, Any] | None:
        """Bounds on the steps of `_stepped`, on which a search has run away."""
        return None

    def _stepped(self, step: Array, claims: Landmarks) -> dict[str, Array] | None:
        """The parameters after a step of a fit, if there are better coordinates than each parameter by itself."""
        return None

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(np.shape(getattr(self, name)) for name in self._ranges))

    def _dtype(self, *arguments: Any) -> Any:
        leaves = jax.tree.leaves((self, arguments))
        return jnp.result_type(*(leaf for leaf in leaves if jnp.issubdtype(jnp.result_type(leaf), np.floating)), 1.0)

    def _replaced(self, **fields: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(fields)
        return changed

    def _with(self, *arrays: Array) -> tuple:
        """This and the arrays, with the parameters and the arrays broadcast to one shape."""
        parts = jnp.broadcast_arrays(*arrays, *(getattr(self, name) for name in self._ranges))
        return self._replaced(**dict(zip(self._ranges, parts[len(arrays) :], strict=True))), *parts[: len(arrays)]


class ParetoType:
    """A family whose tail falls as x^-alpha."""

    @property
    def xi(self) -> Any:
        """The extreme value index, 1 / alpha."""
        return 1 / self.alpha  # type: ignore[attr-defined]


def as_one_distribution(d: Any, name: str) -> Distribution:
    """`as_model`, for a part of another distribution: neither a tail nor a batch."""
    if not isinstance(d, LossModel) or not d._is_whole:
        raise TypeError(f"{name} must be a distribution, such as jt.Pareto(2.0, 1.0); got {d!r}")
    if d._shape:
        raise ValueError(f"{name} is a batch of shape {d._shape}; use jax.vmap over it")
    return as_model(d)
