"""What may make a quote mislead, in words."""

import math

import numpy as np

from jaxtail.files.claims import Claims
from jaxtail.files.rows.by_claim import Grouping
from jaxtail.jobs import lower_bounds
from jaxtail.jobs.quoting import odd_years
from jaxtail.jobs.quoting.book import Book
from jaxtail.jobs.quoting.layer_quote import LayerQuote
from jaxtail.jobs.quoting.models import FittedModel, ModelChoice
from jaxtail.jobs.quoting.renewal import Renewal
from jaxtail.numerics.tables import amount
from jaxtail.risk.rating.experience import Experience
from jaxtail.tail.automatic.concerns import FURTHEST


def of_layer(layer: LayerQuote, model: FittedModel, replicates: int, is_one_of_several: bool) -> list[str]:
    name = f"the layer {layer.name}" if is_one_of_several else "the layer"
    sample, history, found = model.sample, model.history, []
    if layer.failed:
        found.append(f"{layer.failed} of {replicates} replicates gave no price and are left out")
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


def of_censoring(book: Book, choice: ModelChoice, layers: list[LayerQuote]) -> list[str]:
    as_they_stand = lower_bounds.without_the_flags(book.claims)
    if as_they_stand is None or choice.expert_xi is not None:
        return []
    found = []
    for layer, cost in zip(layers, book.of_claims(as_they_stand).costs(choice), strict=True):
        found += lower_bounds.raised_by_censoring(f"the expected cost of {layer.name}", layer.annual_cost, cost)
    return found


def of_years(renewal: Renewal, history: Experience, dispersion: float) -> list[str]:
    found = odd_years.of_counts(renewal, history, dispersion)
    if renewal.terms.inflation is None and renewal.terms.index is None:
        found.append("the claims are taken to be at one price level; give --inflation, which may be 0, or --index")
    smallest, lower_quartile = np.quantile(_highest_amounts(renewal.claims), [0, 0.25])
    if not renewal.schedule.has_thresholds and smallest > max(0.7 * lower_quartile, 0):
        found.append(
            f"the claims start abruptly at {amount(smallest)}; if smaller ones are not on file, give "
            "--reporting-threshold"
        )
    return found


def _highest_amounts(claims: Claims) -> np.ndarray:
    """A claim may have fallen below the threshold since it was listed."""
    if claims._history is None:
        return claims.losses
    rows = Grouping.by(claims._history.claim)
    return claims._history.incurred[rows.least(-claims._history.incurred)]
