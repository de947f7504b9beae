import jax
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt

EXPOSURE = {year: 100 + 10 * (year - 2016) for year in range(2016, 2027)}


def write(path, header, *columns):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]))
    return path


@pytest.fixture
def claims(rng):
    years = np.repeat(np.arange(2016, 2026), [EXPOSURE[year] // 4 for year in range(2016, 2026)])
    losses = np.round(7e5 * rng.random(len(years)) ** -0.6 / 1.06 ** (2026 - years))
    return losses[losses >= 6e5], years[losses >= 6e5]


@pytest.fixture
def command(claims, tmp_path):
    """All but the layers."""
    listing = write(tmp_path / "claims.csv", "Loss,Year", *claims)
    exposure = write(tmp_path / "exposure.csv", "year,exposure", EXPOSURE, EXPOSURE.values())
    terms = "--exposure", exposure, "--inflation", "6%", "--reporting-threshold", "600k"
    return "price", listing, "--column", "Loss", "--date", "Year", "--replicates", 0, *terms


def test_day_and_month_must_be_settled(refused, tmp_path):
    def error(*dates):
        listing = write(tmp_path / "x.csv", "Loss,Date", range(5, 5 + len(dates)), dates)
        return refused("price", listing, "--column", "Loss", "--date", "Date", "--layer", "1:2")

    assert "--date-order" in error("01/02/2020", "03/04/2021")
    assert "row 3, column 'Date': 'n/k' cannot be read" in error("13/02/2020", "n/k")
    assert "cannot be read" in error("13/02/2020", "02/13/2020")


@pytest.mark.exhaustive
def test_a_tower_from_a_dated_listing(as_json, command, claims):
    result = as_json(*command, "--layer", "1.2m:3m", "--layer", "3m:8m")
    losses, years = claims
    trended, seen = losses * 1.06 ** (2026 - years), sum(EXPOSURE.values()) / EXPOSURE[2026] - 1
    assert [(layer["attachment"], layer["width"]) for layer in result["layers"]] == [(1.2e6, 1.8e6), (3e6, 5e6)]
    for layer in result["layers"]:
        paid = np.clip(trended - layer["attachment"], 0, layer["width"])
        assert_allclose([layer["burning_cost"], layer["observed_count"]], [paid.sum() / seen, np.sum(paid > 0)])
        assert_allclose(layer["annual_cost"], layer["burning_cost"], rtol=0.25)
        assert layer["annual_cost_interval"] == [None, None]
    assert (result["as_of"], result["annual_cost"]) == (2026, result["layers"][0]["annual_cost"])
    assert result["warnings"] == []


@pytest.mark.exhaustive
@pytest.mark.parametrize("censored", [False, True])
def test_the_quote_and_its_interval_equal_the_librarys(as_json, command, claims, censored):
    losses, years = claims
    options = ("--limit", "4m") * censored
    result = as_json(*command, "--layer", "1m:3m", "--reinstatements", "100,50", "--replicates", 1000, *options)
    terms = {"inflation": 0.06, "exposure": EXPOSURE, "reporting_threshold": 6e5}
    history = jt.experience(losses, years, censored=losses >= 4e6 if censored else None, **terms)
    fit, layer = history.fit(), jt.Layer(1e6, 2e6, reinstatements=[1.0, 0.5])
    draws = history.draws(jax.random.key(0), fit, 1000)
    quote, own = jt.price(*draws, layer, history.dispersion, predictive=True), result["layers"][0]
    assert_allclose(
        [own["annual_cost"], own["premium"], own["sd"]], [quote.expected_loss, quote.premium, quote.sd], 1e-3
    )
    models, rates = history.draws(jax.random.key(1), fit, 1000)
    assert_allclose(own["frequency_interval"], np.quantile(rates * models.sf(1e6), [0.025, 0.975]), rtol=0.05)


@pytest.mark.exhaustive
def test_an_index_equals_its_rate_of_inflation(as_json, command, tmp_path):
    index = write(tmp_path / "index.csv", "Year,Index", EXPOSURE, [100 * 1.06 ** (year - 2016) for year in EXPOSURE])
    by_index = [{"--inflation": "--index", "6%": index}.get(word, word) for word in command]
    assert_allclose(*(as_json(*own, "--layer", "2m:5m")["annual_cost"] for own in (command, by_index)))


@pytest.mark.exhaustive
def test_what_would_bias_the_price_is_warned_of_or_refused(as_json, refused, command, claims, tmp_path):
    assert "losses below" in as_json(*command, "--layer", "100k:1m")["warnings"][0]
    assert "reaches below the reporting threshold of" in as_json(*command, "--layer", "800k:2m")["warnings"][0]
    losses, years = claims
    write(command[1], "Loss,Year", losses[: -np.sum(years == 2025) + 2], years[: -np.sum(years == 2025) + 2])
    assert any("2025 seems incomplete" in text for text in as_json(*command, "--layer", "2m:5m")["warnings"])
    kept = [year for year in EXPOSURE if year != 2019]
    write(tmp_path / "exposure.csv", "year,exposure", kept, map(EXPOSURE.get, kept))
    assert "exposure has a gap: it lacks 2019" in refused(*command, "--layer", "2m:5m")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "give --date"),
        (("--rate", 1, "--inflation", 0.05), "--inflation needs --date"),
        (("--rate", 1, "--cap-at-limits"), "needs --limit"),
        (("--rate", 1, "--annual-limit", 5, "--annual-limit", 6), "once for each"),
        (("--rate", 1, "--reinstatements", "many"), "--reinstatements"),
    ],
)
def test_options_that_do_not_fit_together(refused, options, message):
    assert message in refused("price", "--example", "danish", "--layer", "20:50", *options)


