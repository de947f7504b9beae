"""The result of `jt.check_fit`, and its contradictions in words."""

from typing import Any

import jax
import numpy as np
from jax import Array

from jaxtail.inference.fit_check.rows import CheckRows
from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.records import record, static
from jaxtail.numerics.status import HasStatus, Status
from jaxtail.numerics.tables import Tabular, amount, flat_columns, table

USE_A_TAIL = "For large losses, use jt.splice(claims, jt.fit_tail(claims))"
COMPARE_TAILS = "Compare jt.fit_tail, and jt.gpd at a smaller k"
FIT_GROUPS = "For large losses, compare jt.fit_tail on all claims and on groups of like policies"


@record
class FitCheck(HasStatus, Tabular):
    """The result of `jt.check_fit`. It prints as three tables.

    Under truncation, both sides describe the losses between the outermost truncation points.

    Attributes:
        exceedances: The number of claims on file that reach each amount.
        quantiles: The claims' own quantiles, and the model's.
        layers: The burning cost for each loss, and the model's expected cost.
        widths: Of the layers.
        infinite_mean: Whether the model's mean is infinite.
        status: CONTRADICTED if any row is.
    """

    exceedances: CheckRows
    quantiles: CheckRows
    layers: CheckRows
    widths: Array
    infinite_mean: Array
    status: Array
    _advice: str = static()
    _truncated: bool = static()

    @property
    def findings(self) -> list[str]:
        """For each table in which the claims contradict the model, the two numbers of its worst row."""
        check, found = jax.device_get(self), []
        if (row := worst(check.exceedances)) is not None:
            found.append(of_exceedances(check.exceedances, row))
        if (row := worst(rows := check.quantiles)) is not None:
            q, fitted, observed = 100 * rows.at[row], amount(rows.fitted[row]), amount(rows.observed[row])
            found.append(f"the fit puts the {q:.6g}% quantile at {fitted}, and the claims at {observed}")
        if (row := worst(rows := check.layers)) is not None:
            layer = layer_name(rows.at[row], check.widths[row])
            fitted, observed = amount(rows.fitted[row]), amount(rows.observed[row])
            found.append(f"{layer} costs {fitted} per loss by the fit, and {observed} by the claims")
        return found

    @property
    def message(self) -> str:
        """The findings and the next step, or why there is no check. Empty if the claims agree with the model."""
        if np.ndim(self.status) or int(self.status) != Status.CONTRADICTED:
            return super().message
        return f"the claims contradict the model: {'; '.join(self.findings)}. {self._advice}"

    def _columns(self) -> dict[str, Any]:
        """The three tables, one below the other."""
        tables = {"exceedances": self.exceedances, "quantiles": self.quantiles, "layers": self.layers}
        parts = [
            flat_columns({"table": name, "width": self.widths if rows is self.layers else np.nan} | vars(rows))
            for name, rows in tables.items()
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def __repr__(self) -> str:
        if is_traced(self) or np.ndim(self.status):
            return "FitCheck (traced or batched)"
        check = jax.device_get(self)
        lines = [
            _table("Claims at or above an amount", {"amount": check.exceedances.at}, check.exceedances),
            _table("Quantiles", {"q": check.quantiles.at}, check.quantiles),
            _table("Layers, for each loss", {"attachment": check.layers.at, "width": check.widths}, check.layers),
            "Both describe the losses between the outermost truncation points." * self._truncated,
            "The model's mean is infinite." * bool(check.infinite_mean),
            self.message,
        ]
        return "\n".join(filter(None, lines))


def _table(title: str, labels: dict[str, Any], rows: CheckRows) -> str:
    columns = labels | {"claims": rows.observed, "fit": rows.fitted, "chance from": rows.low, "to": rows.high}
    shown = ~np.isnan(np.asarray(rows.fitted)) | ~np.isnan(np.asarray(rows.observed)) & (title == "Quantiles")
    columns[""] = np.where(rows.contradicted, "*", "")
    text = table(title, {name: column[shown] for name, column in columns.items()}, whole=True)
    return "\n".join([title, *map(str.rstrip, text.splitlines()[1:])]) if shown.any() else ""


def worst(rows: CheckRows) -> int | None:
    """The contradicted row whose two numbers are furthest apart."""
    observed, fitted, contradicted = map(np.asarray, (rows.observed, rows.fitted, rows.contradicted))
    with np.errstate(all="ignore"):
        apart = np.nan_to_num(np.abs(np.log(observed / fitted)))
    return int(np.argmax(np.where(contradicted, apart, -1))) if contradicted.any() else None


def count(value: float) -> str:
    """An expected number of claims."""
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def layer_name(attachment: float, width: float) -> str:
    return f"{amount(width) if np.isfinite(width) else 'unlimited'} xs {amount(attachment)}"


def of_exceedances(rows: CheckRows, row: int) -> str:
    at, observed, fitted = (float(np.asarray(column)[row]) for column in (rows.at, rows.observed, rows.fitted))
    there = "there is 1" if observed == 1 else f"there are {observed:,.0f}"
    return f"the fit expects {count(fitted)} claims of {amount(at)} or more, and {there}"
