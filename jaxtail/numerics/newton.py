"""Safeguarded Newton maximisation of a few parameters within a box, with implicit derivatives."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.rules import keep_custom_derivative
from jaxtail.numerics.special import divide
from jaxtail.numerics.tracing import TracedFunction, trace

Objective = Callable[[Array], Array]
_MOST_STEPS, _LONGEST_STEP = 150, 2.0


class Optimum(NamedTuple):
    """`held` marks the coordinates that rest on a bound. It is `flat` if some direction has no curvature."""

    point: Array
    held: Array
    converged: Array
    flat: Array
    least_curvature: Array


class Step(NamedTuple):
    """The value at a point, Newton's step from it, the gain that the step promises, and the least curvature.

    That is in units of the smallest that rounding lets one tell from none.
    """

    value: Array
    move: Array
    gain: Array
    held: Array
    curvature: Array


def newton_step(objective: Objective, point: Array, low: Array, high: Array) -> Step:
    """Curvatures of the wrong sign are mirrored, so the step always climbs."""

    def slope(point: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.vmap(lambda axis: jax.jvp(objective, (point,), (axis,)), out_axes=(None, 0))(axes)
        return gradient, (value, gradient)

    axes = loops.varying_like(jnp.eye(len(point), dtype=point.dtype), point)
    hessian, (value, gradient) = jax.jacfwd(slope, has_aux=True)(point)
    held = ((point <= low) & ~(gradient > 0)) | ((point >= high) & ~(gradient < 0)) | (low == high)
    gradient, curvature = jnp.where(held, 0, gradient), jnp.where(held[:, None] | held[None], axes, -hessian)
    # eigh can loop for ever on a NaN.
    finite = jnp.all(jnp.isfinite(curvature)) & jnp.all(jnp.isfinite(gradient))
    curvature = jnp.where(finite, curvature, axes)
    sizes, directions = _eigh(curvature)
    floor = jnp.finfo(point.dtype).eps ** 0.75
    along = jnp.sum(directions * gradient[:, None], axis=0) / jnp.maximum(jnp.abs(sizes), floor)
    move = jnp.sum(directions * along[None], axis=1)
    move /= jnp.maximum(jnp.abs(move).max() / _LONGEST_STEP, 1)
    return Step(jnp.where(finite, value, jnp.nan), move, jnp.sum(gradient * move) / 2, held, sizes.min() / floor)


def _eigh(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues in any order, and their vectors. Up to 2 x 2, closed forms spare a call to LAPACK in the loop."""
    if len(matrix) == 1:
        return matrix[0], jnp.ones_like(matrix)
    if len(matrix) > 2:
        return jnp.linalg.eigh(matrix)
    a, b, d = matrix[0, 0], (matrix[0, 1] + matrix[1, 0]) / 2, matrix[1, 1]
    # Jacobi's rotation, by the smaller angle, which keeps a small eigenvalue beside a large one.
    run = jnp.abs(d - a) + jnp.hypot(d - a, 2 * b)
    tangent = jnp.where(d < a, -2, 2) * b / jnp.where(run > 0, run, 1)
    rotation = jnp.array([[1, tangent], [-tangent, 1]]) * lax.rsqrt(1 + tangent**2)
    return jnp.stack([a - tangent * b, d + tangent * b]), rotation


def inverse(matrix: Array) -> Array:
    """Up to 2 x 2 by closed forms, which spare compiling an LU factorisation and its loops."""
    if len(matrix) != 2:
        return 1 / matrix if len(matrix) == 1 else jnp.linalg.inv(matrix)
    (a, b), (c, d) = matrix
    return divide(jnp.array([[d, -b], [-c, a]]), a * d - b * c)


