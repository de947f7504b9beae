"""The largest value of each block of a series."""

from typing import Any

import jax
import numpy as np

from jaxtail.numerics.checks import as_count, as_option, is_traced, one_of, reject
from jaxtail.numerics.public import public, warn
from jaxtail.numerics.records import record, static
from jaxtail.numerics.status import TailWarning
from jaxtail.numerics.tables import Tabular
from jaxtail.series.values import as_series

_PERIODS = {"year": "datetime64[Y]", "month": "datetime64[M]"}


@record
class BlockMaxima(Tabular):
    """The result of `jt.block_maxima`. As an estimator's data it stands for the maxima of the complete blocks.

    Attributes:
        values: Each block's maximum; NaN if it has no value.
        counts: How many values each has.
        complete: Whether that is enough.
        labels: Each block's name.
    """

    values: Any
    counts: Any
    complete: Any
    labels: tuple = static()

    @property
    def _claims(self) -> tuple[Any, Any]:
        return self.values, self.complete

    def _columns(self) -> dict[str, Any]:
        return {
            "block": np.array(self.labels),
            "maximum": self.values,
            "values": self.counts,
            "complete": self.complete,
        }


@public
def block_maxima(
    series: Any, size: int | None = None, *, labels: Any = None, by: str = "year", least_share: float = 0.9
) -> BlockMaxima:
    """The maximum of each block, such as a year. An incomplete block's is too low, so fits leave it out.

    Args:
        series: Values in time order. NaN is a missing one.
        size: The number of values in a block.
        labels: In its place, each value's block: a year, a name, or a date. By default a pandas Series's dates.
        by: What dates are grouped by: "year" or "month".
        least_share: A complete block has at least this share of `size`, or of the values of a typical block.

    Warns:
        TailWarning: If concrete blocks are incomplete.

    >>> import jaxtail as jt
    >>> jt.block_maxima([3.0, 1.0, 4.0, 1.0, 5.0, 9.0], size=3).values.tolist()
    [4.0, 9.0]
    """
    one_of(by, "by", _PERIODS)
    least_share = as_option(least_share, "least_share", "between 0 and 1", lambda share: (share >= 0) & (share <= 1))
    if size is None and labels is None and hasattr(getattr(series, "index", None), "year"):
        labels = series.index
    if (size is None) == (labels is None):
        raise ValueError("give size or labels, not both")
    values, xp = as_series(series)
    names, blocks = _blocks(
        np.arange(len(values)) // as_count(size, "size") if labels is None else labels, by, len(values)
    )
    maxima: Any
    if xp is np:
        maxima, counts = np.full(len(names), -np.inf, values.dtype), np.bincount(blocks, values > -np.inf, len(names))
        np.maximum.at(maxima, blocks, values)
    else:
        maxima, counts = (
            jax.ops.segment_max(values, blocks, len(names)),
            xp.bincount(blocks, 1 * (values > -np.inf), length=len(names)),
        )
    usual = size or xp.sort(counts)[(3 * len(names)) // 4]
    complete = (counts >= least_share * usual) & (counts > 0)
    if not is_traced(complete) and (short := names[~np.asarray(complete)]).size:
        listed = ", ".join(map(str, short[:6])) + ", ..." * (len(short) > 6)
        warn(f"{len(short)} of {len(names)} blocks are incomplete ({listed}); fits leave them out", TailWarning)
    return BlockMaxima(xp.where(counts > 0, maxima, np.nan), counts.astype(np.int32), complete, tuple(names.tolist()))


def _blocks(labels: Any, by: str, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The blocks' names, and each value's place among them. A year or month without any value is a block too."""
    if is_traced(labels) or np.shape(labels) != (length,):
        raise ValueError(f"labels must be concrete, with one entry for each of the {length} values")
    labels = np.asarray(labels)
    if hasattr(labels[0], "year"):
        # The calendar of their own time zone, which NumPy would leave.
        labels = np.array([f"{day.year:04}-{day.month:02}" if day == day else "NaT" for day in labels], "datetime64[M]")
    reject(labels != labels, "labels must not be missing")
    if labels.dtype.kind != "M":
        return np.unique(labels, return_inverse=True)
    periods = labels.astype(_PERIODS[by])
    return np.arange(periods.min(), periods.max() + 1).astype(str), (periods - periods.min()).astype(int)
