"""Quotes from a risk profile."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.files.profiles import read_profile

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
    found = read_profile(profile(text), None, []).profile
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

    found = jt.quote(frame, ["0.2m:0.5m", "2m:6m"], curve=3, **terms, report=tmp_path / "a.html")
    for layer in found.layers:
        weight, (low, high) = layer.credibility, layer.blended_cost_interval
        assert_allclose(layer.blended_cost, weight * layer.annual_cost + (1 - weight) * layer.exposure_cost)
        assert low < literal(layer.attachment, layer.attachment + layer.width) < high
    # The weights are 0.785 and 0.23. Only 34 claims reach the lower layer, which leaves its cost an error of 21%.
    # Beside the 40% of exposure, a weight of 0.8 would need 20%.
    assert found.layers[0].credibility > 0.75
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
