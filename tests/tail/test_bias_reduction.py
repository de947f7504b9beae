"""The moment, generalized Hill, bounded and extended Pareto estimators."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import jaxtail as jt
from tests.helpers import filtered_claims, simulated, tolerance

DANISH = jt.datasets.danish()
LOSS, _, CENSORED = jt.datasets.lossalae()


@pytest.mark.exhaustive
def test_figures_from_reins(dtype):
    """ReIns 1.0.15 at k = 199."""
    rtol = tolerance(dtype, 1e-9, 2e-4)
    epd, censored = jt.epd(DANISH).at(199), jt.censored_epd(LOSS, 199, censored=CENSORED)
    others = [estimator(DANISH, 199).xi for estimator in (jt.moment, jt.generalized_hill, jt.bounded_hill)]
    assert_allclose(others, [0.5912566801438, 0.5925683949118, 0.7631267290943], rtol=rtol)
    assert_allclose([epd.xi, epd.kappa], [0.5884330516677, -0.2978764950498], rtol=rtol)
    expected = [0.7308654886937, -0.223039389547284, 0.0011488832562095]
    assert_allclose([censored.xi, censored.kappa, censored.sf(3e6)], expected, rtol=rtol)
    assert_allclose(jt.moment(LOSS, 199, censored=CENSORED).xi, 0.6303637248312, rtol=rtol)


def test_moment_and_generalized_hill_equal_their_literal_forms(rng):
    x, columns = filtered_claims(rng, 120, "censored")
    order, ks = np.argsort(-x), np.arange(8, 119)
    logs, share = np.log(x[order]), np.cumsum(~columns["censored"][order]) / np.arange(1, 121)
    first, second = (np.array([np.mean((logs[:k] - logs[k]) ** j) for k in range(1, 120)]) for j in (1, 2))
    moment = first[ks - 1] + 1 - 0.5 / (1 - first[ks - 1] ** 2 / second[ks - 1])
    assert_allclose(jt.moment(x, ks, **columns).xi, moment / share[ks - 1], rtol=1e-9)
    log_uh = logs[1:] + np.log(first)
    expected = [(log_uh[:k].mean() - log_uh[k]) / share[k - 1] for k in ks]
    assert_allclose(jt.generalized_hill(x, ks, **columns).xi, expected, rtol=1e-9)


SHAPES = {
    "pareto": lambda rng: rng.pareto(2, 400) + 1,
    "from zero": lambda rng: rng.pareto(1, 400) ** 2,
    "close ties on top": lambda rng: np.minimum(rng.pareto(1, 400) + 1, 10) + 1e-6 * rng.random(400),
    "outliers": lambda rng: np.append(1 + 0.01 * rng.random(397), [1e3, 1.1e3, 1e9]),
}


@pytest.mark.parametrize("rho", [-0.3, -1.0, -5.0])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_epd_sweep_equals_a_loop_over_k(rng, shape, rho):
    x = np.sort(SHAPES[shape](rng))[::-1]
    excesses = [np.log1p((x[:k] - x[k]) / x[k]) for k in range(1, 400)]
    hill, power = np.array([(y.mean(), np.exp(rho * y / y.mean()).mean()) for y in excesses]).T
    xi = hill - hill * (1 - 2 * rho) * (1 - rho) ** 2 / rho**3 * (power - 1 / (1 - rho))
    fit = jt.epd(x, rho=rho)
    assert_allclose(fit.xi, np.where(xi > 0, xi, np.nan), rtol=1e-7)
    assert np.all(fit.status[xi <= 0] == jt.Status.NONPOSITIVE_INDEX)


@pytest.mark.exhaustive
def test_a_long_epd_sweep_carries_its_sums_from_block_to_block(rng):
    x, ks = np.sort(rng.pareto(2, 70_002))[::-1] + 1, np.array([50, 4375, 4376, 23_336, 23_337, 50_000, 70_001])
    excesses = [np.log(x[:k] / x[k]) for k in ks]
    expected = [y.mean() * (1 + 12 * (np.exp(-y / y.mean()).mean() - 0.5)) for y in excesses]
    assert_allclose(jt.epd(x).xi[ks - 1], expected, rtol=1e-10)


def test_the_cap_can_be_turned_off():
    capped, free, hill = (*(jt.censored_epd(DANISH, cap=cap).xi[20:] for cap in (True, False)), jt.hill(DANISH).xi[20:])
    assert np.any(free > hill)
    assert_allclose(capped, np.minimum(free, hill))


@pytest.mark.exhaustive
def test_the_epd_removes_most_of_hills_bias_and_rho_is_estimated():
    def fits(sample):
        return jt.hill(sample, 600).xi, jt.epd(sample, 600).xi, jt.epd(sample, 600, "estimate").rho

    hill, epd, rho = np.mean(simulated(fits, 2000, law=jt.Burr(2.0, -1.0), replicates=100), axis=1)
    assert abs(epd - 0.5) < (hill - 0.5) / 3
    assert_allclose(rho, -1, atol=0.3)


def test_rho_must_be_negative_and_may_be_batched():
    with pytest.raises(ValueError, match="rho must be negative"):
        jt.epd(DANISH, 199, rho=1.0)
    fits = jax.vmap(lambda rho: jt.epd(DANISH, 199, rho))(np.array([-1.0, 0.0]))
    assert fits.status.tolist() == [0, jt.Status.INVALID_OPTION]
    assert_allclose(fits.xi, [0.5884330516677, np.nan])
    with pytest.raises(ValueError, match="kappa must exceed"):
        jt.ExtendedPareto(2.0, kappa=-0.6, beta=2.0)


@pytest.mark.exhaustive
def test_bounded_hill_finds_the_index_and_the_end_point(rng):
    x = np.sort((1 - 0.95 * rng.random(5000)) ** -0.5)[::-1]
    fit, ratio = jt.bounded_hill(x, 2000), x[2000] / x[0]
    hill = np.log(x[:2000] / x[2000]).mean()
    xi = optimize.brentq(lambda xi: xi + np.log(ratio) / (ratio ** (-1 / xi) - 1) - hill, 0.1, 5, xtol=1e-14)
    assert_allclose([fit.xi, fit.endpoint], [xi, x[2000] * ((2001 * ratio ** (1 / xi) - 1) / 2000) ** -xi], rtol=1e-9)
    assert abs(xi - 0.5) < 3 * fit.se
    assert_allclose(fit.endpoint, 20**0.5, rtol=0.02)
    assert_allclose(fit.sf(fit.isf(np.array([0.1, 1e-4]))), [0.1, 1e-4], rtol=1e-9)
    assert fit.sf(5.0) == 0
    assert jt.hill(x, 2000).endpoint == np.inf


def test_a_long_sample_is_exact_on_both_sides_of_its_split(rng):
    x = np.sort(rng.pareto(2, 20_000))[::-1]
    fit = jt.epd(x)
    for k in (30, 1248, 1249, 1250, 9000):
        logs = np.log(x[:k] / x[k])
        assert_allclose(fit.kappa[k - 1], 24 * logs.mean() * (np.exp(-logs / logs.mean()).mean() - 0.5), atol=1e-10)


def test_the_test_for_an_upper_bound(dtype, rng):
    test = jt.upper_bound_test(jt.datasets.danish())
    assert_allclose(
        [test.statistic[np.array([99, 499])], test.pvalue[np.array([99, 499])]],
        [[-1.241507, -0.499714], [0.107209, 0.308638]],
        rtol=2e-4,
    )
    assert jt.upper_bound_test(rng.uniform(0.03, 1, 2000) ** -0.5).pvalue[499] < 1e-3
