"""The fit at a few thresholds, side by side: scan the profile likelihood, then polish by Newton's method."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.batching import most_in_batch
from jaxtail.numerics.roots import described_root, value_and_slope
from jaxtail.numerics.status import Status, first_failure
from jaxtail.tail.gpd import search
from jaxtail.tail.gpd.likelihood import Frame, Profile, Solution, blank_solution, profile, solution
from jaxtail.tail.gpd.steps import Steps

_CLOSEST_ZOOM = 64
_ROUGH_NODES = np.arange(-15.5, 48)


class _Scan(NamedTuple):
    """A scan, which is repeated ever closer around a place where the score grazes zero. A column is a threshold."""

    is_doubtful: Array
    graze: Array
    nodes: Array
    height: Array
    score: Array


def profile_at(steps: Steps, threshold: Array, s: Array, chunks: Array | int, events: Array) -> Profile:
    """The profile at each s, from the first so many chunks. There is one threshold, or a row of them."""
    sums = steps.sums(Frame(steps.points[0], threshold), s, chunks)
    means = [steps.rescaled(total, s) / events for total in sums]
    return profile(s, means[0], means[-1], jnp.ones_like(s))


def describe(
    steps: Steps, threshold: Array, s: Array, chunks: Array | int, events: Array
) -> tuple[Solution, Array, Array, Array]:
    """The fit at each s, with the likelihood's height, slope and curvature there."""
    (best, slope), (_, bend) = value_and_slope(
        lambda s: value_and_slope(lambda s: profile_at(steps, threshold, s, chunks, events), s), s
    )
    width = steps.points[0] - threshold
    return solution(s, best, slope, bend.height, events, width), best.height, slope.height, bend.height


def rough_stretch(steps: Steps, depth: Array) -> Array:
    """About where the highest maximum lies, from a few long steps; 0 if they show none."""
    nodes = jnp.asarray(_ROUGH_NODES, steps.points.dtype)
    height = profile_at(steps.thinned(depth).for_a_scan(), steps.points[depth], nodes, 1, steps.events(depth)).height
    is_peak = (height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:])
    return jnp.where(jnp.any(is_peak), nodes[1 + jnp.argmax(jnp.where(is_peak, height[1:-1], -jnp.inf))], 0)


def _scanned(steps: Steps, thresholds: Array, depths: Array, chunks: Array) -> _Scan:
    frame, events = Frame(steps.points[0], thresholds), steps.events(depths)

    def scan(state: tuple[_Scan, Array]) -> tuple[_Scan, Array]:
        old, zoom = state
        foci = jnp.stack([old.graze, jnp.zeros_like(thresholds)])
        nodes = search.grid(frame, steps.points[depths - 1], depths, foci, zoom)
        height, score = value_and_slope(
            lambda s: profile_at(steps, thresholds[None], s, chunks, events[None]).height, nodes
        )

        grazing, tops = search.grazes(nodes, score)
        is_doubtful = jnp.any(grazing, 0)
        highest = jnp.argmax(jnp.where(grazing, height[1:-1], -jnp.inf), 0)
        new = _Scan(is_doubtful, jnp.where(is_doubtful, _rows(tops, highest), old.graze), nodes, height, score)
        kept = jax.tree.map(lambda a, b: jnp.where(jnp.broadcast_to(old.is_doubtful, a.shape), a, b), new, old)
        return kept, zoom * 4

    def go_on(state: tuple[_Scan, Array]) -> Array:
        return jnp.any(state[0].is_doubtful) & (state[1] <= _CLOSEST_ZOOM)

    blank = jnp.zeros((search.GRID_NODES, len(thresholds)), thresholds.dtype)
    unseen = _Scan(jnp.ones(len(thresholds), bool), jnp.full_like(thresholds, -jnp.inf), blank, blank, blank)
    return loops.while_loop(go_on, scan, (unseen, jnp.int32(1)))[0]


def _rows(table: Array, rows: Array) -> Array:
    """Each column's entry in its own row, or rows."""
    # An unsigned index needs no test for being negative.
    found = jnp.take_along_axis(table, jnp.atleast_2d(rows).astype(jnp.uint32), 0, mode="promise_in_bounds")
    return found.reshape(rows.shape)


def _crossing(rising: Array, falling: Array, mean: Array) -> Array:
    """How far into a cell a parabola crosses zero, given its values at the ends and its mean."""
    bulge = 6 * mean - 3 * (rising + falling)
    fall = rising - falling - bulge
    return jnp.clip(jnp.nan_to_num(2 * rising / (fall + jnp.sqrt(fall**2 + 4 * bulge * rising)), nan=0.5), 0, 1)


def solve(steps: Steps, thresholds: Array, depths: Array) -> tuple[Array, Array, Array]:
    """Each highest interior maximum as a column of a Solution's fields, its status, and an alternative's s.

    The alternative is the second highest local maximum, or else a place where the score grazes zero, or else -inf.
    There must be an uncensored claim above each threshold.
    """
    steps = steps.narrowed()
    chunks = (most_in_batch(depths) + steps.chunk - 1) // steps.chunk
    _, graze, nodes, height, score = _scanned(steps.for_a_scan(), thresholds, depths, chunks)

    # The scan ranks maxima only roughly, so the best two are both polished, if there are two.
    peaks = search.peak_heights(nodes, height, score)[0]
    first = jnp.argmax(peaks, 0)
    others = jnp.where(np.arange(len(peaks))[:, None] == first[None], -jnp.inf, peaks)
    cells, found = jnp.stack([first, jnp.argmax(others, 0)]), jnp.stack([peaks.max(0), others.max(0)]) > -jnp.inf
    low, rising, falling = _rows(nodes, cells), _rows(score, cells), _rows(score, cells + 1)
    high = jnp.where(found, _rows(nodes, cells + 1), low)
    mean = (_rows(height, cells + 1) - _rows(height, cells)) / (high - low)
    start = low + (high - low) * jnp.where(found, _crossing(rising, falling, mean), 0)

    def newton_terms(s: Array) -> tuple:
        fits, height, score, curvature = describe(steps, thresholds, s, chunks, steps.events(depths))
        return score, curvature, jnp.stack([*fits, height, curvature])

    def polish(rank: Array, results: tuple) -> tuple:
        own = described_root(newton_terms, low[rank], high[rank], start[rank], results[2][rank])
        return jax.tree.map(lambda both, one: lax.dynamic_update_index_in_dim(both, one, rank, 0), results, own)

    unknown = start, jnp.ones_like(found), jnp.stack([*blank_solution(start), start, start], 1)
    roots, converged, described = loops.fori_loop(0, 1 + most_in_batch(found[1]).astype(jnp.int32), polish, unknown)
    second_wins = found[1] & (described[1, -2] > described[0, -2])
    best = jnp.where(second_wins[None], described[1], described[0])

    cut_short = (score[-1] > 0) & (nodes[-1] > search.largest_stretch(nodes.dtype) - 1)
    status = first_failure(
        (cut_short | ~jnp.all(jnp.isfinite(score), 0), Status.OVERFLOW),
        (~found[0], Status.NO_MAXIMUM),
        (~(converged[0] & converged[1] & (best[-1] < 0)), Status.NOT_CONVERGED),
    )
    return best[:-2], status, jnp.where(found[1], jnp.where(second_wins, roots[0], roots[1]), graze)
