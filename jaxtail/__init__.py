"""Heavy-tailed losses on JAX: how heavy a tail is, and how large the rare loss is."""

from jaxtail.numerics import fingerprint as _fingerprint  # noqa: F401

# isort: split
from jaxtail import plot
from jaxtail.density.champernowne import fit_champernowne
from jaxtail.density.conditional.estimator import conditional_density
from jaxtail.density.conditional.result import ConditionalDensity
from jaxtail.density.crossover import crossover
from jaxtail.density.erlang.estimator import ErlangFit, fit_mixed_erlang
from jaxtail.density.joint import JointDensity, joint_density
from jaxtail.density.kernel_estimate import KernelEstimate
from jaxtail.density.kmce import kmce
from jaxtail.density.quantile_fits import fit_g_and_h
from jaxtail.density.splice import Spliced, splice
from jaxtail.density.underreporting import Underreporting, underreporting
from jaxtail.distributions.base import Distribution
from jaxtail.distributions.burr import Burr
from jaxtail.distributions.capped import Capped
from jaxtail.distributions.champernowne import Champernowne
from jaxtail.distributions.extended_pareto import ExtendedPareto
from jaxtail.distributions.frechet import Frechet
from jaxtail.distributions.g_and_h import GAndH
from jaxtail.distributions.gamma import Gamma, LogGamma
from jaxtail.distributions.gev import GEV
from jaxtail.distributions.gpd import GPD
from jaxtail.distributions.half_logistic import HalfLogistic
from jaxtail.distributions.layer import Layer
from jaxtail.distributions.lognormal import LogNormal
from jaxtail.distributions.mbbefd import MBBEFD
from jaxtail.distributions.mixed_erlang import MixedErlang
from jaxtail.distributions.mixture import Mixture
from jaxtail.distributions.pareto import Pareto
from jaxtail.distributions.to_numpyro import to_numpyro
from jaxtail.distributions.truncated import Truncated
from jaxtail.distributions.weibull import Weibull
from jaxtail.files.reading import read_claims
from jaxtail.inference.bootstrap import Bootstrap, bootstrap
from jaxtail.inference.comparison import Comparison, compare
from jaxtail.inference.engine import FailedReplicatesWarning
from jaxtail.inference.fit_check.checking import check_fit
from jaxtail.inference.fit_check.result import FitCheck
from jaxtail.inference.fit_check.rows import CheckRows
from jaxtail.inference.fit_result import Fit
from jaxtail.inference.fitting import fit
from jaxtail.inference.goodness import GoodnessOfFit, goodness_of_fit
from jaxtail.inference.monte_carlo import monte_carlo
from jaxtail.inference.study import MonteCarlo
from jaxtail.inference.summaries import hpd
from jaxtail.jobs.analysis.analyze import analyze
from jaxtail.jobs.analysis.result import Analysis
from jaxtail.jobs.quoting.layer_quote import LayerQuote
from jaxtail.jobs.quoting.quote import quote
from jaxtail.jobs.quoting.result import Quotation
from jaxtail.numerics.cache import enable_cache
from jaxtail.numerics.status import NaNWarning, Status, TailWarning
from jaxtail.numerics.version import __version__ as __version__
from jaxtail.risk.compound import AnnualLoss, compound_poisson
from jaxtail.risk.development.develop import develop
from jaxtail.risk.development.result import Development
from jaxtail.risk.exposure.blending import Blend, blend
from jaxtail.risk.exposure.profile import RiskProfile, exposure_curve
from jaxtail.risk.measures import (
    LayerRatios,
    layer_cost,
    layer_ratios,
    mean_excess,
    return_level,
    tail_value_at_risk,
    value_at_risk,
)
from jaxtail.risk.rating.counts import CountTest
from jaxtail.risk.rating.experience import experience
from jaxtail.risk.rating.history import BurningCost, Experience, Frequency
from jaxtail.risk.simulation import SimulatedYears, simulate_tower, simulate_years
from jaxtail.risk.treaty.price import price
from jaxtail.risk.treaty.quote import Quote
from jaxtail.risk.year_table import YearTable, year_table
from jaxtail.sample import datasets
from jaxtail.sample.batch import Samples
from jaxtail.sample.claims import Claims
from jaxtail.sample.prepare import prepare
from jaxtail.sample.product_limit import ProductLimit, lynden_bell, product_limit, woodroofe
from jaxtail.sample.sample import Sample
from jaxtail.series.blocks import BlockMaxima, block_maxima
from jaxtail.series.clusters import Clusters, ExtremalIndex, decluster, extremal_index
from jaxtail.series.regression import GEVRegression, gev_regression
from jaxtail.series.return_levels import MaximaReturnLevels, maxima_return_level
from jaxtail.tail.automatic.estimator import fit_tail
from jaxtail.tail.automatic.market import MarketPrior
from jaxtail.tail.automatic.result import AveragedFit, PooledFit
from jaxtail.tail.bound_test import UpperBoundTest, upper_bound_test
from jaxtail.tail.bounded_hill import bounded_hill
from jaxtail.tail.epd.estimator import censored_epd, epd
from jaxtail.tail.expert.asymptotics import Asymptotics, expert_hill_asymptotics
from jaxtail.tail.expert.estimator import expert_hill
from jaxtail.tail.expert.quantile import combined_quantile
from jaxtail.tail.gardes_stupfler import gardes_stupfler
from jaxtail.tail.gpd.estimator import gpd
from jaxtail.tail.hill import hill
from jaxtail.tail.moment import generalized_hill, moment
from jaxtail.tail.pareto_tail import pareto_tail
from jaxtail.tail.posterior.bayes_hill import bayes_hill
from jaxtail.tail.posterior.draws import Posterior, pareto_posterior
from jaxtail.tail.posterior.priors import GammaPrior, UniformPrior
from jaxtail.tail.profile import profile_interval
from jaxtail.tail.regression.estimator import tail_regression
from jaxtail.tail.regression.likelihoods import gpd_loglik, pareto_loglik
from jaxtail.tail.regression.result import TailRegression
from jaxtail.tail.selection.select import select_k
from jaxtail.tail.tail_fit import TailFit
from jaxtail.tail.tilting import tilting_interval
from jaxtail.tail.truncated_hill import truncated_hill

