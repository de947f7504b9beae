"""The average over scenarios: xi, the best k, and the curve of the quantiles."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from jaxtail.numerics.prefix import positions, short_sums
from jaxtail.numerics.records import record, static
from jaxtail.tail.automatic.bins import Bins, bin_spacings, linearised
from jaxtail.tail.automatic.kalman import LocalIndex, local_index, variance_of_sums
from jaxtail.tail.automatic.losses_prior import LossesPrior, losses_scenarios
from jaxtail.tail.automatic.scenarios import heavy_scenarios, joined, light_scenarios
from jaxtail.tail.selection.events import EventSpacings

# No list of Pareto-type scenarios holds every tail. This widening was calibrated by simulation.
_WIDENING = 1.15
# Past the largest uncensored claim it grows by this share for each unit of log probability, up to so many units.
_FURTHER_WIDENING, _FURTHER_UNITS = 0.06, 5
# An edge is roomy if it leaves this much above it, so that a fit from there serves the usual quantiles.
_LEAST_SHARE, LEAST_K = 0.055, 12
# So many claims give a quantile well enough by themselves.
_ENOUGH_SPACINGS = 300


@record
class Average:
    """`weight` is each scenario's posterior probability, and `light_odds` the log Bayes factor for a light tail."""

    bins: Bins
    index: LocalIndex
    weight: Array
    light_odds: Array
    widening: Any
    further_widening: float = static(default=0.0)

    def over_scenarios(self, table: Array) -> Array:
        return jnp.sum(table * self.weight[None], -1)

    @property
    def local_xi(self) -> Array:
        """The local index of each bin. The last is xi."""
        return self.bins.unit * jnp.exp(self.over_scenarios(self.index.mean))

    @property
    def relative_se(self) -> Array:
        """The standard error of log(xi)."""
        mean = self.index.mean[-1]
        spread = self.index.variance[-1] + self.index.by_slope[-1] ** 2 + (mean - jnp.sum(mean * self.weight)) ** 2
        return self.widening * jnp.sqrt(jnp.sum(spread * self.weight))

    @property
    def best_edge(self) -> Array:
        """The edge at which Hill's estimator has the least expected squared error."""
        rank = self.bins.rank.astype(self.weight.dtype)
        count, above = rank - jnp.pad(rank[1:], (0, 1)), jnp.maximum(rank, 1)
        departure = count[:, None] * (self.index.mean - self.index.mean[-1:])
        bias = short_sums(departure, reverse=True) / above[:, None]
        return jnp.argmin(jnp.where(rank > 0, self.over_scenarios(bias**2) + 1 / above, jnp.inf))

    def curve_from(self, start: Array) -> tuple[Array, Array]:
        """At each edge, -log P(X > x | X > u) and the standard error of log(x / u); u lies at the edge `start`."""
        edge = self.bins.edge
        widths = jnp.pad(jnp.where(positions(len(edge) - 1) >= start, edge[:-1] - edge[1:], 0), (0, 1))
        rises = self.bins.unit * widths[:, None] * jnp.exp(self.index.mean)
        apart = short_sums(rises - (widths * self.local_xi)[:, None])
        variance = self.over_scenarios(variance_of_sums(self.index, rises) + apart**2)[:-1]
        se = jnp.pad(jnp.where(variance > 0, self.widening * jnp.sqrt(jnp.where(variance > 0, variance, 1)), 0), (1, 0))
        if self.further_widening:
            beyond = jnp.clip(edge[jnp.sum(self.bins.rank > 0)] - edge, 0, _FURTHER_UNITS)
            se *= 1 + self.further_widening * beyond
        return jnp.maximum(edge[start] - edge, 0), se


def averages(bins: Bins, prior: LossesPrior | None) -> tuple[Average, Average]:
    """The average over Pareto-type tails, which sets k, and the one under the prior. None means the former.

    One filter serves both and the light tails, as a second would lengthen the first call.
    """
    heavy, light = heavy_scenarios(bins.centre), light_scenarios(bins.centre)
    own_bins = bins if prior is None else linearised(bins)
    scenarios = joined(heavy, *([] if prior is None else [losses_scenarios(own_bins, heavy, prior)]), light)
    columns = np.arange(len(scenarios.log_weight))
    of_heavy, of_light = columns[: len(heavy.log_weight)], columns[-len(light.log_weight) :]
    of_own = of_heavy if prior is None else columns[len(of_heavy) : -len(of_light)]
    member = np.stack([np.isin(columns, group) for group in (of_heavy, of_own, of_own, of_light)])
    level = jnp.where(member[:1], bins.level[:, None], own_bins.level[:, None])
    precision = jnp.where(member[:1], bins.precision[:, None], own_bins.precision[:, None])
    index = local_index(dataclasses.replace(bins, level=level, precision=precision), scenarios)

    # The third total is under equal weights, so that a heavy tail of an unusual shape is not taken for a light one.
    evened = jnp.where(np.arange(4)[:, None] == 2, scenarios.log_weight[None] + math.log(len(of_own)), 0)
    heavy_total, own_total, even_total, light_total = logsumexp(index.log_evidence[None] - evened, 1, where=member)
    odds = light_total - (even_total if prior is None else jnp.maximum(own_total, even_total))

    def over(group: np.ndarray, total: Array) -> tuple[LocalIndex, Array, Array]:
        part = jax.tree.map(lambda leaf: leaf[..., group[0] : group[-1] + 1], index)
        # In float32 a large total is too coarse to make the weights sum to 1.
        weight = jnp.exp(part.log_evidence - total)
        return part, weight / weight.sum(), odds

    pareto_type = Average(bins, *over(of_heavy, heavy_total), _WIDENING, _FURTHER_WIDENING)
    return pareto_type, pareto_type if prior is None else Average(own_bins, *over(of_own, own_total), prior.widening)


def last_roomy_edge(bins: Bins, least_k: Any) -> Array:
    return jnp.maximum(jnp.sum((bins.edge >= math.log(_LEAST_SHARE)) & (bins.rank >= least_k)) - 1, 0)


def anchor_edge(bins: Bins, least_k: Any) -> Array:
    """Up to this edge the default fit follows the claims themselves."""
    return jnp.maximum(last_roomy_edge(bins, least_k), jnp.sum(bins.rank >= jnp.maximum(_ENOUGH_SPACINGS, least_k)) - 1)


def least_error(events: EventSpacings) -> Array:
    """A rule for k: the number of spacings at `best_edge`."""
    result, _ = averages(bin_spacings(events), None)
    return result.bins.rank[result.best_edge]
