"""The fitted tail above the threshold: the claims themselves up to an anchor, and the posterior's curve from there."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxtail.numerics.prefix import positions
from jaxtail.numerics.records import record
from jaxtail.tail.automatic.average import Average
from jaxtail.tail.cut import Cut


@record
class Curve:
    """A piece for each bin. It holds harmless numbers even where the fit failed.

    Attributes:
        depth: -log P(X > x | X > threshold) where each piece starts.
        local_xi: The local index of each piece.
        se: The standard error of log(x / the anchor) there, and 0 up to the anchor.
        mass_error: The relative standard error of P(X > x) there, and of the anchor's from the anchor on.
        anchor: The first piece that follows the posterior.
    """

    depth: Array
    local_xi: Array
    se: Array
    mass_error: Array
    anchor: Array


def fitted_curve(result: Average, cuts: Cut, anchor: Array) -> Curve:
    """`cuts` has one for each edge: the threshold's up to the threshold, and the anchor's from the anchor on."""
    # Past a gap in the risk set the claims give no probabilities, so the posterior takes over below it.
    known = (cuts.mass > 0) & (cuts.threshold > 0)
    anchor = jnp.minimum(anchor, jnp.maximum(jnp.sum(known) - 1, 0))
    cuts, known = jax.tree.map(lambda column: column[jnp.minimum(positions(len(column)), anchor)], (cuts, known))
    mass, amount = (jnp.where(known, column, 1) for column in (cuts.mass, cuts.threshold))
    own_depth, (further, se) = jnp.log(mass[0] / mass), result.curve_from(anchor)
    width, rise = (jnp.pad(steps, (0, 1)) for steps in (jnp.diff(own_depth), jnp.log(amount[1:] / amount[:-1])))
    own = (positions(len(mass)) < anchor) & (width > 0) & (rise > 0)
    local_xi = jnp.where(own, rise / jnp.where(own, width, 1), result.local_xi)
    return Curve(own_depth + further, local_xi, se, jnp.where(known, cuts.mass_se, 0) / mass, anchor)
