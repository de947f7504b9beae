"""Prices that have the error of the fit in them: the predictive fit, evenly spread draws, and their mixture."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail as jt
from jaxtail.distributions.batch import Batch
from jaxtail.risk.rating.severity import level_factors
from jaxtail.risk.treaty.price import rough_values_at_risk
from tests.helpers import slope

KEY = jax.random.key(0)
LOSSES = np.random.default_rng(5).random(80) ** -0.5
YEARS = 2016 + np.arange(80) % 10
pytestmark = [pytest.mark.exhaustive, pytest.mark.filterwarnings("ignore:.*far beyond the data")]


def test_the_predictive_fit_is_the_mean_of_independent_draws(dtype):
    fit = jt.fit_tail(LOSSES.astype(dtype))
    amounts = (LOSSES.max() * np.array([0.5, 1, 3])).astype(dtype)
    # So few draws from each key are independent.
    drawn = jax.vmap(lambda key: fit.draws(key, 50).sf(amounts[:, None]))(jax.random.split(KEY, 200))
    predictive = fit.predictive().sf(amounts)
    assert predictive.dtype == dtype
    assert_allclose(predictive, drawn.mean((0, 2)), rtol=0.04)
    assert predictive[-1] > 1.5 * fit.sf(amounts[-1])


def test_it_goes_where_a_fit_goes_and_its_gradient_predicts_a_change():
    def cost(inflation):
        history = jt.experience(LOSSES, YEARS, inflation=inflation)
        model, rate = history.model(history.fit().predictive())
        return rate * jt.layer_cost(model, 10.0, 20.0)

    assert_allclose(jax.jit(jax.grad(cost))(0.04), slope(cost, 0.04, 1.0, 0.005), rtol=0.03)
    predictive = jt.fit_tail(LOSSES).predictive()
    assert_allclose(jt.layer_cost(jt.splice(LOSSES, predictive), 10.0, 20.0), jt.layer_cost(predictive, 10.0, 20.0))
    assert jt.check_fit(predictive, LOSSES).ok
    with pytest.raises(ValueError, match="start from the fit"):
        predictive.draws(KEY)


def test_the_mean_of_the_draws_hardly_depends_on_the_key():
    history = jt.experience(LOSSES, YEARS)
    fit, starts = history.fit(), np.array([1.1, 3, 10, 30])[:, None]

    def costs(seed, count):
        models, rates = history.draws(jax.random.key(seed), fit, count)
        return np.mean(rates[None] * jt.layer_cost(models, starts, starts), 1)

    means = np.array([costs(seed, 200) for seed in range(8)])
    assert np.all(np.ptp(means, axis=0) < 0.01 * means[0])
    assert_allclose(means[0], np.mean([costs(seed, 50) for seed in range(300)], 0), rtol=0.05)


@pytest.mark.parametrize("dispersion", [0.0, 0.15, 0.8])
def test_the_drawn_rates_follow_the_posterior_of_a_negative_binomials_mean(dispersion):
    """Under the prior 1 / rate, from 80 claims in 10 years."""
    history = jt.experience(LOSSES, YEARS)
    rates = history.draws(KEY, history.fit(), 2000, dispersion=dispersion)[1]
    exact = stats.betaprime(80, 10 / dispersion, scale=1 / dispersion) if dispersion else stats.gamma(80, scale=0.1)
    levels = [0.1, 0.5, 0.9]
    assert_allclose(rates.mean(), exact.mean(), rtol=0.01)
    # A lognormal stands in for it, and is a little less skew.
    assert_allclose(np.quantile(rates, levels), exact.ppf(levels), rtol=0.03)


def test_the_next_count_passes_its_quantile_as_often_as_it_should():
    """Factors with a mean of 1 would let it pass in 12.5% of the years."""
    rng, years, dispersion = np.random.default_rng(0), 6, 0.5
    counts = rng.poisson(20 * rng.gamma(1 / dispersion, dispersion, (years + 1, 20_000)))
    past, outcomes = np.maximum(counts[:-1].sum(0), 1), counts[-1]
    normals = stats.norm.ppf((np.arange(20) + 0.5) / 20)[:, None]
    rates = past / years * np.asarray(level_factors(normals, dispersion / years, 1 / past[None]))
    foreseen = stats.nbinom(1 / dispersion, 1 / (1 + dispersion * rates))
    places = np.mean(foreseen.cdf(outcomes) - foreseen.pmf(outcomes) / 2, 0)
    assert_allclose(np.mean(places > 0.9), 0.1, atol=0.01)


def test_the_mean_of_the_rates_has_its_gradient_in_the_dispersion():
    history = jt.experience(LOSSES, YEARS)

    def mean_rate(dispersion):
        return history.draws(KEY, history.fit(), dispersion=dispersion)[1].mean()

    assert_allclose(jax.grad(mean_rate)(0.3), slope(mean_rate, 0.3, 1.0, 0.01), rtol=1e-3)


def test_the_mixture_of_counts_is_scipys(dtype):
    """Every loss exhausts the layer, so a year's total is its count."""
    rates = np.array([1.0, 3.0, np.nan, 11.0])
    draws = Batch(jt.Pareto(np.full(4, 2.0, dtype), np.full(4, 10.0, dtype)))
    quote = jt.price(draws, rates, jt.Layer(1.0, 1.0), 0.25, q=0.99, predictive=True)

    counts = np.arange(300)
    chances = np.mean([stats.nbinom(4, 4 / (4 + rate)).pmf(counts) for rate in (1, 3, 11)], 0)
    var = np.argmax(chances.cumsum() >= 0.99)
    tvar = var + chances @ np.maximum(counts - var, 0) / 0.01
    figures = quote.expected_loss, quote.sd, quote.var, quote.tvar, quote.attachment_probability
    assert_allclose(figures, [5, np.sqrt(chances @ counts**2 - 25), var, tvar, 1 - chances[0]], rtol=2e-3)


