"""Fits the constants of `fit_tail`'s default prior, so that small parts of a portfolio predict its high quantiles."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp
from scipy import optimize, special

import jaxtail as jt
from experiments.league.families import LEAGUE, TUNING, Family
from experiments.real_losses.portfolios import RARITIES, Design, Population
from jaxtail.tail.automatic.average import Average
from jaxtail.tail.automatic.bins import Bins, linearised
from jaxtail.tail.automatic.kalman import LocalIndex, local_index
from jaxtail.tail.automatic.losses_prior import LossesPrior, tapering_scenarios, with_bends
from jaxtail.tail.automatic.scenarios import heavy_scenarios

DESIGNS = tuple(Design(*pair) for pair in ((1, 60), (1, 250), (1, 1000), (1, 4000), (0.1, 60), (0.1, 250)))
# Censored claims end sooner, and so teach how to reach further.
_ALSO_CENSORED = Design(1, 250), Design(1, 1000)
_SIZE, _SIMULATED_N, _SEED = 4096, 2000, 1
# Too low a quantile is the costlier error, so the fit aims this far above the true one's logarithm.
_MARGIN = 0.03
# Beside the real quantiles: the simulated Pareto-type laws, the claims' own likelihood, and a pull towards the start.
_OF_SIMULATED, _OF_LIKELIHOOD, _OF_START = 0.4, 0.02, 0.001
_START = LossesPrior(0.02, 0.5, 0.1, 0.2, 0.5, 0.4, 0.5, 0.25, 1.0)
_IS_SHARE = np.array([name.endswith("share") for name in LossesPrior._fields])
# The Pareto-type scenarios do not depend on the constants, so a few draws of them stand for all.
_STAND_INS = 8


class Seen(NamedTuple):
    """What does not depend on the constants, for one sample. The last three describe the anchor."""

    bins: Bins
    pareto_type: LocalIndex
    anchor: Array
    log_amount: Array
    mass: Array
    mass_error: Array


def seen(x: Array, censored: Array, stand_ins: int = _STAND_INS) -> Seen:
    """Zeros pad x."""
    fit = jt.fit_tail(x, censored=censored, where=x > 0)
    bins, curve = linearised(fit._evidence[0]), fit._curve  # type: ignore[index]
    index = local_index(bins, with_bends(bins, heavy_scenarios(bins.centre)))
    picks = jnp.searchsorted(jnp.cumsum(jax.nn.softmax(index.log_evidence)), (np.arange(stand_ins) + 0.5) / stand_ins)
    share = jnp.full(stand_ins, logsumexp(index.log_evidence) - np.log(stand_ins))
    index = dataclasses.replace(jax.tree.map(lambda leaf: leaf[..., picks], index), log_evidence=share)
    mass = fit.mass * jnp.exp(-curve.depth[curve.anchor])
    return Seen(bins, index, curve.anchor, jnp.log(fit.isf(mass)), mass, curve.mass_error[-1])


def predicted(prior: LossesPrior, data: Seen) -> dict[str, Array]:
    """`fit_tail`'s xi, its log quantiles at the targets with their standard errors, and the log likelihood."""
    own = local_index(data.bins, with_bends(data.bins, tapering_scenarios(data.bins, prior)))
    others = dataclasses.replace(
        data.pareto_type, log_evidence=data.pareto_type.log_evidence + jnp.log(prior.pareto_share)
    )
    index = jax.tree.map(lambda *parts: jnp.concatenate(parts, -1), own, others)
    result = Average(data.bins, index, jax.nn.softmax(index.log_evidence), jnp.zeros(()), prior.widening)
    (depth, se), local_xi = result.curve_from(data.anchor), result.local_xi
    rise = jnp.pad(jnp.cumsum(jnp.diff(depth) * local_xi[:-1]), (1, 0))
    targets = jnp.log(data.mass * data.bins.claims * np.array(RARITIES))
    rise, se, slope = (jnp.interp(targets, depth, table) for table in (rise, se, local_xi))
    return {
        "xi": local_xi[-1],
        "log_quantile": data.log_amount + rise,
        "se": jnp.sqrt(se**2 + (slope * data.mass_error) ** 2),
        "log_likelihood": logsumexp(index.log_evidence),
    }


_seen_in_each = jax.jit(jax.vmap(seen))


