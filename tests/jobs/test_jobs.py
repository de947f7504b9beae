"""`jt.analyze` and `jt.quote`: the commands' figures, from Python."""

import inspect
import json

import jax
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.cli.main import _parser

LAYERS = [jt.Layer(1.2e6, 1.8e6, 5e5, reinstatements=[1.0]), jt.Layer(3e6, 5e6)]
EXPOSURE = {year: 100 + 10 * (year - 2016) for year in range(2016, 2027)}
TERMS = {"inflation": 0.05, "reporting_threshold": 5e5, "replicates": 0}


@pytest.fixture(scope="module")
def listing():
    rng = np.random.default_rng(3)
    return pd.DataFrame({"Loss": np.round(5e5 * rng.random(200) ** -0.6), "Year": rng.integers(2016, 2026, 200)})


@pytest.mark.parametrize(("command", "job"), [(["analyze"], jt.analyze), (["price", "--layer", "1:2"], jt.quote)])
def test_each_option_of_a_command_is_a_keyword(command, job):
    options = vars(_parser().parse_args([*command, "x.csv"])).keys() - {"command", "json"}
    assert options <= inspect.signature(job).parameters.keys() | inspect.signature(jt.read_claims).parameters.keys()


@pytest.mark.exhaustive
def test_a_quote_is_the_commands_from_a_file_a_frame_or_arrays(listing, tmp_path, run):
    listing.to_csv(path := tmp_path / "x.csv", index=False)
    options = "--date", "Year", "--inflation", "5%", "--reporting-threshold", "500k", "--replicates", 0
    quotation = jt.quote(jt.read_claims(path, date="Year"), "3m:8m", **TERMS)
    assert run("price", path, "--layer", "3m:8m", *options)[1] == f"{quotation}\n"
    assert json.loads(run("price", path, "--layer", "3m:8m", *options, "--json")[1]) == quotation.to_dict()
    for other in (
        jt.quote(pl.from_pandas(listing), LAYERS[1], date="Year", **TERMS),
        jt.quote(listing.Loss, LAYERS[1:], years=listing.Year, **TERMS),
    ):
        assert other.to_dict()["layers"] == quotation.to_dict()["layers"]

    history = jt.experience(listing.Loss, listing.Year, inflation=0.05, reporting_threshold=5e5)
    assert (
        quotation.layers[0].premium
        == jt.price(*history.model(history.fit()), LAYERS[1], float(history.dispersion)).premium
    )
    assert "inflation 5% a year" in repr(quotation)
    assert quotation._repr_html_().count("<table>") == 5


def test_the_burning_cost_can_be_audited_from_the_claims_as_if(listing):
    quotation = jt.quote(listing, LAYERS, date="Year", exposure=EXPOSURE, **TERMS)
    tables = {name: pd.DataFrame(columns) for name, columns in quotation.tables.items()}
    assert [pl.DataFrame(columns).shape for columns in quotation.tables.values()] == [
        own.shape for own in tables.values()
    ]

    claims = tables["claims"].sort_values("row")
    assert_allclose(claims.as_if, listing.Loss * 1.05 ** (2026 - listing.Year))
    assert_allclose(claims[quotation.layers[0].name], np.clip(claims.as_if - 1.2e6, 0, 1.8e6))
    by_year = claims.groupby("year").agg(total=(quotation.layers[0].name, "sum"), exposure=("exposure", "first"))
    paid = np.clip(by_year.total / by_year.exposure - 5e5, 0, 3.6e6)
    assert_allclose(tables["years"][quotation.layers[0].name], paid)
    assert_allclose(tables["layers"].burning_cost[0], np.average(paid, weights=by_year.exposure))


@pytest.mark.exhaustive
def test_the_documents_of_a_quote(listing, tmp_path):
    listing.to_csv(path := tmp_path / "x.csv", index=False)
    quotation = jt.quote(path, LAYERS, date="Year", **TERMS | {"replicates": 50})
    quotation.report(tmp_path / "q.html")
    quotation.to_excel(tmp_path / "q.xlsx")

    first_screen = (tmp_path / "q.html").read_text().partition("<section>")[0]
    ends = [
        f"{layer.annual_cost_interval.low:,.0f} to {layer.annual_cost_interval.high:,.0f}" for layer in quotation.layers
    ]
    assert all(text in first_screen for text in ("2016 to 2025", "inflation 5% a year", *ends))
    book = openpyxl.load_workbook(tmp_path / "q.xlsx")
    assert book.sheetnames == [
        "Quote",
        "Years",
        "Check",
        "Inflation",
        "Models",
        "Claims",
        "Bridge",
        "Return periods",
        "Notes",
    ]
    assert_allclose(
        pd.read_excel(tmp_path / "q.xlsx", "Claims", engine="openpyxl")["loss as if"],
        quotation.experience.sample.values,
    )
    assert np.all(np.diff(quotation.sensitivities()["inflation"][quotation.layers[1].name]) > 0)
    with pytest.raises(ValueError, match="would overwrite"):
        quotation.to_excel(path)


