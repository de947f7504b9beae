"""Steps of a study, each saved whole, so that a killed run resumes with the same result."""

import dataclasses
import hashlib
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxtail as jt
from jaxtail.files.progress import progress
from jaxtail.numerics.whole_files import written_whole

Arrays = dict[str, np.ndarray]
_REPLICATES_IN_A_STEP = 100


@dataclasses.dataclass(frozen=True)
class Run:
    folder: Path
    seed: int

    def step(self, name: str, compute: Callable[[jax.Array], dict[str, Any]], draws_of: str | None = None) -> Arrays:
        """`compute(key)`, or what it gave before. The key depends on the seed and the name alone, or on `draws_of`."""
        digest, drawn = (hashlib.sha256(text.encode()).hexdigest() for text in (name, draws_of or name))
        path = self.folder / f"{digest[:16]}.npz"
        if not path.exists():
            # The tables count failed replicates themselves.
            with warnings.catch_warnings(action="ignore", category=jt.FailedReplicatesWarning):
                arrays = jax.device_get(compute(jax.random.fold_in(jax.random.key(self.seed), int(drawn[:8], 16))))
            with written_whole(path) as file:
                np.savez(file, **arrays)
        with np.load(path) as saved:
            return dict(saved)

    def replicates(
        self, name: str, simulate: Callable, statistic: Callable, count: int, step: int = _REPLICATES_IN_A_STEP
    ) -> Arrays:
        """Every replicate of a statistic that returns a dict. Steps are of one size, so they compile once."""
        steps = math.ceil(count / step)
        size = max(math.ceil(count / steps), 2)
        with progress(name, steps * size, "replicates") as advance:

            def compute(key: jax.Array) -> Arrays:
                return jt.monte_carlo(key, simulate, statistic, size, keep=True, progress=advance).replicates

            parts = [self.step(f"{name}, step {index}", compute) for index in range(steps)]
        return {key: np.concatenate([part[key] for part in parts])[:count] for key in parts[0]}

    def one_by_one(self, name: str, replicate: Callable[[jax.Array], dict[str, Any]], count: int) -> Arrays:
        """`replicates` for work that is too slow to need batching, or that cannot be traced."""
        results = []
        with progress(name, count, "replicates") as advance:
            for index in range(count):
                results.append(self.step(f"{name}, replicate {index}", replicate))
                advance(1)
        return {key: np.stack([result[key] for result in results]) for key in results[0]}

    def summaries(
        self,
        name: str,
        simulate: Callable,
        statistic: Callable,
        count: int,
        draws_of: str | None = None,
        **options: Any,
    ) -> Arrays:
        """The running summaries of a statistic that returns one array."""
        names = ["bias", "bias_se", "mse", "mse_se", "failed"]
        names += ["coverage", "coverage_se", "width", "width_se"] * options.get("intervals", False)
        with progress(name, count, "replicates") as advance:

            def compute(key: jax.Array) -> Arrays:
                study = jt.monte_carlo(key, simulate, statistic, count, progress=advance, **options)
                return {name: getattr(study, name) for name in names}

            return self.step(name, compute, draws_of)
