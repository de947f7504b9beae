"""The fit at every threshold, in near-linear time.

Work goes in rounds, from the lowest threshold up. A round takes the lowest open threshold as the base of a frame.
In that frame the likelihood's terms do not depend on the threshold, so prefix sums give the score of a whole block
of thresholds: on the coarse grid, to locate each highest maximum, and at Chebyshev nodes near the base's root, to
find it. A rough scan shows where the first root lies, and each block shows it to the next. Where a block got nowhere,
the base is solved directly.
A threshold that fails any check stays open, and at worst is solved directly in a later round, so nothing inexact
is ever kept.

Blocks grow geometrically on ordinary data, which makes O(log n) rounds and O(n) work in all.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxtail.numerics import chebyshev, loops
from jaxtail.numerics.prefix import positions, prefix_sum
from jaxtail.numerics.roots import value_and_slope
from jaxtail.numerics.special import expm1
from jaxtail.numerics.status import Status
from jaxtail.tail.gpd import direct, search
from jaxtail.tail.gpd.likelihood import OFF_ZERO, Frame, Profile, Solution, blank_solution, profile, solution
from jaxtail.tail.gpd.steps import Steps

# The profile is analytic for |Im s| < pi, so on this window the interpolation error is about 4.4^-18.
_WINDOW_NODES, _HALF_WINDOW = 18, 1.5
# With fewer steps than this, one small excess can make a maximum of its own, which only the direct solver sees.
_FEWEST_STEPS, _FEWEST_STEPS_TO_RULE_OUT = 16, 64
# Close nodes at the base's root and at its alternative settle the thresholds at which the two nearly tie.
_ZOOM = 32
_NEWTON_STEPS = 5


class _Table(NamedTuple):
    """A column for each step. The rows of `fits` are the fields of a Solution, which so take fewer kernels."""

    is_open: Array
    fits: Array
    status: Array


def sweep(steps: Steps, wanted: Array) -> tuple[Array, Array]:
    """For each wanted step, the fit above the point at which it ends: a column, with the fields of a Solution."""
    index = positions(len(wanted))
    deepest = jnp.max(jnp.where(wanted, index, 0))
    first_centre = direct.rough_stretch(steps, deepest + 1)

    def solve_round(loop: tuple[_Table, Array]) -> tuple[_Table, Array]:
        table, previous = loop
        last = jnp.max(jnp.where(table.is_open, index, 0))
        neighbour = jnp.min(jnp.where(wanted & (index > last), index, len(index) - 1))
        is_first = previous < 0
        follows = (neighbour < previous) & (table.status[neighbour] == 0)
        centre = jnp.where(is_first, first_centre, table.fits[0, neighbour])

        table, centre, alternative = loops.cond(
            (last > _FEWEST_STEPS) & (is_first | follows),
            lambda: (table, centre, jnp.full_like(centre, -jnp.inf)),
            lambda: _solve_lowest(steps, table, last),
        )
        return _solve_block(steps.for_a_scan(), last, centre, alternative, table), last

    table = _Table(wanted, jnp.stack(blank_solution(steps.points[1:])), jnp.zeros(len(wanted), jnp.int8))
    table, _ = loops.while_loop(lambda loop: jnp.any(loop[0].is_open), solve_round, (table, jnp.int32(-1)))
    return table.fits, table.status


def _solve_lowest(steps: Steps, table: _Table, last: Array) -> tuple[_Table, Array, Array]:
    """Solve the lowest open thresholds directly. With the table come the root at `last` and its alternative."""
    chosen, length = last[None], len(table.is_open)
    # On a short sample the smallest k are much of the work, so they go side by side.
    if steps.is_short:
        ranks = jnp.where(table.is_open, positions(length), -1).astype(jnp.float32)
        chosen = lax.top_k(ranks, min(_FEWEST_STEPS, length))[0].astype(jnp.int32)
        chosen = jnp.where(chosen < 0, last, chosen)

    fits, status, alternatives = direct.solve(steps, steps.points[chosen + 1], chosen + 1)
    table = _Table(
        table.is_open.at[chosen].set(False), table.fits.at[:, chosen].set(fits), table.status.at[chosen].set(status)
    )
    centre = jnp.where(status[0] == 0, fits[0, 0], jnp.where(alternatives[0] > -jnp.inf, alternatives[0], 0))
    return table, centre, alternatives[0]


def _reach(steps: Steps, step: Array) -> Array:
    """How far below the end of a step a base may lie.

    A frame covers theta < 1 / (threshold - base) only. A higher maximum beyond that needs a pile of tiny
    excesses, so the distance is held to a multiple of the excess that a sixteenth of them lie below.
    """
    return 8 * (steps.points[step - step // 16] - steps.points[step + 1])


def _solve_block(steps: Steps, last: Array, centre: Array, alternative: Array, table: _Table) -> _Table:
    """Close what can be closed among the steps up to `last`, in the frame of its threshold."""
    frame = Frame(steps.points[0], steps.points[last + 1])
    coarse = search.grid(
        frame,
        steps.points[last],
        last + 1,
        jnp.stack([alternative, jnp.where(centre == alternative, -jnp.inf, centre)]),
        _ZOOM,
    )
    window = _HALF_WINDOW * chebyshev.nodes(_WINDOW_NODES).astype(centre.dtype)
    centre += jnp.where(jnp.abs(centre + window).min() < 10 * OFF_ZERO, 20 * OFF_ZERO, 0)
    nodes = jnp.concatenate([coarse, centre + window])
    first = jnp.maximum(jnp.sum(steps.points > frame.base + _reach(steps, last), dtype=jnp.int32) - 1, last // 2)
    end_chunk = jnp.where(last > _FEWEST_STEPS, last // steps.chunk + 1, 0)

    def add_chunk(index: Array, loop: tuple) -> tuple:
        earlier, table = loop
        terms = value_and_slope(lambda s: steps.terms(index, frame, s), nodes)
        old = jax.tree.map(lambda column: steps.slice(index, column), table)

        def solved() -> _Table:
            sums = jax.tree.map(lambda total, part: total[:, None] + jax.vmap(prefix_sum)(part), earlier, terms)
            trusted, fits, status = _solve_steps(steps, index, frame, nodes, centre, sums, old.is_open)
            closing = trusted & old.is_open
            kept = jnp.where(closing[None], jnp.stack(fits), old.fits)
            return _Table(old.is_open & ~closing, kept, jnp.where(closing, status, old.status))

        def store(column: Array, chunk: Array) -> Array:
            return lax.dynamic_update_slice_in_dim(column, chunk, index * steps.chunk, column.ndim - 1)

        new = loops.cond(index >= first // steps.chunk, solved, lambda: old)
        totals = jax.tree.map(lambda total, part: total + part.sum(1), earlier, terms)
        return totals, jax.tree.map(store, table, new)

    nothing = tuple(jnp.zeros_like(nodes) for _ in steps.weights)
    return loops.fori_loop(0, end_chunk, add_chunk, ((nothing, nothing), table))[1]


def _solve_steps(
    steps: Steps, index: Array, frame: Frame, nodes: Array, centre: Array, sums: tuple, is_open: Array
) -> tuple[Array, Solution, Array]:
    """From a chunk's running sums and their slopes at the nodes: where the result holds, the fits, the status."""
    step = index * steps.chunk + positions(steps.chunk)
    threshold = jnp.maximum(steps.slice(index, steps.points, 1), frame.base)
    events = steps.slice(index, steps.weights[-1])

    def profile_at(rows: slice) -> tuple[Profile, Profile]:
        def of(s: Array, totals: tuple) -> Profile:
            means = [steps.rescaled(total[rows], s) * (1 / events)[None] for total in totals]
            return profile(s, means[0], means[-1], frame.level(threshold[None], s))

        s = nodes[rows, None]
        return jax.jvp(of, (s, sums[0]), (jnp.ones_like(s), sums[1]))

    value, slope = profile_at(slice(search.GRID_NODES))
    # The branch also keeps XLA from computing the score again at each of its uses, which takes twice as long.
    found, low, high, clear = loops.cond(
        jnp.any(is_open),
        lambda: _locate(frame, threshold, nodes[: search.GRID_NODES], value.height, slope.height),
        lambda: (is_open, threshold, threshold, is_open),
    )
    near = (jnp.stack([low, high]) - centre) / _HALF_WINDOW
    value, slope = profile_at(slice(search.GRID_NODES, None))
    series, bracket = (chebyshev.fit(slope.height.T), chebyshev.fit(value.log_scale.T)), jnp.clip(near, -1, 1)
    accurate, fits = _polish(frame, threshold, events, centre, series, bracket)
    in_reach = (step >= _FEWEST_STEPS) & (threshold - frame.base <= _reach(steps, step))
    covered = in_reach & (frame.top - threshold > frame.width / 8)
    status = jnp.where(found, jnp.int8(0), jnp.int8(Status.NO_MAXIMUM))
    return covered & clear & jnp.where(found, accurate, step >= _FEWEST_STEPS_TO_RULE_OUT), fits, status


