"""An exposure curve fitted to the claims, and its large losses beside theirs."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxtail.distributions.mbbefd import MBBEFD
from jaxtail.distributions.model import LossModel
from jaxtail.inference.fit_check.result import count
from jaxtail.inference.fit_result import Fit
from jaxtail.inference.fitting import fit
from jaxtail.jobs.display.cells import Interval, span
from jaxtail.numerics.options import Option
from jaxtail.numerics.status import failed
from jaxtail.numerics.tables import amount
from jaxtail.risk.rating.history import Experience
from jaxtail.sample.claims import Claims
from jaxtail.sample.prepare import prepare
from jaxtail.sample.sample import Sample

# Below 1 in single precision too.
_NEARLY_TOTAL = 1 - 1e-6
_MOST_BANDS, _FEWEST_IN_A_BAND, _FEWEST_LARGE = 4, 50, 10
# A difference counts beyond this many standard deviations, which allows for ten comparisons, and beyond this factor.
_CRITICAL, _MATERIAL = 3.0, 1.25
# Log-likelihoods that differ by less than this are as good as equal.
_TIE = 0.5

Survival = Callable[[np.ndarray], np.ndarray]


@dataclasses.dataclass(frozen=True)
class Shares:
    """The claims as shares of their sums insured. Each is on file because it lies between `lowest` and `highest`."""

    values: np.ndarray
    sum_insured: np.ndarray
    censored: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray

    def take(self, chosen: np.ndarray) -> "Shares":
        return Shares(**{name: column[chosen] for name, column in vars(self).items()})

    def sample(self) -> Sample:
        return prepare(
            self.values,
            censored=self.censored if self.censored.any() else None,
            truncated_below=self.lowest if self.lowest.any() else None,
            truncated_above=self.highest if np.isfinite(self.highest).any() else None,
        )

    def for_own_curve(self) -> Sample | None:
        """What gives the claims' own exposure curve. They have none if the largest are cut off."""
        # Below most thresholds so few claims could be on file that one of them could end the product-limit estimate.
        start = np.quantile(self.lowest, 0.1)
        seen = dataclasses.replace(self, lowest=np.maximum(self.lowest, start)).take(self.values >= start)
        if np.isfinite(self.highest).any() or len(np.unique(seen.values[~seen.censored])) < _FEWEST_LARGE:
            return None
        return seen.sample()


def shares_of(claims: Claims, history: Experience | None) -> Shares | None:
    """None if no claim has a sum insured."""
    sums = claims.sum_insured
    if sums is None:
        return None
    floors = [np.zeros(len(claims)), claims.truncated_below, claims._least_chosen]
    if history is not None and history._schedule.has_thresholds:
        floors.append(history._schedule.thresholds_of(claims))
    ceilings = [np.full(len(claims), np.inf), claims.truncated_above, claims._most_chosen]
    least = np.max([floor for floor in floors if floor is not None], axis=0)
    most = np.min([ceiling for ceiling in ceilings if ceiling is not None], axis=0)
    # A bound that the amount on file cannot pass cuts nothing off.
    most = np.where(most >= (sums if claims.limits is None else np.fmin(sums, claims.limits)), np.inf, most)

    # An open claim has passed its threshold, whatever is paid. One that has fallen back below it is left out.
    censored = np.zeros(len(claims), bool) if claims.censored is None else claims.censored
    losses = np.where(censored, np.maximum(claims.losses, least), claims.losses)
    is_used = (losses > 0) & (losses >= least) & (losses <= most) & ~np.isnan(sums)

    values = np.minimum(losses / sums, 1)
    shares = Shares(
        values=values,
        sum_insured=sums,
        censored=censored & (values < 1),
        lowest=np.minimum(least / sums, _NEARLY_TOTAL),
        highest=np.where(most < np.inf, np.clip(most / sums, values, np.maximum(values, _NEARLY_TOTAL)), np.inf),
    )
    return shares.take(is_used) if is_used.any() else None


def fitted_curve(shares: Shares, notes: list[str]) -> LossModel:
    found = _fit_below_bounds(shares) if np.isfinite(shares.highest).any() else fit(MBBEFD, shares.sample())
    if failed(int(found.status)):
        raise ValueError(
            f"{Option('curve', 'fit')} found no curve: {found.message}. Add smaller claims, or give a market curve "
            f"such as {Option('curve', 3)}"
        )
    notes.append(
        f"the curve was fitted to {len(shares.values):,} claims of the listing, so the two costs are not independent, "
        "and the blend's interval is too narrow"
    )
    return found.distribution


def _fit_below_bounds(shares: Shares) -> Fit:
    """Below a bound the curves (b, g) and (1 / b, g b) give the same claims, so the search starts on both sides.

    Only claims without a bound tell them apart. In a tie the one with more total losses is taken.
    """
    sample, g = shares.sample(), 1 + 1 / float(np.median(shares.values))
    fits = [fit(start, sample) for start in (MBBEFD(4.0, g), MBBEFD(0.25, 4 * g))]
    sound = [own for own in fits if not failed(int(own.status))] or fits
    prudent, other = (extreme(sound, key=lambda own: float(own.distribution.g)) for extreme in (min, max))
    return other if float(other.loglik) > float(prudent.loglik) + _TIE else prudent


class LargeLosses(NamedTuple):
    """How many claims lie above an amount, and the sum of their parts above it."""

    claims: float
    excess: float


class BandCheck(NamedTuple):
    """The losses above `attachment` among the claims of a band of sums insured, or of all if `band` is None."""

    band: Interval | None
    claims: int
    attachment: float
    observed: LargeLosses
    expected: LargeLosses
    differs: bool


