"""The models that a quote offers: each gives a distribution of a loss, a rate, and plausible versions of both."""

import dataclasses
import functools
import math
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.density.champernowne import unchecked_champernowne
from jaxtail.density.kernel_estimate import observable
from jaxtail.density.kmce import kmce
from jaxtail.density.splice import drawn_splices, splice
from jaxtail.distributions.base import Distribution
from jaxtail.distributions.batch import Batch
from jaxtail.distributions.model import LossModel
from jaxtail.inference.resample import claims_at, resampled_ranks
from jaxtail.jobs.quoting.own_view import own_distribution, own_draws, own_losses, own_tail, written_distribution
from jaxtail.jobs.quoting.treaty import Treaty
from jaxtail.jobs.review import has_own_cut, remedy_for
from jaxtail.numerics.checks import one_of
from jaxtail.numerics.compiling import program
from jaxtail.numerics.options import Kind, Option, as_whole
from jaxtail.numerics.status import Status, failed
from jaxtail.risk.rating.evidence import Evidence
from jaxtail.risk.rating.experience import experience_on
from jaxtail.risk.rating.history import Experience
from jaxtail.risk.rating.severity import SCENARIOS, in_each_scenario, level_factors, of_scenario
from jaxtail.risk.treaty.price import price
from jaxtail.risk.treaty.quote import Quote
from jaxtail.sample.claims import Claims
from jaxtail.sample.padding import padded
from jaxtail.sample.product_limit import completed, product_limit
from jaxtail.sample.sample import Sample
from jaxtail.tail.automatic.estimator import fit_tail
from jaxtail.tail.automatic.market import MarketPrior
from jaxtail.tail.expert.estimator import expert_hill
from jaxtail.tail.gpd.estimator import gpd
from jaxtail.tail.hill import hill
from jaxtail.tail.selection.select import select_k

MODELS = {
    "pareto": "the claims, with a Pareto tail",
    "gpd": "the claims, with a generalized Pareto tail",
    "kmce": "a kernel-corrected Champernowne",
    "champernowne": "a Champernowne distribution",
}
TAILS = ("pareto", "gpd")
_FEWEST_DRAWS_OF_A_PRICE = 200
_AS_QUOTED = "As quoted"
_EXTRA_INFLATION = (-0.02, -0.01, 0.0, 0.01, 0.02)


def _model(value: Any, name: str) -> Any:
    if isinstance(value, str) and "(" in value:
        return written_distribution(value, name)
    if not isinstance(value, LossModel):
        one_of(value, name, MODELS)
    return value


def _replicates(value: Any, name: str) -> int:
    count = as_whole(value, name)
    if count < 0 or count == 1:
        raise ValueError(f"{name} must be 0, or at least 2; got {count}")
    return count


ModelName = Annotated[str | LossModel, Kind("NAME", _model)]
Replicates = Annotated[int, Kind("N", _replicates)]


@dataclasses.dataclass(frozen=True)
class ModelChoice:
    """`prior` is that of `fit_tail`, and None where another fit is used. A tail of the user's `own` needs no fit."""

    name: str
    prior: str | MarketPrior | None = None
    k: int | None = None
    threshold: float | None = None
    expert_xi: float | None = None
    own: Distribution | None = None

    @property
    def prior_name(self) -> str | None:
        return "market" if isinstance(self.prior, MarketPrior) else self.prior

    def fit(self, sample: Sample) -> Any:
        if self.prior is not None:
            return fit_tail(sample, self.prior)
        if self.name not in TAILS:
            return unchecked_champernowne(sample)
        estimator: Any = gpd if self.name == "gpd" else hill
        if self.expert_xi is not None:
            estimator = functools.partial(expert_hill, expert_xi=self.expert_xi)
        if self.threshold is not None:
            return estimator(sample, threshold=self.threshold)
        return estimator(sample, select_k(completed(sample)) if self.k is None else self.k)

    def distribution(self, sample: Sample, fit: Any) -> Any:
        """Of a claim like those on file."""
        if self.name in TAILS:
            return splice(sample, fit)
        return kmce(sample, fit) if self.name == "kmce" else observable(fit.distribution, sample)

    def __call__(self, sample: Sample, key: Array) -> Any:
        """The distribution from a resample, as a member of a batch."""
        resample = claims_at(sample, resampled_ranks(key, sample.n, sample.size))
        return self.distribution(resample, self.fit(resample))