def _locate(frame: Frame, threshold: Array, nodes: Array, height: Array, score: Array) -> tuple[Array, ...]:
    """Whether there is a maximum, the cell of the highest, and whether the scan leaves no doubt."""
    # As s grows, theta nears 1 / (threshold - base) and the score fades into rounding noise.
    resolved = (threshold - frame.base)[None] * jnp.exp(nodes)[:, None] <= 20 * (frame.top - threshold)[None]
    rising_at_edge = resolved[:-1] & ~resolved[1:] & ~(score[:-1] < 0)
    rising_at_end = resolved[-1] & ~(score[-1] < 0)
    score = jnp.where(resolved, score, -jnp.inf)
    peaks, error = search.peak_heights(nodes[:, None], height, score)
    contending = search.falls(score) & ~(peaks + error < jnp.max(peaks - error, axis=0, keepdims=True))
    grazing = jnp.pad(search.grazes(nodes[:, None], score)[0] & resolved[2:], ((1, 0), (0, 0)))
    doubtful = rising_at_edge | grazing | jnp.isnan(score[:-1])
    # One sum tells all: a contender adds `count` and its cell's number, and a doubt as much as two contenders.
    count = len(nodes)
    marks = jnp.where(contending, count + jnp.arange(count - 1, dtype=score.dtype)[:, None], 0)
    total = jnp.sum(jnp.where(doubtful, 2 * count, marks), axis=0).astype(jnp.int32)
    cell = jnp.clip(total - count, 0, count - 2)
    return total > 0, nodes[cell], nodes[cell + 1], (total < 2 * count) & ~rising_at_end


