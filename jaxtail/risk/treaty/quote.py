"""A layer's terms as the engine takes them, and the figures of its price."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxtail.distributions.layer import Layer, lost_in_rounding
from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.public import warn
from jaxtail.numerics.records import record
from jaxtail.numerics.status import HasStatus, TailWarning
from jaxtail.numerics.tables import Tabular, attributes, table
from jaxtail.sample.padding import in_blocks, padded_like

_USUAL_REINSTATEMENTS = 5

_MOST_SIDE_BY_SIDE = 8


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
    room = in_blocks(len(prices), _USUAL_REINSTATEMENTS)
    return Terms(Layer(attachment, width, deductible, cover), padded_like(prices.astype(float), room))


def as_tower(layers: Any) -> list[Layer]:
    """One layer or a list of them."""
    tower = list(layers) if isinstance(layers, list | tuple) else [layers]
    if not tower or not all(isinstance(layer, Layer) for layer in tower):
        raise TypeError("layer must be a jt.Layer(attachment, width), or a list of them")
    for text in {text for layer in tower for text in lost_in_rounding(layer.attachment, layer.width)}:
        warn(text, TailWarning)
    return tower


@record
class Quote(HasStatus, Tabular):
    """The result of `jt.price`. Amounts are for a year, after the annual terms.

    For a tower each attribute has the layers along its last axis, and `quote[i]` is the quote of layer i.

    Attributes:
        expected_loss: The mean of what is paid.
        sd: Its standard deviation.
        premium: What, with the reinstatement premiums that it brings, equals the expected loss on average.
        loaded_premium: What, with its reinstatement premiums, equals the expected loss plus the loadings on average.
        rate_on_line: The loaded premium over the layer's width.
        attachment_probability: That anything is paid.
        exhaustion_probability: That the year's cover is used up; 0 if it has no limit.
        full_loss_probability: That some loss reaches the top of the layer.
        var: The value at risk of what is paid, at the level q.
        tvar: Its tail value at risk.
        frequency: The losses a year that reach into the layer.
        cost_per_loss: The mean payment on one loss of any size, before the annual terms.
        status: Unless it is OK, every figure is NaN.
        alpha: The Pareto alpha within the layer: the one that lets as many of the losses that enter it reach its top.
            For an unlimited layer, the one with the same mean. NaN from an attachment of 0, or if no loss gets so far.
    """

    expected_loss: Array
    sd: Array
    premium: Array
    loaded_premium: Array
    rate_on_line: Array
    attachment_probability: Array
    exhaustion_probability: Array
    full_loss_probability: Array
    var: Array
    tvar: Array
    frequency: Array
    cost_per_loss: Array
    status: Array
    alpha: Any = np.nan

    def __getitem__(self, layer: Any) -> "Quote":
        return jax.tree.map(lambda leaf: leaf[..., layer], self)

    def __iter__(self) -> Iterator["Quote"]:
        return map(self.__getitem__, range(self.status.shape[-1]))

    def _columns(self) -> dict[str, Any]:
        figures = {name: value for name, value in vars(self).items() if name != "status"}
        return figures | {"status": self.status}

    def __repr__(self) -> str:
        """A few layers stand side by side. Many draws would not fit, so they show their main figures."""
        if is_traced(self):
            return "Quote (traced)"
        if np.ndim(self.status) > 1 or np.size(self.status) > _MOST_SIDE_BY_SIDE:
            return table("Quote", attributes(self, "expected_loss", "premium", "var", "status"))
        figures = self.to_dict()
        del figures["status"]
        layers = {f"layer {place}": own for place, own in enumerate(np.array(list(figures.values())).T)}
        rows = table("", {"": np.array(list(figures))} | layers, whole=True).splitlines()[1:]
        return "\n".join(["Quote", *rows, self.message]).rstrip()
