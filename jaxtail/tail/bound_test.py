"""The test for an upper bound that goes with `bounded_hill`."""

from typing import Any, Unpack

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr

from jaxtail.numerics.checks import Values
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.public import public
from jaxtail.numerics.records import record, static
from jaxtail.numerics.stacking import Stackable
from jaxtail.numerics.status import HasStatus, Status, first_failure, inherited
from jaxtail.numerics.tables import attributes
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.sample import Sample
from jaxtail.tail.cut import as_k, status_at_every_k
from jaxtail.tail.epd.estimator import power_means
from jaxtail.tail.path import at_own_k


@record
class UpperBoundTest(HasStatus, Stackable):
    """The result of `jt.upper_bound_test`. All attributes have the shape of k.

    Attributes:
        k: The claims that are used.
        statistic: Standard normal if the tail is Pareto without a bound, and negative if it has one.
        pvalue: A small one speaks for a bound.
    """

    k: Array
    statistic: Array
    pvalue: Array
    status: Array
    _is_at_every_k: bool = static(default=False)

    def _columns(self) -> dict[str, Any]:
        return attributes(self, "k", "statistic", "pvalue", "status")


@public
@takes_a_batch
def upper_bound_test(data: Losses, k: Values | None = None, **columns: Unpack[Columns]) -> UpperBoundTest:
    """Does a Pareto tail stop at some largest loss? This is the test of Beirlant, Fraga Alves and Gomes (2016).

    With Hill's estimate H, and E the mean of (u / X)^(1/H) over the k claims above u, the statistic is
    sqrt(12 k) (E - 1/2) / (1 - E). A tail that only gets lighter can fail the test too. The claims must be complete.

    >>> import jaxtail as jt
    >>> round(float(jt.upper_bound_test(jt.datasets.danish(), k=100).pvalue), 3)
    0.107
    """
    sample = accepted_sample("upper_bound_test", data, columns)
    test = _test(sample, k := as_k(k, sample))
    return test if k is not None else at_own_k(test, sample)


@program
def _test(sample: Sample, k: Any) -> UpperBoundTest:
    sums, _, (mean,), status = power_means(sample, k, -1.0, sample.present[:-1])
    status = status_at_every_k(sample, inherited(status))
    statistic = jnp.sqrt(12 * sums.k) * (mean - 0.5) / jnp.where(status == 0, 1 - mean, 1)
    chosen = positions(len(status)) + 1 if k is None else jnp.asarray(k)
    statistic, status = (jnp.take(column, chosen - 1, mode="clip") for column in (statistic, status))
    status = first_failure(((chosen < 1) | (chosen >= sample.size), Status.INVALID_K), inherited(status))
    statistic, pvalue = (jnp.where(status == 0, figure, jnp.nan) for figure in (statistic, ndtr(statistic)))
    return UpperBoundTest(chosen, statistic, pvalue, status, k is None)
