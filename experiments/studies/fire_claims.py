"""The two models of fire claims in chapters 6 and 7, and the errors of conditional densities under them.

The insurer's estimated maximum losses are not public. Their stand-in is the thesis's own Champernowne fit to them.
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
from experiments.studies import optional
from experiments.tables import cell, mean_and_error, printed_figures

ESTIMATORS = ("Kernel", "Prior", "Corrected")
_EXPOSURES = jt.Champernowne(1.66, 2.56e7, 0.0)


@dataclasses.dataclass(frozen=True)
class Design:
    sizes: list[int]
    replicates: int
    log_mean: Literal["printed", "variance"] = optional("printed")
    ise: Literal["on file", "all"] = optional("on file")


def _law(x: Array, model: Array, power: Array) -> jt.LogNormal:
    sigma = jnp.where(model == 1, 1.8, 1.5 + 0.5 * _EXPOSURES.cdf(x))
    return jt.LogNormal(jnp.log(182.37) + 0.32 * jnp.log(x) + jnp.where(model == 1, -1.62, -0.5 * sigma**power), sigma)


@jax.jit(static_argnums=0)
def _draw(size: int, model: Array, power: Array, share: Array, key: Array) -> tuple[Array, ...]:
    """Exposures, losses, deductibles and limits."""
    keys = jax.random.split(key, 3)
    x, (has_deductible, has_limit, low, high) = _EXPOSURES.sample(keys[0], size), jax.random.uniform(keys[2], (4, size))
    deductible, limit = jnp.where(has_deductible < share, 1e4 * low, 0), 1e5 + 5.9e6 * high
    return x, _law(x, model, power).sample(keys[1]), deductible, jnp.where(has_limit < share, limit, jnp.inf)


@jax.jit
def _true_pdf(y: Array, x: Array, model: Array, power: Array) -> Array:
    return _law(x, model, power).pdf(y)


def _errors(design: Design, n: int, model: int, share: float | None, key: Array) -> np.ndarray:
    """The mean squared error at the claims, on the transformed axis. Every sample is padded to one size.

    The estimators run one by one: as a single program they would take minutes to compile.
    """
    size, power = max(design.sizes), 2 if design.log_mean == "variance" else 1
    x, y, deductible, limit = jax.device_get(_draw(size, model, power, share or 0.0, key))
    kept = (np.arange(size) < n) & (y > deductible)
    columns = {} if share is None else {"censored": y > limit, "truncated_below": deductible}
    # A policy that is not on file may lie outside the range of those that are.
    x, sample = np.clip(x, x[kept].min(), x[kept].max()), jt.prepare(np.minimum(y, limit), where=kept, **columns)
    y, counted = (y, np.arange(size) < n) if design.ise == "all" else (np.minimum(y, limit), kept)
    try:
        plain = jt.conditional_density(sample, x, prior=None)
        guided = jt.conditional_density(sample, x, prior="lognormal" if share is None else "median_regression")
    except ValueError:
        return np.full(len(ESTIMATORS), np.nan)
    estimates = np.array([plain.pdf(y, x), guided.prior_pdf(y, x), guided.pdf(y, x)])
    gaps = (estimates - np.asarray(_true_pdf(y, x, model, power))) / np.asarray(plain.start.pdf(y))
    return np.mean(gaps[:, counted] ** 2, 1)


def errors(run: Run, design: Design, share: float | None) -> np.ndarray:
    """By replicate, size, model and estimator. `share` of the policies have a deductible, and as many a limit."""

    def replicate(key: Array) -> dict[str, Any]:
        return {"errors": np.array([[_errors(design, n, m, share, key) for m in (1, 2)] for n in design.sizes])}

    return run.one_by_one(
        "Fire claims" + f", {share or 0:.0%} filtered" * (share is not None), replicate, design.replicates
    )["errors"]


def write(report: Report, title: str, design: Design, by_scheme: dict[str, np.ndarray]) -> np.ndarray:
    """The table of errors. Returns their means by scheme, size, model and estimator."""
    replicates, table = np.stack(list(by_scheme.values()), 1), printed_figures("fire_claims")
    (mean, error), rows = mean_and_error(replicates), []
    printed = np.full_like(mean, np.nan)
    for (s, scheme), (j, n), model in itertools.product(enumerate(by_scheme), enumerate(design.sizes), (0, 1)):
        printed[s, j, model] = [table[scheme, str(n), str(model + 1), name] for name in ESTIMATORS]
        rows.append(
            [scheme or "none", n, model + 1, *map(cell, mean[s, j, model], error[s, j, model], printed[s, j, model])]
        )
    header = ["Filtering", "n", "Model", *ESTIMATORS]
    report.table("fire", f"{title} ({np.isnan(replicates).sum()} estimates failed)", header, rows)
    for model in (0, 1):
        report.reproduces(
            f"{title}, model {model + 1}", mean[:, :, model], error[:, :, model], printed[:, :, model], 0.25
        )
    return mean
