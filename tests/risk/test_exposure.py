import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import jaxtail as jt
from tests.helpers import slope, stacked

X = np.array([1e-6, 0.01, 0.3, 0.9])
# b and g: ordinary ones, each limiting case, their neighbours, and extremes.
CASES = [
    (3.7, 30.6),
    (0.25, 1000.0),
    (1.0, 20.0),
    (0.05, 20.0),
    (2.0, 1.0),
    (1.0, 1.0),
    (1 + 1e-5, 20.0),
    (0.0500001, 20.0),
]
CASES += [(1e-12, 3.0), (1e-6, 1e9), (1e5, 1.5)]
SUMS, PREMIUMS, DEDUCTIBLES = np.array([1e6, 4e6, 2e7]), np.array([3e6, 2e6, 2e6]), np.array([0, 1e5, 1e6])


def bernegger(b, g):
    """G and P(X > x) as printed, in enough digits to step beside the limiting cases."""
    b, g = mpmath.mpf(b) + mpmath.mpf(10) ** -25, mpmath.mpf(g) + mpmath.mpf(10) ** -26

    def curve(x):
        return mpmath.log(((g - 1) * b + (1 - g * b) * b**x) / (1 - b)) / mpmath.log(g * b)

    return curve, lambda x: (1 - b) / ((g - 1) * b ** (1 - mpmath.mpf(x)) + 1 - g * b)


def test_the_reference_values():
    assert_allclose(
        jt.exposure_curve(jt.MBBEFD.swiss_re(3.0), [0, 0.1, 0.5, 1, 2]), [0, 0.405560, 0.776881, 1, 1], atol=1e-6
    )


@pytest.mark.parametrize(("b", "g"), CASES)
@pytest.mark.exhaustive
def test_values_and_gradients_through_the_limiting_cases(dtype, b, g):
    b, g, x, rtol = dtype(b), dtype(g), X.astype(dtype), 1e-9 if dtype == np.float64 else 2e-4
    law = jt.MBBEFD(b, g)
    with mpmath.workdps(80):
        curve, sf = bernegger(float(b), float(g))
        points = [mpmath.mpf(float(point)) for point in x]
        assert_allclose(jt.exposure_curve(law, x), [float(curve(point)) for point in points], rtol=rtol)
        assert_allclose(law.sf(x), [float(sf(point)) for point in points], rtol=rtol)
        assert_allclose(law.pdf(x), [-float(mpmath.diff(sf, point)) for point in points], rtol=rtol, atol=1e-20)
        assert_allclose(law.mean(), 1 / float(mpmath.diff(curve, 0)), rtol=rtol)
        step = 1 + mpmath.mpf(10) ** -15
        expected = [
            (bernegger(float(b) * step**i, float(g) * step**j)[0](0.3) - curve(0.3)) * 1e15 for i, j in ((1, 0), (0, 1))
        ]
    assert_allclose(np.array(CURVE_SLOPES(b, g)) * [b, g], np.array(expected, float), rtol=30 * rtol, atol=rtol)
    assert_allclose([law.pdf(dtype(1)), law.sf(dtype(1)), law.isf(dtype(0.5 / g))], [1 / g, 0, 1], rtol=rtol)
    if g > 1 and b > 1e-5:
        assert_allclose(law.isf(law.sf(x[2:])), x[2:], rtol=3000 * rtol if b > 100 else 30 * rtol)


CURVE_SLOPES = jax.jit(jax.grad(lambda b, g: jt.exposure_curve(jt.MBBEFD(b, g), 0.3), (0, 1)))


@pytest.mark.exhaustive
def test_a_fit_counts_total_losses_and_deductibles(rng, dtype):
    law = jt.MBBEFD.swiss_re(2.0)
    shares, deductibles = np.asarray(law.sample(jax.random.key(1), 3000)), rng.choice([0, 0.02], 3000).astype(dtype)
    shares, deductibles = shares[shares > deductibles], deductibles[shares > deductibles]
    assert_allclose(law.variance(), np.var(law.sample(jax.random.key(2), 400_000)), rtol=0.02)

    def minus_loglik(logs):
        b, g = np.exp(logs[0]), 1 + np.exp(logs[1])
        below, at = ((g - 1) * b ** (1 - x.astype(float)) + 1 - g * b for x in (deductibles, shares))
        density = (b - 1) * (g - 1) * -np.log(b) * b ** (1 - shares.astype(float)) / -(at**2)
        return -np.sum(np.log(np.where(shares == 1, 1 / g, density) * below / (1 - b)))

    best = optimize.minimize(minus_loglik, [2.0, 2.0], method="Nelder-Mead", tol=1e-9)
    fit = jt.fit(jt.MBBEFD, shares, truncated_below=deductibles)
    assert fit.status == jt.Status.OK
    assert_allclose([fit.distribution.b, fit.distribution.g - 1, fit.loglik], [*np.exp(best.x), -best.fun], rtol=5e-3)


