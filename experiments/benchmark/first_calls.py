"""How long the first call takes in a new process, and what spares the later ones."""

import tempfile
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxtail as jt
from experiments.benchmark.timing import in_new_process, timed

# Each takes Pareto claims.
WORKLOADS: dict[str, Callable[[np.ndarray], Any]] = {
    "hill": lambda x: jt.hill(x).xi,
    "epd": lambda x: jt.epd(x).xi,
    "gpd, one k": lambda x: jt.gpd(x, 200).xi,
    "gpd, every k": lambda x: jt.gpd(x).xi,
    "fit_tail": lambda x: jt.fit_tail(x).xi,
    "fit": lambda x: jt.fit(jt.LogNormal, x).loglik,
    "fit_champernowne": lambda x: jt.fit_champernowne(x).loglik,
    "kmce": lambda x: jt.kmce(x).bandwidth,
    "conditional_density": lambda x: jt.conditional_density(x, x[::-1]).bandwidth,
}
SIZES = 2000, 3000


def _run(name: str, cache: str) -> tuple[float, float, float]:
    """Seconds for the first call, the share of them that XLA took, and seconds for the first at another size."""
    compiling: list[float] = []
    jax.config.update("jax_compilation_cache_dir", cache)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, duration_secs, **_: compiling.append(duration_secs * event.endswith("backend_compile_duration"))
    )
    jax.devices()
    first, second = (np.random.default_rng(0).pareto(2, n) + 1 for n in SIZES)
    seconds = timed(lambda: WORKLOADS[name](first))[0]
    return seconds, sum(compiling) / seconds, timed(lambda: WORKLOADS[name](second))[0]


def measure(name: str) -> tuple[float, float, float, float]:
    """`_run` with an empty cache, and then the first call of a second process that finds it filled."""
    with tempfile.TemporaryDirectory() as cache:
        return *in_new_process(_run, name, cache), in_new_process(_run, name, cache)[0]
