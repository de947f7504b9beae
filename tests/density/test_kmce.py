import itertools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import jaxtail as jt
from tests.helpers import exhaustive, may_be_contradicted, tolerance

pytestmark = may_be_contradicted

START = jt.Champernowne(1.6, 1.1, 0.3)
X = np.round(np.random.default_rng(4).lognormal(0, 1.2, 300), 2) + 0.01


def literal(y, points, bandwidth):
    kernels = np.maximum(0.75 * (1 - ((y[:, None] - points) / bandwidth) ** 2), 0) / bandwidth
    ends = np.maximum(-1, -y / bandwidth), np.minimum(1, (1 - y) / bandwidth)
    return kernels.mean(1) / [integrate.quad(lambda u: 0.75 * (1 - u**2), *pair)[0] for pair in zip(*ends, strict=True)]


@pytest.mark.parametrize("bandwidth", [None, exhaustive(0.002), exhaustive(0.7)])
def test_it_equals_its_double_sum(bandwidth, dtype):
    model, x = jt.kmce(X, START, bandwidth), np.append(X[:100] * 1.001, np.geomspace(1e-3, 1e4, 200))
    with jax.enable_x64(True):
        y, points, slope = (np.asarray(column) for column in (START.cdf(x), START.cdf(X), START.pdf(x)))
    width = bandwidth or (40 * np.pi**0.5 / 300) ** 0.2 * points.std(ddof=1)
    close = tolerance(dtype, 1e-10, 2e-3)
    assert_allclose(model.raw_pdf(x) / slope, literal(y, points, width), rtol=close, atol=close)


@pytest.mark.exhaustive
def test_it_is_a_normalised_distribution_whose_layers_equal_quadrature():
    model = jt.kmce(X, START)
    p = np.append(0.999, 10.0 ** -np.arange(1, 10))
    assert_allclose(model.sf(model.isf(p)), p, rtol=1e-10)
    kinks = np.sort(np.asarray(START.isf(model._edges[1:-1])))
    edges = np.unique([0, 0.5, 3, 50, *kinks[(kinks > 0) & (kinks < 50)]])
    nodes, weights = np.polynomial.legendre.leggauss(20)
    x = edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2
    mass, area = (
        np.append(0, np.cumsum(np.asarray(f(x)) @ weights * np.diff(edges) / 2)) for f in (model.pdf, model.sf)
    )
    assert_allclose(model.cdf(edges), mass, atol=1e-10)
    for low, high in itertools.combinations([0, 0.5, 3, 50], 2):
        expected = np.diff(area[np.searchsorted(edges, [low, high])])[0]
        assert_allclose(jt.layer_cost(model, float(low), float(high - low)), expected, rtol=1e-6)
    rest = integrate.quad(lambda t: float(model.sf(np.exp(t))) * np.exp(t), np.log(50), 80, epsrel=1e-9)[0]
    assert_allclose([model.mean(), model.limited_mean(50.0)], [area[-1] + rest, area[-1]], rtol=1e-6)
    assert stats.kstest(model.sample(jax.random.key(0), 2000), model.cdf).pvalue > 0.001


@pytest.mark.exhaustive
def test_the_tail_keeps_the_starts_infinite_mean_or_ends_where_the_kernels_do():
    heavy = jt.Champernowne(0.9, 1.1, 0.0)
    assert jt.kmce(X, heavy).mean() == np.inf
    narrow = jt.kmce(X, heavy, 0.002)
    assert X.mean() < narrow.mean() * 1.05 < 2 * X.mean()
    assert_allclose(narrow.quantile(1.0), heavy.isf(heavy.sf(X.max()) - 0.002))


@pytest.mark.exhaustive
def test_sheather_jones_equals_its_pairwise_form():
    y = np.asarray(START.cdf(X))
    gaps, scale = y[:, None] - y, y.std(ddof=1)

    def roughness(width, order):
        hermite = np.polynomial.hermite_e.hermeval(gaps / width, np.eye(order + 1)[order])
        return abs(np.sum(hermite * stats.norm.pdf(gaps / width))) / (300 * 299 * width ** (order + 1))

    pilot = 1.357 * (roughness(1.24 * scale * 300 ** (-1 / 7), 4) / roughness(1.23 * scale * 300 ** (-1 / 9), 6)) ** (
        1 / 7
    )
    width = optimize.brentq(lambda h: (600 * np.pi**0.5 * roughness(pilot * h ** (5 / 7), 4)) ** -0.2 - h, 0.01, 0.5)
    assert_allclose(jt.kmce(X, START, "sheather_jones").bandwidth, 2.2138 * width, rtol=1e-3)


@pytest.mark.exhaustive
def test_weights_undo_censoring_and_truncation(rng):
    truth = stats.lognorm(1.0)
    x, entry = truth.rvs(8000, random_state=rng), np.where(rng.random(8000) < 0.5, 0.3, 1.0)
    x, entry = x[x > entry], entry[x > entry]
    model = jt.kmce(np.minimum(x, 5), censored=x > 5, truncated_below=entry)
    points = np.array([0.2, 0.5, 1.0, 2.0, 4.0, 8.0])
    assert_allclose(model.sf(points), np.minimum(truth.sf(points) / truth.sf(0.3), 1), atol=0.02)


def test_claims_outside_the_start_are_refused():
    with pytest.raises(ValueError, match="impossible under this model"):
        jt.kmce(X, jt.Pareto(2.0, 1.0))
    with pytest.raises(ValueError, match="bandwidth must be positive"):
        jt.kmce(X, START, 0.0)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:the claims contradict")
def test_a_g_and_h_start_serves_any_positive_claims(rng):
    samples = [
        jt.datasets.lossalae()[0],
        *rng.lognormal(9.049, 1.83, (50, 500)),
        100 - rng.gamma(2, 3, 500),
        rng.random(500),
    ]
    out_of_reach = 0
    for x in samples:
        start = jt.fit_g_and_h(x)
        out_of_reach += start.loglik == -np.inf
        levels = np.array([0.05, 0.25, 0.5, 0.9])
        assert_allclose(jt.kmce(x, start).cdf(np.quantile(x, levels)), levels, atol=0.06)
    assert out_of_reach > 10


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:the claims contradict")
def test_conditional_likelihood_keeps_the_body_of_a_light_tail(rng):
    x = 20_382 * rng.weibull(0.507, 5000)
    start = jt.fit_champernowne(x, "cml")
    scale = jt.fit_champernowne(x, "cml", threshold=start.threshold, max_c=0.0).distribution.median
    assert start.distribution.c <= 2.000001 * scale
    assert_allclose(jt.kmce(x, start).quantile(0.5), np.median(x), rtol=0.25)
