"""`jt.RiskProfile`, what the insurer pays on one of its losses, and `jt.exposure_curve`."""

import numbers
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions import numerical
from jaxtail.distributions.base import Distribution
from jaxtail.distributions.mbbefd import MBBEFD
from jaxtail.distributions.mixture import Mixture
from jaxtail.distributions.model import LossModel, as_model
from jaxtail.numerics.batching import sum_members
from jaxtail.numerics.checks import Values, as_floats, as_positive, is_traced, negate, on_host, reject, under_trace
from jaxtail.numerics.compiling import program
from jaxtail.numerics.logs import log_or_minus_inf
from jaxtail.numerics.public import public
from jaxtail.numerics.records import checked_record, record
from jaxtail.numerics.tables import Tabular, attributes

# A loss ratio above this is a slip for a percentage.
_HIGHEST_LOSS_RATIO = 5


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
        def of_band(band: Band) -> Array:
            curve = self._shared_curve if band.curve is None else band.curve
            return jnp.zeros_like(like) + (band.losses * term(band, curve)).astype(like.dtype)

        return sum_members(of_band, self._bands, jnp.ones(len(self._bands.losses), bool)) / self._rate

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
def _payments_of(sum_insured: Array, deductible: Array, cost: Array, curve: Any) -> tuple[ProfilePayment, Array]:
    """`cost` is what each band is expected to pay in a year. The curve is one, or has parameters for each band."""
    sum_insured, deductible, cost = jnp.broadcast_arrays(sum_insured, deductible, cost)
    own = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, cost.shape), curve) if curve._shape else None
    bands = Band(sum_insured, deductible, cost, own)

    is_valid = (deductible >= 0) & (deductible < sum_insured) & (cost >= 0)
    mean_payment = bands.area(curve, 0, sum_insured)
    losses = jnp.where(is_valid & (mean_payment > 0), cost / jnp.where(mean_payment > 0, mean_payment, 1), jnp.nan)
    rate = jnp.sum(losses * curve.sf(bands.share(0)))
    return ProfilePayment(Band(sum_insured, deductible, losses, own), None if curve._shape else curve, rate), rate


@checked_record
class RiskProfile(Tabular):
    """A book by the size of its risks, with a row for each policy or each band.

    Attributes:
        sum_insured: Of one risk: for a band, the average. It is the most that a loss can be.
        premium: Of the whole row, for one year.
        deductible: Of one risk. The insurer pays the loss less this, and a layer applies to that payment.

    >>> import jaxtail as jt
    >>> model, rate = jt.RiskProfile([1e6, 5e6], [400e3, 300e3]).model(jt.MBBEFD.swiss_re(3.0), loss_ratio=0.6)
    >>> round(float(rate * jt.layer_cost(model, 0.5e6, 2e6)))
    120386
    """

    sum_insured: Any
    premium: Any
    deductible: Any = 0.0

    def __post_init__(self) -> None:
        columns = {name: as_floats(0.0 if value is None else value, name) for name, value in vars(self).items()}
        shapes = {np.shape(column) for column in columns.values()} - {()}
        if len(shapes) > 1 or any(len(shape) > 1 or not shape[0] for shape in shapes):
            raise ValueError("sum_insured, premium and deductible must be columns of one length, or single numbers")
        rows = np.zeros(shapes.pop() if shapes else 1, np.int8)
        vars(self).update({name: on_host(column) + rows for name, column in columns.items()})

        sums, premium, deductible = self.sum_insured, self.premium, self.deductible
        reject(negate((sums > 0) & (sums < np.inf)), "sum_insured must be positive and finite", sums)
        reject(negate((premium >= 0) & (premium < np.inf)), "premium must be finite and not negative", premium)
        reject(premium.sum() == 0, "the profile has no premium")
        reject(
            negate((deductible >= 0) & (deductible < sums)),
            "deductible must lie from 0 to below sum_insured",
            deductible,
        )

    @classmethod
    def from_bands(
        cls,
        lower: Values,
        upper: Values,
        premium: Values,
        *,
        risks: Values | None = None,
        total_sum_insured: Values | None = None,
        deductible: Values = 0.0,
    ) -> "RiskProfile":
        """Each band stands at its average sum insured, if `risks` and `total_sum_insured` give it; or at its middle."""
        lower, upper = as_floats(lower, "lower"), as_floats(upper, "upper")
        reject(negate((lower >= 0) & (upper > lower)), "a band's upper end must lie above its lower end", upper)
        if (risks is None) != (total_sum_insured is None):
            raise ValueError("the average sum insured needs both risks and total_sum_insured")
        if risks is None:
            reject(upper == np.inf, "a band without an upper end needs risks and total_sum_insured", lower)
            return cls((lower + upper) / 2, premium, deductible)
        risks = as_floats(risks, "risks")
        reject(negate(risks > 0), "risks must be positive", risks)
        average = as_floats(total_sum_insured, "total_sum_insured") / risks
        reject(
            (average < 0.99 * lower) | (average > 1.01 * upper), "the average sum insured must lie in its band", average
        )
        return cls(average, premium, deductible)

    def model(self, curve: Values | LossModel | Sequence[LossModel], loss_ratio: Values) -> tuple[Distribution, Array]:
        """The distribution of one payment and the payments a year, for `jt.price`.

        A row with the sum insured s and the premium P costs the layer from a to a + w the amount
        P * loss_ratio * (G((a + w) / s) - G(a / s)), where G is the exposure curve. The time grows with the rows.

        Args:
            curve: Any model of a loss as a share of its sum insured, or the c of a Swiss Re curve. For rows with
                curves of their own, a list of them, or a model with a parameter for each row.
            loss_ratio: The expected payments as a share of the premium, such as 0.6. One, or one for each row.
        """
        rows, loss_ratio = len(self.premium), as_floats(loss_ratio, "loss_ratio")
        is_plausible = (loss_ratio > 0) & (loss_ratio <= _HIGHEST_LOSS_RATIO)
        reject(negate(is_plausible), "loss_ratio must be a positive share, such as 0.6", loss_ratio)
        curves = _as_curves(curve)
        counts = {np.shape(loss_ratio), (len(curves),) if isinstance(curves, list) else curves._shape}
        if counts - {(), (rows,)}:
            raise ValueError(f"give one curve and one loss_ratio, or one for each of the {rows} rows")

        cost = self.premium * loss_ratio
        if not isinstance(curves, list):
            return _checked(*_payments_of(self.sum_insured, self.deductible, cost, curves))
        parts = []
        for own in {id(own): own for own in curves}.values():
            chosen = np.flatnonzero([other is own for other in curves])
            if is_traced(cost) or cost[chosen].any():
                parts.append(
                    _checked(*_payments_of(self.sum_insured[chosen], self.deductible[chosen], cost[chosen], own))
                )
        models, rates = zip(*parts, strict=True)
        return Mixture(models, rates), sum(rates[1:], rates[0])

    def _columns(self) -> dict[str, Any]:
        return attributes(self, "sum_insured", "premium", "deductible")