@pytest.mark.exhaustive
def test_policy_limits_cap_each_loss_on_request(as_json, run, tmp_path, rng):
    losses, limits = rng.random(2000) ** -0.7, rng.choice([4.0, 10.0, 50.0], 2000)
    listing = write(tmp_path / "x.csv", "Loss,Limit", np.minimum(losses, limits), limits)
    command = "price", listing, "--column", "Loss", "--limit", "Limit", "--rate", 100, "--layer", "3:20"
    capped, fit = (
        as_json(*command, "--cap-at-limits"),
        jt.fit_tail(np.minimum(losses, limits), censored=losses > limits),
    )
    model = jt.splice(jt.prepare(np.minimum(losses, limits), losses > limits), fit)
    expected = np.mean([jt.layer_cost(model, 3, min(limit, 20) - 3) for limit in limits])
    assert_allclose(capped["layers"][0]["plugged_in_cost"], 100 * expected, rtol=1e-6)
    assert_allclose(capped["layers"][0]["burning_cost"], 100 * np.clip(np.minimum(losses, limits) - 3, 0, 17).mean())
    assert "Losses are ground-up" in run(*command)[1]


@pytest.mark.exhaustive
def test_the_report_and_the_workbook_hold_the_quote(as_json, command, claims, tmp_path):
    write(command[1], "=Loss<b>,Year", *claims)
    command = [{"Loss": "=Loss<b>"}.get(word, word) for word in command] + ["--layer", "2m:5m"]
    result = as_json(*command, "--replicates", 20, "--report", tmp_path / "q.html", "--xlsx", tmp_path / "q.xlsx")
    page, book = (tmp_path / "q.html").read_text(), openpyxl.load_workbook(tmp_path / "q.xlsx")
    assert f"{result['annual_cost']:,.0f}" in page
    assert (page.count("<img"), "=Loss<b>" in page, "--reporting-threshold 600k" in page) == (2, False, True)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    rows = {row[0]: row[1] for name in ("Quote", "Inflation", "Models") for row in book[name].values}
    assert_allclose(rows["Expected cost per year"], result["annual_cost"])
    others = {
        "+1 points a year": ("--inflation", "7%"),
        "A Pareto-type tail (--prior pareto)": ("--prior", "pareto"),
        "A generalized Pareto tail (--model gpd)": ("--model", "gpd"),
    }
    for name, options in others.items():
        assert_allclose(rows[name], as_json(*command, "--replicates", 20, *options)["annual_cost"], rtol=1e-3)
