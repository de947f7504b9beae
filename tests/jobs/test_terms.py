"""The options of a quote that change its price and not its fit, against literal arithmetic."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt

LOSSES = 5e5 * np.random.default_rng(3).random(200) ** -0.6
LAYER = jt.Layer(2e6, 3e6)
PROFILE = {"profile": jt.RiskProfile([3e6, 2e7], [5e6, 1e7]), "curve": 3, "loss_ratio": 0.6}


def quoted(layer=LAYER, **options):
    return jt.quote(LOSSES, layer, rate=12, **{"replicates": 0} | options).layers[0]


def test_the_loadings_add_shares_of_the_cost_and_of_the_deviation():
    plain, loaded = quoted(), quoted(loading=0.2, sd_loading=0.1)
    assert plain.loaded_premium == plain.premium == loaded.premium == loaded.annual_cost
    assert_allclose(quoted(loading=0.2).loaded_premium, 1.2 * plain.annual_cost)
    assert_allclose(loaded.loaded_premium, 1.2 * plain.annual_cost + 0.1 * plain.sd)
    assert_allclose(loaded.rate_on_line, loaded.loaded_premium / 3e6)


def test_reinstatement_premiums_carry_their_part_of_the_loadings():
    layer = quoted(jt.Layer(2e6, 3e6, reinstatements=[1.0]), loading=0.2, sd_loading=0.1)
    assert layer.premium < layer.annual_cost
    assert_allclose(layer.loaded_premium / layer.premium, 1.2 + 0.1 * layer.sd / layer.annual_cost)


def test_dispersion_keeps_the_mean_and_spreads_the_years():
    poisson, mixed = quoted(), quoted(dispersion=0.3)
    assert_allclose(mixed.annual_cost, poisson.annual_cost, rtol=1e-6)
    assert_allclose(mixed.sd**2, poisson.sd**2 + 0.3 * poisson.annual_cost**2, rtol=1e-4)
    assert_allclose(poisson.attachment_probability, 1 - math.exp(-poisson.frequency), rtol=1e-6)
    assert_allclose(mixed.attachment_probability, 1 - (1 + 0.3 * mixed.frequency) ** (-1 / 0.3), rtol=1e-6)


@pytest.mark.parametrize("option", ["loading", "sd_loading", "dispersion"])
def test_none_of_them_may_be_negative(option):
    with pytest.raises(ValueError, match=f"^{option} must be finite and not negative"):
        quoted(**{option: -0.1})


def test_the_exposure_error_sets_the_interval_of_a_quote_from_a_profile():
    layers = jt.quote(None, [LAYER, jt.Layer(5e6, 5e6)], exposure_error=[0.2, 0.5], level=0.9, **PROFILE).layers
    for layer, error in zip(layers, (0.2, 0.5), strict=True):
        factor = math.exp(NormalDist().inv_cdf(0.95) * error)
        assert_allclose(layer.annual_cost_interval, [layer.annual_cost / factor, layer.annual_cost * factor], rtol=1e-4)


@pytest.mark.exhaustive
def test_the_odds_on_experience_grow_with_the_square_of_the_exposure_error():
    sure, unsure = (quoted(replicates=20, exposure_error=error, **PROFILE).credibility for error in (0.2, 0.6))
    assert_allclose(unsure / (1 - unsure), 9 * sure / (1 - sure))


@pytest.mark.parametrize("error", [0, 40, [0.2, 0.3]])
def test_the_exposure_error_is_a_share_for_each_layer(error):
    with pytest.raises(ValueError, match=r"^exposure_error must be a positive share"):
        jt.quote(None, LAYER, exposure_error=error, **PROFILE)
