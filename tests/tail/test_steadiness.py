"""The default's figures move smoothly, and only for good reasons."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.tail.automatic.result import on_the_curve
from jaxtail.tail.cut import cut_at_every_k
from tests.helpers import filtered_claims

pytestmark = pytest.mark.filterwarnings("ignore::jaxtail.TailWarning")
RATES = np.arange(0.01, 0.0701, 0.0025)
YEARS = 2016 + np.arange(150) % 10


def listings(rng):
    """Large losses of several kinds: Pareto's, tapering, rounded, and the Danish ones."""
    lognormal = np.sort(rng.lognormal(0, 2, 750))[-150:]
    kinds = rng.random(150) ** -0.7, lognormal, np.round(lognormal, 0), np.sort(jt.datasets.danish())[-433:]
    return [rng.choice(kind, 150, replace=False) for kind in kinds]


def log_price(inflation, losses, years, threshold, attachment, prior="losses"):
    history = jt.experience(losses, years, inflation=inflation, reporting_threshold=threshold, as_of=2026)
    model, rate = history.model(history.fit(prior))
    return jnp.log(rate * jt.layer_cost(model, attachment, 3 * attachment))


def attachment_of(losses, years, rank=8):
    return np.sort(losses * 1.04 ** (2026 - years))[-1 - rank]


@pytest.mark.exhaustive
@pytest.mark.parametrize("prior", ["losses", "pareto"])
def test_the_price_rises_with_inflation_as_its_gradient_says(rng, prior):
    both = jax.jit(jax.value_and_grad(lambda rate, x, *terms: log_price(rate, x, YEARS, *terms, prior)))
    errors = []
    for losses in listings(rng) + listings(rng):
        # The second layer starts below the threshold of the oldest years.
        for rank in (8, 110):
            terms = losses, losses.min(), attachment_of(losses, YEARS, rank)
            prices, gradients = np.transpose([both(rate, *terms) for rate in RATES])
            assert np.all(np.diff(prices) > 0)
            errors.append(gradients[4:-4] / ((prices[8:] - prices[:-8]) / 0.02) - 1)
    assert np.median(np.abs(errors)) < 0.03
    assert np.quantile(np.abs(errors), 0.95) < 0.12


@pytest.mark.exhaustive
def test_one_small_claim_hardly_moves_the_price(rng):
    for losses in listings(rng):
        terms, kept = (losses.min(), attachment_of(losses, YEARS)), np.arange(150) != np.argsort(losses)[7]
        assert abs(log_price(0.04, losses[kept], YEARS[kept], *terms) - log_price(0.04, losses, YEARS, *terms)) < 0.02


@pytest.mark.exhaustive
def test_hiding_small_claims_hardly_moves_the_price(rng):
    years, ranges = 2016 + np.arange(1500) % 10, []
    books = [rng.lognormal(0, sigma, 1500) for sigma in (1, 1.5, 2, 2.5)] + [rng.pareto(1.5, 1500) for _ in range(2)]
    for x in [*books, rng.choice(jt.datasets.danish(), 1500, replace=False)]:
        lowest = np.quantile(x, np.linspace(0, 0.5, 6), method="lower")
        ranges.append(np.ptp([log_price(0.04, x[x >= t], years[x >= t], t, attachment_of(x, years)) for t in lowest]))
    assert np.median(ranges) < 0.05
    assert max(ranges) < 0.15


@pytest.mark.exhaustive
def test_the_danish_price_is_nearly_one_under_any_low_threshold():
    x = jt.datasets.danish()
    kept = [x[x >= lowest] for lowest in (1, 1.5, 1.975, 2, 2.5)]
    prices = [len(own) / 11 * jt.layer_cost(jt.fit_tail(own), 30.0, 50.0) for own in kept]
    assert_allclose(prices, np.mean(prices), rtol=0.07)


@pytest.mark.exhaustive
@pytest.mark.parametrize("moved", ["a claim", "the deductibles"])
def test_no_figure_jumps_as_claims_pass_each_other_and_truncation_points(rng, moved):
    x, columns = filtered_claims(rng, 120, "censored")
    is_high = (np.arange(120) % 2 == 0) & (x > 1.6)

    @jax.jit
    def figures(position):
        claims = x.copy() if moved == "the deductibles" else jnp.asarray(x).at[1].set(1.2 * 10**position)
        points = jnp.where(is_high, 1.1 + 0.4 * position if moved == "the deductibles" else 1.3, 1.0)
        fit = jt.fit_tail(claims, truncated_below=points, **columns)
        drawn = jt.layer_cost(fit.draws(jax.random.key(0), 8), 4.0, 10.0)
        own = [fit.xi, fit.se, fit.top.xi, fit.sf(3.0), fit.quantile(0.99), *fit.quantile_interval(0.99), drawn.mean()]
        return jnp.log(jnp.stack(own))

    # A step that is four times shorter moves a continuous figure about four times less, and a jump no less.
    path = np.array([figures(position) for position in np.linspace(0, 1, 2001)])
    assert np.all(abs(np.diff(path, axis=0)).max(0) < 0.5 * abs(np.diff(path[::4], axis=0)).max(0))


@pytest.mark.exhaustive
def test_no_figure_depends_on_k():
    x = jt.datasets.danish()
    fit, history = jt.fit_tail(x), jt.experience(x, 1980 + np.arange(len(x)) % 11)
    cut = jax.tree.map(lambda column: column[150], cut_at_every_k(jt.prepare(x)))
    moved = dataclasses.replace(fit, _source=on_the_curve(cut, fit._curve))

    def figures(fit):
        model, rate = history.model(fit)
        layers = [jt.layer_cost(d, 2.0, 30.0) for d in (jt.splice(x, fit), model)]
        return [*layers, rate, jt.layer_cost(fit, 10.0, 30.0), fit.quantile(0.99), *fit.quantile_interval(0.99)]

    assert moved.k < fit.k / 2
    assert_allclose(figures(moved), figures(fit), rtol=1e-9)
    assert_allclose(figures(fit)[:3], [np.clip(x - 2, 0, 30).mean()] * 2 + [197], rtol=0.02)
