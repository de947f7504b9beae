"""Results that stand for a distribution."""

from collections.abc import Sequence

from jax import Array
from jax.typing import ArrayLike

from jaxtail.distributions.base import Distribution
from jaxtail.numerics.public import public_methods


@public_methods
class StandIn:
    """Has the methods of its `distribution`."""

    @property
    def _law(self) -> Distribution:
        return self.distribution  # type: ignore[attr-defined]

    @property
    def _unknown(self) -> str:
        return self._law._unknown

    def pdf(self, x: ArrayLike) -> Array:
        """The density."""
        return self._law.pdf(x)

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density."""
        return self._law.logpdf(x)

    def cdf(self, x: ArrayLike) -> Array:
        """P(X <= x)."""
        return self._law.cdf(x)

    def sf(self, x: ArrayLike) -> Array:
        """P(X > x)."""
        return self._law.sf(x)

    def logsf(self, x: ArrayLike) -> Array:
        """log P(X > x)."""
        return self._law.logsf(x)

    def quantile(self, q: ArrayLike) -> Array:
        """The loss that is not exceeded with probability q."""
        return self._law.quantile(q)

    def isf(self, p: ArrayLike) -> Array:
        """The loss that is exceeded with probability p."""
        return self._law.isf(p)

    def mean(self) -> Array:
        """E[X]."""
        return self._law.mean()

    def variance(self) -> Array:
        """Var[X]: inf where the tail is too heavy for one."""
        return self._law.variance()

    def std(self) -> Array:
        """The standard deviation."""
        return self._law.std()

    def limited_mean(self, limit: ArrayLike) -> Array:
        """E[min(X, limit)]."""
        return self._law.limited_mean(limit)

    def sample(self, key: Array, shape: int | Sequence[int] = ()) -> Array:
        """Independent draws."""
        return self._law.sample(key, shape)
