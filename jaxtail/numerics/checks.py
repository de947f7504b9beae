"""Turning what users pass into arrays, and checking it when it is concrete."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike


class HasArray(Protocol):
    def __array__(self) -> np.ndarray: ...


# One value for each claim: a NumPy or JAX array, a list, or a pandas or polars column.
Column = HasArray | Sequence[Any]
# One number, or several in any of those forms.
Values = ArrayLike | Column


def is_traced(tree: Any) -> bool:
    """Whether any leaf is a tracer, whose value cannot be inspected."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def under_trace(*arguments: Any) -> bool:
    """Whether results will be tracers. Under jit even those of concrete arguments are."""
    return is_traced((arguments, _probe()))


@jax.jit
def _probe() -> jax.Array:
    return jnp.zeros(())


def on_host(array: Any) -> Any:
    """NumPy's view of an array in a CPU's memory. Tracers and arrays on accelerators stay as they are."""
    if not isinstance(array, jax.Array) or is_traced(array) or jnp.issubdtype(array.dtype, jax.dtypes.prng_key):
        return array
    return np.asarray(array) if jax.default_backend() == "cpu" else array


def on_device(tree: Any) -> Any:
    """JAX's arrays in place of NumPy's. They stay concrete under a caller's jit."""
    with jax.ensure_compile_time_eval():
        return jax.tree.map(lambda leaf: leaf if isinstance(leaf, jax.Array) else jax.device_put(leaf), tree)


def as_numbers(value: Any, name: str) -> Any:
    """A NumPy array of real numbers or booleans. Tracers and arrays on accelerators stay as they are."""
    if isinstance(value, list | tuple) and is_traced([value[:1], value[-1:]]):
        value = jnp.asarray(value)
    if isinstance(value, jax.Array):
        array = on_host(value)
    elif isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; pass its data with where=~mask to leave them out")
    else:
        try:
            array = np.asarray(value)
        except jax.errors.TracerArrayConversionError:
            array = jnp.asarray(value)
        except ValueError as error:
            raise ValueError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype.kind in "OUST":
        return _from_objects(array, name)
    if not any(jnp.issubdtype(array.dtype, kind) for kind in (np.floating, np.integer, np.bool_)) or (
        array.dtype.kind == "m"
    ):
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def refuse_other_orders(columns: Mapping[Any, Any]) -> None:
    """Columns are paired by position. pandas pairs them by index, so refuse any with the first's in another order."""
    indexes = {name: column.index for name, column in columns.items() if hasattr(type(column), "reindex_like")}
    first = next(iter(columns), None)
    for name, index in indexes.items() if first in indexes else ():
        own = indexes[first]
        if len(index) == len(own) and not index.equals(own) and index.isin(own).all() and own.isin(index).all():
            raise ValueError(
                f"{name} has the index of {first} in another order. To pair them by index pass "
                f"{name}.reindex({first}.index), and by position {name}.to_numpy()"
            )


def _from_objects(array: np.ndarray, name: str) -> np.ndarray:
    """Object columns come from databases (Decimal) and from pandas' nullable types."""

    def is_number(item: Any) -> bool:
        return hasattr(item, "__float__") and not isinstance(item, str | bytes)

    readable = np.fromiter(map(is_number, array.flat), bool, array.size).reshape(array.shape)
    reject(~readable, f"{name} must hold numbers, not text or missing values", array)
    return array.astype(np.float64)


def float_dtype(array: Any) -> np.dtype:
    """The precision to work in: float32 for narrow floats, otherwise JAX's default."""
    narrow = jnp.issubdtype(array.dtype, np.floating) and array.dtype.itemsize <= 4
    return np.dtype(np.float32 if narrow else jax.dtypes.canonicalize_dtype(np.float64))


def as_floats(value: Any, name: str) -> Any:
    """Like `as_numbers`, for arguments. Python scalars stay weakly typed, so they keep float32 float32."""
    if type(value) in (int, float):
        return float(value)
    array = as_numbers(value, name)
    if isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, np.floating) and value.weak_type:
        return value
    return array if array.dtype == np.float64 else array.astype(float_dtype(array))


