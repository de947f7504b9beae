import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxtail as jt

TRUTH = {"pareto": np.array([[-0.7, 0.3, -0.02]]), "gpd": np.array([[0.3, 0.1, 0.0], [0.2, -0.4, 0.03]])}


def claims(rng, model, shape):
    """Losses above 1, of which about a sixth are censored."""
    covariates = rng.uniform([-1, 0], [1, 10], (*shape, 2))
    linear = TRUTH[model][:, 0] + covariates @ TRUTH[model][:, 1:].T
    xi, scale = (linear[..., 0], np.exp(linear[..., 1])) if model == "gpd" else [np.exp(linear[..., 0])] * 2
    x, limit = stats.genpareto.rvs(xi, 1, scale, random_state=rng), 1 + rng.exponential(10, shape)
    return np.minimum(x, limit), covariates, x > limit


@pytest.mark.exhaustive
@pytest.mark.parametrize("model", TRUTH)
def test_it_recovers_the_coefficients_and_its_intervals_cover(rng, model):
    def fit(data):
        return jt.tail_regression(data[0], data[1], threshold=1.0, model=model, censored=data[2])

    data = claims(rng, model, (300, 1000))
    fits = jax.lax.map(fit, data)
    low, high = fits.interval(0.9)
    assert np.all(fits.ok)
    assert np.all(np.abs(fits.coefficients.mean(0) - TRUTH[model]) < 0.35 * fits.coefficients.std(0))
    assert_allclose(
        np.mean((np.asarray(low) < TRUTH[model]) & (TRUTH[model] < np.asarray(high)), axis=0), 0.9, atol=0.055
    )
    x, covariates, censored = (column[0] for column in data)

    def loss(theta):
        linear = theta.reshape(-1, 3) @ np.vstack([np.ones(1000), covariates.T])
        law = stats.genpareto(linear[0], 1, np.exp(linear[1])) if model == "gpd" else stats.pareto(np.exp(-linear[0]))
        return -np.where(censored, law.logsf(x), law.logpdf(x)).mean()

    best = optimize.minimize(
        loss,
        TRUTH[model].ravel(),
        method="L-BFGS-B",
        bounds=[
            (t - 0.25, t + 0.25) if i % 3 < 2 else (t - 0.03, t + 0.03) for i, t in enumerate(TRUTH[model].ravel())
        ],
        tol=1e-14,
    )
    assert_allclose([*fits.coefficients[0].ravel(), fits.loglik[0] / 1000], [*best.x, -best.fun], atol=1e-4)


@pytest.mark.exhaustive
def test_the_paretos_scale_follows_the_chance_of_exceeding_the_threshold(rng):
    group = rng.integers(0, 2, 20_000)
    x = (1 + group) * rng.random(20_000) ** -0.5
    fit = jt.tail_regression(x, group, threshold=4.0)
    assert_allclose(fit.mass([0, 1]), [np.mean(x[group == value] > 4) for value in (0, 1)])
    assert_allclose(fit.xi([0, 1]), [np.log(x[(group == value) & (x > 4)] / 4).mean() for value in (0, 1)])
    assert_allclose(fit.scale([0, 1]), [1, 2], rtol=0.1)
    assert_allclose(fit.given(1).sf(8.0), 2 ** (-1 / fit.xi(1)))
    with pytest.raises(ValueError, match="fitted range, 0 to 1"):
        fit.given(2.0)
    assert jt.tail_regression(x, x > 4, threshold=4.0).status == jt.Status.DEGENERATE_COVARIATE


def test_the_likelihoods_equal_scipys_and_train_an_optax_model(rng):
    x, covariates, censored = claims(rng, "pareto", (3000,))
    law = stats.genpareto(0.3, 1.5, 2.0)
    expected = np.where(x > 1.5, np.where(censored, law.logsf(x), law.logpdf(x)) - law.logsf(0.9 * x), 0)
    assert_allclose(jt.gpd_loglik(x, 1.5, 0.3, 2.0, censored=censored, truncated_below=0.9 * x), expected)
    optimiser = optax.adam(0.02)

    def step(state, _):
        gradient = jax.grad(
            lambda w: -jt.pareto_loglik(x, 1.0, jnp.exp(w[0] + covariates @ w[1:]), censored=censored).mean()
        )(state[0])
        move, memory = optimiser.update(gradient, state[1])
        return (state[0] + move, memory), None

    (weights, _), _ = jax.lax.scan(step, (jnp.zeros(3), optimiser.init(jnp.zeros(3))), length=600)
    assert_allclose(weights, TRUTH["pareto"][0], atol=0.08)


@pytest.mark.exhaustive
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_data_frame_keeps_its_names(frame, rng):
    columns = {"age": rng.random(600), "size": rng.random(600)}
    fit = jt.tail_regression(rng.random(600) ** -0.5, frame(columns), k=300)
    assert fit.names == ("age", "size")
    assert "size" in repr(fit)
    assert_allclose(fit.xi(frame({"size": [0.2], "age": [0.7]})), fit.xi(np.array([[0.7, 0.2]])))