def test_the_mixture_of_years_agrees_with_a_simulation_and_is_wider_than_the_years_of_the_mean():
    history = jt.experience(LOSSES, YEARS)
    fit, layers = history.fit(), [jt.Layer(3.0, 6.0, 2.0, reinstatements=[1.0, 0.5]), jt.Layer(5.0, 200.0)]
    draws = history.draws(KEY, fit)
    quote = jt.price(*draws, layers, 0.1, q=0.99, predictive=True)
    table = jt.year_table(KEY, *draws, layers, 400_000, dispersion=0.1, premiums=quote.premium)

    assert_allclose(quote.expected_loss, np.mean(jt.price(*draws, layers, 0.1).expected_loss, 0), rtol=1e-3)
    assert_allclose(quote.sd, table.ceded.std(0), rtol=0.03)
    assert_allclose(quote.var, np.quantile(table.ceded, 0.99, 0), rtol=0.03)
    assert_allclose(quote.attachment_probability, np.mean(table.ceded > 0, 0), atol=0.003)
    assert_allclose(quote.premium[0] + table.reinstatement_premium.mean(), quote.expected_loss[0], rtol=0.01)
    assert quote.sd[1] > 1.02 * jt.price(*history.model(fit.predictive()), layers[1], 0.1).sd


def test_the_mixture_has_a_gradient():
    draws = Batch(jt.Pareto(jnp.array([1.5, 2.0, 3.0]), jnp.ones(3)))

    def tvar(attachment):
        return jt.price(draws, 5.0, jt.Layer(attachment, 30.0), predictive=True).tvar

    assert_allclose(jax.jit(jax.grad(tvar))(4.0), slope(tvar, 4.0, 1.0, 0.05), rtol=0.03)
    with pytest.raises(ValueError, match="predictive= needs draws"):
        jt.price(jt.Pareto(2.0), 5.0, jt.Layer(4.0, 30.0), predictive=True)


def test_one_very_heavy_draw_does_not_blur_the_value_at_risk():
    """Its bad year is thousands of times the others', and the value at risk lies just past theirs."""
    draws, layer = Batch(jt.Pareto(np.append(0.45, np.full(9, 2.0)), np.ones(10))), jt.Layer(0.0, 1e12)
    quote = jt.price(draws, 1.0, layer, predictive=True)
    simulated = jt.year_table(KEY, draws, 1.0, [layer], 1_000_000).gross
    assert_allclose(np.mean(simulated > quote.var), 0.005, rtol=0.04)
    totals = rough_values_at_risk(draws, 1.0, layer, [0.995, 0.98, 0.9], 0.0, None)
    assert_allclose([np.mean(simulated > total) for total in totals], [0.005, 0.02, 0.1], rtol=0.04)