def _polish(
    frame: Frame, threshold: Array, events: Array, centre: Array, series: tuple[Array, Array], bracket: Array
) -> tuple[Array, Solution]:
    """Newton's method on the interpolated score. Returns where the error is provably small, and the fits.

    It needs no safeguard, as a threshold that does not converge stays open. A fixed number of steps spares a GPU
    waiting for the host after each.
    """
    (low, high), (of_score, of_scale) = bracket, series

    def interpolated(coefficients: Array, x: Array) -> tuple[Array, Array]:
        return value_and_slope(lambda x: chebyshev.evaluate(coefficients, x), x)

    def improved(_: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        x, score, bend = state
        x = jnp.clip(x + score / jnp.abs(bend), low, high)
        return x, *interpolated(of_score, x)

    middle = (low + high) / 2, jnp.zeros_like(low), jnp.ones_like(low)
    x, score, bend = loops.fori_loop(0, 1 + _NEWTON_STEPS, improved, middle)
    log_scale, rise = interpolated(of_scale, x)

    def fit_at(s: Array, log_scale: Array) -> Profile:
        """`solution` reads no height, so s stands in for it."""
        return Profile(s, expm1(s) * jnp.exp(log_scale) / frame.level(threshold, s), log_scale)

    s, curvature = centre + _HALF_WINDOW * x, bend / _HALF_WINDOW
    best, slope = jax.jvp(fit_at, (s, log_scale), (jnp.ones_like(s), rise / _HALF_WINDOW))
    score_error, scale_error = map(chebyshev.error_estimate, series)
    s_error = (score_error + jnp.abs(score)) / -curvature
    error = s_error * jnp.maximum(jnp.abs(slope.xi), jnp.abs(slope.log_scale)) + scale_error
    tolerance = 2e-4 if s.dtype == jnp.float32 else 1e-9
    # An interpolant's slope is less exact than its value, above all near the window's ends (Bernstein's inequality).
    curvature_error = score_error / -bend * _WINDOW_NODES * lax.rsqrt(1 + _WINDOW_NODES**-2.0 - x**2)
    accurate = (curvature < 0) & (error < tolerance) & (curvature_error < 50 * tolerance)
    own_stretch = s - jnp.log(frame.level(threshold, s))
    return accurate, solution(own_stretch, best, slope, curvature, events, frame.width)
