"""The public extended Pareto fits."""

from typing import Any, Unpack

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.stats import norm
from jax.typing import ArrayLike

from jaxtail.numerics.checks import Values, as_option, one_of
from jaxtail.numerics.public import public
from jaxtail.numerics.special import safe_sqrt
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.sample import Sample
from jaxtail.tail.cut import as_k
from jaxtail.tail.epd.power_sums import power_sums
from jaxtail.tail.epd.rho import estimated_rho
from jaxtail.tail.estimate import Estimate
from jaxtail.tail.path import fit_path
from jaxtail.tail.shapes import ExtendedParetoShape
from jaxtail.tail.spacings import HillSums, hill_sums
from jaxtail.tail.tail_fit import TailFit


@public
@takes_a_batch
def epd(data: Losses, k: Values | None = None, rho: ArrayLike | str = -1.0, **columns: Unpack[Columns]) -> TailFit:
    """Hill's estimate H less its leading bias, with an extended Pareto tail (Beirlant, Joossens and Segers, 2009).

        kappa = H (1 - 2 rho) (1 - rho)^3 / rho^4 * (E - 1 / (1 - rho)),    xi = H - kappa rho / (1 - rho),

    where E is the mean of (Z_i / u)^(rho / H) over the k largest claims.

    Args:
        data: Complete claims.
        k: A whole number or an array of them. None gives every k, in near-linear time.
        rho: The second-order parameter: negative, or "estimate" for the estimate of Fraga Alves, Gomes and
            de Haan (2003), kept within [-5, -0.25]. A fixed rho is usually steadier.

    >>> import jaxtail as jt
    >>> fit = jt.epd(jt.datasets.danish(), k=199)
    >>> round(float(fit.xi), 3), round(float(fit.kappa), 3)
    (0.588, -0.298)
    """
    sample = accepted_sample("epd", data, columns)
    return fit_path("epd", _complete_path, sample, k, as_k(k, sample), _as_rho(rho, sample))


@public
@takes_a_batch
def censored_epd(
    data: Losses, k: Values | None = None, rho: ArrayLike | str = -1.0, *, cap: bool = True, **columns: Unpack[Columns]
) -> TailFit:
    """The bias-reduced censored Hill estimator of Beirlant, Bardoutsos, de Wet and Gijbels (2016).

        kappa = -H (1 - rho)^2 (1 - 2 rho) / rho^4 * (1 - E + rho C / p),    xi = (H + kappa (1 - E)) / p,

    with H and E as in `jt.epd`, p the uncensored share of the k largest claims, and C the mean that counts a
    censored claim's term of E as 0. kappa is kept at least max(-1, H / rho) + 0.001.

    Args:
        data: Complete or censored claims.
        k: A whole number or an array of them. None gives every k.
        rho: The second-order parameter of the observed values: negative, or "estimate", as in `jt.epd`.
        cap: Let the correction lower censored Hill's estimate but never raise it, as the authors' software does.

    >>> import jaxtail as jt
    >>> loss, _, censored = jt.datasets.lossalae()
    >>> round(float(jt.censored_epd(loss, k=199, censored=censored).xi), 3)
    0.731
    """
    sample = accepted_sample("censored_epd", data, columns)
    return fit_path("censored_epd", _censored_path, sample, k, as_k(k, sample), _as_rho(rho, sample), cap=bool(cap))


def _as_rho(rho: Any, sample: Sample) -> Any:
    if not isinstance(rho, str):
        return as_option(rho, "rho", "negative and finite", lambda rho: (rho < 0) & (rho > -np.inf))
    one_of(rho, "rho, if it is not a number,", ["estimate"])
    if sample.top_only:
        raise ValueError("estimating rho needs the whole resample; fix rho, or bootstrap without top=")
    return None


def power_means(
    sample: Sample, k: Array | None, rho: Any, *weights: Array
) -> tuple[HillSums, Array, list[Array], Array]:
    """Hill's sums, a usable rho, the weighted means of (Z_i / u)^(rho / H) at the k asked for, and the status."""
    sums = hill_sums(sample)
    rho = estimated_rho(sample) if rho is None else jnp.asarray(rho, sums.k.dtype)
    status = first_failure((jnp.isnan(rho), Status.INVALID_OPTION), *sums.failures)
    rho = jnp.where(jnp.isnan(rho), -1, rho)
    asked = jnp.asarray(True) if k is None else jnp.zeros(len(sums.k), bool).at[k - 1].set(True, mode="drop")
    weights = tuple(weight.astype(rho.dtype) for weight in weights)
    totals, left_open = power_sums(sample.values, weights, -rho / sums.mean, asked & (status == 0))
    status = first_failure(inherited(status), (left_open, Status.NOT_CONVERGED))
    return sums, rho, [total / sums.k for total in totals], status


def _complete_path(sample: Sample, k: Array | None, rho: Any) -> Estimate:
    sums, rho, (mean,), status = power_means(sample, k, rho, sample.present[:-1])
    kappa = sums.mean * (1 - 2 * rho) * (1 - rho) ** 3 / rho**4 * (mean - 1 / (1 - rho))
    return _estimate(sums, rho, kappa, -kappa * rho / (1 - rho), status, cap=False)


def _censored_path(sample: Sample, k: Array | None, rho: Any, cap: bool) -> Estimate:
    sums, rho, (mean, uncensored_mean), status = power_means(sample, k, rho, sample.present[:-1], sample.observed[:-1])
    kappa = -sums.mean * (1 - rho) ** 2 * (1 - 2 * rho) / rho**4 * (1 - mean + rho * uncensored_mean / sums.share)
    kappa = jnp.maximum(kappa, jnp.maximum(-1, sums.mean / rho) + 0.001)
    return _estimate(sums, rho, kappa, kappa * (1 - mean) / sums.share, status, cap)


def _estimate(sums: HillSums, rho: Array, kappa: Array, correction: Array, status: Array, cap: bool) -> Estimate:
    """The correction is independent of Hill's estimate, and has (1 - 2 rho) / rho^2 times its variance."""
    hill, beta = sums.mean / sums.share, -rho / sums.mean
    hill_se = hill / jnp.sqrt(sums.share * sums.k)
    correction_se = hill_se * jnp.sqrt(1 - 2 * rho) / -rho
    kappa_se = correction_se * sums.share * (1 - rho) / -rho
    passed = variance = jnp.ones_like(hill)
    if cap:
        # The chance that a normal correction passes the cap, and the variance that the cap leaves.
        z = jnp.clip(-correction / correction_se, -6, 6)
        passed, density = norm.cdf(z), norm.pdf(z)
        variance = (1 + z**2) * passed + z * density - (z * passed + density) ** 2
        correction = jnp.minimum(correction, 0)
    xi, se = hill + correction, jnp.sqrt(hill_se**2 + variance * correction_se**2)
    correlation, zero = passed * correction_se / se, jnp.zeros_like(hill)
    errors = tuple(
        ExtendedParetoShape(kappa_se * part, zero, zero) for part in (correlation, safe_sqrt(1 - correlation**2))
    )
    status = first_failure(
        inherited(status),
        (xi <= 0, Status.NONPOSITIVE_INDEX),
        ((kappa <= -1) | (kappa * beta <= -1), Status.INVALID_TAIL),
    )
    return Estimate(xi, status, se, ExtendedParetoShape(kappa, beta, rho + zero), errors)
