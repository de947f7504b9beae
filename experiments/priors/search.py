"""Minimises a loss over named constants."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from scipy import optimize

# A slight pull towards the start settles the constants on which the loss hardly depends.
_PULL = 5e-4
_FLAT_ENOUGH = 2e-3


class Search:
    """BFGS over a pytree of free numbers. Each search goes on from the first one's optimum, which only saves time."""

    def __init__(self, loss: Callable[..., Array], start: Any, most_steps: int) -> None:
        flat, self._unflatten = ravel_pytree(jax.tree.map(lambda leaf: np.asarray(leaf, np.float32), start))
        self._start, self._most_steps = np.asarray(flat, float), most_steps
        self._first: Any = None

        def pulled(point: Array, *arguments: Any) -> Array:
            return loss(self._unflatten(point), *arguments) + _PULL * jnp.sum((point - flat) ** 2)

        self._value_and_gradient = jax.jit(jax.value_and_grad(pulled))

    def best(self, *arguments: Any) -> Any:
        """Single precision is enough, and twice as quick."""
        with jax.enable_x64(False):
            arguments = jax.device_put(arguments)

            def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
                value, gradient = self._value_and_gradient(point.astype(np.float32), *arguments)
                is_finite = np.isfinite(value) and np.all(np.isfinite(gradient))
                return (float(value), np.asarray(gradient, float)) if is_finite else (1e3, 0 * point)

            options = {"gtol": _FLAT_ENOUGH, "maxiter": self._most_steps}
            if self._first is not None:
                options["maxiter"] = self._most_steps // 3
                options["hess_inv0"] = (self._first.hess_inv + self._first.hess_inv.T) / 2
            start = self._start if self._first is None else self._first.x
            result = optimize.minimize(objective, start, jac=True, method="BFGS", options=options)
            if result.fun >= 1e3:
                raise ValueError("the loss is not finite at the start; is a portfolio too tied?")
            self._first = self._first or result
            return self._unflatten(result.x.astype(np.float32))


def rounded(constants: Any) -> Any:
    """To three significant digits, as they are shipped."""
    to_digits = np.vectorize(lambda value: float(f"{value:.3g}"))
    return jax.tree.map(lambda leaf: to_digits(leaf) if np.ndim(leaf) else float(to_digits(leaf)), constants)


def excess(x: Array, softness: float = 0.02) -> Array:
    """max(x, 0) with a rounded corner: the penalty for missing a bound."""
    return softness * jax.nn.softplus(x / softness)
