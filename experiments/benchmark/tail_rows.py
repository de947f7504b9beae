"""Contests of the tail estimators and the bootstrap."""

import warnings

import jax
import numpy as np
from scipy import stats

import jaxtail as jt
from experiments.benchmark.timing import Contest
from experiments.league.scores import tailestim_k
from jaxtail.numerics.sorting import sort_on_host

_REPLICATES = 1000


def numpy_hill(x: np.ndarray, largest_k: int) -> np.ndarray:
    logs = np.log(np.sort(x)[::-1][: largest_k + 1])
    return np.cumsum(logs[:-1]) / np.arange(1, largest_k + 1) - logs[1:]


def spread_of_k(n: int, count: int) -> np.ndarray:
    """The middles of equal stretches of k, so that their mean cost is that of every k."""
    return ((np.arange(count) + 0.5) * (n - 1) / count).astype(int)


def hill_at_every_k(n: int) -> Contest:
    x = np.random.default_rng(0).pareto(2, n) + 1
    sample = jt.prepare(x)
    parts = {"NumPy's sort": lambda: sort_on_host(x), "logarithms and sums": lambda: jt.hill(sample).xi}
    return Contest(
        lambda: jt.hill(x).xi, lambda: numpy_hill(x, n - 1), lambda a, b: np.abs(a - b).max(), 1e-9, parts=parts
    )


def gpd_at_every_k(x: np.ndarray, peer_fits: int) -> Contest:
    ks = spread_of_k(len(x), peer_fits)
    descending = np.sort(x)[::-1]

    def peer() -> np.ndarray:
        return np.array([stats.genpareto.fit(x[x > u] - u, floc=0)[0] for u in descending[ks]])

    # SciPy's optimiser stops at about 1e-4.
    return Contest(lambda: jt.gpd(x).xi, peer, lambda a, b: np.abs(a[ks - 1] - b).max(), 1e-3, (len(x) - 1) / peer_fits)


def bootstrap_of_hill(x: np.ndarray, largest_k: int | None) -> Contest:
    ks, top = (None, None) if largest_k is None else (np.arange(1, largest_k + 1), largest_k + 1)

    def ours() -> jax.Array:
        return jt.bootstrap(jax.random.key(0), lambda s: jt.hill(s, ks).xi, x, _REPLICATES, top).replicates

    def peer() -> np.ndarray:
        rng = np.random.default_rng(0)
        return np.array([numpy_hill(rng.choice(x, len(x)), largest_k or len(x) - 1) for _ in range(_REPLICATES)])

    def difference(first: np.ndarray, second: np.ndarray) -> float:
        """The draws differ, so compare the means, in standard deviations of one replicate."""
        first, second = np.asarray(first)[:, 20:], second[:, 20:]
        return np.max(np.abs(first.mean(0) - second.mean(0)) / second.std(0))

    def drawn() -> jax.Array:
        return jt.bootstrap(jax.random.key(0), lambda s: s.values[1:], x, _REPLICATES, top).replicates

    return Contest(ours, peer, difference, 0.25, parts={"drawing and returning the resamples, with no Hill": drawn})


def epd_at_every_k(x: np.ndarray, peer_fits: int) -> Contest:
    ks = spread_of_k(len(x), peer_fits)
    logs = np.log(np.sort(x)[::-1])

    def one_k(k: int) -> float:
        excesses = logs[:k] - logs[k]
        hill = excesses.mean()
        return hill + 12 * hill * (np.exp(-excesses / hill).mean() - 0.5)

    def difference(ours: np.ndarray, theirs: np.ndarray) -> float:
        return np.abs(ours[ks - 1] - theirs).max()

    return Contest(
        lambda: jt.epd(x).xi, lambda: np.array(list(map(one_k, ks))), difference, 1e-9, (len(x) - 1) / peer_fits
    )


def censored_study(replicates: int, n: int) -> Contest:
    """The mean squared error at every k, for Pareto claims with xi = 0.5 of which a third are censored."""

    def simulate(key: jax.Array) -> jt.Sample:
        first, second = jax.random.split(key)
        loss, limit = jt.Pareto(2.0).sample(first, n), jt.Pareto(1.0).sample(second, n)
        return jt.prepare(jax.numpy.minimum(loss, limit), loss > limit)

    def ours() -> jax.Array:
        return jt.monte_carlo(jax.random.key(0), simulate, lambda s: jt.hill(s).xi, replicates, truth=0.5).mse

    def peer() -> np.ndarray:
        rng = np.random.default_rng(0)
        loss, limit = rng.random((replicates, n)) ** -0.5, rng.random((replicates, n)) ** -1.0
        order = np.argsort(-(values := np.minimum(loss, limit)), axis=1)
        logs, events = np.log(np.take_along_axis(values, order, 1)), np.take_along_axis(loss <= limit, order, 1)
        with np.errstate(divide="ignore"):
            xi = (np.cumsum(logs[:, :-1], 1) - np.arange(1, n) * logs[:, 1:]) / np.cumsum(events[:, :-1], 1)
        return np.mean((xi - 0.5) ** 2, 0)

    def simulated() -> jax.Array:
        return jt.monte_carlo(jax.random.key(0), simulate, lambda s: s.values[0], replicates).mean

    parts = {"drawing and sorting the samples, with no Hill": simulated}
    return Contest(ours, peer, lambda a, b: np.abs(a / b - 1)[20:].max(), 0.1, parts=parts)


def automatic_fit(x: np.ndarray) -> Contest:
    """The methods differ, so the check is only that both find about the same xi."""

    def ours() -> jax.Array:
        with warnings.catch_warnings(action="ignore", category=jt.TailWarning):
            return jt.fit_tail(x).xi

    return Contest(ours, lambda: numpy_hill(x, tailestim_k(x))[-1], lambda a, b: abs(a - b), 0.1)
