"""Results of a batch of samples: one record whose arrays have the samples along their first axis."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import on_device, on_host
from jaxtail.numerics.public import public_methods
from jaxtail.numerics.tables import Tabular

T = TypeVar("T")
_MOST_ROWS_PRINTED = 40


@public_methods
class Stackable(Tabular):
    """A result that may be that of a batch. `result[i]` is then the one of sample i, counted from 0."""

    # The fields that hold random draws along their first axis. The samples are along the second.
    _DRAWS: ClassVar[tuple[str, ...]] = ()

    @property
    def labels(self) -> np.ndarray | None:
        """Those of the batch that was fitted. None for one sample, and after `jit` or `vmap`."""
        return vars(self).get("_labels")

    def __len__(self) -> int:
        lengths = {np.shape(leaf)[:1] for leaf in jax.tree.leaves(samples_first(self))}
        if len(lengths) != 1 or lengths == {()}:
            raise TypeError(f"this {type(self).__name__} is that of one sample, and no batch")
        return lengths.pop()[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Self]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, position: Any) -> Self:
        chosen = as_positions(position, len(self))
        return labelled(self._take(chosen), None if self.labels is None or not chosen.ndim else self.labels[chosen])

    def _take(self, chosen: np.ndarray) -> Self:
        taken = jax.tree.map(lambda leaf: on_host(leaf)[chosen], samples_first(self))
        return on_device(draws_first(taken) if chosen.ndim else taken)

    def _table(self) -> dict[str, Any]:
        columns = self._columns()
        if self.labels is None:
            return columns
        dimensions = max(map(np.ndim, columns.values()))
        return {"group": self.labels.reshape(-1, *[1] * (dimensions - 1))} | columns

    @property
    def _prints_every_row(self) -> bool:
        return self.labels is not None and np.broadcast(*self._printed().values()).size <= _MOST_ROWS_PRINTED


def as_positions(position: Any, count: int) -> np.ndarray:
    """From a whole number, a slice, a mask or a list."""
    if isinstance(position, str | tuple):
        raise TypeError(f"a batch is indexed by position, and {position!r} is none; its .labels are in the same order")
    return np.asarray(np.arange(count)[position if isinstance(position, slice) else np.asarray(position)])


def labelled(result: T, labels: np.ndarray | None) -> T:
    """The labels are no part of the pytree, so they never cause a compilation."""
    if isinstance(result, Stackable):
        vars(result)["_labels"] = labels
    return result


def joined(parts: Sequence[T], members: Sequence[Any]) -> T:
    """One result from those of parts of a batch. `members` has the positions of each part's samples."""
    order = concatenated(*members).argsort()
    return jax.tree.map(lambda *leaves: concatenated(*leaves)[order], *parts)


def concatenated(*arrays: Any) -> Any:
    """By NumPy where the arrays are in a CPU's memory, which compiles nothing."""
    arrays = tuple(map(on_host, arrays))
    if len(arrays) == 1:
        return arrays[0]
    return (jnp if any(isinstance(array, jax.Array) for array in arrays) else np).concatenate(arrays)


def draws_first(result: T) -> T:
    """From a result as `vmap` gives it. Samples that share a key would move together, so each is shifted by its place.

    Then the difference between two samples' draws has the spread that independent ones would give it.
    """
    return _with_draws(result, lambda draws: _shifted(draws, 1).swapaxes(0, 1))


def samples_first(result: T) -> T:
    """The inverse of `draws_first`."""
    return _with_draws(result, lambda draws: _shifted(draws.swapaxes(0, 1), -1) if draws.ndim > 1 else draws[0])


def _with_draws(result: Any, change: Callable[[Any], Any]) -> Any:
    names = getattr(result, "_DRAWS", ())
    changed = {name: jax.tree.map(lambda leaf: change(on_host(leaf)), getattr(result, name)) for name in names}
    return dataclasses.replace(result, **changed) if names else result


def _shifted(draws: Any, direction: int) -> Any:
    samples, count = map(np.arange, draws.shape[:2])
    return draws[samples[:, None], (count[None] + direction * samples[:, None]) % len(count)]
