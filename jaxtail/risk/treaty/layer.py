"""The terms of an excess-of-loss layer."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import as_floats, as_non_negative, as_option, is_traced, negate, reject
from jaxtail.numerics.records import checked_record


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
        return (jnp if is_traced(self) else np).minimum(self.annual_limit, (len(self.reinstatements) + 1) * self.width)

    def paid(self, total: Any) -> Any:
        """What is paid in a year in which the losses' payments sum to `total`."""
        return (jnp if is_traced((self, total)) else np).clip(total - self.annual_deductible, 0, self.cover)


def alpha_within(layer: Layer, entering: Any, exhausting: Any, total: Any) -> Any:
    """The alpha of the Pareto law under which as many of the losses that enter the layer reach its top.

    An unlimited layer has no top, so there it is the law with the same mean payment. `total` is the mean for a year.
    """
    xp = jnp if is_traced((layer, entering)) else np
    is_limited = xp.asarray(layer.width < np.inf)
    exists = (layer.attachment > 0) & (entering > 0) & xp.where(is_limited, exhausting > 0, total < np.inf)
    attachment, entering = (xp.where(exists, value, 1) for value in (layer.attachment, entering))
    width, exhausting = (xp.where(exists & is_limited, value, 1) for value in (layer.width, exhausting))
    by_counts = xp.log(entering / exhausting) / xp.log1p(width / attachment)
    by_mean = 1 + attachment * entering / xp.where(exists & ~is_limited, total, 1)
    return xp.where(exists, xp.where(is_limited, by_counts, by_mean), np.nan)


def as_tower(layers: Any) -> list[Layer]:
    """One layer or a list of them."""
    tower = list(layers) if isinstance(layers, list | tuple) else [layers]
    if not tower or not all(isinstance(layer, Layer) for layer in tower):
        raise TypeError("layer must be a jt.Layer(attachment, width), or a list of them")
    return tower
