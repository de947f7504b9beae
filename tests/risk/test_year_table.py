import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail as jt
from jaxtail.distributions.batch import Batch
from tests.helpers import compilations, largest_array

KEY, LAW, YEARS = jax.random.key(0), jt.Pareto(2.5), 50_000
TOWER = [jt.Layer(1.5, 1.0, 0.5, 2.6, reinstatements=[1.0, 0.5]), jt.Layer(3.0, 4.0, reinstatements=[1.0])]
# The losses of these draws lie within 2% of 1, 100 and 10,000, so an amount tells which draw it came from.
SIZES = np.array([1.0, 1e2, 1e4])
DRAWS, RATES = Batch(jt.Pareto(np.full(3, 1000.0), SIZES)), np.array([2.0, 30.0, 5.0])


def assert_mean(values, expected):
    """Within four standard errors."""
    values = np.asarray(values, float)
    assert np.all(np.abs(values.mean(0) - expected) <= 4 * values.std(0) / len(values) ** 0.5)


@pytest.mark.exhaustive
def test_the_table_agrees_with_the_price_and_with_a_literal_loop():
    limits, options = np.array([2.0, 5.0, np.inf]), {"dispersion": 0.3}
    table = jt.year_table(KEY, LAW, 6.0, TOWER, YEARS, limits=limits, **options)
    quote = jt.price(LAW, 6.0, TOWER, limits=limits, **options)
    assert_mean(table.ceded, quote.expected_loss)
    assert_allclose(table.premiums, quote.premium, rtol=0.04)
    assert_mean(table.gross, 6 * np.mean((2.5 - limits**-1.5) / 1.5))
    assert_allclose(table.net, table.gross - table.ceded.sum(1))
    assert_allclose(table.premiums.sum() + table.reinstatement_premium.mean(), table.ceded.sum(1).mean())

    # The chance that a negative binomial year has no loss above 0, and none above 3.
    for amount, share in (0.0, 1.0), (3.0, 2 / 3 * 3**-2.5):
        assert_mean(table.largest <= amount, (1 + 0.3 * 6 * share) ** (-1 / 0.3))

    given = jt.year_table(KEY, LAW, 6.0, TOWER, YEARS, limits=limits, premiums=[10.0, 7.0], **options).to_dict()
    assert list(given) == ["year", "gross", "ceded_1", "ceded_2", "reinstatement_premium", "net", "largest"]
    for year in range(500):
        first, second = given["ceded_1"][year], given["ceded_2"][year]
        # The annual limit of 2.6 leaves 0.6 for the second reinstatement to restore.
        cost = 10 * (min(first, 1) + 0.5 * min(max(first - 1, 0), 0.6)) + 7 * min(second, 4) / 4
        assert given["reinstatement_premium"][year] == pytest.approx(cost)


@pytest.mark.exhaustive
def test_the_columns_are_of_the_same_years_and_similar_calls_compile_nothing():
    table = jt.year_table(KEY, LAW, 0.5, jt.Layer(2.0, 3.0), 1000)
    # Every loss exceeds 1, so these years have at most one.
    is_alone = np.asarray(table.gross - table.largest < 0.5)
    assert_mean(is_alone, stats.poisson(0.5).cdf(1))
    assert_allclose(table.gross[is_alone], table.largest[is_alone])
    assert_allclose(table.ceded[is_alone, 0], np.clip(table.largest[is_alone] - 2, 0, 3), atol=1e-12)

    with compilations() as compiled:
        jt.year_table(KEY, LAW, 0.6, jt.Layer(1, 7, 2, reinstatements=[1.0]), 1000)
    assert not compiled

    bare = jt.year_table(KEY, LAW, 0.5, [], 1000)
    assert (bare.ceded.shape, bare.draw) == ((1000, 0), None)
    assert_allclose([bare.gross, bare.net], [table.gross, table.gross])


