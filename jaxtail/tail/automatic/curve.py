"""The fitted distribution: through the bands' own claims up to the anchor, and along the posterior from there."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.distributions.piecewise_pareto import PiecewisePareto
from jaxtail.numerics.records import record
from jaxtail.numerics.special import safe_sqrt
from jaxtail.tail.automatic.bands import Bands
from jaxtail.tail.automatic.posterior import Posterior
from jaxtail.tail.automatic.priors import Ranks

# Tied claims give a piece no rise at all, and a piece needs some.
_LEAST_INDEX = 1e-6


@record
class Anchor:
    """Where the curve leaves the claims. It is an average over many of them, and so moves smoothly.

    Attributes:
        amount: The loss there.
        depth: -log P(X > amount).
        rank: The uncensored claims above it, as a real number.
    """

    amount: Array
    depth: Array
    rank: Array


@record
class Curve:
    """Pareto in pieces, from the lowest positive claim on. It holds harmless numbers even where the fit failed.

    There is a piece that ends at each band, and then one around each node of the posterior. Those on the wrong side
    of the anchor are empty.

    Attributes:
        lowest: The loss at which the first piece starts.
        depth: -log P(X > x) where each piece starts.
        local_xi: The local index of each piece. The last has no end.
        depth_variance: The sampling variance of the depth. From the anchor on it is the anchor's.
        rise_se: The standard error of log(x / anchor) where each piece starts, and 0 up to the anchor.
        far_se: The standard error of log(local index) in the last piece.
        noise_index: What turns an error of the depth into one of log(x), where each piece starts.
    """

    lowest: Array
    depth: Array
    local_xi: Array
    anchor: Anchor
    depth_variance: Array
    rise_se: Array
    far_se: Array
    noise_index: Array

    @property
    def pieces(self) -> PiecewisePareto:
        """The whole curve, which turns a depth into a height log(x / lowest), and back."""
        return PiecewisePareto(self.depth, self.local_xi, self.lowest)

    def above(self, amount: Array, depth: Array) -> PiecewisePareto:
        """The distribution of the losses above an amount, which lies at this depth."""
        return PiecewisePareto(jnp.maximum(self.depth - depth, 0), self.local_xi, amount)

    def log_margins(self, depth: Array, critical_value: Array) -> tuple[Array, Array]:
        """How far the interval of log(x) reaches below the estimate at these depths, and how far above.

        The rise from the anchor is a sum of local indices, whose errors are relative. So it reaches further up.
        """
        tables = jnp.stack([self.rise_se, self.noise_index, self.depth_variance])
        rise_se, noise_index, depth_variance = jax.vmap(lambda table: jnp.interp(depth, self.depth, table))(tables)
        rise_se += self.far_se * self.local_xi[-1] * jnp.maximum(depth - self.depth[-1], 0)
        rise = jnp.maximum(self.pieces._height_at(depth) - self.pieces._height_at(self.anchor.depth), _LEAST_INDEX)

        of_depth = (critical_value * noise_index) ** 2 * depth_variance
        log_factor = critical_value * rise_se / rise
        below, above = (safe_sqrt((rise * jnp.expm1(sign * log_factor)) ** 2 + of_depth) for sign in (-1, 1))
        return below, above


def fitted_curve(bands: Bands, posterior: Posterior, ranks: Ranks, least_k: Any) -> Curve:
    shares = _anchor_shares(bands, ranks, least_k)
    anchor = Anchor(
        amount=bands.lowest * jnp.exp(jnp.sum(shares * bands.height)),
        depth=jnp.sum(shares * bands.depth),
        rank=jnp.exp(jnp.sum(shares * bands.log_rank)),
    )
    anchor_variance = jnp.sum(shares * bands.depth_variance)

    # The claims' own pieces run from the lowest claim through the middle of each band.
    own_depth = jnp.append(bands.lowest_depth, bands.depth)
    own_variance = jnp.append(bands.lowest_variance, bands.depth_variance)[:-1]
    width, own_rise = jnp.diff(own_depth), jnp.diff(jnp.pad(bands.height, (1, 0)))
    own_xi = jnp.maximum(own_rise / jnp.where(width > 0, width, 1), _LEAST_INDEX)

    # A node's index holds from midway to the node below it up to midway to the node above.
    midway = (posterior.depth[:-1] + posterior.depth[1:]) / 2
    # The first is the anchor's own. XLA fails to compile `append(anchor.depth, ...)` here for a GPU.
    fitted_depth = jnp.maximum(jnp.pad(midway, (1, 0), constant_values=-jnp.inf), anchor.depth)
    fitted_xi = piece_indices(posterior.mean, fitted_depth)
    rises = jnp.pad(jnp.diff(fitted_depth), (0, 1)) * fitted_xi
    rise_se = safe_sqrt(posterior.variance_of_sums(rises))[:-1]

    depth = jnp.concatenate([jnp.minimum(own_depth[:-1], anchor.depth), fitted_depth])
    anchor_variances = jnp.full_like(fitted_depth, anchor_variance)
    return Curve(
        lowest=bands.lowest,
        depth=depth,
        local_xi=jnp.concatenate([own_xi, fitted_xi]),
        anchor=anchor,
        depth_variance=jnp.concatenate([jnp.minimum(own_variance, anchor_variance), anchor_variances]),
        rise_se=jnp.pad(rise_se, (len(own_xi) + 1, 0)),
        far_se=posterior.se[-1],
        noise_index=jnp.interp(depth, posterior.depth, jnp.exp(jnp.minimum(posterior.mean, bands.log_index.max()))),
    )


def piece_indices(log_indices: Array, starts: Array) -> Array:
    """An empty piece gets 1. Towards t = 1 the posterior grows without bound, which would spoil the gradients."""
    is_empty = jnp.pad(starts[1:] <= starts[:-1], (0, 1))
    return jnp.exp(jnp.where(is_empty, 0, log_indices))


def _anchor_shares(bands: Bands, ranks: Ranks, least_k: Any) -> Array:
    """The anchor lies between two neighbouring bands. These are their shares in it, and 0 for the others."""
    rank = 1 / (1 / ranks.anchor + 1 / (ranks.anchor_share * bands.spacings))
    rank = jnp.maximum(rank, jnp.minimum(jnp.asarray(least_k, rank.dtype), bands.spacings))
    nearness = jnp.maximum(1 - jnp.abs(jnp.log2(bands.centre / jnp.maximum(rank, bands.centre[-1]))), 0)
    # The lowest band is only partly filled.
    shares = nearness * (bands.count + 1e-9) / bands.centre
    return shares / shares.sum()
