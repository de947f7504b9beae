"""XLA's options for the outermost programs on a CPU."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jaxtail.numerics.checks import under_trace

_SHORT = 2**16


@functools.cache
def _options() -> dict[str, Any] | None:
    """For programs that work in chunks that fit the cache."""
    options = {
        # XLA leaves half of a 512-bit unit idle unless asked.
        "xla_cpu_prefer_vector_width": 512,
        # Waking a second thread takes longer than a step on a chunk does.
        "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    }
    return _accepted(options)


def _accepted(options: dict[str, Any]) -> dict[str, Any] | None:
    """XLA's options may change, so they are tried first."""
    if jax.default_backend() != "cpu":
        return None
    try:
        jax.jit(jnp.negative, compiler_options=options).lower(1.0).compile()
    except jax.errors.JaxRuntimeError:
        return None
    return options


def outermost_jit(function: Callable[..., Any], **settings: Any) -> Callable[..., Any]:
    """`jax.jit` with those options. JAX refuses compiler options inside another jit."""
    return jax.jit(function, compiler_options=_options(), **settings)


def tuned_jit(function: Callable[..., Any], **settings: Any) -> Callable[..., Any]:
    """`outermost_jit` where the call is outermost, and a plain jit elsewhere."""
    inner, outer = jax.jit(function, **settings), functools.cache(lambda: outermost_jit(function, **settings))
    return lambda *arguments: (inner if under_trace(arguments) else outer())(*arguments)


def quick_jit(function: Callable[..., Any], **settings: Any) -> Callable[..., Any]:
    """`jax.jit` for a long program on short arrays, which a user may well run only once.

    Where the call is outermost and on a CPU, it skips the optimiser. That takes a third off the first call, and adds
    milliseconds to the later ones.
    """
    plain, options = jax.jit(function, **settings), {"xla_backend_optimization_level": 0}
    quick = functools.cache(lambda: jax.jit(function, compiler_options=_accepted(options), **settings))

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        short = all(getattr(leaf, "size", 1) <= _SHORT for leaf in jax.tree.leaves(arguments))
        return (quick() if short and not under_trace(arguments) else plain)(*arguments)

    return call
