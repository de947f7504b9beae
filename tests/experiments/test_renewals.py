import numpy as np
import pytest
from numpy.testing import assert_allclose

from experiments.renewals import backtest, listings

pytestmark = [pytest.mark.exhaustive, pytest.mark.filterwarnings("ignore::jaxtail.TailWarning")]


def test_the_price_of_a_simulated_renewal_is_near_the_truth_and_its_interval_covers():
    book = next(listings.simulated_books())[1]
    scores = listings.scores(book, 150, seed=3)
    # The claims are exactly Pareto and the default expects a taper, so it prices the higher layers low.
    assert np.all(abs(scores["Bias"][:2]) < [0.1, 0.15])
    assert np.all(scores["Coverage"] >= 0.9)
    assert np.all(scores["jaxtail"] < scores["Burning cost"])
    assert np.all(scores["Pareto"] < scores["Pareto, dropping claims"])


def test_a_backtest_of_the_right_model_spreads_its_outcomes_evenly(rng):
    years = np.repeat(np.arange(2000, 2020), rng.poisson(12, 20))
    listing = backtest.Listing("", 1.0, 0.0, 2019, ((1.5, 3.0),))
    price, _, _, places = backtest.outcomes(listing, rng.random(len(years)) ** -0.5, years)[:, 0].T
    assert_allclose([price.mean(), places.mean(), places.std()], [12 * (1 / 1.5 - 1 / 4.5), 0.5, 0.29], rtol=0.35)
