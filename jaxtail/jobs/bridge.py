"""The bridge from the file to the burning cost: the claims, their amount and each layer's cost after every step.

The steps that read and choose claims each leave their amounts in `Claims._steps`. Those of `jt.experience` act
together, so each of their rows is the burning cost of the history made again without the later ones.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from jaxtail.distributions.layer import Layer
from jaxtail.jobs.display.cells import Figure, Table
from jaxtail.jobs.display.plain_data import ONLY_IF_GIVEN, Columns, as_columns
from jaxtail.risk.rating.experience import experience_on
from jaxtail.risk.rating.history import Experience
from jaxtail.sample.claims import Claims, Step


@dataclasses.dataclass(frozen=True)
class BridgeRow:
    """`burning_costs` are what each layer would cost a year if the work stopped after this step."""

    step: str
    claims: int
    amount: float
    burning_costs: list[float] | None = dataclasses.field(default=None, metadata=ONLY_IF_GIVEN)


def reading_bridge(claims: Claims) -> list[BridgeRow]:
    return [_row(step.name, step.losses) for step in claims._steps]


def undated_bridge(
    claims: Claims, rate: float, layers: list[Layer], limits: np.ndarray | None, burning_costs: list[float]
) -> list[BridgeRow]:
    """At the rate, the claims that are left make so many years. Every row is spread over those."""
    steps, years = list(claims._steps), len(claims) / rate
    if limits is not None:
        steps.append(Step("policy limits", np.minimum(claims.losses, limits)))
    rows = [_row(step.name, step.losses, _yearly_payments(step.losses, layers, years)) for step in steps]
    if has_own_truncation_points(claims):
        rows.append(_row("truncation points", steps[-1].losses, burning_costs))
    return rows


def dated_bridge(history: Experience, layers: list[Layer], limits: np.ndarray | None) -> list[BridgeRow]:
    claims, timeline = history._listed, history._schedule.timeline
    rows, years = [], claims._bounds.years_on_file or timeline.end - timeline.start
    for step in claims._steps:
        if step.name == "period":
            years = timeline.end - timeline.start
        rows.append(_row(step.name, step.losses, _yearly_payments(step.losses, layers, years)))

    per_loss = [Layer(layer.attachment, layer.width) for layer in layers]
    rows += [_row_of_history(name, so_far, per_loss, None) for name, so_far in _histories_so_far(history)]
    if limits is not None:
        rows.append(_row_of_history("policy limits", history, per_loss, limits))
    if any(layer.annual_deductible > 0 or layer.cover < math.inf for layer in layers):
        rows.append(_row_of_history("annual terms", history, layers, limits))
    return rows


def _histories_so_far(history: Experience) -> Iterator[tuple[str, Experience]]:
    """For each step of `jt.experience` that applied, the history without the later ones."""
    claims, developed, schedule = history._listed, history._developed, history._schedule
    unweighted = schedule.without_weights()
    inflated = unweighted.without_exposure()
    at_old_prices = inflated.without_inflation()
    as_reported = at_old_prices.without_development()

    if claims.at_most is not None:
        yield "likely amounts within bounds", experience_on(as_reported.without_thresholds(), claims, None)
    if schedule.has_thresholds:
        yield "threshold", experience_on(as_reported, claims, None)
    if developed is not None or schedule.terms.given("development", "count_development"):
        yield "development", experience_on(at_old_prices, claims, developed)
    if schedule.terms.given("inflation", "index"):
        yield "inflation", experience_on(inflated, claims, developed)
    if schedule.terms.given("exposure", "premium"):
        yield "exposure", experience_on(unweighted, claims, developed)
    if schedule.terms.given("year_weights"):
        yield "year weights", history


def _row_of_history(step: str, history: Experience, layers: list[Layer], limits: np.ndarray | None) -> BridgeRow:
    count, evidence = int(history.sample.n), history._evidence
    losses = np.asarray(evidence.values, float)[:count]
    if limits is not None:
        losses = np.minimum(losses, limits[np.asarray(evidence.rows)[:count]])
    return _row(step, losses, [float(history.burning_cost(layer, limits).mean) for layer in layers])


def _row(step: str, losses: np.ndarray, burning_costs: list[float] | None = None) -> BridgeRow:
    return BridgeRow(step, len(losses), float(np.nansum(losses)), burning_costs)


def _yearly_payments(losses: np.ndarray, layers: list[Layer], years: float) -> list[float]:
    return [float(np.nansum(payments_on(losses, layer)) / years) for layer in layers]


def payments_on(losses: np.ndarray, layer: Layer) -> np.ndarray:
    """`Layer.payment` on the host, as that would compile a program for each number of rows."""
    return np.clip(losses - float(layer.attachment), 0, float(layer.width))


def has_own_truncation_points(claims: Claims) -> bool:
    """Such claims are no fair sample, and only their product-limit estimate gives a burning cost."""
    return any(
        points is not None and points.min() != points.max()
        for points in (claims.truncated_below, claims.truncated_above)
    )


def bridge_columns(rows: list[BridgeRow], layer_names: Sequence[str] = ()) -> Columns:
    costs = np.array([row.burning_costs or [] for row in rows]).T.copy()
    return as_columns(rows, "step", "claims", "amount") | dict(zip(layer_names, costs, strict=True))


def bridge_table(rows: list[BridgeRow], layer_names: Sequence[str] = ()) -> Table:
    table: Table = [["Step", "claims", "amount", *layer_names]]
    for row in rows:
        table.append([row.step, Figure(row.claims, "count"), Figure(row.amount), *map(Figure, row.burning_costs or [])])
    return table