@dataclasses.dataclass(frozen=True)
class _InAScenario:
    """The distribution from a resample of the claims as they end in one of their scenarios."""

    choice: ModelChoice

    def __call__(self, samples: Sample, member: tuple[Array, Array]) -> Any:
        return self.choice(of_scenario(samples, member[1]), member[0])


def _choice(
    claims: Claims, name: str, prior: str | MarketPrior | None, k: int | None, threshold: float | None
) -> ModelChoice:
    """An `expert_xi` is the opinion that `paid` has given."""
    has_own_threshold = has_own_cut(k, threshold)
    if has_own_threshold and name not in TAILS:
        raise ValueError(
            f"{Option('k')} or {Option('threshold')} sets a tail's threshold, and {Option('model', name)} has none"
        )
    if claims.at_most is not None and name not in TAILS:
        raise ValueError(
            f"{Option('at_most').name} is honoured with {Option('model', 'pareto')} or {Option('model', 'gpd')}"
        )
    if claims.expert_xi is not None and name != "pareto":
        raise ValueError(
            f"{Option('paid')} fits a Pareto tail with the reserves as an opinion, so drop {Option('model')}"
        )

    if name == "pareto" and not has_own_threshold and claims.at_most is None and claims.expert_xi is None:
        return ModelChoice(name, prior or "losses")
    if prior is not None:
        others = ", ".join(str(Option(other)) for other in ("k", "threshold", "at_most", "paid"))
        raise ValueError(
            f"{Option('prior').name} is for the automatic fit; drop {others} and {Option('model')}, or drop "
            f"{Option('prior')} and {Option('market')}"
        )
    return ModelChoice(name, None, k, threshold, None if claims.expert_xi is None else float(claims.expert_xi[0]))


class YearOfLosses(NamedTuple):
    """The first two arguments of `jt.price`: for one model, or for a batch of plausible ones."""

    distribution: Any
    rate: Any


