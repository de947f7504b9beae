"""The table of estimators that test_contracts.py holds to the contracts. Add a row for each new one."""

import dataclasses
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

import jaxtail as jt

KS = np.array([30, 55], np.int32)
KEY = jax.random.key(0)

# The public functions that estimate nothing from claims, with the tests that hold them instead.
NOT_ESTIMATORS = {
    "test_families.py, test_measures.py and test_compound.py": (
        "value_at_risk tail_value_at_risk layer_cost mean_excess return_level compound_poisson simulate_years "
        "simulate_tower splice underreporting crossover pareto_loglik gpd_loglik expert_hill_asymptotics hpd"
    ),
    "test_year_table.py, as it takes no claims": "year_table",
    "test_own_parts.py, as it takes no claims": "to_numpyro",
    "test_prepare.py, and every row here": "prepare",
    "test_monte_carlo.py, as it takes no claims": "monte_carlo",
    "test_conditional.py, as it takes two columns of claims": "joint_density",
    "test_maxima.py and test_clusters.py": "block_maxima extremal_index",
    "tests/jobs and tests/files; they cannot be traced": "read_claims analyze quote compare enable_cache",
}


@dataclasses.dataclass(frozen=True)
class Estimator:
    """`run(x, **columns)` gives a result, and `read(result)` its unit-free numbers and its status."""

    name: str
    run: Callable
    read: Callable
    kind: str = "censored below"
    differentiable: bool = True
    accuracy: float = 1e-8

    @property
    def public_name(self):
        return self.name.split("-")[0]


def tail(fit):
    q = 1 - 1e-3
    amounts = jnp.stack([fit.quantile(q), *fit.quantile_interval(q)]) / fit.threshold[None]
    return jnp.concatenate([jnp.stack([fit.xi, fit.se]), jnp.log(amounts)]), fit.status


def tail_at_ks(fit):
    return tail(fit.at(KS))


def curve(estimate):
    return estimate.survival[KS], estimate.status[KS]


def chosen_k(k):
    return jnp.where(k > 0, k.astype(float), jnp.nan), jnp.where(k > 0, 0, jt.Status.NOT_FINITE.value)


def resampled(result):
    return jnp.stack([result.estimate, result.se, *result.interval()]), jnp.where(result.failed > 0, 1, 0)


def bootstrap_hill(x, **columns):
    return jt.bootstrap(KEY, lambda s: jt.hill(s, k=40).xi, x, replicates=20, **columns)


def bare(values):
    """For a function that returns numbers and no status."""
    return jnp.asarray(values), jnp.where(jnp.isnan(jnp.asarray(values)), jt.Status.NOT_FINITE.value, 0)


def posterior(result):
    return jnp.stack([result.xi, jnp.log(result.quantile(0.999)) - jnp.log(result.threshold)]), result.status


def combined_ratio(x, **columns):
    sample = jt.prepare(x, **columns)
    return jt.combined_quantile(sample, KS, q=0.999, expert_xi=0.4) / sample.values[0]


def tilting_ratio(x, **columns):
    sample = jt.prepare(x, **columns)
    return jnp.stack(jt.tilting_interval(sample, KS)) / sample.values[0]


def fitted(name):
    return lambda fit: (jnp.stack([getattr(fit.distribution, name), fit.se[name]]), fit.status)


def kernel_layer(model):
    return jnp.stack(
        [model.bandwidth, jt.layer_cost(model, model.base.median, model.base.median) / model.base.median]
    ), model.status


def own_ratios(x, **columns):
    sample = jt.prepare(x, **columns)
    return jt.layer_ratios(jt.Pareto(2.0, sample.values[100]), sample, 1.0001 * sample.values[50], sample.values[9])


@jax.jit
def scaled_to(sample):
    """A model and a layer in the claims' own unit."""
    return jt.Pareto(2.0, sample.values[100]), 1.0001 * sample.values[50], sample.values[50] / 2


def own_check(x, **columns):
    sample = jt.prepare(x, **columns)
    model, attachment, width = scaled_to(sample)
    return jt.check_fit(model, sample, q=0.8, attachment=attachment, width=width)


def checked(check):
    unit = jnp.where(jnp.isnan(check.layers.fitted), 1, check.widths)
    amounts = check.layers.observed, check.layers.fitted, check.quantiles.observed, check.quantiles.fitted
    amounts = [jnp.where(jnp.isnan(amount), jnp.nan, jnp.nan_to_num(amount) / unit) for amount in amounts]
    return jnp.concatenate(amounts), check.status


def goodness(x, **columns):
    return jt.goodness_of_fit(
        KEY, lambda sample: jt.Pareto(jt.hill(sample, 60).alpha, sample.values[100] / 9), x, 5, **columns
    )


