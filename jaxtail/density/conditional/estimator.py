"""The public conditional density."""

import dataclasses
from collections.abc import Callable
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.density.bandwidth import as_bandwidths
from jaxtail.density.conditional import grid
from jaxtail.density.conditional.priors import OwnPrior, median_regression
from jaxtail.density.conditional.result import ConditionalDensity
from jaxtail.density.conditional.scales import CovariateScale, covariate_scale, loss_start, on_unit_cube
from jaxtail.density.conditional.smoother import Smoother
from jaxtail.distributions.base import Distribution, as_one_distribution
from jaxtail.distributions.model import LossModel
from jaxtail.inference.fit_check.checking import warn_if_contradicted
from jaxtail.numerics.batching import map_in_chunks
from jaxtail.numerics.checks import Values, as_count, is_traced, one_of
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import prefix_sum
from jaxtail.numerics.public import public
from jaxtail.numerics.special import computed_once
from jaxtail.numerics.status import Status, first_failure, inherited
from jaxtail.numerics.tracing import trace
from jaxtail.sample.accepted import accepted_sample, positive_claims, refuse
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.covariates import as_covariates
from jaxtail.sample.sample import Sample, lowest_entry

# The nodes along each covariate, by their number, for 257 along the loss.
_COVARIATE_NODES = {1: 129, 2: 49, 3: 21}
_FEWEST_CELLS_IN_A_BANDWIDTH = 3


