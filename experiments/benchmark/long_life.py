"""Many different quotes and analyses in one process, and the memory that it holds along the way."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxtail as jt

_REPORTS = 10


class Memory(NamedTuple):
    jobs: int
    maps: int
    resident_bytes: int


def _layer(rng: np.random.Generator, attachment: float) -> jt.Layer:
    """With no annual terms, a deductible, a limit or reinstatements."""
    return (
        jt.Layer(attachment, attachment),
        jt.Layer(attachment, attachment, annual_deductible=attachment / 2),
        jt.Layer(attachment, attachment, annual_limit=3 * attachment),
        jt.Layer(attachment, attachment, reinstatements=[1.0] * rng.integers(1, 5)),
    )[rng.integers(4)]


def _run_one_job(rng: np.random.Generator) -> None:
    """On 60 to 6,000 claims. A quote has 1 to 4 layers, and 5 to 15 years."""
    n = round(60 * 100 ** rng.random())
    losses = rng.random(n) ** -rng.uniform(0.3, 0.8)
    if rng.random() < 0.5:
        jt.analyze(losses, method=str(rng.choice(["auto", "hill", "gpd"])))
        return
    attachments = np.quantile(losses, 0.9) * 2.0 ** np.arange(rng.integers(1, 5))
    layers = [_layer(rng, attachment) for attachment in attachments.tolist()]
    years = 2025 - np.arange(n) % rng.integers(5, 16)
    jt.quote(losses, layers, years=years, inflation=rng.uniform(0, 0.05), reporting_threshold=1.0)


def memory_over(jobs: int) -> Iterator[Memory]:
    """After each tenth of the jobs. It reads Linux's own figures."""
    rng = np.random.default_rng(0)
    for done in range(1, jobs + 1):
        _run_one_job(rng)
        if done % max(jobs // _REPORTS, 1) == 0:
            kilobytes = Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]
            yield Memory(done, Path("/proc/self/maps").read_bytes().count(b"\n"), 1024 * int(kilobytes))
