"""The paper's combined quantile, equations (29) and (30)."""

from collections.abc import Callable
from typing import Any, Unpack

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.checks import Values, as_floats, as_probability, is_traced, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.sorting import sort_on_device
from jaxtail.sample.accepted import accepted_sample, check_per_claim, rows_in_use, whole
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.product_limit import survival_curve
from jaxtail.sample.sample import Sample
from jaxtail.tail.estimate import harmless_where
from jaxtail.tail.expert.estimator import expert_hill
from jaxtail.tail.tail_fit import TailFit


@public
@takes_a_batch
def combined_quantile(
    data: Losses,
    k: Values | None = None,
    *,
    q: Values,
    expert_xi: Values,
    strength: Values = 1.0,
    ultimates: Values | None = None,
    expert_quantile: Callable[[Array], Array] | None = None,
    **columns: Unpack[Columns],
) -> Array:
    """A high quantile that combines the claims with an expert's view of both their level and their tail.

        KM(1 - k/n)^p * EX(1 - k/n)^(1 - p) * (k / (n (1 - q)))^xi,

    where KM is the Kaplan-Meier quantile, EX the expert's, p the uncensored share of the k largest claims, and xi
    that of `jt.expert_hill`. It is NaN where that fit fails, where 1 - q exceeds k/n, and where censoring keeps
    the Kaplan-Meier curve from falling to k/n. For an interval, bootstrap it.

    Args:
        data: Censored claims.
        k: A whole number or an array of them. None gives every k.
        q: The level, which broadcasts against k.
        expert_xi: The expert's opinion of xi: one, or one for each claim in the order of the input.
        strength: The weight of that opinion, as in `jt.expert_hill`. The paper's formula has 1.
        ultimates: Each claim's expected final size, in the order of the input. EX is their empirical quantile.
        expert_quantile: Or EX itself, such as a distribution's `.quantile`. With neither, EX is KM.

    >>> import jaxtail as jt
    >>> loss, _, censored = jt.datasets.lossalae()
    >>> bool(jt.combined_quantile(loss, k=100, q=0.999, expert_xi=0.4, censored=censored) > 1e6)
    True
    """
    if ultimates is not None and expert_quantile is not None:
        raise ValueError("give ultimates or expert_quantile, not both")
    sample = whole(accepted_sample("combined_quantile", data, columns, keep_rows=True, pad=False), "combined_quantile")
    fit, anchor = expert_hill(sample, k, expert_xi, strength), None
    if ultimates is not None:
        ultimates = as_floats(ultimates, "ultimates")
        check_per_claim(ultimates, "ultimates", sample)
        if not is_traced((ultimates, sample)):
            used = rows_in_use(sample, len(ultimates))
            reject(
                used & ~np.isfinite(ultimates), "ultimates must be finite; give a closed claim its own size", ultimates
            )
        anchor = _largest_but_k(ultimates, sample, fit.k)
    if expert_quantile is not None:
        anchor = expert_quantile(1 - jnp.minimum(fit.k.astype(fit.xi.dtype) / sample.n, 1))
    if anchor is not None:
        reject(fit.ok & ~(anchor > 0), "the expert's quantile at 1 - k/n must be positive", anchor)
    return _combine(sample, fit, 1 - as_probability(q, "q"), anchor)


@program
def _largest_but_k(ultimates: Array, sample: Sample, k: Array) -> Array:
    ultimates = ultimates.astype(sample.values.dtype)[sample.rows]
    finite = jnp.isfinite(ultimates)
    descending, _ = sort_on_device(jnp.where(sample.present & finite, ultimates, -jnp.inf))
    return jnp.where(jnp.all(finite | ~sample.present), descending[k], jnp.nan)


@program
def _combine(sample: Sample, fit: TailFit, p: Any, anchor: Array | None) -> Array:
    k = fit.k.astype(fit.xi.dtype)
    mass = jnp.minimum(k / sample.n, 1)
    own = survival_curve(sample).isf(mass)
    anchor = own if anchor is None else anchor
    parts = jnp.broadcast_arrays(own, anchor, fit._cut.uncensored / k, mass, jnp.asarray(p, k.dtype), fit.xi, fit.ok)
    own, anchor, _, mass, p, _, ok = parts
    usable = ok & (own > 0) & (anchor > 0) & (p >= 0) & (p <= mass * (1 + 1e-6))
    own, anchor, share, mass, p, xi = harmless_where(~usable, parts[:-1])
    return jnp.where(usable, own**share * anchor ** (1 - share) * (mass / p) ** xi, jnp.nan)
