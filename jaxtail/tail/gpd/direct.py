"""The fit at one threshold: scan the profile likelihood, then polish by Newton's method."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.numerics import loops
from jaxtail.numerics.roots import described_root, value_and_slope
from jaxtail.numerics.status import Status, first_failure
from jaxtail.tail.gpd import search
from jaxtail.tail.gpd.likelihood import Frame, Profile, Solution, blank_solution, profile, solution
from jaxtail.tail.gpd.steps import Steps

_CLOSEST_ZOOM = 64


class _Scan(NamedTuple):
    """A scan, which is repeated ever closer around a place where the score grazes zero."""

    zoom: Array
    doubtful: Array
    graze: Array
    nodes: Array
    height: Array
    score: Array


def profile_at(steps: Steps, threshold: Array, s: Array, chunks: Array | int, events: Array) -> Profile:
    """The profile above a threshold at a vector of s, from the first so many chunks."""
    sums = steps.sums(Frame(steps.points[0], threshold), s, chunks)
    return profile(s, sums[0] / events, sums[-1] / events, jnp.ones_like(s))


def describe(
    steps: Steps, threshold: Array, s: Array, chunks: Array | int, events: Array
) -> tuple[Solution, Array, Array, Array]:
    """The fit at a vector of s, with the likelihood's height, slope and curvature there."""
    (best, slope), (_, bend) = value_and_slope(
        lambda s: value_and_slope(lambda s: profile_at(steps, threshold, s, chunks, events), s), s
    )
    width = steps.points[0] - threshold
    return solution(s, best, slope, bend.height, events, width), best.height, slope.height, bend.height


def solve(steps: Steps, threshold: Array, depth: Array) -> tuple[Array, Array, Array]:
    """The highest interior maximum as a Solution's fields, its status, and the s of its nearest rival, or -inf.

    There must be an uncensored claim above the threshold.
    """
    events, chunks = steps.events(depth), (depth + steps.chunk - 1) // steps.chunk

    def scan(state: _Scan) -> _Scan:
        frame, foci = Frame(steps.points[0], threshold), jnp.stack([state.graze, jnp.zeros_like(threshold)])
        nodes = search.grid(frame, steps.points[depth - 1], depth, foci, state.zoom)
        height, score = value_and_slope(lambda s: profile_at(steps, threshold, s, chunks, events).height, nodes)
        grazing, tops = search.grazes(nodes, score)
        graze = jnp.where(jnp.any(grazing), tops[jnp.argmax(jnp.where(grazing, height[1:-1], -jnp.inf))], state.graze)
        return _Scan(state.zoom * 4, jnp.any(grazing), graze, nodes, height, score)

    blank, nowhere = jnp.zeros(search.GRID_NODES, threshold.dtype), jnp.full_like(threshold, -jnp.inf)
    unseen = _Scan(jnp.ones_like(threshold), jnp.asarray(True), nowhere, blank, blank, blank)
    *_, graze, nodes, height, score = loops.while_loop(lambda s: s.doubtful & (s.zoom <= _CLOSEST_ZOOM), scan, unseen)

    # The scan ranks maxima only roughly, so the best two are both polished.
    peaks, cells = lax.top_k(search.peak_heights(nodes, height, score)[0], 2)
    found = peaks > -jnp.inf
    low = nodes[cells]
    high = jnp.where(found, nodes[cells + 1], low)
    start = low + (high - low) * jnp.where(found, score[cells] / (score[cells] - score[cells + 1]), 0)

    def newton_terms(s: Array) -> tuple:
        fits, height, score, curvature = describe(steps, threshold, s, chunks, events)
        return score, curvature, jnp.stack([*fits, height, curvature])

    unknown = jnp.stack([*blank_solution(start), start, start])
    roots, converged, rows = described_root(newton_terms, low, high, start, unknown, steps.newton_steps)
    fits, heights, curvature = rows[:-2], rows[-2], rows[-1]
    best = jnp.argmax(jnp.where(found, heights, -jnp.inf))

    cut_short = (score[-1] > 0) & (nodes[-1] > search.largest_stretch(nodes.dtype) - 1)
    status = first_failure(
        (cut_short | ~jnp.all(jnp.isfinite(score)), Status.OVERFLOW),
        (~found[0], Status.NO_MAXIMUM),
        (~jnp.all(converged) | ~(curvature[best] < 0), Status.NOT_CONVERGED),
    )
    return fits[:, best], status, jnp.where(found[1], roots[1 - best], graze)