def check_curve(curve: LossModel, shares: Shares) -> list[BandCheck]:
    """All claims, and then bands of about equally many."""
    # One evaluation of a fixed size serves any listing, so nothing is compiled for this one.
    grid = np.geomspace(1e-12, _NEARLY_TOTAL, 4096)
    chances = np.asarray(curve.sf(grid), float)

    def survival(share: np.ndarray) -> np.ndarray:
        return np.where(share < 1, np.interp(share, grid, chances), 0)

    sums = shares.sum_insured
    parts = int(np.clip(len(sums) // _FEWEST_IN_A_BAND, 1, _MOST_BANDS))
    edges = np.unique(np.quantile(sums, np.arange(1, parts + 1) / parts, method="lower"))
    bands = [shares.take((sums > low) & (sums <= high)) for low, high in itertools.pairwise([0, *edges])]

    checks = [_check_of(shares, survival, None)]
    for band in bands if len(bands) > 1 else []:
        checks.append(_check_of(band, survival, Interval(band.sum_insured.min(), band.sum_insured.max())))
    return checks


def _check_of(shares: Shares, survival: Survival, band: Interval | None) -> BandCheck:
    losses = shares.values * shares.sum_insured
    attachment = _start_of_large(losses)
    edges = np.geomspace(attachment, shares.sum_insured.max() * (1 + 1e-9), 257)
    excesses = (edges[:-1] + edges[1:]) / 2 - attachment
    expected = _expected_between(edges, shares, shares.lowest, survival)
    by_curve = LargeLosses(expected.sum(), expected @ excesses)

    # A censored claim counts for what the curve expects of a loss that has come so far.
    censored = shares.take(shares.censored)
    to_come = _expected_between(edges, censored, censored.values, survival)
    large = losses[~shares.censored & (losses > attachment)]
    observed = LargeLosses(len(large) + to_come.sum(), np.sum(large - attachment) + to_come @ excesses)

    # Their number shows a wrong curve sooner than their sum, which a few losses can sway.
    differs = _differs(observed.claims, expected, np.ones_like(excesses))
    differs |= _differs(observed.excess, expected, excesses)
    return BandCheck(band, len(losses), attachment, observed, by_curve, differs)


def _start_of_large(losses: np.ndarray) -> float:
    """A round amount below the largest √n of n claims."""
    large = min(max(math.isqrt(len(losses)), _FEWEST_LARGE), len(losses))
    smallest = np.sort(losses)[-large] * _NEARLY_TOTAL
    unit = 10.0 ** math.floor(math.log10(smallest))
    return math.floor(smallest / unit) * unit


def _expected_between(edges: np.ndarray, shares: Shares, lowest: np.ndarray, survival: Survival) -> np.ndarray:
    """How many claims are expected between neighbouring amounts, if each is known to exceed its share `lowest`."""
    at_lowest, at_highest = survival(lowest), survival(shares.highest)
    on_file = np.maximum(at_lowest - at_highest, np.finfo(float).tiny)
    above = []
    for edge in edges:
        share = edge / shares.sum_insured
        chance = np.maximum(survival(share) - at_highest, 0) / on_file
        above.append(np.where(share <= lowest, 1, chance).sum())
    return -np.diff(above)


def _differs(total: float, counts: np.ndarray, amounts: np.ndarray) -> bool:
    """Whether a total lies too far from that of Poisson counts of these amounts.

    The distance is the root of the likelihood ratio of an exponential tilt, which allows for the total's skewness.
    """
    expected = counts @ amounts
    if max(total, expected) <= _MATERIAL * min(total, expected):
        return False
    if not expected:
        return True

    counts, amounts = counts[counts > 0], amounts[counts > 0]
    sizes = np.geomspace(1e-3, 1e7, 1000) / amounts.max()
    tilts = np.concatenate([-sizes, [0], sizes[sizes * amounts.max() < 100]])
    log_ratios = tilts * total - np.expm1(np.outer(tilts, amounts)) @ counts
    return math.sqrt(2 * log_ratios.max()) > _CRITICAL


def curve_warnings(shares: Shares, checks: list[BandCheck]) -> list[str]:
    warnings = []
    if failing := [check for check in checks if check.differs]:
        warnings.append(_of_misfit(failing))
    if np.isfinite(shares.highest).all():
        warnings.append(
            "the claims are cut off below every sum insured, so they cannot show how often a loss is total, and the "
            f"top of the fitted curve is a guess. Keep the large claims, or give a market curve such as "
            f"{Option('curve', 3)}"
        )
    return warnings


def _of_misfit(failing: list[BandCheck]) -> str:
    """Of several bands it names the lowest and the highest, which may err in opposite ways."""
    bands = [check for check in failing if check.band is not None]
    named = bands if len(bands) > 1 else failing
    findings = " ".join(map(_finding, named[:1] + named[1:][-1:]))
    return (
        f"the fitted curve misses the large losses by more than chance explains. {findings} The cost from exposure "
        f"may be far out. Give each band of {Option('profile')} its own curve, in a column 'curve'; or fit the curve "
        f"to the large claims alone, chosen by {Option('where')}"
    )


def _finding(check: BandCheck) -> str:
    among = "Over all risks" if check.band is None else f"For sums insured of {span(check.band)}"
    return (
        f"{among} it expects {count(check.expected.claims)} claims above {amount(check.attachment)}, with "
        f"{amount(check.expected.excess)} in excess of that; the listing has {count(check.observed.claims)}, with "
        f"{amount(check.observed.excess)}."
    )
