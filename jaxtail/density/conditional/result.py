"""A fitted conditional density."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.density.bands import MOST_CANCELLED, band
from jaxtail.density.conditional import grid
from jaxtail.density.conditional.scales import CovariateScale
from jaxtail.density.epanechnikov import mass_inside, roughness_inside
from jaxtail.distributions.base import Distribution
from jaxtail.distributions.gridded import gridded
from jaxtail.distributions.truncated import Truncated
from jaxtail.numerics.checks import as_floats, as_level, is_traced
from jaxtail.numerics.compiling import program
from jaxtail.numerics.records import record, static
from jaxtail.numerics.status import HasStatus, Status, first_failure, inherited
from jaxtail.sample.covariates import as_point, as_points

# Less than this much of a claim within a bandwidth is no basis for an estimate.
_FEWEST_NEIGHBOURS = 0.05


@record
class ConditionalDensity(HasStatus):
    """The result of `jt.conditional_density`.

    With one covariate, x is a number or an array of them. With several, they run along x's last axis. A concrete
    x outside the fitted range is an error, and a traced one gives NaN.

    Attributes:
        start: The distribution whose cdf transforms the losses.
        bandwidth: For each covariate and then for the loss, on their scales from 0 to 1.
        status: Unless it is OK, every value is NaN.
        method: "kernel" or "filtered".
    """

    start: Any
    bandwidth: Array
    status: Array
    _scales: list[CovariateScale]
    _prior: Any
    _floor: Any
    _correction: Array
    _hazard: Array
    _neighbours: Array
    _exposure: Array
    # The claims, and their covariates, for plots.
    _claims: tuple[Array, Array]
    # At each node of the covariates, the estimate's mass beyond even steps of `_carrier`'s survival.
    _masses: Any
    method: str = static()

    @property
    def _range(self) -> tuple[Array, Array]:
        return _range(self._scales)

    def given(self, x: ArrayLike) -> Distribution:
        """The distribution of the loss for one policy. Use `jax.vmap` for several."""
        law = _given(self, as_point(x, *self._range))
        if not is_traced(law.status) and int(law.status) != Status.OK:
            raise ValueError(f"no distribution at x = {x}: {Status(int(law.status)).message}")
        return law

    def pdf(self, y: ArrayLike, x: ArrayLike) -> Array:
        """The density of loss y given x, for many pairs at once, in O(1) each."""
        return _at_pairs(self, as_floats(y, "y"), as_points(x, *self._range), "_pdf")

    def pdf_se(self, y: ArrayLike, x: ArrayLike) -> Array:
        """The standard error of `pdf`, by Theorem 4 of chapter 6 and Theorems 7.1 to 7.4 of Buch-Kromann (2009).

        It takes the transformations and the prior as given.
        """
        return _at_pairs(self, as_floats(y, "y"), as_points(x, *self._range), "_pdf_se")

    def pdf_interval(self, y: ArrayLike, x: ArrayLike, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """A pointwise band for `pdf`. It allows for chance, not for the bias of smoothing."""
        return band(self.pdf(y, x), self.pdf_se(y, x), as_level(level))

    def exposure(self, y: ArrayLike, x: ArrayLike) -> Array:
        """The claims near x that are at risk near y: past their truncation point, and neither ended nor censored."""
        return _at_pairs(self, as_floats(y, "y"), as_points(x, *self._range), "_local_exposure")

    def prior_pdf(self, y: ArrayLike, x: ArrayLike) -> Array:
        """The auxiliary model's density, before the correction; the start's if there is none."""
        return _at_pairs(self, as_floats(y, "y"), as_points(x, *self._range), "_prior_pdf")

    def hazard(self, y: ArrayLike, x: ArrayLike) -> Array:
        """The local-constant hazard: smoothed occurrences over smoothed exposure, with no prior."""
        return _at_pairs(self, as_floats(y, "y"), as_points(x, *self._range), "_local_hazard")

    def __repr__(self) -> str:
        if is_traced(self):
            return "ConditionalDensity (traced)"
        widths = np.array2string(np.asarray(self.bandwidth), precision=3)
        return f"ConditionalDensity({self.method}, start={self.start!r}, bandwidth={widths}, status={self.status})"

    def _sf_given(self, y: Array, x: Array) -> Array:
        """From the grid, which is close enough for a check and far less work than `given`."""
        x, status = self._checked(x)
        masses = grid.interpolated(self._masses, self._places(x))
        return jnp.where(status == 0, grid.interpolated(masses, [self._carrier(x).sf(y)]) / masses[-1], jnp.nan)

    def _places(self, x: Array) -> list[Array]:
        return [scale.to_unit(x[index]) for index, scale in enumerate(self._scales)]

    def _checked(self, x: Array) -> tuple[Array, Array]:
        """A harmless x in place of an unusable one, and the status."""
        low, high = self._range
        inside = jnp.all((x >= low) & (x <= high))
        x = jnp.where(inside, x, low)
        near = grid.interpolated(self._neighbours, self._places(x)) > _FEWEST_NEIGHBOURS
        return x, first_failure(inherited(self.status), (~inside | ~near, Status.OUTSIDE_RANGE))

    def _log_prior(self, y: Array, x: Array) -> Array:
        return (
            self.start.logpdf(y)
            if self._prior is None
            else self._prior.logpdf_above(y, x, self._places(x), self._floor)
        )

    def _prior_pdf(self, y: Array, x: Array) -> Array:
        return jnp.where(y >= (0 if self._floor is None else self._floor), jnp.exp(self._log_prior(y, x)), 0)

    def _pdf(self, y: Array, x: Array) -> Array:
        correction = grid.interpolated(self._correction, [*self._places(x), self.start.sf(y)])
        total = grid.interpolated(jnp.maximum(self._masses[..., -1], 1e-9), self._places(x))
        return self._prior_pdf(y, x) * correction / total

    def _pdf_se(self, y: Array, x: Array) -> Array:
        """The theorems' variance is the squared density over the number of uncensored claims that a kernel sees."""
        v, width, places = self.start.sf(y), self.bandwidth[-1], self._places(x)
        seen = jnp.maximum(grid.interpolated(self._hazard * self._exposure, [*places, v]), 1e-3)
        leading = roughness_inside(v, width) / (width * mass_inside(v, width) * seen)
        relative = jnp.maximum(
            leading - 1 / grid.interpolated(self._neighbours, places), (1 - MOST_CANCELLED) * leading
        )
        # Along each covariate, the kernel's weights have a mean square of 4/5 of their mean.
        return self._pdf(y, x) * jnp.sqrt(0.8 ** len(places) * relative)

    def _local_exposure(self, y: Array, x: Array) -> Array:
        v = self.start.sf(y)
        return jnp.maximum(grid.interpolated(self._exposure, [*self._places(x), v]), 0) / mass_inside(
            v, self.bandwidth[-1]
        )

    def _local_hazard(self, y: Array, x: Array) -> Array:
        return self.start.pdf(y) * grid.interpolated(self._hazard, [*self._places(x), self.start.sf(y)])

    def _carrier(self, x: Array) -> Distribution:
        """A distribution with the prior's tail."""
        if self._prior is None:
            return self.start
        carrier = self._prior.carrier(x, self._places(x))
        return carrier if self._floor is None else Truncated(carrier, self._floor)

    def _tabulate(self, x: Array, count: int) -> tuple[Distribution, Array]:
        """The carrier, and the estimate over its density at even steps of its survival."""
        carrier, row = self._carrier(x), grid.interpolated(self._correction, self._places(x))
        if self._prior is None:
            return carrier, row
        y = carrier.isf(jnp.clip(grid.nodes(count, row.dtype), 1e-5, 1 - 1e-5))
        return carrier, jnp.exp(self._log_prior(y, x) - carrier.logpdf(y)) * grid.interpolated(row, [self.start.sf(y)])


@program
def _range(scales: list[CovariateScale]) -> tuple[Array, Array]:
    return jnp.stack([scale.low for scale in scales]), jnp.stack([scale.high for scale in scales])


@program
def _given(model: ConditionalDensity, x: Array) -> Any:
    x, status = model._checked(x.astype(model._correction.dtype))
    return gridded(*model._tabulate(x, 2 * model._correction.shape[-1] - 1), status)


@program(static=("formula",))
def _at_pairs(model: ConditionalDensity, y: Any, x: Array, formula: str) -> Array:
    def one(y: Array, x: Array) -> Array:
        x, status = model._checked(x)
        return jnp.where((status == 0) & ~jnp.isnan(y), getattr(model, formula)(jnp.nan_to_num(y), x), jnp.nan)

    dtype, shape = model._correction.dtype, jnp.broadcast_shapes(jnp.shape(y), x.shape[:-1])
    y, x = jnp.broadcast_to(jnp.asarray(y, dtype), shape), jnp.broadcast_to(x.astype(dtype), (*shape, x.shape[-1]))
    return jax.vmap(one)(y.ravel(), x.reshape(-1, x.shape[-1])).reshape(shape)
