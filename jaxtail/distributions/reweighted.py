"""A distribution reweighted by the probability that a loss is reported."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions import evaluation
from jaxtail.distributions.base import Distribution
from jaxtail.distributions.warped import Warped
from jaxtail.numerics.records import static
from jaxtail.numerics.status import Status, first_failure
from jaxtail.numerics.tracing import TracedFunction, trace

_PANELS = 1024


class Reweighted(Warped):
    """pdf(x) is proportional to base.pdf(x) * reporting(x)^power, for a power of 1 or -1."""

    _reporting: Any
    power: int = static()

    def _chance(self, v: Array) -> Array:
        limits = jnp.finfo(v.dtype)
        x = evaluation.inverse_log(self.base, jnp.log(jnp.clip(v, limits.eps**2, 1 - limits.eps)))
        return jax.vmap(self._reporting)(x.ravel()).reshape(x.shape).astype(v.dtype)

    def _factor(self, piece: Array, v: Array) -> Array:
        chance = self._chance(v)
        return chance if self.power > 0 else 1 / jnp.where(chance > 0, chance, 1)


def as_reporting(reporting: Callable[[Array], Array], dtype: Any, beside: Any) -> TracedFunction:
    if not callable(reporting):
        raise TypeError("reporting must be a function from a loss to the probability that it is reported")
    return trace(lambda x: jnp.reshape(reporting(x), ()), np.ones((), dtype), beside=beside)


def reweighted(base: Distribution, reporting: TracedFunction, power: int, dtype: Any) -> Reweighted:
    """The panels are even in the log odds of v near its middle, and widen towards both ends."""
    reach = -np.log(4 * np.finfo(dtype).eps)
    log_odds = np.sinh(np.linspace(-1, 1, _PANELS - 1) * np.arcsinh(reach))
    edges = jnp.asarray(np.concatenate([[0], 1 / (1 + np.exp(-log_odds)), [1]]), dtype)
    result = Reweighted(base, jnp.int8(0), edges, None, None, reporting, power)._tabulated()
    chance, masses = result._chance(edges), result._masses
    allowed = (chance >= 0 if power > 0 else chance > 0) & (chance <= 1)
    # If the last panels still hold mass, the unreported losses are infinitely many.
    settled = masses[-1] - masses[-30] + masses[30] < (1e-3 if dtype == jnp.float64 else 2e-2) * masses[-1]
    status = first_failure(
        (~evaluation.aligned(base)[1], Status.INVALID_OPTION), (~jnp.all(allowed) | ~settled, Status.INVALID_REPORTING)
    )
    return result._replaced(status=status)
