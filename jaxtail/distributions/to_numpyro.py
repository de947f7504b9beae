"""A loss model as a distribution of NumPyro, which loads on first use."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxtail.distributions.batch import Batch
from jaxtail.distributions.model import LossModel, as_model
from jaxtail.numerics.checks import is_traced
from jaxtail.numerics.public import public


@public
def to_numpyro(distribution: LossModel) -> Any:
    """The same distribution for `numpyro.sample`, as a likelihood or as a prior. Its parameters may be traced.

    It needs NumPyro, which `pip install ".[numpyro]"` adds.

    Args:
        distribution: Any family, or a fit of a whole distribution. Join a tail fit to a body with `jt.splice` first.
    """
    model = as_model(distribution)
    if not model._is_whole:
        raise ValueError("a tail fit says nothing of small losses; join it to a body with jt.splice")
    return _adapter()(model)


@functools.cache
def _adapter() -> type:
    try:
        from numpyro import distributions
    except ImportError as error:
        raise ImportError("jt.to_numpyro needs NumPyro; pip install numpyro") from error
    constraints = distributions.constraints

    class Loss(distributions.Distribution):
        pytree_data_fields = ("model",)

        def __init__(self, model: Any) -> None:
            self.model = model
            super().__init__(model._shape, validate_args=False)

        @constraints.dependent_property(is_discrete=False, event_dim=0)
        def support(self) -> Any:
            """An end that may be infinite is left open. The density is 0 beyond it anyway."""
            if isinstance(self.model, Batch) or not self.model._has_floor:
                return constraints.real
            low, high = self.model._support()
            if not is_traced(high) and np.all(np.isfinite(high)):
                return constraints.interval(low, high)
            return constraints.greater_than_eq(low)

        def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Any:
            return self.model.sample(key, sample_shape)

        def log_prob(self, value: Any) -> Any:
            return self.model.logpdf(value)

        def cdf(self, value: Any) -> Any:
            return self.model.cdf(value)

        def icdf(self, q: Any) -> Any:
            return self.model.quantile(q)

        @property
        def mean(self) -> Any:
            return jnp.broadcast_to(self.model.mean(), self.batch_shape)

        @property
        def variance(self) -> Any:
            return jnp.broadcast_to(self.model.variance(), self.batch_shape)

    return Loss
