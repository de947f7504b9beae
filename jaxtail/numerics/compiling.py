"""XLA's options for the outermost programs on a CPU, which work in chunks that fit its cache."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jaxtail.numerics.checks import under_trace


@functools.cache
def _options() -> dict[str, Any] | None:
    """XLA's options may change, so these are tried first."""
    if jax.default_backend() != "cpu":
        return None
    options = {
        # XLA leaves half of a 512-bit unit idle unless asked.
        "xla_cpu_prefer_vector_width": 512,
        # Waking a second thread takes longer than a step on a chunk does.
        "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    }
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
