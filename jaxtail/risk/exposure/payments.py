"""What the insurer pays on one loss of a risk profile."""

from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.distributions import numerical
from jaxtail.distributions.base import Distribution
from jaxtail.numerics import loops
from jaxtail.numerics.compiling import program
from jaxtail.numerics.logs import log_or_minus_inf
from jaxtail.numerics.records import record


@record
class Band:
    """One band or policy; or all of them, along a first axis. `losses` a year, of any size, follow its curve."""

    sum_insured: Array
    deductible: Array
    losses: Array
    # None if all bands share one.
    curve: Any

    def share(self, payment: Any) -> Array:
        """Of the sum insured, of the loss that leads to a payment."""
        return (payment + self.deductible) / self.sum_insured

    def area(self, curve: Any, low: Any, high: Any) -> Array:
        """The mean payment between two amounts. No loss exceeds the sum insured, whatever the curve."""
        return self.sum_insured * curve._between(jnp.minimum(self.share(low), 1), jnp.minimum(self.share(high), 1))


class ProfilePayment(Distribution):
    """The result of `RiskProfile.model`: a loss less its deductible, given that something is paid.

    A total loss in any band is an atom, which `pdf` leaves out.
    """

    _bands: Any
    _shared_curve: Any
    # The payments a year.
    _rate: Any
    _ranges: ClassVar = {}

    def __repr__(self) -> str:
        return f"A payment under a risk profile of {len(self._bands.losses):,} bands"

    def _mixed(self, term: Callable[[Band, Any], Array], like: Array) -> Array:
        """One band after another, which bounds the memory."""

        def add(total: Array, band: Band) -> tuple[Array, None]:
            curve = self._shared_curve if band.curve is None else band.curve
            return total + (band.losses * term(band, curve)).astype(total.dtype), None

        return loops.scan(add, jnp.zeros_like(like), self._bands)[0] / self._rate

    def _jointly_valid(self) -> Any:
        return (self._rate > 0) & (self._rate < jnp.inf)

    def _support(self) -> tuple[Any, Any]:
        return 0.0, jnp.max(jnp.where(self._bands.losses > 0, self._bands.sum_insured - self._bands.deductible, 0))

    def _inner_point(self, like: Array) -> Any:
        return self._support()[1] / 2

    def _logsf(self, x: Array) -> Array:
        def of_band(band: Band, curve: Any) -> Array:
            return jnp.where(band.share(x) < 1, curve.sf(band.share(x)), 0)

        return jnp.minimum(log_or_minus_inf(self._mixed(of_band, x)), 0)

    def _logpdf(self, x: Array) -> Array:
        def of_band(band: Band, curve: Any) -> Array:
            return jnp.where(band.share(x) < 1, curve.pdf(band.share(x)), 0) / band.sum_insured

        return log_or_minus_inf(self._mixed(of_band, x))

    def _inverse_logsf(self, log_p: Array) -> Array:
        return jnp.minimum(numerical.inverse_logsf(self, log_p), self._support()[1])

    def _layer(self, low: Array, high: Array) -> Array:
        return self._mixed(lambda band, curve: band.area(curve, low, high), low + high)

    def _mean(self) -> Array:
        return self._layer(jnp.zeros_like(self._rate), self._support()[1])


@program
def payments_of(sum_insured: Array, deductible: Array, cost: Array, curve: Any) -> tuple[ProfilePayment, Array]:
    """`cost` is what each band is expected to pay in a year. The curve is one, or has parameters for each band."""
    sum_insured, deductible, cost = jnp.broadcast_arrays(sum_insured, deductible, cost)
    own = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, cost.shape), curve) if curve._shape else None
    bands = Band(sum_insured, deductible, cost, own)

    is_valid = (deductible >= 0) & (deductible < sum_insured) & (cost >= 0)
    mean_payment = bands.area(curve, 0, sum_insured)
    losses = jnp.where(is_valid & (mean_payment > 0), cost / jnp.where(mean_payment > 0, mean_payment, 1), jnp.nan)
    rate = jnp.sum(losses * curve.sf(bands.share(0)))
    return ProfilePayment(Band(sum_insured, deductible, losses, own), None if curve._shape else curve, rate), rate
