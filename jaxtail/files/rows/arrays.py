"""Claims that are in memory already: arrays, a Sample, or an example."""

from typing import Any

import numpy as np

from jaxtail.files.cells.words import ClaimNumbers
from jaxtail.files.rows.roles import AMOUNTS
from jaxtail.numerics.checks import as_numbers, is_traced, reject
from jaxtail.numerics.options import Option, Options
from jaxtail.sample import datasets
from jaxtail.sample.claims import Claims
from jaxtail.sample.columns import Columns, as_column, as_sample
from jaxtail.sample.sample import Sample
from jaxtail.sample.timing.moment import FIRST_YEAR, Convention
from jaxtail.sample.timing.reader import are_plain_years, read_times

# The options that say how a file is written.
_OF_A_FILE = ("sheet", "decimal", "delimiter", "encoding", "totals", "fill_down")
_TRACED = (
    "this function writes words and tables, so it cannot be traced; use jt.fit_tail and jt.price under jit or grad"
)


def rows_of_example(options: Options) -> Claims:
    of_a_file = "column", "censored", "by", "date", "claim", "open", "valued", "where", *_OF_A_FILE
    options.refuse(of_a_file, "is for a file, and an example has no columns to choose from")
    if options.example == "danish":
        return rows_of_array(datasets.danish(), options)
    losses, _, censored = datasets.lossalae()
    return rows_of_array(losses, options.replaced(censored=censored))


def rows_of_sample(data: Any, options: Options) -> Claims:
    """Of a Sample, or of what stands for one. Its claims come in the order of its input, if it knows that."""
    sample: Sample = as_sample(data, {}, keep_rows=True)
    if is_traced(sample):
        raise ValueError(_TRACED)
    own = {name: getattr(sample, name) for name in Columns.__annotations__ if name != "where"}
    own = {name: np.asarray(column) for name, column in own.items() if column is not None}
    if given := options.given(*own, "where"):
        raise ValueError(f"the data are already a Sample; pass {given[0]} to jt.prepare with the raw values")

    order = np.arange(sample.size) if sample.rows is None else np.argsort(sample.rows)
    in_order: dict[str, Any] = {name: column[order] for name, column in own.items()}
    losses = np.asarray(sample.values)[order]
    return rows_of_array(losses, options.replaced(where=losses > -np.inf, **in_order))


def rows_of_array(data: Any, options: Options) -> Claims:
    """Each option is one number, or a column of the same length."""
    if is_traced((data, options.values)):
        raise ValueError(_TRACED)
    options.refuse(
        ("column", "censored_value", "open_value", *_OF_A_FILE),
        "is for a file or a data frame, and these claims are an array",
    )
    for name in ("censored", "date", "by", "claim", "open", "valued", "where"):
        if isinstance(getattr(options, name), str):
            raise ValueError(f"an array has no columns to name; give {Option(name)} a value for each claim")

    losses = np.asarray(as_numbers(data, "data"))
    if losses.ndim != 1 or losses.dtype == bool:
        raise ValueError(f"data must be one column of claim sizes, not {losses.dtype} of shape {losses.shape}")
    count = len(losses)
    is_kept = np.ones(count, bool) if options.where is None else _flags(options.where, "where", count)
    reject(is_kept & ~np.isfinite(losses), "the losses must be finite, not NaN or infinite", losses)

    notes: list[str] = []
    columns = _other_columns(options, count, notes)
    left_out = dict.fromkeys(("above_table", "blank", "missing", "totals"), 0)
    claims = Claims(losses=losses.astype(float), rows=np.arange(count) + 1, notes=notes, **columns)
    claims = claims._after("rows on file")
    if not is_kept.all():
        left_out["not_chosen"] = int(np.sum(~is_kept))
        claims = claims._take(is_kept)._after("rules")
    if options.claim is not None:
        numbers = ClaimNumbers("claim")
        numbers.add(np.asarray(_one_for_each(options.claim, "claim", count)).tolist())
        claims = numbers.numbered(claims, np.flatnonzero(is_kept))
    return claims._with(rows_left_out=left_out)


def _other_columns(options: Options, count: int, notes: list[str]) -> dict[str, Any]:
    """By their names in `Claims`."""
    columns: dict[str, Any] = {}
    convention = Convention(options.date_order, options.date_epoch)
    if options.censored is not None:
        columns["censored"] = _flags(options.censored, "censored", count)
    if options.date is not None:
        columns["_times"] = read_times(_one_for_each(options.date, "years", count), "years", convention, notes)
    if options.open is not None:
        columns["is_open"] = _flags(options.open, "open", count)
    if options.valued is not None:
        valued = _one_for_each(options.valued, "valued", count)
        are_ages = are_plain_years(valued) and np.max(valued) < FIRST_YEAR
        columns["_valued"] = np.asarray(valued) if are_ages else read_times(valued, "valued", convention)
    if options.by is not None:
        columns["groups"] = np.asarray(_one_for_each(options.by, "by", count)).astype(str).astype(object)
    for option, name in AMOUNTS.items():
        if np.ndim(getattr(options, option)):
            columns[name] = np.asarray(as_column(getattr(options, option), option, count, float))
    return columns


def _flags(values: Any, name: str, count: int) -> np.ndarray:
    flags = np.asarray(as_column(values, name, count))
    reject((flags != 0) & (flags != 1), f"{name} must be 0 or 1 (False or True)", flags)
    return flags != 0


def _one_for_each(values: Any, name: str, count: int) -> Any:
    if np.shape(values) != (count,):
        raise ValueError(f"{name} must have one entry for each of the {count} claims; its shape is {np.shape(values)}")
    return values
