"""The result of fitting a whole distribution."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.model import LossModel
from jaxtail.distributions.truncated import Truncated
from jaxtail.numerics.newton import Optimum
from jaxtail.numerics.records import record, static
from jaxtail.numerics.small_matrices import inverse
from jaxtail.numerics.stacking import Stackable
from jaxtail.numerics.status import HasStatus, failed
from jaxtail.numerics.tables import attributes
from jaxtail.sample.sample import ALL_LOSSES, Sample, note_on, window


@record
class Fit(LossModel, HasStatus, Stackable):
    """A fitted distribution, with all its methods.

    Attributes:
        distribution: Its parameters are NaN if the fit failed. A fit AT_BOUND keeps them.
        loglik: The log-likelihood of all the claims.
        covariance: The inverse observed information of `parameters`. It is NaN for a parameter that rests on a
            bound or is not estimated by maximum likelihood.
        status: A `jt.Status` code.
        n: The number of claims.
        parameters: The names of the parameters that were estimated.
        threshold: The threshold of a conditional fit, or None.
    """

    distribution: Any
    loglik: Array
    covariance: Array
    status: Array
    n: Array
    parameters: tuple[str, ...] = static()
    threshold: Array | None = None
    # The square roots of the covariance's diagonal, which itself can overflow.
    _errors: Array | None = None
    _window: tuple[Array, Array] | None = None
    _is_underreported: bool = static(default=False)

    @property
    def describes(self) -> str:
        """Which losses `distribution` is about, in words."""
        if self._is_underreported:
            return f"{ALL_LOSSES}, also those that go unreported"
        return ALL_LOSSES if self._window is None else f"{ALL_LOSSES}, also those that truncation keeps off the file"

    @property
    def on_file(self) -> Distribution:
        """The distribution of the losses between the lowest and the highest truncation point."""
        if self._is_underreported:
            raise ValueError('for the reported losses use jt.underreporting(fit, reporting, of="all").reported')
        return self.distribution if self._window is None else Truncated(self.distribution, *self._window)

    @property
    def xi(self) -> Any:
        """The distribution's extreme value index, if it has one."""
        return self.distribution.xi

    @property
    def _parameter_count(self) -> Any:
        return len(self.parameters)

    @property
    def aic(self) -> Array:
        """Akaike's criterion: lower is better."""
        return 2 * self._parameter_count - 2 * self.loglik

    @property
    def se(self) -> dict[str, Array]:
        """Each parameter's standard error."""
        errors = jnp.sqrt(jnp.diagonal(self.covariance, axis1=-2, axis2=-1)) if self._errors is None else self._errors
        return {name: errors[..., index] for index, name in enumerate(self.parameters)}

    @property
    def _law(self) -> Distribution:
        return self.distribution

    def _columns(self) -> dict[str, Any]:
        threshold = {} if self.threshold is None else {"threshold": self.threshold}
        return threshold | named_leaves(self.distribution) | attributes(self, "loglik", "aic", "status")

    def _title(self) -> str:
        return f"Fit({type(self.distribution).__name__})"

    def _notes(self) -> list[str]:
        return [note_on(self.describes), self.message]


def named_leaves(distribution: Any) -> dict[str, Any]:
    return {jax.tree_util.keystr(path).lstrip("."): leaf for path, leaf in jax.tree.leaves_with_path(distribution)}


def finished(
    distribution: Any,
    loglik: Array,
    covariance: Array,
    status: Array,
    sample: Sample,
    names: tuple[str, ...],
    units: Array,
) -> Fit:
    """A Fit with NaN throughout if its status is a failure. The covariance is that of the parameters over `units`."""
    known = ~jnp.isnan(covariance)
    safe = jnp.where(known, covariance, 1)
    covariance = jnp.where(known, safe * units[:, None] * units[None], jnp.nan)
    errors = jnp.where(jnp.diagonal(known), jnp.sqrt(jnp.diagonal(safe)) * units, jnp.nan)
    *hidden, errors = jax.tree.map(
        lambda leaf: jnp.where(failed(status), jnp.nan, leaf), (distribution, loglik, covariance, errors)
    )
    return Fit(*hidden, status, sample.n, names, None, errors, window(sample))  # type: ignore[call-arg]


def covariance_at(best: Optimum, count: Array, values: Callable[[Array], Array], free: Array) -> Array:
    """The covariance of `values(best.point)`, each of which goes with the coordinate of the same index.

    The objective was the log-likelihood over `count`.
    """
    both, eye = free[:, None] & free[None], jnp.eye(len(free), dtype=best.point.dtype)
    of_point = jnp.where(both, inverse(jnp.where(both, -count * best.hessian, eye)), 0)
    slopes = jax.jacfwd(values)(best.point)
    return jnp.where(both, jnp.einsum("ai,ij,bj->ab", slopes, of_point, slopes, precision="highest"), jnp.nan)