@pytest.mark.exhaustive
def test_single_precision_gives_the_same_quote_and_analysis(listing):
    def figures():
        quotation = jt.quote(listing, LAYERS, date="Year", **TERMS | {"replicates": 20})
        assert quotation.layers[0].failed == 0
        exact = [(layer.plugged_in_cost, layer.burning_cost) for layer in quotation.layers]
        drawn = [(layer.annual_cost, layer.premium, layer.tvar) for layer in quotation.layers]
        return [*np.ravel(exact), jt.analyze(listing.Loss).quantiles[0].value], drawn

    exact, drawn = figures()
    with jax.enable_x64(False):
        single = figures()
    assert_allclose(single[0], exact, rtol=1e-3)
    # Each precision has random numbers of its own, like another seed.
    assert_allclose(single[1], drawn, rtol=0.01)


@pytest.mark.exhaustive
def test_an_analysis_is_the_commands(run, as_json, tmp_path):
    analysis = jt.analyze(example="lossalae", k=100, xlsx=tmp_path / "a.xlsx")
    assert run("analyze", "--example", "lossalae", "--k", 100)[1] == f"{analysis}\n"
    assert as_json("analyze", "--example", "lossalae", "--k", 100) == analysis.to_dict()
    assert pd.read_excel(tmp_path / "a.xlsx", engine="openpyxl").estimate[0] == pytest.approx(analysis.xi)

    loss, _, censored = jt.datasets.lossalae()
    for other in (jt.analyze(loss, censored=censored, k=100), jt.analyze(jt.prepare(loss, censored), k=100)):
        assert other.to_dict()["quantiles"] == analysis.to_dict()["quantiles"]
    groups = pl.DataFrame(jt.analyze(loss, censored=censored, k=100, by=np.arange(1500) % 2).tables["groups"])
    assert_allclose(groups["xi"][1], jt.hill(loss[1::2], 100, censored=censored[1::2]).xi)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give date=, the column"),
        ({"rate": 1, "inflation": 0.05}, "inflation= needs date="),
        ({"rate": 1, "by": [0, 1, 0]}, "no use for by="),
        ({"rate": 1, "annual_deductible": 5.0}, "has its own annual_deductible"),
        ({"rate": 1, "reporting_threshold": 2.0}, "row 1: the loss lies below the reporting_threshold="),
        ({"rate": 1, "level": 95}, "level must lie strictly between"),
        ({"years": [2020, 2021]}, "one entry for each"),
    ],
)
def test_a_quotes_errors_name_its_keywords(options, message):
    with pytest.raises(ValueError, match=message):
        jt.quote([1.0, 2.0, 3.0], LAYERS, **options)


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(TypeError, match="unexpected keyword 'colunm'"):
        jt.analyze([1.0, 2.0], colunm="Loss")


def test_a_sweep_is_a_data_frame_in_one_line():
    losses = jt.datasets.danish()
    sweep = pd.DataFrame(jt.hill(losses).to_dict())
    assert (len(sweep), sweep.status.iloc[-1], sweep.xi[99]) == (len(losses) - 1, "OK", jt.hill(losses).xi[99])


@pytest.mark.exhaustive
@pytest.mark.parametrize("most_in_turn", [2000, 0], ids=["in turn", "at once"])
@pytest.mark.parametrize("opinions", [False, True])
def test_each_group_of_an_analysis_is_what_its_claims_give_alone(monkeypatch, most_in_turn, opinions):
    monkeypatch.setattr("jaxtail.sample.batch._MOST_IN_TURN", most_in_turn)
    rng = np.random.default_rng(0)
    groups = rng.permutation(np.repeat([0, 1, 2], [150, 90, 1]))
    columns = {"censored": rng.random(241) < 0.2} | ({"expert_xi": rng.uniform(0.4, 0.8, 241)} if opinions else {})
    losses, estimator = rng.random(241) ** -0.6, jt.expert_hill if opinions else jt.hill
    *found, too_small = jt.analyze(losses, k=30, by=groups, **columns).groups

    for label, group in enumerate(found):
        alone = estimator(losses[groups == label], 30, **{name: own[groups == label] for name, own in columns.items()})
        assert_allclose([group.xi, group.quantiles[0].value], [alone.xi, alone.quantile(0.99)])
    assert too_small.error
    assert too_small.n_censored == columns["censored"][groups == 2].sum()
