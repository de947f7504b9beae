"""Checks of the options that both jobs have."""

from typing import Any

import numpy as np

from jaxtail.numerics.checks import one_of
from jaxtail.numerics.option_names import flag
from jaxtail.tail.automatic.priors import PRIORS


def as_share(value: Any, name: str) -> float:
    if np.ndim(value) or not 0 < float(value) < 1:
        raise ValueError(f"{flag(name)} must lie strictly between 0 and 1, such as 0.995; got {value!r}")
    return float(value)


def as_whole(value: Any, name: str) -> int:
    if isinstance(value, bool) or np.ndim(value) or not hasattr(value, "__index__"):
        raise ValueError(f"{flag(name)} must be one whole number; got {value!r}")
    return int(value)


def as_cut(k: Any, threshold: Any) -> tuple[int | None, float | None]:
    """The two ways to say where the tail starts."""
    if k is not None and threshold is not None:
        raise ValueError("give --k or --threshold, not both")
    if threshold is not None and (np.ndim(threshold) or not np.isfinite(threshold)):
        raise ValueError(f"--threshold must be one finite amount; got {threshold!r}")
    return None if k is None else as_whole(k, "k"), None if threshold is None else float(threshold)


def check_prior(prior: str | None) -> None:
    if prior is not None:
        one_of(prior, "prior", PRIORS)
