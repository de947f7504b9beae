"""Covariates: checked, and lined up with the sorted claims."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.checks import as_floats, is_traced, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.accepted import check_per_claim, rows_in_use
from jaxtail.sample.padding import lengthened, padded
from jaxtail.sample.sample import Sample


def as_covariates(covariate: Any, sample: Sample) -> tuple[Sample, Array, Array]:
    """The padded sample; a row for each of its claims and a column for each covariate; and the status of both.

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
    sample = padded(sample)
    values, status = _lined_up(lengthened(values, max(sample.size, len(values)), 0), sample)
    return sample, values, status


def covariate_names(covariate: Any, count: int) -> tuple[str, ...]:
    """Those of a data frame's columns or of a series, where there are any."""
    given = list(getattr(covariate, "columns", [getattr(covariate, "name", None)]))
    given = given if len(given) == count else [None] * count
    return tuple(name if isinstance(name, str) and name else f"covariate {index}" for index, name in enumerate(given))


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
