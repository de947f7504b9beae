import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxtail as jt
from tests.helpers import filtered_claims, tolerance

KEY = jax.random.key(0)
LOSS, _, CENSORED = jt.datasets.lossalae()


class Lomax(jt.Distribution):
    alpha: float
    scale: float

    def _logsf(self, x):
        return -self.alpha * jnp.log1p(x / self.scale)


def test_the_lognormal_equals_its_closed_form_in_any_unit(dtype):
    for unit in (1e-6, 1e9):
        fit, logs = jt.fit(jt.LogNormal, unit * LOSS), np.log(unit * LOSS)
        loglik = stats.norm.logpdf(logs, logs.mean(), logs.std()).sum() - logs.sum()
        found = [fit.distribution.mu, fit.distribution.sigma, fit.se["mu"], fit.se["sigma"], fit.aic]
        expected = [logs.mean(), logs.std(), logs.std() / 1500**0.5, logs.std() / 3000**0.5, 4 - 2 * loglik]
        assert_allclose(found, expected, rtol=tolerance(dtype, 1e-9, 1e-4))
        assert fit.ok


@pytest.mark.parametrize(
    ("family", "scipy"), [(jt.Weibull, stats.weibull_min), (jt.Burr, stats.burr12), (Lomax, stats.lomax)]
)
@pytest.mark.exhaustive
def test_censored_fits_reach_scipys_likelihood(family, scipy):
    x = LOSS / 1e4
    best = scipy(*scipy.fit(stats.CensoredData.right_censored(x, CENSORED), floc=0))
    fit = jt.fit(family, x, censored=CENSORED)
    assert 0 <= fit.loglik - np.where(CENSORED, best.logsf(x), best.logpdf(x)).sum() < 1e-3
    assert fit.ok


@pytest.mark.exhaustive
def test_truncation_on_both_sides_with_censoring(rng):
    x, below, above = rng.lognormal([[0], [-1], [1.5]], 1, (3, 3000))
    x, below, above = (column[(below < x) & (x < above)] for column in (x, below, above))
    limit = below + 2
    x, censored = np.minimum(x, limit), x > limit

    def loss(theta):
        law = stats.lognorm(theta[1], scale=np.exp(theta[0]))
        seen = np.where(censored, law.sf(x) - law.sf(above), law.pdf(x))
        return -np.log(seen / (law.sf(below) - law.sf(above))).sum()

    best = optimize.minimize(loss, [0, 1], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})
    fit = jt.fit(jt.LogNormal, x, censored=censored, truncated_below=below, truncated_above=above)
    assert_allclose([fit.distribution.mu, fit.distribution.sigma, fit.loglik], [*best.x, -best.fun], atol=1e-5)


def test_the_pareto_starts_at_the_smallest_claim_or_where_it_is_told(rng):
    x, _ = filtered_claims(rng, 500, "complete")
    free, held = jt.fit(jt.Pareto, x), jt.fit(jt.Pareto, x, fixed={"scale": 1.0})
    assert_allclose(
        [free.distribution.alpha, held.distribution.alpha], [1 / np.log(x / x.min()).mean(), 1 / np.log(x).mean()]
    )
    assert (free.parameters, held.parameters) == (("alpha", "scale"), ("alpha",))


@pytest.mark.exhaustive
def test_a_step_past_the_end_of_the_support_is_taken_back():
    samples = jt.GPD(0.5, 7.0).sample(KEY, (300, 109))
    fits = jax.vmap(lambda x: jt.fit(jt.GPD, x))(samples)
    assert np.all(fits.ok)
    assert_allclose(
        fits.distribution.xi[:3], [stats.genpareto.fit(x, floc=0)[0] for x in np.asarray(samples[:3])], atol=1e-3
    )


@pytest.mark.exhaustive
def test_a_mixture_is_its_own_start(rng):
    x = rng.lognormal(np.where(rng.random(3000) < 0.3, 3, 0), 0.5)
    fit = jt.fit(jt.Mixture([jt.LogNormal(0.5, 1.0), jt.LogNormal(2.0, 1.0)], [1, 1]), x)
    assert_allclose(jax.tree.leaves(fit.distribution), [0, 0.5, 3, 0.5, 1, 3 / 7], atol=0.06)
    assert fit.ok


@pytest.mark.exhaustive
def test_a_parameter_that_runs_away_is_never_ok(rng):
    fit = jt.fit(Lomax, rng.random(1500) + 1, censored=CENSORED)
    assert not fit.ok
    assert np.isnan(fit.distribution.alpha)


def test_bad_requests():
    for call, message in [
        (lambda: jt.fit(jt.LogNormal, [1.0, 0.0, 2.0]), "1 of 3 are not, the first at position 1"),
        (lambda: jt.fit(jt.LogNormal, LOSS, fixed={"mean": 1}), "there are mu, sigma"),
        (lambda: jt.fit(jt.Mixture, LOSS), "pass a Mixture itself"),
        (lambda: jt.compare([]), "needs single results"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.exhaustive
def test_the_comparison_sorts_by_aic():
    fits = {
        name: jt.fit(family, LOSS / 1e4, censored=CENSORED)
        for name, family in {"light": jt.Weibull, "heavy": Lomax}.items()
    }
    table = jt.compare(fits)
    assert table.names == ("heavy", "light")
    assert_allclose(table.aic, [fits["heavy"].aic, fits["light"].aic])
    assert "heavy" in repr(table).splitlines()[2]


@pytest.mark.exhaustive
def test_a_parameter_rests_exactly_on_its_bound():
    samples = np.random.default_rng(0).lognormal(0, 1.5, (30, 40))
    fits = jax.jit(jax.vmap(lambda x: jt.fit(jt.Champernowne, x)))(samples)
    c = fits.distribution.c[fits.ok]
    assert not np.any(fits.status == jt.Status.NOT_CONVERGED)
    assert np.any(c == 0)
    assert np.all((c == 0) | (c > 1e-9))


@pytest.mark.exhaustive
def test_a_batch_of_gev_fits_agrees_in_both_precisions():
    maxima = stats.genextreme.rvs(-0.1, 10, 2, (300, 50), random_state=0).astype(np.float32)
    fit = jax.jit(jax.vmap(lambda x: jt.fit(jt.GEV, x)))
    single, double = fit(maxima), fit(maxima.astype(float))
    assert np.all(single.ok & double.ok)
    for name, se in double.se.items():
        assert np.max(np.abs(getattr(single.distribution, name) - getattr(double.distribution, name)) / se) < 1e-3
        assert_allclose(single.se[name], se, rtol=0.01)
