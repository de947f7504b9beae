"""A year's total by simulation, in memory that does not grow with the number of losses."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxtail.distributions.batch import Batch
from jaxtail.distributions.empirical import Empirical
from jaxtail.distributions.layer import UNLIMITED, Layer
from jaxtail.distributions.model import LossModel
from jaxtail.inference.summaries import standard_error
from jaxtail.numerics import loops
from jaxtail.numerics.checks import Values, as_count, as_key, as_probability, is_traced
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions, prefix_sum, tie_starts
from jaxtail.numerics.public import public
from jaxtail.numerics.random_bits import fine_uniforms
from jaxtail.numerics.sorting import sort_on_device
from jaxtail.risk.lines import Line, MeasuredLine, as_lines, draws_of, measured
from jaxtail.risk.treaty.quote import as_tower

_BLOCK = 2**16
_LARGEST_EXACT_MEAN = 1e5


class SimulatedYears(Empirical):
    """The result of `jt.simulate_years`: the distribution of the simulated totals, with its Monte Carlo errors.

    Where a payment has no mean, the mean and the TVaR are inf, not what the simulation happened to give. So
    is the variance where a payment has none.
    """

    _finite_mean: Any
    _lines: Any = ()

    @property
    def totals(self) -> Array:
        """The simulated years, largest first. They are NaN if the simulation failed."""
        return jnp.where(self._valid[..., None], self._values, jnp.nan)

    @property
    def mean_se(self) -> Array:
        """The standard error of `mean()`. It means little if payments have no variance."""
        se = jnp.where(self._finite_mean, standard_error(self._values) / len(self._values) ** 0.5, jnp.inf)
        return jnp.where(self._valid, se, jnp.nan)

    def quantile_se(self, q: ArrayLike) -> Array:
        """The standard error of `quantile(q)`, from the order statistics around it; NaN too near either end."""
        q = as_probability(q, "q")
        reach = 2 * jnp.sqrt(q * (1 - q) / len(self._values))
        spread = self.quantile(jnp.minimum(q + reach, 1)) - self.quantile(jnp.maximum(q - reach, 0))
        return jnp.where((q > reach) & (q + reach < 1), spread / 4, jnp.nan)

    def __repr__(self) -> str:
        return f"SimulatedYears({self._values.shape[-1]} years)"

    def _support(self) -> tuple[Any, Any]:
        return self._values[-1], jnp.where(self._finite_mean, self._values[0], jnp.inf)

    def _logsf(self, x: Array) -> Array:
        return super()._logsf(jnp.minimum(x, self._values[0]))

    def _variance(self) -> Array:
        exact = sum(line.variance() for line in self._lines)
        return jnp.where(exact == jnp.inf, jnp.inf, super()._variance())

    def _layer(self, low: Array, high: Array) -> Array:
        return jnp.where((high == jnp.inf) & ~self._finite_mean, jnp.inf, super()._layer(low, high))


@public
def simulate_years(
    key: Array,
    d: LossModel | Sequence[LossModel],
    rate: Values,
    years: int = 100_000,
    *,
    dispersion: Values = 0.0,
    attachment: Values | Layer | Sequence[Layer] = 0.0,
    width: Values = UNLIMITED,
) -> SimulatedYears:
    """`jt.compound_poisson` by simulation, with the same arguments. Memory is linear in `years` alone.

    Gradients hold the counts fixed, so they cover the losses and the layer but not the rate.

    `attachment` may be a `jt.Layer`. One with annual terms is refused, or gives NaN if they are traced:
    `jt.simulate_tower` and `jt.price` apply them.

    >>> import jax, jaxtail as jt
    >>> years = jt.simulate_years(jax.random.key(0), jt.Pareto(2.5, 1.0), rate=12, years=20_000)
    >>> bool(abs(years.quantile(0.995) - 46.7) < 4 * years.quantile_se(0.995))
    True
    """
    batch, years = draws_of(d), as_count(years, "years", 2)
    lines = as_lines(d if batch is None else batch._first, rate, dispersion, attachment, width)
    key, blocks = as_key(key), tuple(_most_blocks(line, years) for line in lines)
    if batch is None:
        return _simulate(key, lines, years, blocks)
    return _simulate_each(key, batch, lines[0], years, blocks)


@program(static=("years", "blocks"))
def _simulate_each(key: Array, batch: Batch, terms: Line, years: int, blocks: tuple[int | None, ...]) -> Any:
    """All members share their random numbers, so that they differ by their tails alone."""

    def simulated(model: Any) -> SimulatedYears:
        return _simulate(key, [dataclasses.replace(terms, model=model)], years, blocks)

    return Batch(batch._in_turn(simulated))


@program(static=("years", "blocks"))
def _simulate(key: Array, lines: list[Line], years: int, blocks: tuple[int | None, ...]) -> SimulatedYears:
    keys = jax.vmap(jax.random.fold_in, (None, 0))(key, jnp.arange(len(lines), dtype=jnp.uint32))
    known = measured(lines)
    streams = lax.map(
        lambda item: _stream(item[0], item[1], years), (keys, jnp.stack([_counting(line) for line in known]))
    )
    parts = [
        _totals(_Stream(streams.key[index], streams.ends[index]), line, blocks[index])
        for index, line in enumerate(known)
    ]
    finite = [(line.between(0.0, jnp.inf) < jnp.inf) | (line.rate == 0) for line in lines]
    return _as_years(parts, finite, lines)


def _simulate_tower_years(key: Array, lines: list[Line], layers: list[Any], years: int) -> SimulatedYears:
    """One line for each layer, all of the same losses."""
    return _simulate_tower(key, lines, layers, years, _most_blocks(lines[0], years))


@program(static=("years", "blocks"))
def _simulate_tower(key: Array, lines: list[Line], layers: list[Any], years: int, blocks: int | None) -> SimulatedYears:
    pairs = list(zip(lines, layers, strict=True))
    known = measured(lines)
    stream = _stream(key, _counting(known[0]), years)
    parts = [layer.paid(_totals(stream, line, blocks)) for line, layer in zip(known, layers, strict=True)]
    finite = [
        (line.between(0.0, jnp.inf) < jnp.inf) | (line.rate == 0) | (layer.cover < jnp.inf) for line, layer in pairs
    ]
    unbounded = [
        dataclasses.replace(line, rate=jnp.where(layer.cover < jnp.inf, 0, line.rate)) for line, layer in pairs
    ]
    return _as_years(parts, finite, unbounded)


def _as_years(parts: list[Array], finite: list[Array], lines: list[Line]) -> SimulatedYears:
    totals = jnp.sum(jnp.stack(parts), axis=0)
    valid = ~jnp.any(jnp.isnan(totals))
    totals, _ = sort_on_device(jnp.where(valid, totals, 0))
    return SimulatedYears(
        totals, tie_starts(totals).astype(totals.dtype) / len(totals), valid, jnp.all(jnp.stack(finite)), lines
    )


def _most_blocks(line: Line, years: int) -> int | None:
    """A loop of fixed length can be differentiated in reverse."""
    if is_traced((line.rate, line.dispersion)):
        return None
    mean, spread = years * float(line.rate), 1 + float(line.dispersion) * float(line.rate)
    if (most := mean + 10 * math.sqrt(mean * spread) + 40 * spread) > 2e9:
        raise ValueError(f"years * rate is {mean:.3g} losses, past the limit of 2e9; use jt.compound_poisson")
    return math.ceil(most / _BLOCK)


def poisson_counts(key: Array, means: Array) -> Array:
    """JAX 0.10 draws these in float32, which distorts them from a mean of about a million.

    So large means take the Cornish-Fisher expansion, whose error is far below one count.
    """
    normal_key, large = jax.random.fold_in(key, 2**31), means > _LARGEST_EXACT_MEAN
    z, whole = jax.random.normal(normal_key, means.shape, means.dtype), jnp.floor(means)
    rest = jnp.round(means - whole + jnp.sqrt(means) * z + (z**2 - 1) / 6)
    exact = jax.random.poisson(key, jnp.where(large, 0, means), dtype=jnp.int32)
    return jnp.where(large, whole.astype(jnp.int32) + rest.astype(jnp.int32), exact)


class _Stream(NamedTuple):
    """The losses of all years form one stream. `ends` counts them up to the end of each year."""

    key: Array
    ends: Array


def _counting(line: MeasuredLine) -> Array:
    """The rate and the dispersion."""
    return lax.stop_gradient(jnp.nan_to_num(jnp.stack([line.rate, line.dispersion])))


def _stream(key: Array, counting: Array, years: int) -> _Stream:
    (rate, dispersion), dtype = counting, counting.dtype
    mixing_key, count_key, loss_key = jax.random.split(loops.varying_like(key, rate), 3)
    shape = 1 / jnp.where(dispersion > 0, dispersion, 1)
    mixing = loops.cond(
        dispersion > 0,
        lambda: jax.random.gamma(mixing_key, shape, (years,), dtype) / shape,
        lambda: jnp.ones(years, dtype),
    )
    return _Stream(loss_key, prefix_sum(poisson_counts(count_key, rate * mixing)))


def _totals(stream: _Stream, line: MeasuredLine, blocks: int | None) -> Array:
    """The stream is drawn a block at a time."""
    (loss_key, ends), dtype = stream, line.rate.dtype

    @jax.checkpoint
    def add_block(index: Array, totals: Array) -> Array:
        payments = line.isf(fine_uniforms(jax.random.fold_in(loss_key, index), (_BLOCK,), dtype))
        year = jnp.searchsorted(ends, index.astype(jnp.int32) * _BLOCK + positions(_BLOCK), side="right")
        return totals.at[year].add(payments, mode="drop", indices_are_sorted=True)

    needed = (ends[-1] + _BLOCK - 1) // _BLOCK
    totals = loops.fori_loop(0, needed if blocks is None else blocks, add_block, jnp.zeros(len(ends), dtype))
    return jnp.where(line.valid & jnp.all(ends >= 0) & (blocks is None or needed <= blocks), totals, jnp.nan)


@public
def simulate_tower(
    key: Array,
    d: LossModel,
    rate: Values,
    layers: Layer | list[Layer],
    years: int = 100_000,
    *,
    dispersion: Values = 0.0,
) -> SimulatedYears:
    """What the layers of a tower pay together in a year, each under its own annual terms.

    Their expected losses and premiums add up, but their deviations and quantiles do not, as one loss can hit several.

    >>> import jax, jaxtail as jt
    >>> tower = [jt.Layer(2.0, 3.0, reinstatements=[1.0]), jt.Layer(5.0, 5.0, reinstatements=[])]
    >>> float(jt.simulate_tower(jax.random.key(0), jt.Pareto(1.5), 4, tower, 20_000).quantile(0.995))
    11.0
    """
    tower = as_tower(layers)
    lines = [as_lines(d, rate, dispersion, layer.attachment, layer.width)[0] for layer in tower]
    return _simulate_tower_years(as_key(key), lines, tower, as_count(years, "years", 2))
