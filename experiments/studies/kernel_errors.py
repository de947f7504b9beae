"""Buch-Kromann (2009), Tables 2.2 and 2.3: the KMCE beside two other transformation estimators, CHL and BGN.

Two readings are inferred from the printed figures:

- **E** takes the inner integral of (2.12) from 0 to x. As written it has no limit for the two laws without a mean;
  the second table shows it, cut off.
- **CHL's parameter** is not stated. `chl = "biweight"` maximises the likelihood under a biweight density on the
  transformed axis. `chl = "likelihood"` is plain maximum likelihood.

BGN is a shifted power that removes the skewness, with the shift that leaves the least rough density.
"""

import dataclasses
import itertools
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxtail as jt
from experiments.report import Report
from experiments.run import Run
from experiments.studies import optional
from experiments.studies.draws import draws_of_each
from experiments.studies.shifted_power import shifted_power_pdf
from experiments.tables import cell, mean_and_error, printed_figures
from jaxtail.numerics.roots import falling_root

_MEASURES, _ESTIMATORS = ("L1", "L2", "WISE", "E"), ("KMCE", "CHL", "BGN")
LAWS = {
    "Lognormal": jt.LogNormal(0.0, 0.5),
    "30% Pareto": jt.Mixture([jt.LogNormal(0.0, 1.0), jt.GPD(1.0, 1.0)], [0.7, 0.3]),
    "70% Pareto": jt.Mixture([jt.LogNormal(0.0, 1.0), jt.GPD(1.0, 1.0)], [0.3, 0.7]),
    "Weibull": jt.Weibull(1.5, 1.0),
    "Half-logistic": jt.HalfLogistic(1.0),
}
TITLE = "Thesis, chapter 2: the kernel estimate"


@dataclasses.dataclass(frozen=True)
class Settings:
    sizes: list[int]
    replicates: int
    cells: int
    cuts: list[float]
    chl: Literal["likelihood", "biweight"] = optional("likelihood")