__all__ = [
    "GEV",
    "GPD",
    "MBBEFD",
    "Analysis",
    "AnnualLoss",
    "Asymptotics",
    "AveragedFit",
    "Blend",
    "BlockMaxima",
    "Bootstrap",
    "BurningCost",
    "Burr",
    "Capped",
    "Champernowne",
    "CheckRows",
    "Claims",
    "Clusters",
    "Comparison",
    "ConditionalDensity",
    "CountTest",
    "Development",
    "Distribution",
    "ErlangFit",
    "Experience",
    "ExtendedPareto",
    "ExtremalIndex",
    "FailedReplicatesWarning",
    "Fit",
    "FitCheck",
    "Frechet",
    "Frequency",
    "GAndH",
    "GEVRegression",
    "Gamma",
    "GammaPrior",
    "GoodnessOfFit",
    "HalfLogistic",
    "JointDensity",
    "KernelEstimate",
    "Layer",
    "LayerQuote",
    "LayerRatios",
    "LogGamma",
    "LogNormal",
    "MarketPrior",
    "MaximaReturnLevels",
    "MixedErlang",
    "Mixture",
    "MonteCarlo",
    "NaNWarning",
    "Pareto",
    "PooledFit",
    "Posterior",
    "ProductLimit",
    "Quotation",
    "Quote",
    "RiskProfile",
    "Sample",
    "Samples",
    "SimulatedYears",
    "Spliced",
    "Status",
    "TailFit",
    "TailRegression",
    "TailWarning",
    "Truncated",
    "Underreporting",
    "UniformPrior",
    "UpperBoundTest",
    "Weibull",
    "YearTable",
    "analyze",
    "bayes_hill",
    "blend",
    "block_maxima",
    "bootstrap",
    "bounded_hill",
    "censored_epd",
    "check_fit",
    "combined_quantile",
    "compare",
    "compound_poisson",
    "conditional_density",
    "crossover",
    "datasets",
    "decluster",
    "develop",
    "enable_cache",
    "epd",
    "experience",
    "expert_hill",
    "expert_hill_asymptotics",
    "exposure_curve",
    "extremal_index",
    "fit",
    "fit_champernowne",
    "fit_g_and_h",
    "fit_mixed_erlang",
    "fit_tail",
    "gardes_stupfler",
    "generalized_hill",
    "gev_regression",
    "goodness_of_fit",
    "gpd",
    "gpd_loglik",
    "hill",
    "hpd",
    "joint_density",
    "kmce",
    "layer_cost",
    "layer_ratios",
    "lynden_bell",
    "maxima_return_level",
    "mean_excess",
    "moment",
    "monte_carlo",
    "pareto_loglik",
    "pareto_posterior",
    "pareto_tail",
    "plot",
    "prepare",
    "price",
    "product_limit",
    "profile_interval",
    "quote",
    "read_claims",
    "return_level",
    "select_k",
    "simulate_tower",
    "simulate_years",
    "splice",
    "tail_regression",
    "tail_value_at_risk",
    "tilting_interval",
    "to_numpyro",
    "truncated_hill",
    "underreporting",
    "upper_bound_test",
    "value_at_risk",
    "woodroofe",
    "year_table",
]


def __dir__() -> list[str]:
    """The subpackages are attributes too, but they are not public."""
    return [*__all__, "__version__"]
