"""Farias et al. (2016): Bayesian intervals for high quantiles beside three frequentist ones.

The paper's numerical sections were not at hand, so the design is ours. Its introduction makes one claim, after Peng and
Qi (2006): that data tilting beats the other two frequentist intervals.
"""

import dataclasses
import functools
import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxtail as jt
from experiments.report import Report
from experiments.run import Run
from experiments.tables import cell

_METHODS = ("HPD", "Normal", "Likelihood ratio", "Tilting")
_LAWS: dict[str, Any] = {"Pareto(1)": jt.Pareto(1.0), "Frechet(1)": jt.Frechet(1.0), "Burr(2, -1)": jt.Burr(2.0, -1.0)}
TITLE = "Farias et al.: intervals for quantiles"


@dataclasses.dataclass(frozen=True)
class Settings:
    n: int
    replicates: int
    draws: int
    level: float
    ks: list[int]
    q: list[float]
    danish_ks: list[int]


@jax.jit(static_argnums=0)
def _intervals(draws: int, ks: Array, q: Array, level: Array, drawn: tuple[Array, Array]) -> tuple[Array, tuple]:
    """The estimates and their intervals, by method, q and k."""
    sample, q = jt.prepare(drawn[1]), q[:, None]
    fit, posterior = jt.hill(sample, ks), jt.pareto_posterior(drawn[0], sample, ks, draws).quantile(q)
    ends = (
        jt.hpd(posterior, level),
        fit.quantile_interval(q, level),
        jt.profile_interval(sample, ks, q, level, model="pareto"),
    )
    return jnp.stack([posterior.mean(0), fit.quantile(q), fit.quantile(q)]), tuple(
        map(jnp.stack, zip(*ends, strict=True))
    )


@jax.jit
def _tilted(ks: Array, q: Array, level: Array, drawn: tuple[Array, Array]) -> tuple[Array, tuple]:
    """As `_intervals`, for data tilting."""
    low, high = jt.tilting_interval(drawn[1], ks, q[:, None], level)
    return jt.hill(drawn[1], ks).quantile(q[:, None])[None], (low[None], high[None])


def _simulate(law: jt.Distribution, n: int, key: Array) -> tuple[Array, Array]:
    return jax.random.fold_in(key, 0), law.sample(jax.random.fold_in(key, 1), n)


def study(settings: Settings, run: Run, report: Report) -> None:
    q, ks = np.array(settings.q), np.array(settings.ks)
    statistic = functools.partial(_intervals, settings.draws, ks, q, settings.level)
    tilting = functools.partial(_tilted, ks, q, settings.level)
    results, rows = [], []
    for name, law in _LAWS.items():
        truth, simulate = np.asarray(law.quantile(q))[:, None], functools.partial(_simulate, law, settings.n)
        options: dict[str, Any] = {"truth": truth, "intervals": True}
        others = run.summaries(name, simulate, statistic, settings.replicates, **options)
        tilted = run.summaries(f"{name}, tilting", simulate, tilting, settings.replicates, draws_of=name, **options)
        results.append(result := {figure: np.concatenate([others[figure], tilted[figure]]) for figure in others})
        for (i, share), (j, k) in itertools.product(enumerate(q), enumerate(ks)):
            cells = (
                map(cell, scale * result[f][:, i, j], scale * result[f"{f}_se"][:, i, j])
                for f, scale in (("coverage", 100), ("width", 1 / truth[i, 0]))
            )
            rows.append([name, f"{share:g}", k, *itertools.chain(*cells)])
    header = ["Law", "q", "k", *(f"{figure}, {method}" for figure in ("Coverage", "Length") for method in _METHODS)]
    report.table(
        "coverage", f"{settings.level:.0%} intervals: coverage in percent, and length over the quantile", header, rows
    )
    coverage, width = (np.stack([result[name] for result in results], 1) for name in ("coverage", "width"))
    report.question(
        "HPD intervals cover within 3 points of their level, on Pareto claims",
        abs(coverage[0, 0] - settings.level) < 0.03,
        "cases",
    )
    report.question("They do so on Frechet and Burr claims", abs(coverage[0, 1:] - settings.level) < 0.03, "cases")
    report.question("They are shorter than all three frequentist intervals", width.argmin(0) == 0, "cases")
    miss = abs(coverage - settings.level)
    report.claim(
        "Data tilting is shorter than the normal and the likelihood ratio interval",
        width[3] < width[1:3].min(0),
        "cases",
    )
    report.claim("Its coverage is the nearest of the three to the level", miss[3] <= miss[1:3].min(0), "cases")
    with report.figure("coverage", f"Coverage of the {q[-1]:g} quantile", 1, len(_LAWS)) as grid:
        for (i, name), (m, method) in itertools.product(enumerate(_LAWS), enumerate(_METHODS)):
            grid[0, i].plot(ks, coverage[m, i, -1], "o-", label=method)
            grid[0, i].axhline(settings.level, color="0.3", linewidth=0.8)
            grid[0, i].set(title=name, xlabel="k")
    _danish(settings, run, report)


def _danish(settings: Settings, run: Run, report: Report) -> None:
    def compute(key: Array) -> dict[str, Array]:
        terms = np.array(settings.danish_ks), np.array(settings.q), settings.level
        estimate, ends = _intervals(10 * settings.draws, *terms, (key, jt.datasets.danish()))
        return {"figures": jnp.stack([estimate, *ends], -1)}

    def tilted(key: Array) -> dict[str, Array]:
        estimate, ends = _tilted(
            np.array(settings.danish_ks), np.array(settings.q), settings.level, (key, jt.datasets.danish())
        )
        return {"figures": jnp.stack([estimate, *ends], -1)}

    figures = np.concatenate([run.step("Danish", compute)["figures"], run.step("Danish, tilting", tilted)["figures"]])
    rows = [
        [f"{q:g}", k, *("{:.1f} ({:.1f} to {:.1f})".format(*method) for method in figures[:, i, j])]
        for (i, q), (j, k) in itertools.product(enumerate(settings.q), enumerate(settings.danish_ks))
    ]
    report.table(
        "danish",
        f"Danish fire losses, in millions of kroner, with {settings.level:.0%} intervals",
        ["q", "k", *_METHODS],
        rows,
    )
