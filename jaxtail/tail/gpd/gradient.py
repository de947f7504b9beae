"""Derivatives of a GPD fit by the implicit function theorem, whichever solver found it."""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import zero_from_primal

from jaxtail.numerics.batching import map_in_chunks
from jaxtail.numerics.roots import value_and_slope
from jaxtail.numerics.rules import OwnDerivative
from jaxtail.tail.gpd import direct
from jaxtail.tail.gpd.likelihood import Solution
from jaxtail.tail.gpd.steps import Steps

_ELEMENTS_AT_ONCE = 2**17


@functools.partial(OwnDerivative, static_argnums=(0,))
def differentiable(
    solver: Callable[..., tuple[Solution, Array]], steps: Steps, thresholds: Array, *extras: Array
) -> tuple[Solution, Array]:
    """`solver(steps, thresholds, *extras)`, whose derivative costs O(n) time for each threshold."""
    return solver(steps, thresholds, *extras)


@differentiable.define_tangents
def _solution_tangents(solved: tuple[Solution, Array], primals: tuple, tangents: tuple) -> tuple:
    steps, thresholds = primals[:2]
    fits, status = solved
    # Reverse mode cannot pass through a loop of traced length, so all steps form one chunk here.
    whole = dataclasses.replace(steps, chunk=len(steps.points) - 1)
    moved_points = tangents[0].points

    @jax.checkpoint
    def tangent_of(item: tuple) -> Solution:
        usable, s, threshold, moved_threshold = item
        harmless, threshold = whole.harmless_unless(usable, threshold)
        events = harmless.events(harmless.depth(threshold))
        point = (harmless.points, threshold)
        motion = (jnp.where(usable, moved_points, 0), jnp.where(usable, moved_threshold, 0))
        s = jnp.where(usable, s, 1)[None]

        def problem(points: Array) -> Steps:
            return dataclasses.replace(harmless, points=points)

        def score(s: Array, points: Array, threshold: Array) -> Array:
            return value_and_slope(lambda s: direct.profile_at(problem(points), threshold, s, 1, events).height, s)[1]

        def fit(s: Array, points: Array, threshold: Array) -> Solution:
            return direct.describe(problem(points), threshold, s, 1, events)[0]

        curvature = value_and_slope(lambda s: score(s, *point), s)[1]
        moved_s = -jax.jvp(functools.partial(score, s), point, motion)[1] / jnp.where(usable, curvature, 1)
        return jax.tree.map(lambda leaf: leaf[0], jax.jvp(fit, (s, *point), (moved_s, *motion))[1])

    items = (status == 0, fits.stretch, thresholds, tangents[1])
    moved = map_in_chunks(tangent_of, items, max(1, _ELEMENTS_AT_ONCE // len(steps.points)))
    return moved, zero_from_primal(status)
