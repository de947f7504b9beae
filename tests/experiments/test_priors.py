import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from experiments.priors import cases, figures
from experiments.priors.search import Search, rounded
from experiments.real_losses.portfolios import Design, Population
from jaxtail.tail.automatic.priors import LOSSES

POPULATION = Population("lognormal", Design(1, 250), np.sort(np.random.default_rng(0).lognormal(0, 1.5, 20_000))[::-1])


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::jaxtail.TailWarning")
def test_the_figures_that_are_learned_from_are_those_of_fit_tail():
    real = cases.real_cases([(POPULATION, "censored")], 6)
    found = jax.jit(figures.real_figures)(LOSSES, real)
    samples, attachment, truth = (
        POPULATION.samples(6, 1, "censored"),
        np.exp(real.log_attachment[0]),
        POPULATION.truth(4),
    )
    fits = [jt.fit_tail(x, censored=flags) for x, flags in zip(*samples.values(), strict=True)]
    costs = [jt.layer_cost(fit, attachment, truth - attachment) for fit in fits]
    assert real.is_known.tolist() == [[True, True, False]]
    assert_allclose(found.quantile.bias[0, 1], np.mean([np.log(fit.isf(1e-3) / truth) for fit in fits]), atol=1e-6)
    assert_allclose(np.exp(found.layer_level[0, 1]), np.mean(costs) / real.layer_cost[0, 1], rtol=0.01)


def test_the_search_finds_each_optimum_from_the_first():
    search = Search(lambda point, target: ((point["a"] - target) ** 2).sum(), {"a": np.zeros(2)}, 50)
    for target in (np.array([1.234, -2.0]), np.array([1.5, -2.0])):
        assert_allclose(rounded(search.best(target))["a"], target, atol=0.005)
