"""Product-limit estimates of the survival function, which need no model."""

import dataclasses
from typing import Any, Unpack

import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.empirical import Empirical
from jaxtail.distributions.model import LossModel
from jaxtail.numerics.checks import on_device
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import positions, prefix_max, prefix_sum, suffix_sum, tie_starts
from jaxtail.numerics.public import public
from jaxtail.numerics.records import record, static
from jaxtail.numerics.sorting import count_above, count_below, piece_of, sort_on_device
from jaxtail.numerics.status import HasStatus, Status, first_failure, inherited
from jaxtail.numerics.tables import Tabular, attributes
from jaxtail.sample.accepted import accepted_sample, refuse, whole
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns, as_sample
from jaxtail.sample.padding import shortened
from jaxtail.sample.sample import ALL_LOSSES, Sample, losses_on_file, note_on
from jaxtail.sample.turnbull import turnbull

_GOLDEN = 0.6180339887498949


@record
class ProductLimit(LossModel, HasStatus, Tabular):
    """A step function that estimates P(X > x).

    Its quantiles are claims. Past a censored largest claim `sf` stays level, as the data say no more, and a quantile
    that the curve does not reach is NaN.

    Attributes:
        values: The claims, largest first.
        survival: P(X > value) at each of them.
        se: Greenwood's standard error of `survival`.
        status: Where it is not OK, `survival` is NaN.
        describes: Which losses it is about, in words.
    """

    values: Array
    survival: Array
    se: Array
    status: Array
    describes: str = static(default=ALL_LOSSES)

    @property
    def _padded(self) -> "ProductLimit":
        """The same steps, at a size that shares its programs."""
        return vars(self).get("_with_padding", self)

    @property
    def _law(self) -> Empirical:
        return as_distribution(self._padded)

    @property
    def _unknown(self) -> str:
        return self.message or Empirical._unknown

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.values.shape[:-1]

    def _evaluate(self, function: str, *arguments: Any) -> Array:
        """The steps answer for themselves, as they still say something where the whole distribution is unknown."""
        match function:
            case "sf":
                return _sf(self._padded, *arguments)
            case "cdf":
                return 1 - _sf(self._padded, *arguments)
            case "logsf":
                return jnp.log(_sf(self._padded, *arguments))
            case "inverse":
                return _isf(self._padded, arguments[1])
        return super()._evaluate(function, *arguments)

    def _columns(self) -> dict[str, Any]:
        return attributes(self, "values", "survival", "se", "status")

    def _notes(self) -> list[str]:
        return [note_on(self.describes)]


@public
def product_limit(data: Losses, **columns: Unpack[Columns]) -> ProductLimit:
    """The product-limit estimate of P(X > x), in O(n log n).

    For complete claims it is the empirical survival function, and for censored ones Kaplan and Meier's:

        S(x) = product over claim sizes z <= x of (1 - uncensored claims at z / claims at risk at z).

    Under left truncation a claim is at risk only above its own truncation point, and S is conditional on
    exceeding the lowest one. A truncation point that some claim equals is a reporting threshold, and its
    claims are at risk at the point too. Under right truncation this is `woodroofe`.

    With `at_most` it is Turnbull's (1976) estimate. Its `values` are the claims' upper ends and truncation points,
    and its `se` is NaN: use `jt.bootstrap`.

    >>> float(product_limit([1.0, 2.0, 3.0, 4.0], censored=[0, 1, 0, 0]).sf(3.0).round(3))
    0.375
    """
    sample = accepted_sample("product_limit", data, columns)
    if sample.at_most is not None:
        refuse(whole(sample, "Turnbull's estimate"), "Turnbull's estimate", truncated_above="use jt.fit")
    if sample.truncated_above is not None:
        return woodroofe(sample)
    return _at_own_size(survival_curve(sample), sample)


@public
def woodroofe(data: Losses, **columns: Unpack[Columns]) -> ProductLimit:
    """Woodroofe's (1985) estimate for right-truncated claims, in O(n log n).

        F(x) = product over claims X_i > x of exp(-1 / #{j: X_j <= X_i <= Y_j}),

    where Y is `truncated_above`. F is conditional on a loss below the largest Y.
    """
    sample = accepted_sample("woodroofe", data, columns)
    return _at_own_size(_right_truncated(sample, "woodroofe"), sample)


