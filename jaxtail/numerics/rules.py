"""Derivative rules that survive inside a loop."""

from collections.abc import Callable
from typing import Any

import jax


def keep_custom_derivative(function: Callable[..., Any], static_argnums: tuple[int, ...] = ()) -> Callable[..., Any]:
    """A `jax.custom_jvp` function whose own code must never be differentiated, such as a solver.

    After one reverse pass through a `scan`, JAX 0.10 forgets the rules inside it, and a second derivative is then
    silently that of the code. It leaves a checkpoint whole. This one saves everything, so nothing is computed twice.
    """
    policy = jax.checkpoint_policies.everything_saveable
    return jax.checkpoint(function, prevent_cse=False, policy=policy, static_argnums=static_argnums)
