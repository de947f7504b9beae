"""Contests of many samples in one call, and of many simulated years."""

from typing import Any

import jax
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import jaxtail as jt
from experiments.benchmark.tail_rows import numpy_hill
from experiments.benchmark.timing import Contest

WINDOW = 1000


def series() -> np.ndarray:
    """It has 5,001 windows."""
    return np.random.default_rng(0).pareto(2, WINDOW + 5000) + 1


def hill_of_groups(groups: int) -> Contest:
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.arange(groups).repeat(rng.integers(60, 3001, groups)))
    x = rng.pareto(2, len(labels)) + 1

    def peer() -> list[np.ndarray]:
        parts = np.split(x[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])
        return [numpy_hill(part, len(part) - 1) for part in parts]

    def difference(ours: Any, theirs: list[np.ndarray]) -> float:
        return max(np.abs(np.asarray(ours[place].xi) - theirs[place]).max() for place in (0, groups // 2, groups - 1))

    parts = {"grouping": lambda: jt.prepare(x, by=labels)}
    return Contest(lambda: jt.hill(jt.prepare(x, by=labels)), peer, difference, 1e-9, parts=parts)


def hill_in_windows(k: int) -> Contest:
    x = series()

    def peer() -> np.ndarray:
        logs = np.log(np.partition(sliding_window_view(x, WINDOW), -k - 1, 1)[:, -k - 1 :])
        return logs[:, 1:].mean(1) - logs[:, 0]

    return Contest(lambda: jt.hill(jt.prepare(x, window=WINDOW), k).xi, peer, lambda a, b: np.abs(a - b).max(), 1e-9)


def years_gross_and_net(years: int, rate: float) -> Contest:
    """The draws differ, so the check is of the mean net loss."""
    tower = [(3.0, 2.0), (5.0, 5.0), (10.0, 40.0)]

    def ours() -> jax.Array:
        return jt.year_table(
            jax.random.key(0), jt.Pareto(2.5), rate, [jt.Layer(*own) for own in tower], years=years
        ).net

    def peer() -> np.ndarray:
        rng = np.random.default_rng(0)
        year = np.arange(years).repeat(rng.poisson(rate, years))
        losses = rng.random(len(year)) ** -0.4
        ceded = [np.bincount(year, np.clip(losses - start, 0, width), years) for start, width in tower]
        return np.bincount(year, losses, years) - sum(ceded)

    return Contest(ours, peer, lambda a, b: abs(np.mean(a) / np.mean(b) - 1), 5e-3)
