"""Bladt, Albrecher and Beirlant, Figures 2 to 4: censored Hill drawn towards an expert's guess.

The paper has curves and no tables, so its statements are what is compared. Half of the claims are censored.

The case study runs on stand-in portfolios of 837 claims, 60% open, with ultimates of index 0.48. Their largest claims
are nearly all old, so dropping the newer ones moves neither estimate of xi, and that claim is hardly tested.
"""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxtail as jt
from experiments.report import Report
from experiments.run import Arrays, Run
from experiments.studies import open_claims
from experiments.studies.draws import censored_draws
from experiments.studies.paths import write_paths

_ESTIMATORS = ("Expert", "Hill", "Gamma prior", "MDI prior")
_LAWS: dict[str, Any] = {
    "Pareto, xi = 1": jt.Pareto(1.0),
    "Pareto, xi = 0.5": jt.Pareto(2.0),
    "Burr, xi = 1": jt.Burr(1.0, -0.5),
    "Burr, xi = 0.5": jt.Burr(2.0, -1.0, 2**0.5),
    "Frechet, xi = 1": jt.Frechet(1.0),
    "Frechet, xi = 0.5": jt.Frechet(2.0),
}
TITLE = "Bladt, Albrecher and Beirlant: expert opinion"


@dataclasses.dataclass(frozen=True)
class Settings:
    n: int
    replicates: int
    guess_sd: float
    q: float
    portfolios: int


@jax.jit
def _estimates(sample: jt.Sample, guess: Array, variance: Array, q: Array, ks: Array) -> Array:
    """xi and then the quantile, for each estimator and k."""
    fits = [jt.expert_hill(sample, ks, guess), jt.hill(sample, ks)]
    fits += [jt.bayes_hill(sample, ks, prior) for prior in (jt.GammaPrior.from_moments(1 / guess, variance), "mdi")]
    xi, mass = jnp.stack([fit.xi for fit in fits]), ks / sample.size
    return jnp.stack([xi, jt.product_limit(sample).isf(mass)[None] * (mass / (1 - q))[None] ** xi])


@jax.jit(static_argnums=0)
def _simulate(n: int, law: Any, sd: Array, key: Array) -> tuple[jt.Sample, Array]:
    # The paper's normal guess can be negative. This is the same as drawing it again until it is positive.
    error = jax.random.truncated_normal(jax.random.fold_in(key, 2), -1 / (law.alpha * sd), jnp.inf)
    return censored_draws(key, law, law, n), 1 / law.alpha + sd * error


def _part(results: dict[str, Arrays], at: int) -> dict[str, Arrays]:
    return {law: {name: values[at] for name, values in result.items()} for law, result in results.items()}


def study(settings: Settings, run: Run, report: Report) -> None:
    ks, results = np.arange(11, settings.n), {}
    for name, law in _LAWS.items():
        truth = np.array([1 / law.alpha, law.quantile(settings.q)])[:, None, None]
        results[name] = run.summaries(
            name,
            functools.partial(_simulate, settings.n, jax.device_put(law), settings.guess_sd),
            lambda drawn: _estimates(*drawn, settings.guess_sd**2, settings.q, ks),
            settings.replicates,
            truth=truth,
        )
    (bias, mse), (_, quantile_mse) = (
        write_paths(report, name, title, _ESTIMATORS, ks, _part(results, at), 50)
        for at, (name, title) in enumerate(
            [("xi", "Figures 2 to 4, xi"), ("quantile", f"Figures 2 to 4, the {settings.q:.1%} quantile")]
        )
    )
    pairs, large = "pairs of a law and a k", ks > 50
    report.claim(
        "For xi = 1 the expert's estimator has less bias and MSE than Hill",
        [part[::2, 0] < part[::2, 1] for part in (bias, mse)],
        "cases",
    )
    report.claim(
        "For xi = 0.5 its bias is the least or the second least", (bias[1::2] < bias[1::2, :1]).sum(1) <= 1, pairs
    )
    report.claim("For Pareto with xi = 0.5 and k > 50 its MSE exceeds Hill's", (mse[1, 0] > mse[1, 1])[large], "k")
    report.claim("The gamma prior's is larger still there", (mse[1, 2] > mse[1, 0])[large], "k")
    report.claim("For Pareto with xi = 1 its quantile beats Hill's", quantile_mse[0, 0] < quantile_mse[0, 1], "k")
    report.claim("For Burr and Frechet its quantile beats all three", quantile_mse[2:].argmin(1) == 0, pairs)
    open_claims.case_study(run, report, settings.portfolios, settings.q)
