"""The likelihood of a body up to a threshold and a tail above it, for claims that may lie on either side."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.distributions.gpd import GPD
from jaxtail.distributions.pareto import Pareto
from jaxtail.numerics.records import record, static
from jaxtail.numerics.special import expm1_ratio
from jaxtail.sample.sample import Sample

TAILS = ("pareto", "gpd")


class Body(NamedTuple):
    """The law of a loss, given that it does not exceed the threshold."""

    sf: Callable[[Array], Array]
    logpdf: Callable[[Array], Array]


def log_likelihood(sample: Sample, threshold: Any, body: Body, mass: Any, tail: Any) -> Array:
    """`mass` is the probability of the tail. A tail of None stands for a threshold at infinity."""

    x = jnp.where(sample.present, sample.values, sample.values[0])
    ends = {"below": sample.truncated_below, "above": sample.truncated_above}
    if sample.censored is not None:
        ends |= {"lower": x, "upper": sample.upper_ends}
    survival = _survival_at({name: end for name, end in ends.items() if end is not None}, threshold, body, mass, tail)

    def log_between(low: str, high: str) -> Array:
        chance = survival.get(low, 1) - survival.get(high, 0)
        return jnp.log(jnp.maximum(chance, jnp.finfo(x.dtype).tiny ** 0.45))

    in_tail = x > threshold
    terms = jnp.log(jnp.maximum(jnp.where(in_tail, mass, 1 - mass), 1e-15))
    terms += body.logpdf(x) if tail is None else jnp.where(in_tail, tail.logpdf(x), body.logpdf(x))
    if sample.censored is not None:
        terms = jnp.where(sample.censored, log_between("lower", "upper"), terms)
    if sample.truncated_below is not None or sample.truncated_above is not None:
        terms -= log_between("below", "above")
    return jnp.where(sample.present, terms, 0).sum()


def _survival_at(columns: dict[str, Array], threshold: Any, body: Body, mass: Any, tail: Any) -> dict[str, Array]:
    """Of all the columns in one call, as each call would be compiled apart."""
    if not columns:
        return {}
    x = jnp.concatenate(list(columns.values()))
    survival = mass + (1 - mass) * body.sf(jnp.minimum(x, threshold))
    if tail is not None:
        survival = jnp.where(x > threshold, mass * tail.sf(x), survival)
    return dict(zip(columns, jnp.split(survival, len(columns)), strict=True))


@record
class Tail:
    """Coordinates for the mass and the tail: the log odds of the one, and then one or two for the other."""

    threshold: Array
    # The largest known excess, and the mean log excess.
    largest: Array
    size: Array
    kind: str = static()

    @classmethod
    def above(cls, kind: str, threshold: Array, sample: Sample) -> "Tail":
        known = sample.values > threshold
        unit = threshold if kind == "pareto" else sample.values[0] - threshold
        logs = jnp.log1p(jnp.where(known, sample.values - threshold, 0) / unit * (1 if kind == "pareto" else 1e4))
        size = logs.sum() / jnp.maximum(known.sum(), 1).astype(logs.dtype)
        size = size if kind == "pareto" else unit * jnp.expm1(size) / 1e4
        return cls(threshold, lax.stop_gradient(unit), lax.stop_gradient(size), kind)

    def start(self, mass: Array) -> tuple[Array, Array, Array]:
        """With the bounds. A mass of 1 is held."""
        own = [0] if self.kind == "pareto" else [0, jnp.log1p(0.2 * self.largest / self.size)]
        odds = jnp.log(mass) - jnp.log(jnp.maximum(1 - mass, 1e-30))
        start = lax.stop_gradient(jnp.array([jnp.clip(odds, -25, 40), *own], self.size.dtype))
        reach = jnp.array([jnp.where(mass < 1, 25, 0), *[12] * len(own)], start.dtype)
        return start, start - reach, start + reach

    def law(self, point: Array) -> tuple[Array, Any]:
        """The mass and the tail. No GPD ends below a claim."""
        mass, size = 1 / (1 + jnp.exp(-point[0])), self.size * jnp.exp(point[1])
        if self.kind == "pareto":
            return mass, Pareto(1 / size, self.threshold)
        return mass, GPD(point[2] * expm1_ratio(point[2]) * size / self.largest, size, self.threshold)

    def figures(self, point: Array) -> Array:
        """The mass, xi, and for a GPD the logarithm of its scale."""
        mass, law = self.law(point)
        return jnp.stack([mass, 1 / law.alpha] if self.kind == "pareto" else [mass, law.xi, jnp.log(law.scale)])