def _as_curves(curve: Any) -> Any:
    """One model, or a list with one for each row."""
    if isinstance(curve, LossModel):
        if not curve._is_whole:
            raise ValueError("a tail fit says nothing of the small losses; join it to the claims with jt.splice")
        if not under_trace(curve) and np.any(np.isnan(np.asarray(curve.sf(0.5)))):
            raise ValueError(f"the curve cannot be used: {getattr(curve, 'message', 'its parameters are not valid')}")
        return as_model(curve)
    if isinstance(curve, list | tuple) and not all(isinstance(own, numbers.Real) for own in curve):
        distinct = {id(own): _as_curves(own) for own in curve}
        return [distinct[id(own)] for own in curve]
    return MBBEFD.swiss_re(curve)


def _checked(model: Any, rate: Array) -> tuple[Any, Array]:
    reject(negate(on_host(rate) > 0), "the curve gives no loss above some row's deductible")
    if model._shared_curve is not None and not under_trace(model) and model._shared_curve.sf(2.0) > 0.5:
        raise ValueError("the curve must describe shares of the sum insured, but most of its losses exceed 2")
    return model, rate


@public
def exposure_curve(d: LossModel, x: Values, *, sum_insured: Values | None = None) -> Array:
    """The share of the expected loss that lies below x: G(x) = E[min(X, x)] / E[X].

    Args:
        d: Any model of a whole loss, such as a `jt.MBBEFD`, a fit, `jt.product_limit(shares)` for the claims' own, or
            a conditional density at one sum insured.
        x: In the unit of the model: for one of shares of the sum insured, a share.
        sum_insured: For a model of amounts. Losses are then capped at it, and x is a share of it.

    >>> import jaxtail as jt
    >>> round(float(jt.exposure_curve(jt.Pareto(2.0, 1.0), 0.1, sum_insured=100.0)), 3)
    0.955
    """
    model, x = as_model(d), as_floats(x, "x")
    if not model._is_whole:
        raise ValueError("a tail fit says nothing of the small losses; join it to the claims with jt.splice")
    reject(negate(x >= 0), "x must not be negative", x)
    if sum_insured is not None:
        return _capped_curve(model, x, as_positive(sum_insured, "sum_insured"))
    mean = model.mean()
    reject(mean == np.inf, "the model's mean is infinite, so it needs sum_insured=")
    return _share_of(model.limited_mean(x), mean)


@program
def _capped_curve(model: Any, x: Array, sum_insured: Array) -> Array:
    is_known = ~jnp.isnan(sum_insured)
    sum_insured = jnp.where(is_known, sum_insured, 1)
    whole = jnp.where(is_known, model.limited_mean(sum_insured), jnp.nan)
    return _share_of(model.limited_mean(jnp.minimum(x, 1) * sum_insured), whole)


@program
def _share_of(part: Array, whole: Array) -> Array:
    """Where there is no share, harmless numbers are divided, which keeps the NaN out of the gradients."""
    part, whole = jnp.broadcast_arrays(part, whole)
    is_known = (whole > 0) & (whole < jnp.inf) & (part >= 0)
    return jnp.where(is_known, jnp.where(is_known, part, 0) / jnp.where(is_known, whole, 1), jnp.nan)
