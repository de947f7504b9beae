"""Each estimator against a literal loop, which also measures the grid's error."""

import jax
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxtail as jt
from tests.helpers import may_be_contradicted, outside_data

pytestmark = may_be_contradicted

N = 150
RNG = np.random.default_rng(3)
X = RNG.uniform(1, 4, N)
Y = X * RNG.lognormal(0, 0.5, N)
ENTRY = np.where(RNG.random(N) < 0.5, Y * RNG.random(N), 0)
CENSORED = RNG.random(N) < 0.2
AT_Y, AT_X = np.array([1.2, 2.0, 3.1, 4.5]), np.array([1.3, 2.5, 2.0, 3.8])


def kernel(gap, width):
    return np.maximum(0.75 * (1 - (gap / width) ** 2), 0) / width


def kernel_mass(t, low, high, width):
    """The integral of the kernel at t - s over low < s < high."""
    first, second = (np.clip((t - end) / width, -1, 1) for end in (low, high))
    return (first * (3 - first**2) - second * (3 - second**2)) / 4


def own_prior(x):
    return jt.LogNormal(0.8 * jax.numpy.log(x), 0.6)


def on(function, *arrays):
    """Every call has one shape, so that each function compiles once."""
    return np.asarray(function(*(np.resize(array, 6000) for array in arrays)))[: np.size(arrays[0])]


def literal(model, x, y, guided):
    """Equations (6.3) and (7.2) to (7.9), normalised by quadrature; and the hazard."""
    (wx, wy), start, filtered = np.asarray(model.bandwidth), model.start, model.method == "filtered"
    u, here = on(model._scales[0].to_unit, X), on(model._scales[0].to_unit, x)
    t, entry, seen = on(start.cdf, Y), on(start.cdf, ENTRY), ~CENSORED | (not filtered)

    def ratio(s, near, weights, width):
        exposure = kernel_mass(s[:, None], *((entry, t) if filtered else (0 * t, 1 + 0 * t)), width) @ near
        return kernel(s[:, None] - t, width) @ (near * seen * weights), exposure

    weights = np.ones(N)
    for i in range(N if filtered else 0):
        s = np.linspace(0, t[i], 400)
        count, exposure = ratio(s, kernel(u - u[i], wx / 2) * wx / 1.5 * (np.arange(N) != i), 1, wy / 2)
        weights[i] = np.exp(-np.trapezoid((count + 1e-3 / np.maximum(1 - s, wy / 2)) / (exposure + 1e-3), s))
    if guided:
        weights *= on(start.pdf, Y) / on(model.prior_pdf, Y, X)
    near, floor = kernel(u - here, wx) * wx / 0.75, 1e-3 * filtered

    def density(y):
        count, exposure = ratio(on(start.cdf, y), near, weights, wy)
        return on(model.prior_pdf, y, x) * (count + floor) / (exposure + floor)

    grid = np.geomspace(1e-3, 1e4, 6000)
    hazard = np.divide(*ratio(on(start.cdf, y), near, 1, wy)) * on(start.pdf, y)
    return density(np.array([y]))[0] / np.trapezoid(density(grid), grid), hazard[0]


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", ["kernel", "filtered"])
@pytest.mark.parametrize(
    ("transform", "prior"), [(False, None), (True, None), (False, own_prior), (True, "median_regression")]
)
def test_each_estimator_equals_its_literal_loop(method, transform, prior):
    columns = {"censored": CENSORED, "truncated_below": ENTRY} if method == "filtered" else {}
    model = jt.conditional_density(Y, X, transform=transform, prior=prior, **columns)
    expected, hazards = np.array([literal(model, x, y, prior) for x, y in zip(AT_X, AT_Y, strict=True)]).T
    assert model.method == method
    assert_allclose(model.pdf(AT_Y, AT_X), expected, rtol=GRID_ERROR[transform])
    assert_allclose(jax.vmap(lambda x, y: model.given(x).pdf(y))(AT_X, AT_Y), expected, rtol=GRID_ERROR[transform])
    if method == "filtered":
        assert_allclose(model.hazard(AT_Y, AT_X), hazards, rtol=GRID_ERROR[transform])


# As docs/appendix/methods.md states them, with and without the transformation.
GRID_ERROR = {True: 0.003, False: 0.02}


@pytest.mark.exhaustive
def test_a_policys_distribution_is_normalised_and_can_be_priced():
    model = jt.conditional_density(Y, X)
    law, y = model.given(2.5), np.append(0, np.geomspace(1e-3, 6, 20_000))
    assert_allclose(integrate.simpson(law.pdf(y), x=y), law.cdf(6.0), rtol=1e-6)
    assert_allclose(law.sf(law.isf(np.array([0.5, 1e-6]))), [0.5, 1e-6])
    assert_allclose(jt.layer_cost(law, 0.0, 6.0), integrate.simpson(law.sf(y), x=y), rtol=1e-6)
    assert_allclose(np.log(model._prior.errors.quantile(np.array([0.16, 0.5, 0.84]))), [-0.5, 0, 0.5], atol=0.12)
    square, curves = jt.plot.conditional_density(model), jt.plot.conditional_quantiles(model, q=[0.5])
    assert_allclose(square.collections[0].get_array().mean(0), 1, atol=0.02)
    x, medians = curves.lines[0].get_data()
    assert_allclose(model.given(x[40]).cdf(medians[40]), 0.5)
    pyplot.close("all")


