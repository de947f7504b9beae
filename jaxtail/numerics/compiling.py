"""`program`: `jax.jit` with the options that suit a CPU, and with a store that spares a later process the tracing."""

import contextlib
import contextvars
import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import jax
import jax.numpy as jnp

from jaxtail.numerics.checks import under_trace

# JAX 0.10's older code generator compiles in half the time. Later versions have only one.
_OLDER_GENERATOR = {"xla_cpu_use_fusion_emitters": False}
_IN_CHUNKS = {
    # XLA leaves half of a 512-bit unit idle unless asked.
    "xla_cpu_prefer_vector_width": 512,
    # Waking a second thread takes longer than a step on a chunk does.
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "plain": _OLDER_GENERATOR,
    "quick": _OLDER_GENERATOR | {"xla_backend_optimization_level": 0},
    # For programs that work in chunks that fit the cache. The newer generator's code is faster, which pays if long.
    "chunked": _OLDER_GENERATOR | _IN_CHUNKS,
    "long": _IN_CHUNKS,
}
# The array lengths up to which the optimiser costs a single run more than it saves: for one pass, and for a solver.
SHORT, FEW = 2**16, 2**12
# Set while a program for short arrays is traced, in which a trick that lengthens the code would not pay.
is_short = jax.make_user_context(default_value=False)
_quick_up_to = contextvars.ContextVar("quick_up_to", default=0)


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
    newer = {name: value for name, value in _OPTIONS[kind].items() if name not in _OLDER_GENERATOR}
    for options in (_OPTIONS[kind], newer) if jax.default_backend() == "cpu" else ():
        try:
            jax.jit(jnp.negative, compiler_options=options).lower(1.0).compile()
        except jax.errors.JaxRuntimeError:
            continue
        return options
    return None


def outermost_jit(function: Callable[..., Any], kind: str = "long", **settings: Any) -> Any:
    """JAX refuses compiler options inside another jit."""
    return jax.jit(function, compiler_options=_options(kind), **settings)


@contextlib.contextmanager
def running_once() -> Iterator[None]:
    """For a command whose programs each run only a few times."""
    token = _quick_up_to.set(SHORT)
    try:
        yield
    finally:
        _quick_up_to.reset(token)


def _for_size(kind: str, size: int, quick_up_to: int) -> tuple[str, bool]:
    """The kind of options for arrays of this size, and whether the program counts as short."""
    if size <= quick_up_to:
        return "quick", True
    if kind != "chunked":
        return kind, False
    return "long" if size > SHORT else kind, size <= FEW


def program(function: Any = None, /, *, static: tuple[str, ...] = (), kind: str = "plain", quick_up_to: int = 0) -> Any:
    """A decorator in place of `jax.jit`. `static` names the static arguments, and `kind` the options of a CPU.

    XLA's optimiser is skipped if no argument has more than `quick_up_to` elements.
    """
    if function is None:
        return functools.partial(program, static=static, kind=kind, quick_up_to=quick_up_to)
    signature = inspect.signature(function)
    names = list(signature.parameters)
    fixed = tuple(map(names.index, static))
    inner = jax.jit(function, static_argnums=fixed)

    @functools.wraps(function)
    def for_short_arrays(*arguments: Any) -> Any:
        with is_short(True):
            return function(*arguments)

    @functools.cache
    def outer(kind: str, short: bool) -> Any:
        return outermost_jit(for_short_arrays if short else function, kind, static_argnums=fixed)

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if keywords or len(arguments) < len(names):
            (bound := signature.bind(*arguments, **keywords)).apply_defaults()
            arguments = bound.args
        dynamic = tuple(item for place, item in enumerate(arguments) if place not in fixed)
        if under_trace(dynamic):
            return inner(*arguments)
        size = max([getattr(leaf, "size", 1) for leaf in jax.tree.leaves(dynamic)] + [1])
        own = _for_size(kind, size, max(quick_up_to, _quick_up_to.get()))
        given = tuple(arguments[place] for place in fixed)
        stored = _store and _store.compiled(function, (own, given), dynamic, lambda: outer(*own).lower(*arguments))
        return stored(*dynamic) if stored else outer(*own)(*arguments)

    return call
