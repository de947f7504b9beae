"""Lines of business: a loss model, a count and a layer for each."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions import evaluation
from jaxtail.distributions.batch import Batch, batch_of
from jaxtail.distributions.capped import Capped
from jaxtail.distributions.layer import as_layer
from jaxtail.distributions.model import LossModel, as_model
from jaxtail.distributions.numerical import times
from jaxtail.distributions.pareto import Pareto
from jaxtail.distributions.spread import upper_square
from jaxtail.numerics.checks import Column, Values, as_floats, as_non_negative, as_option, is_traced, negate, reject
from jaxtail.numerics.public import warn
from jaxtail.numerics.records import record
from jaxtail.numerics.status import NaNWarning
from jaxtail.sample.padding import LAST, padded_columns

ONE_MODEL = "a model is a batch; pick one k with fit.at(k), or use jax.vmap"
SILENT_AT_ATTACHMENT = "a model says nothing of losses at its attachment; join a tail fit to a body with jt.splice"


@record
class Line:
    """The count has mean `rate` and variance rate + dispersion * rate^2. The methods concern the layer's payment.

    A line of draws has a `Batch` as its model and a rate for each. `for_each_draw` takes it apart.
    """

    model: Any
    rate: Any
    dispersion: Any
    attachment: Any
    width: Any

    @property
    def draws(self) -> int | None:
        """How many it holds, or None for one model."""
        return self.model._shape[0] if self.model._shape else None

    def for_each_draw(self, function: Callable[..., Any], *columns: Any) -> Any:
        """`function(the line of one draw, its entry of each column)`, for each draw."""

        def of_one(model: LossModel, rate: Array, *entries: Any) -> Any:
            return function(dataclasses.replace(self, model=model, rate=rate), *entries)

        return self.model._in_turn(of_one, self.rate, *columns)

    def sf(self, y: Any) -> Array:
        """For y below the width."""
        return self.model.sf(self.attachment + y)

    def between(self, low: Any, high: Any) -> Array:
        return self.model._between(*(self.attachment + jnp.minimum(end, self.width) for end in (low, high)))

    def log_none_of(self, expected: Array) -> Array:
        """log P(a year has no loss of a kind that is expected so often): the count's log generating function."""
        mixed = self.dispersion > 1e-12
        safe = jnp.where(mixed, self.dispersion, 1)
        return jnp.where(mixed, -jnp.log1p(safe * expected) / safe, -expected * (1 - self.dispersion * expected / 2))

    def variance(self) -> Array:
        """Of the year's total."""
        law, share = self.model._described
        square = upper_square(evaluation.aligned(law)[0], self.attachment, self.attachment + self.width)
        mean = self.rate * jnp.where(square < jnp.inf, self.between(0 * self.rate, jnp.inf), 0)
        return times(self.rate * share, jnp.where(self.rate > 0, square, 0)) + self.dispersion * mean**2


@record
class MeasuredLine(Line):
    """A line with two figures that are often needed. Each use of the model lengthens the compilation.

    Attributes:
        reach: The probability that a loss pays anything.
        full_rate: The losses a year that exhaust the layer. One exactly at its top does so too.
    """

    reach: Array
    full_rate: Array

    def isf(self, p: Array) -> Array:
        pays = p < self.reach
        payment = self.model.isf(jnp.where(pays, p, jnp.maximum(self.reach / 2, 1e-30))) - self.attachment
        return jnp.where(pays, jnp.clip(payment, 0, self.width), 0)

    @property
    def valid(self) -> Array:
        return ~jnp.isnan(self.reach + self.rate + self.dispersion + self.width)


def measured(lines: list[Line]) -> list[MeasuredLine]:
    """All in one precision."""
    dtype = jnp.result_type(*(line.model.sf(line.attachment) for line in lines))

    def one(line: Line) -> MeasuredLine:
        terms = line.rate, line.dispersion, line.attachment, line.width
        rate, dispersion, attachment, width = (jnp.asarray(term, dtype) for term in terms)
        top = (attachment + jnp.where(width < jnp.inf, width, 0)) * (1 - 2 * jnp.finfo(dtype).eps)
        reach, full = line.model.sf(jnp.stack([attachment, jnp.maximum(top, attachment)]))
        full_rate = jnp.where(width < jnp.inf, rate * full, 0)
        return MeasuredLine(line.model, rate, dispersion, attachment, width, reach, full_rate)

    return list(map(one, lines))


