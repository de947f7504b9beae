"""The layers to be quoted and their terms, from what the user gave."""

import dataclasses
from typing import Any

import numpy as np

from jaxtail.files.cells.notation import typed_layer
from jaxtail.jobs.quoting.layer_quote import Priced
from jaxtail.jobs.quoting.models import Losses
from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.option_names import flag
from jaxtail.risk.treaty.layer import Layer, as_tower
from jaxtail.risk.treaty.price import price

_NO_TERMS = Layer(0.0, 1.0)


@dataclasses.dataclass(frozen=True)
class Treaty:
    """The layers, and the keywords of `jt.price` that they share."""

    layers: list[Layer]
    dispersion: float
    loading: float
    sd_loading: float
    q: float

    def priced(self, losses: Losses, layer: Layer, limits: np.ndarray | None = None) -> Priced:
        settings: dict[str, Any] = {"loading": self.loading, "sd_loading": self.sd_loading, "q": self.q}
        return Priced(price(*losses, layer, self.dispersion, limits=limits, **settings), losses.rate)


def layers_of(layers: Any, annual_deductible: Any, annual_limit: Any, reinstatements: Any) -> list[Layer]:
    """A layer may be a text such as "1m:3m". Each annual term is one for all layers, or a list with one for each."""
    listed = layers if isinstance(layers, list | tuple) else [layers]
    tower = as_tower([Layer(*typed_layer(layer)) if isinstance(layer, str) else layer for layer in listed])
    if is_traced(tower):
        raise ValueError("a quote cannot be traced; use jt.price under jit or grad")

    terms = {
        "annual_deductible": np.ravel(annual_deductible).tolist(),
        "annual_limit": np.ravel(annual_limit).tolist(),
        "reinstatements": _lists_of_prices(reinstatements),
    }
    for name, values in terms.items():
        if values != [None]:
            tower = _with_term(tower, name, values)
    return tower


def _lists_of_prices(reinstatements: Any) -> list[Any]:
    """The prices of one layer's reinstatements are a list already."""
    is_for_each = isinstance(reinstatements, list | tuple) and any(
        item is None or np.ndim(item) for item in reinstatements
    )
    if is_for_each:
        return [item if item is None else list(item) for item in reinstatements]
    return [list(reinstatements) if np.ndim(reinstatements) else reinstatements]


def _with_term(tower: list[Layer], name: str, values: list[Any]) -> list[Layer]:
    if len(values) not in (1, len(tower)):
        raise ValueError(f"give {flag(name)} once, or once for each of the {len(tower)} layers")
    if any(not np.array_equal(getattr(layer, name), getattr(_NO_TERMS, name)) for layer in tower):
        raise ValueError(f"a layer has its own {name} already; drop {flag(name)}")
    for_each = values * len(tower) if len(values) == 1 else values
    return [dataclasses.replace(layer, **{name: value}) for layer, value in zip(tower, for_each, strict=True)]