@public
def lynden_bell(data: Losses, **columns: Unpack[Columns]) -> ProductLimit:
    """Lynden-Bell's (1971) estimate for right-truncated claims: `woodroofe` with 1 - h in place of exp(-h)."""
    sample = accepted_sample("lynden_bell", data, columns)
    return _at_own_size(_right_truncated(sample, "lynden_bell"), sample)


def _at_own_size(curve: ProductLimit, sample: Sample) -> ProductLimit:
    """The curve without the sample's padding. Turnbull's may have two points for each claim."""
    if sample._own_size == sample.size:
        return curve
    own = on_device(shortened(curve, len(curve.values) // sample.size * sample._own_size))
    # It is no field, so a changed copy does not keep it.
    vars(own)["_with_padding"] = curve
    return own


@program
def survival_curve(sample: Sample) -> ProductLimit:
    """`product_limit` of a sample that is known to suit it."""
    if sample.truncated_above is not None:
        return _right_truncated(sample, "woodroofe")
    if sample.at_most is not None:
        points, survival, settled, gap = turnbull(sample)
        causes = inherited(sample.status), (gap, Status.EMPTY_RISK_SET), (~settled, Status.NOT_CONVERGED)
        status, se = jnp.full(len(points), first_failure(*causes)), jnp.full_like(points, jnp.nan)
        return ProductLimit(points, jnp.where(status == 0, survival, jnp.nan), se, status, losses_on_file(sample))
    dtype, above = sample.values.dtype, tie_starts(sample.values)
    if sample.is_complete:
        survival = above.astype(dtype) / sample.n.astype(dtype)
        return _curve(sample, survival, jnp.sqrt(survival * (1 - survival) / sample.n.astype(dtype)))
    # Tied claims leave one at a time, uncensored ones first. The factors multiply to the usual 1 - d/r.
    at_risk, gap = positions(sample.size) + 1, jnp.asarray(False)
    if sample.truncated_below is not None:
        waiting, gap = _not_yet_at_risk(sample, above)
        at_risk -= waiting
    hazard = jnp.where(sample.observed, 1 / at_risk.astype(dtype), 0)
    survival = jnp.exp(suffix_sum(jnp.log1p(-hazard))[above])
    greenwood = suffix_sum(jnp.where(hazard < 1, hazard**2 / (1 - hazard), 0))[above]
    return _curve(
        sample,
        survival,
        survival * jnp.sqrt(greenwood),
        (jnp.asarray(sample.top_only), Status.MASS_UNKNOWN),
        (gap, Status.EMPTY_RISK_SET),
    )


@program
def as_distribution(curve: ProductLimit) -> Empirical:
    """A product-limit estimate as a distribution. Rows left out repeat the smallest claim."""
    present = curve.values > -jnp.inf
    last = jnp.sum(present) - 1
    valid = jnp.all(curve.status == 0)
    survival = jnp.where(valid, jnp.where(present, curve.survival, curve.survival[last]), 0.5)
    return Empirical(jnp.where(present, curve.values, curve.values[last]), survival, valid)


def _not_yet_at_risk(sample: Sample, above: Array) -> tuple[Array, Array]:
    """At each value, how many truncation points are still ahead; and whether a gap lies at or below it."""
    entries, _ = sort_on_device(sample.truncated_below)
    strictly_ahead = count_above(entries, sample.values)
    on_own_point = jnp.zeros(sample.size, bool).at[above].max(sample.values == sample.truncated_below)[above]
    waiting = jnp.where(on_own_point, strictly_ahead, count_above(entries, sample.values, inclusive=True))
    none_carry_on = sample.present & (above > 0) & (above == waiting)
    return waiting, prefix_max(none_carry_on[::-1].astype(jnp.int32))[::-1] > 0


def right_truncated_risk(sample: Sample) -> tuple[Array, Array]:
    """At each value z, #{j: X_j <= z <= Y_j}; and whether a gap in those risk sets lies above z."""
    bounds, _ = sort_on_device(sample.truncated_above)
    above = tie_starts(sample.values)
    reaching = count_above(bounds, sample.values, inclusive=True)
    # No smaller claim could have been as large as the one before this.
    none_below = (above == positions(sample.size)) & (above > 0) & (jnp.roll(reaching, 1) == above)
    return jnp.maximum(reaching - above, 1), prefix_max(none_below.astype(jnp.int32)) > 0


@program(static=("form",))
def _right_truncated(sample: Sample, form: str) -> ProductLimit:
    above = tie_starts(sample.values)
    at_risk, gap = right_truncated_risk(sample)
    if form == "lynden_bell":
        at_risk = jnp.maximum(at_risk - (positions(sample.size) - above), 1)
    hazard = 1 / at_risk.astype(sample.values.dtype)
    log_factors, variances = -hazard, hazard**2
    if form == "lynden_bell":
        log_factors, variances = jnp.log1p(-hazard), jnp.where(hazard < 1, variances / (1 - hazard), 0)
    log_cdf, variance = (jnp.pad(prefix_sum(terms), (1, 0))[above] for terms in (log_factors, variances))
    se = jnp.exp(log_cdf) * jnp.sqrt(variance)
    return _curve(sample, 0 - jnp.expm1(log_cdf), se, (gap & sample.present, Status.EMPTY_RISK_SET))


def _curve(sample: Sample, survival: Array, se: Array, *causes: tuple[Any, Any]) -> ProductLimit:
    status = jnp.broadcast_to(first_failure(inherited(sample.status), *causes), survival.shape)
    survival, se = jnp.where(sample.present, survival, 1), jnp.where(sample.present, se, 0)
    known = status == 0
    return ProductLimit(
        sample.values,
        jnp.where(known, survival, jnp.nan),
        jnp.where(known, se, jnp.nan),
        status,
        losses_on_file(sample),
    )


@program
def _sf(curve: ProductLimit, x: Any) -> Array:
    x = jnp.asarray(x, curve.values.dtype)
    unknown = (curve.status[-1] != 0) & (curve.status[-1] != Status.EMPTY_RISK_SET.value)
    below_all = jnp.where(unknown, jnp.nan, jnp.ones(1, x.dtype))
    return jnp.where(jnp.isnan(x), jnp.nan, jnp.append(curve.survival, below_all)[count_above(curve.values, x)])


@program
def _isf(curve: ProductLimit, p: Any) -> Array:
    p = jnp.asarray(p, curve.values.dtype)
    # An unknown stretch is at the top (left truncation) or the bottom (right truncation) of the curve.
    known = curve.status == 0
    filled = jnp.where(known & (curve.values > -jnp.inf), curve.survival, jnp.where(known | known[0], 2, -1))
    # The slack lets p = k/n meet the step that equals k/n up to rounding.
    slack = jnp.finfo(p.dtype).eps * 16 * p + 1e-15
    index = count_below(filled, p + slack, inclusive=True) - 1
    at_unknown_edge = ~known[jnp.minimum(index + 1, len(known) - 1)]
    found = (index >= 0) & known[index] & ~at_unknown_edge & (p >= 0) & (p <= 1)
    return jnp.where(found, curve.values[index], jnp.nan)


def completed(sample: Sample) -> Sample:
    """With stand-ins for claims that are known within bounds, for the checks and plots that need single values."""
    return sample if sample.at_most is None else _completed(sample)


@program
def _completed(sample: Sample) -> Sample:
    curve, bounded = survival_curve(sample), sample.is_bounded
    high, low = (
        jnp.append(curve.survival, 1)[count_above(curve.values, end)] for end in (sample.values, sample.upper_ends)
    )
    # Multiples of the golden ratio fill the interval from 0 to 1 evenly, and need no seed.
    chance = low + (high - low) * ((prefix_sum(bounded.astype(jnp.int32)) + 0.5) * _GOLDEN % 1)
    found = curve.values[piece_of(curve.survival, chance)]
    values = jnp.where(bounded, jnp.clip(jnp.nan_to_num(found), sample.values, sample.upper_ends), sample.values)
    columns = {
        "censored": sample.censored & ~bounded,
        "truncated_below": sample.truncated_below,
        "where": sample.present,
    }
    found = as_sample(values, columns, keep_rows=sample.rows is not None)  # type: ignore[arg-type]
    return dataclasses.replace(found, n=sample.n, rows=None if sample.rows is None else sample.rows[found.rows])
