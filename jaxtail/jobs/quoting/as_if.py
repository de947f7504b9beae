"""Each claim at the prices of the year to be priced, so that the burning cost can be audited."""

import numpy as np

from jaxtail.jobs.display.cells import Cell, Figure, Table
from jaxtail.jobs.display.plain_data import Columns
from jaxtail.jobs.quoting.record import QuoteRecord

# A longer sheet is slow to write and to open, so it then keeps the claims that some layer pays.
_MOST_ROWS = 20_000
_ROWS_OF_A_SHEET = 2**20 - 1
_HEADINGS = {"row": "Row of the file", "loss": "loss on file", "factor": "price factor", "as_if": "loss as if"}


def claims_as_if(quotation: QuoteRecord) -> Columns:
    """Largest first. A column named after a layer holds its payments, before the annual terms."""
    history = quotation.experience
    sample = quotation._model.claims.sample if history is None else history.sample
    claims = quotation._model.claims._take(np.asarray(sample.rows))

    columns = {"row": claims.rows} | ({} if claims.claim is None else {"claim": claims.claim}) | {"loss": claims.losses}
    if claims.is_open is not None:
        columns["open"] = claims.is_open
    amounts = claims.losses
    if quotation.developed is not None:
        amounts = columns["developed"] = np.asarray(quotation.developed.losses, float)[np.asarray(sample.rows)]
    if history is not None:
        as_if = np.where(sample.values > -np.inf, np.asarray(sample.values, float), np.nan)
        place = history._schedule.places_of(claims)
        factor = np.divide(as_if, amounts, out=np.full(len(claims), np.nan), where=amounts != 0)
        columns |= {"year": history.years[place], "factor": factor, "as_if": as_if}
        columns["exposure"] = np.asarray(history.exposure, float)[place]
    if claims.censored is not None:
        columns["censored"] = claims.censored
    if quotation.capped_at_limits and claims.limits is not None:
        columns["limit"] = claims.limits
    for name, layer in zip(quotation._layer_names, quotation.layers, strict=True):
        columns[name] = np.asarray(layer.payments, float)
    return columns


def claims_sheet(quotation: QuoteRecord) -> tuple[Table, list[str]]:
    """With the lines that explain it."""
    columns, lines = claims_as_if(quotation), [_how_to_audit(quotation)]
    if quotation.developed is not None:
        lines.append(
            "There the developed amounts of the open claims are spread as their futures are. Together they give the "
            "price; none is a forecast of its own claim."
        )
    shown = np.arange(quotation.n)
    if quotation.n > _MOST_ROWS:
        is_paid = np.any([layer.payments > 0 for layer in quotation.layers], 0)
        shown = shown[is_paid][:_ROWS_OF_A_SHEET]
        lines.append(f"Of {quotation.n:,} claims, that sheet has the largest {len(shown):,} that reach a layer.")

    cells = [[_cell(name, value) for value in column[shown].tolist()] for name, column in columns.items()]
    return [[_HEADINGS.get(name, name) for name in columns], *map(list, zip(*cells, strict=True))], lines


def _cell(name: str, value: float | str) -> Cell:
    if isinstance(value, bool):
        return "yes" if value else ""
    return (
        value
        if isinstance(value, int | str)
        else Figure(value, "factor" if name in ("factor", "exposure") else "amount")
    )


def _how_to_audit(quotation: QuoteRecord) -> str:
    if quotation.experience is None:
        return "The sheet Claims has each layer's payment on each claim. Their mean times the rate is the burning cost."
    return (
        "The sheet Claims has each layer's payment on each claim. A year's payments, divided by its exposure and then "
        "put through the annual terms, give its cost in the sheet Years. The burning cost is the mean of those costs, "
        "weighted by exposure."
    )
