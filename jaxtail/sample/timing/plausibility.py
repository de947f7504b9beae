"""Whether the dates of a listing can be meant as they were read."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from jaxtail.numerics.options import Option
from jaxtail.sample.timing.reader import how_to_settle
from jaxtail.sample.timing.times import Times

# A gap of at least so many years sets apart a share of the claims up to this, if chance explains it so rarely.
_LEAST_GAP, _LARGEST_STRAY_SHARE, _RARE = 4, 0.25, 5e-4
# The pace of the claims beside a gap is taken from so many of them.
_NEIGHBOURS = 10
_DECADES = 20


class Strays(NamedTuple):
    """The claims on the far side of a gap, the year of the furthest, and the nearest year of the others."""

    positions: np.ndarray
    furthest: int
    nearest: int


def stray_dates(
    years: np.ndarray, early: bool = True, late: bool = True, vouched_for: Collection[int] = ()
) -> Strays | None:
    """Dates far from all the others, such as a placeholder. A listing that is sparse throughout has none."""
    for sign in [1] * early + [-1] * late:
        order = np.argsort(sign * years, kind="stable")
        count = _count_before_gap(sign * years[order])
        if count and int(years[order[0]]) not in vouched_for:
            return Strays(np.sort(order[:count]), int(years[order[0]]), int(years[order[count]]))
    return None


def refuse_strays(strays: Strays | None, named: Callable[[np.ndarray], str]) -> None:
    """`named` says which claims lie at some positions."""
    if strays is not None:
        option, verb = ("since", "begin") if strays.furthest < strays.nearest else ("until", "end")
        raise ValueError(
            f"{named(strays.positions)}: a date in {strays.furthest} lies far from the others, which {verb} in "
            f"{strays.nearest}. If it is a placeholder, correct it or leave it out with "
            f"{Option(option, strays.nearest)}; "
            f"if it is right, give {Option(option, strays.furthest)}"
        )


def _count_before_gap(ascending: np.ndarray) -> int:
    gaps = np.diff(ascending)
    candidates = np.flatnonzero(gaps[: max(int(_LARGEST_STRAY_SHARE * len(ascending)), 1)] >= _LEAST_GAP)
    for before in candidates[::-1].tolist():
        neighbours = ascending[before + 1 : before + 2 + _NEIGHBOURS]
        stretch = max(neighbours[-1] - neighbours[0], 1)
        # For claims at an even pace, this is the chance that all of them miss the gap.
        chance = (stretch / (stretch + gaps[before])) ** (len(neighbours) - 1)
        # Placeholders are alike. Many different dates on the far side are an earlier part of the listing.
        if chance * len(np.unique(ascending[: before + 1])) ** 3 < _RARE:
            return before + 1
    return 0


def refuse_decades_before(times: Times, priced: int) -> None:
    """Only if the cells left their century or their epoch open. A listing that is plainly old is believed."""
    years = times.years()
    if times.is_guessed.all() and years.max() < priced - _DECADES:
        raise ValueError(
            f"the dates were read as {int(years.min())} to {int(years.max())}, decades before {priced}, the year to be "
            f"priced; {how_to_settle()}. SAS and Stata count days from 1960, and R from 1970"
        )
