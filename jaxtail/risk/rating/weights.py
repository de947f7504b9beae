"""How many losses a year each claim on file stands for."""

from typing import Any

from jaxtail.numerics.checks import on_host
from jaxtail.numerics.windows import window_sums
from jaxtail.risk.rating.severity import Coverage
from jaxtail.risk.rating.timeline import namespace
from jaxtail.sample.sample import Sample

# Claims that lie within this of each other in log(amount) count as tied.
_NEGLIGIBLE = 1e-5


def claim_weights(sample: Sample, coverage: Coverage, places: Any, xp: Any) -> Any:
    """One over the exposure that could have seen each claim (Horvitz and Thompson), and at least its own part's."""
    order = xp.argsort(coverage.thresholds.ravel())
    totals = xp.concatenate([xp.zeros(1, coverage.exposure.dtype), xp.cumsum(coverage.exposure.ravel()[order])])
    seeing = totals[
        xp.searchsorted(coverage.thresholds.ravel()[order], xp.maximum(on_host(sample.values), 0), side="right")
    ]
    seeing = xp.maximum(seeing, coverage.exposure.max(-1)[places])
    return xp.where(sample.present, 1 / xp.where(seeing > 0, seeing, 1), 0)


def claim_counts(sample: Sample, weights: Any, xp: Any) -> Any:
    """A censored claim's weight is shared out among the larger claims, as in Kaplan and Meier's estimate."""
    if sample.censored is None:
        return xp.ones_like(weights) * sample.present
    passes_on, at_risk = sample.censored & (xp.arange(sample.size) > 0), xp.cumsum(weights)
    growth = xp.where(passes_on, at_risk / xp.where(passes_on, at_risk - weights, 1), 1)
    return xp.where(passes_on | ~sample.present, 0, xp.cumprod(growth[::-1])[::-1])


def smooth_weights(sample: Sample, coverage: Coverage, weights: Any) -> Any:
    """`claim_weights` with the exposure averaged over the amounts of the nearby claims.

    A claim's own weight jumps when inflation carries it past another year's threshold, and no gradient sees a jump.
    """
    if sample.truncated_below is None:
        return weights
    xp, values = namespace(sample, coverage, weights), on_host(sample.values)
    is_positive = values > 0
    lowest = xp.where(is_positive, values, values[0]).min()
    heights = xp.log(xp.where(is_positive, values, lowest) / lowest)

    # The integral over log(x), from the lowest claim to each, of the exposure that could have seen a loss of x.
    order = xp.argsort(coverage.thresholds.ravel())
    thresholds, exposure = coverage.thresholds.ravel()[order], coverage.exposure.ravel()[order]
    starts = xp.log(xp.where(thresholds > lowest, thresholds, lowest) / lowest)
    passed = xp.searchsorted(starts, heights, side="right")
    seeing, offsets = (xp.pad(xp.cumsum(terms), (1, 0))[passed] for terms in (exposure, exposure * starts))
    area = seeing * heights - offsets

    # Where all the nearby claims tie, the claim's own weight stands.
    own_exposure = 1 / xp.where(is_positive, weights, 1)
    averaged = (window_sums(-heights) + _NEGLIGIBLE) / (window_sums(-area) + _NEGLIGIBLE * own_exposure)
    return xp.where(is_positive, averaged, weights)
