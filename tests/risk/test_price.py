"""Quotes against published premiums and a literal simulation."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxtail as jt
from tests.helpers import compilations, exhaustive, gradient_and_slope, tolerance

SUNDT = jt.Pareto(1.2, 100.0)
LIMITS = np.array([300.0, 300.0, 650.0, np.inf])
TOWER = [
    jt.Layer(150.0, 150.0, 100.0, reinstatements=[1.0, 0.5]),
    jt.Layer(300.0, 500.0, annual_limit=700.0, reinstatements=[0.7]),
]


@pytest.mark.parametrize(
    ("rates", "premiums"),
    [
        exhaustive([], (27.8476, 4.0884)),
        ([0.0], (31.9360, 4.4847)),
        ([1.0], (24.9798, 4.3086)),
        exhaustive([1.0, 1.0], (24.5061, 4.3194)),
    ],
)
def test_the_premiums_of_sundts_example(rates, premiums, dtype):
    found = [
        jt.price(SUNDT, 0.5, jt.Layer(100.0, 100.0, deductible, reinstatements=rates)).premium
        for deductible in (0.0, 100.0)
    ]
    assert_allclose(found, premiums, rtol=tolerance(dtype, 2e-5, 1e-3))
    assert found[0].dtype == dtype


@pytest.mark.exhaustive
def test_a_layers_mean_and_variance_in_closed_form():
    law, square = jt.Pareto(2.0, 1000.0), 1_458_875.82 + 400**2
    quote, year = (
        jt.price(law, 3.0, jt.Layer(2000.0, 8000.0)),
        jt.compound_poisson(law, 3.0, dispersion=0.2, attachment=2000.0, width=8000.0),
    )
    assert_allclose([quote.cost_per_loss, quote.expected_loss, quote.sd**2], [400, 1200, 3 * square], rtol=1e-5)
    assert_allclose([year.variance(), year.std() ** 2], 3 * square + 0.2 * 1200**2, rtol=1e-7)


@pytest.mark.exhaustive
def test_an_unlimited_layer():
    # Above 2 the excess of Pareto(2.5) has the mean 4/3 and the mean square 32/3.
    assert_allclose(jt.price(jt.Pareto(2.5), 2**2.5, jt.Layer(2.0, np.inf)).sd ** 2, 32 / 3, rtol=1e-5)
    heavy, none = (jt.price(jt.Pareto(alpha), 1.0, jt.Layer(2.0, np.inf, 1.0)) for alpha in (1.5, 0.9))
    assert np.isfinite(heavy.loaded_premium)
    assert heavy.sd == none.sd == none.premium == none.tvar == np.inf
    assert jt.simulate_years(jax.random.key(0), jt.Pareto(1.5), 1.0, 100).std() == np.inf


def literal(rng, dispersion, limits, years=1_500_000):
    """What each layer pays in each year, the premiums that it then gets for each unit, and its largest payment."""
    counts = rng.poisson(2.0 * (rng.gamma(1 / dispersion, dispersion, years) if dispersion else np.ones(years)))
    losses, year = 100 * rng.random(counts.sum()) ** (-1 / 1.2), np.repeat(np.arange(years), counts)
    losses = losses if limits is None else np.minimum(losses, rng.choice(limits, len(losses)))
    for layer in TOWER:
        payments, rates = np.clip(losses - layer.attachment, 0, layer.width), layer.reinstatements
        cover = min(layer.annual_limit, (len(rates) + 1) * layer.width)
        paid = np.clip(np.bincount(year, payments, years) - layer.annual_deductible, 0, cover)
        restored = np.minimum(paid, cover - layer.width) / layer.width
        premiums = 1 + sum(rate * np.clip(restored - done, 0, 1) for done, rate in enumerate(rates))
        yield paid, premiums, np.bincount(year, payments == layer.width, years) > 0, cover, np.sum(payments > 0) / years


@pytest.mark.exhaustive
@pytest.mark.parametrize(("dispersion", "limits"), [(0.0, None), (0.5, LIMITS)])
def test_every_figure_of_a_tower_against_literal_years(dispersion, limits, rng):
    quotes = jt.price(SUNDT, 2.0, TOWER, dispersion, loading=0.2, sd_loading=0.1, q=0.9, limits=limits)
    years = list(literal(rng, dispersion, limits))
    for quote, layer, (paid, premiums, full, cover, frequency) in zip(quotes, TOWER, years, strict=True):
        loaded = (1.2 * paid.mean() + 0.1 * paid.std()) / premiums.mean()
        expected = [
            paid.mean(),
            paid.std(),
            paid.mean() / premiums.mean(),
            loaded,
            loaded / layer.width,
            np.mean(paid > 0),
            np.mean(paid == cover),
            full.mean(),
        ]
        expected += [np.quantile(paid, 0.9), np.sort(paid)[-len(paid) // 10 :].mean(), frequency]
        assert_allclose(jax.tree.leaves(quote)[:11], expected, rtol=0.008, atol=2.5e-4)
    total = sum(paid for paid, *_ in years)
    model = SUNDT if limits is None else jt.Capped(SUNDT, limits)
    together = jt.simulate_tower(jax.random.key(0), model, 2.0, TOWER, 400_000, dispersion=dispersion)
    assert_allclose(
        [together.mean(), together.std(), together.quantile(0.95)],
        [total.mean(), total.std(), np.quantile(total, 0.95)],
        rtol=0.015,
    )
    assert "exhaustion_probability" in repr(quotes)


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(12))
def test_random_terms_against_the_whole_distribution_of_the_year(seed):
    rng = np.random.default_rng(seed)
    law, width = jt.GPD(rng.choice([-0.1, 0.3, 0.8, 1.5]), 1.0), float(rng.choice([0.5, 5.0, 100.0]))
    rate, dispersion = float(rng.choice([0.3, 5.0, 60.0])), float(rng.choice([0.0, 0.3]))
    year = jt.compound_poisson(law, rate, dispersion=dispersion, attachment=1.0, width=width)
    start, cover = (float(rng.choice(factors) * year.mean()) for factors in ([0.0, 0.4, 1.5], [0.7, 3.1, 1e4]))
    quote = jt.price(law, rate, jt.Layer(1.0, width, start, cover), dispersion, q=0.99)

    var = np.clip(year.quantile(0.99), start, start + cover)
    expected, beyond = (jt.layer_cost(year, low, start + cover - low) for low in (start, var))
    assert_allclose(
        [quote.expected_loss, quote.var, quote.tvar], [expected, var - start, var - start + beyond / 0.01], 1e-3, 1e-6
    )
    chances = year.sf(np.array([start, start + cover]))
    assert_allclose([quote.attachment_probability, quote.exhaustion_probability], chances, 1e-3, 1e-6)


@pytest.mark.exhaustive
def test_alpha_within_an_unlimited_layer_and_where_there_is_none():
    assert_allclose(jt.price(jt.Pareto(2.5), 1.0, jt.Layer(2.0, np.inf)).alpha, 2.5)
    assert np.isnan(jt.price(jt.Pareto(0.9), 1.0, jt.Layer(2.0, np.inf)).alpha)
    assert np.isnan(jt.price(jt.Pareto(2.5), 1.0, jt.Layer(0.0, 3.0)).alpha)


@pytest.mark.exhaustive
def test_each_draw_is_priced_as_it_would_be_alone_and_other_terms_compile_nothing():
    tails, layer = (
        jt.fit_tail(jt.datasets.danish()).draws(jax.random.key(0), 4),
        jt.Layer(20.0, 30.0, 10.0, reinstatements=[1.0]),
    )
    quotes = jt.price(tails, np.array([150.0, 200.0, np.nan, 250.0]), layer)
    alone = jt.price(jax.tree.map(lambda leaf: leaf[3], tails), 250.0, layer)
    assert_allclose([leaf[3] for leaf in jax.tree.leaves(quotes)], jax.tree.leaves(alone), rtol=2e-3)
    assert quotes.ok.tolist() == [True, True, False, True]
    with compilations() as seen:
        jt.price(tails, 100, jt.Layer(30, 50, reinstatements=[0.5, 1.0, 1.0]))
    assert not seen


@pytest.mark.exhaustive
def test_capped_losses_against_a_mean_over_the_limits():
    law, x = jt.Capped(SUNDT, LIMITS), np.array([120.0, 300.0, 500.0, 650.0, 2000.0])
    assert_allclose(law.sf(x), SUNDT.sf(x) * (LIMITS[None] > x[:, None]).mean(1))
    assert_allclose(law.limited_mean(x), SUNDT.limited_mean(np.minimum(x[:, None], LIMITS[None])).mean(1))
    assert_allclose(law.isf(np.array([*law.sf(x[::2]), 0.2])), [*x[::2], 300])
    assert_allclose(jt.Capped(jt.Pareto(0.5), [4.0, 9.0], [3, 1]).mean(), 0.75 * 3 + 0.25 * 5)
    fit, layer = jt.hill(jt.datasets.danish(), 100), jt.Layer(20.0, 80.0)
    assert_allclose(jt.price(fit, 1.0, layer, limits=[10.0, 50.0]).expected_loss, jt.layer_cost(fit, 20.0, 30.0) / 2)


@pytest.mark.exhaustive
def test_gradients_in_the_terms_and_no_compilation_for_others():
    def premium(point):
        return jt.price(
            jt.Pareto(point[0], 100.0), point[1], jt.Layer(*point[2:5], reinstatements=[point[5], 0.5]), sd_loading=0.1
        ).loaded_premium

    point = np.array([1.2, 2.0, 150.0, 150.0, 100.0, 1.0])
    assert_allclose(*gradient_and_slope(premium, point, np.eye(6), 1e-3), rtol=5e-3)
    premium(point)
    with compilations() as seen:
        premium(1.1 * point)
    assert not seen


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jt.Layer(1.0, 0.0), "width must be positive"),
        (lambda: jt.Layer(1.0, 2.0, reinstatements=2), "list the price of each"),
        (lambda: jt.Layer(1.0, 2.0, reinstatements=[100, 50]), "1.0 for 100%"),
        (lambda: jt.Layer(1.0, np.inf, reinstatements=[1.0]), "unlimited"),
        (lambda: jt.price(jt.hill(jt.datasets.danish(), 100), 1.0, jt.Layer(2.0, 3.0)), "jt.splice"),
        (lambda: jt.Capped(SUNDT, [0.0, 1.0]), "limits must be positive"),
    ],
)
def test_bad_terms_say_why(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.exhaustive
@pytest.mark.parametrize("dispersion", [0.0, 0.01])
def test_very_many_losses_need_no_more_cells(dispersion, dtype):
    """So many payments make the total a shifted gamma, with the first three cumulants."""
    first, second, third = (
        k * integrate.quad(lambda y, k=k: y ** (k - 1) * (5 + y) ** -1.5, 0, 10)[0] for k in (1, 2, 3)
    )
    for rate in (1e5, 1e6, 1e8):
        mean = rate * first
        variance = rate * second + dispersion * mean**2
        skew = (rate * third + 3 * dispersion * mean * rate * second + 2 * dispersion**2 * mean**3) / variance**1.5
        quote = jt.price(jt.Pareto(1.5), rate, jt.Layer(5.0, 10.0), dispersion, points=2**14)
        assert_allclose(quote.var, stats.pearson3.ppf(0.995, skew, mean, variance**0.5), rtol=1e-3)


@pytest.mark.exhaustive
def test_books_of_other_sizes_and_limits_share_a_program():
    layer = jt.Layer(100.0, 400.0)
    jt.price(SUNDT, 2.0, layer, limits=[200.0, 300.0])
    with compilations() as seen:
        quote = jt.price(SUNDT, 2.0, layer, limits=np.repeat([150.0, 250.0, 900.0], [500, 300, 200]))
    assert not seen
    costs = jt.layer_cost(SUNDT, 100.0, np.array([50.0, 150.0, 400.0]))
    assert_allclose(quote.expected_loss, 2 * costs @ np.array([0.5, 0.3, 0.2]), rtol=1e-3)