def model_or_draws(d: LossModel) -> LossModel | Batch:
    """One model, or the plausible models that `d` holds. Any other batch is refused."""
    model = as_model(d)
    if not model._shape:
        return model
    if (draws := batch_of(model)) is None:
        raise ValueError(ONE_MODEL)
    return draws


def as_rates(rate: Values, shape: tuple[int, ...]) -> Any:
    """One number, or one for each draw. A draw whose rate is NaN has failed."""
    rates = as_floats(rate, "rate")
    if not shape:
        rates = as_non_negative(rates, "rate")
        return rates if is_traced(rates) else float(rates)
    if np.shape(rates) not in ((), shape):
        raise ValueError(f"rate must be one number, or one for each of the {shape[0]} draws")
    is_allowed = ((rates >= 0) & (rates < np.inf)) | ((rates != rates) & bool(np.ndim(rates)))
    is_bad = reject(negate(is_allowed), "rate must be finite and not negative", rates)
    if is_traced(rates):
        return jnp.broadcast_to(jnp.where(is_bad, jnp.nan, rates), shape)
    return np.full(shape, np.asarray(rates), float)


def as_lines(d: Any, rate: Any, dispersion: Any, attachment: Any, width: Any) -> list[Line]:
    """One model, draws, or a list of models. Each option is one for all, or one for each in the list.

    An attachment may be a `Layer`. Draws make one line, and may have a rate each.
    """
    is_list = isinstance(d, list | tuple)
    models = [model_or_draws(model) for model in (d if is_list else [d])]
    if not models:
        raise ValueError("there must be at least one line of business")
    has_draws = any(model._shape for model in models)
    if is_list and has_draws:
        raise ValueError(ONE_MODEL)

    def each(value: Any, name: str) -> Any:
        if not isinstance(value, list | tuple) and np.ndim(value) == 0:
            return [value] * len(models)
        if not is_list or len(value) != len(models):
            raise ValueError(f"{name} must be one number, or one for each model in a list; use jax.vmap for a batch")
        return value

    rates = [rate] if has_draws else each(rate, "rate")
    options = {"dispersion": dispersion, "attachment": attachment, "width": width}
    columns = [each(value, name) for name, value in options.items()]
    return list(map(_checked_line, models, rates, *columns))


def _checked_line(model: Any, rate: Any, dispersion: Any, attachment: Any, width: Any) -> Line:
    attachment, width = as_layer(attachment, width, for_annual_total=True)
    line = Line(
        model,
        rate=as_rates(rate, model._shape),
        dispersion=as_non_negative(dispersion, "dispersion"),
        attachment=as_non_negative(attachment, "attachment"),
        width=as_option(width, "width", "positive", lambda w: w > 0),
    )

    if not is_traced(reach := model.sf(line.attachment)) and np.all(np.isnan(reach)):
        raise ValueError(SILENT_AT_ATTACHMENT)
    return line


def warn_of_failed_draws(has_failed: Any, consequence: str) -> None:
    """`has_failed` holds a flag for each draw."""
    if is_traced(has_failed) or not np.any(has_failed):
        return
    flags = np.asarray(has_failed)
    warn(
        f"{flags.sum()} of {flags.size} draws failed, the first at position {np.argmax(flags)}: "
        f"the rate is NaN, or the model says nothing of these losses. {consequence}",
        NaNWarning,
    )


def book_of_limits(limits: Column | None) -> Capped | None:
    """Policy limits around a base of no account, whose place each model takes in turn.

    A book has few different limits. Each stands once with its share, and they are padded so that books share programs.
    """
    if limits is None:
        return None
    book = Capped(Pareto(1.0), limits)
    if is_traced(book):
        return book
    return Capped(book.base, *padded_columns(np.unique(book.limits, return_counts=True), (LAST, 0)))
