"""A typical first call of each public function, as code for a new process."""

from typing import NamedTuple

SETUP = """
import warnings, jax, numpy as np, jaxtail as jt
jax.config.update("jax_enable_x64", True)
warnings.simplefilter("ignore")
key, rng, x = jax.random.key(0), np.random.default_rng(0), jt.datasets.danish()
censored, ceilings = rng.random(len(x)) < 0.2, x * (1 + 20 * rng.pareto(1, len(x)))
size, years = x**0.3 * rng.lognormal(0, 0.4, len(x)), 2016 + np.arange(len(x)) * 10 // len(x)
maxima = 10 + 20 * (rng.exponential(size=(1000, 50)) ** -0.1 - 1)
law, layer = jt.GPD(0.5, 7.0), jt.Layer(20.0, 30.0, reinstatements=[1.0])
"""
_VALUATIONS = """
from experiments.renewals.open_claims import listing
rows = listing(rng, 1.0, 1200)[0]
"""


class Call(NamedTuple):
    """`before` makes the arguments, and is not timed."""

    code: str
    before: str = ""


def _on_the_claims(names: str) -> dict[str, Call]:
    return {name: Call(f"jt.{name}(x)") for name in names.split()}


def _on_truncated_claims(names: str) -> dict[str, Call]:
    return {name: Call(f"jt.{name}(x, truncated_above=ceilings)") for name in names.split()}


# These have rows of their own in waiting.py, or compute nothing.
TIMED_ELSEWHERE = ("enable_cache", "fit_mixed_erlang", "fit_tail", "gpd", "kmce", "quote", "to_numpyro")
CALLS = {
    **_on_the_claims("bounded_hill epd fit_champernowne fit_g_and_h generalized_hill hill hpd moment prepare"),
    **_on_the_claims("analyze read_claims select_k upper_bound_test"),
    **_on_truncated_claims("gardes_stupfler lynden_bell truncated_hill woodroofe"),
    "bayes_hill": Call("jt.bayes_hill(x, censored=censored)"),
    "blend": Call("jt.blend(1.0, rng.lognormal(0, 0.4, 200), 2.0)"),
    "block_maxima": Call("jt.block_maxima(x, size=50)"),
    "bootstrap": Call("jt.bootstrap(key, lambda s: jt.hill(s, 200).xi, x)"),
    "censored_epd": Call("jt.censored_epd(x, censored=censored)"),
    "check_fit": Call("jt.check_fit(fit, x)", "fit = jt.gpd(x, 200)"),
    "combined_quantile": Call("jt.combined_quantile(x, q=0.999, expert_xi=0.6, censored=censored)"),
    "compare": Call("jt.compare(fits)", "fits = [jt.fit(jt.LogNormal, x), jt.hill(x, 200)]"),
    "compound_poisson": Call("jt.compound_poisson(law, 12.0).quantile(0.995)"),
    "conditional_density": Call("jt.conditional_density(x, size)"),
    "crossover": Call("jt.crossover(jt.Pareto(2.1), jt.LogNormal(0.5, 0.5), truth=jt.Pareto(2.0))"),
    "decluster": Call("jt.decluster(x, 5.0, run=3)"),
    "develop": Call("jt.develop(*rows, reporting_threshold=5e5)", _VALUATIONS),
    "experience": Call("jt.experience(x, years, inflation=0.03, reporting_threshold=1.0)"),
    "expert_hill": Call("jt.expert_hill(x, expert_xi=0.6, censored=censored)"),
    "expert_hill_asymptotics": Call("jt.expert_hill_asymptotics(100, 0.5, 0.5, 0.7)"),
    "exposure_curve": Call("jt.exposure_curve(law, np.linspace(0, 1, 11), sum_insured=100.0)"),
    "extremal_index": Call("jt.extremal_index(x)"),
    "fit": Call("jt.fit(jt.Burr, x + rng.random(len(x)), censored=censored)"),
    "gev_regression": Call("jt.gev_regression(maxima[0], np.arange(50))"),
    "goodness_of_fit": Call("jt.goodness_of_fit(key, jt.LogNormal, x)"),
    "gpd_loglik": Call("jt.gpd_loglik(x, 10.0, 0.5, 7.0)"),
    "joint_density": Call("jt.joint_density(np.column_stack([x, size]))"),
    "layer_cost": Call("jt.layer_cost(law, 20.0, 30.0)"),
    "layer_ratios": Call("jt.layer_ratios(law, x, 20.0, 30.0)"),
    "maxima_return_level": Call("jt.maxima_return_level(maxima[0], 100.0)"),
    "mean_excess": Call("jt.mean_excess(law, 20.0)"),
    "monte_carlo": Call("jt.monte_carlo(key, lambda key: law.sample(key, 200), lambda y: jt.hill(y).xi, 1000)"),
    "pareto_loglik": Call("jt.pareto_loglik(x, 10.0, 0.5)"),
    "pareto_posterior": Call("jt.pareto_posterior(key, x, 200)"),
    "price": Call("jt.price(law, 12.0, layer)"),
    "product_limit": Call("jt.product_limit(x, censored=censored)"),
    "profile_interval": Call("jt.profile_interval(x, 200, q=0.999)"),
    "return_level": Call("jt.return_level(law, 12.0, 200.0)"),
    "simulate_tower": Call("jt.simulate_tower(key, law, 12.0, [layer, jt.Layer(50.0, 50.0)])"),
    "simulate_years": Call("jt.simulate_years(key, law, 12.0)"),
    "year_table": Call("jt.year_table(key, law, 12.0, [layer, jt.Layer(50.0, 50.0)])"),
    "splice": Call("jt.splice(x, fit).quantile(0.99)", "fit = jt.gpd(x, 200)"),
    "pareto_tail": Call("jt.pareto_tail(x, 200, 0.7)"),
    "tail_regression": Call("jt.tail_regression(x, size, k=200)"),
    "tail_value_at_risk": Call("jt.tail_value_at_risk(law)"),
    "tilting_interval": Call("jt.tilting_interval(x, 200)"),
    "underreporting": Call("jt.underreporting(law, lambda y: (1 + y) / (2 + y), rate=12.0)"),
    "value_at_risk": Call("jt.value_at_risk(law)"),
}
