"""The constants of the two priors.

`python -m experiments.priors` learns them, and docs/appendix/automatic-fit.md explains them.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from jaxtail.numerics.options import Kind
from jaxtail.numerics.records import exportable

# The fitted curve describes at least so many of the largest claims, unless the user asks for more.
LEAST_K = 12


@exportable
class Settling(NamedTuple):
    """The scenarios in which the tail settles to Pareto's law. Each field has an entry for each.

    At the tail probability t, log(local index) lies `slope` times -log(1 - t^`rate`) above log(xi). It strays from
    that course by a random walk whose standard deviation is `roughness` times t^`fade`.
    """

    slope: Any
    slope_sd: Any
    rate: Any
    roughness: Any
    fade: Any


@exportable
class Tapering(NamedTuple):
    """The scenario of real losses, whose local index keeps falling through the largest claims.

    With r the claims expected above an amount, in hundreds, and m the index among the large claims:

    Attributes:
        taper: log(local index) lies taper * exp(-onset / m) * r^taper_fade above log(xi): heavy tails taper most.
        roughness: It strays from that by a random walk whose standard deviation is roughness * r^roughness_fade.
        body: The body adds body * -log(1 - t^body_rate) at the tail probability t.
        body_roughness: And a random walk whose standard deviation is this multiple of the same shape.
        scatter: Round amounts and flat rates move a single band by scatter * sqrt(t).
        least_scatter: And by this much at any t, so that no band can outweigh all the others.
    """

    taper: Any
    onset: Any
    taper_fade: Any
    roughness: Any
    roughness_fade: Any
    body: Any
    body_rate: Any
    body_roughness: Any
    scatter: Any
    least_scatter: Any


@exportable
class Ranks(NamedTuple):
    """Which claims count for what.

    Attributes:
        large: The index among the large claims gives half its weight to the spacing of this rank.
        anchor: The curve leaves the claims at the rank 1 / (1 / anchor + 1 / (anchor_share * n)).
    """

    large: Any
    anchor: Any
    anchor_share: Any


@exportable
class Prior(NamedTuple):
    """What is believed of a tail before its claims are seen.

    Attributes:
        weights: Of the tapering scenario, and then of each settling one.
        credence: The power to which the scenarios' likelihoods are raised. 1 is Bayes's rule.
        widening: The factor on the standard errors of the fitted curve.
    """

    weights: Any
    credence: Any
    widening: Any
    settling: Settling
    tapering: Tapering
    ranks: Ranks


SETTLING = Settling(
    slope=np.array([-0.238, -0.0605, 0.983, 1.44, -0.212, 0.796]),
    slope_sd=np.array([0.00999, 0.614, 0.331, 0.0237, 0.309, 0.453]),
    rate=np.array([13.2, 0.653, 1.17, 2.1, 0.197, 1.81]),
    roughness=np.array([0.00499, 0.192, 0.121, 0.12, 0.228, 0.406]),
    fade=np.array([3.13, 0.341, 1.61, 1.59, 0.384, 0.301]),
)
TAPERING = Tapering(
    taper=1.57,
    onset=1.7,
    taper_fade=0.577,
    roughness=0.329,
    roughness_fade=0.878,
    body=2.68,
    body_rate=2.26,
    body_roughness=2.05,
    scatter=0.539,
    least_scatter=0.135,
)
RANKS = Ranks(large=131.0, anchor=58.0, anchor_share=0.352)

LOSSES = Prior(
    weights=np.array([1.0, 5.58e-11, 6.81e-09, 5.35e-11, 1.93e-06, 6.57e-08, 4.3e-08]),
    credence=1.31,
    widening=1.09,
    settling=SETTLING,
    tapering=TAPERING,
    ranks=RANKS,
)
PARETO = Prior(
    weights=np.array([0.0, 0.0728, 0.159, 0.0426, 0.0974, 0.383, 0.244]),
    credence=1.0,
    widening=1.32,
    settling=SETTLING,
    tapering=TAPERING,
    ranks=RANKS,
)
PRIORS = {"losses": LOSSES, "pareto": PARETO}
PriorName = Annotated[str, Kind(choices=PRIORS)]


@exportable
class Pooling(NamedTuple):
    """What is believed of the segments of a book. `python -m experiments.segments` compares other values.

    Attributes:
        spread: The usual standard deviation of log(a segment's local index / the market's).
        spread_apart: That of a segment which differs from the rest.
        size_spread: The usual standard deviation of the logarithm of the segments' upper quartiles.
        body_depth: Claims nearer to the bottom than this -log P(X > x) are not compared.
        walk_depth: From this one on, a segment may also bend away from the market's curve.
        alike: The probability of a book in which hardly any segment differs from the rest.
    """

    spread: Any
    spread_apart: Any
    size_spread: Any
    body_depth: Any
    walk_depth: Any
    alike: Any


POOLING = Pooling(spread=0.15, spread_apart=0.6, size_spread=0.3, body_depth=0.3, walk_depth=2.0, alike=0.4)
