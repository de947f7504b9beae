"""Contests of the whole-distribution models."""

import logging
import warnings
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from scipy import optimize, stats

import jaxtail as jt
from experiments.benchmark.timing import Contest, timed
from jaxtail.numerics.newton import newton_step


def scipy_champernowne(x: np.ndarray) -> float:
    """The highest log-likelihood that L-BFGS-B finds. It has a mode at each end of c's range, so both are tried."""
    median = np.median(x)
    z = x / median

    def loss(theta: np.ndarray) -> float:
        alpha, c = theta
        powers, gap = (z + c) ** alpha - c**alpha, (1 + c) ** alpha - c**alpha
        return -np.sum(np.log(alpha * gap) + (alpha - 1) * np.log(z + c) - 2 * np.log(powers + gap))

    fits = (optimize.minimize(loss, [1.5, c], method="L-BFGS-B", bounds=[(0.05, 30), (0, 2)]) for c in (0.0, 2.0))
    return -min(fit.fun for fit in fits) - len(x) * np.log(median)


def champernowne_fits(count: int, n: int, peer_fits: int) -> Contest:
    samples = np.asarray(jt.Champernowne(1.5, 10.0, 3.0).sample(jax.random.key(0), (count, n)))

    def on_each(function: Callable[[jax.Array], Any]) -> Callable[[], Any]:
        program = jax.jit(lambda samples: jax.lax.map(function, samples, batch_size=25))
        return lambda: program(samples)

    def derivatives(x: jax.Array) -> Any:
        return newton_step(lambda p: jt.Champernowne(p[0], 10.0, p[1])._logpdf(x).mean(), x[:2], 0 * x[:2], 9 * x[:2])

    parts = {"XLA's sort": lambda x: jt.prepare(x).values, "one Newton step, of about five": derivatives}
    return Contest(
        on_each(lambda x: jt.fit_champernowne(x).loglik),
        lambda: np.array([scipy_champernowne(x) for x in samples[:peer_fits]]),
        lambda a, b: np.max(b - a[:peer_fits], initial=0),
        1e-3,
        count / peer_fits,
        {name: on_each(function) for name, function in parts.items()},
    )


def kernel_estimate(n: int, points: int, peer: str) -> Contest:
    """The peers work on the transformed claims, with the transformation done for them."""
    x = np.asarray(jt.Burr(2.0).sample(jax.random.key(0), n))
    model, grid = jt.kmce(x), np.linspace(0.1, 0.9, points)
    transformed, where = np.asarray(model.base.cdf(x)), np.asarray(model.base.quantile(grid))
    deviation, slope = float(model.bandwidth) / 5**0.5, np.asarray(model.base.pdf(where))
    if peer == "scipy":
        kde, step = stats.gaussian_kde(transformed, deviation / transformed.std(ddof=1)), 20
        return Contest(
            lambda: model.pdf(where),
            lambda: kde(grid[::step]),
            lambda a, b: np.abs((a / slope)[::step] - b).max(),
            0.02,
            step,
        )
    from KDEpy import FFTKDE

    binned = FFTKDE(kernel="epa", bw=deviation).fit(transformed)
    return Contest(
        lambda: model.pdf(where),
        lambda: np.interp(grid, *binned.evaluate(2**13)),
        lambda a, b: np.abs(a / slope - b).max(),
        0.002,
    )


