"""The cost from exposure beside that from experience: their blend, and what may make it mislead."""

import dataclasses
import math

import jax
import numpy as np

from jaxtail.files.claims import Claims
from jaxtail.jobs.display.cells import Interval
from jaxtail.jobs.quoting.exposure import ExposureRating
from jaxtail.jobs.quoting.layer_quote import LayerQuote, Priced
from jaxtail.jobs.quoting.models import Losses
from jaxtail.jobs.quoting.treaty import Treaty
from jaxtail.numerics.tables import amount
from jaxtail.risk.exposure.blending import blend
from jaxtail.risk.treaty.layer import Layer, terms_of
from jaxtail.risk.treaty.quote import Quote


def at_other_rates(treaty: Treaty, rating: ExposureRating, layer: Layer, log_factor: float) -> tuple[Quote, Quote]:
    """With fewer and with more losses. The error of exposure rating passes through the annual terms in this way."""
    model, rate = rating.losses
    fewer, more = (Losses(model, float(rate) * math.exp(sign * log_factor)) for sign in (-1, 1))
    return treaty.priced(fewer, layer).quote, treaty.priced(more, layer).quote


def blended(
    figures: LayerQuote, draws: Priced | None, treaty: Treaty, rating: ExposureRating, place: int, level: float
) -> LayerQuote:
    """Of the layer at this place. Without draws, experience has no weight to give."""
    layer, error = treaty.layers[place], rating.errors[place]
    quote = treaty.priced(rating.losses, layer).quote
    cost, premium = float(quote.expected_loss), float(quote.loaded_premium)
    figures = dataclasses.replace(figures, exposure_cost=cost)
    if draws is None:
        return figures
    if figures._has_annual_terms:
        low, high = (float(own.expected_loss) for own in at_other_rates(treaty, rating, layer, error))
        error = float(np.clip(math.log(high / low) / 2, 1e-6, 2.9)) if low > 0 else error

    found = jax.device_get(blend(figures.annual_cost, draws.quote.expected_loss, cost, error, level))
    weight, most = float(found.credibility), float(terms_of(layer).layer.annual_limit)
    return dataclasses.replace(
        figures,
        credibility=weight,
        blended_cost=float(found.cost),
        blended_cost_interval=Interval(float(found.low), min(float(found.high), most)),
        blended_premium=(weight and weight * figures.loaded_premium) + (1 - weight) * premium,
        costs_disagree=bool(found.disagrees),
    )


def doubts_of(rating: ExposureRating, layers: list[LayerQuote], claims: Claims | None) -> list[str]:
    found = []
    for layer in layers:
        if layer.attachment >= rating.largest:
            found.append(f"the layer {layer.name} lies above every sum insured, so its cost from exposure is 0")
        elif layer.attachment >= rating.highest_payment:
            found.append(
                f"the layer {layer.name} lies above every band's average sum insured, less its deductible, so "
                "its cost from exposure is 0. Split the top band, or list its policies"
            )
        elif layer.costs_disagree:
            found.append(
                f"for the layer {layer.name}, experience gives {amount(layer.annual_cost)} and exposure "
                f"{amount(layer.exposure_cost)}. They differ by more than their errors allow, so the blend's interval "
                "is too narrow; check the curve, the loss ratio, and that the profile's premium is one year's"
            )
    if claims is not None and claims.losses.max() > rating.largest:
        found.append(
            f"the largest claim, {amount(float(claims.losses.max()))}, lies above every sum insured of the profile. "
            "The book may have changed, or a claim may involve several risks"
        )
    if claims is not None and any(layer.credibility is None for layer in layers):
        found.append("the weight of experience comes from the replicates, so without them there is no blend")
    return found
