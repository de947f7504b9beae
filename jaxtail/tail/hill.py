"""Hill's estimator."""

from typing import Unpack

import jax.numpy as jnp

from jaxtail.numerics.checks import Values, one_of
from jaxtail.numerics.public import public
from jaxtail.numerics.status import Status, first_failure
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.sample import Sample, uncensored_counts
from jaxtail.tail.estimate import Estimate
from jaxtail.tail.kernels import KERNELS, kernel_means, kernel_se
from jaxtail.tail.path import fit_path
from jaxtail.tail.selection.events import event_spacings
from jaxtail.tail.spacings import log_exposure, pareto_failures, uncensored_above
from jaxtail.tail.tail_fit import TailFit
from jaxtail.tail.within_bounds import fit_within_bounds


@public
@takes_a_batch
def hill(
    data: Losses,
    k: Values | None = None,
    *,
    threshold: Values | None = None,
    kernel: str = "indicator",
    **columns: Unpack[Columns],
) -> TailFit:
    """The maximum-likelihood Pareto tail above the (k+1)-th largest claim u.

        xi = sum over the k largest of log(Z_i / max(u, T_i)) / (how many of them are uncensored),

    where T_i is a claim's `truncated_below`. The standard error is xi / sqrt(uncensored), and the quantiles
    are Weissman's, u (mass / p)^xi. See Hill (1975), and Beirlant et al. (2007) for censoring.

    Hill's estimate is jagged in k, and its gradient rests mostly on the one claim at the threshold. A `kernel` K
    gives that of Csörgő, Deheuvels and Mason (1985), which is smooth in k and in the claims:

        xi = sum of K(j / k) j log(Z_j / Z_j+1) / sum of K(j / k),    j = 1, ..., k.

    With censored claims, j and k count the uncensored ones. It needs two of them.

    Args:
        data: A Sample, or claims with the keywords of `jt.prepare`: complete, censored or left-truncated.
            Claims with `at_most` need k or a threshold.
        k: A whole number or an array of them. None gives every k from 1 to n - 1.
        threshold: u itself, one or many, in place of k. It may lie below every claim, as a known lower end does.
        kernel: "indicator" for Hill's own equal weights, "biweight" or "triweight". At the same k the last two have
            less bias, and standard errors that are 20% and 28% larger.

    >>> import jaxtail as jt
    >>> round(float(jt.hill(jt.datasets.danish(), k=100).xi), 3)
    0.625
    >>> round(float(jt.hill(jt.datasets.danish(), k=200, kernel="biweight").xi), 2)
    0.68
    """
    one_of(kernel, "kernel", KERNELS)
    sample = accepted_sample("hill", data, columns)
    if kernel != "indicator":
        if sample.at_most is not None:
            raise ValueError("a kernel cannot honour at_most, as claims within bounds have no ranks; drop kernel=")
        return fit_path(f"hill, {kernel}", _kernel_path, sample, k, threshold=threshold, kernel=kernel)
    if sample.at_most is not None:
        return fit_within_bounds("hill", sample, k, threshold)
    return fit_path("hill", _path, sample, k, threshold=threshold)


def _path(sample: Sample) -> Estimate:
    exposure, events = log_exposure(sample), uncensored_above(sample)
    return Estimate(exposure / jnp.maximum(events, 1), first_failure(*pareto_failures(sample, exposure, events)))


def _kernel_path(sample: Sample, kernel: str) -> Estimate:
    uncensored = uncensored_counts(sample)[:-1]
    count = jnp.maximum(uncensored, 1)
    xi = kernel_means(event_spacings(sample).spacings, kernel)[count - 1]
    status = first_failure(
        (sample.values[1:] <= 0, Status.NONPOSITIVE_THRESHOLD),
        (uncensored == 0, Status.ALL_CENSORED),
        (uncensored == 1, Status.TOO_FEW),
        (xi <= 0, Status.TOO_TIED),
    )
    return Estimate(xi, status, kernel_se(xi, kernel, count.astype(xi.dtype)))
