"""A batch of samples, and the one way in which a function runs on each of them.

The claims stay in flat columns, of which each sample is a stretch. They are padded and sorted a chunk at a time, so
windows that overlap and groups of very different sizes take no more memory than the claims and the results.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.batching import map_in_chunks, map_programs
from jaxtail.numerics.checks import is_traced, on_device, on_host, under_trace
from jaxtail.numerics.compiling import Mode, compiling_batches, program
from jaxtail.numerics.records import attached, record, static
from jaxtail.numerics.stacking import Stackable, concatenated, draws_first, joined, labelled
from jaxtail.numerics.status import Status
from jaxtail.sample.columns import ClaimColumns, blanked, sorted_on_device, tie_breaks, with_stand_ins
from jaxtail.sample.padding import ABSENT, shortened, size_of_tops, sizes_in_a_batch, unpadded
from jaxtail.sample.sample import Sample

# The claims in a chunk, with their padding. A batch that fills less than half of a large chunk runs in small ones.
_SMALL_CHUNK, _LARGE_CHUNK = 2**14, 2**17
# A CPU runs a long program on so many samples in turn in the time that it would take to compile it for a chunk.
_MOST_IN_TURN = 2000


@record
class Samples(Stackable):
    """A batch of samples, from `jt.prepare`. `samples[i]` is the `Sample` at position i, and `labels` name them.

    An estimator gives one result for the batch, with the samples along its first axis.
    """

    _claims: ClaimColumns
    # Of traced claims: each is a mask of the rows, and the status that it gives their samples.
    _faults: list[tuple[Any, Any]]
    # Each row's position in the input.
    _rows: Any
    _starts: Any
    _lengths: Any
    # For each size to which samples are padded, their positions.
    _members: tuple[Any, ...]
    _sizes: tuple[int, ...] = static()
    _input_size: int | None = attached()

    @classmethod
    def _of(cls, claims: ClaimColumns, faults: Any, rows: Any, starts: Any, lengths: Any, input_size: Any) -> "Samples":
        sizes = sizes_in_a_batch(lengths)
        kinds = tuple(np.unique(sizes).tolist())
        members = tuple(np.flatnonzero(sizes == size).astype(np.int32) for size in kinds)
        starts, lengths = np.asarray(starts, np.int32), np.asarray(lengths, np.int32)
        return cls(claims, faults, rows, starts, lengths, members, kinds, _input_size=input_size)

    @property
    def n(self) -> Any:
        """The number of claims in each sample."""
        running = concatenated(np.zeros(1, np.int32), (self._claims.values != -np.inf).cumsum(dtype=np.int32))
        running = jnp.asarray(running) if is_traced(self._starts) else running
        return running[self._starts + self._lengths] - running[self._starts]

    @property
    def _overlaps(self) -> bool:
        return not is_traced(self._lengths) and int(np.sum(self._lengths, dtype=np.int64)) > len(self._rows)

    def __len__(self) -> int:
        return len(self._starts)

    def _take(self, chosen: np.ndarray) -> Any:
        if is_traced(self._lengths):
            raise ValueError(
                "inside jit the lengths of a batch's samples are not known; pass the batch to an estimator"
            )
        if chosen.ndim:
            stretches = np.asarray(self._starts)[chosen], np.asarray(self._lengths)[chosen]
            return Samples._of(self._claims, self._faults, self._rows, *stretches, self._input_size)
        sample = self._padded_sample(int(chosen))
        if is_traced(sample):
            return unpadded(sample, int(self._lengths[chosen]))
        sample = unpadded(sample, int(sample.n))
        if sample.status != Status.OK:
            # Its claims are all equal, and the stand-ins are not for a user to see.
            batch = jax.tree.map(np.asarray, self)
            places = batch._starts[chosen] + np.arange(batch._lengths[chosen])
            places = places[batch._claims.values[places] > -np.inf]
            own = jax.tree.map(lambda column: column[places], batch._claims)
            sample = dataclasses.replace(sample, **own._asdict(), rows=batch._rows[places])
        return dataclasses.replace(on_device(sample), _input_size=self._input_size)

    def _columns(self) -> dict[str, Any]:
        return {"n": self.n}

    def _title(self) -> str:
        return "Samples"

    def _padded_sample(self, position: int) -> Sample:
        """For a function that takes the samples in turn."""
        size = sizes_in_a_batch(np.asarray(self._lengths)[[position]]).item()
        chunk = self._chunk(np.array([position]), size, keep_rows=True)
        return dataclasses.replace(jax.tree.map(lambda leaf: on_host(leaf)[0], chunk), _input_size=self._input_size)

    def _map(
        self, function: Callable[..., Any], *columns: Any, keep_rows: bool = False, is_compiled: bool = False
    ) -> Any:
        """`function(padded sample, its entry of each column)` for every sample, as one result.

        If it is a long program that `is_compiled` for one sample already, a CPU keeps to that one where it can.
        """
        in_turn = is_compiled and len(self) <= _MOST_IN_TURN and jax.default_backend() == "cpu"
        parts = [
            self._map_of_size(function, size, members, columns, keep_rows, in_turn)
            for size, members in zip(self._sizes, self._members, strict=True)
        ]
        if getattr(parts[0], "_is_at_every_k", False):
            return labelled(parts[0]._of_many_lengths(parts, self._members), self.labels)
        return labelled(on_device(draws_first(joined(parts, self._members))), self.labels)

    def _map_tops(self, function: Callable[..., Any], k: Any) -> Any:
        """`_map` for a function of n and the k + 1 largest claims alone, which neighbouring windows mostly share."""
        is_complete = all(column is None for column in self._claims[1:])
        is_on_host = isinstance(on_host(self._claims.values), np.ndarray) and not under_trace(self, k)
        if not (is_complete and is_on_host and self._overlaps):
            return self._map(function, k)

        batch, k = jax.tree.map(on_host, self), np.asarray(k)
        kept = _rows_in_some_top(batch, int(k.max(initial=1)) + 1)
        starts, ends, n = kept.searchsorted(batch._starts), kept.searchsorted(batch._starts + batch._lengths), batch.n
        marks = np.column_stack([starts, ends, n, k.reshape(len(k), k[0].size)])
        is_new = np.append(True, np.diff(marks, axis=0).any(1))

        def of_top(sample: Sample, n: Any, k: Any) -> Any:
            return function(dataclasses.replace(sample, n=n, top_only=True), k)

        claims = jax.tree.map(lambda column: column[kept], batch._claims)
        starts, lengths = starts[is_new].astype(np.int32), (ends - starts)[is_new].astype(np.int32)
        size = size_of_tops(lengths)
        tops = Samples(claims, [], batch._rows[kept], starts, lengths, (np.arange(len(starts)),), (size,))
        return labelled(tops._map(of_top, n[is_new], k[is_new])[is_new.cumsum() - 1], self.labels)

    def _map_of_size(
        self, function: Callable, size: int, members: Any, columns: tuple, keep_rows: bool, in_turn: bool
    ) -> Any:
        def of_one(sample: Sample, *entries: Any) -> Any:
            return function(dataclasses.replace(sample, _input_size=self._input_size), *entries)

        is_large = len(members) * size >= _LARGE_CHUNK // 2
        at_once = max((_LARGE_CHUNK if is_large else _SMALL_CHUNK) // size, 1)
        if under_trace(self, columns):

            def at(member: Any) -> Any:
                entries = jax.tree.map(lambda column: jnp.asarray(column)[member], columns)
                return of_one(_sample_at(self._for_programs(), member, size, keep_rows), *entries)

            return map_in_chunks(at, jnp.asarray(members), at_once)

        def of_chunk(chosen: np.ndarray) -> Any:
            entries = jax.tree.map(lambda column: on_host(column)[chosen], columns)
            chunk = self._chunk(chosen, size, keep_rows), *entries
            if in_turn:
                return map_programs(lambda member: of_one(*member), chunk)
            with compiling_batches(Mode.QUICK_TO_RUN if is_large else Mode.QUICK_TO_COMPILE):
                return jax.vmap(of_one)(*chunk)

        # The last chunk repeats some, so that any number of samples shares a program.
        chunks = np.split(np.asarray(members), range(at_once, len(members), at_once))
        results = [of_chunk(chosen if in_turn else np.resize(chosen, at_once)) for chosen in chunks]
        return jax.tree.map(concatenated, *map(shortened, results, map(len, chunks)))

    def _for_programs(self) -> "Samples":
        return dataclasses.replace(self, _members=(), _sizes=())

    def _chunk(self, members: np.ndarray, size: int, keep_rows: bool) -> Sample:
        """The samples at these positions, each a row of every array."""
        if any(isinstance(on_host(column), jax.Array) for column in self._claims):
            return jax.vmap(lambda member: _sample_at(self._for_programs(), member, size, keep_rows))(members)
        return _sorted_on_host(jax.tree.map(on_host, self), members, size, keep_rows)


def _rows_in_some_top(batch: Samples, top: int) -> np.ndarray:
    """They include the `top` largest claims of each window, and one below those, which shows that not all are tied.

    A run of neighbours shares most of its claims, and what is small among those is small in each.
    """
    values, starts, ends = batch._claims.values, batch._starts, batch._starts + batch._lengths
    is_kept = np.zeros(len(values), bool)
    firsts = np.flatnonzero(np.diff(starts // max(batch._lengths.min() // 10, 1), prepend=-1))
    runs = (extreme.reduceat(edges, firsts) for edges in (starts, ends) for extreme in (np.minimum, np.maximum))
    for first_start, last_start, first_end, last_end in zip(*runs, strict=True):
        shared = values[last_start:first_end]
        lowest_in_top = np.partition(shared, -top)[-top] if len(shared) >= top else -np.inf
        bound = shared[shared < lowest_in_top].max(initial=-np.inf)
        is_kept[first_start:last_end] |= values[first_start:last_end] >= bound
    return np.flatnonzero(is_kept)


@program(static=("size", "keep_rows"))
def _sample_at(batch: Samples, member: Any, size: int, keep_rows: bool) -> Sample:
    steps = jnp.arange(size, dtype=jnp.int32)
    is_inside = steps < batch._lengths[member]
    places = jnp.where(is_inside, batch._starts[member] + steps, 0)
    claims = jax.tree.map(lambda column: column[places], batch._claims)
    faults = [(is_faulty[places] & is_inside, status) for is_faulty, status in batch._faults]
    sample = sorted_on_device(claims, is_inside & (claims.values != -jnp.inf), faults, keep_rows)
    return dataclasses.replace(sample, rows=batch._rows[places][sample.rows] if keep_rows else None)


def _sorted_on_host(batch: Samples, members: np.ndarray, size: int, keep_rows: bool) -> Sample:
    """`_sample_at` for many samples by NumPy, whose sort is far quicker on a CPU."""
    is_inside = np.arange(size, dtype=np.int32)[None] < batch._lengths[members, None]
    places = batch._starts[members, None] + np.arange(size, dtype=np.int32)[None]
    claims = jax.tree.map(lambda column: column.take(places, mode="clip"), batch._claims)
    claims, rows = blanked(claims, is_inside, np.where), None
    if keep_rows or tie_breaks(claims):
        keys = [-column.astype(claims.values.dtype) for column in (claims.values, *tie_breaks(claims))]
        order = np.lexsort(keys[::-1])
        claims = jax.tree.map(lambda column: np.take_along_axis(column, order, 1), claims)
        rows = batch._rows.take(np.take_along_axis(places, order, 1), mode="clip") if keep_rows else None
    else:
        claims = claims._replace(values=-np.sort(-claims.values))

    n = np.count_nonzero(claims.values > ABSENT["values"], 1).astype(np.int32)
    are_equal = claims.values[:, 0] == claims.values[np.arange(len(n)), np.maximum(n - 1, 0)]
    status = np.select([n < 2, are_equal], [Status.TOO_FEW, Status.TOO_TIED]).astype(np.int8)
    if status.any():
        claims = with_stand_ins(claims, status[:, None] == 0, np.where)
    return Sample(**claims._asdict(), n=n, status=status, rows=rows)  # type: ignore[arg-type]
