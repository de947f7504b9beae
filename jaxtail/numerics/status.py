"""Status codes: how a traced computation, which cannot raise, says what went wrong."""

from enum import IntEnum
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


class Status(IntEnum):
    """Why an estimate can or cannot be used. Results hold these codes as an integer array.

    >>> Status(0).name
    'OK'
    """

    message: str

    def __new__(cls, code: int, message: str = "") -> "Status":
        member = int.__new__(cls, code)
        member._value_ = code
        member.message = message
        return member

    OK = 0, "the estimate can be used"
    NOT_FINITE = 1, "the data hold a NaN or an infinite value"
    INVALID_FLAG = 2, "censored or where holds something other than 0 and 1"
    BEYOND_TRUNCATION = 3, "a value lies beyond its own truncation point or bound, or that point is NaN"
    TOO_FEW = 4, "there are too few claims"
    TOO_TIED = 5, "the largest values are too tied: too many of them are equal"
    INVALID_K = 6, "k is not between 1 and n - 1, or the threshold is not below the largest value"
    NONPOSITIVE_THRESHOLD = 7, "the threshold is not positive; use a smaller k"
    ALL_CENSORED = 8, "every claim above the threshold is censored; use a larger k"
    NO_MAXIMUM = 9, "the likelihood has no interior maximum"
    NOT_CONVERGED = 10, "the solver did not converge"
    EMPTY_RISK_SET = (11, "the risk set is empty between two claims, so probabilities across the gap are unknown")
    MASS_UNKNOWN = 12, "xi stands, but the mass needs the whole resample; bootstrap without top="
    UNSUPPORTED_DATA = 13, "this estimator cannot honour the censoring or the truncation in the data"
    INVALID_OPTION = 14, "an option is outside its valid range"
    OVERFLOW = 15, "the data span too many orders of magnitude for this precision"
    NONPOSITIVE_INDEX = 16, "the estimate of xi is not positive, as this estimator's Pareto-type tail requires"
    INVALID_TAIL = 17, "xi stands, but kappa is too negative to define a distribution, so there are no quantiles"
    AT_BOUND = 18, "the estimate stands, but it rests on a bound and is not the optimum that the method seeks"
    OUTSIDE_SUPPORT = 19, "some claims are impossible under this model, such as zeros where losses must be positive"
    INVALID_REPORTING = 20, "reporting must lie in (0, 1], and not fall so fast that infinitely many losses go unseen"
    COARSE_GRID = 21, "the grid is too coarse for this rate or bandwidth; pass more points"
    DEGENERATE_COVARIATE = 22, "a covariate is constant, or follows from the others, among the claims that are used"
    OUTSIDE_RANGE = 23, "the covariates lie outside the fitted range, or no claim is near them"
    NOT_PARETO_LIKE = 24, "the tail looks lighter than a Pareto tail, so xi and the high quantiles may be far too large"
    PILE_AT_LIMIT = 25, "claims pile up at one large amount; if it is a policy limit, mark them as censored"
    MANY_TIES = 26, "the largest claims take few distinct values, and such coarse rounding distorts the estimate"
    FEW_UNCENSORED = 27, "there are few uncensored claims, too few to check the shape of the tail"
    TOP_DEPARTS = 28, "the largest claims depart from the fitted tail; compare it with Hill and the GPD at small k"
    CONTRADICTED = 29, "the claims differ from the model by more than chance explains"
    NOTHING_TO_CHECK = 30, "the model gives no probability for any of the largest claims"
    LOCAL_MAXIMUM = 31, "the estimate stands, but the likelihood is higher still at the edge of the parameters' range"


# These leave the estimate itself standing.
_STANDING = (
    Status.OK,
    Status.EMPTY_RISK_SET,
    Status.MASS_UNKNOWN,
    Status.INVALID_TAIL,
    Status.AT_BOUND,
    Status.NOT_PARETO_LIKE,
    Status.PILE_AT_LIMIT,
    Status.MANY_TIES,
    Status.FEW_UNCENSORED,
    Status.TOP_DEPARTS,
    Status.CONTRADICTED,
    Status.LOCAL_MAXIMUM,
)
# A bit for each code. Looking codes up in a table would keep XLA from vectorising the steps around it.
_FAILURES = np.uint32(sum(1 << code for code in Status if code not in _STANDING))


class TailWarning(UserWarning):
    """The claims seem to break an assumption of the method, so the estimate may mislead."""


class NaNWarning(TailWarning):
    """A result from concrete input is NaN. The message says why."""


def first_failure(*causes: tuple[Any, Any]) -> Array:
    """The code of the first (condition, code) pair whose condition holds, elementwise, or OK."""
    status = jnp.zeros((), jnp.int8)
    for failed, code in reversed(causes):
        code = np.int8(code) if isinstance(code, Status) else code
        failed, code, status = jnp.broadcast_arrays(failed, code, status)
        status = jnp.where(failed, code, status)
    return status


def inherited(status: Any) -> tuple[Any, Any]:
    """An earlier step's status as a cause for `first_failure`."""
    return status != 0, status


def failed(status: Any) -> Any:
    """Where there is no estimate."""
    return _is_failure_on_device(status) if isinstance(status, Array) else _is_failure(np.asarray(status))


def _is_failure(status: Any) -> Any:
    return (_FAILURES >> status.astype(np.uint32)) & 1 == 1


_is_failure_on_device = jax.jit(_is_failure)


def status_notes(status: Any) -> str:
    """One line for each kind of failure in an array of codes, with its count."""
    codes, counts = np.unique(np.asarray(status), return_counts=True)
    total = int(counts.sum())
    return "\n".join(
        f"{Status(int(code)).name}{f' ({count} of {total})' if total > 1 else ''}: {Status(int(code)).message}"
        for code, count in zip(codes, counts, strict=True)
        if code != Status.OK
    )


class HasStatus:
    """What a result with a `status` says of it."""

    @property
    def ok(self) -> Array:
        """Where the status is OK."""
        return self.status == 0  # type: ignore[attr-defined]

    @property
    def message(self) -> str:
        """What went wrong, in words: one line for each kind of failure. Empty if nothing did."""
        return status_notes(self.status)  # type: ignore[attr-defined]
