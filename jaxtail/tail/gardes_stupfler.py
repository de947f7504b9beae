"""Gardes and Stupfler's (2015) estimator for right-truncated claims."""

from typing import Unpack

import jax.numpy as jnp
import numpy as np

from jaxtail.numerics.checks import Values, is_traced
from jaxtail.numerics.public import public
from jaxtail.numerics.sorting import sort_on_device
from jaxtail.numerics.status import Status, first_failure
from jaxtail.sample.accepted import accepted_sample
from jaxtail.sample.claims import Losses
from jaxtail.sample.columns import Columns
from jaxtail.sample.prepare import takes_a_batch
from jaxtail.sample.sample import Sample
from jaxtail.tail.estimate import Estimate
from jaxtail.tail.path import fit_path
from jaxtail.tail.spacings import hill_sums
from jaxtail.tail.tail_fit import TailFit


@public
@takes_a_batch
def gardes_stupfler(data: Losses, k: Values | None = None, **columns: Unpack[Columns]) -> TailFit:
    """1/xi = 1/H(claims) - 1/H(truncation points), with both Hill estimates at the same k.

    It needs a finite `truncated_above` for every claim, from a Pareto-type law. `jt.truncated_hill` does not.

    >>> import jax, jaxtail as jt
    >>> x, y = jt.Pareto(jax.numpy.array([2.0, 0.5])).sample(jax.random.key(0), 5000).T
    >>> round(float(jt.gardes_stupfler(x, k=1000, truncated_above=y, where=x <= y).xi), 1)
    0.5
    """
    sample = accepted_sample("gardes_stupfler", data, columns)
    if not is_traced(sample) and (endless := np.count_nonzero(np.asarray(sample.truncated_above) == np.inf)):
        raise ValueError(
            f"gardes_stupfler needs finite truncation points, but {endless} are inf; use jt.truncated_hill"
        )
    return fit_path("gardes_stupfler", _path, sample, k)


def _path(sample: Sample) -> Estimate:
    bounds, _ = sort_on_device(sample.truncated_above)
    claims = hill_sums(sample)
    points = hill_sums(Sample(jnp.where(bounds < jnp.inf, bounds, 1), sample.n, sample.status))
    alpha = 1 / claims.mean - 1 / points.mean
    status = first_failure(
        (bounds[0] == jnp.inf, Status.UNSUPPORTED_DATA),
        *claims.failures,
        *points.failures,
        (alpha <= 0, Status.NONPOSITIVE_INDEX),
    )
    xi = 1 / jnp.where(status == 0, alpha, 1)
    return Estimate(xi, status, xi**2 * jnp.sqrt((claims.mean**-2 + points.mean**-2) / claims.k))
