"""The result of `jt.experience`: a listing at one year's prices and exposure, with its frequency and burning cost."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammainc
from jax.typing import ArrayLike

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.layer import Layer
from jaxtail.distributions.model import LossModel, as_model
from jaxtail.numerics.checks import Column, as_count, as_floats, as_key, as_level, as_non_negative, is_traced, on_host
from jaxtail.numerics.compiling import program
from jaxtail.numerics.prefix import prefix_max, prefix_sum
from jaxtail.numerics.records import attached, record, static
from jaxtail.numerics.roots import implicit_root
from jaxtail.numerics.sorting import count_above
from jaxtail.numerics.special import safe_sqrt
from jaxtail.numerics.status import HasStatus
from jaxtail.numerics.tables import Tabular
from jaxtail.risk.development.result import Development
from jaxtail.risk.rating.counts import CountTest
from jaxtail.risk.rating.evidence import Evidence, count_test_above
from jaxtail.risk.rating.schedule import Schedule
from jaxtail.risk.rating.severity import DevelopmentScenarios, drawn_and_rated, drawn_over_scenarios, rated
from jaxtail.risk.treaty.quote import terms_of
from jaxtail.sample.claims import Claims
from jaxtail.sample.columns import as_column
from jaxtail.sample.padding import padded_like
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.estimator import fit_tail
from jaxtail.tail.automatic.market import MarketPrior
from jaxtail.tail.automatic.result import AveragedFit
from jaxtail.tail.tail_fit import TailFit


@record
class Frequency(Tabular):
    """Losses above an amount, in the year to be priced.

    Attributes:
        rate: Their expected number.
        se: Its standard error, for Poisson counts.
        count: The claims on file that it rests on.
    """

    rate: Any
    se: Any
    count: Any
    # What one more claim on file would add to the rate.
    _step: Any

    def interval(self, level: ArrayLike = 0.95) -> tuple[Array, Array]:
        """Garwood's exact interval for a Poisson count, with Fay and Feuer's (1997) form for unequal weights."""
        return _gamma_interval(self.rate, self.se, self._step, as_level(level))

    def _columns(self) -> dict[str, Any]:
        low, high = self.interval()
        return {"rate": self.rate, "se": self.se, "2.5%": low, "97.5%": high, "count": self.count}


@program
def _gamma_interval(rate: Array, se: Array, step: Array, level: Any) -> tuple[Array, Array]:
    rate, se, step, level = jnp.broadcast_arrays(rate, se, step, level)
    seen = rate > 0
    mean, variance = (
        jnp.stack([jnp.where(seen, rate, 1), rate + step]),
        jnp.stack([jnp.where(seen, se**2, 1), se**2 + step**2]),
    )
    shape, share = mean**2 / variance, jnp.stack([1 - level, 1 + level]) / 2
    reach = jnp.full_like(mean, 30)
    low, high = mean * jnp.exp(implicit_root(lambda t: share - gammainc(shape, shape * jnp.exp(t)), -reach, reach / 6))
    return jnp.where(seen, low, rate), high


@program
def _frequency_of(evidence: Evidence, amounts: Any, model: Any) -> Frequency:
    """Without amounts, of all losses from the lowest threshold on."""
    coverage, dtype = evidence.weighted, evidence.values.dtype
    lowest = jnp.where(coverage.exposure > 0, coverage.thresholds, jnp.inf).min()
    if amounts is None:
        amounts, above = lowest, jnp.sum(evidence.values > -jnp.inf)
    else:
        amounts = jnp.asarray(amounts, dtype)
        above = count_above(evidence.values, amounts)

    def of_claims_above(running: Array) -> Array:
        return jnp.pad(running, (1, 0))[above]

    if model is None:
        weights = evidence.weights * evidence.counts
        seeing = coverage.seeing(amounts)
        step = jnp.where(above > 0, of_claims_above(prefix_max(weights)), 1 / jnp.where(seeing > 0, seeing, 1))
        unit = 1
    else:
        weights = evidence.counts
        on_file = jax.vmap(lambda amount: coverage.on_file(model, amount))(amounts.ravel())
        step = unit = model.sf(amounts) / on_file.reshape(amounts.shape)

    rate = unit * of_claims_above(prefix_sum(weights))
    se = unit * safe_sqrt(of_claims_above(prefix_sum(weights**2)))
    is_known = (amounts >= lowest) & (evidence.status == 0)
    return Frequency(*(jnp.where(is_known, figure, jnp.nan) for figure in (rate, se, above.astype(dtype), step)))


@record
class BurningCost(Tabular):
    """What a layer would have paid, at the prices and the exposure of the year to be priced.

    Attributes:
        mean: For a year, from the years whose threshold lies below the attachment, weighted by their exposure
            and by any `year_weights`.
        frequency: The claims a year that reach into the layer, from the same years.
        years: The years on file.
        by_year: What each would have cost, with the annual terms applied after scaling. NaN where its threshold
            hides part of the layer.
        counts: Each year's claims in the layer, as they are on file.
        payments: What the layer pays on each claim of the history's `sample`, before the annual terms.
    """

    mean: Any
    frequency: Any
    years: Any
    by_year: Any
    counts: Any
    payments: Any = None

    def _columns(self) -> dict[str, Any]:
        return {"year": self.years, "claims": self.counts, "cost": self.by_year}

    def _title(self) -> str:
        return "BurningCost" if np.ndim(self.mean) else f"BurningCost of {self.mean:.6g} a year"


@program
def _burning_cost_of(evidence: Evidence, layer: Layer, limits: Array | None) -> BurningCost:
    """Its columns are padded, and it has no years yet. `limits` and the payments are in the order of the input."""
    losses = evidence.values if limits is None else jnp.minimum(evidence.values, limits[evidence.rows])
    payments = layer.payment(losses).astype(losses.dtype)
    counts = evidence.sums_by_year((losses > layer.attachment).astype(losses.dtype))

    is_used = (evidence.thresholds <= layer.attachment) & (evidence.exposure > 0) & (evidence.status == 0)
    exposure = jnp.where(is_used, evidence.exposure, 0)
    paid = layer.paid(evidence.sums_by_year(payments) / jnp.where(is_used, exposure, 1))

    def for_a_year(totals: Array) -> Array:
        weight = jnp.sum(exposure * evidence.year_weights)
        return jnp.where(
            weight > 0, jnp.sum(totals * evidence.year_weights) / jnp.where(weight > 0, weight, 1), jnp.nan
        )

    by_year = jnp.where(is_used, paid, jnp.nan)
    of_rows = jnp.zeros_like(payments).at[evidence.rows].add(payments)
    return BurningCost(for_a_year(paid * exposure), for_a_year(counts * is_used), None, by_year, counts, of_rows)


@record
class Experience(HasStatus, Tabular):
    """The result of `jt.experience`. Amounts and rates are those of the year `as_of`.

    It goes into any estimator, and into `jt.check_fit`, as the data.

    Attributes:
        sample: The claims at its prices, each truncated below at its own threshold.
        years: The years on file, with or without claims.
        factors: What brings an amount of each year's middle to its prices, with any development.
        as_of: The year to be priced.
        claims: Those of the period before development and inflation, with the notes and the warnings of every step.
            None for plain columns, and after jit or vmap.
    """

    sample: Sample
    years: Any
    factors: Any
    _evidence: Evidence
    _scenarios: DevelopmentScenarios | None
    as_of: int = static()
    claims: Claims | None = attached()
    _schedule: Schedule = attached()
    _developed: Development | None = attached()

    @property
    def status(self) -> Array:
        """That of the sample."""
        return self.sample.status

    @property
    def exposure(self) -> Any:
        """Each year's, over that of `as_of`. A part year counts in part, and so does one with claims to come."""
        return self._of_years_on_file(self._evidence.exposure)

    @property
    def thresholds(self) -> Any:
        """Each year's highest reporting threshold."""
        return self._of_years_on_file(self._evidence.thresholds)

    @property
    def counts(self) -> Any:
        """Each year's claims on file."""
        return self._of_years_on_file(self._evidence.test.counts)

    @property
    def dispersion(self) -> Array:
        """That of next year's count, for `jt.price`: from the years' counts, their trend and a prior; never 0."""
        return self._evidence.dispersion

    def _of_years_on_file(self, column: Any) -> Any:
        return on_host(column)[..., : np.shape(self.years)[-1]]

    def frequency(self, amount: ArrayLike | None = None, model: LossModel | None = None) -> Frequency:
        """The losses a year above an amount; by default all above the lowest threshold.

        Without a model, each claim counts in inverse proportion to the exposure of the years that could have seen it.
        With a model S of the losses, the rate is N / sum of e_y S(max(amount, t_y)) / S(amount), for the N claims above
        the amount. Below the lowest threshold it is NaN. A censored claim is shared out among the larger ones.
        """
        amounts = None if amount is None else as_floats(amount, "amount")
        return _frequency_of(self._evidence, amounts, None if model is None else as_model(model))

    def count_test(self, above: ArrayLike | None = None) -> CountTest:
        """Test the years' counts for a trend and for overdispersion: of all claims, or of those above an amount."""
        test = (
            self._evidence.test if above is None else count_test_above(self._evidence, as_non_negative(above, "above"))
        )
        counts, expected = map(self._of_years_on_file, (test.counts, test.expected))
        return dataclasses.replace(test, counts=counts, expected=expected)

    def burning_cost(self, layer: Layer, limits: Column | None = None) -> BurningCost:
        """What the claims would have cost a layer. Open claims count as they stand.

        `limits` caps each claim at its policy's limit, and is in the order of the input.
        """
        if not isinstance(layer, Layer):
            raise TypeError("layer must be a jt.Layer(attachment, width)")
        caps = as_column(limits, "limits", self.sample.size, self.sample.values.dtype)
        cost = _burning_cost_of(self._evidence, terms_of(layer).layer, padded_like(caps, self._evidence.values, np.inf))
        by_year, counts = map(self._of_years_on_file, (cost.by_year, cost.counts))
        payments = on_host(cost.payments)
        payments = (jnp.asarray(payments) if is_traced(self.sample.rows) else payments)[self.sample.rows]
        return BurningCost(cost.mean, cost.frequency, self.years, by_year, counts, payments)

    def fit(self, prior: str | MarketPrior = "losses") -> AveragedFit:
        """`jt.fit_tail` of the sample."""
        return fit_tail(self.sample, prior)

    def model(self, tail: TailFit) -> tuple[Distribution, Array]:
        """The distribution of a loss and the losses a year, for `jt.price`, from a tail fit to `sample` at one k.

        Below the fit's threshold the claims stand for themselves; with `jt.fit_tail`, up to where its curve leaves
        them. They are weighted as in `frequency`, but without a jump where a claim passes another year's threshold.
        """
        if not isinstance(tail, TailFit) or tail._shape:
            raise ValueError("tail must be a tail fit at one k, such as history.fit()")
        if not is_traced(tail) and not tail._usable:
            raise ValueError(f"the tail fit cannot be used: {tail.message}")
        return rated(self._evidence, tail._for_programs())

    def draws(
        self, key: Array, fit: AveragedFit, n: int = 200, *, dispersion: ArrayLike | None = None
    ) -> tuple[Distribution, Array]:
        """n plausible results of `model`, from the posterior of the tail and of the frequency together.

        The frequency is the less certain the more the years differ: by default by the history's `dispersion`.
        For developed claims, the draws are shared among 20 futures of the open claims, each with a fit of its own.
        """
        if not isinstance(fit, AveragedFit):
            raise ValueError("draws need the result of jt.fit_tail; for another fit use jt.bootstrap")
        dispersion = None if dispersion is None else as_non_negative(dispersion, "dispersion")
        if self._scenarios is not None:
            return drawn_over_scenarios(as_key(key), self._scenarios, fit, dispersion, as_count(n, "n"))
        return drawn_and_rated(as_key(key), self._evidence, fit, dispersion, as_count(n, "n"))

    @property
    def _listed(self) -> Claims:
        """`claims`, for the jobs, whose histories always have them."""
        assert self.claims is not None
        return self.claims

    def _as_sample(self) -> Sample:
        return self.sample

    def _columns(self) -> dict[str, Any]:
        columns = {"year": self.years, "claims": self.counts, "exposure": self.exposure}
        return columns | {"factor": self.factors, "threshold": self.thresholds}

    def _title(self) -> str:
        return f"Experience at the prices of {self.as_of}"

    def _notes(self) -> list[str]:
        return [] if self.claims is None else self.claims._notes()
