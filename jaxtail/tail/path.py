"""Runs an estimator that computes every k at once, and picks the k that were asked for."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.checks import on_host
from jaxtail.numerics.compiling import tuned_jit
from jaxtail.numerics.status import Status, inherited
from jaxtail.sample.padding import padded
from jaxtail.sample.sample import Sample
from jaxtail.tail.cut import as_k, status_at_every_k
from jaxtail.tail.estimate import Estimate
from jaxtail.tail.tail_fit import TailFit

T = TypeVar("T")


def fit_path(
    method: str, path: Callable[..., Estimate], sample: Sample, k: Any, *options: Any, **choices: Any
) -> TailFit:
    """The fit from `path(sample, *options, **choices)`, which gives k = 1, ..., size - 1.

    Options are traced and choices are static. A path must stay finite, with finite derivatives, at the k that
    it marks as failed.
    """
    k, settings = as_k(k, sample), (method, path, tuple(choices.items()))
    if k is not None:
        return _chosen_k(settings, padded(sample), options, k)
    estimate, length = _every_k(settings, padded(sample), options), sample.size - 1
    if len(estimate.xi) > length:
        estimate = on_device(jax.tree.map(lambda leaf: on_host(leaf)[:length], estimate))
    return TailFit(estimate, on_device(sample), method)


def on_device(tree: T) -> T:
    return jax.tree.map(lambda leaf: leaf if isinstance(leaf, jax.Array) else jax.device_put(leaf), tree)


@functools.partial(tuned_jit, static_argnums=0)
def _every_k(settings: tuple, sample: Sample, options: tuple) -> Estimate:
    _, path, choices = settings
    estimate = path(sample, *options, **dict(choices))
    overflow = ~jnp.isfinite(estimate.xi), Status.OVERFLOW
    return estimate.masked(status_at_every_k(sample, inherited(estimate.status), overflow))


@jax.jit(static_argnums=0)
def _chosen_k(settings: tuple, sample: Sample, options: tuple, k: Array) -> TailFit:
    return TailFit(_every_k(settings, sample, options), sample, settings[0]).at(k)