@pytest.mark.exhaustive
def test_a_fit_of_tiny_shares_with_no_total_loss(dtype):
    shares = jt.MBBEFD(20.0, 20_000.0).sample(jax.random.key(0), 3000)
    # Such shares say so little of b that single precision sees no maximum.
    for fixed in ({"b": 20.0}, {})[: 1 + (dtype == np.float64)]:
        fit = jt.fit(jt.MBBEFD, shares, fixed=fixed)
        assert fit.status == jt.Status.OK
        assert_allclose(fit.quantile(0.5), np.median(shares), rtol=0.1)


def test_the_curve_of_any_model(rng):
    shares = rng.beta(0.5, 3, 200)
    own = [np.minimum(shares, x).sum() / shares.sum() for x in X]
    assert_allclose(jt.exposure_curve(jt.product_limit(shares), X), own, rtol=1e-9)
    assert_allclose(
        jt.exposure_curve(jt.Pareto(1.0), [0.1, 2], sum_insured=100.0), [(1 + np.log(10)) / (1 + np.log(100)), 1]
    )
    with pytest.raises(ValueError, match="sum_insured="):
        jt.exposure_curve(jt.Pareto(1.0), 0.1)


def simulated_payments(rng, curves, years):
    """Each policy's losses one by one, from a table of its curve's quantiles; and their years."""
    payments = []
    for total, premium, deductible, c in zip(SUMS, PREMIUMS, DEDUCTIBLES, curves, strict=True):
        b, g = np.exp(3.1 - 0.15 * (1 + c) * c), np.exp((0.78 + 0.12 * c) * c)
        x = np.append(0, np.geomspace(1e-7, 1, 20_000))
        sf = (1 - b) / ((g - 1) * b ** (1 - x) + 1 - g * b)
        mean = np.trapezoid(sf * (x * total >= deductible), x * total)
        losses = total * np.interp(rng.random(rng.poisson(years * 0.6 * premium / mean)), sf[::-1], x[::-1])
        payments.append(losses[losses > deductible] - deductible)
    payments = np.concatenate(payments)
    return payments, rng.integers(0, years, len(payments))


@pytest.mark.exhaustive
def test_a_profile_against_a_simulation_of_its_policies(rng, dtype):
    years, curves = 100_000, [1.5, 3.0, 4.0]
    payments, year = simulated_payments(rng, curves, years)
    model, rate = jt.RiskProfile(SUMS, PREMIUMS, DEDUCTIBLES).model(curves, 0.6)
    assert_allclose([rate, rate * model.mean()], [len(payments) / years, 0.6 * PREMIUMS.sum()], rtol=0.005)
    for layer in (
        jt.Layer(5e5, 1.5e6, reinstatements=[1.0]),
        jt.Layer(3e6, 2e7, annual_deductible=1e6, reinstatements=[1.0]),
    ):
        totals = np.bincount(year, np.clip(payments - layer.attachment, 0, layer.width), years)
        paid, quote = np.clip(totals - layer.annual_deductible, 0, 2 * layer.width), jt.price(model, rate, layer)
        expected = [paid.mean(), paid.std(), np.mean(paid > 0), np.quantile(paid, 0.995)]
        assert_allclose([quote.expected_loss, quote.sd, quote.attachment_probability, quote.var], expected, rtol=0.04)


