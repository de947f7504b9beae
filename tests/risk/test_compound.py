import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxtail as jt
from jaxtail.distributions.batch import Batch
from jaxtail.risk.simulation import poisson_counts
from tests.helpers import gradient_and_slope, largest_array

KEY, Q = jax.random.key(0), np.array([0.995, 0.999])


def exponential_total(counts, scale=1.0):
    """The quantiles and TVaRs at Q of a sum of exponential losses: a mixture of gammas."""
    n = np.arange(max(1, counts.ppf(1e-13)), counts.isf(1e-13) + 2)
    weights, high = counts.pmf(n), 3 * n[-1] + 30
    var = [optimize.brentq(lambda x, q=q: weights @ stats.gamma.sf(x, n) - (1 - q), 0, high) for q in Q]
    return scale * np.array(
        [var, [(weights * n) @ stats.gamma.sf(x, n + 1) / (1 - q) for x, q in zip(var, Q, strict=True)]]
    )


def risks(year):
    return [year.quantile(Q), jt.tail_value_at_risk(year, Q)]


@pytest.mark.exhaustive
@pytest.mark.parametrize("rate", [0.05, 12.0, 300.0])
def test_exponential_losses_equal_the_closed_form(rate, dtype):
    year = jt.compound_poisson(jt.GPD(0.0, 1e6), rate)
    assert_allclose(risks(year), exponential_total(stats.poisson(rate), 1e6), rtol=1e-3)
    assert_allclose([year.sf(0.0), year.mean()], [-np.expm1(-rate), 1e6 * rate], rtol=1e-5)


@pytest.mark.exhaustive
def test_a_high_rate_gets_a_finer_grid_or_an_error():
    assert_allclose(risks(jt.compound_poisson(jt.GPD(0.0), 2e4)), exponential_total(stats.poisson(2e4)), rtol=1e-3)
    with pytest.raises(ValueError, match="too coarse"):
        jt.compound_poisson(jt.GPD(0.0, 1.0), 2e4, points=4096)


@pytest.mark.exhaustive
def test_negative_binomial_counts_layers_and_lines():
    law = jt.GPD(0.0, 1e6)
    assert_allclose(
        risks(jt.compound_poisson(law, 12.0, dispersion=0.5)), exponential_total(stats.nbinom(2, 1 / 7), 1e6), rtol=1e-3
    )
    both = jt.compound_poisson([law, law], [5.0, 7 * np.e], attachment=[0.0, 1e6])
    assert_allclose(risks(both), exponential_total(stats.poisson(12), 1e6), rtol=1e-3)
    capped = jt.compound_poisson(law, 0.02, width=1e5)
    assert_allclose(capped.quantile(Q), 1e5, rtol=1e-3)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("alpha", "options"), [(2.5, {}), (1.2, {}), (0.5, {}), (0.8, {"attachment": 5.0, "width": 15.0})]
)
def test_pareto_losses_agree_with_numpys_simulation_and_with_ours(rng, alpha, options):
    years = 1_000_000
    year_of = np.repeat(np.arange(years), rng.poisson(4, years))
    payments = np.clip(rng.random(len(year_of)) ** (-1 / alpha) - options.get("attachment", 0), 0, options.get("width"))
    totals = np.bincount(year_of, payments, years)
    year, simulated = (
        jt.compound_poisson(jt.Pareto(alpha), 4.0, **options),
        jt.simulate_years(KEY, jt.Pareto(alpha), 4.0, **options),
    )
    q, margin = np.append(0.5, Q), 3.5 * np.sqrt(np.append(0.5, Q) * (1 - np.append(0.5, Q)) / years)
    assert np.all(np.quantile(totals, q - margin) * 0.999 <= year.quantile(q))
    assert np.all(year.quantile(q) <= np.quantile(totals, q + margin) * 1.001)
    assert np.all(
        np.abs(simulated.quantile(q) - year.quantile(q)) <= 3.5 * simulated.quantile_se(q) + 1e-3 * year.quantile(q)
    )
    if alpha < 1 and not options:
        assert year.mean() == simulated.mean() == jt.tail_value_at_risk(year) == np.inf
    elif alpha != 1.2:
        assert abs(simulated.mean() - year.mean()) < 3.5 * simulated.mean_se
        assert_allclose(jt.tail_value_at_risk(year, 0.995), np.sort(totals)[-5000:].mean(), rtol=0.04)


