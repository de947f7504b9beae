"""Bayesian point estimates of a Pareto tail at every k."""

from typing import Any, Unpack

import jax
import jax.numpy as jnp

from jaxtail.numerics.checks import Values, one_of
from jaxtail.numerics.public import public
from jaxtail.numerics.roots import value_and_slope
from jaxtail.numerics.special import safe_sqrt
from jaxtail.numerics.status import Status, first_failure
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.sample import Sample
from jaxtail.tail.estimate import Estimate
from jaxtail.tail.path import fit_path
from jaxtail.tail.posterior.priors import GammaPrior, MaximalDataInformation, UniformPrior
from jaxtail.tail.spacings import hill_sums
from jaxtail.tail.tail_fit import TailFit


@public
@takes_a_batch
def bayes_hill(
    data: Losses,
    k: Values | None = None,
    prior: GammaPrior | UniformPrior | str = "mdi",
    *,
    threshold: Values | None = None,
    **columns: Unpack[Columns],
) -> TailFit:
    """The reciprocal of a Bayesian estimate of alpha, from Hill's likelihood alpha^d exp(-alpha S).

    These are the benchmarks of Bladt, Albrecher and Beirlant. `se` is the estimate's sampling error, by
    the delta method; for the posterior's own spread use `jt.pareto_posterior`.

    Args:
        data: Complete, censored or left-truncated claims.
        k: A whole number or an array of them. None gives every k.
        prior: A `jt.GammaPrior`, a `jt.UniformPrior`, or "mdi" for the maximal data information prior.
        threshold: u itself, one or many, in place of k. It may lie below every claim, as a known lower end does.

    >>> import jaxtail as jt
    >>> prior = jt.GammaPrior.from_moments(mean=2.0, variance=0.04)
    >>> round(float(jt.bayes_hill(jt.datasets.danish(), k=100, prior=prior).xi), 3)
    0.562
    """
    sample = accepted_sample("bayes_hill", data, columns)
    if isinstance(prior, GammaPrior | UniformPrior):
        return fit_path("bayes_hill", _path, sample, k, prior, threshold=threshold)
    one_of(prior, "prior, if it is not a GammaPrior or a UniformPrior,", ["mdi"])
    return fit_path("bayes_hill", _path, sample, k, MaximalDataInformation(), threshold=threshold)


def _path(sample: Sample, prior: Any) -> Estimate:
    sums = hill_sums(sample)
    events, exposure = sums.share * sums.k, sums.mean * sums.k
    prior = jax.tree.map(lambda leaf: jnp.asarray(leaf, events.dtype), prior)
    invalid = jnp.isnan(prior._xi(events[0], exposure[0]))
    prior = jax.tree.map(lambda leaf: jnp.where(invalid, 1, leaf), prior)
    xi, by_exposure = value_and_slope(lambda exposure: prior._xi(events, exposure), exposure)
    by_events = value_and_slope(lambda events: prior._xi(events, exposure), events)[1]
    se = safe_sqrt(sums.k * (by_exposure * sums.mean) ** 2 + events * (1 - sums.share) * by_events**2)
    return Estimate(xi, first_failure((invalid, Status.INVALID_OPTION), *sums.failures), se)
