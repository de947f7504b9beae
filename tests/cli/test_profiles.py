"""Quotes from a risk profile."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.files.profiles import read_profile
from jaxtail.files.small_tables import Remarks
from jaxtail.jobs.quoting.exposure import exposure_rating
from jaxtail.jobs.quoting.fitted_curve import check_curve, shares_of

SUMS, PREMIUMS = np.array([0.5e6, 1.75e6, 6.25e6]), np.array([2e6, 3e6, 1e6])
TERMS = "--curve", 3, "--loss-ratio", "60%"
FILES = {
    "policies": "Sum insured,Premium\n500000,2000000\n1750000,3000000\n6250000,1000000\nTotal,6000000",
    "units": "TIV,GNPI\n500k,2m\n1.75m,3m\n6.25m,1m",
    "ends": "lower,upper,premium\n0,1000000,2000000\n1000000,2500000,3000000\n2500000,10000000,1000000",
    "bands": "Profile\n\nBand;Premium (EUR)\nup to 1m;2.000.000\n1m - 2,5m;3.000.000\n2,5 \u2013 10 Mio;1.000.000",
    "spelt": 'SI,Premium\n"$0 - $1,000,000",2000000\n"$1,000,000 to $2,500,000",3e6\n"2,500,000-10,000,000",1e6',
    "open": "band,risks,total_sum_insured,premium\n< 1m,10,5m,2m\n1m-2.5m,4,7m,3m\n2.5m+,2,12.5m,1m\n> 20m,0,0,0",
    "totals": "from,to,No. of risks,Sum insured,Premium\n0,1m,10,5m,2m\n1m,2.5m,4,7m,3m\n2.5m,,2,12.5m,1m",
}


def literal(attachment, top, curves=(3, 3, 3), sums=SUMS, premiums=PREMIUMS):
    c = np.array(curves)
    b, g = np.exp(3.1 - 0.15 * (1 + c) * c), np.exp((0.78 + 0.12 * c) * c)
    low, high = (
        np.log(((g - 1) * b + (1 - g * b) * b ** np.minimum(end / sums, 1)) / (1 - b)) for end in (attachment, top)
    )
    return 0.6 * np.sum(premiums * (high - low) / np.log(g * b))


@pytest.fixture
def profile(tmp_path):
    def profile(text=FILES["ends"]):
        (tmp_path / "profile.csv").write_text(text, "utf-8")
        return tmp_path / "profile.csv"

    return profile


@pytest.mark.parametrize("text", FILES.values(), ids=list(FILES))
def test_a_profile_as_people_write_it(profile, text):
    found = read_profile(profile(text), None, Remarks()).profile
    assert_allclose([found.sum_insured, found.premium], [SUMS, PREMIUMS])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("band,premium\n0-1m,5\nover 1m,5", TERMS, "row 3: it needs a sum insured"),
        ("band,premium\n0-1m,5\nlarge,5", TERMS, "row 3: 'large' is not a band"),
        ("sum insured ('000),premium\n500,5\n900,5", TERMS, "thousands"),
        ("sum insured,premium\n500,5\n900,", TERMS, "row 3: the premium is missing"),
        ("size,premium\n500,5\n900,5", TERMS, "it needs the columns"),
        (FILES["ends"], TERMS[:2], "needs --loss-ratio"),
        (FILES["ends"], TERMS[2:], "needs --curve"),
        (FILES["ends"], (*TERMS, "--inflation", "5%"), "--inflation is for a listing"),
        (FILES["ends"], ("--curve", "fit", *TERMS[2:]), "needs a listing with --sum-insured"),
    ],
)
def test_what_cannot_be_used_is_refused(refused, profile, text, options, message):
    assert message in refused("price", "--profile", profile(text), "--layer", "1m:3m", *options)


@pytest.mark.exhaustive
def test_a_quote_without_a_listing(as_json, profile, tmp_path):
    layers = "--layer", "1m:3m", "--layer", "7m:9m", "--layer", "10m:20m"
    result = as_json(
        "price", "--profile", profile(), *TERMS, *layers, "--report", tmp_path / "a.html", "--xlsx", tmp_path / "a.xlsx"
    )
    first, cost = result["layers"][0], literal(1e6, 3e6)
    assert_allclose([first[name] for name in ("exposure_cost", "blended_cost", "annual_cost")], cost, rtol=1e-6)
    assert_allclose(
        [*first["blended_cost_interval"], first["rate_on_premium"]],
        cost * np.array([0.45658, 2.19018, 1 / 6e6]),
        rtol=1e-4,
    )
    assert "above every band's average" in result["warnings"][0]
    assert "above every sum insured" in result["warnings"][1]
    assert "error of 40%" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.exhaustive
def test_rows_have_their_own_curves_and_many_policies_are_banded(rng):
    table = pd.DataFrame(
        {"sum_insured": SUMS, "premium": PREMIUMS, "curve": ["Y1", None, "c=4"], "loss ratio": ["60%"] * 3}
    )
    assert_allclose(
        jt.quote(None, "1m:3m", profile=table, curve=3).layers[0].exposure_cost,
        literal(1e6, 3e6, (1.5, 3, 4)),
        rtol=1e-6,
    )
    sums = rng.lognormal(14, 1.3, 5000)
    found = jt.quote(None, ["1m:3m", "10m:30m"], profile=jt.RiskProfile(sums, sums**0.7), curve=3, loss_ratio=0.6)
    expected = [literal(*ends, 3, sums, sums**0.7) for ends in ((1e6, 3e6), (1e7, 3e7))]
    assert_allclose([layer.exposure_cost for layer in found.layers], expected, rtol=2e-3)


@pytest.mark.exhaustive
def test_a_blend_with_a_listing(rng, profile, tmp_path):
    law = jt.MBBEFD.swiss_re(3.0)
    sums = np.repeat(SUMS, np.round(10 * 0.6 * PREMIUMS / SUMS / float(law.mean())).astype(int))
    frame = pd.DataFrame(
        {"loss": sums * law.isf(rng.random(len(sums))), "si": sums, "year": rng.integers(2016, 2026, len(sums))}
    )
    terms = {"column": "loss", "date": "year", "inflation": 0, "profile": profile(), "loss_ratio": 0.6}

    found = jt.quote(frame, ["0.2m:0.5m", "2m:6m"], curve=3, **terms, dispersion=0, report=tmp_path / "a.html")
    for layer in found.layers:
        weight, (low, high) = layer.credibility, layer.blended_cost_interval
        assert_allclose(layer.blended_cost, weight * layer.annual_cost + (1 - weight) * layer.exposure_cost)
        assert low < literal(layer.attachment, layer.attachment + layer.width) < high
    # Only 34 claims reach the lower layer, which leaves its cost an error of 21% to 23%, as the 200 draws measure it.
    # Beside the 40% of exposure that is a weight of 0.75 to 0.785.
    assert found.layers[0].credibility > 0.72
    assert found.layers[1].credibility < 0.25
    assert not any("differ by more" in warning for warning in found.warnings)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert page.index("Rate on line") < page.index("Weight of experience")

    wrong = jt.quote(frame, "0.2m:0.5m", curve=3, **terms | {"loss_ratio": 0.1})
    assert any("differ by more than their errors allow" in warning for warning in wrong.warnings)
    frame.loc[0, "loss"] = 6e5
    fitted = jt.quote(frame, "0.2m:0.5m", curve="fit", sum_insured="si", **terms)
    assert_allclose(fitted.layers[0].exposure_cost, found.layers[0].exposure_cost, rtol=0.15)
    assert "row 1: the loss lies above its own sum insured" in fitted.warnings[0]
    assert len(jt.plot.exposure_curves(frame.loss / frame.si, {"c = 3": law}).lines) == 2


def book(rng, claims, c=3.0):
    sums = rng.choice(SUMS, claims)
    losses = sums * np.asarray(jt.MBBEFD.swiss_re(c(sums) if callable(c) else c).isf(rng.random(claims)))
    return {"loss": losses, "si": sums, "deductible": rng.choice([1e4, 1e5], claims)}


def rated(listing, curve="fit", risks=None, **reading):
    claims = jt.read_claims(listing, column="loss", sum_insured="si", totals="none", **reading)
    risks = jt.RiskProfile(SUMS, PREMIUMS) if risks is None else risks
    return exposure_rating(claims, None, 1, profile=risks, curve=curve, loss_ratio=0.6, exposure_error=None)


def test_the_bounds_of_rules_on_the_amount_stay_with_their_claims():
    listing = {"no": list("aabcde"), "loss": [30, 30, 70, 5, 80, 900], "low": [20, 40, None, 1, 15, 1], "age": [1] * 6}
    rules = ["loss>=low", "loss>10", "loss<=500", "age<3"]
    claims = jt.read_claims(listing, column="loss", claim="no", where=rules, totals="none", copies="keep")
    assert claims.losses.tolist() == [60, 70, 80]
    assert claims._least_chosen.tolist() == [40, 10, 15]
    assert claims._most_chosen.tolist() == [500] * 3


@pytest.mark.exhaustive
@pytest.mark.parametrize("rule", ["loss>100k", "loss>=deductible", "loss<600k", "loss<si"])
def test_a_fitted_curve_allows_for_a_rule_on_the_amount(rng, rule):
    listing, true = book(rng, 8000, 2.0), jt.MBBEFD.swiss_re(2.0)
    rating = rated(listing, where=rule)
    kept = jt.read_claims(listing, column="loss", where=rule, totals="none").rows - 1
    cut_beforehand = {name: column[kept] for name, column in listing.items()}

    def error(curve):
        return abs(np.log(curve.mean() / true.mean()))

    assert error(rating.curves) < 0.2 < error(jt.fit(jt.MBBEFD, cut_beforehand["loss"] / cut_beforehand["si"]))
    assert ["is a guess" in warning for warning in rating.warnings] == [True] * (rule == "loss<si")


@pytest.mark.exhaustive
def test_one_curve_for_unlike_risks_is_warned_of(rng):
    rating = rated(book(rng, 3000, lambda sums: np.where(sums < 1e6, 2.0, 4.0)))
    smallest, largest = rating.checks[1], rating.checks[-1]
    assert smallest.observed.excess > 2 * smallest.expected.excess
    assert largest.observed.excess < largest.expected.excess / 1.5
    assert f"{largest.expected.excess:,.0f} in excess" in rating.warnings[0]
    assert [row[-1] for row in rating.curve_check_table()[2:]] == ["yes"] * 3


@pytest.mark.exhaustive
def test_the_true_curve_is_seldom_doubted_under_thresholds_and_limits(rng):
    alarms, totals = 0, []
    for _ in range(60):
        listing = book(rng, 1500)
        listing["loss"] = np.minimum(listing["loss"], 1e6)
        claims = jt.read_claims(listing, column="loss", sum_insured="si", limit=1e6, where="loss>=deductible")
        checks = check_curve(jt.MBBEFD.swiss_re(3.0), shares_of(claims, None))
        alarms += any(check.differs for check in checks)
        totals.append([checks[0].observed.excess, checks[0].expected.excess])
    assert alarms <= 2
    assert_allclose(*np.sum(totals, axis=0), rtol=0.06)


@pytest.mark.exhaustive
def test_a_long_profile_is_shown_in_bands_with_its_curves(rng):
    sums = np.geomspace(1e5, 1e8, 100)
    rating = rated(book(rng, 200), np.where(sums < 3e6, 2.0, 4.0), jt.RiskProfile(sums, sums / 1000))
    _, *rows = rating.profile_table()
    assert len(rows) == 12
    assert_allclose(sum(row[1].value for row in rows), sums.sum() / 1000)
    assert [rows[0][-1], rows[-1][-1]] == ["Swiss Re c = 2", "Swiss Re c = 4"]
    assert rating.curve_check_table() is None

    rating.draw_curve(ax := Figure().add_subplot())
    assert [line.get_label() for line in ax.lines] == ["claims", "Swiss Re c = 2", "Swiss Re c = 4"]
    x, drawn = ax.lines[-1].get_data()
    assert_allclose(drawn, jt.exposure_curve(jt.MBBEFD.swiss_re(4.0), x), atol=1e-6)
