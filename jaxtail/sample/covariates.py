"""Covariates: checked, and lined up with the sorted claims."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.checks import as_floats, is_traced, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.accepted import check_per_claim, rows_in_use
from jaxtail.sample.labels import labelling_of
from jaxtail.sample.padding import padded_like
from jaxtail.sample.sample import Sample


def as_covariates(covariate: Any, sample: Sample) -> tuple[Sample, Array, Array]:
    """The sample; a row for each of its claims and a column for each covariate; and the status of both.

    Rows left out repeat the first claim's, and unusable traced covariates give way to harmless ones.
    """
    values = as_floats(covariate, "covariate")
    if np.ndim(values) not in (1, 2) or not np.size(values):
        raise ValueError(f"covariate must have a row for each claim; its shape is {np.shape(values)}")
    values = values.reshape(len(values), -1)
    check_per_claim(values[:, 0], "covariate", sample)
    if not is_traced((values, sample)):
        used = rows_in_use(sample, len(values))
        reject(
            used & ~np.isfinite(values).all(1),
            "covariate must be finite, not missing; leave such claims out with where=",
        )
        for index in np.flatnonzero(np.ptp(np.asarray(values)[used], axis=0) == 0):
            raise ValueError(f"covariate {index} is constant, so nothing can depend on it")
    values, status = _lined_up(padded_like(values, sample.values), sample)
    return sample, values, status


def covariate_names(covariate: Any, count: int) -> tuple[str, ...]:
    """Those of a data frame's columns or of a series, where there are any."""
    given = list(getattr(covariate, "columns", [getattr(covariate, "name", None)]))
    given = given if len(given) == count else [None] * count
    return tuple(name if isinstance(name, str) and name else f"covariate {index}" for index, name in enumerate(given))


# Each column's name, and its categories in order or None for a column of numbers.
Categories = tuple[tuple[str, tuple[Any, ...] | None], ...]


def categories_of(covariate: Any, sample: Sample) -> Categories:
    """Those that the sample's claims have. Empty if every column holds numbers."""
    is_frame = hasattr(covariate, "columns")
    columns = [covariate[name] for name in covariate.columns] if is_frame else [covariate]
    if not any(map(_holds_categories, columns)):
        return ()

    def categories(column: Any) -> tuple[Any, ...]:
        check_per_claim(column, "covariate", sample)
        labels, codes = labelling_of(column, len(column))
        used = codes if is_traced(sample) else codes[rows_in_use(sample, len(codes))]
        if len(held := np.unique(used[used >= 0])) < 2:
            raise ValueError("a covariate has one category alone, so nothing can depend on it")
        return tuple(labels[held].tolist())

    names = covariate_names(covariate, len(columns))
    pairs = zip(names, columns, strict=True)
    return tuple((name, categories(column) if _holds_categories(column) else None) for name, column in pairs)


def _holds_categories(column: Any) -> bool:
    if str(getattr(column, "dtype", "")).lower().startswith(("categor", "enum")):
        return True
    if is_traced(column) or np.ndim(column) != 1:
        return False
    values = np.asarray(column)
    return values.dtype.kind in "OUST" and any(isinstance(value, str) for value in values.tolist())


def terms_of(categories: Categories) -> tuple[str, ...]:
    """The names of the columns of `as_indicators`."""
    each = ([name] if labels is None else [f"{name}={label}" for label in labels[1:]] for name, labels in categories)
    return tuple(term for terms in each for term in terms)


def as_indicators(x: Any, categories: Categories) -> Any:
    """A last axis with each column of numbers, and with 0 or 1 for each category but the first. NaN for any other."""
    names = [name for name, _ in categories]
    if hasattr(x, "columns") or isinstance(x, Mapping):
        given = list(getattr(x, "columns", x))
        if missing := [name for name in names if name not in given and not name.startswith("covariate ")]:
            raise ValueError(f"x lacks the column {missing[0]!r}")
        columns = [x[name if name in given else given[place]] for place, name in enumerate(names)]
    elif len(names) == 1:
        columns = [x]
    else:
        raise ValueError(f"x must be a data frame or a dict with the columns {', '.join(names)}")

    terms = []
    for column, (name, labels) in zip(columns, categories, strict=True):
        if labels is None:
            terms.append(as_floats(column, name))
            continue
        places = {label: place for place, label in enumerate(labels)}
        codes = np.vectorize(lambda label, places=places: places.get(label, -1), [int])(np.asarray(column, object))
        terms += [np.where(codes < 0, np.nan, codes == place) for place in range(1, len(labels))]
    arrays: Any = jnp if is_traced(terms) else np
    return arrays.stack(arrays.broadcast_arrays(*terms), -1)


@program
def _lined_up(values: Array, sample: Sample) -> tuple[Array, Array]:
    values = values.astype(sample.values.dtype)[sample.rows]
    values = jnp.where(sample.present[:, None], values, values[:1])
    status = first_failure(
        inherited(sample.status),
        (~jnp.all(jnp.isfinite(values)), Status.NOT_FINITE),
        (jnp.any(values.max(0) == values.min(0)), Status.DEGENERATE_COVARIATE),
    )
    harmless = (2 + np.sin(np.outer(np.arange(len(values)), 1 + np.arange(values.shape[1])))).astype(values.dtype)
    return jnp.where(status == 0, values, harmless), status


def as_points(x: Any, low: Array, high: Array) -> Any:
    """Covariate values with the covariates along the last axis. Concrete ones must lie in the fitted range."""
    x, count = as_floats(x, "x"), low.shape[-1]
    x = np.asarray(x) if isinstance(x, float) else x
    if count == 1:
        x = x[..., None]
    if x.shape[-1:] != (count,):
        raise ValueError(f"x must hold the {count} covariates along its last axis; its shape is {x.shape}")
    if not is_traced((x, low, high)):
        points, ends = np.asarray(x, low.dtype), np.asarray([low, high])
        span = ", ".join(f"{start:g} to {end:g}" for start, end in ends.T)
        reject(~((points >= ends[0]) & (points <= ends[1])).all(-1), f"x must lie in the fitted range, {span}")
    return x


def as_point(x: Any, low: Array, high: Array) -> Any:
    """One policy's covariates, as a vector."""
    x = as_points(x, low, high)
    if x.size != low.shape[-1]:
        raise ValueError("x must be one policy's covariates; use jax.vmap for several")
    return x.ravel()
