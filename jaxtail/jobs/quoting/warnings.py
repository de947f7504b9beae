"""What may make a quote mislead, in words."""

import math

import numpy as np

from jaxtail.distributions.layer import Layer
from jaxtail.files.rows.by_claim import Grouping
from jaxtail.inference.fit_check.result import FitCheck
from jaxtail.jobs.quoting.exposure import ExposureRating
from jaxtail.jobs.quoting.layer_quote import LayerQuote
from jaxtail.jobs.quoting.models import Model
from jaxtail.jobs.quoting.odd_years import warnings_of_counts
from jaxtail.jobs.quoting.treaty import PriceTerms
from jaxtail.jobs.review import INFINITE_MEAN, contradictions, raised_by_censoring, without_the_flags
from jaxtail.numerics.options import Option
from jaxtail.numerics.tables import amount
from jaxtail.risk.rating.history import Experience
from jaxtail.sample.claims import Claims
from jaxtail.tail.automatic.concerns import FURTHEST


def review(
    model: Model,
    tower: list[Layer],
    terms: PriceTerms,
    layers: list[LayerQuote],
    checks: list[FitCheck],
    rating: ExposureRating | None,
) -> list[str]:
    found = list(model.claims.warnings)
    if model.fit is not None:
        found += _of_censoring(model, tower, terms, layers) + _of_the_fit(model, checks)
        for layer in layers:
            found += _of_layer(layer, model, len(layers) > 1)
    if model.history is not None:
        found += _of_years(model.history, terms["dispersion"])
    if rating is not None:
        found += _of_exposure(rating, layers, model.claims)
    return list(dict.fromkeys(found))


def _of_censoring(model: Model, tower: list[Layer], terms: PriceTerms, layers: list[LayerQuote]) -> list[str]:
    as_they_stand = without_the_flags(model.claims)
    if as_they_stand is None or model.choice.expert_xi is not None:
        return []
    found = []
    for layer, cost in zip(layers, model.costs_with(tower, terms, claims=as_they_stand), strict=True):
        found += raised_by_censoring(f"the expected cost of {layer.name}", layer.annual_cost, cost)
    return found


def _of_the_fit(model: Model, checks: list[FitCheck]) -> list[str]:
    found = [line.partition(": ")[2] for line in model.fit.message.splitlines()]
    next_step = f"Compare {Option('model', 'gpd')}" if model.choice.prior == "losses" else "Compare the default model"
    for check in checks:
        found += contradictions(check, next_step)
    claims = model.claims
    has_deductibles = claims.truncated_below is not None and len(np.unique(claims.truncated_below)) > 1
    if claims.truncated_above is not None and (claims.censored is not None or has_deductibles):
        found.append(
            f"with {Option('truncated_above')}, the figures of the claims themselves do not allow for censoring or for "
            "deductibles. The fit does"
        )
    return found + [INFINITE_MEAN] * bool(checks[0].infinite_mean)


def _of_layer(layer: LayerQuote, model: Model, is_one_of_several: bool) -> list[str]:
    name = f"the layer {layer.name}" if is_one_of_several else "the layer"
    sample, history, found = model.sample, model.history, []
    if layer.failed:
        found.append(f"{layer.failed} of {model.replicates} replicates gave no price and are left out")
    if math.isinf(layer.annual_cost_interval.high) or math.isinf(layer.annual_cost):
        found.append("the tail may be too heavy for an unlimited layer to have a mean (inf, or null in JSON)")

    lowest = -math.inf if sample.truncated_below is None else float(np.min(sample.truncated_below))
    hidden_years = 0 if history is None else int(np.sum(history.thresholds > layer.attachment))
    if layer.attachment < lowest:
        found.append(
            f"{name} starts at {amount(layer.attachment)}, but losses below {amount(lowest)} are not on file. "
            "The price leaves them out, so it is too low, and its interval does not allow for that"
        )
    elif history is not None and hidden_years:
        found.append(
            f"{name} reaches below the reporting threshold of {hidden_years} of the {len(history.years)} years, at "
            "today's prices. The price allows for that, and the burning cost leaves those years out"
        )

    if FURTHEST * sample.size * layer.frequency < layer.rate:
        found.append(
            f"{name} lies far beyond the data: the largest claim is {amount(float(sample.values[0]))}. "
            "Its price rests on the model alone"
        )
    return found


def _of_years(history: Experience, dispersion: float) -> list[str]:
    found = warnings_of_counts(history, dispersion)
    if not history._schedule.terms.given("inflation", "index"):
        found.append(
            f"the claims are taken to be at one price level; give {Option('inflation')}, which may be 0, or "
            f"{Option('index')}"
        )
    smallest, lower_quartile = np.quantile(_highest_amounts(history._read_claims), [0, 0.25])
    if not history._schedule.has_thresholds and smallest > max(0.7 * lower_quartile, 0):
        found.append(
            f"the claims start abruptly at {amount(smallest)}; if smaller ones are not on file, give "
            f"{Option('reporting_threshold')}"
        )
    return found


def _highest_amounts(claims: Claims) -> np.ndarray:
    """A claim may have fallen below the threshold since it was listed."""
    rows = claims._valuations
    if rows is None:
        return claims.losses
    return rows.losses[Grouping.by(np.asarray(rows._claim_numbers)).least(-rows.losses)]


def _of_exposure(rating: ExposureRating, layers: list[LayerQuote], claims: Claims) -> list[str]:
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
    if len(claims) and claims.losses.max() > rating.largest:
        found.append(
            f"the largest claim, {amount(float(claims.losses.max()))}, lies above every sum insured of the profile. "
            "The book may have changed, or a claim may involve several risks"
        )
    if len(claims) and any(layer.credibility is None for layer in layers):
        found.append("the weight of experience comes from the replicates, so without them there is no blend")
    return found