class Cases(NamedTuple):
    """A row for each population or law, and a column for each of its samples. `truth` is NaN where unknown."""

    data: Seen
    truth: np.ndarray


def _cases(samples: Sequence[dict[str, np.ndarray]], truths: Sequence[Any]) -> Cases:
    def padded(x: np.ndarray, censored: Any = False) -> list[np.ndarray]:
        return [np.pad(column, ((0, 0), (0, _SIZE - x.shape[1]))) for column in np.broadcast_arrays(x, censored)]

    data = jax.tree.map(lambda *rows: np.stack(rows), *(_seen_in_each(*padded(**sample)) for sample in samples))
    if not np.all(np.isfinite(data.log_amount)):
        raise ValueError("fit_tail gave no fit for some samples; is a portfolio too tied?")
    return Cases(data, np.log(truths))


def _surprise(answers: dict[str, Array], truth: Any) -> Array:
    """For each row, the mean negative log density of its true log quantiles under the answers."""
    z = (answers["log_quantile"] - jnp.nan_to_num(truth)[:, None]) / answers["se"]
    return jnp.mean(jnp.mean(z**2 / 2 + jnp.log(answers["se"]), 1), 1, where=~jnp.isnan(truth))


def _from_point(point: Array) -> LossesPrior:
    return LossesPrior(*jnp.where(_IS_SHARE, jax.nn.sigmoid(point), jnp.exp(point)))


def _as_point(prior: LossesPrior) -> np.ndarray:
    return np.where(_IS_SHARE, special.logit(np.where(_IS_SHARE, prior, 0.5)), np.log(prior))


@jax.jit
@jax.value_and_grad
def _loss(point: Array, real: Cases, weights: Array, simulated: Cases, true_xi: Array) -> Array:
    answer = jax.vmap(functools.partial(predicted, _from_point(point)))
    # A row at a time fits the processor's cache.
    on_real, on_simulated = (jax.lax.map(jax.checkpoint(answer), cases.data) for cases in (real, simulated))
    of_real = _surprise(on_real, real.truth + _MARGIN) - _OF_LIKELIHOOD * on_real["log_likelihood"].mean(1)
    log_error_of_xi = jnp.log(jnp.mean((on_simulated["xi"] - true_xi[:, None]) ** 2, 1)) / 2
    of_simulated = jnp.mean(_surprise(on_simulated, simulated.truth) + log_error_of_xi)
    return (
        jnp.sum(weights * of_real)
        + _OF_SIMULATED * of_simulated
        + _OF_START * jnp.sum((point - _as_point(_START)) ** 2)
    )


class Fitter:
    """Draws its samples once, and then fits the constants with or without a source."""

    def __init__(
        self, real: Sequence[Population], replicates: int, laws: Sequence[Family] = (*LEAGUE, *TUNING)
    ) -> None:
        rows = [(each, "complete") for each in real] + [
            (each, "censored") for each in real if each.design in _ALSO_CENSORED
        ]
        self._sources = np.array([population.source for population, _ in rows])
        truths = [[population.truth(rarity) for rarity in RARITIES] for population, _ in rows]
        self._real = _cases(
            [population.samples(replicates, _SEED, condition) for population, condition in rows], truths
        )
        self._curvature = None
        rng, p = np.random.default_rng(_SEED), 1 / (_SIMULATED_N * np.array(RARITIES))
        samples = [{"x": law.claims(rng, (replicates, _SIMULATED_N), 0)[0]} for law in laws]
        self._simulated = _cases(samples, [law.isf(p) for law in laws]), np.array([law.xi for law in laws])

    def fit(self, without: str | None = None) -> LossesPrior:
        """To two significant digits. Every fit starts from the same point."""
        used = self._sources != without
        if not used.any():
            raise ValueError("at least two sources are needed to hold one out")

        def loss(point: np.ndarray) -> tuple[np.ndarray, ...]:
            return tuple(map(np.asarray, _loss(point, self._real, used / used.sum(), *self._simulated)))

        options = {"gtol": 1e-4, "hess_inv0": self._curvature}
        best = optimize.minimize(loss, _as_point(_START), jac=True, method="BFGS", options=options)
        if not best.success:
            raise ValueError(f"the fit of the prior did not converge: {best.message}")
        # It only shortens the way to the next optimum.
        self._curvature = (best.hess_inv + best.hess_inv.T) / 2
        return LossesPrior(*(float(f"{value:.2g}") for value in _from_point(best.x)))
