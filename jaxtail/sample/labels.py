"""Which sample of a batch each row belongs to."""

from typing import Any, NamedTuple

import numpy as np

from jaxtail.numerics.checks import is_traced


class Labelling(NamedTuple):
    """`codes` has each row's place among the sorted `labels`, or -1 if it has no label."""

    labels: np.ndarray
    codes: np.ndarray


def labelling_of(by: Any, count: int) -> Labelling:
    """From one column, or from several: a data frame, a dict or a list of them. Their labels are tuples."""
    if is_traced(by):
        raise ValueError("by= must be concrete, as it sets the shape of the result")
    columns = [_of_column(column, count) for column in _columns_of(by, count)]
    if len(columns) == 1:
        return columns[0]

    codes = np.stack([column.codes for column in columns], 1)
    is_labelled = (codes >= 0).all(1)
    combinations, places = np.unique(codes[is_labelled], axis=0, return_inverse=True)
    parts = (column.labels[own].tolist() for column, own in zip(columns, combinations.T, strict=True))
    joint_codes = np.full(count, -1)
    joint_codes[is_labelled] = places.ravel()
    return Labelling(as_labels(list(zip(*parts, strict=True))), joint_codes)


def as_labels(labels: list[Any]) -> np.ndarray:
    """Numbers and dates keep their type. Text and tuples are objects."""
    if all(isinstance(label, int | float | np.number | np.datetime64) for label in labels):
        return np.array(labels)
    return np.fromiter(labels, object, len(labels))


def _columns_of(by: Any, count: int) -> list[Any]:
    if hasattr(by, "columns"):
        return [by[name] for name in by.columns]
    if isinstance(by, dict):
        return list(by.values())
    if isinstance(by, np.ndarray) and by.ndim == 2:
        return list(by.T)
    if isinstance(by, list | tuple) and by and all(np.ndim(item) == 1 and len(item) == count for item in by):
        return list(by)
    return [by]


def _of_column(column: Any, count: int) -> Labelling:
    if isinstance(column, str) or not hasattr(column, "__len__") or len(column) != count:
        given = (
            f"it has {len(column)}" if hasattr(column, "__len__") and not isinstance(column, str) else f"got {column!r}"
        )
        raise ValueError(f"by must have a label for each of the {count} claims; {given}")
    categories = getattr(column, "cat", column)
    if getattr(categories, "ordered", False) is True:
        ranked = _of_numbers(np.where(np.asarray(categories.codes) < 0, np.nan, categories.codes))
        return Labelling(np.asarray(categories.categories)[ranked.labels.astype(int)], ranked.codes)
    if hasattr(column, "dtype") and (values := np.asarray(column)).dtype.kind in "biufmM":
        return _of_numbers(values)
    return _of_objects(column.tolist() if isinstance(column, np.ndarray) else list(column))


def _of_numbers(values: np.ndarray) -> Labelling:
    if values.dtype.kind in "iu" and len(values) and 0 <= values.min() <= values.max() < len(values):
        # Small whole numbers are counted, which takes a fifth of the time of a sort.
        is_label = np.bincount(values.astype(np.intp, copy=False)) > 0
        return Labelling(np.flatnonzero(is_label).astype(values.dtype), (is_label.cumsum() - 1)[values])

    is_known = values == values
    labels, places = np.unique(values[is_known], return_inverse=True)
    codes = np.full(len(values), -1)
    codes[is_known] = places
    return Labelling(labels, codes)


def _of_objects(values: list[Any]) -> Labelling:
    distinct = [label for label in dict.fromkeys(values) if not _is_missing(label)]
    try:
        distinct.sort()
    except TypeError:
        kinds = " and ".join(sorted({type(label).__name__ for label in distinct}))
        raise ValueError(f"by mixes labels of the kinds {kinds}; make them all text or all numbers") from None
    places = {label: place for place, label in enumerate(distinct)}
    return Labelling(as_labels(distinct), np.array([places.get(label, -1) for label in values]))


def _is_missing(label: Any) -> bool:
    """None, NaN, NaT, or pandas' NA, which is neither equal to itself nor unequal."""
    is_itself = label == label
    return label is None or not (isinstance(is_itself, bool | np.bool_) and is_itself)
