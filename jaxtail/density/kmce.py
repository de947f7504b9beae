"""The public kernel estimate."""

import dataclasses
from typing import Any, Unpack

import jax.numpy as jnp

from jaxtail.density.bandwidth import RULES
from jaxtail.density.champernowne import unchecked_champernowne
from jaxtail.density.kernel_estimate import KernelEstimate, kernel_estimate
from jaxtail.distributions.base import as_one_distribution
from jaxtail.distributions.model import LossModel
from jaxtail.inference.fit_check.checking import warn_if_contradicted
from jaxtail.numerics.checks import Values, as_positive, is_traced, one_of
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.status import Status, failed, first_failure, inherited
from jaxtail.sample.accepted import accepted_sample, only_right_truncated, whole
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns


@public
def kmce(
    data: Losses, start: LossModel | None = None, bandwidth: Values | None = None, **columns: Unpack[Columns]
) -> KernelEstimate:
    """A fitted distribution, corrected by a kernel estimate on its own scale (Buch-Larsen et al., 2005).

        pdf(x) is proportional to T'(x) * sum of w_i K_b(T(x) - T(X_i)) / (the kernel's share inside [0, 1]),

    where T is the start's cdf and K is Epanechnikov's kernel. The sum is exact, and a value costs O(log n). The
    weights w are the jumps of the product-limit estimate, and any mass past a censored largest claim follows the
    start. Under truncation the result is conditional on a loss between the lowest and the highest point.

    The far tail keeps the start's index, so the start matters there: `method="cml"` fits it to the tail.

    Args:
        data: A Sample, or claims with the keywords of `jt.prepare`.
        start: A fit or a distribution. None fits a Champernowne by maximum likelihood. A g-and-h start is
            conditioned on a positive loss, and moved if it ends among the claims.
        bandwidth: A number on the scale of T, "rule_of_thumb" (the default) or "sheather_jones".

    Warns:
        TailWarning: If concrete claims contradict the estimate; see `jt.check_fit`.

    >>> import jaxtail as jt
    >>> model = jt.kmce(jt.datasets.lossalae()[1])
    >>> round(float(model.sf(model.isf(0.01))), 4)
    0.01
    """
    sample = whole(accepted_sample("kmce", data, columns, keep_rows=True), "kmce")
    if sample.truncated_above is not None:
        sample = only_right_truncated(sample, "kmce")
    rule = bandwidth if isinstance(bandwidth, str) else "rule_of_thumb"
    one_of(rule, "bandwidth, if it is not a number,", RULES)
    width = None if bandwidth is None or isinstance(bandwidth, str) else as_positive(bandwidth, "bandwidth")
    start = unchecked_champernowne(sample) if start is None else start
    result = kernel_estimate(dataclasses.replace(sample, rows=None), as_one_distribution(start, "start"), width, rule)
    result = result._replaced(status=_joint_status(getattr(start, "status", jnp.int8(0)), result.status))
    if not is_traced(result.status) and int(result.status) not in (Status.OK, Status.AT_BOUND):
        raise ValueError(f"no kernel estimate: {Status(int(result.status)).message}")
    warn_if_contradicted(result, sample)
    return result


@program
def _joint_status(of_start: Any, own: Any) -> Any:
    return first_failure((failed(of_start), of_start), inherited(own), inherited(of_start))
