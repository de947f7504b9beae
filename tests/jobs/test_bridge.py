"""The bridge from the file to the burning cost, against literal arithmetic and against quotes with fewer steps."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from tests.released import cases

LAYER = jt.Layer(1e6, 2e6)
NAME = "2,000,000 xs 1,000,000"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cases.write_inputs()


def bridge_of(result):
    return pd.DataFrame(result.tables["bridge"]).set_index("step")


def payments(losses):
    return np.clip(losses - 1e6, 0, 2e6).sum()


def test_each_reading_step_accounts_for_its_rows_and_its_money():
    rows = pd.read_csv("listing.csv").assign(
        Claim=lambda rows: [f"{year}-{n // 3}" for n, year in enumerate(rows.Year)]
    )
    rows.loc[rows.index[rows.Line == "Fire"][-1], "Loss"] = np.nan
    with_total = pd.concat([rows, pd.DataFrame({"Line": ["Total"], "Loss": [rows.Loss.sum()]})])
    with_total.astype({"Year": "Int64"}).to_csv("x.csv", index=False)
    reading = {"column": "Loss", "date": "Year", "claim": "Claim", "where": "Line=Fire", "since": 2018}

    fire = rows[rows.Line == "Fire"]
    claims = fire.dropna().groupby("Claim").agg(Loss=("Loss", "sum"), Year=("Year", "first"))
    steps = {
        "rows on file": with_total,
        "totals left out": rows,
        "rules": fire,
        "rows without a loss": fire.dropna(),
        "rows added up by claim": claims,
        "period": claims[claims.Year >= 2018],
    }
    quotation = jt.quote("x.csv", LAYER, replicates=0, **reading)
    bridge = bridge_of(quotation)
    assert bridge.index.tolist() == list(steps)
    assert bridge.claims.tolist() == [len(table) for table in steps.values()]
    assert_allclose(bridge.amount, [table.Loss.sum() for table in steps.values()])
    assert_allclose(bridge[NAME], np.array([payments(table.Loss) for table in steps.values()]) / ([10] * 5 + [8]))
    assert_allclose(bridge[NAME].iloc[-1], quotation.layers[0].burning_cost)
    pd.testing.assert_frame_equal(bridge_of(jt.analyze("x.csv", **reading)), bridge[["claims", "amount"]])


@pytest.mark.exhaustive
def test_each_later_row_is_the_burning_cost_of_a_quote_that_stops_there():
    steps = {
        "threshold": {"reporting_threshold": 5e5},
        "development": {"development": "development.csv"},
        "inflation": {"inflation": 0.09},
        "exposure": {"premium": "premium.csv"},
        "policy limits": {"cap_at_limits": True},
        "annual terms": {"annual_deductible": 1e6},
    }
    options, quotes = {"column": "Loss", "date": "Date", "open": "Open", "limit": 2.5e6, "replicates": 0}, []
    for further in steps.values():
        options |= further
        quotes.append(jt.quote("listing.csv", LAYER, **options))
    bridge = bridge_of(quotes[-1]).iloc[1:]
    assert bridge.index.tolist() == list(steps)
    assert_allclose(bridge[NAME], [quotation.layers[0].burning_cost for quotation in quotes])
    assert len(set(bridge[NAME].round())) == len(steps)
    assert_allclose(bridge.amount[:4], [quotation.tables["claims"]["as_if"].sum() for quotation in quotes[:4]])
    assert_allclose(bridge.amount["policy limits"], np.minimum(quotes[-1].tables["claims"]["as_if"], 2.5e6).sum())


@pytest.mark.exhaustive
def test_valuations_lead_to_the_latest_and_then_to_the_developed_claims():
    quotation = jt.quote(**cases.VALUED, layers=LAYER, reporting_threshold=5e5, replicates=0)
    rows, bridge = pd.read_csv("valued.csv"), bridge_of(quotation)
    latest = rows[rows.Valued == 2025].Loss
    developed = quotation.developed.losses
    for step, losses in [
        ("rows on file", rows.Loss),
        ("earlier valuations left out", latest),
        ("threshold", latest[latest >= 5e5]),
        ("development", developed[developed >= 5e5]),
    ]:
        assert_allclose(bridge.loc[step, ["claims", "amount"]], [len(losses), losses.sum()])
    layer = quotation.layers[0]
    assert_allclose(bridge[NAME][["threshold", "development"]], [layer.reported_burning_cost, layer.burning_cost])


@pytest.mark.exhaustive
@pytest.mark.parametrize("dates", [{"rate": 12}, {"date": "Year"}], ids=["undated", "dated"])
@pytest.mark.parametrize(
    "options",
    [{"limit": 2.5e6, "cap_at_limits": True}, {"open": "Open", "paid": "Paid"}, {"at_most": "Most"}],
    ids=["limits", "paid", "bounds"],
)
def test_the_last_row_is_the_burning_cost(options, dates):
    rows = pd.read_csv("listing.csv").assign(
        Paid=lambda rows: rows.Loss * 0.7, Most=lambda rows: rows.Loss * np.where(rows.Open == "open", 1.5, 1)
    )
    quotation = jt.quote(rows, LAYER, column="Loss", replicates=0, **options, **dates)
    assert_allclose(quotation.bridge[-1].burning_costs, quotation.layers[0].burning_cost)


@pytest.mark.exhaustive
def test_deductibles_of_their_own_get_a_row():
    losses = pd.read_csv("listing.csv").Loss
    deductibles = np.where((losses > 1.2e6) & (losses.index % 2 == 0), 1.2e6, 5e5)
    quotation = jt.quote(losses, LAYER, rate=12, truncated_below=deductibles, replicates=0)
    bridge = bridge_of(quotation)[NAME]
    assert_allclose(bridge["rows on file"], 12 * payments(losses) / 200)
    assert bridge["truncation points"] == quotation.layers[0].burning_cost < 0.9 * bridge["rows on file"]


@pytest.mark.exhaustive
def test_it_is_in_every_document():
    options = {"column": "Loss", "where": "Line=Fire", "report": "out.html", "xlsx": "out.xlsx"}
    for job, further in ((jt.quote, {"layers": LAYER, "rate": 12, "replicates": 0}), (jt.analyze, {})):
        result = job("listing.csv", **options, **further)
        total = pd.read_csv("listing.csv").Loss.sum()
        assert result.to_dict()["bridge"][0].items() >= {"step": "rows on file", "claims": 200, "amount": total}.items()
        assert all(f"{total:,.0f}" in text for text in (str(result), Path("out.html").read_text("utf-8")))
        sheet = pd.read_excel("out.xlsx", "Bridge", engine="openpyxl")
        assert_allclose(sheet.iloc[:, 1:], bridge_of(result))


def test_a_period_that_drops_nothing_moves_nothing():
    rows = pd.read_csv("listing.csv").query("Year < 2018 or Year > 2023")
    bridge = bridge_of(jt.quote(rows, LAYER, column="Loss", date="Year", since=2016, replicates=0))
    assert_allclose(bridge[NAME][["rows on file", "period"]], payments(rows.Loss) / 10)


@pytest.mark.exhaustive
def test_with_amounts_paid_only_open_claims_develop_and_the_factors_are_the_true_ones():
    rows = pd.read_csv("listing.csv").assign(Paid=lambda rows: rows.Loss * 0.7)
    terms = {"inflation": 0.05, "reporting_threshold": 5e5, "development": {2025: 2.0}, "replicates": 0}
    quotation = jt.quote(rows, LAYER, column="Loss", date="Year", open="Open", paid="Paid", **terms)
    claims, is_open = pd.DataFrame(quotation.tables["claims"]).sort_values("row"), rows.Open == "open"
    assert_allclose(claims.factor, 1.05 ** (2026 - rows.Year) * np.where(is_open & (rows.Year == 2025), 2, 1))
    as_paid = rows.Paid.where(is_open, rows.Loss)
    amounts = bridge_of(quotation).amount[["open claims as paid", "raised to the threshold"]]
    assert_allclose(amounts, [as_paid.sum(), as_paid.clip(lower=5e5).sum()])
