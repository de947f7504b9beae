"""Buch-Kromann (2009), chapter 5: weighted errors of tail densities, over a sweep of thresholds.

The thesis has 100 replicates too, so its figures are as uncertain as ours. Two readings are inferred from them:

- **The bound on c** in conditional maximum likelihood (CML) is not stated. `cml_bound = "scale"` puts it at `cml_max_c`
  times the scale of the first step, and `"median"` at so many medians of the claims. `cml_max_c = 1000` is in effect
  no bound, as the method is written.
- **The parametric CML column** behaves like a fixed threshold, `parametric_threshold = 0.6`. With 0 it takes the
  best threshold, as the thesis says.

The thesis does not say which letter values its g-and-h fit uses. Section 5.6 runs on one stand-in database, as in
chapter 3. There the mean, SD and TVaR do not settle, as most fitted tails have no variance; compare the VaR.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxtail as jt
from experiments.report import Report
from experiments.run import Run
from experiments.studies import crossovers, optional, severity_models, tail_error_tables
from experiments.studies.draws import draws_of_each

_LOGNORMAL = jt.LogNormal(9.049, 1.83)
_LOG_GRID = np.linspace(-25, 35, 6001)
_TAIL = 0.8
TITLE = "Thesis, chapter 5: tail errors"


@dataclasses.dataclass(frozen=True)
class Settings:
    sizes: list[int]
    replicates: int
    thresholds: list[float]
    cells: int
    largest_loss: float
    cml_max_c: float
    other_max_c: list[float]
    other_size: int
    years: int
    repeats: int
    cml_bound: Literal["median", "scale"] = optional("median")
    parametric_threshold: float = optional(0.0)


def laws() -> dict[str, jt.Distribution]:
    return {
        "Weibull": jt.Weibull(0.507, 20_382.0),
        "Lognormal": _LOGNORMAL,
        "Lognormal-Pareto": jt.Mixture([_LOGNORMAL, jt.GPD(1.0, 5000.0)], [0.7, 0.3]),
        "g-and-h": jt.Truncated(jt.GAndH(6527.0, 12_264.0, 2.5, 0.07), 0.0),
    }


def _conditional(sample: jt.Sample, max_c: Array, bound: str, threshold: Array) -> jt.Champernowne:
    if bound == "median":
        scale = jt.fit_champernowne(sample, "cml", threshold=threshold, max_c=0.0).distribution.median
        max_c = max_c * jnp.median(sample.values) / scale
    return jt.fit_champernowne(sample, "cml", threshold=threshold, max_c=max_c).distribution


def _errors(settings: Settings, max_c: Array, item: tuple[Array, Array]) -> dict[str, Array]:
    """(5.8) for each estimator. The last axes are: above the 80% quantile or the smallest claim; and delta."""
    sample, n = jt.prepare(item[0]), len(item[0])
    ks = np.round((1 - np.array(settings.thresholds)) * n).astype(int)
    ends = jnp.log(jnp.stack([sample.values[-1], sample.values[round((1 - _TAIL) * n)], settings.largest_loss]))
    widths = jnp.diff(ends)[:, None] / settings.cells
    logs = ends[:2, None] + widths * (np.arange(settings.cells) + 0.5)[None]
    x, truth = jnp.exp(logs), jnp.exp(jnp.interp(logs, _LOG_GRID, item[1]))

    def wise(density: Array) -> Array:
        body, tail = jnp.stack(
            [jnp.sum((density - truth) ** 2 * x ** (delta + 1) * widths, 1) for delta in range(3)], 1
        )
        return jnp.stack([tail, body + tail])

    def both(start: Any) -> Array:
        """The kernel estimate, and then its start."""
        return jnp.stack([wise(jt.kmce(sample, start).raw_pdf(x)), wise(start.pdf(x))])

    conditional = jax.vmap(functools.partial(_conditional, sample, max_c, settings.cml_bound))(sample.values[ks])
    starts = jax.tree.map(jnp.append, conditional, jt.fit_champernowne(sample).distribution)
    champernowne, tails = jax.lax.map(both, starts), jt.gpd(sample, ks[np.array(settings.thresholds) <= _TAIL])
    gpd = jax.vmap(lambda fit: wise(fit.mass * jt.GPD(fit.xi, fit.scale, fit.threshold).pdf(x)))(tails)
    return {"cml": champernowne[:-1], "ml": champernowne[-1], "gh": both(jt.fit_g_and_h(sample)), "gpd": gpd}


def study(settings: Settings, run: Run, report: Report) -> None:
    truths = np.maximum([law.logpdf(np.exp(_LOG_GRID)) for law in laws().values()], -700)
    statistic = jax.jit(
        lambda claims, max_c: jax.lax.map(functools.partial(_errors, settings, max_c[0]), (claims, truths))
    )
    simulate: Callable = functools.cache(lambda n: draws_of_each(laws().values(), n))

    def results(n: int, max_c: float) -> dict[str, np.ndarray]:
        # A scalar would become part of the program, and compile it again.
        bounded = functools.partial(statistic, max_c=np.array([max_c]))
        return run.replicates(f"n = {n}, c to {max_c:g}", simulate(n), bounded, settings.replicates, step=20)

    by_size = {n: results(n, settings.cml_max_c) for n in settings.sizes}
    by_bound = {max_c: results(settings.other_size, max_c) for max_c in [settings.cml_max_c, *settings.other_max_c]}
    tail_error_tables.write(report, list(laws()), settings.thresholds, by_size, settings.parametric_threshold)
    tail_error_tables.write_bounds(report, list(laws()), settings.other_size, by_bound, settings.cml_bound)
    crossovers.write(
        run,
        report,
        laws(),
        {
            n: tail_error_tables.best_thresholds(settings.thresholds, by_size[n])
            for n in sorted({min(by_size), max(by_size)})
        },
        settings.replicates,
    )
    severity_models.annual_losses(run, report, settings.years, settings.repeats)