@pytest.mark.exhaustive
def test_draws_take_turns_and_a_failed_one_is_not_zero():
    layer = jt.Layer(0.5, 200.0, reinstatements=[1.0])
    table = jt.year_table(KEY, DRAWS, RATES, layer, 3001)
    assert_array_equal(table.draw, np.arange(3001) % 3)
    for draw in range(3):
        gross, largest = (np.asarray(column)[draw::3] / SIZES[draw] for column in (table.gross, table.largest))
        assert_mean(gross, RATES[draw] * 1000 / 999)
        assert_allclose(largest[gross > 0], 1, rtol=0.02)

    tower = jt.simulate_tower(KEY, DRAWS, RATES, layer, 3001)
    assert_allclose(tower.totals, np.sort(table.ceded[:, 0])[::-1])
    assert_allclose(tower.variance(), np.var(table.ceded))

    no_rate = np.array([2.0, np.nan, 5.0])
    no_model = jax.tree.map(lambda leaf: leaf * np.array([1, np.nan, 1]), DRAWS)
    for model, rates in (DRAWS, no_rate), (no_model, RATES):
        with pytest.warns(jt.NaNWarning, match="1 of 3 draws failed, the first at position 1"):
            spoilt = jt.year_table(KEY, model, rates, layer, 3001)
        for column in spoilt.gross, spoilt.ceded[:, 0], spoilt.net, spoilt.reinstatement_premium, spoilt.largest:
            assert_array_equal(np.isnan(column), table.draw == 1)
    with pytest.warns(jt.NaNWarning, match="1 of 3 draws failed"):
        assert np.isnan(jt.simulate_tower(KEY, DRAWS, no_rate, layer, 3001).totals).all()


@pytest.mark.exhaustive
def test_gradients_equal_the_closed_forms_also_at_a_traced_rate(dtype):
    def means(terms, rate):
        alpha, attachment, width, deductible = terms
        table = jt.year_table(KEY, jt.Pareto(alpha), rate, jt.Layer(attachment, width, deductible), YEARS)
        assert table.net.dtype == table.reinstatement_premium.dtype == dtype
        return table.net.mean() + table.reinstatement_premium.mean()

    def exact(terms):
        alpha, attachment, width, deductible = terms
        ceded = 4 * (attachment ** (1 - alpha) - (attachment + width) ** (1 - alpha)) / (alpha - 1)
        return 4 * alpha / (alpha - 1) - ceded - deductible * jnp.expm1(-4 * attachment**-alpha)

    terms = np.array([3.0, 1.5, 1.0, 0.0], dtype)
    gradient = jax.jit(jax.grad(means))(terms, 4.0)
    # A deductible of 0 is on the edge of what is allowed, so its derivative is the one from above.
    assert_allclose(gradient, jax.jit(jax.grad(exact))(terms), rtol=0.03)


@pytest.mark.exhaustive
def test_a_hessian_for_each_of_a_batch_of_rates():
    def mean(log_scale, rate):
        return jt.year_table(KEY, jt.Pareto(4.0, jnp.exp(2 * log_scale)), rate, [], 5000).gross.mean()

    rates = np.array([3.0, 30.0])
    assert_allclose(jax.jit(jax.vmap(jax.hessian(mean), (None, 0)))(0.0, rates), 4 * rates * 4 / 3, rtol=0.03)


@pytest.mark.parametrize("term", ["rate", "dispersion"])
@pytest.mark.parametrize(
    "total",
    [
        lambda **counts: jt.simulate_years(KEY, LAW, years=10, **counts).totals.sum(),
        lambda **counts: jt.simulate_tower(KEY, LAW, layers=TOWER, years=10, **counts).totals.sum(),
        lambda **counts: jt.year_table(KEY, LAW, layers=[], years=10, **counts).gross.sum(),
    ],
    ids=["simulate_years", "simulate_tower", "year_table"],
)
def test_a_gradient_in_the_counts_is_an_error(total, term):
    with pytest.raises(ValueError, match=r"no gradient in the rate.*jt\.price.*stop_gradient"):
        jax.eval_shape(jax.grad(lambda value: total(**{"rate": 2.0, term: value})), 0.5)


def test_counts_may_be_held_fixed_and_a_gradient_needs_no_more_memory_for_more_losses():
    def gradient(rate):
        def total(scale):
            table = jt.year_table(KEY, jt.Pareto(2.0, scale), jax.lax.stop_gradient(scale) * rate, [], 100_000)
            return table.gross.sum() + table.largest.sum()

        return jax.grad(total)

    assert largest_array(gradient(1000.0), 1.0) <= 200_000


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match=r"jt\.splice"):
        jt.year_table(KEY, jt.hill(jt.datasets.danish(), 200), 2.0, TOWER)
    with pytest.raises(ValueError, match="one for each of the 3 draws"):
        jt.year_table(KEY, DRAWS, [1.0, 2.0], TOWER)
    with pytest.raises(ValueError, match="each of the 2 layers"):
        jt.year_table(KEY, LAW, 2.0, TOWER, premiums=1.0)
    with pytest.raises(ValueError, match="premiums must be finite"):
        jt.year_table(KEY, LAW, 2.0, TOWER, premiums=[1.0, -1.0])
    with pytest.raises(ValueError, match="past the limit"):
        jt.year_table(KEY, DRAWS, 3e4, TOWER)
