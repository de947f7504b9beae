import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt

DANISH = "price", "--example", "danish", "--rate", 197, "--k", 200, "--replicates", 20


@pytest.mark.exhaustive
def test_the_price_equals_the_library_however_the_layer_is_written(as_json, run):
    losses = jt.datasets.danish()
    model = jt.splice(losses, jt.hill(losses, 200))
    year, result = jt.compound_poisson(model, 197, attachment=20, width=30), as_json(*DANISH, "--layer", "20:50")
    expected = jt.layer_cost(model, 20, 30), year.mean(), year.quantile(0.995), jt.tail_value_at_risk(year)
    for name, value in zip(("cost_per_loss", "annual_cost", "var", "tvar"), expected, strict=True):
        assert_allclose(result[name], value, rtol=1e-6)
        assert result[f"{name}_interval"][0] < value < result[f"{name}_interval"][1]
    assert "Layer 30.00 xs 20.00" in run(*DANISH, "--layer", "30xs20")[1]


@pytest.mark.parametrize(
    ("layer", "message"), [("50:20", "TO must exceed FROM"), ("5", "FROM:TO"), ("-1:5", "--layer")]
)
def test_bad_layers_get_one_line(refused, layer, message):
    assert message in refused(*DANISH, "--layer", layer)


@pytest.mark.exhaustive
def test_the_default_price_takes_its_interval_from_plausible_tails(as_json):
    losses, arguments = jt.datasets.danish(), ("price", "--example", "danish", "--rate", 197, "--replicates", 100)
    result, fit = as_json(*arguments, "--layer", "20:50"), jt.fit_tail(losses)
    costs = jt.layer_cost(fit.draws(jax.random.key(1), 4000), 20.0, 30.0)
    assert_allclose(result["layers"][0]["plugged_in_cost"], 197 * jt.layer_cost(fit, 20, 30))
    assert_allclose(result["cost_per_loss"], costs.mean(), rtol=0.01)
    assert_allclose(result["cost_per_loss_interval"], np.quantile(costs, [0.025, 0.975]), rtol=0.15)
    assert_allclose(result["check"]["layers"][0]["observed"], np.clip(losses - 20, 0, 30).mean())
    assert result["warnings"] == []
    # Below the threshold the error is that of a mean.
    low, high = as_json(*arguments, "--layer", "1:1.2")["cost_per_loss_interval"]
    assert_allclose(high - low, 3.92 * np.clip(losses - 1, 0, 0.2).std() / len(losses) ** 0.5, rtol=0.35)
    assert "far beyond the data" in as_json(*arguments, "--layer", "5000:9000")["warnings"][0]


@pytest.mark.exhaustive
def test_the_pareto_prior_gives_the_librarys_price(as_json):
    result = as_json(*DANISH[:5], "--replicates", 20, "--layer", "20:50", "--prior", "pareto")
    fit = jt.fit_tail(jt.datasets.danish(), "pareto")
    assert_allclose(result["layers"][0]["plugged_in_cost"], 197 * jt.layer_cost(fit, 20, 30), rtol=1e-6)
    # The quote's alpha is that of the mean of its own 200 draws.
    mean = fit.predictive()
    assert_allclose(result["layers"][0]["alpha"], np.log(mean.sf(20) / mean.sf(50)) / np.log(2.5), rtol=0.01)
    assert result["annual_cost_interval"][0] < result["annual_cost"] < result["annual_cost_interval"][1]


@pytest.mark.exhaustive
@pytest.mark.parametrize("model", ["kmce", "champernowne"])
def test_a_model_that_the_claims_contradict_is_warned_of(as_json, model):
    result = as_json(*DANISH[:5], "--replicates", 2, "--layer", "20:50", "--model", model)
    assert "and 0.2064 by the claims. Compare the default model" in result["warnings"][-1]


@pytest.mark.exhaustive
def test_a_layer_below_the_reporting_threshold_is_warned_of(as_json):
    result = as_json(*DANISH, "--truncated-below", 1, "--layer", "0.5:0.9")
    assert "losses below 1.000 are not on file" in result["warnings"][0]
    assert result["describes"] == "losses from 1.000 up"


def test_a_prior_needs_the_automatic_fit(refused):
    assert "--prior is for the automatic fit" in refused(*DANISH, "--layer", "20:50", "--prior", "losses")
