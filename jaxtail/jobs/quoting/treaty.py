"""The layers to be quoted and their terms, from what the user gave."""

import dataclasses
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple, TypedDict

import numpy as np

from jaxtail.distributions.layer import Layer
from jaxtail.files.cells.spelling import typed_layer
from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.options import Kind, Option, Options
from jaxtail.risk.rating.history import Experience
from jaxtail.risk.treaty.quote import as_tower
from jaxtail.sample.claims import Claims

_NO_TERMS = Layer(0.0, 1.0)
Layers = Annotated[Layer | str | Sequence[Layer | str], Kind("FROM:TO", repeats=True)]
# One for all layers, or a list with one for each.
AnnualAmount = Annotated[float | Sequence[float], Kind("X", repeats=True)]
Reinstatements = Annotated[Sequence[float] | Sequence[Sequence[float] | None], Kind("P,P", repeats=True)]


class PriceTerms(TypedDict):
    """The keywords of `jt.price` that all layers share. `limits` has each claim's, if losses are to be capped."""

    dispersion: float
    loading: float
    sd_loading: float
    q: float
    limits: np.ndarray | None


class Treaty(NamedTuple):
    layers: list[Layer]
    terms: PriceTerms


def treaty_of(claims: Claims, history: Experience | None, options: Options) -> Treaty:
    limits = None
    if options.cap_at_limits:
        if claims.limits is None:
            raise ValueError(f"{Option('cap_at_limits')} needs {Option('limit')}, which gives the limits")
        limits = np.where(np.isnan(claims.limits), np.inf, claims.limits)
    of_years = 0.0 if history is None else float(history.dispersion)
    terms = PriceTerms(
        dispersion=of_years if options.dispersion is None else options.dispersion,
        loading=options.loading,
        sd_loading=options.sd_loading,
        q=options.quantile,
        limits=limits,
    )
    return Treaty(
        _tower_of(options.layers, options.annual_deductible, options.annual_limit, options.reinstatements), terms
    )


def _tower_of(layers: Any, annual_deductible: Any, annual_limit: Any, reinstatements: Any) -> list[Layer]:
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
        raise ValueError(f"give {Option(name)} once, or once for each of the {len(tower)} layers")
    if any(not np.array_equal(getattr(layer, name), getattr(_NO_TERMS, name)) for layer in tower):
        raise ValueError(f"a layer has its own {name} already; drop {Option(name)}")
    for_each = values * len(tower) if len(values) == 1 else values
    return [dataclasses.replace(layer, **{name: value}) for layer, value in zip(tower, for_each, strict=True)]
