"""Where one estimate overtakes another: (5.10) of Buch-Kromann (2009)."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions.base import as_one_distribution
from jaxtail.distributions.model import LossModel
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public

# The true probabilities of exceeding the losses that are compared.
PROBABILITIES = np.geomspace(0.5, 1e-6, 400)


@public
def crossover(tail: LossModel, model: LossModel, truth: LossModel) -> Array:
    """The loss from which a tail fit's density stays nearer the true one than a model's. For simulation studies.

    It is sought from the truth's median to its 99.9999% quantile, and is inf if the model is the nearer there.

    >>> import jaxtail as jt
    >>> bool(jt.crossover(jt.Pareto(2.1), jt.LogNormal(0.5, 0.5), truth=jt.Pareto(2.0)) < 10)
    True
    """
    return _crossover(tail, model, as_one_distribution(truth, "truth"))


@program
def _crossover(tail: Any, model: Any, truth: Any) -> Array:
    x = truth.isf(PROBABILITIES)
    # A tail fit is NaN below its threshold, and so is never the nearer there.
    nearer = jnp.abs(tail.pdf(x) - truth.pdf(x)) < jnp.abs(model.pdf(x) - truth.pdf(x))
    first = jnp.max(jnp.where(nearer, 0, np.arange(1, len(x) + 1)))
    return jnp.where(jnp.isnan(tail.pdf(x[-1]) + model.pdf(x[-1])), jnp.nan, jnp.append(x, jnp.inf)[first])
