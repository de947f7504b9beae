"""A series as users pass it."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import as_floats, is_traced, reject


def as_series(series: Any) -> tuple[Any, Any]:
    """The values in time order, with -inf where one is missing (NaN); and the array library that suits them."""
    values = as_floats(series, "series")
    if np.ndim(values) != 1 or len(values) < 2:
        raise ValueError(f"series must be one column of at least 2 values, not shape {np.shape(values)}; see jax.vmap")
    reject(abs(values) == np.inf, "series must be finite, or NaN where a value is missing", values)
    xp = np if isinstance(values, np.ndarray) and not is_traced(values) else jnp
    return xp.where(values != values, -np.inf, values).astype(jnp.result_type(values)), xp
