"""Derivative rules that survive inside a loop and under any vmap."""

import functools
from collections.abc import Callable
from typing import Any

import jax


class OwnDerivative:
    """`jax.custom_jvp` for a function whose own code must never be differentiated, such as a solver.

    Two checkpoints, which compute nothing twice, guard against two silent faults of JAX 0.10:
    - After one reverse pass through a `scan` it forgets the rules inside, and a second derivative is that of the code.
      It leaves the outer checkpoint whole.
    - Under `jit` it assumes that `vmap` puts the batch on the same axis in a function's result as in its rule's.
      A checkpoint puts it first. So must the rule, which it does if it takes the result from this function.
    """

    def __init__(self, function: Callable[..., Any], static_argnums: tuple[int, ...] = ()) -> None:
        policy = jax.checkpoint_policies.everything_saveable
        whole = functools.partial(jax.checkpoint, prevent_cse=False, policy=policy, static_argnums=static_argnums)
        with_rule = jax.custom_jvp(whole(function), nondiff_argnums=static_argnums)
        self.defjvp = with_rule.defjvp
        self._guarded = whole(with_rule)

    def __call__(self, *arguments: Any) -> Any:
        return self._guarded(*arguments)