def maximise(objective: Objective, start: Array, low: Any, high: Any, *, allow_flat: bool = False) -> Optimum:
    """A local maximum of an objective of order 1, such as a mean log-likelihood, in coordinates of order 1.

    A ridge that rises ever more slowly does not count as converged, unless `allow_flat`.
    """
    # As a pytree the objective can be cut off from derivatives, which keeps them out of the loop.
    traced = trace(objective, start)
    best, _ = _search(*lax.stop_gradient((traced, start, low, high)), allow_flat)
    return best._replace(point=_moving(traced, best.point, ~best.held & best.converged))


def maximise_from_each(objective: Objective, starts: Array, low: Any, high: Any, margin: Any) -> Optimum:
    """The highest summit from any row of `starts`, unless a search that finds none climbs `margin` higher."""
    traced = trace(objective, starts[0])
    plain, starts, low, high = lax.stop_gradient((traced, starts, low, high))
    found, heights = lax.map(lambda start: _search(plain, start, low, high, True), starts)
    summit = found.converged & ~found.flat
    best = jax.tree.map(lambda leaf: leaf[jnp.argmax(heights + jnp.where(summit, margin, 0))], found)
    return best._replace(point=_moving(traced, best.point, ~best.held & best.converged & ~best.flat))


def following(objective: Objective, point: Array, free: Array) -> Array:
    """A maximum that was found some other way, with the derivatives of one."""
    return _moving(trace(objective, point), lax.stop_gradient(point), free)


def _search(objective: Objective, start: Array, low: Any, high: Any, allow_flat: bool) -> tuple[Optimum, Array]:
    eps = float(jnp.finfo(start.dtype).eps)

    def advance(state: tuple) -> tuple:
        point, step, length, _, count = state
        trial = jnp.clip(point + length * step.move, low, high)
        new = newton_step(objective, trial, low, high)
        better = jnp.isfinite(new.value) & (new.value >= step.value - 8 * eps * (1 + jnp.abs(new.value)))
        point, step = jax.tree.map(lambda a, b: jnp.where(better, a, b), (trial, new), (point, step))
        # The last step is still taken, which squares its error.
        size = jnp.abs(new.move).max()
        done = better & ((size < eps**0.4) | ((new.gain < eps**1.2) & (allow_flat | (size < 0.02))))
        # Rounding in the objective can hide so small a gain.
        done |= ~better & (count > 0) & (step.gain < eps**0.75) & (jnp.abs(step.move).max() < 0.02)
        return point, step, jnp.where(better, 1, length / 4), done, count + 1

    def go_on(state: tuple) -> Array:
        return ~state[3] & (state[4] < _MOST_STEPS) & (state[2] > 1e-8)

    zero = jnp.zeros((), start.dtype)
    blank = Step(zero - jnp.inf, 0 * start, zero, start < start, zero)
    point, step, _, done, _ = loops.while_loop(go_on, advance, (start, blank, zero + 1, jnp.asarray(False), 0))
    point = jnp.where(done & (jnp.abs(step.move).max() < 0.02), jnp.clip(point + step.move, low, high), point)
    flat = (step.curvature < 1) | (jnp.abs(step.move).max() >= 0.02)
    return Optimum(point, step.held, done & (step.curvature > -1), flat, step.curvature * eps**0.75), step.value


@jax.custom_jvp
def _optimum(objective: TracedFunction, point: Array, free: Array) -> Array:
    """An optimum, whose free coordinates move as the root of the score does.

    `lax.custom_root` would trace this rule even where no derivative is taken.
    """
    return point


_moving = keep_custom_derivative(_optimum)


@_optimum.defjvp
def _moving_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (objective, fixed, free), point = primals, _moving(*primals)
    fixed = lax.stop_gradient(fixed)

    def score(objective: TracedFunction, point: Array) -> Array:
        return jnp.where(free, jax.jacfwd(objective)(jnp.where(free, point, fixed)), point - fixed)

    push = jax.jvp(lambda objective: score(objective, point), (objective,), tangents[:1])[1]
    return point, -jnp.sum(inverse(jax.jacfwd(score, 1)(objective, point)) * push[None], axis=1)
