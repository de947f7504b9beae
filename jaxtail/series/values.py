"""A series as users pass it."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import as_floats, is_traced, reject
from jaxtail.numerics.public import warn
from jaxtail.numerics.status import TailWarning
from jaxtail.sample.claims import Claims
from jaxtail.sample.timing.moment import ORDERS, Convention, Span, moment_of
from jaxtail.sample.timing.plausibility import stray_dates
from jaxtail.sample.timing.reader import read_times
from jaxtail.sample.timing.times import Times


def as_series(series: Any) -> Any:
    """The values, with -inf where one is missing: NaN, or masked."""
    if isinstance(series, Claims):
        series = _exact_losses(series)
    if isinstance(series, np.ma.MaskedArray):
        series = np.ma.filled(series.astype(np.result_type(series, np.float32)), np.nan)
    elif hasattr(series, "isna") and series.dtype.kind in "iuf" and series.isna().any():
        series = series.to_numpy(
            np.result_type(getattr(series.dtype, "numpy_dtype", series.dtype), np.float32), na_value=np.nan
        )
    values = as_floats(series, "series")
    if np.ndim(values) != 1 or len(values) < 2:
        raise ValueError(f"series must be one column of at least 2 values, not shape {np.shape(values)}; see jax.vmap")
    reject(abs(values) == np.inf, "series must be finite, or NaN where a value is missing", values)
    if is_traced(values) or not isinstance(values, np.ndarray):
        return jnp.where(jnp.isnan(values), -jnp.inf, values)
    return np.where(np.isnan(values), -np.inf, values).astype(jnp.result_type(values))


def _exact_losses(claims: Claims) -> np.ndarray:
    for kind in ("censored", "truncated_below", "truncated_above"):
        if getattr(claims, kind) is not None:
            raise ValueError(f"a series cannot honour {kind}; pass claims.losses to take the amounts as they stand")
    return claims.losses


def dates_of(series: Any) -> Any:
    """Those of claims that were read; or the index of a pandas Series, if it holds dates or periods. Otherwise None."""
    if isinstance(series, Claims):
        return series._times
    index: Any = getattr(series, "index", None)
    if not hasattr(index, "dtype") or not len(index):
        return None
    return index if hasattr(index, "year") or are_dates(index) else None


def are_dates(labels: Any) -> bool:
    """Whether the labels are days or finer, and not names or numbers."""
    first = next(iter(labels))
    first = first.as_py() if hasattr(first, "as_py") else first
    if isinstance(first, str):
        moments = (moment_of(first, Convention(order)) for order in ORDERS)
        return not first.strip().isdecimal() and any(moment and moment.span <= Span.DAY for moment in moments)
    return isinstance(first, np.datetime64) or hasattr(first, "year")


def as_times_of_series(given: Any, name: str) -> Times:
    if isinstance(given, Times):
        return given
    times = read_times(given, name)
    strays = stray_dates(times.years())
    if strays is not None:
        warn(
            f"{name}, position {strays.positions[0]}: a date in {strays.furthest} lies far from the others. If it is a "
            "placeholder, correct it or drop that value",
            TailWarning,
        )
    return times
