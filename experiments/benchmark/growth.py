"""Time and peak memory at n and 10 n, each in a process of its own."""

import functools
import resource
import statistics
import sys
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxtail as jt
from experiments.benchmark.timing import in_new_process, timed
from jaxtail.tail.selection.select import RULES

_RUNS = 7
# Each takes Pareto claims. The number is the larger n.
WORKLOADS: dict[str, tuple[int, Callable[[np.ndarray], Any]]] = {
    "np.sort": (10**7, np.sort),
    "hill": (10**7, lambda x: jt.hill(x).xi),
    "gpd": (10**6, lambda x: jt.gpd(x).xi),
    "epd": (10**6, lambda x: jt.epd(x).xi),
    "truncated_hill": (10**6, lambda x: jt.truncated_hill(x, truncated_above=x * x[::-1] ** 4).xi),
    "kmce": (10**6, lambda x: jt.kmce(x).quantile(0.999)),
    "conditional_density": (10**5, lambda x: jt.conditional_density(x, x[::-1]).pdf(x, x[::-1])),
    "conditional_density, censored": (
        10**5,
        lambda x: jt.conditional_density(x, x[::-1], censored=x > 9).pdf(x, x[::-1]),
    ),
    "fit_tail": (5 * 10**6, lambda x: jt.fit_tail(x).xi),
    **{rule: (5 * 10**6, functools.partial(jt.select_k, method=rule)) for rule in RULES if rule != "averaged"},
    "bootstrap": (10**5, lambda x: jt.bootstrap(jax.random.key(0), lambda s: jt.hill(s, 100).xi, x, 100).se),
    "monte_carlo": (10**6, lambda x: _study(len(x))),
}


def _study(replicates: int) -> jax.Array:
    """Here n counts replicates, each of 50 claims."""
    simulate = functools.partial(jt.Pareto(2.0).sample, shape=50)
    return jt.monte_carlo(jax.random.key(0), simulate, lambda x: jt.hill(x).xi, replicates, truth=0.5).mse


def _run(name: str, n: int) -> tuple[float, float]:
    x = np.random.default_rng(0).pareto(2, n) + 1
    seconds = statistics.median([timed(lambda: WORKLOADS[name][1](x))[0] for _ in range(1 + _RUNS)][1:])
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(name: str, n: int) -> tuple[float, float]:
    """The median seconds after compilation, and the whole process's peak resident bytes."""
    return in_new_process(_run, name, n)
