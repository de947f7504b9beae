"""Mixtures, truncations and splices of parts that have an atom, no density or no lowest value."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxtail as jt

X = np.array([1.0, 1, 1, 1, 1, 2, 3, 4, 5, 6, 8, 12, 20, 40])
G_AND_H = jt.GAndH(5.0, 2.0, 1.0, 0.1)


@pytest.mark.exhaustive
def test_an_atom_at_the_lowest_value_is_kept():
    law = jt.splice(X, jt.hill(X, 4))
    assert_allclose(jt.Mixture([law, jt.Pareto(2.0, 3.0)], [1, 3]).cdf(1.0), 5 / 14 / 4)
    assert_allclose(jt.Truncated(law, high=5.5).cdf(1.0), 5 / 9)
    assert jt.Truncated(law, low=1.0).cdf(1.0) == 0


def test_a_part_without_a_density_leaves_the_mixture_without_one():
    law = jt.splice(X, jt.hill(X, 4))
    assert np.isnan(jt.Mixture([law, jt.Pareto(2.0, 3.0)], [1, 3]).pdf(2.5))


def g_and_h_integral(function, high):
    """E[function(X); X <= high], over the normal score."""

    def weighted(z):
        return function(5 + 2 * np.expm1(z) * np.exp(0.05 * z**2)) * stats.norm.pdf(z)

    return integrate.quad(weighted, -12, stats.norm.ppf(float(G_AND_H.cdf(high))), limit=200)[0]


@pytest.mark.exhaustive
@pytest.mark.parametrize("limit", [4.0, 10.0, np.inf])
def test_a_law_without_a_lowest_value_keeps_its_mean_when_cut_or_spliced(limit):
    def below(high):
        return g_and_h_integral(lambda x: min(x, limit), high) / float(G_AND_H.cdf(high))

    assert_allclose(jt.Truncated(G_AND_H, high=20.0).limited_mean(limit), below(20.0), rtol=1e-6)
    tail = jt.hill(X, 2)
    above = jt.Pareto(tail.alpha, tail.threshold).limited_mean(limit)
    expected = (1 - tail.mass) * below(12.0) + tail.mass * above
    assert_allclose(jt.splice(G_AND_H, tail).limited_mean(limit), expected, rtol=1e-6)


@pytest.mark.exhaustive
def test_the_gradient_of_a_truncated_mean_in_its_end():
    mean, slope = jax.jvp(lambda high: jt.Truncated(G_AND_H, high=high).mean(), (20.0,), (1.0,))
    assert_allclose(slope, G_AND_H.pdf(20.0) / G_AND_H.cdf(20.0) * (20 - mean), rtol=1e-6)