@jax.jit
def covariate_by_rank(rows):
    return jnp.zeros(len(rows)).at[rows].set(2 + np.sin(np.arange(len(rows))))


def by_rank(estimator, **options):
    """With a covariate that follows each claim's rank, and so does not depend on units or row order."""

    def run(x, **columns):
        sample = jt.prepare(x, **columns)
        return estimator(sample, covariate_by_rank(sample.rows), **options)

    return run


def conditional_cdf(model):
    law = model.given(2.0)
    return law.cdf(model.start.quantile(np.array([0.05, 0.2]))), law.status


def at_threshold(x, **columns):
    sample = jt.prepare(x, **columns)
    return jt.hill(sample, threshold=between_claims(sample.values))


@jax.jit
def between_claims(values):
    return jnp.sqrt(values[40] * values[41])


def erlang_splice(x, **columns):
    sample = jt.prepare(x, **columns)
    return jt.fit_mixed_erlang(sample, threshold=between_claims(sample.values), max_components=2)


def erlang_figures(fit):
    return jnp.stack([fit.distribution.tail.alpha, over(fit.body.scale, fit.distribution.threshold)]), fit.status


def levels(result):
    return over(jnp.stack([result.low, result.high]), result.estimate), result.status


def over(amount, unit):
    """A ratio that keeps a failed fit's NaN out of the gradients."""
    return jnp.where(jnp.isnan(amount), jnp.nan, jnp.nan_to_num(amount) / jnp.nan_to_num(unit, nan=1))


@jax.jit
def year_by_rank(rows):
    return jnp.zeros(len(rows)).at[rows].set(2020.0 + np.arange(len(rows)) % 5)


def dated(x, **columns):
    years = year_by_rank(jt.prepare(x, **columns).rows)
    return jt.experience(x, years, inflation=0.05, since=2020, until=2024, **columns)


def rated(history):
    unit = history.sample.values[30]
    cost = history.burning_cost(jt.Layer(0.99 * unit, unit)).mean
    return jnp.stack([over(cost, unit), history.frequency(0.99 * unit).rate]), history.status


def priced(x, **columns):
    sample = jt.prepare(x, **columns)
    fit, (_, attachment, width) = jt.hill(sample, 80), scaled_to(sample)
    quote = jt.price(fit, 4.0, jt.Layer(attachment, width, reinstatements=[1.0]), points=256)
    return quote, width


@jax.jit
def per_width(quote, width):
    return jnp.stack([over(quote.premium, width), over(quote.sd, width), quote.exhaustion_probability])


