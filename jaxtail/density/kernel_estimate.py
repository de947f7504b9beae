"""The transformation kernel density estimate, given its start."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.density.bands import MOST_CANCELLED, band
from jaxtail.density.bandwidth import RULES
from jaxtail.density.epanechnikov import mass_inside, quadratic_pieces, roughness_inside
from jaxtail.distributions import evaluation
from jaxtail.distributions.base import Distribution
from jaxtail.distributions.g_and_h import GAndH
from jaxtail.distributions.truncated import Truncated
from jaxtail.distributions.warped import Warped
from jaxtail.numerics.checks import as_floats, as_level
from jaxtail.numerics.compiling import program
from jaxtail.numerics.records import static
from jaxtail.numerics.sorting import piece_of
from jaxtail.numerics.special import polynomial, safe_sqrt
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.product_limit import survival_curve
from jaxtail.sample.sample import ALL_LOSSES, Sample, losses_on_file, lowest_entry

# The mass past a censored largest claim is spread over this many points, as the start would have it.
_POINTS_PAST_THE_TOP = 64


class KernelEstimate(Warped):
    """The result of `jt.kmce`: a distribution like any other.

    Attributes:
        base: The start, conditioned on the range that the claims could lie in.
        describes: Which losses it is about, in words.
        status: Unless it is OK or AT_BOUND, which it takes from its own Champernowne fit, every value is NaN.
    """

    _width: Any
    _coefficients: Any
    _points: Any
    _weights: Any
    describes: str = static(default=ALL_LOSSES)

    @property
    def bandwidth(self) -> Array:
        """The kernel's half-width, on the scale of the start's cdf."""
        return jnp.where(self._jointly_valid(), self._width, jnp.nan)

    @property
    def xi(self) -> Any:
        """The extreme value index of its start, whose tail it keeps."""
        return self.base.xi

    def _factor(self, piece: Array, v: Array) -> Array:
        total = polynomial([row[piece] for row in self._coefficients], (v - self._edges[piece]) / self._width)
        return jnp.where(total > 0, total, 0) / mass_inside(v, self._width)

    def raw_pdf(self, x: ArrayLike) -> Array:
        """The estimate as Buch-Larsen et al. define it, whose integral is near 1 but not exactly 1."""
        return self.pdf(as_floats(x, "x")) * self._masses[-1]

    def pdf_se(self, x: ArrayLike) -> Array:
        """The standard error of `pdf`, by Theorem 2.1 of Buch-Kromann (2009). It takes the start as given.

        Two terms that vanish only slowly are kept: the kernel's part outside [0, 1], and the square of the density.
        Under censoring or truncation, the claims' local weight takes the place of 1/n.
        """
        return _pdf_se(self, as_floats(x, "x"))

    def pdf_interval(self, x: ArrayLike, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """A pointwise band for `pdf`. It allows for chance, not for the bias of smoothing."""
        return band(self.pdf(x), self.pdf_se(x), as_level(level))


@program
def _pdf_se(model: KernelEstimate, x: Any) -> Array:
    v, width = model.base.sf(x), model._width
    piece, squares = piece_of(model._edges[:-1], v), quadratic_pieces(model._points, model._weights**2, width)[1]
    height, weighted = model._factor(piece, v), model._replaced(_coefficients=squares)._factor(piece, v)
    leading = roughness_inside(v, width) / (width * mass_inside(v, width) ** 2)
    variance = weighted * jnp.maximum(leading - height, (1 - MOST_CANCELLED) * leading)
    return jnp.where(model._jointly_valid(), model.base.pdf(x) * safe_sqrt(variance) / model._masses[-1], jnp.nan)


def _covering(start: GAndH, sample: Sample) -> GAndH:
    """The start, moved or widened just enough to reach the claims that it all but rules out.

    With h near 0 it ends at a - b / g, and Hoaglin's fit can put that end among the claims.
    """
    smallest, largest, rare = (
        sample.values[sample.n - 1],
        sample.values[0],
        1 / (sample.n + 1).astype(sample.values.dtype),
    )
    (barely_low, low), (barely_high, high) = (
        end(jnp.stack([rare / 1000, rare])) for end in (start.quantile, start.isf)
    )
    shift = jnp.where((start.g > 0) & (barely_low > smallest), low - smallest, 0)
    stretch = jnp.where((start.g < 0) & (barely_high < largest), (largest - start.a) / (high - start.a), 1)
    return GAndH(start.a - shift, start.b * stretch, start.g, start.h)


def observable(start: Distribution, sample: Sample) -> Distribution:
    """The start given that a loss lies between the lowest and the highest truncation point."""
    if sample.truncated_below is None and sample.truncated_above is None:
        return Truncated(start, 0.0) if isinstance(start, GAndH) else start
    high = np.inf if sample.truncated_above is None else jnp.max(sample.truncated_above)
    return Truncated(start, lowest_entry(sample), high)


def _weighted_points(sample: Sample, base: Distribution) -> tuple[Array, Array, Array]:
    """The claims' survival probabilities under the start, their product-limit weights, and the curve's status."""
    points = base.sf(sample.values)
    if sample.is_complete:
        return points, sample.present.astype(points.dtype) / sample.n.astype(points.dtype), sample.status
    curve = survival_curve(sample)
    survival = jnp.nan_to_num(curve.survival, nan=0.5)
    weights = jnp.diff(survival, append=1)
    if sample.censored is not None:
        shares = (np.arange(_POINTS_PAST_THE_TOP, dtype=points.dtype) + 0.5) / _POINTS_PAST_THE_TOP
        points = jnp.concatenate([points[0] * shares, points])
        weights = jnp.concatenate([jnp.full(len(shares), survival[0] / len(shares)), weights])
    return points, weights, curve.status.max()


@program(static=("rule",))
def kernel_estimate(sample: Sample, start: Distribution, bandwidth: Any, rule: str) -> KernelEstimate:
    dtype, start = sample.values.dtype, _covering(start, sample) if isinstance(start, GAndH) else start
    base = jax.tree.map(
        lambda leaf: leaf.astype(dtype) if leaf.dtype.kind == "f" else leaf, jax.device_put(observable(start, sample))
    )
    points, weights, curve_status = _weighted_points(sample, base)
    low, high = base._support()
    status = first_failure(
        inherited(sample.status),
        (~evaluation.aligned(base)[1] | jnp.isnan(1.0 if bandwidth is None else bandwidth), Status.INVALID_OPTION),
        (~jnp.any(sample.observed), Status.ALL_CENSORED),
        (jnp.any(sample.present & ((sample.values < low) | (sample.values > high))), Status.OUTSIDE_SUPPORT),
        inherited(curve_status),
    )
    usable = status == 0
    points = jnp.where(usable, points, np.linspace(0, 1, len(points), dtype=dtype))
    weights = jnp.where(usable, weights, 1 / len(points))
    if bandwidth is None:
        bandwidth = RULES[rule](points, weights, jnp.maximum(jnp.sum(sample.observed), 1).astype(dtype))
    bandwidth = jnp.where(usable, bandwidth, 0.1).astype(dtype)
    edges, coefficients = quadratic_pieces(points, weights, bandwidth)
    return KernelEstimate(
        base, status, edges, None, None, bandwidth, coefficients, points, weights, losses_on_file(sample)
    )._tabulated()
