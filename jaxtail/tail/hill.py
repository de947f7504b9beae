"""Hill's estimator."""

from typing import Any, Unpack

import jax.numpy as jnp

from jaxtail.numerics.public import public
from jaxtail.numerics.status import first_failure
from jaxtail.sample.prepare import Columns, as_sample
from jaxtail.sample.requirements import refuse
from jaxtail.sample.sample import Sample
from jaxtail.tail.estimate import Estimate
from jaxtail.tail.path import fit_path
from jaxtail.tail.spacings import log_exposure, pareto_failures, uncensored_above
from jaxtail.tail.tail_fit import TailFit
from jaxtail.tail.within_bounds import fit_within_bounds


@public
def hill(data: Any, k: Any = None, *, threshold: Any = None, **columns: Unpack[Columns]) -> TailFit:
    """The maximum-likelihood Pareto tail above the (k+1)-th largest claim u.

        xi = sum over the k largest of log(Z_i / max(u, T_i)) / (how many of them are uncensored),

    where T_i is a claim's `truncated_below`. The standard error is xi / sqrt(uncensored), and the quantiles
    are Weissman's, u (mass / p)^xi. See Hill (1975), and Beirlant et al. (2007) for censoring.

    Args:
        data: A Sample, or claims with the keywords of `jt.prepare`: complete, censored or left-truncated.
            Claims with `at_most` need k or a threshold.
        k: A whole number or an array of them. None gives every k from 1 to n - 1.
        threshold: u itself, one or many, in place of k. It may lie below every claim, as a known lower end does.

    >>> import jaxtail as jt
    >>> round(float(jt.hill(jt.datasets.danish(), k=100).xi), 3)
    0.625
    """
    sample = refuse(as_sample(data, columns, bounds=True), "hill", truncated_above="use jt.truncated_hill")
    if sample.at_most is not None:
        return fit_within_bounds("hill", sample, k, threshold)
    return fit_path("hill", _path, sample, k, threshold=threshold)


def _path(sample: Sample) -> Estimate:
    exposure, events = log_exposure(sample), uncensored_above(sample)
    return Estimate(exposure / jnp.maximum(events, 1), first_failure(*pareto_failures(sample, exposure, events)))
