import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt
from experiments.renewals import open_claims
from tests.helpers import slope

pytestmark = pytest.mark.filterwarnings("ignore:the history is:jaxtail.TailWarning")
ROWS = open_claims.listing(np.random.default_rng(3), 1.1)[0]
THRESHOLD = {"reporting_threshold": open_claims.THRESHOLD}
# The triangle of the Reinsurance Association of America (Mack, 1994), and the factors that chainladder gives for it.
RAA = [
    [5012, 8269, 10907, 11805, 13539, 16181, 18009, 18608, 18662, 18834],
    [106, 4285, 5396, 10666, 13782, 15599, 15496, 16169, 16704],
    [3410, 8992, 13873, 16141, 18735, 22214, 22863, 23466],
    [5655, 11555, 15766, 21266, 23425, 26083, 27067],
    [1092, 9565, 15836, 22169, 25955, 26180],
    [1513, 6445, 11702, 12935, 15852],
    [557, 4020, 10946, 12314],
    [1351, 6947, 13112],
    [3133, 5395],
    [2063],
]
RAA_FACTORS = [2.999359, 1.623523, 1.270888, 1.171675, 1.113385, 1.041935, 1.033264, 1.016936, 1.009217]


def rows_of(lives):
    """From each claim's year, and its amount and status at each age up to 2025. None is before it is listed."""
    rows = [
        (claim, year, year + age, *state)
        for claim, (year, states) in enumerate(lives)
        for age, state in enumerate(states[: 2026 - year])
        if state
    ]
    return open_claims.Rows(*map(np.array, zip(*rows, strict=True)))


def test_the_mean_factors_are_the_chain_ladders(dtype):
    rows = rows_of([(2016 + place, [(dtype(amount), True) for amount in row]) for place, row in enumerate(RAA)])
    developed = jt.develop(*rows)
    assert_allclose(developed.factors, RAA_FACTORS, rtol=2e-6)
    assert_allclose(developed.triangle[1], [*RAA[1], np.nan])


def test_open_claims_repeat_the_steps_of_their_age_and_closed_ones_stay(dtype):
    life = [(1.0, True), (2.0, True), (3.0, False), (3.0, False)]
    sizes = 100.0 + np.arange(100)
    lives = [(2022 + claim % 4, [(size * ratio, state) for ratio, state in life]) for claim, size in enumerate(sizes)]
    rows = rows_of(lives)
    developed = jt.develop(*rows)
    assert_allclose([developed.mean, developed.losses, developed.futures[7]], [3 * sizes] * 3, rtol=1e-6)
    assert (developed.steps.tolist(), developed.closing.tolist()) == ([75, 50, 0, 0], [0, 1, 0, 0])
    assert_allclose(jt.develop(*rows, ahead=1).mean[3::4], 2 * sizes[3::4], rtol=1e-6)
    assert_allclose(developed.count_factors, 1)


def test_the_spread_is_kept_where_a_mean_factor_would_lose_it():
    lives = [(2024, [(100.0, True), (50.0 + 100 * (claim % 2), False)]) for claim in range(40)]
    developed = jt.develop(*rows_of(lives + [(2025, [(100.0, True)])] * 40))
    assert_allclose([developed.factors[0], developed.mean[40:].mean() / 100], 1, atol=0.02)
    layer = jt.Layer(120.0, 100.0)
    assert_allclose(
        [layer.payment(developed.losses[40:]).sum(), developed.layer_totals(layer)[:, 1].mean()], 600, rtol=0.05
    )


def test_a_claim_follows_claims_of_its_own_size():
    sizes = np.geomspace(10, 1e6, 200)
    lives = [(2024, [(size, True), (size * (5 if size < 3000 else 1), False)]) for size in sizes]
    developed = jt.develop(*rows_of([*lives, (2025, [(20.0, True)]), (2025, [(5e5, True)])]))
    assert_allclose(developed.mean[-2:], [100, 5e5])


def test_late_claims_are_counted_once_and_rows_below_the_threshold_teach_nothing():
    early = [(year, [(200.0 + claim, False)] * 3) for year in (2023, 2024, 2025) for claim in range(8)]
    late = [(year, [None, (300.0, False), (300.0, False)]) for year in (2023, 2024)] * 2
    rose = [(year, [(10.0, True), (300.0, False), (300.0, False)]) for year in (2023, 2024)] * 2
    developed = jt.develop(*rows_of(early + late + rose), reporting_threshold=100.0)
    assert_allclose(developed.count_factors, [1.5, 1, 1])
    assert not developed.steps.any()
    assert_allclose(jt.experience(developed, reporting_threshold=100.0).frequency().rate, 12)


