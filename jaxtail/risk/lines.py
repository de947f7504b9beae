"""Lines of business: a loss model, a count and a layer for each."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.distributions import evaluation
from jaxtail.distributions.batch import Batch, batch_of
from jaxtail.distributions.layer import as_layer
from jaxtail.distributions.model import as_model
from jaxtail.distributions.numerical import times
from jaxtail.distributions.spread import upper_square
from jaxtail.numerics.checks import as_non_negative, as_option, is_traced
from jaxtail.numerics.records import record

ONE_MODEL = "a model is a batch; pick one k with fit.at(k), or use jax.vmap"
SILENT_AT_ATTACHMENT = "a model says nothing of losses at its attachment; join a tail fit to a body with jt.splice"


@record
class Line:
    """The count has mean `rate` and variance rate + dispersion * rate^2. The methods concern the layer's payment."""

    model: Any
    rate: Any
    dispersion: Any
    attachment: Any
    width: Any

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


def draws_of(d: Any) -> Batch | None:
    """The plausible models that `d` holds, if it does. A list of models holds none."""
    return None if isinstance(d, list | tuple) else batch_of(as_model(d))


def as_lines(d: Any, rate: Any, dispersion: Any, attachment: Any, width: Any) -> list[Line]:
    """One model or a list of them. Each option is one for all, or one for each. An attachment may be a `Layer`."""
    models = [as_model(model) for model in (d if isinstance(d, list | tuple) else [d])]
    if not models:
        raise ValueError("there must be at least one line of business")

    def each(value: Any, name: str) -> Any:
        if not isinstance(value, list | tuple) and np.ndim(value) == 0:
            return [value] * len(models)
        if not isinstance(d, list | tuple) or len(value) != len(models):
            raise ValueError(f"{name} must be one number, or one for each model in a list; use jax.vmap for a batch")
        return value

    options = {"rate": rate, "dispersion": dispersion, "attachment": attachment, "width": width}
    columns = [each(value, name) for name, value in options.items()]
    return list(map(_checked_line, models, *columns))


def _checked_line(model: Any, rate: Any, dispersion: Any, attachment: Any, width: Any) -> Line:
    attachment, width = as_layer(attachment, width, for_annual_total=True)
    line = Line(
        model,
        rate=as_non_negative(rate, "rate"),
        dispersion=as_non_negative(dispersion, "dispersion"),
        attachment=as_non_negative(attachment, "attachment"),
        width=as_option(width, "width", "positive", lambda w: w > 0),
    )

    if model._shape:
        raise ValueError(ONE_MODEL)
    if not is_traced(reach := model.sf(line.attachment)) and np.isnan(reach):
        raise ValueError(SILENT_AT_ATTACHMENT)
    return line
