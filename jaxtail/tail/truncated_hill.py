"""The kernel estimator of Benchaira, Meraghni and Necir (2016) for right-truncated claims."""

from typing import Unpack

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics import loops
from jaxtail.numerics.checks import Values, is_traced, one_of
from jaxtail.numerics.prefix import prefix_sum
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.special import divide, polynomial
from jaxtail.numerics.status import Status, TailWarning, first_failure, inherited
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.product_limit import right_truncated_risk, survival_curve
from jaxtail.sample.sample import Sample
from jaxtail.tail.estimate import Estimate
from jaxtail.tail.kernels import KERNELS
from jaxtail.tail.path import fit_path
from jaxtail.tail.spacings import hill_sums, log_spacings
from jaxtail.tail.tail_fit import TailFit


@public
@takes_a_batch
def truncated_hill(
    data: Losses, k: Values | None = None, kernel: str = "triweight", **columns: Unpack[Columns]
) -> TailFit:
    """The tail index of losses that are on file only if they lie below their own `truncated_above`.

        xi = sum of a_i g(S(Z_i) / S(u)) log(Z_i / u) / sum of a_i,

    over the k largest claims. S = 1 - F is Woodroofe's estimate, a_i is F(Z_i) over the claims at risk at Z_i, and
    g is the derivative of s K(s). The quantiles are Weissman's with mass S(u), for all losses, seen or not.

    Args:
        data: Claims with `truncated_above`.
        k: A whole number or an array of them. None gives every k.
        kernel: K: "indicator", "biweight" or "triweight". Smoother ones have less bias and more variance.

    Warns:
        TailWarning: If the truncation points' tail looks no heavier than the losses'. The theory fails there.

    >>> import jax, jaxtail as jt
    >>> x, y = jt.Pareto(jax.numpy.array([2.0, 0.5])).sample(jax.random.key(0), 5000).T
    >>> round(float(jt.truncated_hill(x, k=2000, truncated_above=y, where=x <= y).xi), 1)
    0.5
    """
    one_of(kernel, "kernel", KERNELS)
    sample = accepted_sample("truncated_hill", data, columns)
    warn_of_light_truncation(sample)
    return fit_path("truncated_hill", _path, sample, k, kernel=kernel)


def warn_of_light_truncation(sample: Sample) -> None:
    """The observed values have index 1 / (1/xi + 1/xi_Y), which is below half of xi_Y only if xi is below xi_Y."""
    if is_traced(sample):
        return
    k = max(int(sample.n) // 5, 1)
    values, bounds = np.asarray(sample.values)[: k + 1], np.sort(np.asarray(sample.truncated_above))[::-1][: k + 1]
    if (
        values[k] > 0
        and bounds[0] < np.inf
        and np.log(bounds / bounds[k]).sum() <= 2 * np.log(values / values[k]).sum()
    ):
        warn(
            "the truncation points' tail looks no heavier than the losses', so too few large losses are seen and "
            "the estimate is too low; for one fixed end point use bounded_hill",
            TailWarning,
        )


def _path(sample: Sample, kernel: str) -> Estimate:
    sums, curve = hill_sums(sample), survival_curve(sample)
    survival = jnp.where(curve.status == 0, curve.survival, 0.5)
    weights = (1 - survival) / right_truncated_risk(sample)[0].astype(survival.dtype)
    total, spacings = prefix_sum(weights)[:-1], log_spacings(sample.values)
    # In these units the sixth power stays inside float32.
    scaled = survival * sample.size**0.5
    at_threshold = jnp.where(scaled[1:] > 0, scaled[1:], 1)
    xi = jnp.zeros_like(total)
    for power, coefficient in enumerate(KERNELS[kernel]):
        moments = prefix_sum(prefix_sum(sample.size * weights * scaled ** (2 * power))[:-1] * spacings)
        xi += (2 * power + 1) * coefficient * divide(moments, at_threshold ** (2 * power)) / (sample.size * total)
    status = first_failure(*sums.failures, inherited(curve.status[1:]), (xi <= 0, Status.NONPOSITIVE_INDEX))
    ratio = jnp.clip(total / (weights[1:] * sums.k) - 1, 0, 1)
    se = xi * _relative_se(KERNELS[kernel], sums.k, survival[1:], jnp.where(status == 0, ratio, 0))
    # Unlike a gap below the threshold, one above it leaves no estimate of xi.
    return Estimate(jnp.where(status == 0, xi, jnp.nan), status, jnp.where(status == 0, se, jnp.nan))


def _relative_se(kernel: list[float], k: Array, mass: Array, ratio: Array) -> Array:
    """From the martingale of Woodroofe's estimate, when the share of losses seen falls as s^ratio at S = s S(u).

    The integral stops at the s above which one sample in 10,000 has a claim, so that it is finite at any ratio.
    """
    reach = jnp.log(1e4 * k) / (1 + ratio)
    rises = [0.0] + [(2 * power + 1) * c / (2 * power) for power, c in enumerate(kernel) if power]

    def add(total: Array, node: tuple) -> tuple[Array, None]:
        depth = reach * (1 + node[0]) / 2
        s = jnp.exp(-depth)
        influence = kernel[0] * depth + sum(rises) - polynomial(rises, s**2) - sum(kernel)
        influence += mass * s * polynomial(kernel, s**2)
        return total + node[1] * (influence / (1 - mass * s)) ** 2 * jnp.exp((ratio - 1) * depth), None

    nodes = tuple(column.astype(k.dtype) for column in np.polynomial.legendre.leggauss(20))
    return jnp.sqrt(loops.scan(add, 0 * k, nodes)[0] * reach / (2 * k * (1 + ratio)))
