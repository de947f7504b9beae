"""Buch-Kromann (2009), chapter 3: a year's operational losses under twelve models, on stand-in databases.

Each line of business is 0.5 plus a lognormal, with the count, median and mean of Table 3.1. The reporting functions
are stand-ins too, chosen to give corrections of about the printed size, so Table 3.2 is no test.

Smoothing does not bring the families together here, as a kernel estimate keeps its start's far tail. We cannot explain
Table 3.3, and the thesis contradicts itself: on the same losses, smoothing the Champernowne raises the median year 1.79
times in that table, and 1.14 times in Table 5.8.
"""

import dataclasses
import itertools
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxtail as jt
from experiments.report import Report
from experiments.run import Run
from experiments.studies import operational_risk as risk
from experiments.tables import cell, mean_and_error, printed_figures

_FAMILIES: dict[str, Any] = {"We": jt.Weibull, "Ln": jt.LogNormal, "Ch": jt.Champernowne}
_VARIANTS = ("", ".KS", ".UR", ".UR.KS")
TITLE = "Thesis, chapter 3: under-reporting"


@dataclasses.dataclass(frozen=True)
class Settings:
    families: list[Literal["We", "Ln", "Ch"]]
    databases: int
    years: int
    q: float
    least_reported: float
    half_reported: list[float]


@jax.jit(static_argnums=0)
def _models(name: str, sample: jt.Sample, least: float, half: float) -> tuple[Array, Array]:
    """Each variant's survival function, and how many losses it expects for each one reported."""

    def reporting(x: Array) -> Array:
        return least + (1 - least) * x / (x + half)

    # Every loss exceeds a floor, so the Champernowne's c is 0 at the optimum.
    family, fixed = _FAMILIES[name], {"c": 0.0} if name == "Ch" else None
    plain = jt.fit(family, sample, fixed=fixed).distribution
    adjusted = jt.underreporting(jt.fit(family, sample, fixed=fixed, reporting=reporting), reporting, of="all")
    # The kernel estimate is tabulated, as a quantile of a reweighted estimate of a reweighted law nests three searches.
    shares = -jnp.diff(jnp.append(1, jt.kmce(sample, adjusted.reported).sf(risk.GRID)), append=0)
    counts = jax.lax.cumsum(
        shares / reporting(jnp.append(risk.GRID, risk.GRID[-1]) * np.sqrt(risk.GRID[0] / risk.GRID[1])), reverse=True
    )
    survivals = [model.sf(risk.GRID) for model in (plain, jt.kmce(sample, plain), adjusted.distribution)]
    return jnp.stack([*survivals, counts[1:] / counts[0]]), jnp.stack([1, 1, adjusted.rate, counts[0]])


def study(settings: Settings, run: Run, report: Report) -> None:
    def one_database(key: Array) -> dict[str, Any]:
        lines, figures, rates = risk.database(key), [], []
        for name in settings.families:
            fits = [
                _models(name, line, settings.least_reported, half)
                for line, half in zip(lines, settings.half_reported, strict=True)
            ]
            for survivals, factors in zip(*(np.stack(part, 1) for part in zip(*fits, strict=True)), strict=True):
                rates.append(risk.RATES * factors)
                law = risk.pooled(survivals, rates[-1])
                figures.append(risk.year_figures(jax.random.fold_in(key, 1), *law, settings.q, settings.years))
        return {"figures": np.array(figures), "rates": np.array(rates)}

    results = run.one_by_one("Databases", one_database, settings.databases)
    _report(settings, results["figures"], results["rates"], report)


def _report(settings: Settings, figures: np.ndarray, rates: np.ndarray, report: Report) -> None:
    names = [family + variant for family, variant in itertools.product(settings.families, _VARIANTS)]
    printed, (mean, error) = printed_figures("underreported_years"), mean_and_error(rates)
    lines = [f"Line {line}" for line in range(1, 7)]
    rows = [
        [name, *map(cell, mean[i], error[i], [printed[name, line] for line in lines])] for i, name in enumerate(names)
    ]
    report.table("rates", "Table 3.2: losses a year", ["Model", *lines], [row for row in rows if "UR" in row[0]])
    # The figures are heavy-tailed themselves, so they are averaged as logarithms.
    logs, error = mean_and_error(np.log(figures / figures[:, :1]))
    ratios = np.exp(logs)
    rows = [
        [name, *map(cell, ratios[i], ratios[i] * error[i], [printed[name, figure] for figure in risk.FIGURES])]
        for i, name in enumerate(names)
    ]
    title = f"Table 3.3: a year's total over that under {names[0]} ({np.isnan(figures[..., 0]).sum()} models failed)"
    report.table("years", title, ["Model", *risk.FIGURES], rows)
    # The first model is 1 by definition.
    theirs = np.array([[printed[name, figure] for figure in risk.FIGURES] for name in names[1:]])
    report.reproduces("Table 3.3, on a stand-in", ratios[1:], (ratios * error)[1:], theirs, 0.25)
    plain, smoothed, adjusted, both = (ratios[variant::4] for variant in range(4))
    report.claim("Allowing for under-reporting raises every figure", [adjusted > plain, both > smoothed], "pairs")
    report.claim(
        "It raises the VaR less than the median", (adjusted / plain)[:, 3] < (adjusted / plain)[:, 2], "families"
    )
    report.claim("Without that allowance, smoothing raises the figures", smoothed > plain, "pairs")
    report.claim("With it, smoothing lowers them", both < adjusted, "pairs")
    spreads = [np.ptp(np.log(part), axis=0) for part in (smoothed, plain, both, adjusted)]
    report.claim(
        "Smoothing brings the families closer together", [spreads[0] < spreads[1], spreads[2] < spreads[3]], "figures"
    )
    with report.figure("years", f"VaR at {settings.q:.1%}, over that under {names[0]}", 1, 1) as grid:
        for i, family in enumerate(settings.families):
            grid[0, 0].semilogy(
                ["plain", "smoothed", "under-reported", "both"], ratios[4 * i : 4 * i + 4, 3], "o-", label=family
            )
