"""Plots. Each takes claims or a result, draws on the Axes given or on a new one, and returns that Axes.

A batch gets a panel for each sample. The first is returned, and its `figure` has them all.

matplotlib loads on first use.
"""

from jaxtail.plot.conditional import conditional_density, conditional_quantiles, exposure, joint_density
from jaxtail.plot.diagnostics import exponential_qq, mean_excess, pareto_qq, uncensored_share
from jaxtail.plot.models import (
    crossover,
    exposure_curves,
    maxima_return_levels,
    qq,
    survival,
    tail_value_at_risk,
    transformed_density,
)
from jaxtail.plot.paths import gertensgarbe, gpd_stability, hill, path

__all__ = [
    "conditional_density",
    "conditional_quantiles",
    "crossover",
    "exponential_qq",
    "exposure",
    "exposure_curves",
    "gertensgarbe",
    "gpd_stability",
    "hill",
    "joint_density",
    "maxima_return_levels",
    "mean_excess",
    "pareto_qq",
    "path",
    "qq",
    "survival",
    "tail_value_at_risk",
    "transformed_density",
    "uncensored_share",
]