def test_the_tail_factor_moves_those_still_open_at_the_end():
    rows = rows_of([(2024 + claim % 2, [(100.0 + claim, claim < 90)] * 2) for claim in range(100)])
    with pytest.warns(jt.TailWarning, match="ends at the age 2, when 100% .* tail_factor="):
        jt.develop(*rows)
    assert_allclose(
        jt.develop(*rows, tail_factor=1.2).mean, (100 + np.arange(100)) * np.where(np.arange(100) < 90, 1.2, 1)
    )


def test_row_order_units_and_the_form_of_the_valuations_do_not_matter(rng):
    def losses(rows, unit=1.0):
        developed = jt.develop(*rows._replace(incurred=unit * rows.incurred), reporting_threshold=unit * 5e5)
        return np.asarray(developed.losses)[np.argsort(developed.claim)] / unit

    expected, ages = losses(ROWS), ROWS.valued - ROWS.year + 1
    assert_allclose(losses(ROWS.chosen(rng.permutation(len(ages))), 1e-6), expected, rtol=1e-9)
    for valued in (
        ages,
        12 * ages,
        [f"{year}-12-31" for year in ROWS.valued],
        [f"{year + 1}-01-01" for year in ROWS.valued],
    ):
        assert_array_equal(losses(ROWS._replace(valued=np.array(valued))), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.chosen(rows.valued == 2025), "at least two valuations"),
        (lambda rows: rows.chosen(rows.valued != 2021), "none in 2021"),
        (lambda rows: rows.chosen(np.append(np.arange(len(rows.claim)), 5)), "one row for each valuation"),
        (lambda rows: rows._replace(valued=rows.valued - 1), "before its year"),
        (lambda rows: rows._replace(incurred=np.append(rows.incurred[1:], np.nan)), "finite"),
        (lambda rows: rows._replace(is_open=rows.is_open * (rows.valued == 2025)), "nothing shows how"),
        (lambda rows: rows._replace(incurred=rows.incurred[1:]), "one length"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        jt.develop(*change(ROWS))


def test_the_threshold_cannot_be_forgotten_on_the_way():
    with pytest.raises(ValueError, match="the same reporting_threshold"):
        jt.experience(jt.develop(*ROWS, **THRESHOLD))


def test_what_is_assumed_of_missing_rows_is_said():
    with pytest.warns(jt.TailWarning, match="open claims have no row at the latest valuation"):
        jt.develop(*ROWS.chosen((ROWS.valued < 2025) | (ROWS.claim % 5 > 0)), **THRESHOLD)


@pytest.mark.exhaustive
def test_a_price_under_jit_vmap_and_grad(rng):
    def cost(incurred):
        history = jt.experience(jt.develop(*ROWS._replace(incurred=incurred), **THRESHOLD), inflation=0.04, **THRESHOLD)
        model, rate = history.model(history.fit())
        return rate * jt.layer_cost(model, 1e6, 2e6)

    batch = np.stack([ROWS.incurred, np.where(np.arange(len(ROWS.claim)) == 3, np.nan, ROWS.incurred)])
    gradient, costs = jax.jit(jax.grad(lambda x: (jnp.nansum(found := jax.vmap(cost)(x)), found), has_aux=True))(batch)
    assert_allclose(costs, [cost(ROWS.incurred), np.nan], rtol=1e-8)
    direction = ROWS.incurred * rng.normal(size=len(ROWS.claim))
    assert_allclose(gradient[0] @ direction, slope(cost, ROWS.incurred, direction, 1e-8), rtol=1e-3)
    # A step of practical size moves claims between their neighbours, which no gradient sees.
    open_now = ROWS.incurred * ROWS.is_open * (ROWS.valued == 2025)
    assert_allclose(cost(ROWS.incurred + 0.03 * open_now) - costs[0], 0.03 * gradient[0] @ open_now, rtol=0.35)
    assert "cuda" in jax.export.export(jax.jit(cost), platforms=["cuda"])(ROWS.incurred).platforms


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::jaxtail.TailWarning")
def test_simulated_prices_are_near_the_truth_and_their_intervals_cover():
    rng, truth = np.random.default_rng(7), open_claims.true_costs(0.88)
    costs, ends = map(np.array, zip(*(open_claims.one_listing(rng, 0.88, seed) for seed in range(30)), strict=True))
    developed, _, _, censored, _ = costs.mean(0) / truth
    assert_allclose(developed, 1, atol=0.1)
    assert np.all(censored > 1.5)
    assert np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1])) >= 0.9


def test_factors_move_only_the_open_claims_and_bounds_move_with_their_claims():
    losses, years, is_open = 100.0 + np.arange(8), [2024, 2025] * 4, np.arange(8) < 4
    history = jt.experience(losses, years, development={2025: 2.0}, is_open=is_open)
    assert_allclose(history.sample.values, [206, 202, 107, 106, 105, 104, 102, 100])
    bounded = jt.experience(losses, years, inflation=0.1, censored=is_open, at_most=2 * losses).sample
    assert_allclose(bounded.at_most, np.where(bounded.censored, 2 * bounded.values, np.inf))