def integration_grid(median: float, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """The midpoint rule in y = (x - median) / (x + median), as in section 2.4.2."""
    y = (np.arange(cells) + 0.5) * 2 / cells - 1
    return median * (1 + y) / (1 - y), 4 * median / (1 - y) ** 2 / cells


def errors(estimate: Array, truth: Array, x: Array, weights: Array, cuts: Array) -> Array:
    """L1, L2, WISE, and E with its inner integral from 0 to x; then E as (2.12) has it, from x up to each cut."""
    gap = estimate - truth
    terms = jnp.where(x[None] < cuts[:, None], (x * gap * weights)[None], 0)
    below = jnp.cumsum(x * gap * weights) - x * gap * weights / 2
    inner = jnp.concatenate([below[None], jax.lax.cumsum(terms, 1, reverse=True) - terms / 2])
    squares = jnp.stack([gap**2 @ weights, (gap * x) ** 2 @ weights, *(inner**2 @ (truth * weights))])
    return jnp.append(jnp.abs(gap) @ weights, jnp.sqrt(squares))


def mobius_map(claims: Array, reading: str) -> jt.Champernowne:
    """CHL's transformation, a Champernowne cdf with c = 0. A biweight density cubes the terms beside log(alpha)."""
    median, power = jnp.median(claims), 3 if reading == "biweight" else 1
    logs = jnp.log(claims / median)

    def score(log_alpha: Array) -> Array:
        return 1 - power * jnp.mean(jnp.exp(log_alpha) * logs * jnp.tanh(jnp.exp(log_alpha) * logs / 2))

    return jt.Champernowne(
        jnp.exp(falling_root(score, jnp.array(-6.0), jnp.array(6.0), jnp.array(0.0))[0]), median, 0 * median
    )


def study(settings: Settings, run: Run, report: Report) -> None:
    medians = np.array([float(law.quantile(0.5)) for law in LAWS.values()])
    x, weights = np.stack([integration_grid(median, settings.cells) for median in medians], 1)
    truths = np.array([law.pdf(points) for law, points in zip(LAWS.values(), x, strict=True)])

    def one_law(item: tuple) -> Array:
        claims, truth, x, weights, cuts = item
        sample = jt.prepare(claims)
        starts = jax.tree.map(jnp.append, jt.fit_champernowne(sample).distribution, mobius_map(claims, settings.chl))
        kernel = jax.lax.map(lambda start: jt.kmce(sample, start).raw_pdf(x), starts)
        estimates = jnp.concatenate([kernel, shifted_power_pdf(sample.values[::-1], x)[None]])
        return jax.vmap(lambda estimate: errors(estimate, truth, x, weights, cuts))(estimates)

    @jax.jit
    def statistic(claims: Array) -> dict[str, Array]:
        return {"errors": jax.lax.map(one_law, (claims, truths, x, weights, np.outer(medians, settings.cuts)))}

    results = [
        run.replicates(f"n = {n}", draws_of_each(LAWS.values(), n), statistic, settings.replicates)["errors"]
        for n in settings.sizes
    ]
    _report(settings, np.stack(results, 1), report)


def _report(settings: Settings, replicates: np.ndarray, report: Report) -> None:
    """The axes are replicate, size, law, estimator and measure."""
    (mean, error), table = mean_and_error(replicates), printed_figures("kernel_errors")
    names = itertools.product(map(str, settings.sizes), LAWS, _ESTIMATORS, _MEASURES)
    printed = np.reshape([table[n, measure, estimator, law] for n, law, estimator, measure in names], (-1, 5, 3, 4))
    rows = [
        [n, _MEASURES[m], _ESTIMATORS[e], *map(cell, mean[i, :, e, m], error[i, :, e, m], printed[i, :, e, m])]
        for (i, n), m, e in itertools.product(enumerate(settings.sizes), range(4), range(3))
    ]
    failed = f"{np.isnan(replicates[..., 0]).sum()} fits failed"
    report.table("errors", f"Tables 2.2 and 2.3 ({failed})", ["n", "Error", "Estimator", *LAWS], rows)
    rows = [
        [n, f"{cut:g}", *map(cell, mean[i, :, 0, 4 + c], error[i, :, 0, 4 + c], printed[i, :, 0, 3])]
        for (i, n), (c, cut) in itertools.product(enumerate(settings.sizes), enumerate(settings.cuts))
    ]
    report.table("cuts", "The KMCE's E as (2.12) is written", ["n", "Cut, in medians", *LAWS], rows)
    for e, estimator in enumerate(_ESTIMATORS):
        report.reproduces(
            f"Tables 2.2 and 2.3, {estimator}", mean[:, :, e, :4], error[:, :, e, :4], printed[:, :, e], 0.15
        )
    report.reproduces(
        "The KMCE's E, if computed as (2.12) is written",
        mean[:, :, 0, 4:],
        error[:, :, 0, 4:],
        printed[:, :, 0, 3:],
        0.15,
    )
    kmce = mean[:, :, 0, :4]
    for e in (1, 2):
        report.claim(f"On heavy tails the KMCE beats {_ESTIMATORS[e]}", (kmce < mean[:, :, e, :4])[:, 1:3], "cells")
    report.claim("On the half-logistic the KMCE beats CHL", (kmce < mean[:, :, 1, :4])[:, 4], "cells")
    with report.figure("errors", "L1 error; dots are the printed figures", 1, len(LAWS)) as grid:
        for (law, name), (e, estimator) in itertools.product(enumerate(LAWS), enumerate(_ESTIMATORS)):
            grid[0, law].loglog(settings.sizes, mean[:, law, e, 0], f"C{e}", label=estimator)
            grid[0, law].plot(settings.sizes, printed[:, law, e, 0], f"C{e}.")
            grid[0, law].set(title=name, xlabel="n")
