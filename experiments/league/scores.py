"""Each method's estimates on simulated claims, and what they score."""

import contextlib
import functools
import io
import logging
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxtail as jt
from experiments.league.families import Family

_ELEMENTS_AT_ONCE = 200_000
PRIORS = {"fit_tail": "losses", "fit_tail_pareto": "pareto"}


def _summary(fit: jt.TailFit, q: float) -> dict[str, Any]:
    return {
        "xi": jnp.stack([fit.xi, *fit.interval()]),
        "quantile": jnp.stack([fit.quantile(q), *fit.quantile_interval(q)]),
        "alarm": fit.status != 0,
    }


@jax.jit(static_argnums=0)
def _estimates(method: str, samples: jt.Sample) -> Any:
    return jax.vmap(functools.partial(_estimate, method))(samples)


def _estimate(method: str, sample: jt.Sample) -> Any:
    if method == "every k":
        return jt.hill(sample).xi
    fit = jt.fit_tail(sample, PRIORS[method]) if method in PRIORS else jt.hill(sample, jt.select_k(sample, method))
    return _summary(fit, 1 - 1 / sample.size)


def tailestim_k(x: np.ndarray) -> int:
    """The k of tailestim's Hill double bootstrap, or 0 where it gives up."""
    from tailestim import HillEstimator

    logging.getLogger().setLevel(logging.ERROR)
    estimator = HillEstimator(bootstrap=True, base_seed=0)
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        try:
            estimator.fit(x)
        except RuntimeError:
            return 0
    return int(estimator.get_result().k_star_)


@jax.jit
@jax.vmap
def _at_k(sample: jt.Sample, k: Any) -> Any:
    return _summary(jt.hill(sample, k), 1 - 1 / sample.size)


def _sorted(x: np.ndarray, censored: Any) -> jt.Sample:
    order = np.argsort(-x, axis=1)
    values, flags = (None if column is None else np.take_along_axis(column, order, 1) for column in (x, censored))
    return jt.Sample(values, np.full(len(x), x.shape[1], np.int32), np.zeros(len(x), np.int8), flags)  # type: ignore[arg-type]


def score(family: Family, methods: dict[str, int], n: int, censored_share: float, seed: int) -> dict[str, dict]:
    """For each method, its figures from so many replicates. All methods see the same claims."""
    replicates = max(methods.values())
    rng = np.random.default_rng([seed, n, *family.name.encode()])
    x, censored = family.claims(rng, (replicates, n), censored_share)
    samples, size = _sorted(x, censored), max(1, min(50, _ELEMENTS_AT_ONCE // n))

    def run(method: str, count: int) -> Any:
        if method == "tailestim":
            return _at_k(jax.tree.map(lambda leaf: leaf[:count], samples), np.array(list(map(tailestim_k, x[:count]))))
        blocks = (jax.tree.map(lambda leaf, at=at: leaf[at : at + size], samples) for at in range(0, count, size))
        return jax.tree.map(lambda *parts: np.concatenate(parts), *(_estimates(method, block) for block in blocks))

    best = np.sqrt(np.nanmin(np.mean((run("every k", replicates) - family.xi) ** 2, axis=0)))
    truth = float(family.isf(np.array([1 / n]))[0])
    return {method: _figures(run(method, count), family.xi, truth, best) for method, count in methods.items()}


def _figures(results: dict[str, Any], xi: float, quantile: float, best: float) -> dict[str, float]:
    """A failed fit counts as a miss. Widths are over 2 * 1.96 * RMSE, and on a log scale for the quantile."""
    figures = {"alarms": np.mean(results["alarm"]), "failed": np.mean(np.isnan(results["xi"][:, 0]))}
    errors = {"xi": np.asarray(results["xi"]) - xi, "quantile": np.log(np.asarray(results["quantile"]) / quantile)}
    for name, (error, low, high) in ((name, table.T) for name, table in errors.items()):
        rmse = np.sqrt(np.nanmean(error**2))
        figures[f"{name}_rmse"], figures[f"{name}_coverage"] = rmse, np.mean((low <= 0) & (high >= 0))
        figures[f"{name}_bias"] = np.nanmean(error)
        figures[f"{name}_width"] = np.nanmean(high - low) / (2 * 1.96 * rmse)
    return {name: float(value) for name, value in figures.items()} | {"ratio": float(figures["xi_rmse"] / best)}
