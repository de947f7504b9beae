"""A `jt.Layer` in the place of an attachment and a width."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt
from tests.helpers import exhaustive, stacked

MODEL, KEY = jt.Pareto(2.0, 1.0), jax.random.key(0)
CLAIMS = ((np.arange(200) + 0.5) / 200) ** -0.5
LAYER, HIGHER = jt.Layer(2.0, 3.0), jt.Layer(5.0, 4.0)
ANNUAL_TERMS = [{"annual_deductible": 1.0}, {"annual_limit": 6.0}, {"reinstatements": []}]


def layer_cost(**layer):
    return jt.layer_cost(MODEL, **layer)


def layer_ratios(**layer):
    return jt.layer_ratios(MODEL, CLAIMS, **layer).cost


def check_fit(**layer):
    return jt.check_fit(MODEL, CLAIMS, **layer).layers.fitted


def compound_poisson(d=MODEL, **layer):
    return jt.compound_poisson(d, 4.0, points=512, **layer).mean()


def simulate_years(d=MODEL, **layer):
    return jt.simulate_years(KEY, d, 4.0, 100, **layer).totals.mean()


PER_LOSS = [layer_cost, exhaustive(layer_ratios), exhaustive(check_fit)]
PER_YEAR = [exhaustive(compound_poisson), exhaustive(simulate_years)]


@pytest.mark.parametrize("figure", PER_LOSS + PER_YEAR)
def test_a_layer_stands_for_its_attachment_and_width(figure):
    assert_array_equal(figure(attachment=LAYER), figure(attachment=2.0, width=3.0))


@pytest.mark.parametrize("figure", PER_LOSS)
def test_a_list_of_layers_gives_a_figure_for_each(figure):
    assert_array_equal(figure(attachment=[LAYER, HIGHER]), figure(attachment=[2.0, 5.0], width=[3.0, 4.0]))
    with pytest.raises(TypeError, match="either amounts or Layers"):
        figure(attachment=[LAYER, 5.0])


@pytest.mark.parametrize("total", PER_YEAR)
def test_each_line_of_business_takes_its_own_layer(total):
    models = [MODEL, jt.Pareto(3.0, 2.0)]
    expected = total(models, attachment=[2.0, 5.0], width=[3.0, 4.0])
    assert_array_equal(total(models, attachment=[LAYER, HIGHER]), expected)


@pytest.mark.parametrize("figure", [layer_cost, layer_ratios, check_fit, compound_poisson, simulate_years])
@pytest.mark.parametrize("width", [3.0, np.inf])
def test_a_width_beside_a_layer_is_refused(figure, width):
    with pytest.raises(ValueError, match="has its own width"):
        figure(attachment=LAYER, width=width)


@pytest.mark.parametrize("figure", PER_LOSS)
@pytest.mark.parametrize("terms", ANNUAL_TERMS)
def test_a_figure_for_each_loss_warns_of_annual_terms(figure, terms):
    with pytest.warns(jt.TailWarning, match=r"before the layer's annual.*jt\.price applies"):
        found = figure(attachment=[HIGHER, jt.Layer(2.0, 3.0, **terms)])
    assert_array_equal(found, figure(attachment=[HIGHER, LAYER]))


@pytest.mark.parametrize("total", [compound_poisson, simulate_years])
@pytest.mark.parametrize("terms", ANNUAL_TERMS)
def test_a_years_total_refuses_annual_terms(total, terms):
    with pytest.raises(ValueError, match=r"jt\.price or jt\.simulate_tower"):
        total(attachment=jt.Layer(2.0, 3.0, **terms))


@pytest.mark.parametrize("terms", ANNUAL_TERMS)
def test_concrete_annual_terms_are_seen_beside_a_traced_attachment(terms):
    with pytest.warns(jt.TailWarning, match="before the layer's annual"):
        jax.eval_shape(lambda start: layer_cost(attachment=jt.Layer(start, 3.0, **terms)), 2.0)
    with pytest.raises(ValueError, match="cannot apply"):
        jax.eval_shape(lambda start: compound_poisson(attachment=jt.Layer(start, 3.0, **terms)), 2.0)


def test_a_traced_layer_has_the_cost_and_the_gradients_of_the_formula():
    each = jax.vmap(jax.value_and_grad(lambda layer: layer_cost(attachment=layer)))
    costs, gradients = jax.jit(each)(stacked([LAYER, HIGHER]))
    bottom, top = np.array([2.0, 5.0]), np.array([5.0, 9.0])
    assert_allclose(costs, 1 / bottom - 1 / top)
    assert_allclose([gradients.attachment, gradients.width], [top**-2 - bottom**-2, top**-2])


@pytest.mark.parametrize("figure", PER_LOSS)
def test_a_list_of_layers_may_be_traced(figure):
    found = jax.jit(lambda layers: figure(attachment=layers))([LAYER, HIGHER])
    assert_allclose(found, figure(attachment=[LAYER, HIGHER]))


@pytest.mark.parametrize("total", PER_YEAR)
def test_traced_annual_terms_give_nan_and_spare_the_rest_of_the_batch(total):
    layers = stacked([LAYER, jt.Layer(2.0, 3.0, annual_deductible=1.0), jt.Layer(2.0, 3.0, annual_limit=6.0)])

    def summed(layers):
        totals = jax.vmap(lambda layer: total(attachment=layer))(layers)
        return jnp.nansum(totals), totals

    gradients, totals = jax.jit(jax.grad(summed, has_aux=True))(layers)
    assert_allclose(totals, [total(attachment=LAYER), np.nan, np.nan])
    step = total(attachment=jt.Layer(2.0, 3.0 + 1e-6)) - totals[0]
    assert_allclose(gradients.width, [step / 1e-6, 0, 0], rtol=1e-4)


@pytest.mark.exhaustive
def test_a_simulation_with_traced_annual_terms_has_no_figures():
    years = jax.jit(lambda layer: jt.simulate_years(KEY, MODEL, 4.0, 100, attachment=layer))(jt.Layer(2.0, 3.0, 1.0))
    assert np.all(np.isnan(years.totals))
    assert np.isnan(years.mean_se)
    with pytest.warns(jt.NaNWarning):
        assert np.isnan(years.mean())
