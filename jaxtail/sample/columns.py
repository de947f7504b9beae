"""From users' columns to a `Sample`: convert, check, sort."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypedDict

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import as_numbers, float_dtype, is_traced, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.records import exportable
from jaxtail.numerics.sorting import order_on_device, order_on_host, sort_on_device, sort_on_host
from jaxtail.numerics.status import Status, first_failure
from jaxtail.sample.padding import ABSENT
from jaxtail.sample.sample import Sample


class Columns(TypedDict, total=False):
    """The keywords of `prepare`, which every function that takes `data` accepts beside an array."""

    censored: Any
    truncated_below: Any
    truncated_above: Any
    where: Any
    at_most: Any


@exportable
class ClaimColumns(NamedTuple):
    values: Any
    censored: Any
    truncated_below: Any
    truncated_above: Any
    at_most: Any


def as_sample(data: Any, columns: Columns, *, keep_rows: bool = False) -> Sample:
    """An estimator's `data` and keywords as a Sample."""
    if unknown := columns.keys() - Columns.__annotations__.keys():
        raise TypeError(f"unexpected keyword {min(unknown)!r}; the claims take {', '.join(Columns.__annotations__)}")
    if hasattr(type(data), "_claims"):
        # Block maxima and clusters say which of their values count.
        if columns.get("where") is not None:
            raise ValueError(f"{type(data).__name__} choose their own rows, and take no where=")
        data, where = data._claims
        columns = columns | {"where": where}
    if hasattr(type(data), "_as_sample"):
        data = data._as_sample()
    if hasattr(type(data), "_padded_sample"):
        raise ValueError("this function takes one sample, and these are a batch; pass one of them, such as batch[0]")
    if not isinstance(data, Sample):
        return _build(data, columns, keep_rows)
    refuse_columns(columns)
    if data.values.ndim != 1:
        raise ValueError(f"the Sample is a batch of shape {data.values.shape}; use jax.vmap over it")
    if not is_traced(data.status) and np.asarray(data.status) != Status.OK:
        raise ValueError(f"the Sample cannot be used: {Status(int(data.status)).message}")
    return data


def refuse_columns(columns: Columns) -> None:
    if given := [name for name, value in columns.items() if value is not None]:
        raise ValueError(f"the data are already a Sample; pass {given[0]}= to jt.prepare with the raw values")


def _build(x: Any, columns: Columns, keep_rows: bool) -> Sample:
    claims, where, causes = checked_columns(x, **columns)
    if any(isinstance(column, jax.Array) for column in (*claims, where)):
        sample = sorted_on_device(claims, where, causes, keep_rows)
        if is_traced(sample.status) or sample.status == Status.OK:
            return sample
        claims, where = jax.device_get((claims, where))
    return _sort_concrete(claims, where, keep_rows)


def checked_columns(
    x: Any,
    censored: Any = None,
    truncated_below: Any = None,
    truncated_above: Any = None,
    where: Any = None,
    at_most: Any = None,
) -> tuple[ClaimColumns, Any, list[tuple[Any, Any]]]:
    """The columns in the order of the input; `where`; and the faults of traced rows, each a mask with its status."""
    raw = as_numbers(x, "x")
    if raw.ndim != 1:
        raise ValueError(f"x must be one column of claims, not shape {raw.shape}; jt.prepare makes a batch")
    if raw.dtype == bool:
        raise ValueError("x must hold claim sizes, not booleans")
    if len(raw) < 2:
        raise ValueError(f"at least 2 claims are needed; got {len(raw)}")
    with np.errstate(over="ignore"):
        claims = ClaimColumns(
            raw.astype(float_dtype(raw), copy=False),
            as_column(censored, "censored", len(raw)),
            as_column(truncated_below, "truncated_below", len(raw), float_dtype(raw)),
            as_column(truncated_above, "truncated_above", len(raw), float_dtype(raw)),
            as_column(at_most, "at_most", len(raw), float_dtype(raw)),
        )
    if at_most is not None and censored is None:
        raise ValueError("at_most bounds the censored claims, so it needs censored=")
    where = as_column(where, "where", len(raw))
    return claims, where, _check(raw, claims, where)


def as_column(value: Any, name: str, length: int, dtype: Any = None) -> Any:
    """One entry for each claim. Amounts, which have a `dtype`, may also be one number for all."""
    if value is None:
        return None
    column = as_numbers(value, name)
    if dtype is not None:
        if column.dtype == bool:
            raise ValueError(f"{name} must hold amounts, not booleans")
        column = column.astype(dtype)
        if column.ndim == 0:
            return column.reshape(1).repeat(length)
    if column.shape != (length,):
        raise ValueError(f"{name} must have one entry for each of the {length} claims; its shape is {column.shape}")
    return column


