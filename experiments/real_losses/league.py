"""Scores `fit_tail` on real portfolios, beside the rules of the textbooks."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxtail as jt
from experiments.real_losses.portfolios import CLAIMS_IN_LAYER, RARITIES, Population
from experiments.tables import markdown
from jaxtail.tail.automatic.estimator import averaged_fit
from jaxtail.tail.automatic.priors import Prior

DEFAULT, RULES = "fit_tail", ("GPD, top 10%", "GPD, top 20%", "Hill, top 5%")
_DRAWS, _LEVEL = 200, 0.95
Figures = dict[str, float]


def _fits(sample: jt.Sample, prior: Prior, listing: bool) -> dict[str, Any]:
    n = sample.size
    # A listing is all tail, so the rules take more of it.
    narrow, wide, few = (n // 2, n - 1, n // 4) if listing else (n // 10, n // 5, n // 20)
    rules = zip(RULES, (jt.gpd(sample, narrow), jt.gpd(sample, wide), jt.hill(sample, few)), strict=True)
    return {DEFAULT: averaged_fit(sample, prior), 'fit_tail, "pareto"': jt.fit_tail(sample, "pareto"), **dict(rules)}


@jax.jit(static_argnums=0)
def _answers(listing: bool, samples: dict[str, Array], prior: Prior, attachment: Any, tops: Array) -> Any:
    def one(item: tuple[Array, dict[str, Any]]) -> Any:
        sample = jt.prepare(**item[1])
        p, fits = 1 / (sample.size * np.array(RARITIES)), _fits(sample, prior, listing)
        cost = functools.partial(jt.layer_cost, attachment=attachment, width=tops - attachment)
        answers = {
            name: (fit.isf(p), *fit.quantile_interval(1 - p, _LEVEL), cost(jt.splice(sample, fit)))
            for name, fit in fits.items()
        }
        drawn = jax.vmap(lambda tail: cost(jt.splice(sample, tail)))(fits[DEFAULT].draws(item[0], _DRAWS))
        ends = jnp.quantile(drawn, np.array([1 - _LEVEL, 1 + _LEVEL]) / 2, 0)
        # The burning cost: each claim's payment, weighted by its jump in the product-limit estimate.
        jumps = jnp.diff(jt.product_limit(sample).survival.at[0].set(0), append=1)
        burn = jnp.sum(jumps[:, None] * jnp.clip(sample.values[:, None] - attachment, 0, tops[None] - attachment), 0)
        return answers, burn, ends, fits[DEFAULT].status != 0

    return jax.lax.map(one, (jax.random.split(jax.random.key(0), len(samples["x"])), samples), batch_size=10)


def _figures(quantile: Any, low: Any, high: Any, cost: Any) -> Figures:
    """From answers over the truth. A fit that failed is a miss, and wrong by a factor of e."""
    with np.errstate(all="ignore"):
        error, low, high = (np.nan_to_num(np.log(ratio), nan=1.0) for ratio in (quantile, low, high))
    (low, high), cost = np.clip([low, high], -10, 10), np.nan_to_num(cost, nan=np.e)
    miss = np.maximum(low, 0) - np.minimum(high, 0)
    return {
        "error": _root_mean_square(error),
        "bias": error.mean(),
        "coverage": np.mean(miss == 0),
        "interval score": np.mean(high - low + 2 / (1 - _LEVEL) * miss),
        "layer error": _root_mean_square(cost - 1),
        "layer level": cost.mean(),
    }


def _root_mean_square(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def cells(population: Population, prior: Prior, replicates: int, condition: str, seed: int) -> dict[str, Any]:
    """For each target that the population can tell, each method's figures."""
    design, truths = population.design, np.array([population.truth(rarity) for rarity in RARITIES])
    attachment = np.quantile(population.losses, 1 - CLAIMS_IN_LAYER / design.n)
    samples, tops = population.samples(replicates, seed, condition), np.fmax(truths, truths[0])
    answers, burn, ends, warned = jax.device_get(_answers(design.share < 1, samples, prior, attachment, tops))
    found = {}
    for j in np.flatnonzero(~np.isnan(truths)):
        cost = np.clip(population.losses - attachment, 0, truths[j] - attachment).mean()
        cell = {
            name: _figures(*np.array(answer)[..., j] / np.array([*[truths[j]] * 3, cost])[:, None])
            for name, answer in answers.items()
        }
        cell[DEFAULT] |= {
            "burning error": _root_mean_square(np.nan_to_num(burn[:, j] / cost, nan=np.e) - 1),
            "layer coverage": np.mean((ends[:, 0, j] <= cost) & (cost <= ends[:, 1, j])),
            "warnings": warned.mean(),
        }
        found[f"{population.name}, {design.n} of the top {design.share:.0%}, 1 in {RARITIES[j] * design.n}"] = cell
    return found


def summary(table: Sequence[Mapping[str, Figures]]) -> dict[str, Figures]:
    """Errors and scores are geometric means over the cells, over the best rule's or over the burning cost's."""

    def column(method: str, name: str) -> np.ndarray:
        return np.array([cell[method][name] for cell in table])

    def typical(method: str, name: str) -> float:
        return float(np.exp(np.log(column(method, name)).mean()))

    def over_best(method: str, name: str) -> float:
        return typical(method, name) / min(typical(rule, name) for rule in RULES)

    return {
        method: {
            "Error": over_best(method, "error"),
            "Bias": column(method, "bias").mean(),
            "Coverage": column(method, "coverage").mean(),
            "Least coverage": column(method, "coverage").min(),
            "Interval score": over_best(method, "interval score"),
            "Layer error": typical(method, "layer error") / typical(DEFAULT, "burning error"),
            "Layer level": typical(method, "layer level"),
        }
        for method in sorted(table[0], key=lambda method: method in RULES)
    }


def as_table(rows: Mapping[str, Figures], heading: str) -> str:
    def cell(name: str, value: float) -> str:
        return format(value, ".1%" if "overage" in name or name == "warnings" else "+.2f" if "ias" in name else ".2f")

    body = [[label, *(cell(*item) for item in figures.items())] for label, figures in rows.items()]
    return markdown([heading, *next(iter(rows.values()))], body)
