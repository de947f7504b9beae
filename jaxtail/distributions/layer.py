"""An excess-of-loss layer, and the two ways to pass one: as a `Layer`, or as an attachment and a width."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.checks import Values, as_floats, as_non_negative, as_option, is_traced, negate, reject
from jaxtail.numerics.public import warn
from jaxtail.numerics.records import checked_record
from jaxtail.numerics.status import TailWarning

# The default of every `width`. It is an object of its own, so that `as_layer` can tell it from a user's inf.
UNLIMITED = float("inf")

_BEFORE_ANNUAL_TERMS = (
    "this figure is for each loss, before the layer's annual deductible, annual limit and reinstatements; "
    "jt.price applies them"
)
_NO_ANNUAL_TERMS = (
    "this total cannot apply a layer's annual deductible, annual limit or reinstatements; "
    "use jt.price or jt.simulate_tower"
)


@checked_record
class Layer:
    """The layer "width xs attachment": each loss pays min(max(X - attachment, 0), width).

    Attributes:
        annual_deductible: Taken off the year's total of those payments.
        annual_limit: The most that is then paid in a year.
        reinstatements: The price of each, as a share of the premium and pro rata to amount: [1.0, 0.5] is two, paid;
            [0.0] one free; and [] none. The year's cover is one width more than there are. None sets no such limit.

    >>> float(Layer(100.0, 100.0, reinstatements=[1.0, 0.5]).cover)
    300.0
    """

    attachment: Any
    width: Any
    annual_deductible: Any = 0.0
    annual_limit: Any = np.inf
    reinstatements: Any = None

    def __post_init__(self) -> None:
        terms = {name: as_non_negative(getattr(self, name), name) for name in ("attachment", "annual_deductible")}
        terms |= {
            name: as_option(getattr(self, name), name, "positive", lambda x: x > 0)
            for name in ("width", "annual_limit")
        }
        if self.reinstatements is not None:
            if np.ndim(rates := as_floats(self.reinstatements, "reinstatements")) != 1:
                raise ValueError("reinstatements must list the price of each, such as [1.0, 0.5]; [0.0] is one free")
            reject(
                negate((rates >= 0) & (rates <= 10)),
                "a reinstatement costs a share of the premium, such as 1.0 for 100%",
                rates,
            )
            reject(terms["width"] == np.inf, "an unlimited layer has no reinstatements")
            terms["reinstatements"] = rates
        vars(self).update(terms)

    @property
    def cover(self) -> Any:
        """The most that is paid in a year."""
        if self.reinstatements is None:
            return self.annual_limit
        return jnp.minimum(self.annual_limit, (len(self.reinstatements) + 1) * self.width)

    def payment(self, loss: Values) -> Array:
        """What the layer pays on one loss, before the annual terms."""
        return jnp.clip(as_floats(loss, "loss") - self.attachment, 0, self.width)

    def paid(self, total: Values) -> Array:
        """What is paid in a year in which the losses' payments sum to `total`."""
        paid = jnp.clip(total - self.annual_deductible, 0, self.cover)
        # A year without a payment ties with a deductible of 0, and must get no gradient from it.
        return jnp.where(paid == 0, 0, paid)


def as_layer(attachment: Any, width: Any, *, for_annual_total: bool = False) -> tuple[Any, Any]:
    """The checked attachments and widths.

    Args:
        attachment: Amounts, a `Layer`, or a list of Layers.
        width: Amounts. With Layers it must be left at `UNLIMITED`.
        for_annual_total: A figure for each loss holds before a Layer's annual terms, which earn a warning. A year's
            total would be wrong without them, so they are refused.
    """
    is_list = isinstance(attachment, list | tuple)
    given = attachment if is_list else [attachment]
    if any(isinstance(item, Layer) for item in given):
        if not all(isinstance(item, Layer) for item in given):
            raise TypeError("attachment must list either amounts or Layers, not both")
        if width is not UNLIMITED:
            raise ValueError("a jt.Layer has its own width; leave out width=")

        if not for_annual_total and any(map(_shows_annual_terms, given)):
            warn(_BEFORE_ANNUAL_TERMS, TailWarning)
        attachments = [layer.attachment for layer in given]
        widths = [_width_for_annual_total(layer) if for_annual_total else layer.width for layer in given]
        attachment, width = (attachments, widths) if is_list else (attachments[0], widths[0])

    attachment, width = as_floats(attachment, "attachment"), as_floats(width, "width")
    reject(negate(abs(attachment) < np.inf), "attachment must be finite", attachment)
    reject(negate(width >= 0), "width must not be negative", width)
    for text in lost_in_rounding(attachment, width):
        warn(text, TailWarning)
    return attachment, width


def lost_in_rounding(attachment: Any, width: Any) -> list[str]:
    """A warning, if JAX's precision leaves the width of a layer wrong by a thousandth or more."""
    if is_traced((attachment, width)):
        return []
    precision = np.finfo(jnp.result_type(float))
    if not np.any((np.asarray(width) > 0) & (np.asarray(width) < 500 * precision.eps * np.abs(attachment))):
        return []
    advice = "; set JAX_ENABLE_X64=1" * (precision.bits < 64)
    return [
        f"a layer is too narrow beside its attachment for float{precision.bits}, and its figures are unsound{advice}"
    ]


def _annual_terms_in_force(layer: Layer) -> list[Any]:
    """Whether it has reinstatements, an annual deductible and an annual limit. The last two may be traced."""
    return [layer.reinstatements is not None, layer.annual_deductible != 0, layer.annual_limit != np.inf]


def _shows_annual_terms(layer: Layer) -> bool:
    """Whether it has any that can be seen without knowing the traced values."""
    return any(np.any(in_force) for in_force in _annual_terms_in_force(layer) if not is_traced(in_force))


def _width_for_annual_total(layer: Layer) -> Any:
    """Traced annual terms cannot raise, so they make the width NaN, which fails the total."""
    if _shows_annual_terms(layer):
        raise ValueError(_NO_ANNUAL_TERMS)

    width = layer.width
    for in_force in filter(is_traced, _annual_terms_in_force(layer)):
        width = jnp.where(in_force, jnp.nan, width)
    return width
