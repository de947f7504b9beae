"""Losses that go unreported with a known probability (Buch-Kromann et al., 2007)."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxtail.density.bands import band
from jaxtail.density.kernel_estimate import KernelEstimate
from jaxtail.distributions.base import Distribution, as_one_distribution
from jaxtail.distributions.model import LossModel
from jaxtail.distributions.reweighted import as_reporting, reweighted
from jaxtail.numerics.checks import Values, as_level, as_non_negative, is_traced, one_of
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.records import record
from jaxtail.numerics.status import HasStatus, Status
from jaxtail.numerics.tables import Tabular, attributes


@record
class Underreporting(LossModel, HasStatus, Tabular):
    """All losses beside the reported ones. It has the methods of `distribution`.

    Attributes:
        distribution: The distribution of all losses.
        reported: That of the reported ones.
        reported_share: The probability that a loss is reported.
        rate: All losses a year: the reported rate over that share.
        status: A `jt.Status` code.
    """

    distribution: Any
    reported: Any
    reported_share: Array
    rate: Array
    status: Array

    def pdf_se(self, x: ArrayLike) -> Array:
        """The standard error of `pdf`, if a kernel estimate was corrected: Theorem 3.2 of Buch-Kromann (2009)."""
        if not isinstance(self.reported, KernelEstimate):
            raise ValueError("pdf_se is for the correction of a jt.kmce; for a parametric fit use jt.bootstrap")
        reported = self.reported.pdf(x)
        return self.pdf(x) * self.reported.pdf_se(x) / jnp.where(reported > 0, reported, 1)

    def pdf_interval(self, x: ArrayLike, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """A pointwise band for `pdf`. It allows for chance, not for the bias of smoothing."""
        return band(self.pdf(x), self.pdf_se(x), as_level(level))

    @property
    def _law(self) -> Distribution:
        return self.distribution

    def _columns(self) -> dict[str, Any]:
        return attributes(self, "reported_share", "rate", "status")


@public
def underreporting(
    d: LossModel, reporting: Callable[[Array], Array], rate: Values = 1.0, *, of: str = "reported"
) -> Underreporting:
    """The distribution and the frequency of all losses: their density is that of the reported ones over `reporting`.

    A smooth reporting function is integrated to rounding error, and one with jumps to about 0.1%.

    Args:
        d: A fit or a distribution, parametric or kernel.
        reporting: The probability that a loss of a given size is reported, as a traceable function.
        rate: Reported losses a year.
        of: What `d` describes: "reported" losses, or "all", as that of `jt.fit(..., reporting=)` does.

    >>> import jaxtail as jt
    >>> result = jt.underreporting(jt.Pareto(2.0, 1.0), lambda x: x / (1 + x), rate=10.0)
    >>> round(float(result.rate), 2)
    16.67
    """
    one_of(of, "of", ("reported", "all"))
    law = as_one_distribution(d, "d")
    result = _correct(law, as_reporting(reporting, law._dtype(), law), as_non_negative(rate, "rate"), of)
    if not is_traced(result.status) and int(result.status) == Status.INVALID_REPORTING:
        raise ValueError(Status.INVALID_REPORTING.message)
    return result


@program(static=("of",))
def _correct(law: Distribution, reporting: Any, rate: Any, of: str) -> Underreporting:
    other = reweighted(law, reporting, 1 if of == "all" else -1, law._dtype())
    share = other._masses[-1] ** other.power
    share, rate = (jnp.where(other.status == 0, value, jnp.nan) for value in (share, rate / share))
    of_all, reported = (law, other) if of == "all" else (other, law)
    return Underreporting(of_all, reported, share, rate, other.status)
