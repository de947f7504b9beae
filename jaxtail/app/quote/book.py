"""What is known of the business, whatever the model of its losses."""

from typing import Any, NamedTuple

import numpy as np

from jaxtail.app.batch import padded_size
from jaxtail.app.quote import lattice
from jaxtail.app.quote.pieces import Pieces
from jaxtail.distributions.capped import Capped
from jaxtail.distributions.pareto import Pareto
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.rating.severity import Evidence
from jaxtail.risk.treaty.layer import Layer
from jaxtail.risk.treaty.quote import Pricing
from jaxtail.sample.sample import Sample

CHECKED_QUANTILES = np.array([0.99, 0.999])


class Book(NamedTuple):
    """`rate` is None if the listing's own years give it. `profile` holds the policy limits, and no loss model yet."""

    evidence: Evidence
    rate: float | None
    dispersion: float
    profile: Capped | None
    pricing: Pricing

    def quote(self, losses: Pieces, layer: Layer, cells: int) -> dict[str, float]:
        capped = losses if self.profile is None else losses.capped(self.profile.limits, self.profile.weights)
        return lattice.quote(capped, layer, self.dispersion, self.pricing, cells)


def book_of(
    sample: Sample, history: Experience | None, rate: float | None, dispersion: float, limits: Any, pricing: Pricing
) -> Book:
    size = padded_size(sample.size)
    evidence = Evidence.of_undated(sample, size) if history is None else history._evidence(size)
    profile = (
        None
        if limits is None
        else Capped(Pareto(1.0), *np.unique(np.where(np.isnan(limits), np.inf, limits), return_counts=True))
    )
    return Book(evidence, rate, dispersion, profile, pricing)
