"""Layers in the form in which they are priced."""

from typing import Any

import numpy as np

from jaxtail.distributions.layer import Layer
from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.records import record
from jaxtail.sample.padding import lengthened

_USUAL_REINSTATEMENTS = 5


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
