"""The years of a listing: their exposure, their price level and their reporting threshold."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import as_floats, is_traced, negate, reject


def as_times(years: Any) -> Any:
    """Years with their fractions, from numbers or dates. Whole years stay whole."""
    if not is_traced(years) and ((dates := np.asarray(years)).dtype.kind == "M" or hasattr(dates.flat[0], "year")):
        days = dates.astype("datetime64[D]")
        reject(np.isnat(days), "years must not be missing")
        start = days.astype("datetime64[Y]")
        length = (start + 1).astype(days.dtype) - start.astype(days.dtype)
        return 1970 + start.astype(float) + ((days - start).astype(float) + 0.5) / length.astype(float)
    times = as_floats(years, "years")
    reject(negate(abs(times) < np.inf), "years must be finite", times)
    return times


def by_year(values: Any, name: str, years: np.ndarray, default: float | None = None) -> Any:
    """A positive number for each year, from one number or a mapping such as a dict or a pandas Series."""
    if values is None or (np.ndim(values) == 0 and not isinstance(values, Mapping)):
        given = dict.fromkeys(years.tolist(), default if values is None else values)
    elif hasattr(values, "items"):
        given = dict(values.items())
    else:
        raise ValueError(f"{name} must map each year to a number, as a dict does")
    if default is None and (gaps := [int(year) for year in years if year not in given]):
        raise ValueError(f"{name} has a gap: it lacks {', '.join(map(str, gaps[:6]))}" + ", ..." * (len(gaps) > 6))
    found = (
        as_floats([given.get(year, default) for year in years.tolist()], name)
        if not is_traced(list(given.values()))
        else jnp.array([given.get(year, default) for year in years.tolist()])
    )
    if not is_traced(found) and np.any(bad := ~((found >= 0) & (found < np.inf))):
        raise ValueError(f"{name} must be finite and not negative; for {int(years[bad][0])} it is {found[bad][0]}")
    return found


def period(times: Any, as_of: Any, exposure: Any, since: Any, until: Any) -> tuple[float, float, int]:
    """Where the listing starts and ends, and the year to be priced. A whole `until` includes that year."""
    listed = [] if exposure is None or not hasattr(exposure, "items") else [int(year) for year, _ in exposure.items()]
    seen = [] if is_traced(times) else [int(np.floor(np.min(times))), int(np.floor(np.max(times)))]
    if not (listed or seen or (since is not None and until is not None)):
        raise ValueError("traced years need exposure=, or since= and until=, to say which years are covered")
    if as_of is not None and (is_traced(as_of) or as_of != int(as_of)):
        raise ValueError(f"as_of must be the year to be priced, as a concrete whole number; got {as_of!r}")
    if as_of is None:
        as_of = max(listed) if listed else (max(seen) if until is None else int(as_times([until])[0])) + 1
    covered = seen + [year for year in listed if year < as_of]
    start = min(covered) if since is None else float(as_times([since])[0])
    end = max(covered) if until is None else float(as_times([until])[0])
    # A date stands at the middle of its day, and the whole day counts.
    start, end = (
        (start if start == int(start) else start - 0.5 / 365),
        (end + 1 if end == int(end) else end + 0.5 / 365),
    )
    if not 0 < end - start < 1000:
        raise ValueError(f"the listing runs from {start:g} to {end:g}; years must be calendar years or dates")
    return round(start, 4), round(end, 4), int(as_of)
