"""What an estimator may require of a sample. Concrete samples that fall short raise, and traced ones get a status."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.sample import Sample


def refuse(sample: Sample, estimator: str, **advice: str) -> Sample:
    """Raise if the sample has a column that the estimator cannot honour. Keywords name them, with advice.

    Censoring flags that are all False are fine. Traced flags that are not give a status.
    """
    for name, instead in advice.items():
        column = getattr(sample, name)
        if column is not None and (name != "censored" or (not is_traced(column) and np.any(np.asarray(column)))):
            raise ValueError(f"{estimator} cannot honour {name}; {instead}")
    if "censored" not in advice or sample.censored is None:
        return sample
    status = sample.status
    if is_traced(sample.censored):
        status = first_failure(inherited(status), (jnp.any(sample.censored), Status.UNSUPPORTED_DATA))
    return dataclasses.replace(sample, censored=None, status=status)


def whole(sample: Sample, name: str) -> Sample:
    if sample.top_only:
        raise ValueError(f"{name} needs the whole resample; bootstrap without top=")
    return sample


def positive_claims(sample: Sample, name: str) -> Sample:
    """Raise for concrete claims that are not positive. Traced ones give a status and harmless values."""
    if is_traced(whole(sample, name)):
        bad = jnp.any(sample.present & (sample.values <= 0) & ~((sample.values == 0) & sample.is_bounded))
        status = first_failure(inherited(sample.status), (bad, Status.OUTSIDE_SUPPORT))
        ranks = jnp.arange(sample.size, 0, -1, dtype=sample.values.dtype)
        return dataclasses.replace(sample, values=jnp.where(bad & sample.present, ranks, sample.values), status=status)
    values = np.asarray(sample.values)[: int(sample.n)]
    # Nothing may have been paid yet on a claim that has an upper bound.
    bad = (values < 0) | (
        (values == 0) & (sample.at_most is None or np.isinf(np.asarray(sample.at_most)[: len(values)]))
    )
    if count := np.count_nonzero(bad):
        first = (
            ""
            if sample.rows is None
            else f", the first at position {np.asarray(sample.rows)[: len(values)][bad].min()}"
        )
        raise ValueError(
            f"{name} needs positive claims: {count} of {len(values)} are not{first}; leave them out with where="
        )
    return sample


def only_right_truncated(sample: Sample, estimator: str) -> Sample:
    """Raise unless the sample is right-truncated, and nothing else."""
    if sample.truncated_above is None:
        raise ValueError(f"{estimator} needs truncated_above; without it, use jt.hill or jt.product_limit")
    if sample.top_only:
        raise ValueError(f"{estimator} needs every claim's truncation point; bootstrap without top=")
    advice = "no estimator here combines it with truncated_above"
    return refuse(sample, estimator, censored=advice, truncated_below=advice)


def check_per_claim(column: Any, name: str, sample: Sample) -> None:
    """Raise unless `column[sample.rows]` gives each claim its own entry."""
    length = np.shape(column)[0] if np.ndim(column) == 1 else -1
    if length < sample.size or (length > sample.size and not sample.top_only):
        raise ValueError(
            f"{name} must have one entry for each of the {sample.size} claims; its shape is {np.shape(column)}"
        )


def rows_in_use(sample: Sample, length: int) -> np.ndarray:
    """For a concrete sample, which rows of a column in the input's order belong to its claims."""
    return np.isin(np.arange(length), np.asarray(sample.rows)[: int(sample.n)])
