"""The result of `jt.experience`: a listing at the prices and the exposure of one year, with its frequency and model."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.layer import Layer
from jaxtail.distributions.model import LossModel, as_model
from jaxtail.numerics.checks import Column, as_count, as_floats, as_key, as_non_negative, is_traced, on_host
from jaxtail.numerics.records import attached, record, static
from jaxtail.numerics.status import HasStatus
from jaxtail.numerics.tables import Tabular
from jaxtail.risk.development.result import Development
from jaxtail.risk.rating.burning_cost import BurningCost, burning_cost_of
from jaxtail.risk.rating.counts import CountTest
from jaxtail.risk.rating.evidence import Evidence
from jaxtail.risk.rating.frequency import Frequency, frequency_of
from jaxtail.risk.rating.scenarios import DevelopmentScenarios, drawn_over_scenarios
from jaxtail.risk.rating.schedule import Schedule
from jaxtail.risk.rating.severity import drawn_and_rated, rated
from jaxtail.risk.treaty.layer import terms_of
from jaxtail.sample.claims import Claims
from jaxtail.sample.padding import lengthened
from jaxtail.sample.prepare import as_column
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.estimator import fit_tail
from jaxtail.tail.automatic.result import AveragedFit
from jaxtail.tail.tail_fit import TailFit


@record
class Experience(HasStatus, Tabular):
    """The result of `jt.experience`. Amounts and rates are those of the year `as_of`.

    It goes into any estimator, and into `jt.check_fit`, as the data.

    Attributes:
        sample: The claims at its prices, each truncated below at its own threshold.
        years: The years on file, with or without claims.
        factors: What brings an amount of each year's middle to its prices, with any development.
        as_of: The year to be priced.
        claims: The claims of the period as they were read, with the notes and the warnings of every step so far. None
            for plain columns, and after jit or vmap.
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

    def _of_years_on_file(self, column: Any) -> Any:
        return on_host(column)[..., : np.shape(self.years)[-1]]

    def frequency(self, amount: ArrayLike | None = None, model: LossModel | None = None) -> Frequency:
        """The losses a year above an amount; by default all above the lowest threshold.

        Without a model, each claim counts in inverse proportion to the exposure of the years that could have seen it.
        With a model S of the losses, the rate is N / sum of e_y S(max(amount, t_y)) / S(amount), for the N claims above
        the amount. Below the lowest threshold it is NaN. A censored claim is shared out among the larger ones.
        """
        amounts = None if amount is None else as_floats(amount, "amount")
        return frequency_of(self._evidence, amounts, None if model is None else as_model(model))

    def count_test(self) -> CountTest:
        """Test the years' counts for a trend and for overdispersion."""
        return dataclasses.replace(
            self._evidence.test, counts=self.counts, expected=self._of_years_on_file(self._evidence.test.expected)
        )

    def burning_cost(self, layer: Layer, limits: Column | None = None) -> BurningCost:
        """What the claims would have cost a layer. Open claims count as they stand.

        `limits` caps each claim at its policy's limit, and is in the order of the input.
        """
        if not isinstance(layer, Layer):
            raise TypeError("layer must be a jt.Layer(attachment, width)")
        caps = as_column(limits, "limits", self.sample.size, self.sample.values.dtype)
        cost = burning_cost_of(
            self._evidence, terms_of(layer).layer, lengthened(caps, len(self._evidence.values), np.inf)
        )
        by_year, counts = map(self._of_years_on_file, (cost.by_year, cost.counts))
        payments = on_host(cost.payments)
        payments = (jnp.asarray(payments) if is_traced(self.sample.rows) else payments)[self.sample.rows]
        return BurningCost(cost.mean, cost.frequency, self.years, by_year, counts, payments)

    def fit(self, prior: str = "losses") -> AveragedFit:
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

        The frequency is the less certain the more the years differ: by default by the `dispersion` of `count_test`.
        For developed claims, the draws are shared among 20 futures of the open claims, each with a fit of its own.
        """
        if not isinstance(fit, AveragedFit):
            raise ValueError("draws need the result of jt.fit_tail; for another fit use jt.bootstrap")
        dispersion = None if dispersion is None else as_non_negative(dispersion, "dispersion")
        if self._scenarios is not None:
            return drawn_over_scenarios(as_key(key), self._scenarios, fit, dispersion, as_count(n, "n"))
        return drawn_and_rated(as_key(key), self._evidence, fit, dispersion, as_count(n, "n"))

    @property
    def _read_claims(self) -> Claims:
        """For the jobs, whose histories always have them."""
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
