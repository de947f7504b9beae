"""A user's own tail, in place of a fitted one: `alpha=` or a distribution for `model=`."""

import math
from typing import Any, cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.density.claims_body import ClaimsBody
from jaxtail.density.splice import Spliced, on_claims
from jaxtail.distributions.base import Distribution
from jaxtail.distributions.batch import Batch
from jaxtail.distributions.burr import Burr
from jaxtail.distributions.champernowne import Champernowne
from jaxtail.distributions.frechet import Frechet
from jaxtail.distributions.gamma import Gamma
from jaxtail.distributions.gpd import GPD
from jaxtail.distributions.lognormal import LogNormal
from jaxtail.distributions.model import LossModel
from jaxtail.distributions.pareto import Pareto
from jaxtail.distributions.tail import Tail
from jaxtail.distributions.truncated import Truncated
from jaxtail.distributions.weibull import Weibull
from jaxtail.files.cells.spelling import typed_amount
from jaxtail.numerics.balanced_draws import mirrored_normals, spread_evenly
from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.compiling import program
from jaxtail.numerics.options import Option
from jaxtail.numerics.prefix import positions
from jaxtail.numerics.tables import amount
from jaxtail.risk.rating.evidence import Evidence
from jaxtail.risk.rating.history import Experience
from jaxtail.risk.rating.severity import level_factors, rated_above
from jaxtail.sample.product_limit import ProductLimit, product_limit
from jaxtail.sample.sample import Sample

_FAMILIES = {
    family.__name__.lower(): family for family in (Burr, Champernowne, Frechet, Gamma, GPD, LogNormal, Pareto, Weibull)
}


def written_distribution(text: str, name: str) -> Distribution:
    """From such as "GPD(0.4, 800k, loc=2m)"."""
    family, _, rest = text.strip().removeprefix("jt.").removesuffix(")").partition("(")
    pairs = [part.rpartition("=")[::2] for part in rest.split(",")]
    values = [(keyword.strip(), typed_amount(value)) for keyword, value in pairs]
    if family.strip().lower() not in _FAMILIES or any(math.isnan(value) for _, value in values):
        known = ", ".join(family.__name__ for family in _FAMILIES.values())
        raise ValueError(f"{name} must be written like 'GPD(0.4, 800k, loc=2m)', with one of {known}; got {text!r}")
    try:
        in_order = [value for keyword, value in values if not keyword]
        return _FAMILIES[family.strip().lower()](*in_order, **{keyword: value for keyword, value in values if keyword})
    except TypeError as error:
        raise ValueError(f"{name} has the wrong parameters in {text!r}: {error}") from None


def own_distribution(model: str | LossModel, alpha: float | None, threshold: float | None) -> Distribution | None:
    """None if the tail is to be fitted."""
    if alpha is None:
        if isinstance(model, str):
            return None
        if model._shape or is_traced(model):
            raise ValueError(f"{Option('model').name} must be one finished distribution, and not a batch")
        return model if isinstance(model, Distribution) else cast(Distribution, _described(model))
    if not isinstance(model, str) or model != "pareto":
        raise ValueError(f"{Option('alpha')} gives a Pareto tail, so drop {Option('model')}")
    if threshold is None or threshold <= 0:
        raise ValueError(f"{Option('alpha')} needs a positive {Option('threshold')}, the amount above which it holds")
    return Pareto(alpha, threshold)


@program
def _described(fit: LossModel) -> LossModel:
    """Of a tail fit, the losses above its threshold."""
    return fit._described[0]


def own_tail(distribution: Distribution, threshold: float | None, sample: Sample) -> Tail:
    """It starts where the distribution does, or at the threshold, and never below what could be on file."""
    begins = float(distribution._support()[0])
    if threshold is not None and threshold < begins:
        raise ValueError(f"{Option('threshold').name} must not lie below {amount(begins)}, where the model starts")
    lowest = 0.0 if sample.truncated_below is None else float(np.min(sample.truncated_below))
    start = max(begins, lowest, threshold or 0.0, 0.0)
    if sample.truncated_above is not None:
        raise ValueError(f"a tail of your own does not go with {Option('truncated_above')}")
    if not sample.values[0] > start:
        raise ValueError(
            f"your tail starts at {amount(start)}, and no claim lies above that to say how often it is reached; "
            "start it lower"
        )

    mass = 1.0 if sample.values[-1] > start else float(product_limit(sample).sf(start))
    above = distribution if start == begins else Truncated(distribution, low=start)
    dtype = sample.values.dtype
    return Tail(above, jnp.asarray(start, dtype), jnp.asarray(mass, dtype), jnp.asarray(True))


def own_losses(tail: Tail, sample: Sample, history: Experience | None, rate: float | None) -> tuple[Distribution, Any]:
    """Below the tail the claims stand for themselves."""
    if history is not None and rate is None:
        return rated_above(history._evidence, tail)
    return _joined(product_limit(sample)._padded, tail), rate


@program
def _joined(claims: ProductLimit, tail: Tail) -> Distribution:
    return on_claims(ClaimsBody.of_product_limit(claims, tail), tail)


@program(static=("count",))
def own_draws(
    key: Array, distribution: Spliced, rate: Array, evidence: Evidence, dispersion: Any, count: int
) -> tuple[Batch, Array]:
    """The tail is taken as known, so they differ in the rate alone. That rests on the claims in the tail."""
    counts = evidence.counts * (evidence.values > distribution.threshold)
    normals = spread_evenly(mirrored_normals(key, (1,), count, counts.dtype), [0])[0]
    levels = level_factors(normals, evidence.variance_of_level(dispersion), jnp.sum(counts**2) / counts.sum() ** 2)
    return Batch(positions(count), distribution, _the_same), rate * levels


def _the_same(distribution: Distribution, _: Array) -> Distribution:
    return distribution
