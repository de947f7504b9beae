"""What an estimator computes, before it is joined with its thresholds."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.records import record
from jaxtail.numerics.special import safe_sqrt
from jaxtail.numerics.status import failed
from jaxtail.tail.shapes import GPDShape, ParetoShape, TailShape


@record
class Estimate:
    """Arrays of one shape.

    Attributes:
        xi: The extreme value index.
        status: Why it can or cannot be used.
        se: Its standard error. None stands for Hill's, xi / sqrt(uncensored claims), made on demand.
        shape: The other parameters of the tail.
        shape_errors: How `shape` moves with an error of one `se` in xi, then how it moves with each error
            of one standard deviation that is independent of xi. Empty if `shape` is taken as known.
    """

    xi: Array
    status: Array
    se: Array | None = None
    shape: TailShape = dataclasses.field(default_factory=ParetoShape)
    shape_errors: tuple[TailShape, ...] = ()

    def masked(self, status: Array) -> "Estimate":
        """This estimate under a new status, with NaN wherever that is a failure."""
        is_missing = failed(status)
        hidden = jax.tree.map(
            lambda leaf: jnp.where(is_missing, jnp.nan, leaf),
            dataclasses.replace(self, status=None),  # type: ignore[arg-type]
        )
        return dataclasses.replace(hidden, status=status)


def harmless_where(unusable: Array, tree: Any) -> Any:
    """1 in place of unusable entries. Computing on their NaN would put NaN in the gradients of the rest."""
    return jax.tree.map(lambda leaf: jnp.where(*jnp.broadcast_arrays(unusable, jnp.ones_like(leaf), leaf)), tree)


def gpd_estimate(
    xi: Array, scale: Array, xi_variance: Array, covariance: Array, log_scale_variance: Array, status: Array
) -> Estimate:
    """A generalized Pareto tail, from the covariance matrix of xi and log(scale)."""
    se = jnp.sqrt(xi_variance)
    with_xi = covariance / se
    errors = GPDShape(scale * with_xi), GPDShape(scale * safe_sqrt(log_scale_variance - with_xi**2))
    return Estimate(xi, status, se, GPDShape(scale), errors)
