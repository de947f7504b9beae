"""The posterior of a Pareto tail and its quantiles (Farias et al., 2016)."""

from typing import Any, ClassVar, Unpack

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxtail.inference.summaries import hpd
from jaxtail.numerics.batching import broadcast_tree
from jaxtail.numerics.checks import Values, as_count, as_key, as_non_negative, as_positive, as_probability, one_of
from jaxtail.numerics.compiling import program
from jaxtail.numerics.loops import varying_like
from jaxtail.numerics.public import public
from jaxtail.numerics.records import record
from jaxtail.numerics.stacking import Stackable
from jaxtail.numerics.status import HasStatus, Status, first_failure, inherited
from jaxtail.numerics.tables import attributes
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.sample import Sample
from jaxtail.tail.cut import as_k
from jaxtail.tail.estimate import harmless_where
from jaxtail.tail.hill import hill
from jaxtail.tail.posterior.metropolis import metropolis_gamma
from jaxtail.tail.posterior.priors import GammaPrior


@record
class Posterior(HasStatus, Stackable):
    """Draws, along the first axis, from the posterior of P(X > x) = mass * (x / threshold)^-alpha.

    Attributes:
        xi: Draws of the extreme value index.
        alpha: Draws of 1 / xi.
        mass: Draws of P(X > threshold).
        k: The claims above the threshold.
        threshold: The (k+1)-th largest claim.
        status: Where it is not OK, the draws are NaN.
        acceptance_rate: The Metropolis step's, over all chains. 1 for exact draws.
    """

    xi: Array
    alpha: Array
    mass: Array
    k: Array
    threshold: Array
    status: Array
    acceptance_rate: Array
    _DRAWS: ClassVar = ("xi", "alpha", "mass")

    def quantile(self, q: ArrayLike) -> Array:
        """Draws of the loss quantile; NaN if 1 - q exceeds the mean mass. q broadcasts against k."""
        return _isf(self, 1 - as_probability(q, "q"))

    def _columns(self) -> dict[str, Any]:
        low, high = hpd(self.xi)
        of_xi = {"mean xi": self.xi.mean(0), "95% HPD from": low, "to": high}
        return attributes(self, "k", "threshold") | of_xi | {"acceptance": self.acceptance_rate, "status": self.status}

    def _title(self) -> str:
        return f"Posterior of {len(self.xi)} draws"

    def _notes(self) -> list[str]:
        return [self.message]


@public
@takes_a_batch
def pareto_posterior(
    key: Array,
    data: Losses,
    k: Values,
    draws: int = 4000,
    *,
    prior: GammaPrior | None = None,
    mass_prior: tuple[Any, Any] = (1.0, 1.0),
    method: str = "exact",
    chains: int = 4,
    burn_in: int = 500,
    thin: int = 5,
    step: ArrayLike = 2.0,
    **columns: Unpack[Columns],
) -> Posterior:
    """Posterior draws of a Pareto tail above the (k+1)-th largest claim u.

    The posterior factorises: alpha is Gamma(k + shape, rate + sum of log(Z_i / u)), and independently the mass is
    Beta(k + a, n - k + b).

    Args:
        key: A JAX random key.
        data: Complete claims.
        k: A whole number or an array of them.
        draws: The number of draws.
        prior: For alpha = 1/xi, as in `jt.bayes_hill`. The default is `jt.GammaPrior(shape=0.001, rate=0.001)`.
        mass_prior: The a and b of a beta prior for the mass.
        method: "exact", or "metropolis" for the paper's Metropolis-within-Gibbs sampler.
        chains: The sampler's chains, which share the draws.
        burn_in: The steps that each chain discards first.
        thin: The steps for each draw kept.
        step: The proposal's standard deviation over the posterior's. 2 accepts about half.

    >>> import jax, jaxtail as jt
    >>> posterior = jt.pareto_posterior(jax.random.key(0), jt.datasets.danish(), k=100)
    >>> low, high = jt.hpd(posterior.quantile(0.999), 0.95)
    >>> bool(60 < low < 115 < high < 200)
    True
    """
    one_of(method, "method", ("exact", "metropolis"))
    if k is None:
        raise ValueError("pareto_posterior needs k; jt.select_k can choose it")
    sample = accepted_sample("pareto_posterior", data, columns)
    prior = GammaPrior(0.001, 0.001) if prior is None else prior
    if not isinstance(prior, GammaPrior) or not isinstance(mass_prior, tuple | list) or len(mass_prior) != 2:
        raise TypeError("prior must be a jt.GammaPrior, and mass_prior a pair of numbers")
    options = [prior.shape, prior.rate, *(as_non_negative(value, "mass_prior") for value in mass_prior)]
    sampler = as_count(chains, "chains"), as_count(burn_in, "burn_in", 0), as_count(thin, "thin")
    options.append(as_positive(step, "step"))
    k, draws = as_k(k, sample), as_count(draws, "draws", 2)
    return _draw(as_key(key), sample, k, options, draws, None if method == "exact" else sampler)


@program(static=("draws", "sampler"))
def _draw(
    key: Array, sample: Sample, k: Array, options: list, draws: int, sampler: tuple[int, int, int] | None
) -> Posterior:
    fit, dtype = hill(sample, k), sample.values.dtype
    values = jnp.asarray(options, dtype)
    invalid = jnp.any(jnp.isnan(values))
    status = first_failure(inherited(fit.status), (invalid, Status.INVALID_OPTION))
    shape, rate, a, b, step = jnp.where(invalid, 1, values)
    count, xi, others = harmless_where(status != 0, (k.astype(dtype), fit.xi, (sample.n - k).astype(dtype)))
    alpha_key, mass_key = jax.random.split(varying_like(key, count, xi, others, values))
    mass = jax.random.beta(mass_key, (count + a)[None], (others + b)[None], (draws, *k.shape), dtype)
    if sampler is None:
        standard = jax.random.gamma(alpha_key, (count + shape)[None], mass.shape, dtype)
        accepted = jnp.ones_like(count)
    else:
        chains, length = sampler[0], -(-draws // sampler[0])
        standard, rates = jax.vmap(lambda key: metropolis_gamma(key, count + shape, step, length, *sampler[1:]))(
            jax.random.split(alpha_key, chains)
        )
        standard, accepted = standard.reshape(chains * length, *k.shape)[:draws], rates.mean(0)
    alpha = standard / (rate + count * xi)[None]
    hidden = (jnp.where((status == 0)[None], column, jnp.nan) for column in (1 / alpha, alpha, mass))
    return Posterior(*hidden, k, fit.threshold, status, jnp.where(status == 0, accepted, jnp.nan))  # type: ignore[call-arg]


@program
def _isf(posterior: Posterior, p: Any) -> Array:
    def one_draw(xi: Array, mass: Array) -> Array:
        parts = (xi, mass, posterior.threshold, jnp.asarray(p, xi.dtype))
        parts, typical, status = broadcast_tree((parts, posterior.mass.mean(0), posterior.status))
        usable = (status == 0) & (parts[3] >= 0) & (parts[3] <= typical)
        xi, mass, threshold, level = harmless_where(~usable, parts)
        return jnp.where(usable, threshold * (mass / level) ** xi, jnp.nan)

    return jax.vmap(one_draw)(posterior.xi, posterior.mass)
