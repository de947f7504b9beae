"""The one interface of whatever stands for a distribution: a family, a fit, a tail, the claims' own curve, a batch."""

from collections.abc import Sequence
from typing import Any, ClassVar

from jax import Array
from jax.typing import ArrayLike

from jaxtail.numerics.checks import as_floats, as_key, as_probability, as_shape
from jaxtail.numerics.public import public_methods


@public_methods
class LossModel:
    """A model of a loss, or of a year's total.

    Each method checks its argument and passes it to `_evaluate`, under the name of the function of
    `distributions/evaluation.py` that does the work for a family. A result that only holds a model names it in `_law`.
    """

    # False for a tail, which says nothing of small losses.
    _is_whole: ClassVar[bool] = True

    def pdf(self, x: ArrayLike) -> Array:
        """The density."""
        return self._evaluate("pdf", as_floats(x, "x"))

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density: -inf outside the support."""
        return self._evaluate("logpdf", as_floats(x, "x"))

    def cdf(self, x: ArrayLike) -> Array:
        """P(X <= x)."""
        return self._evaluate("cdf", as_floats(x, "x"))

    def sf(self, x: ArrayLike) -> Array:
        """P(X > x), exact in the far tail."""
        return self._evaluate("sf", as_floats(x, "x"))

    def logsf(self, x: ArrayLike) -> Array:
        """log P(X > x), finite even where `sf` underflows."""
        return self._evaluate("logsf", as_floats(x, "x"))

    def quantile(self, q: ArrayLike) -> Array:
        """The loss that is not exceeded with probability q.

        For a model of one loss this is per loss, not per year; see `jt.return_level`.
        """
        q = as_probability(q, "q")
        # Concrete levels are complemented in float64, before float32 can round 0.99999999 to 1.
        return self._evaluate("inverse", q, 1 - q)

    def isf(self, p: ArrayLike) -> Array:
        """The loss that is exceeded with probability p, exact for tiny p."""
        p = as_probability(p, "p")
        return self._evaluate("inverse", 1 - p, p)

    def mean(self) -> Array:
        """E[X]: inf where the tail is too heavy for one."""
        return self._evaluate("mean")

    def variance(self) -> Array:
        """Var[X]: inf where the tail is too heavy for one."""
        return self._evaluate("variance")

    def std(self) -> Array:
        """The standard deviation."""
        return self._evaluate("std")

    def limited_mean(self, limit: ArrayLike) -> Array:
        """E[min(X, limit)]."""
        return self._evaluate("limited_mean", as_floats(limit, "limit"))

    def sample(self, key: Array, shape: int | Sequence[int] = ()) -> Array:
        """Independent draws, of shape `shape` followed by the parameters' shape."""
        return self._draw(as_key(key), as_shape(shape))

    def _between(self, low: Any, high: Any) -> Array:
        """The integral of `sf` between any two points in order."""
        return self._evaluate("between", low, high)

    @property
    def _law(self) -> "LossModel":
        """The model that answers for this one."""
        return self

    def _evaluate(self, function: str, *arguments: Any) -> Array:
        return self._law._evaluate(function, *arguments)

    def _draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self._law._draw(key, shape)

    @property
    def _shape(self) -> tuple[int, ...]:
        """Empty for one model."""
        return self._law._shape

    @property
    def _members(self) -> "LossModel":
        """A model that does not broadcast gives its members as a `Batch`. Any other stands for itself."""
        return self

    @property
    def _described(self) -> "tuple[LossModel, ArrayLike]":
        """The distribution of the losses that it describes, and their share of all."""
        return self._law._described

    @property
    def _unknown(self) -> str:
        """What a user is told of a NaN."""
        return self._law._unknown


def as_model(d: Any) -> Any:
    """The distribution, the tail or the batch that `d` stands for."""
    if not isinstance(d, LossModel):
        raise TypeError(f"expected a distribution or a fit, not {type(d).__name__}; for claims use jt.product_limit")
    return d._law
