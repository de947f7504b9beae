"""Beirlant et al. (2016) on censored claims, and Benchaira et al. (2016) on right-truncated ones.

Their simulation sections were not at hand, so the designs are ours, and only the claims of their abstracts count as
published. Plain Hill can look unbiased under truncation, where its two biases cancel.
"""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxtail as jt
from experiments.report import Report
from experiments.run import Arrays, Run
from experiments.studies.draws import censored_draws, draws_of_each
from experiments.studies.paths import write_paths

_CENSORED = ("Censored Hill", "Censored EPD", "Censored EPD, no cap")
_TRUNCATED = ("Triweight", "Biweight", "Indicator", "Gardes-Stupfler", "Hill")
TITLE = "Bias reduction under censoring and truncation"


@dataclasses.dataclass(frozen=True)
class Design:
    """Burr losses, under censoring or truncation by a Burr of index `other_xi`."""

    xi: float
    other_xi: float
    rho: float


@dataclasses.dataclass(frozen=True)
class Settings:
    n: int
    replicates: int
    censored: list[Design]
    truncated: list[Design]


@jax.jit(static_argnums=0)
def _under_censoring(n: int, laws: tuple, ks: Array, key: Array) -> Array:
    sample = censored_draws(key, *laws, n)  # type: ignore[call-arg]
    fits = jt.hill(sample, ks), jt.censored_epd(sample, ks), jt.censored_epd(sample, ks, cap=False)
    return jnp.stack([fit.xi for fit in fits])


@jax.jit(static_argnums=0)
def _under_truncation(n: int, laws: tuple, ks: Array, key: Array) -> Array:
    x, y = draws_of_each(laws, n)(key)
    sample = jt.prepare(x, truncated_above=y, where=x <= y)
    fits = [jt.truncated_hill(sample, ks, kernel) for kernel in ("triweight", "biweight", "indicator")]
    return jnp.stack([fit.xi for fit in (*fits, jt.gardes_stupfler(sample, ks), jt.hill(x, ks, where=x <= y))])


def study(settings: Settings, run: Run, report: Report) -> None:
    ks = np.arange(settings.n // 50, settings.n // 2, max(settings.n // 200, 1))

    def results(estimates: jax.stages.Wrapped, designs: list[Design], word: str) -> dict[str, Arrays]:
        found = {}
        for design in designs:
            name = f"xi = {design.xi:g} {word} {design.other_xi:g}, rho = {design.rho:g}"
            laws = jax.device_put(tuple(jt.Burr(1 / xi, design.rho) for xi in (design.xi, design.other_xi)))
            simulate = functools.partial(estimates, settings.n, laws, ks)
            found[name] = run.summaries(name, simulate, lambda xi: xi, settings.replicates, truth=design.xi)
        return found

    shown, pairs = settings.n // 5, "pairs of a design and a k"
    censored = results(_under_censoring, settings.censored, "cut by")
    bias, mse = write_paths(report, "censored", "Censored Burr claims", _CENSORED, ks, censored, shown)
    report.claim("The censored EPD has less bias than censored Hill", bias[:, 1] < bias[:, 0], pairs)
    report.question("Its least MSE over k is the lower", mse[:, 1].min(1) < mse[:, 0].min(1), "designs")
    truncated = results(_under_truncation, settings.truncated, "below")
    bias, _ = write_paths(report, "truncated", "Right-truncated Burr claims", _TRUNCATED, ks, truncated, shown)
    for e, name in enumerate(_TRUNCATED[2:], 2):
        judge = report.question if name == "Hill" else report.claim
        judge(f"The smooth kernels have less bias than {name}", bias[:, :2] < bias[:, e : e + 1], "cases")
