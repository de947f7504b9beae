"""The models that a quote offers: each gives a distribution of a loss, a rate, and plausible versions of both."""

import dataclasses
import functools
import warnings
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxtail.density.champernowne import unchecked_champernowne
from jaxtail.density.kernel_estimate import observable
from jaxtail.density.kmce import kmce
from jaxtail.density.splice import drawn_splices, splice
from jaxtail.distributions.batch import Batch
from jaxtail.inference.resample import claims_at, resampled_ranks
from jaxtail.jobs import settings
from jaxtail.numerics.checks import one_of
from jaxtail.numerics.compiling import program
from jaxtail.numerics.status import TailWarning, failed
from jaxtail.risk.rating.evidence import Evidence
from jaxtail.risk.rating.experience import Experience
from jaxtail.risk.rating.scenarios import SCENARIOS, in_each_scenario, of_scenario
from jaxtail.risk.rating.severity import level_factors
from jaxtail.sample.padding import padded
from jaxtail.sample.product_limit import product_limit
from jaxtail.sample.sample import Sample
from jaxtail.sample.stand_ins import completed
from jaxtail.tail.automatic.estimator import fit_tail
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


@dataclasses.dataclass(frozen=True)
class ModelChoice:
    """`prior` is that of `fit_tail`, and None where another fit is used."""

    name: str
    prior: str | None = None
    k: int | None = None
    threshold: float | None = None
    expert_xi: float | None = None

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
class _OfAFuture:
    """The distribution from a resample of the claims as they end in one of their futures."""

    choice: ModelChoice

    def __call__(self, samples: Sample, member: tuple[Array, Array]) -> Any:
        return self.choice(of_scenario(samples, member[1]), member[0])


def model_choice(name: str, prior: str | None, k: Any, threshold: Any, has_bounds: bool) -> ModelChoice:
    one_of(name, "model", MODELS)
    settings.check_prior(prior)
    k, threshold = settings.as_cut(k, threshold)
    has_own_threshold = k is not None or threshold is not None
    if has_own_threshold and name not in TAILS:
        raise ValueError(f"--k or --threshold sets a tail's threshold, and --model {name} has none")
    if name == "pareto" and not has_own_threshold and not has_bounds:
        return ModelChoice(name, prior or "losses")
    if prior is not None:
        raise ValueError(
            "--prior is for the automatic fit; drop --k, --threshold, --at-most, --paid and --model, or drop --prior"
        )
    return ModelChoice(name, None, k, threshold)


class Losses(NamedTuple):
    """The first two arguments of `jt.price`: for one model, or for a batch of plausible ones."""

    distribution: Any
    rate: Any


@dataclasses.dataclass(frozen=True)
class FittedModel:
    """`given_rate` is the user's, or None if the history gives the rate."""

    choice: ModelChoice
    sample: Sample
    history: Experience | None
    given_rate: float | None
    fit: Any

    @classmethod
    def of(cls, choice: ModelChoice, sample: Sample, history: Experience | None, rate: float | None) -> "FittedModel":
        sample = dataclasses.replace(sample, rows=None)
        # Developed claims that end below their threshold are rows that are left out, and those come last.
        sample = jax.tree.map(lambda leaf: leaf[: int(sample.n)] if np.ndim(leaf) else leaf, sample)
        # The fit's message and the check of the fit hold any warning.
        with warnings.catch_warnings(action="ignore", category=TailWarning):
            fit = choice.fit(sample)
        if failed(int(fit.status)):
            raise ValueError(f"no fit: {fit.message}")
        return cls(choice, sample, history, rate, fit)

    @property
    def _rating(self) -> Experience | None:
        """The history, if the rate comes from it."""
        return self.history if self.given_rate is None else None

    def estimate(self) -> Losses:
        history = self._rating
        if history is not None and self.choice.prior is not None:
            return Losses(*history.model(self.fit))
        with warnings.catch_warnings(action="ignore", category=TailWarning):
            distribution = self.choice.distribution(self.sample, self.fit)
        if history is None:
            return Losses(distribution, self.given_rate)
        return Losses(distribution, _rate_of(distribution, history._evidence))

    def draws(self, seed: int, count: int) -> Losses:
        """The automatic fit's come from its posterior. Refits would share its prior, and so agree too well."""
        # This is jax.random.key(seed), which would be one more program to compile.
        words: Any = np.array([0, seed], np.uint32)
        key, history = jax.random.wrap_key_data(words, impl="threefry2x32"), self._rating
        if self.choice.prior is None and self.history is not None and self.history._scenarios is not None:
            samples, evidence = in_each_scenario(self.history._scenarios)
            futures = np.arange(count, dtype=np.int32) % SCENARIOS
            refits = Batch((jax.random.split(key, count), futures), samples, _OfAFuture(self.choice))
            return Losses(refits, self.given_rate if history is None else _rates_of(refits, evidence, futures, key))
        if self.choice.prior is None:
            refits = Batch(jax.random.split(key, count), self.sample, self.choice)
            return Losses(
                refits, self.given_rate if history is None else _rates_of(refits, history._evidence, None, key)
            )
        if history is not None:
            return Losses(*history.draws(key, self.fit, count))
        return Losses(drawn_splices(key, product_limit(padded(self.sample)), self.fit, count), self.given_rate)


@program
def _rate_of(distribution: Any, evidence: Evidence) -> Array:
    """The rate at which the model would put as many claims on file as there are."""
    return evidence.test.counts.sum() / evidence.coverage.on_file(distribution, -jnp.inf)


@program
def _rates_of(refits: Batch, evidence: Evidence, futures: Array | None, key: Array) -> Array:
    """A resample has as many claims as the listing, so the error of their number comes on top.

    With `futures`, the evidence has a first axis, and each refit has its place on it.
    """

    def of_one(distribution: Any, future: Array | None) -> tuple[Array, Array]:
        own = evidence if future is None else of_scenario(evidence, future)
        return _rate_of(distribution, own), 1 / own.test.counts.sum() + own.variance_of_level(None)

    rates, variance = refits._in_turn(of_one, futures)
    normals = jax.random.normal(jax.random.fold_in(key, len(rates)), rates.shape, rates.dtype)
    return rates * level_factors(variance, normals)
