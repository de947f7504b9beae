"""Buch-Kromann (2009), chapter 4: layer costs by three methods, on real claims and on a held-out half of them.

Two public sets of claims stand in for the insurer's, so only the conclusions compare. The GPD prices no layer below its
threshold. The Kolmogorov-Smirnov p-values ignore that the models were fitted, as the thesis's seem to, and so are too
high; `jt.goodness_of_fit` allows for it.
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
from experiments.tables import cell, mean_and_error

_METHODS = ("KMCE, ML", "KMCE, QM", "GPD")
# The thesis's claims are not public. Like them, these start at 0 and are neither censored nor truncated.
_CLAIMS = {
    "liability expenses": lambda: jt.datasets.lossalae().alae,
    "Danish excesses": lambda: (losses := jt.datasets.danish())[losses > 1] - 1,
}
TITLE = "Thesis, chapter 4: layer costs"


@dataclasses.dataclass(frozen=True)
class Settings:
    claims: list[Literal["liability expenses", "Danish excesses"]]
    deductibles: list[float]
    limit: float
    gpd_threshold: float
    splits: int


@jax.jit
def _costs(x: Array, fitted: Array, checked: Array, deductibles: Array, limit: Array, share: float) -> dict[str, Array]:
    """The payment for each loss above a deductible, by each method and as observed; and the same for their share."""
    sample = jt.prepare(x, where=fitted)
    models = [jt.kmce(sample, jt.fit_champernowne(sample, method)) for method in ("ml", "qm")]
    models.append(jt.gpd(sample, jnp.round((1 - share) * sample.n).astype(int)))  # type: ignore[arg-type]
    shares = jnp.stack([model.sf(deductibles) for model in models])
    costs = jnp.stack([jt.layer_cost(model, deductibles, limit - deductibles) for model in models]) / shares
    above = checked[None] & (x[None] > deductibles[:, None])
    observed = jnp.mean(jnp.minimum(x, limit[0])[None] - deductibles[:, None], 1, where=above)
    return {"cost": costs, "observed": observed, "frequency": shares * checked.sum() / above.sum(1)[None]}


def _results(settings: Settings, run: Run, name: str) -> tuple[dict, dict]:
    x = _CLAIMS[name]()
    # One length for all claims, so that they share a compiled program.
    present = np.arange(size := max(len(claims()) for claims in _CLAIMS.values())) < len(x)
    deductibles = np.where(np.array(settings.deductibles) > 0, np.quantile(x, settings.deductibles), 0)
    terms = deductibles, np.array([settings.limit * x.max()]), settings.gpd_threshold
    x = np.resize(x, size)

    def simulate(key: Array) -> Array:
        return jax.random.bernoulli(key, shape=(size,)) & present

    whole = run.step(f"{name}, all", lambda _: _costs(x, present, present, *terms))
    return whole, run.replicates(name, simulate, lambda half: _costs(x, half, present & ~half, *terms), settings.splits)


def kolmogorov_smirnov(probabilities: np.ndarray) -> float:
    """The p-value of uniformity, by Kolmogorov's series with Stephens's (1970) correction for n."""
    n, terms = len(probabilities), np.arange(1, 101)
    distance = np.max(abs(np.sort(probabilities) - (np.arange(n) + 0.5) / n)) + 0.5 / n
    return min(
        1.0, -2 * np.sum((-1.0) ** terms * np.exp(-2 * (terms * distance * (n**0.5 + 0.12 + 0.11 / n**0.5)) ** 2))
    )


def _tests(x: np.ndarray, share: float) -> dict[str, Any]:
    starts = [jt.fit_champernowne(x, method) for method in ("ml", "qm")]
    tail = jt.gpd(x, round((1 - share) * len(x)))
    above = x[x > tail.threshold]
    models: list[Any] = [*starts, *(jt.kmce(x, start) for start in starts)]
    tests = [kolmogorov_smirnov(np.asarray(model.cdf(x))) for model in models]
    figures = [
        tail.threshold,
        len(above),
        tail.xi,
        tail.scale,
        kolmogorov_smirnov(np.asarray(tail.sf(above) / tail.mass)),
    ]
    return {"whole": np.array(tests), "gpd": np.array(figures)}


def _write_tests(settings: Settings, run: Run, report: Report) -> None:
    found = {
        name: run.step(f"{name}, tests", lambda _, name=name: _tests(_CLAIMS[name](), settings.gpd_threshold))  # type: ignore[misc]
        for name in settings.claims
    }
    rows = [[name, *(f"{p:.3f}" for p in tests["whole"])] for name, tests in found.items()]
    report.table("tests", "As Table 4.2: Kolmogorov-Smirnov p-values", ["Claims", "ML", "QM", *_METHODS[:2]], rows)
    rows = [
        [name, *(f"{figure:,.5g}" if at in (0, 1, 3) else f"{figure:.3f}" for at, figure in enumerate(tests["gpd"]))]
        for name, tests in found.items()
    ]
    title = f"As Table 4.5: the GPD above the {settings.gpd_threshold:.0%} quantile"
    report.table("gpd_tests", title, ["Claims", "Threshold", "Above it", "xi", "Scale", "p-value"], rows)
    whole, gpd = (np.array([tests[part] for tests in found.values()]) for part in ("whole", "gpd"))
    report.claim("The test does not reject the Champernowne fitted by ML, at 5%", whole[:, 0] > 0.05, "sets of claims")
    report.claim("The quantile-mean fit has the lower p-value", whole[:, 1] < whole[:, 0], "sets of claims")
    report.claim("The test rejects neither kernel estimate", whole[:, 2:] > 0.05, "fits")
    report.claim("It does not reject the GPD", gpd[:, -1] > 0.05, "sets of claims")


def study(settings: Settings, run: Run, report: Report) -> None:
    wholes, halves = zip(*(_results(settings, run, name) for name in settings.claims), strict=True)
    ratio = np.array([whole["cost"] / whole["observed"] for whole in wholes])
    frequency = np.array([whole["frequency"] for whole in wholes])
    misses = np.stack([abs(np.log(half["cost"] / half["observed"][:, None])) for half in halves], 1)
    mean, error = mean_and_error(misses)
    header = ["Claims", "Method", *(f"d at {share:.0%}" for share in settings.deductibles)]
    cases = list(itertools.product(enumerate(settings.claims), enumerate(_METHODS)))
    rows = [[name, method, *map(_ratios, ratio[i, m], frequency[i, m])] for (i, name), (m, method) in cases]
    report.table("ratios", "The ratios R / S of (4.12), on all claims", header, rows)
    rows = [[name, method, *map(cell, mean[i, m], error[i, m])] for (i, name), (m, method) in cases]
    report.table("held_out", "Held-out half: the mean absolute log of predicted over observed cost", header, rows)
    _write_tests(settings, run, report)
    priced = np.isfinite(ratio[:, 2])
    report.claim(
        "Both fits give about the right number of losses (S within 15%)", abs(frequency[:, :2] - 1) < 0.15, "layers"
    )
    report.claim("Maximum likelihood underestimates the cost", ratio[:, 0] < 1, "layers")
    report.claim("The quantile-mean fit is nearer", abs(np.log(ratio[:, 1])) < abs(np.log(ratio[:, 0])), "layers")
    report.claim(
        "It predicts as well as the GPD (an error at most 10% larger)",
        (mean[:, 1] < 1.1 * mean[:, 2])[priced],
        "layers",
    )
    with report.figure("ratios", "R: modelled over observed cost", 1, len(settings.claims)) as grid:
        for (i, name), (m, method) in cases:
            grid[0, i].plot(header[2:], ratio[i, m], "o-", label=method)
            grid[0, i].set_title(name)
            grid[0, i].tick_params("x", rotation=30)


def _ratios(cost: float, frequency: float) -> str:
    return "n/a" if np.isnan(cost) else f"{cost:.2f} / {frequency:.2f}"
