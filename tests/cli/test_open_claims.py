"""Listings with reserves and valuations."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt
from experiments.renewals import open_claims

ROWS = open_claims.listing(np.random.default_rng(3), 1.1)[0]
LONG = pd.DataFrame(ROWS._asdict()).assign(
    incurred=ROWS.incurred.round(), is_open=np.where(ROWS.is_open, "Open", "Closed")
)
LATEST = LONG.query("valued == 2025 and incurred >= 5e5").assign(
    paid=lambda rows: np.where(rows.is_open == "Open", 0.6, 1) * rows.incurred,
    reserve=lambda rows: rows.incurred - rows.paid,
)
TERMS = {"date": "year", "inflation": 0.04, "reporting_threshold": 5e5, "replicates": 0}
OF_LONG = {"column": "incurred", "claim": "claim", "valued": "valued", "open": "is_open"}


def quote(frame, **keywords):
    return jt.quote(frame, "1m:3m", **TERMS | keywords)


def test_a_sum_of_columns_and_a_rule_on_it():
    frame = LATEST.assign(reserve=LATEST.reserve.replace(0, np.nan))
    claims = jt.read_claims(frame, column="Paid + Reserve", where=["paid+reserve>1m", "paid<2m"])
    assert_allclose(claims.losses, LATEST.query("incurred > 1e6 and paid < 2e6").incurred)
    assert "empty cells count as 0 in the sum paid+reserve" in " ".join(claims.notes)
    assert "pass it to open=" in " ".join(claims.notes)


@pytest.mark.exhaustive
def test_open_claims_count_as_they_stand_or_alone_take_the_factors():
    is_open, to_2026 = LATEST.is_open == "Open", 1.04 ** (2026 - LATEST.year)
    for factor in (1.0, 1.5):
        found = quote(LATEST, column="incurred", open="is_open", development={2025: factor, 2024: factor})
        paid = np.clip(LATEST.incurred * to_2026 * np.where(is_open & (LATEST.year > 2023), factor, 1) - 1e6, 0, 2e6)
        assert_allclose(
            [found.layers[0].burning_cost, found.layers[0].open_share],
            [paid.sum() / 10, paid[is_open].sum() / paid.sum()],
        )
    assert "Share of the burning cost on open claims" in str(found)


@pytest.mark.exhaustive
def test_censoring_an_incurred_amount_shows_both_figures():
    plain, censored = (quote(LATEST, column="incurred", **flags) for flags in ({}, {"censored": "is_open"}))
    figures = f"from {plain.layers[0].annual_cost:,.0f} to {censored.layers[0].annual_cost:,.0f}"
    assert any(figures in warning and "open=" in warning for warning in censored.warnings)
    assert any(
        "quantile from" in warning for warning in jt.analyze(LATEST, column="incurred", censored="is_open").warnings
    )
    few = LATEST.assign(capped=np.arange(len(LATEST)) == 5)
    assert not any("--open" in warning for warning in quote(few, column="incurred", censored="capped").warnings)


@pytest.mark.filterwarnings("ignore:the history is too short")
@pytest.mark.exhaustive
def test_a_quote_with_valuations_is_the_librarys():
    found = quote(LONG, **OF_LONG)
    developed = jt.develop(
        *ROWS._replace(claim=ROWS.claim.astype(str), incurred=ROWS.incurred.round()), reporting_threshold=5e5
    )
    history = jt.experience(developed, inflation=0.04, reporting_threshold=5e5)
    assert_allclose(found.layers[0].burning_cost, history.burning_cost(jt.Layer(1e6, 2e6)).mean)
    assert_allclose(found.layers[0].reported_burning_cost, quote(LATEST, column="incurred").layers[0].burning_cost)
    assert_allclose(found.to_dict()["development"]["factors"][:-1], developed.factors)
    assert "Mean factor to the next age" in str(found)
    assert found.describes == "losses from 520,000 up"

    claims, years = pd.DataFrame(found.tables["claims"]), pd.DataFrame(found.tables["years"])
    assert_allclose(claims["2,000,000 xs 1,000,000"].sum() / years.exposure.sum(), found.layers[0].burning_cost)
    assert_allclose(claims.dropna().as_if, (claims.developed * 1.04 ** (2026 - claims.year))[claims.as_if.notna()])


@pytest.mark.exhaustive
def test_histories_as_columns_claimants_or_ages_give_the_same_claims():
    def read(frame, **keywords):
        return quote(frame, **keywords).developed.mean

    expected = read(LONG, **OF_LONG)
    wide = LONG.pivot(index=["claim", "year"], columns="valued", values=["incurred", "is_open"])
    wide.columns = [f"{name} 31.12.{year}" for name, year in wide.columns]
    assert_allclose(read(wide.reset_index(), claim="claim", valued="incurred*", open="is_open*"), expected)
    halves = pd.concat([LONG.assign(incurred=LONG.incurred / 2)] * 2)
    assert_allclose(read(halves, **OF_LONG, where="incurred>=500k"), expected)
    assert_allclose(read(LONG.assign(valued=12 * (LONG.valued - LONG.year + 1)), **OF_LONG), expected)
    # A closed claim's last move shows when it closed.
    status_now = wide.reset_index().drop(columns=wide.columns[10:-1])
    assert_allclose(read(status_now, claim="claim", valued="incurred*", open=wide.columns[-1]), expected)


def test_valuations_that_are_not_named_are_warned_of_or_refused(refused, tmp_path):
    with pytest.warns(jt.TailWarning, match="give valued= too"):
        assert len(jt.read_claims(LONG, column="incurred").warnings) == 1
    LONG.to_csv(tmp_path / "long.csv", index=False)
    command = "price", tmp_path / "long.csv", "--column", "incurred", "--layer", "1m:3m", "--valued", "valued"
    assert "needs --claim" in refused(*command, "--date", "year")
    assert "needs --date" in refused(*command, "--claim", "claim", "--rate", 1)
    assert "--tail-factor needs --valued" in refused(*command[:-2], "--date", "year", "--tail-factor", 1.1)


@pytest.mark.exhaustive
@pytest.mark.parametrize("model", [{}, {"k": 60}], ids=["default", "hill"])
def test_the_interval_allows_for_the_development(model):
    found = quote(LONG, **OF_LONG, **model, replicates=400)
    as_if_final = jt.experience(found.developed.losses, found.developed.year, where=found.developed.losses >= 5e5)
    kept = np.sort(as_if_final.sample.rows[: int(as_if_final.sample.n)])
    counts = dict(enumerate(found.developed.count_factors.tolist(), 1))
    known = jt.quote(
        found.developed.losses[kept],
        "1m:3m",
        **TERMS | {"date": found.developed.year[kept], "replicates": 400},
        count_development=counts,
        **model,
    )
    assert_allclose(found.layers[0].plugged_in_cost, known.layers[0].plugged_in_cost, rtol=1e-6)
    (low, high), (known_low, known_high) = (own.layers[0].annual_cost_interval for own in (found, known))
    assert low < found.layers[0].annual_cost < high
    assert high - low > 1.1 * (known_high - known_low)


@pytest.mark.exhaustive
def test_the_documents_show_the_triangles(tmp_path):
    quote(LONG, **OF_LONG, report=tmp_path / "quote.html", xlsx=tmp_path / "quote.xlsx")
    assert "Factor to the ultimate" in (tmp_path / "quote.html").read_text("utf-8")
    sheet = openpyxl.load_workbook(tmp_path / "quote.xlsx")["Development"]
    assert sheet["B3"].value == LONG.query("year == 2016 and valued == 2016").incurred.sum()


@pytest.mark.exhaustive
def test_paid_as_censored_with_the_reserves_as_an_opinion():
    options = {"column": "paid+reserve", "open": "is_open", "paid": "paid", "k": 80}
    opinion = round(float(jt.fit_tail(LATEST.incurred).top.xi), 3)
    expected = jt.expert_hill(LATEST.paid, 80, opinion, censored=LATEST.is_open == "Open")
    assert_allclose(jt.analyze(LATEST, **options).xi, expected.xi)
    found = quote(LATEST, **options, replicates=20)
    assert (found.fit.method, found.n_censored) == ("expert_hill", np.sum(LATEST.is_open == "Open"))
    assert np.isfinite(found.layers[0].annual_cost_interval).all()


@pytest.mark.exhaustive
def test_bounds_with_dates():
    bounded = LATEST.assign(
        low=LATEST.incurred * np.where(LATEST.is_open == "Open", 0.9, 1), high=1.1 * LATEST.incurred
    )
    found = quote(bounded, column="low", censored="is_open", at_most="high", threshold=1e6)
    known = quote(LATEST, column="incurred", threshold=1e6)
    for name in ("annual_cost", "burning_cost"):
        assert_allclose(getattr(found.layers[0], name), getattr(known.layers[0], name), rtol=0.05)
    assert_array_equal(np.sort(found.tables["claims"]["row"]), np.arange(len(LATEST)) + 1)