@pytest.mark.exhaustive
def test_a_stable_law_shows_no_wrap_around():
    """A sum of n Levy losses is n^2 times one."""

    class Levy(jt.Distribution):
        scale: float

        def _logsf(self, x):
            return jax.numpy.log(jax.scipy.special.erf(jax.numpy.sqrt(self.scale / (2 * x))))

    n, q = np.arange(1, 80), np.array([0.1, 0.5, 0.995, 0.999, 0.99999])
    x = np.asarray(jt.compound_poisson(Levy(1.0), 12.0).quantile(q))
    assert_allclose(stats.levy.sf(x[:, None] / n**2) @ stats.poisson(12).pmf(n), 1 - q, rtol=4e-4)


@pytest.mark.exhaustive
def test_simulated_errors_counts_and_memory():
    def simulate(key, rate=12.0):
        years = jt.simulate_years(key, jt.GPD(0.0), rate, 4000, dispersion=0.5)
        return years.quantile(0.95), years.quantile_se(0.95), years.totals.var()

    quantiles, errors, variances = jax.lax.map(simulate, jax.random.split(KEY, 60))
    assert_allclose(errors.mean(), quantiles.std(), rtol=0.3)
    assert_allclose(variances.mean(), 24 + 72, rtol=0.03)
    assert largest_array(lambda key: simulate(key, 1e4), KEY) == largest_array(simulate, KEY)


@pytest.mark.exhaustive
def test_the_price_is_differentiable_in_each_claim_and_lowers_for_cuda(rng):
    x = rng.pareto(2, 200) + 1

    @jax.jit
    def price(x):
        model = jt.splice(x, jt.hill(x, 60))
        return jt.compound_poisson(model, 5.0, attachment=2.0, width=30.0).quantile(0.97) + jt.layer_cost(
            model, 1.2, 5.0
        )

    direction = x * rng.normal(size=200)
    assert_allclose(*gradient_and_slope(price, x, [direction], 1e-5), rtol=0.01)
    assert "callback" not in jax.export.export(price, platforms=["cuda"])(x).mlir_module()


@pytest.mark.exhaustive
def test_a_tail_fit_needs_an_attachment_above_its_threshold():
    fit = jt.hill(jt.datasets.danish(), 200)
    assert_allclose(
        jt.compound_poisson(fit, 197.0, attachment=20.0, width=50.0).mean(), 197 * jt.layer_cost(fit, 20.0, 50.0)
    )
    with pytest.raises(ValueError, match="splice"):
        jt.compound_poisson(fit, 197.0)


@pytest.mark.exhaustive
def test_counts_are_poisson_at_any_mean(dtype):
    means = np.array([[30], [9e4], [2e5], [1e7], [5e8]], dtype)
    counts = np.asarray(jax.jit(poisson_counts)(jax.random.key(0), np.tile(means, 200_000)))
    z = (counts - means.astype(float)) / np.sqrt(means)
    assert_allclose(z.mean(1), 0, atol=0.01)
    assert_allclose(z.var(1), 1, atol=0.012)
    assert_allclose((z[1:] > stats.norm.isf(0.005)).mean(1), 0.005, rtol=0.13)


@pytest.mark.exhaustive
@pytest.mark.parametrize("total", [jt.compound_poisson, lambda *line: jt.simulate_years(KEY, *line, 5000)])
def test_each_draw_may_have_its_own_rate_and_a_failed_one_spoils_no_other(total):
    draws = Batch(jt.GPD(np.zeros(3), np.array([1.0, 2.0, 3.0]), np.zeros(3)))
    with pytest.warns(jt.NaNWarning, match="1 of 3 draws failed, the first at position 0"):
        years = total(draws, [np.nan, 5.0, 20.0])
    with pytest.warns(jt.NaNWarning):
        assert_allclose(years.mean(), [np.nan, 10, 60], rtol=0.03)
