"""`program`: `jax.jit` with the options that suit a CPU, and with a store that spares a later process the tracing.

A program is compiled in one of two modes. One that has little work to do skips XLA's optimiser, which would take longer
than hundreds of its runs. Any other is optimised.
"""

import contextlib
import contextvars
import enum
import functools
import inspect
import os
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Protocol

import jax
import jax.numpy as jnp

from jaxtail.numerics.checks import under_trace
from jaxtail.numerics.program_size import work_of

# An argument with more elements than this is worth the optimiser, whatever is done with it.
_LONGEST_SHORT_ARRAY = 2**16
# A job's programs run less often. This many also holds the scenarios of a usual listing's open claims.
_LONGEST_IF_RUN_ONCE = 2**17
# So is a program that computes more elements than this, which takes some tens of milliseconds.
_MOST_QUICK_WORK = 3e7
# On fewer elements longer code would only delay the first call. A short program runs less often.
# Under vmap a size is that of one member, and the GPD's batches have chunks of 32.
_FEWEST_THAT_PAY, _FEWEST_IF_SHORT = 32, 5000

# Set while a program for short arrays is traced, in which a trick that lengthens the code would not pay.
is_short = jax.make_user_context(default_value=False)
_runs_once = contextvars.ContextVar("runs_once", default=False)
_batch_mode: contextvars.ContextVar["Mode | None"] = contextvars.ContextVar("batch_mode", default=None)


class Mode(enum.Enum):
    QUICK_TO_COMPILE = enum.auto()
    QUICK_TO_RUN = enum.auto()


_OPTIONS: dict[Mode, dict[str, Any]] = {
    Mode.QUICK_TO_COMPILE: {"xla_backend_optimization_level": 0},
    Mode.QUICK_TO_RUN: {
        # The next level takes an eighth longer to compile, and runs no faster.
        "xla_backend_optimization_level": 2,
        # XLA leaves half of a 512-bit unit idle unless asked.
        "xla_cpu_prefer_vector_width": 512,
    },
}
# XLA would cut each program into 32 parts to compile them side by side. More parts than cores only cost time.
_PARTS = {"xla_cpu_parallel_codegen_split_count": min(os.cpu_count() or 1, 32)}
# JAX 0.10's older code generator compiles in half the time. Later versions have only one.
_OLDER_GENERATOR = {"xla_cpu_use_fusion_emitters": False}


def pays_for_longer_code(elements: int) -> bool:
    """Whether a trick that is quicker to run and slower to compile is worth it."""
    return elements >= (_FEWEST_IF_SHORT if is_short.value else _FEWEST_THAT_PAY)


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
def _options(mode: Mode) -> dict[str, Any] | None:
    """XLA's options may change, and only save time. So they are tried first. The user's own flags prevail."""
    if jax.default_backend() != "cpu":
        return None
    flags = os.environ.get("XLA_FLAGS", "")
    for wanted in (_OPTIONS[mode] | _PARTS | _OLDER_GENERATOR, _OPTIONS[mode] | _PARTS):
        options = {name: value for name, value in wanted.items() if f"--{name}=" not in flags}
        try:
            jax.jit(jnp.negative, compiler_options=options).lower(1.0).compile()
        except jax.errors.JaxRuntimeError:
            continue
        return options
    return None


def outermost_jit(function: Callable[..., Any], mode: Mode = Mode.QUICK_TO_RUN, **settings: Any) -> Any:
    """JAX refuses compiler options inside another jit."""
    return jax.jit(function, compiler_options=_options(mode), **settings)


@contextlib.contextmanager
def running_once() -> Iterator[None]:
    """For a job whose programs each run only a few times. On short arrays none of them is optimised."""
    token = _runs_once.set(True)
    try:
        yield
    finally:
        _runs_once.reset(token)


@contextlib.contextmanager
def compiling_batches(mode: Mode) -> Iterator[None]:
    """For a `vmap` over concrete arrays. Its programs take tracers, but no jit is around them to refuse options."""
    token = _batch_mode.set(mode)
    try:
        yield
    finally:
        _batch_mode.reset(token)


def program(function: Any = None, /, *, static: tuple[str, ...] = ()) -> Any:
    """A decorator in place of `jax.jit`. `static` names the static arguments."""
    if function is None:
        return functools.partial(program, static=static)
    return functools.wraps(function)(_Program(function, static))


class _Program:
    def __init__(self, function: Callable[..., Any], static: tuple[str, ...]) -> None:
        self._function = function
        self._signature = inspect.signature(function)
        self._static_places = tuple(map(list(self._signature.parameters).index, static))
        self._inside_a_trace = jax.jit(function, static_argnums=self._static_places)
        self._outermost: dict[tuple[Mode, bool], Any] = {}
        self._modes: dict[Hashable, Mode] = {}

        @functools.wraps(function)
        def for_short_arrays(*arguments: Any) -> Any:
            with is_short(True):
                return function(*arguments)

        self._for_short_arrays = for_short_arrays

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if keywords or len(arguments) < len(self._signature.parameters):
            bound = self._signature.bind(*arguments, **keywords)
            bound.apply_defaults()
            arguments = bound.args
        dynamic = tuple(item for place, item in enumerate(arguments) if place not in self._static_places)
        if (mode := _batch_mode.get()) is not None and not under_trace():
            return self._jitted(mode, short=mode is Mode.QUICK_TO_COMPILE)(*arguments)
        if under_trace(dynamic):
            return self._inside_a_trace(*arguments)

        static = tuple(arguments[place] for place in self._static_places)
        if _store is not None:

            def lower() -> Any:
                return self._jitted_for(arguments, static, dynamic).lower(*arguments)

            stored = _store.compiled(self._function, (_runs_once.get(), static), dynamic, lower)
            if stored is not None:
                return stored(*dynamic)
        return self._jitted_for(arguments, static, dynamic)(*arguments)

    def _jitted_for(self, arguments: tuple, static: tuple, dynamic: tuple) -> Any:
        leaves, structure = jax.tree.flatten(dynamic)
        sizes = tuple(getattr(leaf, "size", 1) for leaf in leaves)
        if max(sizes, default=1) > (_LONGEST_IF_RUN_ONCE if _runs_once.get() else _LONGEST_SHORT_ARRAY):
            return self._jitted(Mode.QUICK_TO_RUN, short=False)

        quick = self._jitted(Mode.QUICK_TO_COMPILE, short=True)
        if _runs_once.get():
            return quick
        key = static, structure, sizes
        if key not in self._modes:
            # JAX keeps this trace, so the call that follows does not repeat it.
            is_light = work_of(quick.trace(*arguments).jaxpr.jaxpr) <= _MOST_QUICK_WORK
            self._modes[key] = Mode.QUICK_TO_COMPILE if is_light else Mode.QUICK_TO_RUN
        return self._jitted(self._modes[key], short=True)

    def _jitted(self, mode: Mode, short: bool) -> Any:
        if (mode, short) not in self._outermost:
            function = self._for_short_arrays if short else self._function
            self._outermost[mode, short] = outermost_jit(function, mode, static_argnums=self._static_places)
        return self._outermost[mode, short]