def reject(bad: Any, rule: str, values: Any = None) -> Any:
    """Raise a ValueError with the count and first position of concrete offenders; return `bad`.

    A traced `bad` cannot raise, so the caller turns the returned mask into a status or a NaN.
    """
    if is_traced(bad) or not np.any(bad):
        return bad
    bad = np.asarray(bad)
    first = np.unravel_index(np.argmax(bad), bad.shape)
    shown = None if values is None or is_traced(values) else np.broadcast_to(values, bad.shape)[first]
    if bad.ndim == 0:
        raise ValueError(rule if values is None else f"{rule}; got {shown}")
    count = int(bad.sum())
    position = int(first[0]) if bad.ndim == 1 else tuple(map(int, first))
    raise ValueError(
        f"{rule}: {count} of {bad.size} values {'breaks' if count == 1 else 'break'} this, "
        f"the first at position {position}" + ("" if values is None else f" ({shown})")
    )


def negate(mask: Any) -> Any:
    """Logical not that also serves Python booleans, for which `~` is arithmetic."""
    return not mask if isinstance(mask, bool) else ~mask


def as_probability(value: Any, name: str) -> Any:
    """A checked probability in [0, 1]. Traced values outside that range are the caller's to mask."""
    value = as_floats(value, name)
    reject(negate((value >= 0) & (value <= 1)), f"{name} must be a probability between 0 and 1", value)
    return value


def as_level(level: Any) -> Any:
    """A checked confidence level, or NaN for a traced one outside (0, 1)."""
    level = as_floats(level, "level")
    bad = reject(negate((level > 0) & (level < 1)), "level must lie strictly between 0 and 1", level)
    return jnp.where(bad, jnp.nan, level) if is_traced(bad) else level


def as_option(value: Any, name: str, words: str, allowed: Callable[[Any], Any]) -> Any:
    """A checked number, or NaN for a traced one that is not allowed."""
    value = as_floats(value, name)
    if np.ndim(value):
        raise ValueError(f"{name} must be one number; use jax.vmap for several")
    bad = reject(negate(allowed(value)), f"{name} must be {words}", value)
    return jnp.where(bad, jnp.nan, value) if is_traced(bad) else value


def as_positive(value: Any, name: str) -> Any:
    return as_option(value, name, "positive and finite", lambda value: (value > 0) & (value < np.inf))


def as_non_negative(value: Any, name: str) -> Any:
    return as_option(value, name, "finite and not negative", lambda value: (value >= 0) & (value < np.inf))


def as_count(value: Any, name: str, least: int = 1) -> int:
    """A checked whole number that fixes an array's shape, and so cannot be traced."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or is_traced(value) or value < least:
        raise ValueError(f"{name} must be a concrete whole number of at least {least}; got {value!r}")
    return int(value)


def as_shape(shape: Any) -> tuple[int, ...]:
    return tuple(as_count(size, "shape", 0) for size in np.atleast_1d(shape).tolist())


def as_key(key: Any) -> jax.Array:
    """One typed random key."""
    if getattr(key, "dtype", None) == np.uint32 and key.ndim == 1:
        key = jax.random.wrap_key_data(key)
    if not isinstance(key, jax.Array) or not jnp.issubdtype(key.dtype, jax.dtypes.prng_key) or key.ndim:
        raise TypeError("key must be one JAX random key, such as jax.random.key(0)")
    return key


def as_replicate_key(key: Any) -> jax.Array:
    """A key whose draws do not depend on batching. Under vmap the "rbg" generators use a batch's first key alone."""
    if "rbg" in str(jax.random.key_impl(key := as_key(key))):
        raise ValueError('the draws of an "rbg" key depend on how they are batched; pass impl="threefry2x32"')
    return key


def one_of(value: Any, name: str, choices: Any) -> None:
    """Raise unless `value` is one of the named choices."""
    if not isinstance(value, str | int) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
