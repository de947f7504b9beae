"""The result of every tail estimator."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.distributions.base import Distribution
from jaxtail.numerics.checks import as_floats, as_key, as_level, as_probability, as_shape, is_traced, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.random_bits import fine_uniforms
from jaxtail.numerics.records import record, static
from jaxtail.numerics.status import HasStatus, Status, first_failure, inherited
from jaxtail.numerics.tables import table
from jaxtail.sample.sample import Sample, losses_on_file, note_on
from jaxtail.tail import extrapolation
from jaxtail.tail.cut import Cut, as_whole_numbers, cut_at_every_k
from jaxtail.tail.estimate import Estimate, harmless_where


@record
class TailFit(HasStatus):
    """A fitted tail, at one threshold or at many: P(X > x) = mass * P(X > x | X > threshold).

    All attributes have the shape of k. Arguments broadcast against that shape, so for several levels at
    several k use `fit.quantile(q[:, None])`. A fit says nothing of losses below its threshold, and gives NaN
    for them. That goes for `mean`, `limited_mean` and `sample` too, which need `jt.splice`.

    Attributes:
        method: The estimator's name.
    """

    _estimate: Estimate
    # A fit at every k keeps the sample and derives its cuts on first use, which halves the cost of a sweep.
    _source: Cut | Sample
    method: str = static()

    @property
    def _cut(self) -> Cut:
        if isinstance(self._source, Cut):
            return self._source
        cut = vars(self).get("_cached_cut") or cut_at_every_k(self._source)
        if not is_traced(cut):
            vars(self)["_cached_cut"] = cut
        return cut

    @property
    def _is_at_every_k(self) -> bool:
        return isinstance(self._source, Sample)

    @property
    def _unknown(self) -> str:
        if np.ndim(self.xi) == 0 and not self._usable:
            return self.message
        return "a tail fit says nothing of losses below its threshold; join it to a body with jt.splice"

    @property
    def describes(self) -> str:
        """Which losses its probabilities and quantiles are about, in words. Truncation does not affect xi."""
        return losses_on_file(self._source) if isinstance(self._source, Sample) else self._source.describes

    @property
    def k(self) -> Array:
        """The number of claims that rank above the threshold."""
        return self._cut.k

    @property
    def threshold(self) -> Array:
        """The (k+1)-th largest claim, or the threshold that was asked for."""
        return self._cut.threshold

    @property
    def mass(self) -> Array:
        """The product-limit estimate of P(X > threshold): k/n for complete claims without ties."""
        return self._cut.mass

    @property
    def xi(self) -> Array:
        """The extreme value index."""
        return self._estimate.xi

    @property
    def alpha(self) -> Array:
        """The tail index 1/xi. Moments of this order and higher are infinite."""
        return extrapolation.alpha_of(self.xi)

    @property
    def se(self) -> Array:
        """The standard error of xi, for this k. Only `jt.fit_tail` allows for bias in it."""
        se = self._estimate.se
        return extrapolation.hill_se(self.xi, self._cut.uncensored) if se is None else se

    @property
    def status(self) -> Array:
        """A `jt.Status` code for each estimate."""
        return self._estimate.status

    @property
    def scale(self) -> Array:
        """The scale of a generalized Pareto tail."""
        return self._parameter("scale")

    @property
    def kappa(self) -> Array:
        """How far an extended Pareto tail departs from Pareto's law at the threshold."""
        return self._parameter("kappa")

    @property
    def rho(self) -> Array:
        """The second-order parameter that an extended Pareto fit used."""
        return self._parameter("rho")

    @property
    def endpoint(self) -> Array:
        """The largest possible loss under the fit: inf unless the tail is bounded."""
        return self.isf(0.0)

    def _parameter(self, name: str) -> Array:
        if not hasattr(self._estimate.shape, name):
            raise AttributeError(f"a {self.method} fit has no {name}")
        return getattr(self._estimate.shape, name)

    @property
    def _usable(self) -> Array:
        """Where the fit gives probabilities and quantiles."""
        return self.ok

    def _above(self) -> Distribution:
        """The distribution of X given X > threshold; a harmless one where the fit is not usable."""
        xi, shape, threshold = harmless_where(~self._usable, (self.xi, self._estimate.shape, self.threshold))
        return shape.above(threshold, xi)

    def _complete(self) -> tuple[Estimate, Cut]:
        return dataclasses.replace(self._estimate, se=self.se), self._cut

    def sf(self, x: ArrayLike) -> Array:
        """P(X > x), for x at or above the threshold."""
        return extrapolation.sf(*self._complete(), as_floats(x, "x"))

    def cdf(self, x: ArrayLike) -> Array:
        """P(X <= x), for x at or above the threshold."""
        return 1 - self.sf(x)

    def logsf(self, x: ArrayLike) -> Array:
        """log P(X > x), finite even where `sf` underflows."""
        return self._in_logs("logsf", as_floats(x, "x"))

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density among all losses, for x at or above the threshold."""
        return self._in_logs("logpdf", as_floats(x, "x"))

    def pdf(self, x: ArrayLike) -> Array:
        """The density among all losses, which integrates to `mass`."""
        return extrapolation.exp_of(self.logpdf(x))

    def _in_logs(self, method: str, x: Any) -> Array:
        return extrapolation.in_logs(method, *self._complete(), x)

    def mean(self) -> Array:
        """inf if the tail has no mean. Otherwise it depends on the losses below the threshold, and is NaN."""
        return self.limited_mean(np.inf)

    def variance(self) -> Array:
        """As `mean`: inf if the tail has no variance, and otherwise NaN."""
        return jnp.where((self.xi >= 0.5) & (self._isf(0.0) == jnp.inf), jnp.inf, jnp.full_like(self.xi, jnp.nan))

    def std(self) -> Array:
        """As `variance`."""
        return self.variance()

    def limited_mean(self, limit: ArrayLike) -> Array:
        """As `mean`. For a layer above the threshold use `jt.layer_cost`."""
        area = self._between(self.threshold, as_floats(limit, "limit"))
        return jnp.where(area == jnp.inf, jnp.inf, jnp.full_like(area, jnp.nan))

    def sample(self, key: Array, shape: int | Sequence[int] = ()) -> Array:
        """Independent losses, of which those below the threshold are NaN."""
        return self._isf(fine_uniforms(as_key(key), (*as_shape(shape), *self.xi.shape), self.xi.dtype))

    def _isf(self, p: Any) -> Array:
        return extrapolation.isf(*self._complete(), p)

    def _between(self, low: Any, high: Any) -> Array:
        """The integral of `sf` between two points."""
        return extrapolation.between(*self._complete(), low, high)

    def isf(self, p: ArrayLike) -> Array:
        """The loss that is exceeded with probability p, for p up to `mass`."""
        return self._isf(as_probability(p, "p"))

    def quantile(self, q: ArrayLike) -> Array:
        """The size that one loss stays below with probability q.

        This is per loss, not per year: with r losses a year, the 100-year loss is `isf(1 / (100 * r))`.
        """
        return self._isf(1 - as_probability(q, "q"))

    def interval(self, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """The normal confidence interval for xi: xi -/+ z * se."""
        return extrapolation.interval(self.xi, self.se, as_level(level))

    def quantile_interval(self, q: ArrayLike, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """A confidence interval for `quantile(q)`, by the delta method on a log scale.

        It allows for the errors in xi, in the tail's other parameters and in `mass`.
        """
        return extrapolation.isf_interval(*self._complete(), 1 - as_probability(q, "q"), as_level(level))

    def at(self, k: ArrayLike) -> "TailFit":
        """The fit at some of its k. These are values of k, not positions."""
        k = as_whole_numbers(k)
        if not is_traced((k, self.xi if self._is_at_every_k else self.k)):
            is_held = (k >= 1) & (k <= self.xi.shape[-1]) if self._is_at_every_k else np.isin(k, self.k)
            reject(~is_held, "k must be one of the k that this fit holds", k)
        return _at(self, k)

    def __repr__(self) -> str:
        title = f"TailFit({self.method})"
        if is_traced(self) or not hasattr(self.xi, "shape") or is_traced(self._cut):
            return f"{title} (traced)"
        names = (
            "k",
            "threshold",
            "mass",
            "xi",
            "alpha",
            "se",
            "scale",
            "kappa",
            *["endpoint"] * (self.method == "bounded_hill"),
            "status",
        )
        columns = {name: getattr(self, name) for name in names if hasattr(self, name)}
        infinite = np.count_nonzero(np.asarray(self.xi) >= 1) if self.method != "bounded_hill" else 0
        share = f" in {infinite:,} of {self.xi.size:,} fits" if self.xi.ndim else ""
        mean = f"The mean is infinite{share}, as xi is at least 1." if infinite else ""
        lines = [table(title, columns), *self._remarks(), mean, note_on(self.describes), self.message]
        return "\n".join(filter(None, lines))

    def _remarks(self) -> list[str]:
        """What an estimator prints below its table."""
        return []


@program
def _at(fit: TailFit, k: Array) -> TailFit:
    estimate, cut = jax.tree.map(jnp.atleast_1d, (fit._estimate, fit._cut))
    if isinstance(fit._source, Sample):
        index = k - 1
    else:
        held = cut.k.reshape(-1, cut.k.shape[-1])[0]
        order = jnp.argsort(held)
        index = jnp.take(order, jnp.searchsorted(held[order], k.astype(held.dtype)), mode="clip")
    estimate, cut = jax.tree.map(lambda leaf: jnp.take(leaf, index, axis=-1, mode="clip"), (estimate, cut))
    wanted = jnp.broadcast_to(k, cut.k.shape).astype(cut.k.dtype)
    missing = cut.k != wanted
    status = first_failure((missing, Status.INVALID_K), inherited(estimate.status))
    threshold, mass = (jnp.where(missing, jnp.nan, column) for column in (cut.threshold, cut.mass))
    return TailFit(
        estimate.masked(status), dataclasses.replace(cut, k=wanted, threshold=threshold, mass=mass), fit.method
    )
