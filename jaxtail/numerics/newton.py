"""Safeguarded Newton maximisation of a few parameters within a box, with implicit derivatives."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.rules import OwnDerivative
from jaxtail.numerics.small_matrices import inverse, positive_inverse
from jaxtail.numerics.tracing import TracedFunction, trace

Objective = Callable[[Array], Array]
_MOST_STEPS, _LONGEST_STEP, _SHORT_STEP = 150, 2.0, 0.02


class Optimum(NamedTuple):
    """A maximum. Its point, height and Hessian have derivatives in whatever the objective depends on.

    `held` marks the coordinates that rest on a bound. It is `flat` if some direction has no curvature.
    """

    point: Array
    height: Array
    hessian: Array
    held: Array
    converged: Array
    flat: Array
    least_curvature: Array


class Step(NamedTuple):
    """The value and the Hessian at a point, Newton's step from it, and the gain that the step promises.

    `curvature` is the least, in units of the smallest that rounding lets one tell from none.
    """

    value: Array
    hessian: Array
    move: Array
    gain: Array
    held: Array
    curvature: Array


def derivatives(objective: Objective, point: Array) -> tuple[Array, Array, Array]:
    """The value, the gradient and the Hessian, from one pass along each axis and along each sum of two axes.

    That is about half the work of `jax.hessian`, and a smaller program.
    """
    count = len(point)
    first, second = np.triu_indices(count, 1)
    axes = np.eye(count, dtype=point.dtype)
    directions = loops.varying_like(jnp.asarray(np.concatenate([axes, axes[first] + axes[second]])), point)

    def along(direction: Array) -> tuple[Array, Array, Array]:
        (value, slope), (_, bend) = jax.jvp(lambda at: jax.jvp(objective, (at,), (direction,)), (point,), (direction,))
        return value, slope, bend

    value, slopes, bends = jax.vmap(along, out_axes=(None, 0, 0))(directions)
    place = np.diag(np.arange(count))
    place[first, second] = place[second, first] = count + np.arange(len(first))
    own = bends[:count]
    hessian = jnp.where(axes == 1, bends[place], (bends[place] - (own[:, None] + own[None])) / 2)
    return value, slopes[:count], hessian


def newton_step(objective: Objective, point: Array, low: Array, high: Array) -> Step:
    """Curvatures of the wrong sign are turned, so the step always climbs."""
    value, gradient, hessian = derivatives(objective, point)
    axes = np.eye(len(point), dtype=point.dtype)
    held = ((point <= low) & ~(gradient > 0)) | ((point >= high) & ~(gradient < 0)) | (low == high)
    gradient, curvature = jnp.where(held, 0, gradient), jnp.where(held[:, None] | held[None], axes, -hessian)
    floor = float(jnp.finfo(point.dtype).eps) ** 0.75
    inverted, least = positive_inverse(curvature, floor)
    move = jnp.sum(inverted * gradient[None], axis=1)
    longest = jnp.abs(move).max()
    move *= _LONGEST_STEP / jnp.maximum(longest, _LONGEST_STEP)
    gain = jnp.sum(gradient * move) / 2

    is_finite = jnp.isfinite(gain) & jnp.isfinite(least)
    return Step(jnp.where(is_finite, value, jnp.nan), hessian, move, gain, held, least / floor)


def maximise(objective: Objective, start: Array, low: Any, high: Any, *, allow_flat: bool = False) -> Optimum:
    """A local maximum of an objective of order 1, such as a mean log-likelihood, in coordinates of order 1.

    A ridge that rises ever more slowly does not count as converged, unless `allow_flat`.
    """
    # As a pytree the objective can be cut off from derivatives, which keeps them out of the loop.
    traced = trace(objective, start)
    best = _search(*lax.stop_gradient((traced, start, low, high)), allow_flat)
    return _with_derivatives(traced, best, ~best.held & best.converged)


def maximise_from_each(objective: Objective, starts: Array, low: Any, high: Any, margin: Any) -> Optimum:
    """The highest local maximum from any row of `starts`, unless a search that finds none climbs `margin` higher."""
    traced = trace(objective, starts[0])
    plain, starts, low, high = lax.stop_gradient((traced, starts, low, high))
    if len(starts) == 1:
        best = _search(plain, starts[0], low, high, True)
    else:
        found = lax.map(lambda start: _search(plain, start, low, high, True), starts)
        winner = jnp.argmax(found.height + jnp.where(found.converged & ~found.flat, margin, 0))
        best = jax.tree.map(lambda leaf: leaf[winner], found)
    return _with_derivatives(traced, best, ~best.held & best.converged & ~best.flat)


def following(objective: Objective, point: Array, free: Array) -> Array:
    """A maximum that was found some other way, with the derivatives of one."""
    return _moving(trace(objective, point), lax.stop_gradient(point), free)


class _Search(NamedTuple):
    """`length` is the share of `step` to try next. Once it `is_close`, one last step squares the error."""

    point: Array
    step: Step
    length: Array
    is_close: Array
    is_done: Array
    trips: Array


def _search(objective: Objective, start: Array, low: Any, high: Any, allow_flat: bool) -> Optimum:
    eps = float(jnp.finfo(start.dtype).eps)

    def advance(state: _Search) -> _Search:
        old, trial = state.step, jnp.clip(state.point + state.length * state.step.move, low, high)
        new = newton_step(objective, trial, low, high)
        is_no_lower = new.value >= old.value - 8 * eps * (1 + jnp.abs(new.value))
        is_taken = jnp.isfinite(new.value) & (is_no_lower | state.is_close)
        point, step = jax.tree.map(lambda a, b: jnp.where(is_taken, a, b), (trial, new), (state.point, old))

        size = jnp.abs(step.move).max()
        is_short = size < _SHORT_STEP
        has_arrived = ((size < eps**0.4) & (step.gain < eps**0.6)) | ((step.gain < eps**1.2) & (allow_flat | is_short))
        # Rounding in the objective can hide so small a gain.
        is_hidden = (state.trips > 0) & (step.gain < eps**0.75) & is_short
        is_close = jnp.where(is_taken, has_arrived, is_hidden)
        is_done = state.is_close | (is_close & (~is_short | (size < eps**0.6)))
        length = jnp.where(is_taken | is_close, 1, state.length / 4)
        return _Search(point, step, length, is_close, is_done, state.trips + 1)

    def go_on(state: _Search) -> Array:
        return ~state.is_done & (state.trips < _MOST_STEPS) & (state.length > 1e-8)

    zero, no = jnp.zeros((), start.dtype), jnp.asarray(False)
    blank = Step(zero - jnp.inf, jnp.zeros(2 * start.shape, start.dtype), 0 * start, zero, start < start, zero)
    last = loops.while_loop(go_on, advance, _Search(start, blank, zero + 1, no, no, jnp.int32(0)))
    step, size = last.step, jnp.abs(last.step.move).max()
    # So short a step changes neither the height nor the Hessian.
    point = jnp.where(size < eps**0.6, jnp.clip(last.point + step.move, low, high), last.point)
    flat = (step.curvature < 1) | (size >= _SHORT_STEP)
    converged = last.is_done & (step.curvature > -1)
    return Optimum(point, step.value, step.hessian, step.held, converged, flat, step.curvature * eps**0.75)


def _with_derivatives(objective: TracedFunction, best: Optimum, free: Array) -> Optimum:
    point = _moving(objective, best.point, free)
    height, hessian = _moving_surface(objective, point, best.height, best.hessian)
    return best._replace(point=point, height=height, hessian=hessian)


@OwnDerivative
def _moving_surface(objective: TracedFunction, point: Array, height: Array, hessian: Array) -> tuple[Array, Array]:
    """The value and the Hessian that the search found at a point. Only their derivatives need another pass."""
    return height, hessian


@_moving_surface.define_tangents
def _surface_tangents(_found: tuple, primals: tuple, tangents: tuple) -> tuple:
    moved_height, _, moved_hessian = jax.jvp(derivatives, primals[:2], tangents[:2])[1]
    return moved_height, moved_hessian


@OwnDerivative
def _moving(objective: TracedFunction, point: Array, free: Array) -> Array:
    """An optimum, whose free coordinates move as the root of the score does.

    `lax.custom_root` would trace this rule even where no derivative is taken.
    """
    return point


@_moving.define_tangents
def _optimum_tangent(point: Array, primals: tuple, tangents: tuple) -> Array:
    objective, fixed, free = primals
    fixed = lax.stop_gradient(fixed)

    def score(objective: TracedFunction, point: Array) -> Array:
        return jnp.where(free, jax.jacfwd(objective)(jnp.where(free, point, fixed)), point - fixed)

    push = jax.jvp(lambda objective: score(objective, point), (objective,), tangents[:1])[1]
    return -jnp.sum(inverse(jax.jacfwd(score, 1)(objective, point)) * push[None], axis=1)
