"""The models that `jaxtail price` offers, and a layer's figures under each, with their intervals."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.density.champernowne import unchecked_champernowne
from jaxtail.density.kernel_estimate import observable
from jaxtail.density.kmce import kmce
from jaxtail.density.splice import splice
from jaxtail.inference.bootstrap import Bootstrap, bootstrap
from jaxtail.inference.engine import FailedReplicatesWarning
from jaxtail.inference.resample import claims_at, resampled_ranks
from jaxtail.numerics.checks import as_count
from jaxtail.risk.compound import compound_poisson
from jaxtail.risk.measures import layer_cost, tail_value_at_risk
from jaxtail.sample.padding import padded
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.estimator import fit_tail
from jaxtail.tail.automatic.result import AveragedFit
from jaxtail.tail.gpd.estimator import gpd
from jaxtail.tail.hill import hill
from jaxtail.tail.selection.select import select_k


@dataclasses.dataclass(frozen=True)
class Choice:
    """`prior` is that of `fit_tail`, and None where another fit is used."""

    name: str
    k: int | None
    prior: str | None
    threshold: float | None = None

    def fitted(self, sample: Sample) -> tuple[Any, Any]:
        """The distribution of a claim like those on file, and the fit that it rests on."""
        if self.name in ("kmce", "champernowne"):
            fit = unchecked_champernowne(sample)
            return kmce(sample, fit) if self.name == "kmce" else observable(fit.distribution, sample), fit
        if self.threshold is not None:
            tail = (gpd if self.name == "gpd" else hill)(sample, threshold=self.threshold)
        elif self.name == "gpd":
            tail = gpd(sample, select_k(sample) if self.k is None else self.k)
        else:
            tail = hill(sample, self.k) if self.prior is None else fit_tail(sample, self.prior)
        return splice(sample, tail), tail


def layer_figures(model: Any, terms: dict[str, Any], points: int) -> dict[str, Array]:
    """`terms` holds the attachment, the width, the rate and q."""
    year = compound_poisson(model, terms["rate"], attachment=terms["attachment"], width=terms["width"], points=points)
    cost = layer_cost(model, terms["attachment"], terms["width"])
    risks = {"var": year.quantile(terms["q"]), "tvar": tail_value_at_risk(year, terms["q"])}
    return {"cost_per_loss": cost, "annual_cost": terms["rate"] * cost} | jax.tree.map(jnp.asarray, risks)


def by_refitting(
    key: Array, choice: Choice, sample: Sample, terms: dict[str, Any], points: int, count: int, advance: Callable
) -> Bootstrap:
    def figures(resample: Sample) -> dict[str, Array]:
        return layer_figures(choice.fitted(resample)[0], terms, points)

    with warnings.catch_warnings(action="ignore", category=FailedReplicatesWarning):
        return bootstrap(key, figures, sample, count, chunk=2, progress=advance)


def by_drawing(
    key: Array, fit: AveragedFit, sample: Sample, terms: dict[str, Any], points: int, count: int, advance: Callable
) -> Bootstrap:
    """Each plausible tail is joined to a resample of the claims, which gives the error of the body.

    Refits would share the prior, and so agree with each other more than with the truth.
    """
    tail_key, body_key = jax.random.split(key)
    tails, sample = jax.device_get((fit.draws(tail_key, as_count(count, "replicates", 2)), padded(sample)))
    # The fit itself goes through the same program as its draws.
    estimate, results = _with_body(body_key, -1, sample, dataclasses.replace(fit, _evidence=None), terms, points), []
    for index in range(count):
        tail = jax.tree.map(lambda leaf, index=index: leaf[index], tails)
        results.append(jax.device_get(_with_body(body_key, index, sample, tail, terms, points)))
        advance(1)
    drawn = jax.tree.map(lambda *values: np.array(values), *results)
    return Bootstrap(estimate, drawn, jax.tree.map(lambda values: np.isnan(values).sum(), drawn))


@jax.jit(static_argnums=5)
def _with_body(key: Array, index: Any, sample: Sample, tail: AveragedFit, terms: Any, points: int) -> dict[str, Array]:
    """An index of -1 takes the claims themselves."""
    ranks = resampled_ranks(jax.random.fold_in(key, index + 1), sample.n, sample.size)
    body = claims_at(sample, jnp.where(index < 0, np.arange(sample.size, dtype=np.int32), ranks))
    return layer_figures(splice(body, tail), terms, points)
