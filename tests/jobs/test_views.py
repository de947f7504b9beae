"""A quote that can be signed: its uncertainty, the user's own view, its warnings, and its table of years."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxtail as jt
from tests.helpers import compilations

RNG = np.random.default_rng(3)
LOSSES, YEARS = np.round(5e5 * RNG.random(200) ** -0.6), np.repeat(np.arange(2016, 2026), 20)
LOW, HIGH = jt.Layer(1e6, 2e6), jt.Layer(5e6, 1e7)
exhaustive = pytest.mark.exhaustive


def quoted(layers=(LOW, HIGH), losses=LOSSES, years=YEARS, **options):
    return jt.quote(losses, list(layers), years=years, **{"inflation": 0.0, "reporting_threshold": 5e5} | options)


def with_counts(counts, **options):
    years = np.repeat(2026 - len(counts) + np.arange(len(counts)), counts)
    return quoted([LOW], np.resize(LOSSES, len(years)), years, replicates=0, **options)


@exhaustive
def test_the_default_has_the_fits_error_in_it_whatever_the_seed():
    default, other, plugged_in = quoted(), quoted(seed=7), quoted(replicates=0, dispersion=0)
    layer = default.layers[1]
    assert_allclose(layer.plugged_in_cost, plugged_in.layers[1].annual_cost)
    assert layer.annual_cost > 1.05 * layer.plugged_in_cost
    assert default.layers[0].var > 1.05 * plugged_in.layers[0].var
    assert_allclose(layer.cost_per_loss * layer.rate, layer.annual_cost, rtol=1e-6)
    assert_allclose(other.layers[1].annual_cost, layer.annual_cost, rtol=0.01)
    assert quoted(replicates=20).layers[1].annual_cost == layer.annual_cost
    assert f"dispersion {default.dispersion:.3g} from the years and a prior" in str(default)
    assert "(Poisson)" in str(plugged_in)


@exhaustive
def test_an_unlimited_layer_gets_the_best_estimate_if_some_draws_have_no_mean():
    quotation = quoted([jt.Layer(2e6, np.inf), HIGH], LOSSES[::5], YEARS[::5])
    unlimited, limited = quotation.layers
    assert unlimited.annual_cost == unlimited.plugged_in_cost < np.inf
    assert limited.annual_cost != limited.plugged_in_cost
    assert sum("give it a limit" in text for text in quotation.warnings) == 1


def test_the_dispersion_follows_the_counts_and_is_never_nothing():
    even, uneven = with_counts([20] * 10).dispersion, with_counts([5, 35] * 5).dispersion
    assert 0 < even < 0.15 < 0.4 < uneven
    assert jt.quote(LOSSES, LOW, rate=20, replicates=0).dispersion == 0
    rising, shuffled = [8, 10, 12, 15, 18, 21, 25, 30], [21, 8, 25, 15, 10, 30, 12, 18]
    assert with_counts(rising).dispersion > with_counts(shuffled).dispersion + 0.5


def test_a_thin_year_before_a_whole_one_is_not_called_incomplete():
    wavering = [60, 40, 85, 70, 45, 80, 55, 34, 35, 50]
    assert not with_counts(wavering).warnings
    assert any("vary more than Poisson" in text for text in with_counts(wavering, dispersion=0).warnings)
    assert "2024 is unusual" in with_counts([30] * 8 + [2, 30]).warnings[-1]
    assert "2025 seems incomplete" in with_counts([30] * 9 + [6]).warnings[-1]


def test_a_trend_does_not_hide_an_incomplete_year():
    warnings = " ".join(with_counts([*np.round(200 * 0.88 ** np.arange(19)).astype(int), 1]).warnings)
    assert "still change in number by -1" in warnings
    assert "2025 seems incomplete" in warnings


def test_a_drift_in_a_layer_is_warned_of_though_all_claims_have_none():
    losses = np.sort(LOSSES)[::-1][np.argsort(np.arange(200) + RNG.normal(0, 70, 200))]
    quotation = quoted([LOW], losses, replicates=0)
    (warning,) = quotation.warnings
    assert "the claims in the layer change in number by -" in warning
    by_year = pd.Series(LOW.payment(losses)).groupby(YEARS).sum()
    latest = quotation.layers[0].burning_cost_of_3_years, quotation.layers[0].burning_cost_of_5_years
    assert_allclose(latest, [by_year[-3:].mean(), by_year[-5:].mean()])


def test_a_claim_that_makes_most_of_a_layer_is_named_and_a_low_layer_is_called_the_claims_own():
    losses = np.minimum(LOSSES, 5.1e6 + LOSSES / 100)
    losses[41] = 2e7
    names = [f"C{number}" for number in range(200)]
    quotation = quoted([jt.Layer(5e5, 2e5), HIGH], losses, claim=names, replicates=0)
    assert [text[:24] for text in quotation.warnings if "one claim" in text] == ["one claim, C41 in row 42"]
    assert [text[:28] for text in quotation.notes] == ["the layer 200,000 xs 500,000"]


@exhaustive
@pytest.mark.parametrize(
    ("view", "law", "start"),
    [
        ({"alpha": 1.6, "threshold": 2e6}, stats.pareto(1.6, scale=2e6), 2e6),
        ({"model": jt.GPD(0.4, 8e5, loc=2e6)}, stats.genpareto(0.4, 2e6, 8e5), 2e6),
        ({"model": jt.LogNormal(13.0, 1.2)}, stats.lognorm(1.2, scale=np.exp(13)), 5e5),
    ],
)
def test_a_tail_of_ones_own_is_priced_at_the_rate_of_the_claims_in_it(view, law, start):
    cost = np.sum(start < LOSSES) / 10 * integrate.quad(law.sf, 5e6, 1.5e7)[0] / law.sf(start)
    quotation = quoted([HIGH], **view)
    layer = quotation.layers[0]
    rise = quotation.dispersion / 10
    assert_allclose([layer.plugged_in_cost, layer.annual_cost], [cost, (1 + rise) * cost], rtol=1e-3)
    assert f"adds {rise:.1%} to its mean" in " ".join(str(quotation).split())
    assert layer.annual_cost_interval.low < 0.9 * cost < 1.1 * cost < layer.annual_cost_interval.high
    assert layer.default_cost == quoted([HIGH]).layers[0].annual_cost
    assert_allclose(
        jt.quote(LOSSES, HIGH, rate=20, reporting_threshold=5e5, **view).layers[0].annual_cost, cost, rtol=1e-3
    )


@exhaustive
def test_a_view_is_checked_against_the_claims_and_may_be_typed(as_json, tmp_path):
    assert any("contradict" in text for text in quoted(alpha=6.0, threshold=1e6, replicates=0).warnings)
    pd.DataFrame({"Loss": LOSSES, "Year": YEARS}).to_csv(path := tmp_path / "x.csv", index=False)
    (tmp_path / "w.csv").write_text("year,weight\n2016,0.5\n")
    command = (
        "price",
        path,
        "--date",
        "Year",
        "--layer",
        "5m:15m",
        "--replicates",
        0,
        "--year-weights",
        tmp_path / "w.csv",
    )
    expected = quoted([HIGH], alpha=1.6, threshold=2e6, year_weights={2016: 0.5}, replicates=0).layers[0].annual_cost
    for view in (["--alpha", 1.6, "--threshold", "2m"], ["--model", "Pareto(1.6, scale=2m)"]):
        assert_allclose(as_json(*command, *view)["annual_cost"], expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 1.6}, "alpha= needs a positive threshold="),
        ({"alpha": 1.6, "threshold": 2e6, "model": "gpd"}, "so drop model="),
        ({"alpha": 1.6, "threshold": 2e6, "k": 20}, "k is for a fitted tail"),
        ({"alpha": 1.6, "threshold": 2e9}, "no claim lies above that"),
        ({"model": jt.Pareto(2.0, 2e6), "threshold": 1e6}, "where the model starts"),
        ({"model": "Gauss(1, 2)"}, "must be written like"),
        ({"model": "Pareto(1, 2, 3, 4)"}, "wrong parameters"),
        ({"year_weights": {2016: -1}}, "year_weights must be finite and not negative"),
        ({"year_weights": dict.fromkeys(range(2016, 2026), 0)}, "must leave some year a weight"),
        ({"premium_inflation": 0.0}, "premium_inflation= needs premium="),
    ],
)
def test_a_view_that_cannot_be_used_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        quoted(**options)


@exhaustive
def test_the_years_weigh_in_the_frequency_and_the_burning_cost():
    years = np.repeat(np.arange(2016, 2026), [30] * 5 + [10] * 5)
    weights = np.where(years < 2021, 0.25, 1)
    by_year = dict(zip(years.tolist(), weights, strict=True))
    quotation = quoted([jt.Layer(5e5, 2e5)], years=years, year_weights=by_year | {1999: 1}, replicates=0)
    layer, paid = quotation.layers[0], np.clip(LOSSES - 5e5, 0, 2e5)
    assert_allclose([layer.burning_cost, layer.annual_cost], weights @ paid / 6.25, rtol=1e-3)
    assert_allclose([layer.rate, layer.expected_count], [weights.sum() / 6.25, 10 * layer.frequency], rtol=1e-3)
    assert_allclose(
        [row.burning_costs[0] for row in quotation.bridge[-2:]], [layer.default_cost, layer.burning_cost], rtol=1e-3
    )
    assert any("year_weights is not used for 1999" in note for note in quotation.notes)
    assert_allclose(
        quoted([LOW], years=years, year_weights=by_year, k=50, replicates=0).layers[0].rate, layer.rate, rtol=1e-3
    )


def test_a_premium_base_without_inflation_keeps_a_constant_books_claims():
    terms = {"premium": dict.fromkeys(range(2016, 2027), 1e7), "inflation": 0.05, "reporting_threshold": None}
    as_claims, flat, same = (quoted([LOW], replicates=0, premium_inflation=rate, **terms) for rate in (None, 0.0, 0.05))
    assert_allclose(flat.layers[0].rate, 20)
    assert_allclose([as_claims.layers[0].rate, same.layers[0].rate], 200 / np.sum(1.05 ** np.arange(1, 11)))
    assert "takes the claims' inflation on top of the rate changes" in str(as_claims)


@exhaustive
def test_the_table_of_years_and_the_return_periods_have_the_quotes_uncertainty(tmp_path):
    layers = [jt.Layer(1e6, 2e6, reinstatements=[1.0] * 4), HIGH]
    quotation = quoted(layers, loading=0.2, year_table=tmp_path / "years.csv")
    table, periods = quotation.year_table(), quotation.tables["return_periods"]
    assert_allclose(pd.read_csv(tmp_path / "years.csv").net, table.net)
    assert_allclose(table.ceded.mean(0), [layer.annual_cost for layer in quotation.layers], rtol=0.02)
    assert_allclose(table.ceded.std(0), [layer.sd for layer in quotation.layers], rtol=0.02)
    first = quotation.layers[0]
    assert_allclose(first.loaded_premium + table.reinstatement_premium.mean(), 1.2 * first.annual_cost, rtol=0.01)
    levels = 1 - 1 / periods["years"]
    assert_allclose(periods["largest_loss"], np.quantile(table.largest, levels), rtol=0.06)
    assert_allclose(periods["total"], np.quantile(table.gross, levels), rtol=0.05)


@exhaustive
def test_other_towers_and_terms_compile_next_to_nothing():
    quoted()
    with compilations() as compiled:
        quoted([jt.Layer(1e6, 1e6, reinstatements=[1.0, 0.5])], LOSSES[:-9], YEARS[:-9])
        quoted([jt.Layer(1e6, 1e6, 5e5), jt.Layer(2e6, 2e6, annual_limit=4e6), HIGH])
    assert not {"jit(quote_of)", "jit(mixed_quote_of)", "jit(_quote_of_each)"} & set(compiled)
    assert len(compiled) < 10
