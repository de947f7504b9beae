"""What stands between a user's call and the code behind it."""

import contextlib
import contextvars
import functools
import inspect
import sys
import time
import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from jaxtail.numerics.checks import is_traced, on_host, refuse_other_orders
from jaxtail.numerics.interpreter import with_room_to_trace
from jaxtail.numerics.memory_maps import make_room
from jaxtail.numerics.meshes import on_any_mesh
from jaxtail.numerics.status import HasStatus, NaNWarning, failed, status_notes

P = ParamSpec("P")
T = TypeVar("T")
_PACKAGE = __name__.partition(".")[0]
_collected: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("collected", default=None)


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Makes a function indifferent to how the caller has set JAX up, and tells a user why a result is NaN."""
    shielded, names = _shielded(function), list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        refuse_other_orders(dict(zip(names, arguments, strict=False)) | keywords)
        keywords.update({name: _in_given_order(value) for name, value in keywords.items()})
        if _is_ours(sys._getframe(1).f_globals.get("__name__", "")):
            return shielded(*arguments, **keywords)
        start = time.perf_counter()
        result = with_room_to_trace(lambda: shielded(*arguments, **keywords))
        if reason := _undebugged(_reason_for_nan, result, (*arguments, *keywords.values())):
            warn(f"{function.__name__} gives NaN: {reason}", NaNWarning)
        make_room(time.perf_counter() - start)
        return result

    return call


def _in_given_order(value: Any) -> Any:
    """JAX sorts the keys of a plain dict, which fails for such as 2024 and "2025"."""
    return OrderedDict(value) if type(value) is dict and len(set(map(type, value))) > 1 else value


def _shielded(function: Callable[P, T]) -> Callable[P, T]:
    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        return _undebugged(on_any_mesh, function, arguments, keywords)

    return call


def _undebugged(function: Callable[..., T], *arguments: Any) -> T:
    """JAX's debugging modes are meant for the caller's own code.

    Here NaN stands for "no estimate", in padding and at a k that is too small; counts mix with amounts on purpose;
    and the solvers' loops would take minutes step by step.
    """
    if not _is_debugging():
        return function(*arguments)
    with jax.debug_nans(False), jax.debug_infs(False), jax.disable_jit(False), jax.numpy_dtype_promotion("standard"):
        return function(*arguments)


def _is_debugging() -> bool:
    config: Any = jax.config
    return (
        config.jax_debug_nans
        or config.jax_debug_infs
        or config.jax_disable_jit
        or config.jax_numpy_dtype_promotion != "standard"
    )


def public_methods(cls: type[T]) -> type[T]:
    """`public` on each method and property that users call. Their own subclasses stay as they are."""
    if _is_ours(cls.__module__):
        for name, item in list(vars(cls).items()):
            if name.startswith("_") and name != "__repr__":
                continue
            if isinstance(item, property):
                setattr(cls, name, item.getter(_shielded(item.fget)))  # type: ignore[arg-type]
            elif isinstance(item, type(public)) and name not in vars(cls).get("__annotations__", ()):
                setattr(cls, name, public(item))
    return cls


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == _PACKAGE


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Within it, `warn` adds to the list and issues nothing. Unlike a filter of `warnings`, it spares other threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """A warning that points to the line from which this package was called."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and _is_ours(frame.f_globals.get("__name__", "")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _reason_for_nan(result: Any, arguments: tuple) -> str:
    """Empty if there is no NaN to explain. The first argument is the model, where there is one.

    A fit at every k is expected to have gaps at its ends, so it counts only if no k gives an answer.
    """
    if isinstance(result, HasStatus) and (hasattr(type(result), "status") or "status" in vars(result)):
        return _failure(result)
    parts = result if isinstance(result, tuple) else (result,)
    model = arguments[0] if arguments else None
    gaps = np.all if getattr(model, "_is_at_every_k", False) else np.any
    if not any(_is_finished_floats(part) and part.size and gaps(_is_nan(part)) for part in parts):
        return ""
    if is_traced(model) or any(
        isinstance(item, float | np.ndarray | jax.Array) and _holds_nan(item) for item in arguments
    ):
        return ""
    failure = _failure(model) if isinstance(model, HasStatus) else ""
    return failure or getattr(model, "_unknown", "it is not defined for these arguments")


def _failure(result: Any) -> str:
    if is_traced(result):
        return ""
    if getattr(result, "labels", None) is not None:
        return _failures_in_batch(result)
    status = on_host(result.status)
    if getattr(result, "_is_at_every_k", False) and not status.all():
        return ""
    return result.message.replace("\n", "; ") if np.any(failed(status)) else ""


def _failures_in_batch(result: Any) -> str:
    status = np.asarray(result._status_of_each if getattr(result, "_is_at_every_k", False) else result.status)
    has_failed = failed(status).reshape(len(status), -1).any(1)
    if not has_failed.any():
        return ""
    reasons = status_notes(np.where(failed(status), status, 0)).replace("\n", "; ")
    return f"{reasons}. The first such sample is {result.labels[has_failed][:1].tolist()[0]}"


def _is_finished_floats(item: Any) -> bool:
    return isinstance(item, jax.Array) and not is_traced(item) and jax.dtypes.issubdtype(item.dtype, np.floating)


def _holds_nan(item: Any) -> bool:
    return (not isinstance(item, jax.Array) or _is_finished_floats(item)) and bool(np.any(_is_nan(item)))


def _is_nan(item: Any) -> Any:
    return (item := on_host(item)) != item
