"""Whatever stands for a distribution has its methods, says which losses it describes, and explains its NaN."""

import warnings

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail as jt
from tests.helpers import exhaustive, may_be_contradicted, outside_data

X = jt.datasets.danish()
MODELS = {
    "fit": lambda: jt.fit(jt.LogNormal, X),
    "hill": lambda: jt.hill(X, 100),
    "fit_tail": lambda: jt.fit_tail(X),
    "gpd": lambda: jt.gpd(X, 100),
    "product_limit": lambda: jt.product_limit(X),
    "underreporting": lambda: jt.underreporting(jt.Pareto(2.0), lambda x: x / (1 + x)),
    "kmce": lambda: jt.kmce(X),
    "splice": lambda: jt.splice(X, jt.hill(X, 100)),
}
METHODS = [name for name in dir(jt.Distribution) if not name.startswith("_")]
pytestmark = may_be_contradicted


@pytest.mark.parametrize("name", [exhaustive(name, when=name != "hill") for name in MODELS])
def test_each_has_every_method_and_goes_into_compare_and_the_risk_functions(name):
    model = MODELS[name]()
    assert len(METHODS) == 12
    assert all(getattr(type(model), method) is getattr(jt.Distribution, method) for method in METHODS)
    x = model.quantile(0.995)
    assert_allclose([model.sf(x), 1 - model.cdf(x), np.exp(model.logsf(x))], 0.005, rtol=0.1)
    if name != "product_limit":
        assert_allclose([model.pdf(x), np.exp(model.logpdf(x))], -jax.grad(model.sf)(x), rtol=1e-6)
    assert abs(np.mean(model.sample(jax.random.key(0), 20_000) > x) - 0.005) < 0.002
    assert_allclose(jt.compare([model]).quantile, x)
    assert jt.value_at_risk(model) == x < jt.tail_value_at_risk(model)


def test_a_tail_fit_has_a_mean_only_if_it_is_infinite():
    assert jt.hill(X**3, 100).mean() == np.inf
    with pytest.warns(jt.NaNWarning, match="mean gives NaN.*jt.splice"):
        assert np.isnan(jt.hill(X, 100).mean())


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: jt.layer_cost(jt.hill(X, 100), 2.0, 3.0), "below its threshold.*jt.splice"),
        (lambda: jt.hill(X, 100).quantile(0.5), "jt.splice"),
        (lambda: jt.hill(X, 100).quantile_interval(0.5), "jt.splice"),
        (lambda: jt.hill(X).sf(0.5), "jt.splice"),
        (lambda: jt.tail_value_at_risk(jt.hill(X, 100), 0.5), "jt.splice"),
        (lambda: jt.hill(X, 5, censored=X > 20).xi, "ALL_CENSORED"),
        (lambda: jt.product_limit(X, censored=X > 20).quantile(0.999), "censored largest"),
    ],
)
def test_a_nan_from_concrete_input_says_why_at_the_callers_line(call, reason):
    with pytest.warns(jt.NaNWarning, match=reason) as caught:
        assert np.all(np.isnan(call()))
    assert {warning.filename for warning in caught} == {__file__}


def test_the_gaps_at_the_ends_of_a_sweep_and_traced_calls_do_not_warn():
    with warnings.catch_warnings(action="error"):
        assert np.isnan(jt.hill(X).quantile(0.99)[0])
        assert np.isnan(jax.jit(lambda fit: fit.quantile(0.5))(jt.hill(X, 100)))


@pytest.mark.exhaustive
def test_results_under_truncation_say_which_losses_they_describe(rng):
    truth = stats.lognorm(1.5)
    x = truth.isf(truth.sf(2) * rng.random(4000))
    sample = jt.prepare(x, truncated_below=2.0)
    fit, tail = jt.fit(jt.LogNormal, sample), jt.hill(sample, 200)
    assert "all losses, also those that truncation keeps off the file" in repr(fit)
    for result in (tail, jt.hill(sample), jt.product_limit(sample)):
        assert "the losses on file: those above the lowest truncation point" in repr(result)
    assert "describes" not in repr(jt.hill(x, 200))
    table = jt.compare({"fit": fit, "tail": tail, "truth": jt.LogNormal(0.0, 1.5)}, 0.99, claims=sample)
    assert_allclose(table.quantile[[0, 2]], truth.ppf(0.99), rtol=0.15)
    assert_allclose([*table.quantile_on_file, table.observed], truth.isf(0.01 * truth.sf(2)), rtol=0.15)
    assert "of those on file" in repr(table)


@pytest.mark.exhaustive
def test_the_norwegian_fire_claims_on_file():
    sample = jt.prepare(outside_data("norwegianfire.csv")["loss"], truncated_below=500.0)
    table = jt.compare([jt.fit(jt.Burr, sample), jt.fit(jt.LogNormal, sample)], claims=sample)
    assert_allclose([table.quantile, table.quantile_on_file], [[19_137, 6_047], [31_712, 25_449]], rtol=1e-3)