@dataclasses.dataclass(frozen=True)
class Model:
    """What a quote prices, and what that rests on. One from a profile alone has no claims and no fit.

    Attributes:
        given_rate: The user's, or None if the history gives the rate.
        sample: The claims that were fitted, at the prices of the year to be priced.
        replicates: How many `draws` there are.
        given_dispersion: The user's, or None if the history's makes the drawn rates less certain.
    """

    choice: ModelChoice
    estimate: YearOfLosses
    claims: Claims
    history: Experience | None = None
    given_rate: float | None = None
    sample: Any = None
    fit: Any = None
    replicates: int = 0
    seed: int = 0
    given_dispersion: float | None = None

    @property
    def xi(self) -> float:
        own = self.choice.own
        if self.fit is None:
            return float(getattr(own, "xi", math.nan))
        return float(self.fit.xi)

    @property
    def is_predictive(self) -> bool:
        """Whether the price has the model's error in it. The mean over resamples would move too much with the seed."""
        return self.replicates > 0 and (self.choice.prior is not None or self.choice.own is not None)

    def plugged_in_prices(self, treaty: Treaty) -> list[Quote]:
        """Each layer's price, if the estimate is the truth."""
        return [price(*self.estimate, layer, **treaty.terms) for layer in treaty.layers]

    def predictive_prices(self, treaty: Treaty) -> list[Quote | None]:
        """Each layer's price with the model's error in it, if the model has such a price."""
        if not self.is_predictive:
            return [None] * len(treaty.layers)
        quotes = [price(*self.priced, layer, **treaty.terms, predictive=True) for layer in treaty.layers]
        # The cost per loss goes with the rate that the quote shows.
        share = float(np.nanmean(self.priced.rate)) / float(self.estimate.rate)
        return [dataclasses.replace(own, cost_per_loss=share * own.cost_per_loss) for own in jax.device_get(quotes)]

    @property
    def checked(self) -> tuple[LossModel, Sample]:
        """The arguments of `jt.check_fit`. The automatic fit is checked by itself, as its body is the claims."""
        sample = completed(padded(self.sample))
        if sample.truncated_above is not None:
            # The claims' own curve under a bound from above can allow for nothing else. The review warns of that.
            sample = dataclasses.replace(sample, censored=None, truncated_below=None)
        return self.estimate.distribution if self.choice.prior is None else self.fit, sample

    @functools.cached_property
    def draws(self) -> YearOfLosses:
        """Those behind the intervals."""
        return self._drawn(self.replicates)

    @functools.cached_property
    def priced(self) -> YearOfLosses:
        """What the price rests on. The mean of a few draws would move with the seed, so it never takes a few."""
        if not self.is_predictive:
            return self.estimate
        return self.draws if self.replicates >= _FEWEST_DRAWS_OF_A_PRICE else self._drawn(_FEWEST_DRAWS_OF_A_PRICE)

    def _drawn(self, count: int) -> YearOfLosses:
        """The automatic fit's come from its posterior. Refits would share its prior, and so agree too well."""
        # This is jax.random.key(seed), which would be one more program to compile.
        words: Any = np.array([0, self.seed], np.uint32)
        key = jax.random.wrap_key_data(words, impl="threefry2x32")
        if self.choice.own is not None and self.history is not None:
            return YearOfLosses(*own_draws(key, *self.estimate, self.history._evidence, self.given_dispersion, count))
        if self.choice.prior is None:
            return self._refitted_to_resamples(key)
        if self.history is not None and self.given_rate is None:
            return YearOfLosses(*self.history.draws(key, self.fit, count, dispersion=self.given_dispersion))
        claims = product_limit(self.sample)._padded
        return YearOfLosses(drawn_splices(key, claims, self.fit, count), self.given_rate)

    def _refitted_to_resamples(self, key: Array) -> YearOfLosses:
        keys, history, scenarios = jax.random.split(key, self.replicates), self.history, None
        if history is None or history._scenarios is None:
            refits, evidence = Batch(keys, self.sample, self.choice), history and history._evidence
        else:
            scenarios = np.arange(self.replicates, dtype=np.int32) % SCENARIOS
            samples, evidence = in_each_scenario(history._scenarios)
            refits = Batch((keys, scenarios), samples, _InAScenario(self.choice))
        return YearOfLosses(
            refits, self.given_rate or _rates_of(refits, evidence, scenarios, self.given_dispersion, key)
        )

    def costs_with(
        self,
        treaty: Treaty,
        choice: ModelChoice | None = None,
        claims: Claims | None = None,
        extra_inflation: float = 0.0,
    ) -> list[float]:
        """Each layer's expected cost under another assumption. NaN where the claims allow no such fit."""
        claims, history = self.claims if claims is None else claims, self.history
        try:
            if history is not None:
                schedule = history._schedule.with_more_inflation(extra_inflation)
                history = experience_on(schedule, claims, history._developed)
            other = _fitted(choice or self.choice, claims, history, self.given_rate, self.replicates, self.seed)
            other = dataclasses.replace(other, given_dispersion=self.given_dispersion)
            prices = map(standing_price, other.plugged_in_prices(treaty), other.predictive_prices(treaty))
            return [float(own.expected_loss) for own in prices]
        except ValueError:
            return [math.nan] * len(treaty.layers)


def standing_price(plugged_in: Quote, predictive: Quote | None) -> Quote:
    """The predictive one, unless some draws leave an unlimited layer without a price."""
    if predictive is None:
        return plugged_in
    is_lost = np.isinf(float(predictive.loaded_premium)) and np.isfinite(float(plugged_in.loaded_premium))
    return plugged_in if is_lost else predictive


def fitted_model(
    claims: Claims,
    history: Experience | None,
    *,
    model: str | LossModel,
    alpha: float | None,
    prior: str | MarketPrior | None,
    k: int | None,
    threshold: float | None,
    rate: float | None,
    replicates: int,
    seed: int,
) -> Model:
    if rate is None and history is None:
        raise ValueError(
            f"give {Option('date')}, the column of the claims' years or dates; or {Option('rate')}, the claims a year"
        )
    own = own_distribution(model, alpha, threshold)
    if own is None:
        return _fitted(_choice(claims, str(model), prior, k, threshold), claims, history, rate, replicates, seed)
    for keyword, value in {"k": k, "prior": prior, "paid": claims.expert_xi}.items():
        if value is not None:
            raise ValueError(f"{Option(keyword).name} is for a fitted tail, and this one is your own")
    # With a rate that is given too, nothing is left to draw.
    return _fitted(
        ModelChoice("own", threshold=threshold, own=own), claims, history, rate, replicates * (rate is None), seed
    )


