"""The sorted claims that every estimator starts from."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.numerics.prefix import positions, prefix_sum
from jaxtail.numerics.records import attached, record, static
from jaxtail.numerics.status import HasStatus
from jaxtail.numerics.tables import Tabular, attributes

ALL_LOSSES = "all losses"


@record
class Sample(HasStatus, Tabular):
    """Claims in descending order. Make one with `jt.prepare`.

    Among equal values, censored ones come first. Rows that `where=` left out come last, as -inf.

    Attributes:
        values: The claim sizes, largest first.
        n: The number of claims, without the rows left out.
        status: OK, or what was wrong with traced input. Every estimate from such a sample is NaN.
        censored: True where the real size is larger than the value, or None.
        truncated_below: Each claim's lower truncation point, or None.
        truncated_above: Each claim's upper truncation point, or None.
        rows: Each claim's position in the input: `column[s.rows]` lines another column up with `values`.
        top_only: Whether `values` holds only the largest of the n claims, as in `jt.bootstrap(top=)`.
        at_most: Each censored claim's upper bound, with inf for none and for the other claims; or None.
    """

    values: Array
    n: Array
    status: Array
    censored: Array | None = None
    truncated_below: Array | None = None
    truncated_above: Array | None = None
    rows: Array | None = None
    top_only: bool = static(default=False)
    at_most: Array | None = None
    # For a resample of blocks, the ranks of its claims in time order.
    _timeline: Array | None = None
    # Its size before `accepted_sample` padded it.
    _unpadded_size: int | None = attached()
    # The length of the input in which `rows` count, if the sample is only a part of that.
    _input_size: int | None = attached()

    @property
    def size(self) -> int:
        """The length of the arrays, which includes rows left out."""
        return self.values.shape[-1]

    @property
    def series(self) -> Array:
        """The values of a resample in time order, under `jt.bootstrap(block=)`."""
        if self._timeline is None:
            raise ValueError("a Sample is sorted; only a resample under block=, and without top=, has an order in time")
        return self.values[self._timeline]

    @property
    def _own_size(self) -> int:
        return self._unpadded_size or self.size

    @property
    def is_complete(self) -> bool:
        """Whether the sample carries neither censoring flags nor truncation points."""
        return self.censored is None and self.truncated_below is None and self.truncated_above is None

    @property
    def present(self) -> Array:
        """False for the rows left out."""
        return self.values > -jnp.inf

    @property
    def observed(self) -> Array:
        """True for the claims whose exact size is known."""
        return self.present if self.censored is None else self.present & ~self.censored

    @property
    def is_bounded(self) -> Any:
        """True for the censored claims that have an upper bound."""
        return np.False_ if self.at_most is None else self.present & (self.at_most < jnp.inf)

    @property
    def upper_ends(self) -> Any:
        """What each censored claim is known not to exceed, by its bound or its truncation; or None."""
        ends = [end for end in (self.at_most, self.truncated_above) if end is not None]
        return jnp.minimum(ends[0], ends[-1]) if ends else None

    def _columns(self) -> dict[str, Any]:
        columns = attributes(self, "values", "censored", "at_most", "truncated_below", "truncated_above")
        return {name: column for name, column in columns.items() if column is not None}

    def _title(self) -> str:
        return f"Sample of {self.n} claims"

    def _notes(self) -> list[str]:
        return [self.message]


def uncensored_counts(sample: Sample) -> Array:
    """How many of the largest 1, 2, ..., size claims are uncensored."""
    if sample.censored is None:
        return positions(sample.size) + 1
    return prefix_sum(sample.observed.astype(jnp.int32))


def lowest_entry(sample: Sample) -> Array:
    """The lowest loss that could be on file."""
    if sample.truncated_below is None:
        return jnp.zeros((), sample.values.dtype)
    return jnp.maximum(jnp.min(jnp.where(sample.present, sample.truncated_below, jnp.inf)), 0)


def window(sample: Sample) -> tuple[Array, Array] | None:
    """The lowest and the highest truncation point, if there are any."""
    below, above, none = sample.truncated_below, sample.truncated_above, jnp.full((), jnp.inf, sample.values.dtype)
    if below is None and above is None:
        return None
    low = -none if below is None else jnp.min(jnp.where(sample.present, below, jnp.inf))
    return low, none if above is None else jnp.max(above)


def losses_on_file(sample: Sample) -> str:
    """Which losses an estimate describes if it assumes nothing of those that truncation hides."""
    ends = ["above the lowest"] * (sample.truncated_below is not None)
    ends += ["below the highest"] * (sample.truncated_above is not None)
    return f"the losses on file: those {' and '.join(ends)} truncation point" if ends else ALL_LOSSES


def note_on(losses: str) -> str:
    """What a result prints of the losses that it describes."""
    return "" if losses == ALL_LOSSES else f"It describes {losses}."