@pytest.mark.exhaustive
def test_an_estimate_that_the_claims_contradict_warns():
    loss, expenses, _ = jt.datasets.lossalae()
    with pytest.warns(jt.TailWarning, match="contradict the model: the fit expects .* groups of like policies"):
        jt.conditional_density(expenses, loss, transform=False, prior=None, bandwidth=0.2)


@pytest.mark.exhaustive
def test_deductibles_and_limits_are_undone(rng):
    x = rng.lognormal(0, 1, 6000)
    y = x**0.5 * rng.lognormal(0, 1, 6000)
    entry, limit = np.where(
        rng.random((2, 6000)) < 0.5, rng.uniform([[0.3], [2]], [[1.5], [5]], (2, 6000)), [[0], [np.inf]]
    )
    x, y, entry, limit = (column[y > entry][:4000] for column in (x, y, entry, limit))
    sizes, at = np.geomspace(0.1, 10, 15), np.exp(np.linspace(-0.85, 0.85, 7))
    truth = stats.norm.cdf(np.log(sizes) - 0.5 * np.log(at)[:, None])

    def error(**columns):
        model = jt.conditional_density(np.minimum(y, limit), x, **columns)
        return np.abs(jax.vmap(lambda x: model.given(x).cdf(sizes))(at) - truth).max()

    assert error(censored=y > limit, truncated_below=entry) < 0.05 < 0.1 < error(transform=True, prior=None)


@pytest.mark.exhaustive
def test_two_covariates_and_lognormal_errors(rng):
    x = rng.uniform(-1, 1, (5000, 2))
    model = jt.conditional_density(
        rng.lognormal(1 + 0.5 * x[:, 0] - 0.3 * x[:, 1], 0.4), x, transform=False, prior="lognormal"
    )
    assert_allclose(
        np.log(model.given([0.3, -0.3]).quantile(np.array([0.16, 0.5, 0.84]))), [0.84, 1.24, 1.64], atol=0.07
    )


def test_the_belgian_fire_losses_grow_with_the_sum_insured():
    claims = outside_data("belgian_fire.csv")
    model = jt.conditional_density(claims["loss"], claims["sum_insured"])
    small, large = (model.given(x) for x in np.quantile(claims["sum_insured"], [0.1, 0.9]))
    assert jt.layer_cost(large, 1e4, 1e6) > jt.layer_cost(small, 1e4, 1e6) > 0


@pytest.mark.exhaustive
def test_unusable_covariates_and_grids():
    model = jt.conditional_density(Y, X, transform=False, prior=None)
    gap = jt.conditional_density(Y, np.where(X > 2, X + 100, X), transform=False, prior=None, bandwidth=0.2)
    for call, message in [
        (lambda: jt.conditional_density(Y, np.ones(N)), "covariate 0 is constant"),
        (lambda: jt.conditional_density(Y, np.where(np.arange(N) == 4, np.nan, X)), "missing.*position 4"),
        (lambda: jt.conditional_density(Y, X[:9]), "one entry for each"),
        (lambda: jt.conditional_density(Y, X, transform=False, prior=None, bandwidth=0.005), "too coarse"),
        (lambda: jt.conditional_density(Y, X, method="kernel", censored=CENSORED), "cannot honour censored"),
        (lambda: model.given(9.0), "fitted range, 1.0"),
        (lambda: gap.given(50.0), "no claim is near"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert jax.vmap(model.given)(np.array([2.0, 9.0])).status.tolist() == [0, jt.Status.OUTSIDE_RANGE]


@pytest.mark.parametrize("transform", [False, True])
@pytest.mark.parametrize("prior", [None, lambda point: jax.numpy.exp(-point[0] / point[1]) / point[1]])
@pytest.mark.exhaustive
def test_the_joint_estimators_equal_their_literal_sums(transform, prior):
    data = np.column_stack([Y, X, ENTRY + 1 + X**2 % 1])
    model = jt.joint_density(data, transform=transform, prior=prior)
    place, slope = (
        (data, 1 + 0 * data) if not transform else map(np.asarray, (model.margins.cdf(data), model.margins.pdf(data)))
    )
    widths = 2.3449144 * place.std(0, ddof=1) * N ** (-1 / 7)
    guide = slope.prod(1) if prior is None else np.exp(-Y / X) / X
    for i in (0, 7):
        kernels = kernel(place[i] - place, widths) / (kernel_mass(place[i], 0, 1, widths) if transform else 1)
        joint = guide[i] * np.mean(kernels.prod(1) * slope.prod(1) / guide)
        marginal = slope[i, 1:].prod() * kernels[:, 1:].prod(1).mean()
        assert_allclose([model.pdf(data[i]), model.conditional_pdf(data[i])], [joint, joint / marginal], rtol=1e-6)


@pytest.mark.exhaustive
def test_the_gaussian_kernel_under_jit_and_grad():
    def density(data):
        return jt.joint_density(data, transform=False, kernel="gaussian", bandwidth=0.5).pdf(np.array([2.0, 2.5]))

    data = np.column_stack([Y, X])
    terms = stats.norm.pdf(data, [2.0, 2.5], 0.5).prod(1) / N
    value, gradient = jax.jit(jax.value_and_grad(density))(data)
    assert_allclose(value, terms.sum())
    assert_allclose(gradient, terms[:, None] * ([2.0, 2.5] - data) / 0.25, atol=1e-15)
