"""The terms of an excess-of-loss layer."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import as_floats, as_non_negative, as_option, is_traced, negate, reject
from jaxtail.numerics.records import checked_record, record
from jaxtail.sample.padding import lengthened

_USUAL_REINSTATEMENTS = 5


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

    def payment(self, loss: Any) -> Any:
        """What the layer pays on one loss, before the annual terms."""
        return jnp.clip(as_floats(loss, "loss") - self.attachment, 0, self.width)

    def paid(self, total: Any) -> Any:
        """What is paid in a year in which the losses' payments sum to `total`."""
        return jnp.clip(total - self.annual_deductible, 0, self.cover)


@record
class Terms:
    """A layer in one form whatever its reinstatements, so that all layers share their programs.

    Attributes:
        layer: Without reinstatements. Its annual limit is the whole cover.
        prices: Those of the reinstatements, filled up with zeros.
    """

    layer: Layer
    prices: Any


def terms_of(layer: Layer) -> Terms:
    prices = np.zeros(0) if layer.reinstatements is None else layer.reinstatements
    amounts = layer.attachment, layer.width, layer.annual_deductible, layer.annual_limit
    if is_traced(layer):
        return Terms(Layer(*amounts[:3], layer.cover), prices)

    attachment, width, deductible, cover = map(float, amounts)
    if layer.reinstatements is not None:
        cover = min(cover, (len(prices) + 1) * width)
    room = max(len(prices), _USUAL_REINSTATEMENTS)
    return Terms(Layer(attachment, width, deductible, cover), lengthened(prices.astype(float), room, 0))


def as_tower(layers: Any) -> list[Layer]:
    """One layer or a list of them."""
    tower = list(layers) if isinstance(layers, list | tuple) else [layers]
    if not tower or not all(isinstance(layer, Layer) for layer in tower):
        raise TypeError("layer must be a jt.Layer(attachment, width), or a list of them")
    return tower
