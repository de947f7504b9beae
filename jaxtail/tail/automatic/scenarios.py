"""Pareto-type and light ways for the local index to move with the tail probability t. docs/automatic.md lists them.

In each, log(local index) = constant + slope * shape(t) + a random walk whose variance is `walk`(t).
"""

import dataclasses
import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri

from jaxtail.numerics.logs import log1mexp
from jaxtail.numerics.records import record


class _Smooth(NamedTuple):
    """The shape is t^r, or Burr's -log(1 - t^r). The walk has two parts, each given by its standard deviation:

    `roughness` times the shape at the rate `pace` * r, and `body` times Burr's shape at the rate 1.5.
    """

    weight: float
    slope_mean: float
    slope_sd: float
    roughness: float
    body: float
    pace: float
    burr: bool


class _Spliced(NamedTuple):
    """The shape is flat above a splice, where the local index jumps. Below it is Burr's at the rate 0.7."""

    weight: float
    slope_mean: float
    slope_sd: float
    roughness: float
    body: float
    jump_sd: float


# The constants were tuned by simulation; docs/league.md says on what.
SMOOTH = (
    _Smooth(5, 0.0, 0.013, 0.017, 0.017, 1.8, False),  # Pareto throughout
    _Smooth(32, 0.78, 0.04, 0.16, 0.017, 2.4, False),  # a local index that falls towards xi
    _Smooth(23, -1.1, 0.38, 0.075, 0.02, 0.93, False),  # one that rises towards it
    _Smooth(4, -0.3, 0.1, 0.14, 0.32, 0.25, False),  # the same, over a body of its own
    _Smooth(3, 0.44, 0.1, 0.1, 0.84, 0.3, False),  # a falling one, over a body of its own
    _Smooth(16, -0.31, 0.04, 0.033, 0.055, 0.18, True),  # a slow rise
    _Smooth(4, 0.98, 0.02, 0.013, 0.012, 0.09, True),  # Burr
    _Smooth(3, 1.15, 0.16, 0.025, 0.11, 0.35, True),  # near Burr
    _Smooth(5, -0.33, 0.4, 1.2, 0.3, 1.1, True),  # a body that says nothing of the tail
)
SPLICED = (_Spliced(3, 0.97, 0.08, 0.17, 0.06, 0.24), _Spliced(2, 1.3, 0.11, 0.48, 0.16, 0.12))
# r = -rho, with its weight under the shape t^r and under Burr's.
_RATE_WEIGHTS = (0.1, 1, 17, 49, 29, 3.5, 0.3, 0.1), (1, 7, 21, 32, 26, 10.5, 2, 0.5)
RATES = tuple(zip(2 ** np.arange(-2, 2, 0.5), *_RATE_WEIGHTS, strict=True))
# The tail probability at a splice, with its weight.
SPLICES = tuple((splice, 12.5) for splice in np.geomspace(0.008, 0.5, 8))
_BODY_RATE, _RATE_BELOW_SPLICE = 1.5, 0.7

# A light tail may be on file whole, or only above a reporting threshold.
_SHARES_ON_FILE = np.array([1.0, 0.3, 0.05])
_ENDPOINT_RATES = np.array([0.25, 0.5, 1.0])


@record
class Scenarios:
    """All have a column for each scenario, and the tables a row for each bin.

    `offset` is a known part of log(local index), and `noise` a variance that adds to each bin's own. None is zero.
    """

    log_weight: Array
    shape: Array
    walk: Array
    slope_mean: Array
    slope_sd: Array
    offset: Array | None = None
    noise: Array | None = None


def heavy_scenarios(log_t: Array) -> Scenarios:
    """Pareto-type tails. Shape and walk vanish with t, so the constant is log(xi)."""
    return joined(_smooth(log_t[:, None]), _spliced(log_t[:, None]))


def _columns(kinds: tuple, settings: tuple, dtype: Any) -> Any:
    """Each field of each pair of a kind and a setting, as a row."""
    return np.array([(*kind, *setting) for kind, setting in itertools.product(kinds, settings)], dtype).T[:, None]


def _smooth(log_t: Array) -> Scenarios:
    weight, slope_mean, slope_sd, roughness, body, pace, burr, rate, *shares = _columns(SMOOTH, RATES, log_t.dtype)
    share = np.where(burr > 0, shares[1], shares[0])

    def shape(rate: np.ndarray) -> Array:
        return jnp.where(burr > 0, burr_shape(rate * log_t), jnp.exp(rate * log_t))

    walk = (roughness * shape(pace * rate)) ** 2 + (body * burr_shape(_BODY_RATE * log_t)) ** 2
    return Scenarios(np.log(weight * share / 100**2)[0], shape(rate), walk, slope_mean[0], slope_sd[0])


def _spliced(log_t: Array) -> Scenarios:
    weight, slope_mean, slope_sd, roughness, body, jump_sd, splice, share = _columns(SPLICED, SPLICES, log_t.dtype)
    past = log_t - np.log(splice)
    below = burr_shape(_RATE_BELOW_SPLICE * jnp.maximum(log_t, np.log(splice)))
    at_splice = below[-1:]
    walk = roughness**2 * jnp.exp(jnp.minimum(past, 0)) + (past > 0) * jump_sd**2 + body**2 * (below**2 - at_splice**2)
    return Scenarios(np.log(weight * share / 100**2)[0], below - at_splice, walk, slope_mean[0], slope_sd[0])


def light_scenarios(log_t: Array) -> Scenarios:
    """Lognormal, Weibull and bounded tails, whose local index falls to zero. They serve only to raise an alarm."""
    log_t = jnp.maximum(log_t, -60)[:, None]
    shares, rates = (row[None].astype(log_t.dtype) for row in (np.log(_SHARES_ON_FILE), _ENDPOINT_RATES))
    log_p, everywhere = log_t + shares, burr_shape(log_t)
    groups = (  # weight, shape, slope_sd, roughness
        (2, log_p + ndtri(jnp.exp(log_p)) ** 2 / 2, 0.02, 0.02),
        (1, -jnp.log(-log_p), 0.1, 0.05),
        (1, rates * log_t + burr_shape(rates * log_t), 0.3, 0.1),
        (1, log_t, 0.5, 0.5),
    )
    weight, slope_sd, roughness = (
        np.concatenate([np.full(group[1].shape[1], group[place], log_t.dtype) for group in groups])
        for place in (0, 2, 3)
    )
    shape, walk = jnp.concatenate([group[1] for group in groups], 1), (roughness[None] * everywhere) ** 2
    return Scenarios(
        jnp.log(weight / weight.sum()), shape, jnp.asarray(walk), jnp.ones_like(slope_sd), jnp.asarray(slope_sd)
    )


def joined(*groups: Scenarios) -> Scenarios:
    if any(group.offset is not None for group in groups):
        groups = tuple(map(_with_zeros, groups))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts, -1), *groups)


def _with_zeros(group: Scenarios) -> Scenarios:
    zeros = jnp.zeros_like(group.shape)
    return group if group.offset is not None else dataclasses.replace(group, offset=zeros, noise=zeros)


def burr_shape(log_power: Any) -> Array:
    """-log(1 - t^r), from r log(t)."""
    return -log1mexp(jnp.minimum(log_power, -1e-9))
