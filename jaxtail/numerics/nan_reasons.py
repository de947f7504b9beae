"""Why a finished result holds NaN."""

from typing import Any

import jax
import numpy as np

from jaxtail.numerics.checks import is_traced, on_host
from jaxtail.numerics.status import HasStatus, failed


def reason_for_nan(result: Any, arguments: tuple) -> str:
    """Empty if there is no NaN to explain. The first argument is the model, where there is one.

    A fit at every k is expected to have gaps at its ends, so it counts only if no k gives an answer.
    """
    if isinstance(result, HasStatus) and hasattr(result, "status"):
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
    if is_traced(result.status):
        return ""
    status = on_host(result.status)
    if getattr(result, "_is_at_every_k", False) and not status.all():
        return ""
    return result.message.replace("\n", "; ") if np.any(failed(status)) else ""


def _is_finished_floats(item: Any) -> bool:
    return isinstance(item, jax.Array) and not is_traced(item) and jax.dtypes.issubdtype(item.dtype, np.floating)


def _holds_nan(item: Any) -> bool:
    return (not isinstance(item, jax.Array) or _is_finished_floats(item)) and bool(np.any(_is_nan(item)))


def _is_nan(item: Any) -> Any:
    return (item := on_host(item)) != item
