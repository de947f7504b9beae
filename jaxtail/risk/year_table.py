"""`jt.year_table`: simulated years whose gross, ceded and net amounts line up."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions.capped import Capped
from jaxtail.distributions.layer import Layer
from jaxtail.distributions.model import LossModel, as_model
from jaxtail.distributions.numerical import times
from jaxtail.numerics.checks import (
    Column,
    Values,
    as_count,
    as_floats,
    as_key,
    as_non_negative,
    is_traced,
    negate,
    on_host,
    reject,
)
from jaxtail.numerics.compiling import program
from jaxtail.numerics.public import public
from jaxtail.numerics.records import record
from jaxtail.numerics.tables import Tabular, attributes
from jaxtail.risk.lines import Line, as_rates, book_of_limits, measured, model_or_draws, warn_of_failed_draws
from jaxtail.risk.simulation import (
    Plan,
    added_by_year,
    fold_losses,
    in_turns,
    new_stream,
    plan_in_turns,
    with_fixed_counts,
)
from jaxtail.risk.treaty.quote import Terms, as_tower, terms_of

_NEEDS_EVERY_LOSS = (
    "a year's gross total needs a model of every loss, and a tail fit says nothing of small ones; "
    "join it to a body with jt.splice"
)


@record
class YearTable(Tabular):
    """The result of `jt.year_table`. Entry i of each attribute but `premiums` belongs to year i, counted from 0.

    Attributes:
        gross: The total of all losses.
        ceded: What each layer pays after its annual terms, as years x layers.
        net: `gross` less all that is ceded. Neither premiums nor reinstatement premiums are in it.
        reinstatement_premium: What reinstating the layers costs, all together.
        largest: The year's largest loss, or 0 if it has none.
        premiums: Each layer's premium at the start, of which a reinstatement costs a share.
        draw: The draw that the year's losses come from. None for one model.
    """

    gross: Array
    ceded: Array
    net: Array
    reinstatement_premium: Array
    largest: Array
    premiums: Array
    draw: Array | None

    def _columns(self) -> dict[str, Any]:
        *_, years, layers = self.ceded.shape
        ceded = {f"ceded_{place + 1}": on_host(self.ceded)[..., place] for place in range(layers)}
        after = attributes(self, "reinstatement_premium", "net", "largest")
        return {"year": np.arange(years), "gross": self.gross} | ceded | after


@public
def year_table(
    key: Array,
    model: LossModel,
    rate: Values,
    layers: Layer | Sequence[Layer],
    years: int = 100_000,
    *,
    dispersion: Values = 0.0,
    premiums: Values | None = None,
    limits: Column | None = None,
) -> YearTable:
    """Simulated years, each with its gross loss, what each layer pays, and what is left. Memory is linear in `years`.

    Gradients cover the model, the layers' terms and the premiums. One in the rate or the dispersion is an error, as
    counts are whole numbers: use `jt.price`, or hold them fixed with `jax.lax.stop_gradient`.

    Args:
        key: The same key gives the same losses, whatever the layers.
        model: The model of one ground-up loss of any size, so a tail fit needs `jt.splice`. Or n draws, as from
            `Experience.draws`. Year i then has draw i mod n for all of its losses, so any leading part of the table is
            a fair sample. The years of a draw that failed are NaN, with a warning.
        rate: The losses a year. For draws it may be one for each.
        layers: A `jt.Layer`, or a list of them, which may be empty. Each sees the whole loss, so layers that overlap
            pay twice.
        years: How many to simulate.
        dispersion: Above 0 the count is negative binomial, with variance rate + dispersion * rate^2.
        premiums: Each layer's premium at the start. By default the fair one by this table: with the mean of its
            reinstatement premiums, it equals the mean that is ceded.
        limits: The book's policy limits, one for each policy or claim. Each loss is capped by one, as in `jt.Capped`.

    >>> import jax, jaxtail as jt
    >>> table = jt.year_table(jax.random.key(0), jt.Pareto(2.5), 12, jt.Layer(2.0, 3.0, reinstatements=[1.0]), 20_000)
    >>> table.ceded.shape, round(float(table.gross.mean())), float(table.ceded.max())
    ((20000, 1), 20, 6.0)
    """
    key, years = as_key(key), as_count(years, "years")
    if not as_model(model)._is_whole:
        raise ValueError(_NEEDS_EVERY_LOSS)
    losses = model_or_draws(model)
    line = Line(losses, as_rates(rate, losses._shape), as_non_negative(dispersion, "dispersion"), 0.0, np.inf)
    line = with_fixed_counts(line)

    has_no_layers = isinstance(layers, list | tuple) and not layers
    tower = [] if has_no_layers else [terms_of(layer) for layer in as_tower(layers)]
    given = None if premiums is None else _as_premiums(premiums, len(tower))
    capping = book_of_limits(limits)

    table = _tabulate(key, line, tower, given, capping, years, plan_in_turns(line, years))
    if not is_traced(table):
        _report_failures(np.isnan(np.asarray(table.gross)[: line.draws or 1]))
    return table


def _as_premiums(premiums: Values, layers: int) -> Any:
    """One for each layer. A traced one that is not allowed becomes NaN."""
    amounts = as_floats(premiums, "premiums")
    if np.ndim(amounts) > 1 or np.size(amounts) != layers:
        raise ValueError(f"premiums must hold one amount for each of the {layers} layers; got {np.size(amounts)}")
    is_bad = reject(negate((amounts >= 0) & (amounts < np.inf)), "premiums must be finite and not negative", amounts)
    return jnp.where(is_bad, jnp.nan, amounts).ravel() if is_traced(amounts) else np.ravel(amounts)


def _report_failures(has_failed: np.ndarray) -> None:
    """From a flag for each draw, or for the one model."""
    if has_failed.all():
        raise ValueError("no year table: the rate is NaN, or the model has failed or says nothing of some losses")
    warn_of_failed_draws(has_failed, "Their years are NaN, and the default premiums leave them out")


class _Years(NamedTuple):
    """Figures by year. Where it is not valid they are 0, which keeps NaN out of the other years' gradients.

    Attributes:
        payments: Each layer's total before its annual terms.
    """

    gross: Array
    payments: list[Array]
    largest: Array
    is_valid: Array


@program(static=("years", "plan"))
def _tabulate(
    key: Array, line: Line, tower: list[Terms], premiums: Array | None, capping: Capped | None, years: int, plan: Plan
) -> YearTable:
    layers = [terms.layer for terms in tower]
    simulated = in_turns(lambda key, one: _simulate(key, _capped(one, capping), layers, plan), key, line, years)
    dtype, is_valid = simulated.gross.dtype, simulated.is_valid

    ceded = shares = jnp.zeros((years, len(tower)), dtype)
    for place, terms in enumerate(_in_precision(tower, dtype)):
        paid = terms.layer.paid(simulated.payments[place])
        ceded = ceded.at[:, place].set(paid)
        shares = shares.at[:, place].set(_reinstatement_share(terms, paid))

    if premiums is None:
        mean_ceded, mean_share = (jnp.mean(column, axis=0, where=is_valid[:, None]) for column in (ceded, shares))
        premiums = mean_ceded / (1 + mean_share)
    premiums = premiums.astype(dtype)
    reinstatement_premium = jnp.sum(times(shares, premiums[None]), axis=1)

    return YearTable(
        gross=jnp.where(is_valid, simulated.gross, jnp.nan),
        ceded=jnp.where(is_valid[:, None], ceded, jnp.nan),
        net=jnp.where(is_valid, simulated.gross - ceded.sum(axis=1), jnp.nan),
        reinstatement_premium=jnp.where(is_valid, reinstatement_premium, jnp.nan),
        largest=jnp.where(is_valid, simulated.largest, jnp.nan),
        premiums=premiums,
        draw=None if line.draws is None else jnp.arange(years, dtype=jnp.int32) % line.draws,
    )


def _in_precision(tree: Any, dtype: np.dtype) -> Any:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), tree)


def _capped(line: Line, capping: Capped | None) -> Line:
    if capping is None:
        return line
    law, _ = line.model._described
    precision = jax.eval_shape(law.sf, 0.0).dtype
    return dataclasses.replace(line, model=_in_precision(capping, precision)._replaced(base=law))


def _simulate(key: Array, given: Line, layers: list[Layer], plan: Plan) -> _Years:
    """The years of one model."""
    (line,) = measured([given])
    dtype = line.rate.dtype
    layers = _in_precision(layers, dtype)

    # One table, with the gross in its first column, takes one pass over the losses for any number of layers.
    columns = jax.tree.map(lambda *terms: jnp.stack(terms), _in_precision(Layer(0.0, np.inf), dtype), *layers)
    is_gross = np.arange(1 + len(layers)) == 0

    def add(state: tuple[Array, Array], year: Array, p: Array) -> tuple[Array, Array]:
        totals, rarest = state
        losses = line.model.isf(p)
        amounts = jax.vmap(lambda loss: jnp.where(is_gross, loss, columns.payment(loss)))(losses)
        totals = added_by_year(totals, year, amounts)
        return totals, rarest.at[year].min(p, mode="drop", indices_are_sorted=True)

    stream = new_stream(key, line.rate, line.dispersion, plan.years)
    start = jnp.zeros((plan.years, len(is_gross)), dtype), jnp.ones(plan.years, dtype)
    (totals, rarest), is_complete = fold_losses(stream, plan, add, start, dtype)

    # The largest loss is the rarest. A running maximum of the amounts would cost a gradient a copy for each block.
    has_losses = rarest < 1
    largest = jnp.where(has_losses, line.model.isf(jnp.where(has_losses, rarest, 0.5)), 0)

    # A traced term that is not allowed is NaN.
    has_valid_terms = ~jnp.isnan(sum(jax.tree.leaves(layers)))
    is_valid = line.valid & has_valid_terms & is_complete & ~jnp.any(jnp.isnan(totals[:, 0]))
    gross, *payments, largest = (jnp.where(is_valid, column, 0) for column in (*totals.T, largest))
    return _Years(gross, payments, largest, jnp.broadcast_to(is_valid, gross.shape))


def _reinstatement_share(terms: Terms, paid: Array) -> Array:
    """Each year's reinstatement premium as a share of the premium at the start, pro rata to amount."""
    layer = terms.layer
    # An unlimited layer has no reinstatements, so any width serves.
    width = jnp.where(layer.width < jnp.inf, layer.width, 1)

    # No reinstatement is bought for cover that the annual limit would not pay.
    restored = jnp.minimum(paid, jnp.maximum(layer.annual_limit - width, 0))
    earlier = np.arange(len(terms.prices), dtype=paid.dtype)
    used = jnp.clip(restored[:, None] / width - earlier[None], 0, 1)
    return jnp.sum(used * terms.prices[None], axis=1)