@pytest.mark.exhaustive
def test_a_layer_costs_what_the_curve_says_however_the_curves_are_given():
    def literal(curve):
        return 0.6 * sum(
            premium * (curve(min(3e6 / total, 1)) - curve(5e5 / total))
            for total, premium in zip(SUMS, PREMIUMS, strict=True)
        )

    def cost(curve, premiums=PREMIUMS):
        model, rate = jt.RiskProfile(SUMS, premiums).model(curve, 0.6)
        return rate * jt.layer_cost(model, 5e5, 2.5e6)

    law = jt.MBBEFD.swiss_re(3.0)
    expected = float(literal(bernegger(law.b, law.g)[0]))
    assert_allclose([cost(curve) for curve in (3, law, [law, law, 3.0], [3, 3, 3])], expected, rtol=1e-9)
    own = jt.LogNormal(-3.0, 2.0)
    assert_allclose(cost(own), literal(lambda x: jt.exposure_curve(own, x, sum_insured=1.0)), rtol=1e-7)
    assert_allclose(jax.grad(cost)(3.0), slope(cost, 3.0, 1.0), rtol=1e-5)
    assert_allclose(
        jax.jit(jax.vmap(cost))(jnp.array([3.0, -1.0]), np.stack([PREMIUMS] * 2)), [expected, np.nan], rtol=1e-9
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jt.RiskProfile([1e6, 0], [1, 1]), "sum_insured must be positive"),
        (lambda: jt.RiskProfile([1e6, 2e6], [1, 1, 1]), "one length"),
        (lambda: jt.RiskProfile(1e6, 1, 2e6), "deductible"),
        (lambda: jt.RiskProfile(SUMS, PREMIUMS).model(3, 60), "such as 0.6"),
        (lambda: jt.RiskProfile(SUMS, PREMIUMS).model([3, 4], 0.6), "each of the 3 rows"),
        (lambda: jt.RiskProfile(SUMS, PREMIUMS).model(jt.Pareto(2.0, 1e3), 0.6), "shares of the sum insured"),
        (lambda: jt.RiskProfile.from_bands([0, 1e6], [1e6, np.inf], [1, 1]), "without an upper end"),
        (lambda: jt.MBBEFD(2.0, 0.5), "at least 1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_blend_weighs_by_one_over_the_variances(rng, dtype):
    draws = (100 * np.exp(rng.normal(size=(20_000, 1)) * np.array([[0.1, 0.6]]))).astype(dtype)
    found = jt.blend([100.0, 100.0], draws, [300.0, 100.0], error=0.3)
    assert_allclose(found.credibility, [0.9, 0.2], atol=0.01)
    assert_allclose(found.cost, [120, 100], rtol=0.01)
    assert_allclose([found.low[1], found.high[1]], 100 * np.exp(np.array([-1.96, 1.96]) * 0.3 * 0.8**0.5), rtol=0.01)
    assert found.disagrees.tolist() == [True, False]


@pytest.mark.parametrize("unusable", [0.0, np.inf, -1.0, np.nan])
@pytest.mark.parametrize("experience", [0.0, 100.0])
def test_unusable_draws_only_take_weight_from_experience(rng, dtype, unusable, experience):
    # Column j has j unusable draws.
    draws = np.where(np.arange(200)[:, None] < np.arange(201), unusable, rng.lognormal(4.6, 0.3, (200, 1)))
    found = jax.device_get(jt.blend(np.full(201, experience, dtype), draws.astype(dtype), dtype(50)))
    assert found.credibility[0] > found.credibility[31] > 0
    assert np.all(np.diff(found.credibility) <= 0)

    figures = np.array([found.credibility, found.cost, found.low, found.high, found.disagrees]).T
    assert_allclose(figures[32:], np.tile([0, 50, 50 / 2.19018, 50 * 2.19018, 0], (169, 1)), rtol=1e-4)


def test_draws_that_all_use_up_the_cover_are_certain():
    found = jt.blend([7.0, 7.0], np.full((200, 2), 7.0), [3.0, 0.0])
    assert_allclose([found.cost, found.low, found.high], 7)


def beside_a_bad_input(function, shared, good, bad):
    """The values for a good and a bad input, and the gradient in `shared` with the bad one and without."""

    def total(shared, inputs):
        values = jax.vmap(function, (None, 0))(shared, inputs)
        return jnp.nansum(values), values

    gradient = jax.jit(jax.grad(total, has_aux=True))
    (with_bad, values), (twice_good, _) = (gradient(shared, stacked([good, other])) for other in (bad, good))
    return values, with_bad, twice_good / 2


@pytest.mark.exhaustive
@pytest.mark.parametrize("bad", [{"experience": np.nan}, {"experience": -1.0}, {"exposure": -1.0}])
def test_a_traced_blend_of_bad_costs_is_nan_and_spares_its_batch(bad):
    good = {"experience": 2.0, "draws": np.array([1.0, 2.0, np.nan, 4.0, 1.5, 2.5, 3.0, 2.2]), "exposure": 3.0}
    values, *gradients = beside_a_bad_input(lambda e, own: jt.blend(**own, error=e).cost, 0.4, good, good | bad)
    assert_allclose(values, [jt.blend(**good).cost, np.nan])
    assert_allclose(*gradients, equal_nan=False)


@pytest.mark.exhaustive
def test_a_traced_curve_with_a_bad_sum_insured_spares_its_batch():
    def curve(x, sum_insured):
        return jt.exposure_curve(jt.Pareto(2.0), x, sum_insured=sum_insured)

    values, *gradients = beside_a_bad_input(curve, 0.1, 100.0, -1.0)
    assert_allclose(values, [1.9 / 1.99, np.nan])
    assert_allclose(*gradients, equal_nan=False)
