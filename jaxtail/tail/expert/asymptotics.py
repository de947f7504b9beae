"""Theorem 4.1: the bias and variance of the entropy estimator."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.checks import Values, as_floats, negate, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.records import exportable


@exportable
class Asymptotics(NamedTuple):
    """The bias and the variance of an estimate of xi."""

    bias: Array
    variance: Array


@public
def expert_hill_asymptotics(
    k: Values,
    xi: Values,
    censoring_xi: Values,
    expert_xi: Values,
    strength: Values = 1.0,
    *,
    nu: Values = 1.0,
    deviation: Values = 0.0,
    censoring_deviation: Values = 0.0,
) -> Asymptotics:
    """The large-sample bias and variance of `jt.expert_hill` with the entropy penalty. Arguments broadcast.

    The paper's Theorem 4.1 omits a factor 1 - strength from the second term of its mean; it is restored here.

    Args:
        k: The claims above the threshold u.
        xi: The losses' extreme value index.
        censoring_xi: The extreme value index of the censoring variable.
        expert_xi: The expert's opinion of xi.
        strength: The weight of that opinion, as in `jt.expert_hill`.
        nu: The speed at which both tails turn Pareto: P(X > x) = C x^(-1/xi) (1 + D x^-nu).
        deviation: D u^-nu for the losses. At 0 only the opinion causes bias.
        censoring_deviation: D u^-nu for the censoring variable.

    >>> float(expert_hill_asymptotics(100, xi=0.5, censoring_xi=0.5, expert_xi=0.7).bias.round(3))
    0.1
    """
    positive = {"k": k, "xi": xi, "censoring_xi": censoring_xi, "expert_xi": expert_xi, "nu": nu}
    named = positive | {"strength": strength, "deviation": deviation, "censoring_deviation": censoring_deviation}
    values = {name: as_floats(value, name) for name, value in named.items()}
    for name in positive:
        reject(
            negate((values[name] > 0) & (values[name] < np.inf)), f"{name} must be positive and finite", values[name]
        )
    reject(negate(values["strength"] >= 0), "strength must not be negative", values["strength"])
    return _asymptotics(*values.values())


@program
def _asymptotics(*arguments: Any) -> Asymptotics:
    k, xi, censoring_xi, expert_xi, nu, strength, deviation, censoring_deviation = jnp.broadcast_arrays(*arguments)
    observed_alpha = 1 / xi + 1 / censoring_xi
    hill, share = 1 / observed_alpha, 1 / (xi * observed_alpha)
    total = share + strength * (1 - share)
    by_hill, by_share = 1 / total, -(strength * expert_xi + (1 - strength) * hill) / total**2
    fading = nu / (observed_alpha + nu)
    hill_bias = -(deviation + censoring_deviation) * hill * fading
    share_bias = share * (1 - share) * (deviation * xi - censoring_deviation * censoring_xi) * observed_alpha * fading
    bias = (hill + strength * (1 - share) * expert_xi) / total - xi + by_hill * hill_bias + by_share * share_bias
    variance = ((by_hill * hill) ** 2 + by_share**2 * share * (1 - share)) / k
    valid = (k > 0) & (xi > 0) & (censoring_xi > 0) & (expert_xi > 0) & (nu > 0) & (strength >= 0)
    return Asymptotics(jnp.where(valid, bias, jnp.nan), jnp.where(valid, variance, jnp.nan))
