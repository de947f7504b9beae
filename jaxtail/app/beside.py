"""An answer beside the claims: the check as JSON, as a table, and as warnings."""

import math
from typing import Any

import numpy as np

from jaxtail.app.terminal import percent
from jaxtail.inference.check.rows import CheckRows
from jaxtail.inference.check.words import count, layer_name
from jaxtail.numerics.tables import amount
from jaxtail.risk.check import FitCheck
from jaxtail.sample.sample import Sample


def as_json(check: FitCheck) -> dict[str, list[dict[str, Any]]]:
    """Of a check that is on the host. Amounts and layers that the model says nothing of are left out."""

    def rows(table: CheckRows, **labels: Any) -> list[dict[str, Any]]:
        columns = labels | {"observed": table.observed, "fitted": table.fitted}
        columns |= {"chance": np.stack([table.low, table.high], 1), "contradicted": table.contradicted}
        return [{name: column[row].tolist() for name, column in columns.items()} for row in range(len(table.at))]

    exceedances = rows(check.exceedances, amount=check.exceedances.at)
    layers = rows(check.layers, attachment=check.layers.at, width=check.widths)
    return {
        "exceedances": [row for row in exceedances if not math.isnan(row["fitted"])],
        "quantiles": rows(check.quantiles, q=check.quantiles.at),
        "layers": [row for row in layers if not math.isnan(row["fitted"])],
    }


def table(check: dict[str, list[dict[str, Any]]], level: float) -> list[list[str]]:
    def cells(label: str, row: dict[str, Any], show: Any) -> list[str]:
        if math.isnan(row["observed"]):
            return [label, "cannot tell", show(row["fitted"]), "", ""]
        chance = "" if any(map(math.isnan, row["chance"])) else " to ".join(map(show, row["chance"]))
        return [label, show(row["observed"]), show(row["fitted"]), chance, "contradicted" * row["contradicted"]]

    rows = [["Beside the claims", "the claims", "the fit", f"chance allows ({percent(level)})", ""]]
    rows += [cells(f"Claims of {amount(row['amount'])} or more", row, count) for row in check["exceedances"]]
    quantiles = (row for row in check["quantiles"] if not math.isnan(row["fitted"]))
    rows += [cells(f"{percent(row['q'])} quantile", row, amount) for row in quantiles]
    return rows + [
        cells(f"Cost per loss of {layer_name(row['attachment'], row['width'])}", row, amount) for row in check["layers"]
    ]


def contradictions(check: FitCheck, next_step: str) -> list[str]:
    findings = check.findings
    return [f"the claims contradict the fit: {'; '.join(findings)}. {next_step}"] if findings else []


def described_losses(sample: Sample) -> str:
    """Which losses the figures are about."""
    low = -np.inf if sample.truncated_below is None else float(np.min(sample.truncated_below))
    high = np.inf if sample.truncated_above is None else float(np.max(sample.truncated_above))
    bounds = [f"from {amount(low)}" if low > 0 else "", f"up to {amount(high)}" if high < np.inf else ""]
    span = f"{bounds[0]} up" if bounds[0] and not bounds[1] else " ".join(filter(None, bounds))
    words = f"losses {span}" if span else "losses like those on file"
    if share := np.mean(np.asarray(sample.values) <= 0):
        words = f"rows like those on file, {100 * share:.3g}% of which are zero or negative"
    return words + ", at their full size: as if no claim were open or cut off at a limit" * (
        sample.censored is not None
    )