def _check(raw: Any, claims: ClaimColumns, where: Any) -> list[tuple[Any, Any]]:
    """Raise for faults in concrete columns. Return the rest, which only tracing can settle, as causes."""
    x, censored, below, above, at_most = claims
    causes = []

    def check(bad: Any, status: Status, rule: str, shown: Any) -> None:
        bad = reject(bad if where is None else bad & (where != 0), rule, shown)
        if is_traced(bad):
            causes.append((bad, np.int8(status)))

    for name, flags in (("where", where), ("censored", censored)):
        if flags is not None and flags.dtype != bool:
            check((flags != 0) & (flags != 1), Status.INVALID_FLAG, f"{name} must be 0 or 1 (False or True)", flags)
    finite = jnp.isfinite(raw) if isinstance(raw, jax.Array) else np.isfinite(raw)
    check(~finite, Status.NOT_FINITE, "x must be finite, not NaN or infinite", raw)
    if x.dtype.itemsize < raw.dtype.itemsize:
        check(abs(x) == np.inf, Status.NOT_FINITE, "x must fit in float32 unless jax_enable_x64 is on", raw)
    for name, bound in (("truncated_below", below), ("truncated_above", above)):
        if bound is not None:
            check(bound != bound, Status.BEYOND_TRUNCATION, f"{name} must not be NaN", bound)
    if below is not None:
        check(x < below, Status.BEYOND_TRUNCATION, "x must not lie below its own truncated_below point", raw)
    if above is not None:
        check(x > above, Status.BEYOND_TRUNCATION, "x must not lie above its own truncated_above point", raw)
    if at_most is not None:
        bad = (at_most < x) | ((at_most != at_most) & (censored != 0))
        check(
            bad,
            Status.BEYOND_TRUNCATION,
            "at_most must be at least x, and inf for a censored claim with no bound",
            at_most,
        )
    return causes


def blanked(claims: ClaimColumns, where: Any, select: Callable[..., Any]) -> ClaimColumns:
    """With flags as booleans, and with `ABSENT` in the rows left out."""
    claims = claims._replace(censored=None if claims.censored is None else claims.censored != 0)
    if claims.at_most is not None:
        # Bounds that meet leave no doubt.
        censored = claims.censored & (claims.at_most > claims.values)
        claims = claims._replace(censored=censored, at_most=select(censored, claims.at_most, np.inf))
    if where is None:
        return claims
    pairs = zip(claims, ClaimColumns(**ABSENT), strict=True)
    return ClaimColumns(*(None if column is None else select(where != 0, column, absent) for column, absent in pairs))


def tie_breaks(claims: ClaimColumns) -> list[Any]:
    return [column for column in claims[1:] if column is not None]


def _sort_concrete(claims: ClaimColumns, where: Any, keep_rows: bool) -> Sample:
    n = len(claims.values) if where is None else int(np.count_nonzero(where))
    if n < 2:
        raise ValueError(f"at least 2 claims are needed; where= keeps {n}")
    claims, rows = blanked(claims, where, np.where), None
    if keep_rows or tie_breaks(claims):
        order = rows = order_on_host(claims.values, tie_breaks(claims))
        claims = jax.tree.map(lambda column: column[order], claims)
    else:
        claims = claims._replace(values=sort_on_host(claims.values))
    if claims.values[0] == claims.values[n - 1]:
        raise ValueError(f"all {n} values are equal ({claims.values[0]:g}), so there is no tail to estimate")
    fields = claims._asdict() | {"n": np.int32(n), "status": np.int8(Status.OK), "rows": rows}
    return Sample(**fields)


def with_stand_ins(claims: ClaimColumns, is_usable: Any, select: Callable[..., Any]) -> ClaimColumns:
    """Estimators run on harmless claims in place of a bad sample's, which keeps NaN out of its batch's gradients."""
    x = claims.values
    descending = np.arange(x.shape[-1], 0, -1, dtype=x.dtype).reshape((1,) * (x.ndim - 1) + (-1,))
    pairs = zip(claims, ClaimColumns(descending, False, -np.inf, np.inf, np.inf), strict=True)
    return ClaimColumns(*(None if column is None else select(is_usable, column, other) for column, other in pairs))


@program(static=("keep_rows",))
def sorted_on_device(claims: ClaimColumns, where: Any, causes: list[tuple[Any, Any]], keep_rows: bool) -> Sample:
    size = len(claims.values)
    n = jnp.int32(size) if where is None else jnp.count_nonzero(where).astype(jnp.int32)
    claims = blanked(claims, where, jnp.where)
    x = claims.values
    status = first_failure(
        *((jnp.any(bad), code) for bad, code in causes),
        (n < 2, Status.TOO_FEW),
        (jnp.all((x == jnp.max(x)) | (x == -jnp.inf)), Status.TOO_TIED),
    )
    claims = with_stand_ins(claims, status == 0, jnp.where)
    order = order_on_device(claims.values, tie_breaks(claims))
    if claims.truncated_below is None and claims.truncated_above is None and claims.at_most is None:
        values, censored = sort_on_device(claims.values, claims.censored)
        claims = ClaimColumns(values, censored, None, None, None)
    else:
        claims = jax.tree.map(lambda column: column[order], claims)
    return Sample(n=n, status=status, rows=order if keep_rows else None, **claims._asdict())
