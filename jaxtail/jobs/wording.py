"""What both jobs say of a fit."""

import math

import numpy as np

from jaxtail.numerics.tables import amount
from jaxtail.sample.sample import Sample

INFINITE_MEAN = "the fitted tail has an infinite mean, as xi is at least 1: only a layer with a limit has a price"


def alpha_of(xi: float) -> float:
    """A light tail has every moment."""
    return math.inf if xi <= 0 else 1 / xi


def described_losses(sample: Sample) -> str:
    """Which losses the figures are about."""
    low = -np.inf if sample.truncated_below is None else float(np.min(sample.truncated_below))
    high = np.inf if sample.truncated_above is None else float(np.max(sample.truncated_above))
    share_not_positive = np.mean(np.asarray(sample.values) <= 0)

    if share_not_positive:
        words = f"rows like those on file, {100 * share_not_positive:.3g}% of which are zero or negative"
    elif high < np.inf:
        words = f"losses from {amount(low)} up to {amount(high)}" if low > 0 else f"losses up to {amount(high)}"
    else:
        words = f"losses from {amount(low)} up" if low > 0 else "losses like those on file"
    if sample.censored is not None:
        words += ", at their full size: as if no claim were open or cut off at a limit"
    return words