def compound_quantile() -> Contest:
    """A Lomax severity with alpha 2.5 and 12 losses a year. Each peer gets the smallest grid that is within 0.1%."""
    import twiggy
    from aggregate import Aggregate
    from gemact import Frequency, LossModel, Severity

    logging.disable(logging.WARNING)
    # GEMAct logs through twiggy.
    twiggy.emitters.clear()
    law = jt.GPD(0.4, 0.4)
    exact = float(jt.compound_poisson(law, 12, points=2**18).quantile(0.995))

    def by_aggregate(log2: int) -> float:
        model = Aggregate("year", exp_en=12, sev_name="lomax", sev_a=2.5, sev_scale=1, freq_name="poisson")
        model.update(log2=log2, bs=128 / 2**log2, normalize=False)
        return float(model.q(0.995))

    def by_gemact(log2: int) -> float:
        severity = Severity(dist="genpareto", par={"c": 0.4, "scale": 0.4})
        model = LossModel(
            severity=severity,
            frequency=Frequency(dist="poisson", par={"mu": 12}),
            aggr_loss_dist_method="fft",
            n_aggr_dist_nodes=2**log2,
            n_sev_discr_nodes=2**log2,
            sev_discr_step=128 / 2**log2,
            sev_discr_method="massdispersal",
        )
        return float(model.ppf(0.995))

    def tuned(peer: Callable[[int], float]) -> Callable[[], Any]:
        log2 = next(size for size in range(9, 20) if all(abs(peer(s) / exact - 1) < 1e-3 for s in (size, size + 1)))
        return lambda: peer(log2)

    fastest = min(map(tuned, (by_aggregate, by_gemact)), key=lambda peer: min(timed(peer)[0] for _ in range(3)))
    return Contest(
        lambda: jt.compound_poisson(law, 12, points=2**10).quantile(0.995),
        fastest,
        lambda a, _: abs(a / exact - 1),
        1e-3,
    )


def conditional_claims(n: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 0.4, n)
    return x**0.5 * rng.lognormal(0, 0.4, n), x


def conditional_density(n: int) -> Contest:
    """The estimators differ, so the check is of our mean distance from the true density over the peer's."""
    from statsmodels.nonparametric.kernel_density import KDEMultivariateConditional

    y, x = conditional_claims(n)
    truth = stats.lognorm.pdf(y, 0.4, scale=x**0.5)

    def ours() -> jax.Array:
        with warnings.catch_warnings(action="ignore", category=jt.TailWarning):
            return jt.conditional_density(y, x).pdf(y, x)

    return Contest(
        ours,
        lambda: KDEMultivariateConditional(y, x, "c", "c", "normal_reference").pdf(),
        lambda a, b: np.abs(a - truth).mean() / np.abs(b - truth).mean(),
        1.0,
    )


def gev_fits(count: int, n: int, peer_fits: int) -> Contest:
    """The check is of how often SciPy's likelihood is the higher."""
    maxima = stats.genextreme.rvs(-0.1, 10, 2, (count, n), random_state=0)
    fits = jax.jit(jax.vmap(lambda x: jt.fit(jt.GEV, x)))

    def peer() -> np.ndarray:
        return np.array([-stats.genextreme.nnlf(stats.genextreme.fit(x), x) for x in maxima[:peer_fits]])

    return Contest(
        lambda: fits(maxima), peer, lambda a, b: np.mean(~(a.loglik[:peer_fits] > b - 1e-6)), 0.005, count / peer_fits
    )


def erlang_splice(path: str | None) -> Contest:
    """The file has the columns loss, at_most and censored. The fit must be more likely than a lognormal."""
    if path:
        losses, at_most, censored = np.loadtxt(path, skiprows=1, delimiter=",").T
    else:
        rng = np.random.default_rng(0)
        losses, censored = (
            np.where(rng.random(1200) < 0.8, rng.gamma(2, 1.5, 1200), 8 + 8 * rng.pareto(2, 1200)),
            rng.random(1200) < 0.35,
        )
        losses = np.where(censored, losses * rng.uniform(0.45, 1, 1200), losses)
        at_most = np.where(censored, losses / 0.45, np.inf)
    columns: Any = {"censored": censored, "at_most": at_most}
    lognormal = jt.fit(jt.LogNormal, losses, **columns).loglik
    return Contest(
        lambda: jt.fit_mixed_erlang(losses, threshold=8.0, **columns).loglik,
        lambda: None,
        lambda a, _: not a > lognormal,
        0,
        quoted_time=16.0,
    )
