"""Where the GPD overtakes the KMCE in the far tail: (5.10) of Buch-Kromann (2009)."""

import functools
import itertools

import jax
import numpy as np
from jax import Array

import jaxtail as jt
from experiments.report import Report
from experiments.run import Run
from experiments.studies.draws import draws
from jaxtail.density.crossover import PROBABILITIES


@jax.jit
def _estimates(sample: jt.Sample, ks: Array) -> tuple[jt.TailFit, jt.KernelEstimate]:
    return jt.gpd(sample, ks[1]), jt.kmce(sample, jt.fit_champernowne(sample, "cml", threshold=sample.values[ks[0]]))


def write(
    run: Run, report: Report, laws: dict[str, jt.Distribution], thresholds: dict[int, np.ndarray], count: int
) -> None:
    """`thresholds` holds, for each size, those of CML and of the GPD by law."""
    size, rows, shares = max(thresholds), [], {}
    draw = jax.jit(lambda key, law: draws(key, law, size))

    def levels(law: jt.Distribution, n: int, ks: np.ndarray, key: Array) -> dict[str, np.ndarray]:
        samples = (jt.prepare(draw(own, law), where=np.arange(size) < n) for own in jax.random.split(key, count))
        pairs = (_estimates(sample, ks) for sample in samples)
        return {"levels": np.array([law.cdf(jt.crossover(tail, model, law)) for tail, model in pairs])}

    for (i, (name, law)), n in itertools.product(enumerate(laws.items()), thresholds):
        ks = np.round((1 - thresholds[n][:, i]) * n).astype(np.int32)
        found = run.step(f"crossovers, {name}, n = {n}", functools.partial(levels, law, n, ks))["levels"]
        found = found[~np.isnan(found)]
        exists = found[found < 1]
        shares[name, n] = len(exists) / max(len(found), 1)
        rows.append([name, n, f"{len(exists)} of {len(found)}", f"{np.median(exists):.4%}" if len(exists) else "n/a"])
    title = f"The crossover (5.10) below the {1 - PROBABILITIES[-1]:.4%} quantile, at the thresholds for delta = 1"
    report.table("crossovers", title, ["Law", "n", "Exists in", "Its median level"], rows)
    names = list(laws)
    report.claim(
        "For light tails and large n the crossover nearly always exists (80%)",
        [shares[name, size] >= 0.8 for name in names[:2]],
        "laws",
    )
    rare = [shares[name, min(thresholds)] <= 0.2 for name in names[2:]]
    report.claim("For heavy tails and small n it rarely does (20%)", rare, "laws")
