"""Runs an estimator that computes every k at once, and picks the k that were asked for."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.batching import map_in_chunks
from jaxtail.numerics.checks import on_device
from jaxtail.numerics.compiling import program
from jaxtail.numerics.status import Status, failed, first_failure, inherited
from jaxtail.sample.padding import padded_to, shortened, unpadded
from jaxtail.sample.sample import Sample
from jaxtail.tail.cut import as_k, as_threshold, cut_at_threshold, status_at_every_k
from jaxtail.tail.estimate import Estimate
from jaxtail.tail.tail_fit import TailFit

T = TypeVar("T")


def fit_path(
    method: str,
    path: Callable[..., Estimate],
    sample: Sample,
    k: Any,
    *options: Any,
    threshold: Any = None,
    **choices: Any,
) -> TailFit:
    """The fit from `path(sample, *options, **choices)`, which gives k = 1, ..., size - 1.

    Options are traced and choices are static. A path must stay finite, with finite derivatives, at the k that
    it marks as failed.
    """
    settings = method, path, tuple(choices.items())
    if threshold is not None:
        return _at_thresholds(settings, sample, options, as_threshold(threshold, k, sample))
    if (k := as_k(k, sample)) is not None:
        return _chosen_k(settings, sample, options, k)
    estimate = at_own_k(_every_k(settings, sample, options), sample)
    return TailFit(estimate, on_device(unpadded(sample, sample._own_size)), method)


def at_own_k(figures: T, sample: Sample) -> T:
    """Figures at every k, without those of the sample's padding."""
    return figures if sample._own_size == sample.size else on_device(shortened(figures, sample._own_size - 1))


@program(static=("settings",))
def _every_k(settings: tuple, sample: Sample, options: tuple) -> Estimate:
    _, path, choices = settings
    estimate = path(sample, *options, **dict(choices))
    overflow = ~jnp.isfinite(estimate.xi), Status.OVERFLOW
    return estimate.masked(status_at_every_k(sample, inherited(estimate.status), overflow))


@program(static=("settings",))
def _chosen_k(settings: tuple, sample: Sample, options: tuple, k: Array) -> TailFit:
    return TailFit(_every_k(settings, sample, options), sample, settings[0]).at(k)


@program(static=("settings",))
def _at_thresholds(settings: tuple, sample: Sample, options: tuple, thresholds: Any) -> TailFit:
    method, path, choices = settings
    cut, cut_status = cut_at_threshold(sample, thresholds := jnp.asarray(thresholds, sample.values.dtype))
    longer = padded_to(sample, sample.size + 1)

    def at(item: tuple[Array, Array]) -> Estimate:
        """A claim at the threshold, in place of the next one down, makes it the (k+1)-th largest."""
        k = jnp.maximum(item[0], 1)
        threshold = jnp.where((item[0] > 0) & jnp.isfinite(item[1]), item[1], longer.values[k])
        estimate = path(
            dataclasses.replace(longer, values=longer.values.at[k].set(threshold)), *options, **dict(choices)
        )
        return jax.tree.map(lambda column: column[k - 1], estimate)

    estimate = map_in_chunks(at, (cut.k.ravel(), thresholds.ravel()), max(1, 2**17 // sample.size))
    estimate = jax.tree.map(lambda column: column.reshape(cut.k.shape), estimate)
    status = first_failure((failed(cut_status), cut_status), inherited(estimate.status), inherited(cut_status))
    return TailFit(estimate.masked(status), cut, method)
