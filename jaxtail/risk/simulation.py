"""A year's total by simulation, in memory that does not grow with the number of losses."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike

from jaxtail.distributions.batch import Batch
from jaxtail.distributions.empirical import Empirical
from jaxtail.distributions.layer import UNLIMITED, Layer
from jaxtail.distributions.model import LossModel
from jaxtail.inference.summaries import standard_error
from jaxtail.numerics import loops
from jaxtail.numerics.batching import most_in_batch
from jaxtail.numerics.checks import Values, as_count, as_key, as_probability, is_traced, on_host
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions, prefix_sum, tie_starts
from jaxtail.numerics.public import public
from jaxtail.numerics.random_bits import fine_uniforms
from jaxtail.numerics.sorting import count_below, sort_on_device
from jaxtail.risk.lines import Line, MeasuredLine, as_lines, measured, warn_of_failed_draws
from jaxtail.risk.treaty.quote import as_tower

_LARGEST_BLOCK = 2**16
_SMALLEST_BLOCK = 2**8
# Positions in a stream are 32-bit integers.
_MOST_LOSSES = 2e9
_LARGEST_EXACT_MEAN = 1e5

_NO_GRADIENT = (
    "a simulation has no gradient in the rate or the dispersion, as its counts are whole numbers. jt.price and "
    "jt.compound_poisson have one. To hold the counts fixed, pass both through jax.lax.stop_gradient"
)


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
        exact = sum(map(_largest_variance, self._lines))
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

    Gradients cover the losses and the layer. One in the rate or the dispersion is an error, as counts are whole
    numbers: use `jt.compound_poisson`, or hold them fixed with `jax.lax.stop_gradient`.

    `attachment` may be a `jt.Layer`. One with annual terms is refused, or gives NaN if they are traced:
    `jt.simulate_tower` and `jt.price` apply them.

    >>> import jax, jaxtail as jt
    >>> years = jt.simulate_years(jax.random.key(0), jt.Pareto(2.5, 1.0), rate=12, years=20_000)
    >>> bool(abs(years.quantile(0.995) - 46.7) < 4 * years.quantile_se(0.995))
    True
    """
    key, years = as_key(key), as_count(years, "years", 2)
    lines = [with_fixed_counts(line) for line in as_lines(d, rate, dispersion, attachment, width)]
    plans = tuple(_plan(line, years, _LARGEST_BLOCK) for line in lines)
    if lines[0].draws is None:
        return _simulate(key, lines, plans)

    batch, has_failed = _simulate_each(key, lines[0], plans)
    warn_of_failed_draws(has_failed, "Their figures are NaN")
    return batch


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

    `d` may be draws, with one rate or one for each. Each year then has one draw for all of its losses, so the one
    result allows for the error of the fit. `jt.year_table` gives the same years layer by layer, and gradients are as
    there.

    >>> import jax, jaxtail as jt
    >>> tower = [jt.Layer(2.0, 3.0, reinstatements=[1.0]), jt.Layer(5.0, 5.0, reinstatements=[])]
    >>> float(jt.simulate_tower(jax.random.key(0), jt.Pareto(1.5), 4, tower, 20_000).quantile(0.995))
    11.0
    """
    key, tower, years = as_key(key), as_tower(layers), as_count(years, "years", 2)
    lines = [with_fixed_counts(as_lines(d, rate, dispersion, layer.attachment, layer.width)[0]) for layer in tower]

    together, is_valid = _simulate_tower(key, lines, tower, years, plan_in_turns(lines[0], years))
    if (draws := lines[0].draws) is not None:
        warn_of_failed_draws(~on_host(is_valid)[:draws], "So every figure is NaN")
    return together


@dataclasses.dataclass(frozen=True)
class Plan:
    """The sizes of one stream of losses, which a program must know when it is compiled.

    Attributes:
        years: The years that it covers.
        block: The losses that are drawn at once. The random numbers depend on it, so the rate has no say in it.
        steps: The lengths of the nested loops over the blocks. Their product is the most blocks that it can have.
    """

    years: int
    block: int
    steps: tuple[int, ...]


@program(static=("plans",))
def _simulate_each(key: Array, draws: Line, plans: tuple[Plan, ...]) -> tuple[Batch, Array]:
    """All draws share their random numbers, so that they differ by their tails and rates alone."""
    each = draws.for_each_draw(lambda line: _simulate(key, [line], plans))
    return Batch(each), ~each._valid


@program(static=("plans",))
def _simulate(key: Array, lines: list[Line], plans: tuple[Plan, ...]) -> SimulatedYears:
    known, years = measured(lines), plans[0].years
    keys = jax.vmap(jax.random.fold_in, (None, 0))(key, jnp.arange(len(lines), dtype=jnp.uint32))
    rates = jnp.stack([line.rate for line in known])
    dispersions = jnp.stack([line.dispersion for line in known])

    # As a loop, the counts of all lines are compiled once.
    streams = lax.map(lambda own: new_stream(own[0], own[1], own[2], years), (keys, rates, dispersions))
    parts = [
        _payments(Stream(streams.key[index], streams.ends[index]), [line], plans[index])[0]
        for index, line in enumerate(known)
    ]
    return _as_years(jnp.sum(jnp.stack(parts), axis=0), lines)


@program(static=("years", "plan"))
def _simulate_tower(
    key: Array, lines: list[Line], layers: list[Layer], years: int, plan: Plan
) -> tuple[SimulatedYears, Array]:
    """One line for each layer, all of the same losses. Also gives whether each year is valid."""

    def paid_together(key: Array, first: Line) -> Array:
        known = measured([dataclasses.replace(line, model=first.model, rate=first.rate) for line in lines])
        stream = new_stream(key, known[0].rate, known[0].dispersion, plan.years)
        parts = list(map(Layer.paid, layers, _payments(stream, known, plan)))
        return jnp.sum(jnp.stack(parts), axis=0)

    totals = in_turns(paid_together, key, lines[0], years)

    # Only a layer without an annual limit can lack a mean or a variance.
    unbounded = [
        dataclasses.replace(line, rate=jnp.where(layer.cover < jnp.inf, 0, line.rate))
        for line, layer in zip(lines, layers, strict=True)
    ]
    return _as_years(totals, unbounded), ~jnp.isnan(totals)


def _as_years(totals: Array, lines: list[Line]) -> SimulatedYears:
    valid = ~jnp.any(jnp.isnan(totals))
    totals, _ = sort_on_device(jnp.where(valid, totals, 0))
    survival = tie_starts(totals).astype(totals.dtype) / len(totals)
    has_mean = [(line.between(0.0, jnp.inf) < jnp.inf) | (line.rate == 0) for line in lines]
    return SimulatedYears(totals, survival, valid, jnp.all(jnp.stack(has_mean)), lines)


def _largest_variance(line: Line) -> Array:
    return line.variance() if line.draws is None else jnp.max(line.for_each_draw(Line.variance))


def with_fixed_counts(line: Line) -> Line:
    """The same line, which refuses a gradient in its rate or its dispersion."""
    rate, dispersion = (_without_gradient(term) if is_traced(term) else term for term in (line.rate, line.dispersion))
    return dataclasses.replace(line, rate=rate, dispersion=dispersion)


@jax.custom_jvp
def _without_gradient(term: Array) -> Array:
    return term


def _refuse_gradient(terms: tuple[Array], tangents: tuple[Any]) -> tuple[Array, Any]:
    if not isinstance(tangents[0], SymbolicZero):
        raise ValueError(_NO_GRADIENT)
    return _without_gradient(terms[0]), tangents[0]


_without_gradient.defjvp(_refuse_gradient, symbolic_zeros=True)


def in_turns(simulate: Callable[[Array, Line], Any], key: Array, line: Line, years: int) -> Any:
    """`simulate(key, line)` gives arrays by year. Of n draws each simulates its share, and year i has draw i mod n."""
    if line.draws is None:
        return simulate(key, line)

    def interleaved(by_draw: Array) -> Array:
        draws, turns, *columns = by_draw.shape
        return jnp.swapaxes(by_draw, 0, 1).reshape(turns * draws, *columns)[:years]

    keys = jax.random.split(key, line.draws)
    return jax.tree.map(interleaved, line.for_each_draw(lambda one, key: simulate(key, one), keys))


def plan_in_turns(line: Line, years: int) -> Plan:
    """The plan of each stream of `in_turns`. A draw has few years, and so gets small blocks."""
    if line.draws is None:
        return _plan(line, years, _LARGEST_BLOCK)

    turns = math.ceil(years / line.draws)
    block = 2 ** math.ceil(math.log2(8 * turns))
    return _plan(line, turns, min(max(block, _SMALLEST_BLOCK), _LARGEST_BLOCK), streams=line.draws)


def _plan(line: Line, years: int, block: int, streams: int = 1) -> Plan:
    """Only a loop of fixed length can be differentiated in reverse. So it is too long, and skips its last steps."""
    if is_traced((line.rate, line.dispersion)):
        # Any rate must fit. Of two nested loops, the outer one skips many blocks in one step.
        steps = math.ceil(math.sqrt(_MOST_LOSSES / streams / block))
        return Plan(years, block, (steps, steps))

    rate = float(np.max(np.nan_to_num(line.rate)))
    mean, spread = years * rate, 1 + float(line.dispersion) * rate
    most = mean + 10 * math.sqrt(mean * spread) + 40 * spread
    if streams * most > _MOST_LOSSES:
        raise ValueError(f"years * rate is {streams * mean:.3g} losses, past the limit of 2e9; use jt.compound_poisson")

    # A power of 4, so that similar rates share a program.
    return Plan(years, block, (4 ** math.ceil(math.log2(max(most / block, 1)) / 2),))


def poisson_counts(key: Array, means: Array) -> Array:
    """JAX 0.10 draws these in float32, which distorts them from a mean of about a million.

    So large means take the Cornish-Fisher expansion, whose error is far below one count.
    """
    normal_key, large = jax.random.fold_in(key, 2**31), means > _LARGEST_EXACT_MEAN
    z, whole = jax.random.normal(normal_key, means.shape, means.dtype), jnp.floor(means)
    rest = jnp.round(means - whole + jnp.sqrt(means) * z + (z**2 - 1) / 6)
    exact = jax.random.poisson(key, jnp.where(large, 0, means), dtype=jnp.int32)
    return jnp.where(large, whole.astype(jnp.int32) + rest.astype(jnp.int32), exact)


class Stream(NamedTuple):
    """The losses of all years form one stream. `ends` counts them up to the end of each year."""

    key: Array
    ends: Array


def new_stream(key: Array, rate: Array, dispersion: Array, years: int) -> Stream:
    """A rate that is NaN gives no losses. The caller marks those years."""
    rate, dispersion = lax.stop_gradient(jnp.nan_to_num(jnp.stack([rate, dispersion])))
    mixing_key, count_key, loss_key = jax.random.split(loops.varying_like(key, rate), 3)
    shape = 1 / jnp.where(dispersion > 0, dispersion, 1)
    mixing = loops.cond(
        dispersion > 0,
        lambda: jax.random.gamma(mixing_key, shape, (years,), rate.dtype) / shape,
        lambda: jnp.ones(years, rate.dtype),
    )
    return Stream(loss_key, prefix_sum(poisson_counts(count_key, rate * mixing)))


def fold_losses(
    stream: Stream, plan: Plan, add: Callable[[Any, Array, Array], Any], start: Any, dtype: np.dtype
) -> tuple[Any, Array]:
    """Runs `state = add(state, year, p)` on each block of losses. Gives the state, and whether every loss was drawn.

    `p` is the probability that a loss is exceeded, and `year` its year. Past the stream's end that is out of range.
    """
    needed = (stream.ends[-1] + plan.block - 1) // plan.block
    is_complete = jnp.all(stream.ends >= 0) & (needed <= math.prod(plan.steps))
    last = most_in_batch(jnp.where(is_complete, needed, 0))

    def add_blocks(state: Any, first: Array, steps: tuple[int, ...]) -> Any:
        if not steps:
            p = fine_uniforms(jax.random.fold_in(stream.key, first), (plan.block,), dtype)
            return add(state, _years_of_block(stream.ends, first * plan.block, plan.block), p)

        # A gradient draws the losses again, and does not store them.
        @jax.checkpoint
        def step(index: Array, state: Any) -> Any:
            block = first + index.astype(jnp.int32) * math.prod(steps[1:])
            return loops.cond(block < last, lambda: add_blocks(state, block, steps[1:]), lambda: state)

        return loops.fori_loop(0, steps[0], step, state)

    return add_blocks(start, jnp.zeros((), jnp.int32), plan.steps), is_complete


def _years_of_block(ends: Array, start: Array, block: int) -> Array:
    """The year of each of `block` losses from `start` on. The ends that fall among them are marked, and added up."""
    first = count_below(ends, start, inclusive=True)
    last = count_below(ends, start + block)
    at_once = min(block // 16, len(ends))

    def mark(state: tuple[Array, Array]) -> tuple[Array, Array]:
        year, marks = state
        places = ends.at[year + positions(at_once)].get(mode="fill", fill_value=-1) - start
        return year + at_once, marks.at[places].add(1, mode="drop", wrap_negative_indices=False)

    _, marks = loops.while_loop(lambda state: state[0] < last, mark, (first, jnp.zeros(block, jnp.int32)))
    return first + prefix_sum(marks)


def added_by_year(totals: Array, year: Array, amounts: Array) -> Array:
    return totals.at[year].add(amounts, mode="drop", indices_are_sorted=True)


def _payments(stream: Stream, lines: list[MeasuredLine], plan: Plan) -> list[Array]:
    """What each line pays in each year on the same losses, before any annual terms."""
    dtype = lines[0].rate.dtype

    def add(totals: list[Array], year: Array, p: Array) -> list[Array]:
        return [added_by_year(total, year, line.isf(p)) for total, line in zip(totals, lines, strict=True)]

    totals, is_complete = fold_losses(stream, plan, add, [jnp.zeros(plan.years, dtype)] * len(lines), dtype)
    return [jnp.where(line.valid & is_complete, total, jnp.nan) for total, line in zip(totals, lines, strict=True)]
