"""A researcher's own estimates, networks and samplers, from public names alone."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail as jt
from tests.helpers import may_be_contradicted, slope

DANISH = jt.datasets.danish()


def test_ones_own_xi_is_a_whole_fit():
    hill = jt.hill(DANISH, 200)
    own = jt.pareto_tail(DANISH, k=200, xi=hill.xi)
    assert_allclose(own.quantile_interval(0.999), hill.quantile_interval(0.999))
    fit = jt.pareto_tail(DANISH, threshold=10.0, xi=0.5, se=0.1)
    assert_allclose(jt.layer_cost(fit, 20.0, 30.0), np.mean(DANISH > 10) * 100 * (1 / 20 - 1 / 50))
    assert_allclose(fit.interval(), 0.5 + 0.1 * stats.norm.ppf([0.025, 0.975]))
    assert jt.pareto_tail(DANISH, [50, 60], [0.5, -0.1]).status.tolist() == [0, jt.Status.NONPOSITIVE_INDEX]
    groups = jt.prepare(DANISH[:200], by=np.arange(200) % 2)
    assert jt.pareto_tail(groups, 20, np.array([0.4, 0.6])).xi.tolist() == [0.4, 0.6]
    with pytest.raises(ValueError, match="one for each k"):
        jt.pareto_tail(DANISH, 50, [0.5, 0.6])


def test_a_mixture_of_a_batch_equals_the_sum_over_its_risks(rng, dtype):
    xi, scale, weights = rng.uniform(0.1, 0.4, 300), rng.uniform(1, 5, 300), rng.random(300) * (np.arange(300) > 0)
    mixture, shares, x = jt.Mixture(jt.GPD(xi, scale), weights), weights / weights.sum(), np.array([0.5, 10, 200])
    assert_allclose(mixture.sf(x), stats.genpareto.sf(x[:, None], xi[None], scale=scale[None]) @ shares, rtol=1e-4)
    assert_allclose(mixture.mean(), shares @ (scale / (1 - xi)), rtol=1e-5)
    assert_allclose(mixture.xi, xi[1:].max(), rtol=1e-6)


@pytest.mark.exhaustive
def test_five_thousand_risks_are_priced_with_a_gradient(rng):
    alpha = rng.uniform(1.5, 3, 5000)

    def cost(shift):
        return jt.price(jt.Mixture(jt.Pareto(alpha + shift)), 3.0, jt.Layer(5.0, 5.0), points=256).expected_loss

    def exact(shift):
        return 3 * np.mean((5 ** (1 - alpha - shift) - 10 ** (1 - alpha - shift)) / (alpha + shift - 1))

    assert_allclose(jax.jit(jax.value_and_grad(cost))(0.0), [exact(0.0), slope(exact, 0.0, 1.0)], rtol=2e-3)


def test_the_soft_likelihood_is_exact_inside_and_leads_back_from_outside(rng):
    x = stats.genpareto.rvs(-0.2, scale=2, size=2000, random_state=rng)
    assert_allclose(jt.gpd_loglik(x, 0.0, -0.2, 2.0, soft=True), stats.genpareto.logpdf(x, -0.2, scale=2))

    def loss(point):
        return -jt.gpd_loglik(x, 0.0, point[0], jnp.exp(point[1]), soft=True).mean()

    optimiser = optax.adam(optax.cosine_decay_schedule(0.1, 1500), b2=0.9)

    def step(state, _):
        updates, moments = optimiser.update(jax.grad(loss)(state[0]), state[1])
        return (state[0] + updates, moments), None

    start = jnp.array([-1.5, -2.0])
    xi, log_scale = jax.lax.scan(step, (start, optimiser.init(start)), length=1500)[0][0]
    assert_allclose([xi, np.exp(log_scale)], stats.genpareto.fit(x, floc=0)[::2], atol=0.02)


def test_numpyro_takes_a_family_as_its_likelihood():
    numpyro = pytest.importorskip("numpyro")
    excesses = DANISH[DANISH > 10] - 10

    def model():
        xi = numpyro.sample("xi", jt.to_numpyro(jt.LogNormal(-1.0, 1.0)))
        numpyro.sample("x", jt.to_numpyro(jt.GPD(xi, 7.0)), obs=excesses)

    found = jax.jit(lambda xi: numpyro.infer.util.log_density(model, (), {}, {"xi": xi})[0])(0.5)
    assert_allclose(
        found, stats.genpareto.logpdf(excesses, 0.5, scale=7).sum() + stats.lognorm.logpdf(0.5, 1, scale=np.exp(-1))
    )
    assert numpyro.distributions.biject_to(jt.to_numpyro(jt.Pareto(2.0, 3.0)).support)(0.0) == 4
    with pytest.raises(ValueError, match="splice"):
        jt.to_numpyro(jt.hill(DANISH, 100))


@pytest.mark.parametrize(
    "model",
    [
        lambda: jt.Mixture([jt.Pareto(2.0), jt.GPD(0.2, 3.0)], [1.0, 2.0]),
        lambda: jt.hill(DANISH, 100),
        lambda: jt.fit_tail(DANISH),
    ],
    ids=["mixture", "hill", "fit_tail"],
)
def test_fits_and_distributions_pass_through_a_serialized_export(model):
    model = model()
    exported = jax.export.export(jax.jit(lambda model: (model, model.sf(50.0))))(model)
    same, chance = jax.export.deserialize(exported.serialize()).call(model)
    assert jax.tree.structure(same) == jax.tree.structure(model)
    assert_allclose([chance, same.sf(50.0)], model.sf(50.0))


@pytest.mark.parametrize(
    "family",
    [jt.Pareto(2.0), jt.Burr(2.0), jt.Frechet(2.0), jt.Champernowne(2.0, 1.0), jt.ExtendedPareto(2.0, 0.5)],
    ids=repr,
)
def test_xi_is_the_slope_of_the_far_tail(family):
    assert_allclose(np.log(10) / (family.logsf(1e12) - family.logsf(1e13)), family.xi, rtol=1e-6)
    assert jt.LogGamma(2.0, 4.0).xi == jt.GAndH(0.0, 1.0, 1.0, 0.25).xi == 0.25


@pytest.mark.exhaustive
@may_be_contradicted
def test_a_regression_on_categories_with_their_own_thresholds_is_hills_in_each(rng):
    line = rng.choice(["fire", "motor", "marine"], 600)
    x = np.where(line == "fire", 100, 1) * rng.random(600) ** -np.where(line == "motor", 0.3, 0.7)
    thresholds = pd.Series(x).groupby(line).transform("median").to_numpy()
    fit = jt.tail_regression(x, pd.Series(line, name="line"), threshold=thresholds)
    assert fit.names == ("line=marine", "line=motor")

    loglik = 0
    for label in ("fire", "marine", "motor"):
        own, start = x[line == label], np.median(x[line == label])
        xi = np.log(own[own > start] / start).mean()
        assert_allclose(fit.xi(label), xi, rtol=1e-6)
        assert_allclose(fit.given(label, start).sf(2 * start), 2 ** (-1 / xi), rtol=1e-6)
        loglik += stats.pareto.logpdf(own[own > start], 1 / xi, scale=start).sum()
    assert_allclose(fit.loglik, loglik)
    with pytest.raises(ValueError, match="categories that were fitted"):
        fit.xi("cyber")
    with pytest.raises(ValueError, match="threshold= is needed"):
        fit.given("fire")

    frame = pd.DataFrame({"size": rng.random(600), "line": pd.Categorical(line)})
    both = jt.tail_regression(x / thresholds, frame, threshold=1.0)
    assert_allclose(both.xi({"line": "motor", "size": 0.5}), fit.xi("motor"), rtol=0.1)
    assert jt.check_fit(both, x / thresholds, covariate=frame).ok
