import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import jaxtail as jt
from tests.helpers import filtered_claims, simulated, slope

X, COLUMNS = filtered_claims(np.random.default_rng(5), 200, "censored")
SAMPLE, CENSORED = jt.prepare(X, **COLUMNS), COLUMNS["censored"]
OPINIONS, STRENGTHS = np.random.default_rng(6).uniform([0.2, 0], [1.2, 3], (200, 2)).T
PENALTIES = {
    "entropy": lambda xi, expert: expert / xi - 1 - jnp.log(expert / xi),
    "reversed_entropy": lambda xi, expert: xi / expert - 1 - jnp.log(xi / expert),
    "squared": lambda xi, expert: (1 / xi - 1 / expert) ** 2 / 2,
}
penalties = pytest.mark.parametrize("penalty", PENALTIES)


@penalties
def test_closed_forms_are_the_optimum_of_the_perturbed_likelihood(penalty):
    fit = jt.expert_hill(SAMPLE, 80, OPINIONS, STRENGTHS, penalty)

    @jax.jit
    @jax.grad
    def score(xi):
        law = jt.Pareto(1 / xi, fit.threshold)
        terms = jnp.where(CENSORED, law.logsf(X) - STRENGTHS * PENALTIES[penalty](xi, OPINIONS), law.logpdf(X))
        return jnp.where(fit.threshold < X, terms, 0).sum()

    assert_allclose(fit.xi, optimize.brentq(score, 0.1, 3, xtol=1e-14), rtol=1e-11)


@pytest.mark.parametrize(
    ("penalty", "k", "opinions"),
    [("entropy", None, 0.7), ("reversed_entropy", None, OPINIONS), ("squared", np.array([9, 80]), OPINIONS)],
    ids=["one opinion", "interpolated", "exact"],
)
@pytest.mark.exhaustive
def test_a_function_gives_what_its_closed_form_gives(penalty, k, opinions):
    closed, own = (jt.expert_hill(SAMPLE, k, opinions, STRENGTHS, form) for form in (penalty, PENALTIES[penalty]))
    assert_allclose([own.xi, own.se, own.status], [closed.xi, closed.se, closed.status], rtol=1e-8)


@pytest.mark.exhaustive
def test_a_kinked_penalty_is_never_interpolated_silently():
    def kinked(xi, expert):
        return jnp.abs(xi - expert) ** 1.5

    assert jt.expert_hill(SAMPLE, None, OPINIONS, penalty=kinked).at(80).status == jt.Status.NOT_CONVERGED
    assert jt.expert_hill(SAMPLE, 80, OPINIONS, penalty=kinked).ok


@pytest.mark.exhaustive
@penalties
def test_no_strength_gives_hill_and_a_huge_one_the_expert(penalty, dtype):
    hill = jt.hill(X, 80, **COLUMNS)
    none, tiny, huge = (jt.expert_hill(X, 80, 0.9, value, penalty, **COLUMNS) for value in (0.0, 1e-14, 1e10))
    assert_allclose([none.xi, none.se, tiny.xi, huge.xi], [hill.xi, hill.se, hill.xi, 0.9], rtol=2e-6)


def test_opinions_of_tied_claims_do_not_depend_on_row_order(rng):
    x, order = np.round(X, 1), rng.permutation(200)
    first = jt.expert_hill(x, None, OPINIONS, STRENGTHS, censored=CENSORED)
    second = jt.expert_hill(x[order], None, OPINIONS[order], STRENGTHS[order], censored=CENSORED[order])
    assert_allclose(first.xi, second.xi, rtol=1e-12)


@pytest.mark.exhaustive
def test_gradients_in_the_opinions():
    def xi(opinions):
        return jt.expert_hill(SAMPLE, 80, opinions, penalty="reversed_entropy").xi

    assert_allclose(jax.grad(xi)(OPINIONS) @ STRENGTHS, slope(xi, OPINIONS, STRENGTHS), rtol=1e-6)


def test_impossible_opinions():
    for options, message in [
        ({"expert_xi": 0.0}, "expert_xi must be finite and positive"),
        ({"expert_xi": np.where(np.arange(200) == 3, -1, OPINIONS)}, "1 of 200.*position 3"),
        ({"expert_xi": np.where(CENSORED, np.nan, OPINIONS)}, "or NaN on an uncensored claim"),
        ({"expert_xi": OPINIONS[:50]}, "one entry for each of the 200"),
        ({"expert_xi": 0.5, "strength": -1}, "strength must be"),
        ({"expert_xi": 0.5, "penalty": "cubic"}, "'entropy'"),
    ]:
        with pytest.raises(ValueError, match=message):
            jt.expert_hill(SAMPLE, 80, **options)
    assert (
        jt.expert_hill(SAMPLE, 80, np.where(CENSORED, OPINIONS, np.nan)).xi == jt.expert_hill(SAMPLE, 80, OPINIONS).xi
    )
    assert jax.jit(lambda xi: jt.expert_hill(SAMPLE, 80, xi))(-1.0).status == jt.Status.INVALID_OPTION
    assert jt.expert_hill(X, 80, 0.5, censored=np.ones(200)).status == jt.Status.ALL_CENSORED


@pytest.mark.exhaustive
def test_theorem_4_1_against_simulation_with_second_order_bias():
    """P(X > x) = x^-2 (1 - 2/x + ...) for this Lomax law, and the censoring is exactly Pareto."""
    fits = simulated(lambda s: jt.expert_hill(s, 150, 0.6, 3.0), 20_000, "censored", jt.GPD(0.5, 0.5), 60)
    theory = jt.expert_hill_asymptotics(150, 0.5, 1.5, 0.6, 3.0, nu=1.0, deviation=-2 / (fits.threshold.mean() + 1))
    assert_allclose(fits.xi.mean() - 0.5, theory.bias, rtol=0.1)
    assert theory.bias > 1.5 * jt.expert_hill_asymptotics(150, 0.5, 1.5, 0.6, 3.0).bias
    fits = simulated(lambda s: jt.expert_hill(s, 300, 0.6, 3.0).xi, 500, "censored", replicates=2000)
    assert_allclose(fits.var(), jt.expert_hill_asymptotics(300, 0.5, 1.5, 0.6, 3.0).variance, rtol=0.1)


def test_the_combined_quantile_equals_equation_29():
    ultimates, k, p = np.where(CENSORED, 1.7 * X, X), 60, 0.005
    share, own = 1 - CENSORED[np.argsort(-X)[:k]].mean(), jt.product_limit(SAMPLE).quantile(1 - k / 200)
    data_part, growth = own * (k / 200 / p) ** jt.hill(SAMPLE, k).xi, (k / 200 / p) ** 0.4
    for options, anchor in [
        ({}, own),
        ({"ultimates": ultimates}, np.sort(ultimates)[-k - 1]),
        ({"expert_quantile": jt.Pareto(2.0).quantile}, (200 / k) ** 0.5),
    ]:
        result = jt.combined_quantile(SAMPLE, k, q=1 - p, expert_xi=0.4, **options)
        assert_allclose(result, data_part**share * (anchor * growth) ** (1 - share), rtol=1e-11)
    assert np.isnan(jt.combined_quantile(SAMPLE, k, q=0.5, expert_xi=0.4))