@jax.jit
def shuffled_in_time(sample):
    """An order that follows each claim's rank. Rows left out repeat the smallest claim, and a bad sample is NaN."""
    series = jnp.maximum(sample.values, sample.values[sample.n - 1])[np.random.default_rng(0).permutation(sample.size)]
    return jnp.where(sample.status == 0, series, jnp.inf), sample.values[sample.size // 2]


def peaks_tail(x, **columns):
    return jt.hill(jt.decluster(*shuffled_in_time(jt.prepare(x, **columns)), run=1), 10)


def developed(x, **columns):
    """A third of the rows are open claims of 2024, a third are those closed a year on, and the rest are new claims."""
    incurred, _ = shuffled_in_time(jt.prepare(x, **columns))
    third = len(incurred) // 3
    counts = third, third, len(incurred) - 2 * third
    claim = np.append(np.arange(third), np.arange(len(incurred) - third))
    year, valued = np.repeat([2024, 2024, 2025], counts), np.repeat([2024, 2025, 2025], counts)
    return jt.develop(claim, year, valued, incurred, is_open=np.repeat([True, False, True], counts))


@jax.jit
def growth(development):
    latest = development.latest
    return over(jnp.stack([development.mean[-1], development.losses.sum()]), latest.sum()), development.status


@jax.jit
def amounts_by_rank(sample):
    """A low claim, a high one, and fifty in between. A bad sample gives negative amounts, which are not valid."""
    values = jnp.where(sample.status == 0, sample.values, -1.0)
    return values[100], values[9], values[30:80]


def own_exposure_curve(x, **columns):
    low, high, _ = amounts_by_rank(jt.prepare(x, **columns))
    return jt.exposure_curve(jt.Pareto(2.0, low), np.array([0.1, 0.6]), sum_insured=high)


def own_blend(x, **columns):
    low, high, between = amounts_by_rank(jt.prepare(x, **columns))
    return jt.blend(low, between, high)


@jax.jit
def blended(blend):
    return bare(jnp.stack([blend.credibility, over(blend.low, blend.cost), over(blend.high, blend.cost)]))


def at_ks(estimator, **options):
    return lambda x, **columns: estimator(x, KS, **options, **columns)


ESTIMATORS = [
    Estimator("product_limit", jt.product_limit, curve),
    Estimator("hill-complete", jt.hill, tail_at_ks, kind="complete"),
    Estimator("hill", at_ks(jt.hill), tail),
    Estimator("hill-threshold", at_threshold, tail),
    Estimator("hill-kernel", lambda x, **c: jt.hill(x, KS, kernel="biweight", **c), tail),
    Estimator("gpd-sweep", jt.gpd, tail_at_ks, kind="censored"),
    Estimator("gpd", at_ks(jt.gpd), tail),
    Estimator("select_k", jt.select_k, chosen_k, differentiable=False),
    Estimator("fit_tail", jt.fit_tail, tail),
    Estimator("fit_tail-pareto", lambda x, **c: jt.fit_tail(x, "pareto", **c), tail),
    Estimator("check_fit", own_check, checked),
    Estimator("woodroofe", jt.woodroofe, curve, "above"),
    Estimator("lynden_bell", jt.lynden_bell, curve, "above"),
    Estimator("truncated_hill", at_ks(jt.truncated_hill), tail, "above"),
    Estimator("gardes_stupfler", at_ks(jt.gardes_stupfler), tail, "above"),
    Estimator("pareto_tail", at_ks(jt.pareto_tail, xi=0.5, se=0.1), tail),
    Estimator("moment", at_ks(jt.moment), tail, "censored"),
    Estimator("generalized_hill", at_ks(jt.generalized_hill), tail, "censored"),
    Estimator("bounded_hill", at_ks(jt.bounded_hill), tail, "complete"),
    Estimator("epd", at_ks(jt.epd, rho="estimate"), tail, "complete"),
    Estimator("censored_epd", at_ks(jt.censored_epd, rho=-2.0), tail, "censored"),
    Estimator("expert_hill", at_ks(jt.expert_hill, expert_xi=0.4, penalty="squared"), tail),
    Estimator("expert_hill-own", at_ks(jt.expert_hill, expert_xi=0.4, penalty=lambda a, b: (a - b) ** 2), tail),
    Estimator("bayes_hill", at_ks(jt.bayes_hill, prior=jt.UniformPrior(1, 2.2)), tail),
    Estimator("combined_quantile", combined_ratio, bare, "censored"),
    Estimator("profile_interval", at_ks(jt.profile_interval), bare, accuracy=1e-6),
    Estimator("tilting_interval", tilting_ratio, bare, "complete", accuracy=1e-6),
    Estimator("pareto_posterior", lambda x, **c: jt.pareto_posterior(KEY, x, 40, 50, **c), posterior, "complete"),
    Estimator("fit", lambda x, **c: jt.fit(jt.GPD, x, **c), fitted("xi")),
    Estimator("fit_champernowne", jt.fit_champernowne, fitted("alpha"), "censored"),
    Estimator(
        "fit_g_and_h", jt.fit_g_and_h, lambda f: (jnp.stack([f.distribution.g, f.distribution.h]), f.status), "complete"
    ),
    Estimator("kmce", jt.kmce, kernel_layer, "complete"),
    Estimator("layer_ratios", own_ratios, bare, "censored"),
    Estimator("goodness_of_fit", goodness, lambda test: bare([test.ks, test.ad]), "below"),
    Estimator(
        "conditional_density", by_rank(jt.conditional_density, transform=False, prior=None, points=129), conditional_cdf
    ),
    Estimator(
        "tail_regression", by_rank(jt.tail_regression, k=80), lambda f: (jnp.stack([f.coefficients, f.se]), f.status)
    ),
    Estimator("hill-bounded", at_threshold, tail, "censored bounded"),
    Estimator("upper_bound_test", at_ks(jt.upper_bound_test), lambda t: (t.statistic, t.status), "complete"),
    Estimator("fit_mixed_erlang", erlang_splice, erlang_figures, "complete", accuracy=1e-6),
    Estimator("gev_regression", by_rank(jt.gev_regression), lambda f: (f.coefficients[:1], f.status), "complete"),
    Estimator(
        "maxima_return_level", lambda x, **c: jt.maxima_return_level(x, 20.0, **c), levels, "complete", accuracy=1e-6
    ),
    Estimator("experience", dated, rated, "censored"),
    Estimator("price", priced, lambda result: bare(per_width(*result)), "censored", accuracy=1e-7),
    Estimator("develop", developed, growth, "complete"),
    Estimator("exposure_curve", own_exposure_curve, bare, "complete"),
    Estimator("blend", own_blend, blended, "complete"),
    Estimator("decluster", peaks_tail, tail, "complete"),
    Estimator("bootstrap", bootstrap_hill, resampled),
]
