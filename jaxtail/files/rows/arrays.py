"""Claims that are in memory already: arrays, a Sample, or an example."""

import dataclasses
from typing import Any

import numpy as np

from jaxtail.files.cells.words import ClaimNumbers
from jaxtail.files.options import AMOUNTS, OF_A_FILE, ReadOptions
from jaxtail.files.records import Records
from jaxtail.numerics.checks import as_numbers, is_traced, reject
from jaxtail.numerics.option_names import flag
from jaxtail.sample import datasets
from jaxtail.sample.prepare import Columns, as_column, as_sample
from jaxtail.sample.sample import Sample
from jaxtail.sample.timing.moment import FIRST_YEAR, Convention
from jaxtail.sample.timing.reader import are_plain_years, read_times


def example_records(options: ReadOptions) -> Records:
    if given := options.given("column", "censored", "by", "date", "claim", "open", "valued", "where", *OF_A_FILE):
        raise ValueError(f"{given[0]} is for a file, and --example has no columns to choose from")
    if options.example == "danish":
        return array_records(datasets.danish(), options)
    losses, _, censored = datasets.lossalae()
    return array_records(losses, dataclasses.replace(options, censored=censored))


def sample_records(data: Any, options: ReadOptions) -> Records:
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
    return array_records(losses, dataclasses.replace(options, where=losses > -np.inf, **in_order))


_TRACED = (
    "this function writes words and tables, so it cannot be traced; use jt.fit_tail and jt.price under jit or grad"
)


def array_records(data: Any, options: ReadOptions) -> Records:
    """Each option is one number, or a column of the same length."""
    if is_traced((data, vars(options))):
        raise ValueError(_TRACED)
    if given := options.given("column", "censored_value", "open_value", *OF_A_FILE):
        raise ValueError(f"{given[0]} is for a file or a data frame, and these claims are an array")
    for name in ("censored", "date", "by", "claim", "open", "valued", "where"):
        if isinstance(getattr(options, name), str):
            raise ValueError(f"an array has no columns to name; give {flag(name)} a value for each claim")

    losses = np.asarray(as_numbers(data, "data"))
    if losses.ndim != 1 or losses.dtype == bool:
        raise ValueError(f"data must be one column of claim sizes, not {losses.dtype} of shape {losses.shape}")
    count = len(losses)
    is_kept = np.ones(count, bool) if options.where is None else _flags(options.where, "where", count)
    reject(is_kept & ~np.isfinite(losses), "the losses must be finite, not NaN or infinite", losses)

    records = Records(losses[is_kept].astype(float), np.flatnonzero(is_kept) + 1)
    if not is_kept.all():
        records.left_out["not_chosen"] = int(np.sum(~is_kept))
    if options.censored is not None:
        records.censored = _flags(options.censored, "censored", count)[is_kept]
    if options.date is not None:
        dates, convention = (
            _one_for_each(options.date, "years", count),
            Convention(options.date_order, options.date_epoch),
        )
        records.times = read_times(dates, "years", convention, records.notes)[is_kept]
    if options.claim is not None:
        numbers = ClaimNumbers("claim")
        numbers.add(np.asarray(_one_for_each(options.claim, "claim", count)).tolist())
        numbers.number(records, np.flatnonzero(is_kept))
    if options.open is not None:
        records.is_open = _flags(options.open, "open", count)[is_kept]
    if options.valued is not None:
        valued = _one_for_each(options.valued, "valued", count)
        are_ages = are_plain_years(valued) and np.max(valued) < FIRST_YEAR
        records.valued = (
            np.asarray(valued)
            if are_ages
            else read_times(valued, "valued", Convention(options.date_order, options.date_epoch))
        )[is_kept]
    if options.by is not None:
        records.groups = np.asarray(_one_for_each(options.by, "by", count)).astype(str).astype(object)[is_kept]
    for name in AMOUNTS:
        if np.ndim(getattr(options, name)):
            records.amounts[name] = np.asarray(as_column(getattr(options, name), name, count, float))[is_kept]
    return records


def _flags(values: Any, name: str, count: int) -> np.ndarray:
    flags = np.asarray(as_column(values, name, count))
    reject((flags != 0) & (flags != 1), f"{name} must be 0 or 1 (False or True)", flags)
    return flags != 0


def _one_for_each(values: Any, name: str, count: int) -> Any:
    if np.shape(values) != (count,):
        raise ValueError(f"{name} must have one entry for each of the {count} claims; its shape is {np.shape(values)}")
    return values
