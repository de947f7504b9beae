"""What both jobs say of a fit, and warn of."""

import math

import numpy as np

from jaxtail.files.rows.bounds import reach_limit
from jaxtail.inference.fit_check.result import FitCheck
from jaxtail.numerics.options import Option
from jaxtail.numerics.tables import amount
from jaxtail.sample.claims import Claims
from jaxtail.sample.sample import Sample

INFINITE_MEAN = "the fitted tail has an infinite mean, as xi is at least 1: only a layer with a limit has a price"

# Both figures are shown if censoring raises one by more than this factor.
_MUCH_MORE = 1.25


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


def contradictions(check: FitCheck, next_step: str) -> list[str]:
    findings = check.findings
    return [f"the claims contradict the fit: {'; '.join(findings)}. {next_step}"] if findings else []


def without_the_flags(claims: Claims) -> Claims | None:
    """The same claims, censored only at their limits. None unless `censored` is all that bounds them."""
    if claims._origin.options.censored is None or claims.censored is None or claims.at_most is not None:
        return None
    at_limit = np.zeros(len(claims), bool) if claims.limits is None else reach_limit(claims.losses, claims.limits)
    return claims._with(censored=at_limit) if np.any(claims.censored & ~at_limit) else None


def raised_by_censoring(what: str, censored: float, as_they_stand: float) -> list[str]:
    if not censored > _MUCH_MORE * as_they_stand:
        return []
    return [
        f"{Option('censored')} raises {what} from {amount(as_they_stand)} to {amount(censored)}. That is right only if "
        "those "
        f"claims are sure to end above their amounts. If the amounts include reserves, use {Option('open')} instead"
    ]


def has_own_cut(k: int | None, threshold: float | None) -> bool:
    """These are the two ways to say where the tail starts."""
    if k is not None and threshold is not None:
        raise ValueError(f"give {Option('k')} or {Option('threshold')}, not both")
    return k is not None or threshold is not None
