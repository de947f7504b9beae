"""`program`: `jax.jit` with the options that suit a CPU, and with a store that spares a later process the tracing."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Protocol

import jax
import jax.numpy as jnp

from jaxtail.numerics.checks import under_trace

_SHORT = 2**16
# JAX 0.10's older code generator compiles in half the time. Later versions have only one.
_ALWAYS = {"xla_cpu_use_fusion_emitters": False}
_OPTIONS: dict[str, dict[str, Any]] = {
    "plain": {},
    # For a long program on short arrays, which a user may well run only once.
    "quick": {"xla_backend_optimization_level": 0},
    # For programs that work in chunks that fit the cache.
    "chunked": {
        # XLA leaves half of a 512-bit unit idle unless asked.
        "xla_cpu_prefer_vector_width": 512,
        # Waking a second thread takes longer than a step on a chunk does.
        "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    },
}


class Store(Protocol):
    def compiled(
        self, function: Callable, static: tuple, arguments: tuple, lower: Callable[[], Any]
    ) -> Callable | None:
        """The finished program for these arguments, or None if it cannot be stored."""


_store: Store | None = None


def use_store(store: Store | None) -> None:
    global _store
    _store = store


@functools.cache
def _options(kind: str) -> dict[str, Any] | None:
    """XLA's options may change, and only save time. So they are tried first."""
    for options in (_ALWAYS | _OPTIONS[kind], _OPTIONS[kind]) if jax.default_backend() == "cpu" else ():
        try:
            jax.jit(jnp.negative, compiler_options=options).lower(1.0).compile()
        except jax.errors.JaxRuntimeError:
            continue
        return options
    return None


def outermost_jit(function: Callable[..., Any], kind: str = "chunked", **settings: Any) -> Any:
    """JAX refuses compiler options inside another jit."""
    return jax.jit(function, compiler_options=_options(kind), **settings)


def program(function: Any = None, /, *, static: tuple[str, ...] = (), kind: str = "plain") -> Any:
    """A decorator in place of `jax.jit`. `static` names the static arguments, and `kind` the options of a CPU."""
    if function is None:
        return functools.partial(program, static=static, kind=kind)
    signature = inspect.signature(function)
    names = list(signature.parameters)
    fixed = tuple(map(names.index, static))
    inner = jax.jit(function, static_argnums=fixed)
    outer = functools.cache(lambda kind: outermost_jit(function, kind, static_argnums=fixed))

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if keywords or len(arguments) < len(names):
            (bound := signature.bind(*arguments, **keywords)).apply_defaults()
            arguments = bound.args
        dynamic = tuple(item for place, item in enumerate(arguments) if place not in fixed)
        if under_trace(dynamic):
            return inner(*arguments)
        is_long = kind == "quick" and any(getattr(leaf, "size", 1) > _SHORT for leaf in jax.tree.leaves(dynamic))
        own, given = "plain" if is_long else kind, tuple(arguments[place] for place in fixed)
        stored = _store and _store.compiled(function, given, dynamic, lambda: outer(own).lower(*arguments))
        return stored(*dynamic) if stored else outer(own)(*arguments)

    return call
