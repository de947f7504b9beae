"""The likelihood of a mixed Erlang of given shapes, alone or below a tail, in coordinates of order 1."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxtail.density.splice import Spliced
from jaxtail.distributions.mixed_erlang import MixedErlang
from jaxtail.inference.two_parts import Body, Tail, log_likelihood
from jaxtail.numerics.incomplete_gamma import erlang_survival
from jaxtail.sample.sample import Sample, lowest_entry


def _survivals(shapes: Array, scale: Array, x: Array) -> Array:
    """A row for each shape. A fit needs no far tail, and this takes a fraction of the time of `MixedErlang.sf`."""
    low, high = lax.stop_gradient((1e-10 * scale, 1e5 * scale))
    return erlang_survival(lax.stop_gradient(shapes)[:, None], (jnp.log(jnp.clip(x, low, high)) - jnp.log(scale))[None])


class Problem(NamedTuple):
    """A point holds the logarithms of factors on the scale and on every share but the first, and then the tail's own.

    `shares` are the components' parts of the losses between the lowest truncation point and the threshold.
    """

    sample: Sample
    threshold: Array
    tail: Tail | None
    scale: Array
    shapes: Array
    shares: Array

    def _mixture(self, point: Array) -> tuple[MixedErlang, Array, Array]:
        """With its probability of a loss above the threshold, and of one below it that can be on file."""
        scale, ends = self.scale * jnp.exp(point[0]), jnp.stack([lowest_entry(self.sample), self.threshold])
        on_file, beyond = _survivals(self.shapes, scale, ends).T
        within = jnp.maximum(on_file - beyond, 1e-15)
        weights = self.shares * jnp.exp(jnp.append(0, point[1 : len(self.shapes)])) / within
        weights /= weights.sum()
        return MixedErlang(self.shapes, weights, scale), jnp.sum(weights * beyond), jnp.sum(weights * within)

    def loglik(self, point: Array) -> Array:
        mixture, beyond, within = self._mixture(point)

        def sf(x: Array) -> Array:
            return (jnp.sum(mixture.weights[:, None] * _survivals(self.shapes, mixture.scale, x), 0) - beyond) / within

        body = Body(sf, lambda x: mixture._logpdf(x) - jnp.log(within))
        mass, tail = (0, None) if self.tail is None else self.tail.law(point[len(self.shapes) :])
        return log_likelihood(self.sample, self.threshold, body, mass, tail)

    def model(self, point: Array, valid: Array) -> tuple[Any, dict[str, Array]]:
        """The distribution of all losses, and the parameters that get a standard error."""
        mixture, beyond, within = self._mixture(point)
        if self.tail is None:
            return mixture, {"scale": mixture.scale}
        mass, tail = self.tail.law(own := point[len(self.shapes) :])
        # From a share of the losses that can be on file to one of all losses.
        mass = mass * within / (mass * within + (1 - mass) * (1 - beyond))
        figures = {"scale": mixture.scale, "mass": mass, "xi": self.tail.figures(own)[1]}
        figures |= {"tail scale": tail.scale} if self.tail.kind == "gpd" else {}
        return Spliced(mixture, tail, self.threshold, mass, valid), figures
