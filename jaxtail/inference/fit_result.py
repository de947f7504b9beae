"""The result of fitting a whole distribution, and the table that compares several."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.newton import inverse
from jaxtail.numerics.public import public
from jaxtail.numerics.records import record, static
from jaxtail.numerics.status import HasStatus, failed
from jaxtail.numerics.tables import table


@record
class Fit(HasStatus):
    """A fitted distribution.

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

    @property
    def aic(self) -> Array:
        """Akaike's criterion: lower is better."""
        return 2 * len(self.parameters) - 2 * self.loglik

    @property
    def se(self) -> dict[str, Array]:
        """Each parameter's standard error."""
        return {name: jnp.sqrt(self.covariance[..., index, index]) for index, name in enumerate(self.parameters)}

    def __repr__(self) -> str:
        title = f"Fit({type(self.distribution).__name__})"
        if is_traced(self):
            return f"{title} (traced)"
        columns = ({} if self.threshold is None else {"threshold": self.threshold}) | named_leaves(self.distribution)
        columns |= {"loglik": self.loglik, "aic": self.aic, "status": self.status}
        return f"{table(title, columns)}\n{self.message}".rstrip()


def named_leaves(distribution: Any) -> dict[str, Any]:
    return {jax.tree_util.keystr(path).lstrip("."): leaf for path, leaf in jax.tree.leaves_with_path(distribution)}


def finished(
    distribution: Any, loglik: Array, covariance: Array, status: Array, n: Array, names: tuple[str, ...]
) -> Fit:
    """A Fit with NaN throughout if its status is a failure."""
    hidden = jax.tree.map(lambda leaf: jnp.where(failed(status), jnp.nan, leaf), (distribution, loglik, covariance))
    return Fit(*hidden, status, n, names)  # type: ignore[call-arg]


def covariance_at(
    loglik: Callable[[Array], Array], values: Callable[[Array], Array], point: Array, free: Array
) -> Array:
    """The covariance of `values(point)`, each of which goes with the coordinate of the same index."""
    both, eye = free[:, None] & free[None], jnp.eye(len(point), dtype=point.dtype)
    of_point = jnp.where(both, inverse(jnp.where(both, -jax.jacfwd(jax.jacfwd(loglik))(point), eye)), 0)
    slopes = jax.jacfwd(values)(point)
    return jnp.where(both, jnp.einsum("ai,ij,bj->ab", slopes, of_point, slopes, precision="highest"), jnp.nan)


@record
class Comparison(HasStatus):
    """Fits of the same claims, the best AIC first. It prints as a table.

    Attributes:
        names: The models'.
        n_parameters: How many parameters each estimated.
        quantile: Each model's quantile at `q`.
    """

    names: tuple[str, ...] = static()
    n_parameters: Any
    loglik: Any
    aic: Any
    quantile: Any
    status: Any
    q: float = static()

    def __repr__(self) -> str:
        columns = {"model": np.array(self.names), "parameters": self.n_parameters, "loglik": self.loglik}
        columns |= {"aic": self.aic, "above best": self.aic - self.aic[0]}
        columns |= {f"quantile {self.q:g}": self.quantile, "status": self.status}
        return table("Comparison", columns, whole=True)


@public
def compare(fits: Mapping[str, Fit] | list[Fit], q: float = 0.995) -> Comparison:
    """A table of fitted models by AIC, with a high quantile of each: models that fit alike can differ widely there.

    >>> import jaxtail as jt
    >>> losses = jt.datasets.danish()
    >>> jt.compare([jt.fit(jt.LogNormal, losses), jt.fit(jt.Pareto, losses)]).names
    ('Pareto', 'LogNormal')
    """
    named = list(fits.items() if isinstance(fits, Mapping) else ((type(f.distribution).__name__, f) for f in fits))
    if not named or not all(isinstance(fit, Fit) and np.ndim(fit.loglik) == 0 for _, fit in named):
        raise ValueError("compare needs single results of jt.fit, jt.fit_champernowne or jt.fit_g_and_h")
    if len({int(fit.n) for _, fit in named}) > 1:
        raise ValueError("the fits are of different numbers of claims, so their likelihoods cannot be compared")
    named.sort(key=lambda item: np.nan_to_num(float(item[1].aic), nan=np.inf))
    rows = [(len(f.parameters), f.loglik, f.aic, f.distribution.quantile(q), f.status) for _, f in named]
    counts, loglik, aic, quantile, status = map(np.array, zip(*rows, strict=True))
    return Comparison(tuple(name for name, _ in named), counts, loglik, aic, quantile, status, q)
