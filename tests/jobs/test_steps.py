"""Each step takes the table of claims, and the steps one by one give what `jt.quote` gives."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt
from tests.released import cases

LAYER = jt.Layer(1e6, 2e6, reinstatements=[1.0])
YEARS = {"inflation": 0.05, "reporting_threshold": 5e5}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cases.write_inputs()


@pytest.fixture
def rows():
    return pd.read_csv("listing.csv")


def test_experience_uses_the_dates_and_the_flags_of_the_table(rows):
    claims = jt.read_claims(rows, column="Loss", date="Date", open="Open", limit=4e6, year_starts="1 July")
    terms = YEARS | {"development": {2024: 1.1, 2025: 1.3}}
    columns = {"censored": rows.Loss >= 4e6, "is_open": rows.Open == "open", "year_starts": "1 July"}
    of_table, of_columns = jt.experience(claims, **terms), jt.experience(rows.Loss, rows.Date, **columns, **terms)
    assert jax.tree.structure(of_table) == jax.tree.structure(of_columns)
    jax.tree.map(assert_array_equal, of_table, of_columns)


def test_a_period_leaves_claims_out_with_a_note(rows):
    claims = jt.read_claims(rows, column="Loss", date="Year")
    for history in (
        jt.experience(claims, since=2018, until=2024),
        jt.experience(claims.between(2018).between(until=2024)),
    ):
        assert history.years.tolist() == list(range(2018, 2025))
        assert len(history.claims) == history.counts.sum() == rows.Year.between(2018, 2024).sum()
        assert "Note: left out by since= or until=: rows 1, 2" in repr(history)


def test_a_gradient_passes_through_the_table(rows):
    claims = jt.read_claims(rows, column="Loss", date="Year")
    slope = jax.grad(lambda rate: jt.experience(claims, inflation=rate).sample.values.sum())(0.05)
    assert_allclose(slope, np.sum(rows.Loss * (2026 - rows.Year) * 1.05 ** (2025 - rows.Year)))


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:the history is too short")
@pytest.mark.parametrize("reading", [cases.LISTING | {"date": "Date"}, cases.VALUED], ids=["plain", "valued"])
def test_the_steps_one_by_one_give_the_quote(reading):
    claims = jt.read_claims(**reading)
    quotation = jt.quote(claims, LAYER, seed=3, since=2020, **YEARS)

    claims = claims.between(2020)
    history = jt.experience(jt.develop(claims, reporting_threshold=5e5) if claims.has_valuations else claims, **YEARS)
    fit = history.fit()
    draws = history.draws(jax.random.key(3), fit)
    price, drawn = (jt.price(*draws, LAYER, history.dispersion, predictive=mixed) for mixed in (True, False))
    check = jt.check_fit(fit, history, q=(0.99, 0.999), attachment=1e6, width=2e6)

    layer = quotation.layers[0]
    assert_allclose([layer.premium, layer.burning_cost], [price.premium, history.burning_cost(LAYER).mean])
    assert_allclose(layer.plugged_in_cost, jt.price(*history.model(fit), LAYER, history.dispersion).expected_loss)
    assert_allclose(layer.premium_interval, np.quantile(drawn.premium, [0.025, 0.975]))
    assert_allclose([row.fitted for row in quotation.check.quantiles], check.quantiles.fitted)
    assert_array_equal(jt.experience(claims, **YEARS).sample.values, history.sample.values)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:the history is too short")
def test_develop_takes_the_table_as_it_takes_its_columns():
    rows = pd.read_csv("valued.csv")
    of_table = jt.develop(jt.read_claims(**cases.VALUED), tail_factor=1.1)
    of_columns = jt.develop(rows.Claim, rows.Year, rows.Valued, rows.Loss, rows.Open, tail_factor=1.1)
    assert_array_equal(of_table.losses, of_columns.losses)
    with pytest.raises(ValueError, match="choose the period before the development"):
        jt.experience(of_table, since=2021)
    with pytest.raises(ValueError, match=r"pass the developed claims to jt\.experience"):
        jt.hill(of_table)


def test_estimators_use_the_opinions_and_the_dates_of_the_table(rows):
    is_open = rows.Open == "open"
    claims = jt.read_claims(rows, column="Loss", censored="Open", expert_xi=0.4)
    assert_allclose(jt.expert_hill(claims, 50).xi, jt.expert_hill(rows.Loss, 50, 0.4, censored=is_open).xi)

    dated = jt.read_claims(rows, column="Loss", date="Date")
    assert jt.extremal_index(dated, 1e6).theta == jt.extremal_index(rows.Loss, 1e6, times=rows.Date).theta
    assert_array_equal(jt.block_maxima(dated, least_share=0).values, rows.groupby("Year").Loss.max())
    with pytest.raises(ValueError, match="a series cannot honour censored"):
        jt.decluster(claims, 1e6)
    with pytest.warns(jt.TailWarning, match="an estimator has no use for paid="):
        jt.hill(jt.read_claims(rows.assign(Paid=1.0), column="Loss", open="Open", paid="Paid"), 50)


@pytest.mark.parametrize(
    ("step", "reading", "options", "message"),
    [
        (jt.experience, {}, {}, "the claims have no dates; give date="),
        (jt.experience, {"date": "Year"}, {"is_open": [True] * 200}, "is_open is for plain columns"),
        (jt.experience, {"date": "Year"}, {"reporting_threshold": 6e5}, r"rows \d+, .* leave them out with where="),
        (jt.develop, {"date": "Year"}, {}, "the claims have no valuations; read them with claim= and valued="),
        (jt.develop, {"date": "Year"}, {"year_starts": "07-01"}, "year_starts is for plain columns"),
    ],
)
def test_a_step_says_what_the_table_lacks(rows, step, reading, options, message):
    with pytest.raises(ValueError, match=message):
        step(jt.read_claims(rows, column="Loss", **reading), **options)
