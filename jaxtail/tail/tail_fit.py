"""The result of every tail estimator."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.model import LossModel
from jaxtail.distributions.tail import Tail
from jaxtail.numerics.checks import as_level, as_probability, is_traced, on_device, on_host, reject
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public_methods
from jaxtail.numerics.records import record, static
from jaxtail.numerics.sorting import count_below
from jaxtail.numerics.stacking import Stackable, concatenated, joined, labelled
from jaxtail.numerics.status import HasStatus, Status, failed, first_failure, inherited, status_notes
from jaxtail.numerics.tables import attributes
from jaxtail.sample.padding import at_every_k_of, at_standard_size, padded, padded_to
from jaxtail.sample.sample import Sample, losses_on_file, note_on
from jaxtail.tail import extrapolation
from jaxtail.tail.cut import Cut, as_whole_numbers, cut_at_every_k
from jaxtail.tail.estimate import Estimate, harmless_where


@record
class TailFit(LossModel, HasStatus, Stackable):
    """A fitted tail, at one threshold or at many: P(X > x) = mass * P(X > x | X > threshold).

    All attributes have the shape of k. Arguments broadcast against that shape, so for several levels at
    several k use `fit.quantile(q[:, None])`. A fit says nothing of losses below its threshold, and gives NaN
    for them. That goes for `mean`, `variance`, `limited_mean` and `sample` too, which need `jt.splice`; but a moment
    that is infinite is inf.

    The fit of a batch has the samples along a first axis, and `fit[i]` is that of sample i. At every k its attributes
    are as long as the longest sample's, with NaN past the end of the others; `to_dict()` leaves that out.

    Attributes:
        method: The estimator's name.
    """

    _estimate: Estimate
    # A fit at every k keeps the sample and derives its cuts on first use, which halves the cost of a sweep.
    _source: Cut | Sample
    method: str = static()
    _is_whole: ClassVar[bool] = False

    @property
    def _cut(self) -> Cut:
        if isinstance(self._source, Cut):
            return self._source
        cut = vars(self).get("_cached_cut") or _cuts_of(self._source)
        if not is_traced(cut):
            vars(self)["_cached_cut"] = cut
        return cut

    @property
    def _is_at_every_k(self) -> bool:
        return isinstance(self._source, Sample)

    @property
    def _unknown(self) -> str:
        if np.ndim(self.xi) == 0 and not self._usable:
            return self.message
        return "a tail fit says nothing of losses below its threshold; join it to a body with jt.splice"

    @property
    def describes(self) -> str:
        """Which losses its probabilities and quantiles are about, in words. Truncation does not affect xi."""
        return losses_on_file(self._source) if isinstance(self._source, Sample) else self._source.describes

    @property
    def k(self) -> Array:
        """The number of claims that rank above the threshold."""
        return self._cut.k

    @property
    def threshold(self) -> Array:
        """The (k+1)-th largest claim, or the threshold that was asked for."""
        return self._cut.threshold

    @property
    def mass(self) -> Array:
        """The product-limit estimate of P(X > threshold): k/n for complete claims without ties."""
        return self._cut.mass

    @property
    def xi(self) -> Array:
        """The extreme value index."""
        return self._estimate.xi

    @property
    def alpha(self) -> Array:
        """The tail index 1/xi. Moments of this order and higher are infinite."""
        return self._at_each_k(extrapolation.alpha_of, self.xi)

    @property
    def se(self) -> Array:
        """The standard error of xi, for this k. Only `jt.fit_tail` allows for bias in it."""
        se = self._estimate.se
        return self._at_each_k(extrapolation.hill_se, self.xi, self._cut.uncensored) if se is None else se

    @property
    def status(self) -> Array:
        """A `jt.Status` code for each estimate."""
        return self._estimate.status

    @property
    def scale(self) -> Array:
        """The scale of a generalized Pareto tail."""
        return self._parameter("scale")

    @property
    def kappa(self) -> Array:
        """How far an extended Pareto tail departs from Pareto's law at the threshold."""
        return self._parameter("kappa")

    @property
    def rho(self) -> Array:
        """The second-order parameter that an extended Pareto fit used."""
        return self._parameter("rho")

    @property
    def endpoint(self) -> Array:
        """The largest possible loss under the fit: inf unless the tail is bounded."""
        return self.isf(0.0)

    def _at_each_k(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Fits at every k share their programs, whatever the number of claims."""
        return at_standard_size(function, self._shape[-1], *arguments) if self._is_at_every_k else function(*arguments)

    def _parameter(self, name: str) -> Array:
        if not hasattr(self._estimate.shape, name):
            raise AttributeError(f"a {self.method} fit has no {name}")
        return getattr(self._estimate.shape, name)

    @property
    def _usable(self) -> Array:
        """Where the fit gives probabilities and quantiles."""
        return on_host(self.status) == 0

    def _above(self) -> Distribution:
        """The distribution of X given X > threshold; a harmless one where the fit is not usable."""
        xi, shape, threshold = harmless_where(~self._usable, (self.xi, self._estimate.shape, self.threshold))
        return shape.above(threshold, xi)

    def _complete(self) -> tuple[Estimate, Cut]:
        return dataclasses.replace(self._estimate, se=self.se), self._cut

    def _tail(self) -> Tail:
        threshold, mass = harmless_where(~self._usable, (self.threshold, self.mass))
        return Tail(self._above(), threshold, mass, self._usable)

    def _for_programs(self) -> "TailFit":
        """With its cuts made, and without its name, so that all estimators of one shape of tail share programs."""
        return dataclasses.replace(self, _source=self._cut, method="")

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.shape(self.xi)

    @property
    def _described(self) -> tuple[Distribution, Any]:
        return self._above(), self.mass

    def _evaluate(self, function: str, *arguments: Any) -> Array:
        return self._at_each_k(functools.partial(_evaluate, function), self._for_programs(), *arguments)

    def _draw(self, key: Array, shape: tuple[int, ...]) -> Array:
        return _draw(self._for_programs(), key, shape)

    @property
    def _leaves_the_claims_smoothly(self) -> bool:
        """Whether `_above_claims` starts between the claims, and not at one of them."""
        return False

    def _above_claims(self) -> "TailFit":
        """The part of the fit that takes the place of the largest claims, where the others stand for themselves."""
        return self

    def _shares_in_body(self, values: Array, ranks: Array) -> Array:
        """How much of each claim lies below that part. `ranks` count the uncensored claims down to each."""
        return (values <= self.threshold).astype(values.dtype)

    def interval(self, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """The normal confidence interval for xi: xi -/+ z * se."""
        return self._at_each_k(extrapolation.interval, self.xi, self.se, as_level(level))

    def quantile_interval(self, q: ArrayLike, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """A confidence interval for `quantile(q)`, by the delta method on a log scale.

        It allows for the errors in xi, in the tail's other parameters and in `mass`.
        """
        p = 1 - as_probability(q, "q")
        return self._at_each_k(extrapolation.isf_interval, *self._complete(), p, as_level(level))

    def at(self, k: ArrayLike) -> "TailFit":
        """The fit at some of its k. These are values of k, not positions."""
        k = as_whole_numbers(k)
        if not is_traced((k, self.xi if self._is_at_every_k else self.k)):
            is_held = (k >= 1) & (k <= self.xi.shape[-1]) if self._is_at_every_k else np.isin(k, self.k)
            reject(~is_held, "k must be one of the k that this fit holds", k)
        return labelled(_at(_padded_fit(self), k), self.labels)

    def __len__(self) -> int:
        if self._is_at_every_k and len(self._shape) == 1:
            raise TypeError("this is one sample's fit at every k, and no batch; pick a k with fit.at(k)")
        return super().__len__()

    def _take(self, chosen: np.ndarray) -> Any:
        fit = super()._take(chosen)
        return _to_longest(fit) if self._is_at_every_k else fit

    @staticmethod
    def _of_many_lengths(parts: Sequence["TailFit"], members: Sequence[Any]) -> "TailFit":
        """At every k, from the parts of a batch that were padded to different sizes."""
        parts = [on_device(_to_longest(part)) for part in parts]
        return parts[0] if len(parts) == 1 else RaggedFit(parts, members)

    @property
    def _is_batch_at_every_k(self) -> bool:
        return self._is_at_every_k and len(self._shape) == 2

    @property
    def _status_of_each(self) -> np.ndarray:
        """Of a batch at every k: OK where some k has an estimate, and otherwise the status of the first."""
        status = np.asarray(self.status)
        return np.where(failed(status).all(1), status[:, 0], 0)

    def _table(self) -> dict[str, Any]:
        if not self._is_batch_at_every_k:
            return super()._table()
        position, columns = self._long_table()
        return {"group": position if self.labels is None else self.labels[position]} | columns

    def _long_table(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """For each k that a sample has, the sample's position and the figures."""
        exists = np.asarray(self.k) < self._claims_of_each[:, None]
        return np.nonzero(exists)[0], {name: np.asarray(column)[exists] for name, column in self._columns().items()}

    @property
    def _claims_of_each(self) -> np.ndarray:
        return np.asarray(self._source.n)  # type: ignore[union-attr]

    def _printed(self) -> dict[str, Any]:
        if not self._is_batch_at_every_k:
            return self._table()
        labels = np.arange(len(self)) if self.labels is None else self.labels
        return {"group": labels, "k from 1 to": np.maximum(self._claims_of_each - 1, 0), "status": self._status_of_each}

    def _columns(self) -> dict[str, Any]:
        names = ["k", "threshold", "mass", "xi", "alpha", "se"]
        names += [name for name in ("scale", "kappa") if hasattr(self, name)]
        if self.method == "bounded_hill":
            names.append("endpoint")
        return attributes(self, *names, "status")

    def _title(self) -> str:
        return f"TailFit({self.method})"

    def _notes(self) -> list[str]:
        if self._is_batch_at_every_k:
            return ["For the figures use fit[i], fit.at(k) or fit.to_dict().", status_notes(self._status_of_each)]
        infinite = np.count_nonzero(np.asarray(self.xi) >= 1) if self.method != "bounded_hill" else 0
        share = f" in {infinite:,} of {self.xi.size:,} fits" if self.xi.ndim else ""
        of_mean = f"The mean is infinite{share}, as xi is at least 1." if infinite else ""
        return [of_mean, note_on(self.describes), self.message]


def _to_longest(fit: TailFit) -> TailFit:
    """A fit at every k without the padding that none of its samples fills."""
    sample: Any = fit._source
    if is_traced(sample.n):
        return fit
    size = max(int(np.max(on_host(sample.n))), 2)
    return _with_size(fit, min(size, sample.size))


def _cuts_of(sample: Sample) -> Cut:
    if is_traced(sample):
        return cut_at_every_k(sample)
    return on_device(at_every_k_of(sample, cut_at_every_k(padded(sample))))


def _padded_fit(fit: TailFit) -> TailFit:
    if not isinstance(fit._source, Sample) or is_traced(fit) or fit._source.top_only:
        return fit
    return _on_sample(fit, padded(fit._source))


def _with_size(fit: TailFit, size: int) -> TailFit:
    return _on_sample(fit, padded_to(cast(Sample, fit._source), size))


def _on_sample(fit: TailFit, sample: Sample) -> TailFit:
    """A fit at every k, as if its claims had had this padding."""
    return on_device(TailFit(at_every_k_of(sample, fit._estimate), sample, fit.method))


@public_methods
class RaggedFit(TailFit):
    """The fit at every k of samples whose sizes differ much. They are padded to one length only on demand."""

    _parts: Sequence[TailFit]
    _places: Sequence[Any]

    def __init__(self, parts: Sequence[TailFit], places: Sequence[Any]) -> None:
        vars(self).update(_parts=parts, _places=places, method=parts[0].method)

    @functools.cached_property
    def _whole(self) -> TailFit:
        size = max(part._shape[-1] for part in self._parts) + 1
        return on_device(joined([_with_size(part, size) for part in self._parts], self._places))

    @property
    def _estimate(self) -> Estimate:
        return self._whole._estimate

    @property
    def _source(self) -> Cut | Sample:
        return self._whole._source

    @property
    def _is_at_every_k(self) -> bool:
        return True

    @property
    def _shape(self) -> tuple[int, ...]:
        return len(self), max(part._shape[-1] for part in self._parts)

    def _for_programs(self) -> TailFit:
        return self._whole._for_programs()

    def __len__(self) -> int:
        return sum(map(len, self._places))

    def _take(self, chosen: np.ndarray) -> Any:
        parts, places = [], []
        for part, own in zip(self._parts, map(np.asarray, self._places), strict=True):
            is_here = np.isin(chosen, own)
            if not chosen.ndim and is_here:
                return part[np.searchsorted(own, chosen)]
            if is_here.any():
                parts.append(part[np.searchsorted(own, chosen[is_here])])
                places.append(np.flatnonzero(is_here))
        return self._of_many_lengths(parts, places)

    def at(self, k: ArrayLike) -> TailFit:
        """The fit at some of its k."""
        k = as_whole_numbers(k)
        reject((k < 1) | (k > self._shape[-1]), "k must be one of the k that this fit holds", k)
        return labelled(
            on_device(joined([_at(_padded_fit(part), k) for part in self._parts], self._places)), self.labels
        )

    @property
    def _status_of_each(self) -> np.ndarray:
        return joined([part._status_of_each for part in self._parts], self._places)

    @property
    def _claims_of_each(self) -> np.ndarray:
        return joined([part._claims_of_each for part in self._parts], self._places)

    def _long_table(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        within_parts, tables = zip(*(part._long_table() for part in self._parts), strict=True)
        position = concatenated(*(np.asarray(own)[at] for own, at in zip(self._places, within_parts, strict=True)))
        order = np.argsort(position, kind="stable")
        return position[order], {name: concatenated(*(table[name] for table in tables))[order] for name in tables[0]}


jax.tree_util.register_pytree_node(
    RaggedFit, lambda fit: ((fit._parts, fit._places), None), lambda _, children: RaggedFit(*children)
)


@program(static=("function",))
def _evaluate(function: str, fit: TailFit, *arguments: Any) -> Array:
    if function in ("variance", "std"):
        is_infinite = (fit.xi >= 0.5) & (fit._tail().isf(0.0) == jnp.inf)
        return jnp.where(is_infinite, jnp.inf, jnp.full_like(fit.xi, jnp.nan))
    return fit._tail()._evaluate(function, *arguments)


@program(static=("shape",))
def _draw(fit: TailFit, key: Array, shape: tuple[int, ...]) -> Array:
    return fit._tail()._draw(key, shape)


@program
def _at(fit: TailFit, k: Array) -> TailFit:
    estimate, cut = jax.tree.map(jnp.atleast_1d, (fit._estimate, fit._cut))
    if isinstance(fit._source, Sample):
        index = k - 1
    else:
        held = cut.k.reshape(-1, cut.k.shape[-1])[0]
        order = jnp.argsort(held)
        index = jnp.take(order, count_below(held[order], k.astype(held.dtype)), mode="clip")
    estimate, cut = jax.tree.map(lambda leaf: jnp.take(leaf, index, axis=-1, mode="clip"), (estimate, cut))
    wanted = jnp.broadcast_to(k, cut.k.shape).astype(cut.k.dtype)
    missing = cut.k != wanted
    status = first_failure((missing, Status.INVALID_K), inherited(estimate.status))
    threshold, mass = (jnp.where(missing, jnp.nan, column) for column in (cut.threshold, cut.mass))
    return TailFit(
        estimate.masked(status), dataclasses.replace(cut, k=wanted, threshold=threshold, mass=mass), fit.method
    )
