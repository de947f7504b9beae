"""Derivative rules that survive inside a loop and under any vmap."""

import functools
from collections.abc import Callable
from typing import Any

import jax


class OwnDerivative:
    """`jax.custom_jvp` for a function whose own code must never be differentiated, such as a solver.

    It guards against two silent faults of JAX. Its checkpoints save everything, so they compute nothing twice.
    - After one reverse pass through a `scan`, JAX 0.10 forgets the rules inside, and a second derivative is that of
      the code. It leaves the outer checkpoint whole.
    - Under `jit`, JAX assumes that `vmap` puts the batch on the same axis in a function's result as in its rule's.
      So a rule gives only tangents, and its result is the function's. JAX 0.10 moves the batch at a checkpoint, and
      the inner one makes it do so for both.
    """

    def __init__(self, function: Callable[..., Any], static_argnums: tuple[int, ...] = ()) -> None:
        policy = jax.checkpoint_policies.everything_saveable
        whole = functools.partial(jax.checkpoint, prevent_cse=False, policy=policy, static_argnums=static_argnums)
        self._with_rule = jax.custom_jvp(whole(function), nondiff_argnums=static_argnums)
        self._guarded = whole(self._with_rule)

    def __call__(self, *arguments: Any) -> Any:
        return self._guarded(*arguments)

    def define_tangents(self, rule: Callable[[Any, tuple, tuple], Any]) -> None:
        """`rule(result, primals, tangents)` gives the result's tangents. Static arguments must be the first."""

        @self._with_rule.defjvp
        def with_result(*arguments: Any) -> tuple:
            *static, primals, tangents = arguments
            result = self(*static, *primals)
            return result, rule(result, primals, tangents)
