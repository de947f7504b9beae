"""How one row is timed."""

import dataclasses
import multiprocessing
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import jax

_SECONDS_FOR_EACH_ROW, _FEWEST_ROUNDS, _MOST_ROUNDS = 3.0, 3, 41


class MissingPeerError(ImportError):
    """A row whose peer is not installed is skipped."""


@dataclasses.dataclass(frozen=True)
class SelfTimed:
    """The result of a peer that runs in another process, and the time that it reports."""

    seconds: float
    result: Any


@dataclasses.dataclass(frozen=True)
class Contest:
    """The same work done twice, from NumPy arrays in to finished arrays out.

    Attributes:
        difference: How far the two results lie apart. Past `tolerance` the row fails.
        peer_scale: What the peer's time is multiplied by, when it does only a share of the work.
        parts: Stages of our work by name, each timed alone, to show what bounds the row.
        quoted_time: The peer's, if it was measured apart.
    """

    ours: Callable[[], Any]
    peer: Callable[[], Any]
    difference: Callable[[Any, Any], float]
    tolerance: float
    peer_scale: float = 1.0
    parts: dict[str, Callable[[], Any]] = dataclasses.field(default_factory=dict)
    quoted_time: float | None = None


@dataclasses.dataclass(frozen=True)
class Timing:
    first_call: float
    ours: float
    peer: float
    difference: float
    parts: dict[str, float]


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = jax.block_until_ready(function())
    if isinstance(result, SelfTimed):
        return result.seconds, result.result
    return time.perf_counter() - start, result


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """In float64, with nothing compiled yet."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _use_float64) as pool:
        return pool.submit(function, *arguments).result()


def _use_float64() -> None:
    jax.config.update("jax_enable_x64", True)


def measure(contest: Contest) -> Timing:
    """Medians of alternating runs, so that a change in the machine's load meets both sides."""
    jax.clear_caches()
    first_call, our_result = timed(contest.ours)
    peer_time, peer_result = timed(contest.peer)
    rounds = min(max(round(_SECONDS_FOR_EACH_ROW / (contest.quoted_time or peer_time)), _FEWEST_ROUNDS), _MOST_ROUNDS)
    jax.block_until_ready([part() for part in contest.parts.values()])
    ours, peer, parts = [], [peer_time], []
    for _ in range(rounds):
        ours.append(timed(contest.ours)[0])
        parts.append([timed(part)[0] for part in contest.parts.values()])
        if peer_time < _SECONDS_FOR_EACH_ROW:
            peer.append(timed(contest.peer)[0])
    difference = float(contest.difference(our_result, peer_result))
    medians = dict(zip(contest.parts, map(statistics.median, zip(*parts, strict=True)), strict=True))
    peer_time = contest.quoted_time or statistics.median(peer) * contest.peer_scale
    return Timing(first_call, statistics.median(ours), peer_time, difference, medians)
