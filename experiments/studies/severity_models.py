"""Buch-Kromann (2009), section 5.6: a year's operational losses under eight models, on a stand-in database."""

import functools
from typing import Any

import jax
import numpy as np
from jax import Array

import jaxtail as jt
from experiments.report import Report
from experiments.run import Run
from experiments.studies import operational_risk as risk
from experiments.tables import cell, mean_and_error, printed_figures

_MODELS = ("KMCE, CML", "KMCE, ML", "KMCE, g-and-h", "CML", "ML", "g-and-h", "GPD", "Empirical")
_Q = 0.999


def _survivals(sample: jt.Sample) -> list[Any]:
    starts = [jt.fit_champernowne(sample, method).distribution for method in ("cml", "ml")]
    starts.append(jt.fit_g_and_h(sample).distribution)
    empirical, tail = jt.product_limit(sample), jt.gpd(sample, round(0.15 * int(sample.n)))
    # The GPD is fitted above the 85% quantile, and used above its own 95% quantile. A short line may have no fit.
    spliced = np.asarray(empirical.sf(risk.GRID))
    if tail.ok:
        spliced = np.where(float(tail.quantile(0.95)) < risk.GRID, tail.sf(risk.GRID), np.maximum(spliced, 0.05))
    models = [*(jt.kmce(sample, start) for start in starts), *starts[:2], jt.Truncated(starts[2], 0.0)]
    return [*(model.sf(risk.GRID) for model in models), spliced, empirical.sf(risk.GRID)]


def annual_losses(run: Run, report: Report, years: int, repeats: int) -> None:
    tables = run.step("severities", lambda key: {"sf": np.stack(list(map(_survivals, risk.database(key))), 1)})["sf"]
    printed, rows, var, levels = printed_figures("severity_models"), [], {}, 1 - np.geomspace(0.05, 1 - _Q, 30)
    with report.figure("years", "VaR of a year's total, by FFT", 1, 1) as grid:
        for name, survivals in zip(_MODELS, tables, strict=True):
            law, rate = risk.pooled(survivals, risk.RATES)
            simulate = functools.partial(risk.year_figures, law=law, rate=rate, q=_Q, years=years)
            mean, error = mean_and_error(run.replicates(name, simulate, lambda x: {"figures": x}, repeats)["figures"])
            curve: Array = jax.device_get(jt.compound_poisson(law, rate).quantile(levels))
            var[name] = float(curve[-1])
            rows.append([name, *map(cell, mean, error, [printed[name, f] for f in risk.FIGURES]), f"{var[name]:,.0f}"])
            grid[0, 0].loglog(1 / (1 - levels), curve, label=name)
        grid[0, 0].set(xlabel="once in so many years", ylabel="millions")
    unfitted = np.all(tables[-2] == tables[-1], axis=1).sum()
    title = f"Table 5.8: a year's total, at {_Q:.1%} ({unfitted} of the 6 lines had no GPD fit, and stay empirical)"
    report.table("years", title, ["Model", *risk.FIGURES, "VaR by FFT"], rows)
    report.reproduces(
        "Table 5.8, the VaR, on a stand-in",
        list(var.values()),
        np.zeros(len(var)),
        np.array([printed[name, "VaR"] for name in var]),
        0.25,
    )
    report.claim(
        "The empirical distribution gives the lowest VaR", [var["Empirical"] < var[m] for m in _MODELS[:-1]], "models"
    )
    lower = [var[low] < var[high] for low in _MODELS[2:6:3] for high in ("KMCE, CML", "KMCE, ML", "GPD")]
    report.claim("The g-and-h gives a lower VaR than the Champernowne and the GPD", lower, "pairs")
    report.claim(
        "The KMCE with ML gives a higher VaR than with CML or the GPD",
        [var["KMCE, ML"] > var[m] for m in ("KMCE, CML", "GPD")],
        "models",
    )
