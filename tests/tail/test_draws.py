import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from tests.helpers import filtered_claims, gradient_and_slope, optimised, stacked

DANISH, KEY = jt.datasets.danish(), jax.random.key(0)


@pytest.mark.parametrize("prior", ["losses", "pareto"])
@pytest.mark.exhaustive
def test_the_draws_have_the_posteriors_moments_and_the_fits_intervals(prior, dtype):
    fit = jt.fit_tail(DANISH, prior)
    tails = fit.draws(KEY, 16000)
    assert (tails.xi.shape, tails.xi.dtype) == ((16000,), dtype)
    assert_allclose([np.log(tails.xi).mean(), np.log(tails.xi).std()], [np.log(fit.xi), fit.se / fit.xi], atol=0.02)
    # The spread is binomial at the ends of the pieces, such as the anchor, where it is 3% off. A draw stretches a piece
    # as a whole, so inside one the spread is too small: at this threshold it is 0.79 of the binomial one.
    # The draws come in opposite pairs, so their own spread is off by another 0.8% by chance.
    share, drawn = (np.exp(-own._curve.anchor.depth) for own in (fit, tails))
    assert_allclose([drawn.mean(), drawn.std()], [share, np.sqrt(share * (1 - share) / len(DANISH))], rtol=0.05)
    assert_allclose(np.mean(tails.mass), fit.mass, rtol=0.001)
    assert 0.75 < np.std(tails.mass) / fit._cut.mass_se < 1.1
    for q in (0.5, 0.9, 0.99, 0.999):
        low, middle, high = np.log(np.quantile(tails.quantile(q), [0.025, 0.5, 0.975]) / fit.quantile(q))
        width = np.log(np.divide(*fit.quantile_interval(q)[::-1]))
        assert abs(middle) < 0.05 * width
        assert_allclose(high - low, width, rtol=0.2)


@pytest.mark.exhaustive
def test_the_walk_is_drawn_with_the_filters_variances():
    fit = jt.fit_tail(DANISH)
    posterior = fit._posterior
    drawn = np.log(fit.draws(KEY, 4000)._curve.local_xi)[:, -len(posterior.depth) :]
    # The pieces of the nodes below the anchor are empty, and have the index 1 in every draw. The 9 others count.
    starts = fit._curve.depth[-len(posterior.depth) :]
    is_used = np.append(np.diff(starts) > 0, True)
    assert is_used.sum() == 9
    assert_allclose(drawn.std(0)[is_used], posterior.se[is_used], rtol=0.04)
    # The covariances too: of a sum over those nodes.
    weights = 1.0 * is_used
    assert_allclose(np.var(drawn @ weights), posterior.variance_of_sums(weights)[-1], rtol=0.05)


@pytest.mark.exhaustive
def test_the_risk_functions_take_the_batch_and_answer_as_for_each_tail():
    tails = jt.fit_tail(DANISH).draws(KEY, 5)
    one = jax.tree.map(lambda leaf: leaf[3], tails)
    measures = (
        lambda d: jt.layer_cost(d, 20.0, 30.0),
        lambda d: jt.tail_value_at_risk(d, 0.99),
        lambda d: jt.mean_excess(d, 30.0),
        lambda d: jt.return_level(d, 197, 10),
        lambda d: jt.layer_cost(jt.splice(DANISH, d), 1.0, 30.0),
        lambda d: jt.splice(DANISH, d).quantile(0.1),
    )
    for measure in measures:
        assert measure(tails).shape == (5,)
        assert_allclose(measure(tails)[3], measure(one))
    whole = jt.splice(DANISH, tails)
    assert_allclose(whole.sf(np.array([[1.1], [50.0]]))[:, 3], jt.splice(DANISH, one).sf(np.array([1.1, 50.0])))
    assert whole.sample(KEY, 7).shape == (7, 5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("year", [jt.compound_poisson, lambda *a, **k: jt.simulate_years(KEY, *a, years=2000, **k)])
def test_a_batch_of_tails_gives_a_batch_of_years(year):
    tails = jt.fit_tail(DANISH).draws(KEY, 5)
    years, one = (year(d, 197, attachment=20, width=30) for d in (tails, jax.tree.map(lambda leaf: leaf[3], tails)))
    assert_allclose([years.mean()[3], jt.tail_value_at_risk(years)[3]], [one.mean(), jt.tail_value_at_risk(one)])


@pytest.mark.exhaustive
@pytest.mark.parametrize(("kind", "widest"), [("complete", 7.2), ("censored below", 21.5)])
def test_a_layers_interval_covers(rng, kind, widest):
    def interval(key, x, columns):
        costs = jt.layer_cost(jt.fit_tail(x, **columns).draws(key, 200), 10.0, 40.0)
        return jax.numpy.quantile(costs, np.array([0.025, 0.975]))

    samples = stacked([filtered_claims(rng, 1000, kind) for _ in range(200)])
    low, high = optimised(jax.vmap(interval))(jax.random.split(KEY, 200), *samples).T
    assert np.mean((low < 0.08) & (high > 0.08)) > 0.9
    # The ends are 6.9 and 20.4 times apart, with about 10 and 3 closed claims in the layer. That is a cost of the
    # default prior, which allows for a taper that these claims lack. With "pareto" they are 3.3 and 5.6 times apart.
    assert np.median(high / low) < widest


@pytest.mark.exhaustive
def test_the_mean_price_has_a_gradient_in_the_claims(rng):
    x = rng.pareto(2, 200) + 1

    def price(x):
        return jt.layer_cost(jt.fit_tail(x).draws(KEY, 8), 6.0, 20.0).mean()

    direction = x * rng.normal(size=200)
    assert_allclose(*gradient_and_slope(price, x, [direction], 1e-7), rtol=1e-4)


def test_bad_arguments_are_named():
    fit = jt.fit_tail(DANISH)
    with pytest.raises(ValueError, match="n must be"):
        fit.draws(KEY, 0)
    with pytest.raises(TypeError, match="random key"):
        fit.draws(0, 5)
    with pytest.raises(ValueError, match="draws already"):
        fit.draws(KEY, 5).draws(KEY, 5)


@pytest.mark.filterwarnings("ignore::jaxtail.TailWarning")
@pytest.mark.exhaustive
def test_there_are_draws_for_any_number_of_claims(rng, dtype):
    losses = (rng.pareto(2, 256) + 1).astype(dtype)
    for n in range(20, 257):
        assert np.all(np.isfinite(jt.fit_tail(losses[:n]).draws(jax.random.key(0), 8).mass)), n
