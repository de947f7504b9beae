"""Whole numbers of exhausted layers are atoms of a year's total."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail as jt
from tests.helpers import slope, tolerance

LOSS = jt.Pareto(1.25, 1e6)


def literal_years(rng, rate, attachment, width, dispersion=0.0, years=1_000_000):
    counts = rng.poisson(rate * (rng.gamma(1 / dispersion, dispersion, years) if dispersion else np.ones(years)))
    payments = np.clip(1e6 * rng.random(counts.sum()) ** -0.8 - attachment, 0, width)
    return np.bincount(np.repeat(np.arange(years), counts), payments, years)


@pytest.mark.exhaustive
def test_the_steps_of_a_narrow_layer(dtype):
    year = jt.compound_poisson(LOSS, 3.0, attachment=5e6, width=1e5)
    paying, full, counts = 3 * 5**-1.25, 3 * 5.1**-1.25, np.arange(1, 4)
    steps = year.sf(1e5 * counts - 1) - year.sf(1e5 * counts)
    assert_allclose(steps, np.exp(full - paying) * stats.poisson.pmf(counts, full), rtol=tolerance(dtype, 1e-5, 1e-4))
    assert round(float(year.sf(1e5)), 3) == 0.062
    assert year.quantile(np.array([0.7, 0.93, 0.95])).tolist() == [1e5, 1e5, 2e5]


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("rates", "widths", "dispersion"),
    [([3.0], [1e6], 0.0), ([30.0], [1e5], 0.5), ([3.0, 5.0, 0.5], [1e5, 2.5e5, np.inf], 0.0)],
)
def test_against_literal_years(rates, widths, dispersion, rng):
    totals = sum(literal_years(rng, rate, 5e6, width, dispersion) for rate, width in zip(rates, widths, strict=True))
    year = jt.compound_poisson([LOSS] * len(rates), rates, dispersion=dispersion, attachment=5e6, width=widths)
    x = (widths[0] * np.arange(0.5, 6, 0.5)[:, None] + [-1, 0]).ravel()
    assert_allclose(year.sf(x), [np.mean(totals > point) for point in x], atol=2e-3)
    assert_allclose(year.limited_mean(2 * widths[0]), np.minimum(totals, 2 * widths[0]).mean(), rtol=5e-3)


@pytest.mark.exhaustive
def test_a_quantile_on_an_atom_moves_with_the_width_and_its_probability_with_the_rate():
    def year(point):
        result = jt.compound_poisson(LOSS, point[0], attachment=5e6, width=point[1])
        return jax.numpy.stack([result.quantile(0.95), result.sf(1.5e5)])

    point = np.array([3.0, 1e5])
    slopes = jax.jacrev(year)(point)
    assert_allclose(slopes[0], [0, 2], atol=1e-6)
    assert_allclose(slopes[1, 0], slope(year, point, np.array([1, 0]))[1], rtol=1e-4)


@pytest.mark.exhaustive
def test_atoms_that_are_too_many_to_list_are_warned_of():
    with pytest.warns(jt.TailWarning, match="too many ways to list"):
        jt.compound_poisson(LOSS, 2e4, attachment=5e6, width=100.0)