def _fitted(
    choice: ModelChoice, claims: Claims, history: Experience | None, rate: float | None, replicates: int, seed: int
) -> Model:
    sample = dataclasses.replace(claims.sample if history is None else history.sample, rows=None)
    # Developed claims that end below their threshold are rows that are left out, and those come last.
    sample = jax.tree.map(lambda leaf: leaf[: int(sample.n)] if np.ndim(leaf) else leaf, sample)
    if choice.own is not None:
        estimate = YearOfLosses(*own_losses(own_tail(choice.own, choice.threshold, sample), sample, history, rate))
        return Model(choice, estimate, claims, history, rate, sample, None, replicates, seed)

    fit = choice.fit(sample)
    if failed(int(fit.status)):
        raise ValueError(f"no fit: {fit.message}{remedy_for(Status(int(fit.status)), 'model')}")

    if history is None or rate is not None:
        estimate = YearOfLosses(choice.distribution(sample, fit), rate)
    elif choice.prior is not None:
        estimate = YearOfLosses(*history.model(fit))
    else:
        distribution = choice.distribution(sample, fit)
        estimate = YearOfLosses(distribution, _rate_of(distribution, history._evidence))
    return Model(choice, estimate, claims, history, rate, sample, fit, replicates, seed)


def sensitivities_of(model: Model, treaty: Treaty, quoted: list[float]) -> dict[str, dict[str, list[float]]]:
    """For "Inflation" and for "Models": under each assumption, the expected cost of each layer."""
    found: dict[str, dict[str, list[float]]] = {}
    for extra in _EXTRA_INFLATION if model.history is not None else ():
        name = f"{100 * extra:+g} points a year" if extra else _AS_QUOTED
        costs = model.costs_with(treaty, extra_inflation=extra) if extra else quoted
        found.setdefault("Inflation", {})[name] = costs

    # These label rows of the workbook, so they are the same in Python and on the command line.
    alternatives = {
        "A tail that may taper (the default)": ModelChoice("pareto", "losses"),
        "A Pareto-type tail (--prior pareto)": ModelChoice("pareto", "pareto"),
        "A generalized Pareto tail (--model gpd)": ModelChoice("gpd"),
    }
    found["Models"] = {_AS_QUOTED: quoted}
    for name, other in alternatives.items():
        # The automatic fit cannot honour bounds, and no other fit an opinion.
        is_possible = model.choice.expert_xi is None and (other.prior is None or model.claims.at_most is None)
        if other != model.choice and is_possible:
            found["Models"][name] = model.costs_with(treaty, other)
    return found


@program
def _rate_of(distribution: Any, evidence: Evidence) -> Array:
    """The rate at which the model would put as many claims on file as there are."""
    return jnp.sum(evidence.test.counts * evidence.year_weights) / evidence.weighted.on_file(distribution, -jnp.inf)


@program
def _rates_of(refits: Batch, evidence: Evidence, scenarios: Array | None, dispersion: Any, key: Array) -> Array:
    """A resample has as many claims as the listing, so the error of their number comes on top.

    With `scenarios`, the evidence has a first axis, and each refit has its place on it.
    """

    def of_one(distribution: Any, scenario: Array | None) -> tuple[Array, Array, Array]:
        own = evidence if scenario is None else of_scenario(evidence, scenario)
        counts, weights = own.test.counts, own.year_weights
        of_counts = jnp.sum(counts * weights**2) / jnp.sum(counts * weights) ** 2
        return _rate_of(distribution, own), own.variance_of_level(dispersion), of_counts

    rates, *variances = refits._in_turn(of_one, scenarios)
    normals = jax.random.normal(jax.random.fold_in(key, len(rates)), rates.shape, rates.dtype)
    return rates * level_factors(normals, *variances)
