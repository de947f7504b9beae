"""A listing at the prices and the exposure of one year: its frequency, its burning cost and its model."""

from typing import Any

import jax
import numpy as np
from jax import Array

from jaxtail.distributions.base import Distribution
from jaxtail.distributions.batch import Batch
from jaxtail.numerics.checks import as_count, as_floats, as_key, as_non_negative, is_traced
from jaxtail.numerics.records import record, static
from jaxtail.numerics.status import HasStatus
from jaxtail.numerics.tables import table
from jaxtail.risk.measures import as_model, is_batch
from jaxtail.risk.rating.counts import CountTest, Frequency, count_test
from jaxtail.risk.rating.severity import Coverage, Evidence, drawn_distribution, drawn_rates, rated, uncensored_ranks
from jaxtail.risk.rating.timeline import namespace
from jaxtail.risk.rating.weights import smooth_weights
from jaxtail.risk.treaty.layer import Layer
from jaxtail.sample.padding import lengthened, padded
from jaxtail.sample.prepare import as_column
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.estimator import fit_tail
from jaxtail.tail.automatic.result import AveragedFit
from jaxtail.tail.tail_fit import TailFit


@record
class BurningCost:
    """What a layer would have paid, at the prices and the exposure of the year to be priced.

    Attributes:
        mean: For a year, from the years whose threshold lies below the attachment, weighted by their exposure.
        frequency: The claims a year that reach into the layer, from the same years.
        years: The years on file.
        by_year: What each would have cost, with the annual terms applied after scaling. NaN where its threshold
            hides part of the layer.
        counts: Each year's claims in the layer, as they are on file.
    """

    mean: Any
    frequency: Any
    years: Any
    by_year: Any
    counts: Any

    def __repr__(self) -> str:
        if is_traced(self):
            return "BurningCost (traced)"
        return table(
            f"BurningCost of {self.mean:.6g} a year", {"year": self.years, "claims": self.counts, "cost": self.by_year}
        )


