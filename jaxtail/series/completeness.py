"""How much of each block's time a dated series covers."""

from typing import NamedTuple

import numpy as np

# A gap is set beside the median of so many on either side.
_NEIGHBOURS = 5
# In a series that is read at regular times, at least this share of the gaps are like their neighbours.
_REGULAR_SHARE = 0.75
# Between events, a gap is a hole in the record from so many times their 90% quantile; and from fewer at its two ends.
_HOLE, _HOLE_AT_AN_END = 5, 2


class TimeCovered(NamedTuple):
    """As shares of a block.

    Attributes:
        of_blocks: What the rows of each block cover, whether they have a value or not.
        of_rows: What is lost if a row has no value.
    """

    of_blocks: np.ndarray
    of_rows: np.ndarray


def time_covered(seconds: np.ndarray, edges: np.ndarray) -> TimeCovered:
    """`edges` are where the blocks begin, and where the last one ends.

    A reading of a gauge covers the usual time to the next one. A list of events covers all the time, except for holes.
    """
    instants, place, repeats = np.unique(seconds, return_inverse=True, return_counts=True)
    gaps = np.diff(instants)
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(gaps, _NEIGHBOURS, "symmetric"), 2 * _NEIGHBOURS + 1)
    # Months differ in length by a tenth.
    usual = 1.11 * np.median(nearby, 1)

    if np.mean(gaps <= 1.35 * usual) >= _REGULAR_SHARE:
        found = _covered(instants, np.minimum(gaps, usual), usual[[0, -1]], edges)
        if np.quantile(found, 0.75) >= 0.6:
            return TimeCovered(found, _of_rows(np.minimum(gaps, usual), instants, edges)[place] / repeats[place])
    long_gap = np.quantile(gaps, 0.9)
    covers = np.minimum(gaps, _HOLE * long_gap)
    found = _covered(instants, covers, np.full(2, _HOLE_AT_AN_END * long_gap), edges)
    return TimeCovered(found, _of_rows(covers, instants, edges)[place] / repeats[place])


def _covered(instants: np.ndarray, covers: np.ndarray, at_ends: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Half of what is covered of a gap lies at each of its ends."""
    starts = instants - np.append(at_ends[0], covers / 2)
    ends = instants + np.append(covers / 2, at_ends[1])
    totals = np.cumsum(ends - starts)
    corners, so_far = (
        np.column_stack([starts, ends]).ravel(),
        np.column_stack([totals - (ends - starts), totals]).ravel(),
    )
    return np.diff(np.interp(edges, corners, so_far)) / np.diff(edges)


def _of_rows(covers: np.ndarray, instants: np.ndarray, edges: np.ndarray) -> np.ndarray:
    lengths = np.diff(edges)[np.searchsorted(edges, instants, side="right") - 1]
    return np.append(covers, covers[-1]) / lengths
