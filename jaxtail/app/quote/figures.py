"""One layer's entry in the JSON: its quote, the intervals, and what the claims themselves give."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxtail.app.claims import Claims
from jaxtail.app.quote.models import Fitted
from jaxtail.risk.check import FitCheck
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.treaty.layer import Layer

WITH_INTERVALS = (
    "cost_per_loss",
    "annual_cost",
    "premium",
    "loaded_premium",
    "var",
    "tvar",
    "frequency",
    "rate",
    "alpha",
)


def quoted(fitted: Fitted, layer: Layer, level: float, advance: Callable[[int], object]) -> dict[str, Any]:
    rows = []
    for index in range(-1, fitted.count):
        row = {name: float(value) for name, value in fitted.quote(layer, index).items()}
        rows.append({"annual_cost": row.pop("expected_loss")} | row)
        advance(index >= 0)
    estimate, *replicates = rows
    result: dict[str, Any] = {
        name: float(getattr(layer, name)) for name in ("attachment", "width", "annual_deductible", "annual_limit")
    }
    result["reinstatements"] = None if layer.reinstatements is None else layer.reinstatements.tolist()
    for name, value in estimate.items():
        result[name] = value
        if name in WITH_INTERVALS:
            result[f"{name}_interval"] = _interval(np.array([row[name] for row in replicates]), level)
    return result | {"failed": sum(row["var"] != row["var"] for row in replicates)}


def _interval(values: np.ndarray, level: float) -> list[float]:
    """Percentiles of the replicates that exist. An end next to an infinite one is infinite."""
    if len(values := values[~np.isnan(values)]) < 2:
        return [np.nan, np.nan]
    ends = np.quantile(np.minimum(values, 1e300), [(1 - level) / 2, (1 + level) / 2])
    return np.where(ends > 1e290, np.inf, ends).tolist()


def observed(
    layer: Layer, claims: Claims, history: Experience | None, check: FitCheck, quote: dict[str, Any], capped: bool
) -> dict[str, Any]:
    """Without dates there are no years, so the burning cost is before the annual terms."""
    limits = np.nan_to_num(claims.limits, nan=np.inf, posinf=np.inf) if capped else None  # type: ignore[arg-type]
    if history is not None:
        cost = history.burning_cost(layer, limits)
        counts = {"observed_count": int(cost.counts.sum()), "observed_frequency": float(cost.frequency)}
        return counts | {"burning_cost": float(cost.mean), "burning_cost_by_year": cost.by_year.tolist()}
    losses = np.minimum(claims.sample.values, np.inf if limits is None else limits)
    count, per_loss = int(np.sum(losses > layer.attachment)), np.clip(losses - layer.attachment, 0, layer.width).mean()
    if claims.sample.truncated_below is not None or claims.sample.truncated_above is not None:
        varies = any(
            end is not None and end.min() != end.max()
            for end in (claims.sample.truncated_below, claims.sample.truncated_above)
        )
        if varies:
            # The claims on file are then no fair sample, and only their product-limit estimate compares.
            per_loss = np.nan if capped else check.layers.observed[0]
            return {
                "observed_count": count,
                "expected_count": np.nan,
                "observed_frequency": np.nan,
                "burning_cost": float(quote["rate"] * per_loss),
            }
    counts = {"observed_count": count, "expected_count": claims.n * quote["frequency"] / quote["rate"]}
    return counts | {
        "observed_frequency": quote["rate"] * count / claims.n,
        "burning_cost": float(quote["rate"] * per_loss),
    }