@record
class Experience(HasStatus):
    """The result of `jt.experience`. Amounts and rates are those of the year `as_of`.

    Attributes:
        sample: The claims at its prices, each truncated below at its own threshold.
        years: The years on file, with or without claims.
        factors: What brings an amount of each year's middle to its prices, with any development.
        as_of: The year to be priced.
    """

    sample: Sample
    years: Any
    factors: Any
    _coverage: Coverage
    # For each claim of the sample, its place among the years, and its weight and count as in `Evidence`.
    _places: Any
    _weights: Any
    _counts: Any
    as_of: int = static()

    @property
    def status(self) -> Array:
        """That of the sample."""
        return self.sample.status

    @property
    def exposure(self) -> Any:
        """Each year's, over that of `as_of`. A part year counts in part, and so does one with claims to come."""
        return self._coverage.exposure.sum(-1)

    @property
    def thresholds(self) -> Any:
        """Each year's highest reporting threshold."""
        return self._coverage.thresholds.max(-1)

    @property
    def counts(self) -> Any:
        """Each year's claims on file."""
        return self._by_year(1.0)

    def _by_year(self, amounts: Any) -> Any:
        xp = namespace(self, amounts)
        amounts = xp.where(self.sample.present, amounts, 0)
        if xp is np:
            return np.bincount(self._places, amounts, len(self.years))
        return jax.ops.segment_sum(amounts, self._places, len(self.years))

    def frequency(self, amount: Any = None, model: Any = None) -> Frequency:
        """The losses a year above an amount; by default all above the lowest threshold.

        Without a model, each claim counts in inverse proportion to the exposure of the years that could have seen it.
        With a model S of the losses, the rate is N / sum of e_y S(max(amount, t_y)) / S(amount), for the N claims above
        the amount. Below the lowest threshold it is NaN. A censored claim is shared out among the larger ones.
        """
        amount, xp = None if amount is None else as_floats(amount, "amount"), namespace(self, amount, model)
        lowest = xp.where(self._coverage.exposure > 0, self._coverage.thresholds, np.inf).min()

        def at(amount: Any, above: Any) -> Any:
            if model is None:
                weights = xp.where(above, self._weights * self._counts, 0)
                seeing = xp.where(self._coverage.thresholds <= amount, self._coverage.exposure, 0).sum()
                largest = xp.where(above.any(), weights.max(), 1 / xp.where(seeing > 0, seeing, 1))
                return weights.sum(), (weights**2).sum(), largest
            step = as_model(model).sf(amount) / self._coverage.on_file(as_model(model), amount)
            counts = xp.where(above, self._counts, 0)
            return counts.sum() * step, (counts**2).sum() * step**2, step

        amounts = xp.ravel(lowest if amount is None else amount)
        masks = [self.sample.present if amount is None else self.sample.values > point for point in amounts]
        figures = xp.array([[*at(point, above), above.sum()] for point, above in zip(amounts, masks, strict=True)])
        known = (amounts >= lowest) & (self.status == 0)
        rate, variance, step, count = (
            xp.where(known, column, np.nan).reshape(np.shape(amount)) for column in figures.T
        )
        return Frequency(rate, xp.sqrt(xp.where(variance == 0, 1, variance)) * (variance != 0), count, step)

    def count_test(self) -> CountTest:
        """Test the years' counts for a trend and for overdispersion."""
        xp, coverage = namespace(self), self._coverage
        totals = xp.concatenate([xp.zeros(1), xp.cumsum(self._weights)])
        seen = totals[xp.searchsorted(-self.sample.values, -coverage.thresholds, side="right")]
        return count_test(self.years + 0.5, self.counts, (coverage.exposure * seen).sum(-1))

    def burning_cost(self, layer: Layer, limits: Any = None) -> BurningCost:
        """What the claims would have cost a layer. Open claims count as they stand.

        `limits` caps each claim at its policy's limit, and is in the order of the input.
        """
        if not isinstance(layer, Layer):
            raise TypeError("layer must be a jt.Layer(attachment, width)")
        xp, losses = namespace(self, layer, limits), self.sample.values
        if limits is not None:
            losses = xp.minimum(losses, as_column(limits, "limits", self.sample.size, losses.dtype)[self.sample.rows])
        used = (self.thresholds <= layer.attachment) & (self.exposure > 0) & (self.status == 0)
        exposure, counts = xp.where(used, self.exposure, 0), self._by_year(1.0 * (losses > layer.attachment))
        paid = layer.paid(
            self._by_year(xp.clip(losses - layer.attachment, 0, layer.width)) / xp.where(used, exposure, 1)
        )
        whole = xp.where(used.any(), exposure.sum(), 1)
        mean, frequency = (
            xp.where(used.any(), total.sum() / whole, np.nan) for total in (paid * exposure, counts * used)
        )
        return BurningCost(mean, frequency, self.years, xp.where(used, paid, np.nan), counts)

    def fit(self, prior: str = "losses") -> AveragedFit:
        """`jt.fit_tail` of the sample."""
        return fit_tail(self.sample, prior)

    def model(self, tail: TailFit) -> tuple[Distribution, Array]:
        """The distribution of a loss and the losses a year, for `jt.price`, from a tail fit to `sample` at one k.

        Below the fit's threshold the claims stand for themselves; with `jt.fit_tail`, up to where its curve leaves
        them. They are weighted as in `frequency`, but without a jump where a claim passes another year's threshold.
        """
        if not isinstance(tail, TailFit) or is_batch(tail):
            raise ValueError("tail must be a tail fit at one k, such as history.fit()")
        if not is_traced(tail) and not tail._usable:
            raise ValueError(f"the tail fit cannot be used: {tail.message}")
        return rated(self._evidence(), tail)

    def draws(
        self, key: Array, fit: AveragedFit, n: int = 200, *, dispersion: Any = None
    ) -> tuple[Distribution, Array]:
        """n plausible results of `model`, from the posterior of the tail and of the frequency together.

        The frequency is the less certain the more the years differ: by default by the `dispersion` of `count_test`.
        """
        if not isinstance(fit, AveragedFit):
            raise ValueError("draws need the result of jt.fit_tail; for another fit use jt.bootstrap")
        tail_key, key = jax.random.split(as_key(key))
        tails = fit.draws(tail_key, n := as_count(n, "n"))
        evidence = self._evidence(dispersion=None if dispersion is None else as_non_negative(dispersion, "dispersion"))
        rows = jax.random.split(key, n), tails
        return Batch(rows, evidence, drawn_distribution), drawn_rates(evidence, rows)

    def _evidence(self, size: int | None = None, dispersion: Any = None) -> Evidence:
        test, size = self.count_test(), size or padded(self.sample).size
        dispersion = namespace(test).nan_to_num(test.dispersion) if dispersion is None else dispersion
        variance = (dispersion * (test.expected**2).sum() / test.expected.sum() ** 2).astype(self._weights.dtype)
        columns = (
            lengthened(self.sample.values, size, -np.inf),
            lengthened(smooth_weights(self.sample, self._coverage, self._weights), size, 0),
            lengthened(self._counts, size, 0),
            uncensored_ranks(self.sample, size),
        )
        return Evidence(*columns, self._coverage.padded(), variance, np.bool_(True))

    def __repr__(self) -> str:
        if is_traced(self) or np.ndim(self.status):
            return "Experience (traced or batched)"
        columns = {"year": self.years, "claims": self.counts, "exposure": self.exposure, "factor": self.factors}
        return table(f"Experience at the prices of {self.as_of}", columns | {"threshold": self.thresholds})