@public
def conditional_density(
    data: Losses,
    covariate: Values,
    *,
    method: str | None = None,
    transform: bool = True,
    prior: Callable[[Array], LossModel] | str | None = "median_regression",
    bandwidth: Values | None = None,
    points: int = 257,
    **columns: Unpack[Columns],
) -> ConditionalDensity:
    """The distribution of a loss given covariates, such as the sum insured (Buch-Kromann, 2009, chapters 6 and 7).

    Losses and covariates are taken to [0, 1] by Champernowne cdfs. There a product-kernel estimate corrects a
    prior, by weighting each claim with the reciprocal of its prior density. Under truncation the result is
    conditional on a loss above the lowest truncation point.

    Args:
        data: Positive claims: complete, censored or left-truncated.
        covariate: A value for each claim in the order of the input, or a row of up to three.
        method: "kernel" is chapter 6, the default for complete claims. "filtered" is chapter 7, the default
            otherwise: occurrences, weighted by a leave-one-out survival function, over exposure.
        transform: False smooths on the original axes. A covariate that is not positive is never transformed.
        prior: "median_regression" is loss = median(x) * error, with a kernel estimate of the error's density, and
            "lognormal" the same with lognormal errors. Or a traceable function from x to a distribution, or None.
        bandwidth: One number, or one for each covariate and then the loss, on their scales from 0 to 1. The
            default is the normal scale rule, doubled for a filtered estimate with a prior.
        points: The grid's nodes along the loss; those along the covariates follow. The error falls as its square.

    Warns:
        TailWarning: If concrete claims contradict the estimate; see `jt.check_fit`.

    >>> import jaxtail as jt
    >>> loss, expenses, _ = jt.datasets.lossalae()
    >>> model = jt.conditional_density(expenses, loss)
    >>> bool(model.given(1e5).quantile(0.5) > 2 * model.given(1e3).quantile(0.5))
    True
    """
    name = "conditional_density"
    sample = accepted_sample("conditional_density", data, columns, keep_rows=True)
    method = method or ("kernel" if sample.is_complete else "filtered")
    one_of(method, "method", ("kernel", "filtered"))
    if method == "kernel":
        sample = refuse(sample, 'method="kernel"', **dict.fromkeys(("censored", "truncated_below"), 'use "filtered"'))
    sample, covariates, status = as_covariates(covariate, positive_claims(sample, name))
    count, sample = covariates.shape[1], dataclasses.replace(sample, rows=None)
    if count not in _COVARIATE_NODES:
        raise ValueError(f"{name} takes up to 3 covariates, not {count}; use jt.joint_density or jt.tail_regression")
    shape = (*[(as_count(points, "points", 33) - 1) * (_COVARIATE_NODES[count] - 1) // 256 + 1] * count, points)
    bandwidth = as_bandwidths(bandwidth, count + 1, "each covariate and then the loss")
    scales = [covariate_scale(covariates, index, sample, transform) for index in range(count)]
    start, start_status = loss_start(sample, transform)
    guided, filtered = prior is not None, method == "filtered"
    smoother, survival = _smoother(sample, start, scales, covariates, bandwidth, shape, filtered, guided)
    guide: Any = None
    prior_status = status
    if callable(prior):
        example = np.ones(() if count == 1 else (count,), covariates.dtype)
        guide = OwnPrior(
            trace(
                lambda x, function=prior: as_one_distribution(function(x), "the prior's result"),
                example,
                beside=(sample, covariates),
            )
        )
    elif guided:
        one_of(prior, "prior, if it is not a function or None,", ("median_regression", "lognormal"))
        wide = smoother if filtered else dataclasses.replace(smoother, bandwidths=2 * smoother.bandwidths)
        guide, prior_status = median_regression(sample, start, wide, survival, prior == "lognormal")
    result = _estimate(
        sample, start, scales, covariates, smoother, survival, guide, [status, start_status, prior_status]
    )
    if not is_traced(result.status) and int(result.status) != Status.OK:
        raise ValueError(f"no conditional density: {Status(int(result.status)).message}")
    warn_if_contradicted(result, sample, covariates)
    return result


@program(static=("shape", "filtered", "guided"))
def _smoother(
    sample: Sample,
    start: Distribution,
    scales: list[CovariateScale],
    covariates: Array,
    bandwidth: Any,
    shape: tuple[int, ...],
    filtered: bool,
    guided: bool,
) -> tuple[Smoother, Array | None]:
    """The claims on the cube and, if filtered, their survival weights, undersmoothed so as to add no bias."""
    smoother = on_unit_cube(sample, start, [scale.to_unit(covariates[:, j]) for j, scale in enumerate(scales)], shape)
    widths = smoother.bandwidths * (2 if filtered and guided else 1)
    widths = widths if bandwidth is None else jnp.broadcast_to(jnp.asarray(bandwidth, widths.dtype), widths.shape)
    survival = dataclasses.replace(smoother, bandwidths=widths / 2).survival_left_out() if filtered else None
    return dataclasses.replace(smoother, bandwidths=widths), survival


@program
def _estimate(
    sample: Sample,
    start: Distribution,
    scales: list[CovariateScale],
    covariates: Array,
    smoother: Smoother,
    survival: Array | None,
    prior: Any,
    statuses: list[Array],
) -> ConditionalDensity:
    floor = None if sample.truncated_below is None else lowest_entry(sample)
    weights, possible = smoother.present if survival is None else survival, jnp.asarray(True)
    if prior is not None:
        # The prior enters by its density on the transformed axis, so that the correction is flat when it is true.
        y = jnp.where(sample.observed, sample.values, sample.values[0])
        log_prior = jax.vmap(lambda y, x, u: prior.logpdf_above(y, x, u, floor))(y, covariates, smoother.covariates)
        log_weights = jnp.where(sample.observed, start.logpdf(y) - log_prior, 0)
        possible = jnp.all(log_weights < 0.6 * jnp.finfo(y.dtype).maxexp)
        weights *= jnp.exp(jnp.where(possible, log_weights, 0))
    cells = smoother.bandwidths * (np.array(smoother.shape, weights.dtype) - 1)
    status = first_failure(
        *map(inherited, statuses),
        (~jnp.any(sample.observed), Status.ALL_CENSORED),
        (~possible, Status.OUTSIDE_SUPPORT),
        (~jnp.all(cells >= _FEWEST_CELLS_IN_A_BANDWIDTH), Status.COARSE_GRID),
    )
    tables = (
        smoother.density(weights, survival is not None),
        smoother.hazard(),
        smoother.neighbours(),
        smoother.exposure(),
    )
    method = "kernel" if survival is None else "filtered"
    result = ConditionalDensity(
        start, smoother.bandwidths, status, scales, prior, floor, *tables, (sample.values, covariates), None, method
    )
    axes = [
        scale.from_unit(grid.nodes(size, weights.dtype)) for scale, size in zip(scales, smoother.shape, strict=False)
    ]
    nodes = jnp.stack(jnp.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))

    def masses(x: Array) -> Array:
        heights = computed_once(result._tabulate(x, smoother.shape[-1])[1])
        return jnp.pad(prefix_sum(heights[1:] + heights[:-1]), (1, 0)) / (2 * (len(heights) - 1))

    return dataclasses.replace(result, _masses=map_in_chunks(masses, nodes, 256).reshape(smoother.shape))
