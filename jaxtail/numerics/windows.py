"""Sums over the neighbours in rank of each claim, for figures that must not jump when a claim passes a threshold."""

from typing import Any

import numpy as np


def window_sums(running_total: Any) -> Any:
    """For the claim of each rank j, how much a running total grows from sqrt(j) ranks above it to as many below.

    That is about the sampling error of a rank, so an average over the window blurs nothing that the claims can tell.
    """
    place = np.arange(len(running_total))
    reach = np.ceil(np.sqrt(place + 1)).astype(int)
    first = np.maximum(place - reach, 0).astype(np.int32)
    last = np.minimum(place + reach, len(place) - 1).astype(np.int32)
    return running_total[last] - running_total[first]
