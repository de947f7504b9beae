"""Product-kernel estimates in any dimension, summed exactly: chapter 6 of Buch-Kromann (2009)."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.stats import norm
from jax.typing import ArrayLike

from jaxtail.density.bands import band
from jaxtail.density.bandwidth import NORMAL_SCALE, as_bandwidths
from jaxtail.density.champernowne import unchecked_champernowne
from jaxtail.density.epanechnikov import mass_inside
from jaxtail.numerics.batching import map_in_chunks
from jaxtail.numerics.checks import Column, Values, as_floats, as_level, is_traced, negate, one_of, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.records import record, static
from jaxtail.numerics.special import safe_sqrt
from jaxtail.numerics.status import HasStatus, Status, failed, first_failure
from jaxtail.numerics.tracing import trace
from jaxtail.sample.columns import as_sample

# The normal scale rule's constant for each kernel.
_RULE = {"epanechnikov": NORMAL_SCALE, "gaussian": (4 / 3) ** 0.2}


@record
class JointDensity(HasStatus):
    """The result of `jt.joint_density`. A value costs O(n), and x has its coordinates along the last axis.

    Attributes:
        margins: The Champernowne distribution that transforms each coordinate, as one batch; or None.
        bandwidth: For each coordinate, after the transformation.
        status: Unless it is OK, every value is NaN.
    """

    margins: Any
    bandwidth: Array
    status: Array
    _centres: Array
    _weights: Array
    _prior: Any
    kernel: str = static()

    def pdf(self, x: ArrayLike) -> Array:
        """The joint density."""
        return _evaluate(self, self._as_points(x), False)[0]

    def conditional_pdf(self, x: ArrayLike) -> Array:
        """The density of the first coordinate given the others: NaN where no observation is near those."""
        return _evaluate(self, self._as_points(x), True)[0]

    def pdf_se(self, x: ArrayLike) -> Array:
        """The standard error of `pdf`, from the spread of the kernel's terms. It takes margins and prior as given.

        For large n this is the variance of Theorems 1 to 3 in chapter 6.
        """
        return _evaluate(self, self._as_points(x), False)[1]

    def conditional_pdf_se(self, x: ArrayLike) -> Array:
        """The standard error of `conditional_pdf`, as in Theorem 4."""
        return _evaluate(self, self._as_points(x), True)[1]

    def pdf_interval(self, x: ArrayLike, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """A pointwise band for `pdf`. It allows for chance, not for the bias of smoothing."""
        return band(*_evaluate(self, self._as_points(x), False), as_level(level))

    def conditional_pdf_interval(self, x: ArrayLike, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """A pointwise band for `conditional_pdf`. It allows for chance, not for the bias of smoothing."""
        return band(*_evaluate(self, self._as_points(x), True), as_level(level))

    def _as_points(self, points: Any) -> Any:
        points = as_floats(points, "x")
        if np.shape(points)[-1:] != self.bandwidth.shape:
            raise ValueError(f"x must have {len(self.bandwidth)} coordinates along its last axis")
        return points

    def __repr__(self) -> str:
        return f"JointDensity({self.kernel}, bandwidth={self.bandwidth}, status={self.status})"


@public
def joint_density(
    observations: Column,
    *,
    transform: bool = True,
    prior: Callable[[Array], Array] | None = None,
    kernel: str = "epanechnikov",
    bandwidth: Values | None = None,
) -> JointDensity:
    """A product-kernel density of complete observations, with tail flattening and multiplicative correction.

        f(x) = g(x) * mean of K(T(x) - T(X_i)) J(X_i) / g(X_i),

    where T transforms each coordinate, J is its Jacobian, and g is the prior density, or J without one. On the
    unit cube, each kernel is divided by its share inside. The estimate's integral is near 1, not exactly 1.

    Args:
        observations: A row for each, with the loss in the first column.
        transform: Map each coordinate, which must be positive, by its own Champernowne cdf.
        prior: A traceable function from one point to a density: joint, or of the first coordinate given the
            others. `jt.conditional_density(...).prior_pdf` gives the median regression's.
        kernel: "epanechnikov" or "gaussian".
        bandwidth: One number, or one for each coordinate. The default is the normal scale rule.

    >>> import jaxtail as jt, numpy as np
    >>> model = jt.joint_density(np.column_stack(jt.datasets.lossalae()[:2]))
    >>> model.conditional_pdf([[1e4, 5e3], [1e5, 5e3]]).shape
    (2,)
    """
    one_of(kernel, "kernel", _RULE)
    values = as_floats(observations, "observations")
    if np.ndim(values) != 2 or len(values) < 2:
        raise ValueError(f"observations must have at least 2 rows, and a column a coordinate; got {np.shape(values)}")
    reject(negate(abs(values) < np.inf), "observations must be finite, not missing", values)
    reject(values.max(0) == values.min(0), "no column of observations may be constant")
    bandwidth = as_bandwidths(bandwidth, values.shape[1], "each coordinate")
    fits = [unchecked_champernowne(as_sample(column, {}, keep_rows=True)) for column in values.T] if transform else []
    values = jnp.asarray(values)
    traced = None if prior is None else trace(lambda x: jnp.reshape(prior(x), ()), values[0])
    result = _build(values, fits, traced, bandwidth, kernel)
    if not is_traced(result.status) and int(result.status) != Status.OK:
        raise ValueError(f"no joint density: {Status(int(result.status)).message}")
    return result


@program(static=("kernel",))
def _build(values: Array, fits: list, prior: Any, bandwidth: Any, kernel: str) -> JointDensity:
    (n, d), finite = values.shape, jnp.all(jnp.isfinite(values))
    values = jnp.where(finite, values, 1 + jnp.arange(n, dtype=values.dtype)[:, None])
    margins = (
        jax.tree.map(lambda *leaves: jnp.nan_to_num(jnp.stack(leaves), nan=1), *(f.distribution for f in fits))
        if fits
        else None
    )
    centres, weights = values if margins is None else margins.cdf(values), jnp.ones(n, values.dtype)
    if prior is not None:
        weights = (1 if margins is None else margins.pdf(values).prod(1)) / jax.vmap(prior)(values)
    rule = _RULE[kernel] * n ** (-1 / (d + 4)) * centres.std(0, ddof=1)
    widths = rule if bandwidth is None else jnp.broadcast_to(jnp.asarray(bandwidth, values.dtype), (d,))
    status = first_failure(
        (~finite, Status.NOT_FINITE),
        *((failed(fit.status), fit.status) for fit in fits),
        (~jnp.all(rule > 0), Status.DEGENERATE_COVARIATE),
        (~jnp.all(widths > 0), Status.INVALID_OPTION),
        (~jnp.all((weights >= 0) & (weights < jnp.inf)), Status.OUTSIDE_SUPPORT),
    )
    return JointDensity(margins, widths, status, centres, jnp.where(status == 0, weights, 1), prior, kernel)


@program(static=("conditional",))
def _evaluate(model: JointDensity, points: Array, conditional: bool) -> tuple[Array, Array]:
    """The density and its standard error."""
    width, gaussian = model.bandwidth, model.kernel == "gaussian"

    @jax.checkpoint
    def one(x: Array) -> Array:
        place, slopes, inside = x, jnp.ones_like(x), jnp.ones_like(x)
        if model.margins is not None:
            place, slopes = model.margins.cdf(x), model.margins.pdf(x)
            inside = norm.cdf((1 - place) / width) - norm.cdf(-place / width) if gaussian else mass_inside(place, width)
        z = (place[None] - model._centres) / width[None]
        kernels = (norm.pdf(z) if gaussian else 0.75 * jnp.maximum(1 - z**2, 0)) / (width * inside)[None]
        others = kernels[:, 1:].prod(1)
        terms = kernels[:, 0] * others * model._weights * (slopes.prod() if model._prior is None else model._prior(x))
        shares = others * slopes[1:].prod() if conditional else jnp.ones_like(others)
        given = jnp.where(shares.mean() > 0, shares.mean(), 1)
        density = terms.mean() / given
        se = safe_sqrt(jnp.mean((terms - density * shares) ** 2) / len(terms)) / given
        return jnp.where((model.status == 0) & (shares.mean() > 0), jnp.stack([density, se]), jnp.nan)

    flat = points.astype(width.dtype).reshape(-1, len(width))
    found = map_in_chunks(one, flat, max(1, 2**16 // len(model._centres)))
    return found[:, 0].reshape(points.shape[:-1]), found[:, 1].reshape(points.shape[:-1])
