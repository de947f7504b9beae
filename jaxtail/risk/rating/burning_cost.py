"""What a layer would have paid on the claims themselves."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions.layer import Layer
from jaxtail.numerics.compiling import program
from jaxtail.numerics.records import record
from jaxtail.numerics.tables import Tabular
from jaxtail.risk.rating.evidence import Evidence


@record
class BurningCost(Tabular):
    """What a layer would have paid, at the prices and the exposure of the year to be priced.

    Attributes:
        mean: For a year, from the years whose threshold lies below the attachment, weighted by their exposure.
        frequency: The claims a year that reach into the layer, from the same years.
        years: The years on file.
        by_year: What each would have cost, with the annual terms applied after scaling. NaN where its threshold
            hides part of the layer.
        counts: Each year's claims in the layer, as they are on file.
        payments: What the layer pays on each claim of the history's `sample`, before the annual terms.
    """

    mean: Any
    frequency: Any
    years: Any
    by_year: Any
    counts: Any
    payments: Any = None

    def _columns(self) -> dict[str, Any]:
        return {"year": self.years, "claims": self.counts, "cost": self.by_year}

    def _title(self) -> str:
        return "BurningCost" if np.ndim(self.mean) else f"BurningCost of {self.mean:.6g} a year"


@program
def burning_cost_of(evidence: Evidence, layer: Layer, limits: Array | None) -> BurningCost:
    """Its columns are padded, and it has no years yet. `limits` and the payments are in the order of the input."""
    losses = evidence.values if limits is None else jnp.minimum(evidence.values, limits[evidence.rows])
    payments = layer.payment(losses).astype(losses.dtype)
    counts = evidence.sums_by_year((losses > layer.attachment).astype(losses.dtype))

    is_used = (evidence.thresholds <= layer.attachment) & (evidence.exposure > 0) & (evidence.status == 0)
    exposure = jnp.where(is_used, evidence.exposure, 0)
    paid = layer.paid(evidence.sums_by_year(payments) / jnp.where(is_used, exposure, 1))

    def for_a_year(totals: Array) -> Array:
        return jnp.where(is_used.any(), totals.sum() / jnp.where(is_used.any(), exposure.sum(), 1), jnp.nan)

    by_year = jnp.where(is_used, paid, jnp.nan)
    of_rows = jnp.zeros_like(payments).at[evidence.rows].add(payments)
    return BurningCost(for_a_year(paid * exposure), for_a_year(counts * is_used), None, by_year, counts, of_rows)
